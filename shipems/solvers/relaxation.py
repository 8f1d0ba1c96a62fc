"""The LP relaxation, as small as it can be made, and kept warm from one solve to the next."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from shipems.solvers import blocks
from shipems.solvers.ladder import TINY, Items, Ladder, Rungs
from shipems.solvers.matrices import Matrices, Numbers
from shipems.solvers.simplex import BASIC, LOWER, UPPER, Simplex

_MARGIN = 2  # rungs that the LP sees on either side of those in use
_REVIEW = 8  # solves after which any further rungs are dropped


@dataclass(frozen=True)
class Point:
    """A feasible point, with the LP that it came from. `cost` is minimised."""

    x: np.ndarray
    cost: float
    numbers: Numbers
    ladder: Ladder
    solution: Any


def following(step: np.ndarray) -> np.ndarray:
    """The index of the same row or column a step later. The last step's is its own."""
    return np.arange(len(step)) + (np.diff(step, append=0) == 1)


class Relaxation:
    """The LP has the plain columns, and after them the rungs in use, rung by rung.

    A column that only measures how far one equation is off becomes that row's range. Rungs are
    added as the solves need, and with `sliding` they are also dropped again. The columns `basic`
    go into the first basis.
    """

    def __init__(self, matrices: Matrices, items: Items, basic: np.ndarray, sliding: bool) -> None:
        self.matrices, self.items, self.sliding = matrices, items, sliding
        self.seconds, self.stop_at = 0.0, np.inf
        self.simplex: Simplex | None = None
        ranges = basic[(np.diff(matrices.starts)[basic] == 1) & ~matrices.priced[basic]]
        self._ranges, self._range_entries = ranges, matrices.starts[ranges]
        self._range_rows = matrices.row_of[self._range_entries].astype(np.intp)
        plain = ~items.is_item
        plain[ranges] = False
        self._plain = np.flatnonzero(plain)
        self._varying = np.flatnonzero(plain[matrices.column_of] & matrices.varies)
        self._rungs_at = matrices.rows + len(self._plain)

        row_step = np.zeros(matrices.rows, dtype=int)  # the latest of its columns
        np.maximum.at(row_step, matrices.row_of, matrices.step[matrices.column_of])
        self._step = np.append(row_step, matrices.step[self._plain])
        self._status = np.full(self._rungs_at, LOWER)
        self._status[matrices.equalities : matrices.rows] = self._status[self._range_rows] = BASIC
        self._status[matrices.rows :][np.isin(self._plain, basic)] = BASIC
        self._ranks: list[int] = []  # of the LP's rungs
        self._wanted, self._solves, self._moved = self._ranks, 0, False
        self._known: Numbers | None = None

    def solve(self, numbers: Numbers, shift: int = 0, ladder: Ladder | None = None) -> Point | None:
        """The optimum, or None if there is no feasible point.

        With a `ladder` this is a branch of the last solve without one. Any other starts from the
        basis of that solve, moved by `shift` steps.
        """
        root, ladder = ladder is None, ladder or Ladder(self.items, numbers)
        if not (lp := self.simplex):
            lp = self._start(numbers, ladder)
        elif root:
            if len(self._wanted) < 0.8 * len(self._ranks):
                self._show(lp, self._wanted)
            status = self._status[self._next] if shift else self._status
            if self._moved or (status != self._status).any():
                lp.start_from(status)
        self._moved = True
        while True:
            self._update(lp, numbers, rungs := ladder.rungs(self._ranks))
            began = time.perf_counter()
            feasible = lp.run(self.stop_at, doubting=root)
            self.seconds += time.perf_counter() - began
            if not feasible:
                return None
            values, solution = lp.solution()
            freed = values[self._rungs_at :].reshape(rungs.size.shape)
            if not self._widened(lp, ladder, rungs, freed):
                break

        x = ladder.filled(numbers, self._ranks, freed)
        x[self._plain] = values[lp.rows : self._rungs_at]
        off = numbers.rhs[self._range_rows] - values[self._range_rows]
        x[self._ranges] = off / numbers.entries[self._range_entries]
        if root and self.sliding:
            self._status, self._moved, self._solves = lp.status(values), False, self._solves + 1
            if self._solves % _REVIEW == 0:
                ranks, spare = np.array(self._ranks), freed < rungs.size - TINY
                last = ranks.max(where=(freed > TINY).any(axis=1), initial=ranks.min() - 1)
                first = ranks.min(where=spare.any(axis=1), initial=last + 1)
                self._wanted = [n for n in self._ranks if first - _MARGIN <= n <= last + _MARGIN]
        return Point(x, numbers.cost_of(x), numbers, ladder, solution)

    def _widened(self, lp: Simplex, ladder: Ladder, rungs: Rungs, freed: np.ndarray) -> bool:
        """Show the LP more rungs, if it went beyond the ends of those that it has."""
        ranks, width = self._ranks, self.items.width
        first, last = min(ranks), max(ranks)
        low, high = ranks.index(first), ranks.index(last)
        under = first > 0 and freed[low].min() < -TINY
        over = last < width - 1 and (freed[high] - rungs.size[high]).max(initial=0) > TINY
        if under or over:
            reached = ladder.reached(rungs.taken - freed.sum(axis=0))
            first = max(min(first, reached.min()) - _MARGIN, 0) if under else first
            last = min(max(last, reached.max()) + _MARGIN, width - 1) if over else last
            self._show(lp, ranks + [n for n in range(first, last + 1) if n not in ranks])
        return bool(under or over)

    def _start(self, numbers: Numbers, ladder: Ladder) -> Simplex:
        matrices, ranks = self.matrices, list(range(self.items.width))
        matrix = matrices.matrix(numbers.entries)[:, self._plain]
        shown = ranks[:_MARGIN] if self.sliding else ranks
        if self._step.max() >= blocks.KEPT + blocks.AHEAD:
            self._ranks, step = ranks, self._steps(len(ranks))
            self._status = np.pad(self._status, (0, len(step) - self._rungs_at))
            whole = sp.hstack([matrix, self._columns_of(len(ranks))], "csc")
            table = self._table(numbers, ladder.rungs(ranks))
            blocks.improve(whole, table, step, self._status)
            used = ((self._status != LOWER) & (table[2] > 0))[self._rungs_at :]
            last = np.flatnonzero(used.reshape(len(ranks), -1).any(axis=1)).max(initial=0)
            shown = ranks[: last + 2 * _MARGIN]
            del whole, table
        branching = bool(self.sliding and matrices.integer[self._plain].any())
        self.simplex = lp = Simplex(matrix, np.zeros((3, self._rungs_at)), steep=branching)
        self._entries = numbers.entries[self._varying]
        self._show(lp, shown)
        self._update(lp, numbers, ladder.rungs(shown))
        lp.start_from(self._status)
        return lp

    def _steps(self, rungs: int) -> np.ndarray:
        return np.append(self._step, np.tile(self.matrices.step[self.items.slack], rungs))

    def _columns_of(self, rungs: int) -> sp.csc_array:
        rows, signs = np.tile(self.items.rows, rungs), np.tile(-self.items.sign, rungs)
        starts = np.arange(len(rows) + 1, dtype=np.int32)
        return sp.csc_array((signs, rows, starts), (self.matrices.rows, len(rows)))

    def _show(self, lp: Simplex, ranks: list[int]) -> None:
        """The LP gets these rungs. Every rung has the same columns, so only their count changes."""
        status = np.full((self.items.width, len(self.items.rows)), LOWER)
        status[: min(self._ranks, default=0)] = UPPER
        status[self._ranks] = self._status[self._rungs_at :].reshape(status[self._ranks].shape)
        self._status = np.append(self._status[: self._rungs_at], status[ranks])
        if (more := len(self._status) - lp.numbers.shape[1]) > 0:
            lp.append(self._columns_of(more // status.shape[1]), np.zeros((3, more)))
        else:
            lp.cut(len(self._status))
        self._ranks = self._wanted = ranks
        self._next, self._solves, self._moved = following(self._steps(len(ranks))), 0, True

    def _table(self, numbers: Numbers, rungs: Rungs) -> np.ndarray:
        """The cost, low and high of the LP's rows and columns."""
        rows, at = self.matrices.rows, self._rungs_at
        if not numbers.has_columns_of(self._known):
            self._columns = np.array([side[self._plain] for side in numbers.columns])
            self._margins = np.zeros((2, rows))
            self._margins[0, self.matrices.equalities :] = -np.inf
            ends = np.array([numbers.low[self._ranges], numbers.high[self._ranges]])
            ends *= -numbers.entries[self._range_entries]
            self._margins[:, self._range_rows] = np.sort(ends, axis=0)
        self._known, rhs = numbers, numbers.rhs.copy()
        rhs[self.items.rows] -= self.items.sign * rungs.taken
        table = np.zeros((3, at + rungs.size.size))
        table[1:, :rows], table[:, rows:at] = self._margins + rhs, self._columns
        table[0, at:], table[1, at:], table[2, at:] = (side.ravel() for side in rungs[:3])
        return table

    def _update(self, lp: Simplex, numbers: Numbers, rungs: Rungs) -> None:
        lp.update(self._table(numbers, rungs))
        if self._varying.size:
            entries = numbers.entries[self._varying]
            for at in self._varying[entries != self._entries]:
                column = int(self._plain.searchsorted(self.matrices.column_of[at]))
                lp.highs.changeCoeff(self.matrices.row_of[at], column, numbers.entries[at])
            self._entries = entries
