"""The LP relaxation, as small as it can be made, and kept warm from one solve to the next."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from shipems.solvers import blocks
from shipems.solvers.ladder import TINY, Items, Ladder
from shipems.solvers.matrices import Matrices, Numbers
from shipems.solvers.simplex import BASIC, LOWER, Simplex

_PATIENCE = 5  # solves that must leave the upper rungs unused before they are dropped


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

    A column that only measures how far one equation is off becomes that row's range. The ladders
    deepen as the solves need, and with `sliding` they also shorten again. The columns `basic` go
    into the first basis.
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
        self._depth, self._idle, self._moved = -1, 0, False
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
            status = self._status[self._next] if shift else self._status
            if self._moved or (status != self._status).any():
                lp.start_from(status)
        self._moved = True
        while True:
            self._update(lp, numbers, ladder)
            began = time.perf_counter()
            feasible = lp.run(self.stop_at, doubting=root)
            self.seconds += time.perf_counter() - began
            if not feasible:
                return None
            values, solution = lp.solution()
            freed = values[self._rungs_at :].reshape(self._depth + 1, -1)
            if self._depth == self.items.width or freed[0].max(initial=0) <= TINY:
                break
            self._resize(lp, max(ladder.depth_for(freed.sum(axis=0)), self._depth) + 2)

        x = ladder.untouched(numbers)
        x[self._plain] = values[lp.rows : self._rungs_at]
        off = numbers.rhs[self._range_rows] - values[self._range_rows]
        x[self._ranges] = off / numbers.entries[self._range_entries]
        used = ladder.fill(x, freed[1:]) + 2
        if root and self.sliding:
            self._status, self._moved = lp.status(values), False
            self._idle = self._idle + 1 if used < 0.7 * self._depth else 0
            if self._idle >= _PATIENCE:
                self._resize(lp, used)
        return Point(x, numbers.cost_of(x), numbers, ladder, solution)

    def _start(self, numbers: Numbers, ladder: Ladder) -> Simplex:
        matrices, width = self.matrices, self.items.width
        matrix = matrices.matrix(numbers.entries)[:, self._plain]
        depth = 0 if self.sliding else width
        if self._step.max() >= blocks.KEPT + blocks.AHEAD:
            whole, step = sp.hstack([matrix, self._rungs(width + 1)], "csc"), self._steps(width)
            self._status = np.pad(self._status, (0, len(step) - self._rungs_at))
            full = self._numbers(numbers, ladder, width)
            blocks.improve(whole, full, step, self._status)
            used = ((self._status != LOWER) & (full[2] > 0))[self._rungs_at :]
            depth = np.flatnonzero(used.reshape(width + 1, -1).any(axis=1)).max(initial=0) + 3
            del whole, full
        branching = self.sliding and matrices.integer[self._plain].any()
        self.simplex = lp = Simplex(matrix, np.zeros((3, self._rungs_at)), steep=branching)
        self._entries = numbers.entries[self._varying]
        self._resize(lp, depth)
        self._update(lp, numbers, ladder)
        lp.start_from(self._status)
        return lp

    def _steps(self, depth: int) -> np.ndarray:
        return np.append(self._step, np.tile(self.matrices.step[self.items.slack], depth + 1))

    def _rungs(self, count: int) -> sp.csc_array:
        rows, signs = np.tile(self.items.rows, count), np.tile(-self.items.sign, count)
        starts = np.arange(len(rows) + 1, dtype=np.int32)
        return sp.csc_array((signs, rows, starts), (self.matrices.rows, len(rows)))

    def _resize(self, lp: Simplex, depth: int) -> None:
        depth = min(depth, self.items.width)
        self._next = following(self._steps(depth))
        if (more := (size := len(self._next)) - lp.numbers.shape[1]) > 0:
            lp.append(self._rungs(depth - self._depth), np.zeros((3, more)))
        else:
            lp.cut(size)
        self._status = np.append(self._status, np.full(size, LOWER))[:size]
        self._depth, self._idle, self._moved = depth, 0, True

    def _numbers(self, numbers: Numbers, ladder: Ladder, depth: int) -> np.ndarray:
        """The cost, low and high of the LP's rows and columns."""
        known, rows, at = self._known, self.matrices.rows, self._rungs_at
        if not known or any(a is not b for a, b in zip(known.columns, numbers.columns)):
            self._columns = np.array([side[self._plain] for side in numbers.columns])
            limits = np.array([numbers.low[self._ranges], numbers.high[self._ranges]])
            self._margins = np.zeros((3, rows))
            self._margins[1, self.matrices.equalities :] = -np.inf
            ends = -limits * numbers.entries[self._range_entries]
            self._margins[1:, self._range_rows] = np.sort(ends, axis=0)
        self._known, rhs = numbers, numbers.rhs.copy()
        rhs[self.items.rows] -= self.items.sign * ladder.taken
        price, size = ladder.rungs(depth)
        table = np.zeros((3, at + size.size))
        np.add(self._margins[1:], rhs, out=table[1:, :rows])
        table[:, rows:at], table[0, at:], table[2, at:] = self._columns, price.ravel(), size.ravel()
        return table

    def _update(self, lp: Simplex, numbers: Numbers, ladder: Ladder) -> None:
        lp.update(self._numbers(numbers, ladder, self._depth))
        if self._varying.size:
            entries = numbers.entries[self._varying]
            for at in self._varying[entries != self._entries]:
                column = int(self._plain.searchsorted(self.matrices.column_of[at]))
                lp.highs.changeCoeff(self.matrices.row_of[at], column, numbers.entries[at])
            self._entries = entries
