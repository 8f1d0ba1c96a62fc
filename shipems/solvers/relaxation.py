"""The LP relaxation, kept warm: each solve starts from the basis and the rungs of the last."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from shipems.solvers import blocks
from shipems.solvers.ladder import MARGIN, Items, Ladder, Rungs
from shipems.solvers.layout import Layout, following
from shipems.solvers.matrices import Matrices, Numbers
from shipems.solvers.simplex import LOWER, UPPER, Simplex

_NEAR = 8  # a basis that differs in no more places is cheaper to reach by pivots than to set
_REVIEW = 8  # solves after which the rungs that are no longer needed are dropped


@dataclass
class Point:
    """A feasible point, with the LP that it came from. `cost` is minimised."""

    x: np.ndarray
    cost: float
    numbers: Numbers
    ladder: Ladder
    solution: Any


class Relaxation:
    """`sliding` says that it is solved again and again. `seconds` adds up the time in HiGHS."""

    def __init__(self, matrices: Matrices, items: Items, basic: np.ndarray, sliding: bool) -> None:
        self.matrices, self.items, self.sliding = matrices, items, sliding
        self.seconds, self.stop_at = 0.0, np.inf
        self._layout = Layout(matrices, items, basic)
        self._lp: Simplex | None = None
        self._ranks: list[int] = []  # of the LP's rungs
        self._status = self._layout.first_status  # at the last root; HiGHS may have `_moved` on
        self._needed, self._solves, self._moved = self._ranks, 0, False

    def solve(self, numbers: Numbers, shift: int = 0, ladder: Ladder | None = None) -> Point | None:
        """The optimum, or None if there is no feasible point.

        With a `ladder` this is a branch of the last solve without one, its root. A root starts
        from the basis of the root before it, moved by `shift` steps.
        """
        root, ladder = ladder is None, ladder or Ladder(self.items, numbers)
        if not (lp := self._lp):
            lp = self._start(numbers, ladder)
        elif root:
            if len(self._needed) < 0.8 * len(self._ranks):
                self._show(lp, self._needed)
            status = self._status[self._next] if shift else self._status
            if self._moved or np.count_nonzero(status != self._status) > _NEAR:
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
            freed = values[self._layout.rungs_at :].reshape(rungs.size.shape)
            if not (more := ladder.lacking(rungs, freed)):
                break
            self._show(lp, self._ranks + more)

        if root and self.sliding:
            self._status, self._moved, self._solves = lp.status(values), False, self._solves + 1
            if self._solves % _REVIEW == 0:
                self._needed = rungs.needed(freed)
        self._layout.read(numbers, values, x := ladder.filled(numbers, self._ranks, freed))
        return Point(x, numbers.cost_of(x), numbers, ladder, solution)

    def _start(self, numbers: Numbers, ladder: Ladder) -> Simplex:
        layout, ranks = self._layout, list(range(self.items.width))
        matrix = self.matrices.matrix(numbers.entries)[:, layout.plain]
        if self.matrices.step.max() >= blocks.KEPT + blocks.AHEAD:
            ranks = ranks[: self._by_blocks(matrix, numbers, ladder.rungs(ranks)) + 2 * MARGIN]
        elif self.sliding:
            ranks = ranks[:MARGIN]
        branching = bool(self.sliding and self.matrices.integer[layout.plain].any())
        self._lp = lp = Simplex(matrix, np.zeros((3, layout.rungs_at)), steep=branching)
        self._entries = numbers.entries[layout.varying]
        self._show(lp, ranks)
        self._update(lp, numbers, ladder.rungs(ranks))
        lp.start_from(self._status)
        return lp

    def _by_blocks(self, matrix: sp.csc_array, numbers: Numbers, rungs: Rungs) -> int:
        """Find a first basis, with all rungs. Gives the last rank that it uses."""
        layout, count = self._layout, len(rungs.ranks)
        self._ranks, self._status = rungs.ranks, np.pad(self._status, (0, rungs.size.size))
        whole = sp.hstack([matrix, layout.rung_matrix(count)], "csc")
        blocks.improve(whole, layout.table(numbers, rungs), layout.steps(count), self._status)
        used = (self._status[layout.rungs_at :] != LOWER).reshape(rungs.size.shape)
        return int(np.flatnonzero((used * rungs.size).any(axis=1)).max(initial=0))

    def _show(self, lp: Simplex, ranks: list[int]) -> None:
        """Give the LP as many rungs as these, and the kept basis their statuses."""
        at, status = self._layout.rungs_at, np.full(self.items.column.T.shape, LOWER)
        status[: min(self._ranks, default=0)] = UPPER
        status[self._ranks] = self._status[at:].reshape(status[self._ranks].shape)
        self._status = np.append(self._status[:at], status[ranks])
        if (more := len(self._status) - lp.numbers.shape[1]) > 0:
            lp.append(self._layout.rung_matrix(more // status.shape[1]), np.zeros((3, more)))
        else:
            lp.cut(len(self._status))
        self._ranks = self._needed = ranks
        self._next, self._solves, self._moved = following(self._layout.steps(len(ranks))), 0, True

    def _update(self, lp: Simplex, numbers: Numbers, rungs: Rungs) -> None:
        layout, matrices = self._layout, self.matrices
        lp.update(layout.table(numbers, rungs))
        if layout.varying.size:
            entries = numbers.entries[layout.varying]
            changed = entries != self._entries
            for at, old in zip(layout.varying[changed], self._entries[changed], strict=True):
                column = int(layout.plain.searchsorted(matrices.column_of[at]))
                lp.change_entry(matrices.row_of[at], column, old, numbers.entries[at])
            self._entries = entries
