"""The LP that HiGHS is shown: the rows, the plain columns, and then the ladders, rung by rung."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from shipems.solvers.ladder import Items, Rungs
from shipems.solvers.matrices import Matrices, Numbers
from shipems.solvers.simplex import BASIC, LOWER


def following(step: np.ndarray) -> np.ndarray:
    """The index of the same row or column a step later. The last step's is its own."""
    return np.arange(len(step)) + (np.diff(step, append=0) == 1)


class Layout:
    """Each of the `defined` columns follows from one equation, and goes into the first basis.

    One that stands in no other row and costs nothing is left out, and becomes its row's range.
    """

    def __init__(self, matrices: Matrices, items: Items, defined: np.ndarray) -> None:
        self._matrices, self._items = matrices, items
        ranges = defined[(np.diff(matrices.starts)[defined] == 1) & ~matrices.priced[defined]]
        self._ranges, self._range_entries = ranges, matrices.starts[ranges]
        self._range_rows = matrices.row_of[self._range_entries].astype(np.intp)
        plain = ~items.is_item
        plain[ranges] = False
        self.plain = np.flatnonzero(plain)
        self.varying = np.flatnonzero(plain[matrices.column_of] & matrices.varies)  # entries
        self.rungs_at = matrices.rows + len(self.plain)
        self.first_status = status = np.full(self.rungs_at, LOWER)
        status[matrices.equalities : matrices.rows] = status[self._range_rows] = BASIC
        status[matrices.rows :][np.isin(self.plain, defined)] = BASIC

        row_step = np.zeros(matrices.rows, dtype=int)  # the latest of its columns
        np.maximum.at(row_step, matrices.row_of, matrices.step[matrices.column_of])
        self._step = np.append(row_step, matrices.step[self.plain])
        self._known: Numbers | None = None

    def steps(self, rungs: int) -> np.ndarray:
        """The step of each row and column."""
        return np.append(self._step, np.tile(self._matrices.step[self._items.slack], rungs))

    def rung_matrix(self, rungs: int) -> sp.csc_array:
        """Every rung has the same columns, so that the matrix does not change with the demand."""
        rows, signs = np.tile(self._items.rows, rungs), np.tile(-self._items.sign, rungs)
        starts = np.arange(len(rows) + 1, dtype=np.int32)
        return sp.csc_array((signs, rows, starts), (self._matrices.rows, len(rows)))

    def table(self, numbers: Numbers, rungs: Rungs) -> np.ndarray:
        """The cost, low and high of each row and column."""
        rows, at = self._matrices.rows, self.rungs_at
        if not numbers.has_columns_of(self._known):
            self._columns = np.array([side[self.plain] for side in numbers.columns])
            self._margins = np.zeros((2, rows))
            self._margins[0, self._matrices.equalities :] = -np.inf
            ends = np.array([numbers.low[self._ranges], numbers.high[self._ranges]])
            ends *= -numbers.entries[self._range_entries]
            self._margins[:, self._range_rows] = np.sort(ends, axis=0)
        self._known, rhs = numbers, numbers.rhs.copy()
        rhs[self._items.rows] -= self._items.sign * rungs.taken
        table = np.zeros((3, at + rungs.size.size))
        table[1:, :rows], table[:, rows:at] = self._margins + rhs, self._columns
        table[0, at:], table[1, at:], table[2, at:] = (side.ravel() for side in rungs[:3])
        return table

    def read(self, numbers: Numbers, values: np.ndarray, x: np.ndarray) -> None:
        """Set all but the items in `x`, from the LP's values."""
        x[self.plain] = values[self._matrices.rows : self.rungs_at]
        off = numbers.rhs[self._range_rows] - values[self._range_rows]
        x[self._ranges] = off / numbers.entries[self._range_entries]
