"""Rounding the LP's stepped loads to whole levels.

    the LP sheds 1.5 MW: all of a 1 MW load, and a quarter of a 2 MW load
    quick rounding sheds both whole, and leaves 1.5 MW of surplus
    `knapsack.py` also tries the loads nearest in price, and sheds the 2 MW load alone

Only the loads and the surplus change.
"""

from __future__ import annotations

import numpy as np

from shipems.fast.knapsack import CORE, Knapsack
from shipems.fast.merit_order import MeritOrder
from shipems.fast.program import Program

WHOLE_MW = 2e-7  # a load this near to a whole level is on it, in scaled units
_ROWS_AT_ONCE = 256


class Rounding:
    """Of one point of the LP. Tables are by balance row and load, as in `MeritOrder`."""

    def __init__(self, program: Program, order: MeritOrder, x: np.ndarray) -> None:
        loads = order.loads
        self._program, self._order, self._x = program, order, x
        self._shed = order.high - x.take(loads.column)  # in levels
        error_mw = np.abs(self._shed - np.rint(self._shed)) * order.level_mw
        self._split = loads.integer & (error_mw > WHOLE_MW)
        self.rows = np.flatnonzero(self._split.any(axis=1))  # in which a load is split

    def quickly(self) -> np.ndarray:
        """Each split load is shed to its next whole level."""
        shed = self._shed[self.rows]
        return self._with(self.rows, np.where(self._split[self.rows], np.ceil(shed), shed))

    def by_knapsack(self, rows: np.ndarray | None = None, core: int = CORE) -> np.ndarray:
        """In these `rows`, or else in all that need it."""
        rows = self.rows if rows is None else rows
        shed = [self._shed[:0]]
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            part = rows[start : start + _ROWS_AT_ONCE]
            surplus_cost = self._program.cost[self._order.loads.surplus[part]]
            knapsack = Knapsack(self._order, part, self._shed[part], self._split[part])
            shed.append(knapsack.best(core, surplus_cost / self._surplus_mw(part)))
        return self._with(rows, np.vstack(shed))

    def _with(self, rows: np.ndarray, shed: np.ndarray) -> np.ndarray:
        """The point with these levels shed in these rows. The surplus takes up the difference."""
        order, loads = self._order, self._order.loads
        x, real = self._x.copy(), loads.real[rows]
        x[loads.column[rows][real]] = (order.high[rows] - shed)[real]
        freed_mw = ((shed - self._shed[rows]) * order.level_mw[rows]).sum(axis=1)
        x[loads.surplus[rows]] += freed_mw / self._surplus_mw(rows)
        return x

    def _surplus_mw(self, rows: np.ndarray) -> np.ndarray:
        """What one unit of the surplus column is in its row."""
        return np.abs(self._program.entries[self._order.loads.surplus_entry[rows]])
