"""The LP that HiGHS holds, and the basis that it carries from one window to the next.

window at 0 s:  the battery reaches its limit in step 5, so that bound is in the basis
window at 1 s:  it will reach it in step 4
so the whole basis is shifted by one step, and few pivots are left to do
"""

from __future__ import annotations

import highspy
import numpy as np
import scipy.sparse as sp

from shipems.fast import crash, simplex
from shipems.fast.folding import Folding, Graph
from shipems.fast.merit_order import MeritOrder
from shipems.fast.program import following
from shipems.fast.simplex import Simplex

SPARE_RANKS = 2  # of the merit order, shown to the LP beyond those that it uses


class FoldedLp:
    """The folded rows and columns, and then the loads, rank by rank."""

    def __init__(
        self, graph: Graph, fold: Folding, entries: np.ndarray, table: np.ndarray, order: MeritOrder
    ) -> None:
        self.folding, self._loads = fold, order.loads
        self._moves = bool(graph.moving.size)
        self._entries = fold.entries(entries)
        self._of_columns = fold.group[graph.rows :]
        self._ranks_at = len(fold.kept)
        self._step = graph.step[fold.kept]
        self.depth = 0
        self._next_basis: np.ndarray | None = None

        matrix, table = fold.matrix(entries), fold.table(table)
        self.simplex = Simplex(matrix, table)
        if graph.step.max() < crash.LONG:
            self.show(SPARE_RANKS)
        else:
            self._start_long(matrix, table, order)

    def _start_long(self, matrix: sp.csc_array, table: np.ndarray, order: MeritOrder) -> None:
        """Find a first basis with all ranks in view, and keep the ranks that it uses."""
        width, rows = self._loads.width, len(self._loads.rows)
        whole = sp.hstack([matrix, self._rank_columns(width)], format="csc")
        table = self._with_ranks(table, order, width)
        status = crash.basis(whole, table, self._steps(width))

        in_use = (status != simplex.LOWER) & (table[2] > 0)
        used_ranks = np.flatnonzero(in_use[self._ranks_at :].reshape(width, rows).any(axis=1))
        self.show(int(used_ranks.max(initial=0)) + 1 + SPARE_RANKS)
        size = self._ranks_at + self.depth * rows
        self.simplex.update(self._with_ranks(table[:, : self._ranks_at], order, self.depth))
        self.simplex.start_from(status[:size])

    def show(self, depth: int) -> None:
        """Let the LP see this many ranks."""
        depth, rows = min(depth, self._loads.width), len(self._loads.rows)
        if depth > self.depth:
            more = depth - self.depth
            self.simplex.append(self._rank_columns(more), np.zeros((3, more * rows)))
        elif depth < self.depth:
            self.simplex.truncate(self._ranks_at + depth * rows)
        self.depth = depth
        self._next = following(self._steps(depth))
        if self._next_basis is not None:
            basis = np.full(len(self._next), simplex.LOWER)
            basis[: len(self._next_basis)] = self._next_basis[: len(basis)]
            self._next_basis = basis

    def _steps(self, depth: int) -> np.ndarray:
        """The time step of each row and column."""
        of_rank = self._step[self.folding.group[self._loads.rows]]
        return np.append(self._step, np.tile(of_rank, depth))

    def keep_basis_for_the_next_step(self) -> None:
        """What binds in step 5 now will bind in step 4 of the next window."""
        self._next_basis = self.simplex.status()[self._next]

    def restore_basis(self) -> None:
        if self._next_basis is not None:
            self.simplex.start_from(self._next_basis)
            self._next_basis = None

    def _rank_columns(self, ranks: int) -> sp.csc_array:
        """Shedding a MW takes it out of its balance row, whichever load it is."""
        rows = np.tile(self.folding.group[self._loads.rows], ranks)
        entries = np.tile(-self._loads.sign, ranks)
        starts = np.arange(len(rows) + 1)
        return sp.csc_array((entries, rows, starts), shape=(self.folding.rows, len(rows)))

    def _with_ranks(self, table: np.ndarray, order: MeritOrder, depth: int) -> np.ndarray:
        price, most_mw = order.first_ranks(depth)
        whole = np.zeros((3, self._ranks_at + price.size))
        whole[:, : self._ranks_at] = table
        whole[0, self._ranks_at :] = price.ravel()
        whole[2, self._ranks_at :] = most_mw.ravel()
        return whole

    def set_entries(self, entries: np.ndarray) -> None:
        if not self._moves:
            return
        fold, old, new = self.folding, self._entries, self.folding.entries(entries)
        at = np.flatnonzero(new != old)
        cells = (fold.row_of[at], fold.column_of[at], old[at], new[at])
        for row, column, before, after in zip(*(part.tolist() for part in cells), strict=True):
            self.simplex.change_entry(row, column, before, after)
        self._entries = new

    def solve(
        self, table: np.ndarray, order: MeritOrder, stop_at: float, make_sure: bool
    ) -> tuple[np.ndarray, np.ndarray, highspy.HighsSolution] | None:
        """The plain columns, the MW shed by rank and row, and what the duals are read from."""
        self.simplex.update(self._with_ranks(self.folding.table(table), order, self.depth))
        optimum = self.simplex.solve(stop_at, make_sure)
        if optimum is None:
            return None
        values, solution = optimum
        shed_mw = values[self._ranks_at :].reshape(self.depth, len(self._loads.rows))
        return values[self._of_columns], shed_mw, solution
