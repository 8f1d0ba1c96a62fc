"""Rounding the LP's stepped loads to whole levels.

    the LP sheds 1.5 MW: all of a 1 MW load, and a quarter of a 2 MW load
    quick rounding sheds both whole, and leaves 1.5 MW of surplus
    the knapsack also tries the loads nearest in price: it sheds the 2 MW load alone

Only the loads and the surplus change.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from shipems.fast.merit_order import TINY, MeritOrder
from shipems.fast.program import Program

WHOLE_MW = 2e-7  # a load this near to a whole level is on it, in scaled units
CORE = 5  # loads whose combinations the knapsack tries
_MOVES = np.array(list(product(range(3), repeat=CORE)), dtype=float).T  # each has three levels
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
        parts = [
            rows[start : start + _ROWS_AT_ONCE] for start in range(0, len(rows), _ROWS_AT_ONCE)
        ]
        shed = [self._shed[:0], *(self._knapsack(part, core) for part in parts)]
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

    def _knapsack(self, rows: np.ndarray, count: int) -> np.ndarray:
        """Round up what is shed, then try every small change to the loads nearest in price."""
        order, row = self._order, np.arange(len(rows))[:, None]
        shed, split, integer = self._shed[rows], self._split[rows], order.loads.integer[rows]
        level_mw, levels = order.level_mw[rows], order.levels[rows]
        sheddable = order.sheddable_mw[rows] > TINY
        price = np.where(sheddable, order.price[rows], 0.0)
        whole = np.where(split, np.ceil(shed), np.where(integer, np.rint(shed), shed))

        # The core: the stepped loads that it costs least to change, at the split load's price.
        marginal = price[row, split.argmax(axis=1)[:, None]]
        penalty = np.where(integer & sheddable, np.abs(price - marginal) * level_mw, np.inf)
        core = row, np.argsort(penalty, axis=1, kind="stable")[:, :count]
        width = core[1].shape[1]

        # Each of them takes up to three levels, around the one it has. By row, load and choice:
        free = np.isfinite(penalty[core])
        centred = np.clip(whole[core] - 1, 0, np.maximum(levels[core] - 2, 0))
        lowest = np.where(free, centred, whole[core])
        reach = np.where(free, levels[core] - centred, 0.0)
        moves = np.minimum(_MOVES[CORE - width :, : 3**width], reach[:, :, None])
        change = moves + (lowest - whole[core])[:, :, None]
        per_level = np.stack([price[core] * level_mw[core], level_mw[core]], axis=1)
        cost, spare_mw = (per_level @ change).swapaxes(0, 1)  # by row and choice
        spare_mw += ((whole - shed) * level_mw).sum(axis=1, keepdims=True)

        # One continuous load can make up what is short, and one can take back what is spare.
        continuous = sheddable & ~integer
        served_mw = np.where(continuous, (levels - shed) * level_mw, 0.0)
        shed_mw = np.where(continuous, shed * level_mw, 0.0)
        giver = row, np.where(served_mw > TINY, price, np.inf).argmin(axis=1)[:, None]
        taker = row, np.where(shed_mw > TINY, price, -np.inf).argmax(axis=1)[:, None]
        given_mw = np.maximum(-spare_mw, 0)
        taken_mw = np.clip(spare_mw, 0, shed_mw[taker])
        surplus_cost = self._program.cost[order.loads.surplus[rows]] / self._surplus_mw(rows)
        cost += price[giver] * given_mw - price[taker] * taken_mw
        cost += surplus_cost[:, None] * (spare_mw + given_mw - taken_mw)
        cost[given_mw > served_mw[giver] + TINY] = np.inf

        best = row, cost.argmin(axis=1)[:, None]
        whole[core] += change[row[:, 0], :, best[1][:, 0]]
        given_mw = np.minimum(given_mw[best], served_mw[giver])
        whole[giver] += given_mw / np.maximum(level_mw[giver], TINY)
        whole[taker] -= taken_mw[best] / np.maximum(level_mw[taker], TINY)
        return whole
