"""The LP relaxation, kept in one long-lived HiGHS solver that is told only what has changed."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from shipems.errors import SolverError
from shipems.solvers import blocks
from shipems.solvers.ladder import TINY, Items, Ladder
from shipems.solvers.matrices import Matrices, Numbers

_STATUS = highspy.HighsModelStatus
_PERTURBATION = "dual_simplex_cost_perturbation_multiplier"
_OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "presolve": "off",  # it would throw the basis away
    "simplex_scale_strategy": 0,  # the model is already in units near 1
    _PERTURBATION: 0.0,  # it would break ties anew, and so undo a good basis
}
_DEVEX = 1
_PATIENCE = 5  # solves that must leave the upper rungs unused before they are dropped


@dataclass(frozen=True)
class Point:
    """A feasible point, with the LP that it came from. `cost` is minimised."""

    x: np.ndarray
    cost: float
    numbers: Numbers
    ladder: Ladder
    solution: highspy.HighsSolution


class Relaxation:
    """HiGHS holds the columns that are no items, and after them the rungs in use, rung by rung.

    The ladders deepen as the solves need, and with `sliding` they also shorten again.
    The columns `basic` go into the first basis.
    """

    def __init__(self, matrices: Matrices, items: Items, basic: np.ndarray, sliding: bool) -> None:
        self.matrices, self.items, self.sliding = matrices, items, sliding
        self.seconds, self.stop_at = 0.0, np.inf
        plain = np.ones(matrices.columns, dtype=bool)
        plain[items.real_columns] = False
        self._plain = np.flatnonzero(plain)
        self._basic = np.searchsorted(self._plain, basic)
        self._entries = np.flatnonzero(plain[matrices.column_of])
        self._varying = np.flatnonzero(plain[matrices.column_of] & matrices.varies)
        self._highs: Any = None
        self._limited = np.inf
        self._depth, self._idle = -1, 0

    def solve(self, numbers: Numbers, ladder: Ladder | None = None) -> Point | None:
        """The optimum, or None if there is no feasible point. Give the `ladder` if it is known."""
        branching, ladder = ladder is not None, ladder or Ladder(self.items, numbers)
        highs = self._highs or self._start(numbers, ladder)
        while True:
            self._update(highs, numbers, ladder)
            if not self._run(highs, branching):
                return None
            solution = highs.getSolution()
            solved = np.fromiter(solution.col_value, float, len(self._cost))
            freed = solved[len(self._plain) :].reshape(self._depth + 1, -1)
            if self._depth == self.items.width or freed[0].max(initial=0) <= TINY:
                break
            self._deepen(highs, max(ladder.depth_for(freed.sum(axis=0)), self._depth) + 2)
        x = numbers.high.copy()
        if ladder.cost.max(initial=0) > 0:  # an item that takes no room may still be unwanted
            unwanted = self.items.column[
                (ladder.price == np.inf) & (ladder.cost > 0) & self.items.real
            ]
            x[unwanted] = numbers.low[unwanted]
        x[self._plain] = solved[: len(self._plain)]
        used = ladder.fill(x, freed[1:])
        if self.sliding:
            self._trim(highs, used + 2)
        return Point(x, numbers.cost_of(x), numbers, ladder, solution)

    def _start(self, numbers: Numbers, ladder: Ladder) -> Any:
        self._highs = highs = self._new_highs()
        matrices, count = self.matrices, len(self._plain)
        self._rhs, self._held = numbers.rhs, numbers.entries[self._varying]
        self._cost, self._low, self._high = np.zeros((3, count))
        none = np.array([], dtype=np.int32)
        highs.addRows(matrices.rows, matrices.row_low(self._rhs), self._rhs, 0, none, none, none)
        starts = np.searchsorted(self._entries, matrices.starts[self._plain]).astype(np.int32)
        rows, entries = matrices.row_of[self._entries], numbers.entries[self._entries]
        highs.addCols(count, self._cost, self._low, self._high, len(rows), starts, rows, entries)
        self._deepen(highs, 0)
        basic = (
            np.zeros(count + self.items.width * len(self.items.rows) + len(self.items.rows), bool),
            np.arange(matrices.rows) >= matrices.equalities,
        )
        basic[0][self._basic] = True
        if self.matrices.step.max() >= blocks.KEPT + blocks.AHEAD:
            self._deepen(highs, self._by_blocks(numbers, ladder, basic) + 3)
        elif not self.sliding:
            self._deepen(highs, self.items.width)
        blocks.set_basis(highs, basic[0][: len(self._cost)], basic[1])
        return highs

    def _new_highs(self) -> Any:
        highs: Any = highspy.Highs()  # its type stubs lack methods that it has
        once = {} if self.sliding else {"simplex_dual_edge_weight_strategy": _DEVEX}
        for option, value in (_OPTIONS | once).items():
            highs.setOptionValue(option, value)
        return highs

    def _by_blocks(self, numbers: Numbers, ladder: Ladder, basic: Any) -> int:
        """Improve the first basis, with the ladders whole. Gives the depth that was used."""
        items, matrices, depth = self.items, self.matrices, self.items.width + 1
        rows, shape = np.tile(items.rows, depth), (matrices.rows, depth * len(items.rows))
        rungs = sp.csc_array((np.tile(-items.sign, depth), rows, np.arange(len(rows) + 1)), shape)
        matrix = sp.hstack([matrices.matrix(numbers.entries)[:, self._plain], rungs], "csc")
        *columns, rhs = self._vectors(numbers, ladder, items.width)
        step = np.append(
            self.matrices.step[self._plain], np.tile(self.matrices.step[items.slack], depth)
        )
        row_step = np.zeros(matrices.rows, dtype=int)  # the latest of its columns
        np.maximum.at(row_step, matrices.row_of, matrices.step[matrices.column_of])
        x, _ = blocks.improve(
            self._new_highs(),
            matrix,
            blocks.Side(np.array(columns), step, basic[0]),
            blocks.Side(np.array([matrices.row_low(rhs), rhs]), row_step, basic[1]),
        )
        used = (basic[0] | (x > TINY))[len(self._plain) :].reshape(depth, -1).any(axis=1)
        return int(np.flatnonzero(used).max(initial=0))

    def _deepen(self, highs: Any, depth: int) -> None:
        more = min(depth, self.items.width) - self._depth
        rows, signs = np.tile(self.items.rows, more), np.tile(-self.items.sign, more)
        zeros, starts = np.zeros(len(rows)), np.arange(len(rows), dtype=np.int32)
        highs.addCols(len(rows), zeros, zeros, zeros, len(rows), starts, rows, signs)
        self._cost, self._low, self._high = (
            np.append(held, zeros) for held in (self._cost, self._low, self._high)
        )
        self._depth, self._idle = self._depth + more, 0

    def _trim(self, highs: Any, keep: int) -> None:
        self._idle = self._idle + 1 if keep < 0.7 * self._depth else 0
        if self._idle < _PATIENCE:
            return
        count = len(self._plain) + (keep + 1) * len(self.items.rows)
        if highs.getBasicVariables()[1].max() < count:  # dropping a basic column costs the basis
            dropped = np.arange(count, len(self._cost), dtype=np.int32)
            highs.deleteCols(len(dropped), dropped)
            self._cost, self._low, self._high = (
                held[:count] for held in (self._cost, self._low, self._high)
            )
            self._depth, self._idle = keep, 0

    def _vectors(self, numbers: Numbers, ladder: Ladder, depth: int) -> tuple[np.ndarray, ...]:
        """The costs, lower and upper bounds of the LP's columns, and its right-hand side."""
        price, size = ladder.rungs(depth)
        cost = np.concatenate([numbers.cost.take(self._plain), price.ravel()])
        low = np.concatenate([numbers.low.take(self._plain), np.zeros(size.size)])
        high = np.concatenate([numbers.high.take(self._plain), size.ravel()])
        rhs = numbers.rhs.copy()
        rhs[self.items.rows] -= self.items.sign * ladder.taken
        return cost, low, high, rhs

    def _update(self, highs: Any, numbers: Numbers, ladder: Ladder) -> None:
        cost, low, high, rhs = self._vectors(numbers, ladder, self._depth)
        at = _where(cost != self._cost)
        highs.changeColsCost(len(at), at, cost[at])
        at = _where((low != self._low) | (high != self._high))
        highs.changeColsBounds(len(at), at, low[at], high[at])
        at = _where(rhs != self._rhs)
        highs.changeRowsBounds(len(at), at, self.matrices.row_low(rhs)[at], rhs[at])
        held = numbers.entries[self._varying]
        for entry in self._varying[held != self._held]:
            column = np.searchsorted(self._plain, self.matrices.column_of[entry])
            highs.changeCoeff(self.matrices.row_of[entry], int(column), numbers.entries[entry])
        self._cost, self._low, self._high, self._rhs, self._held = cost, low, high, rhs, held

    def _run(self, highs: Any, branching: bool) -> bool:
        began = time.perf_counter()
        if self.stop_at != self._limited:  # HiGHS counts the time of all its runs
            highs.setOptionValue("time_limit", highs.getRunTime() + max(self.stop_at - began, 0))
            self._limited = self.stop_at
        highs.run()
        if (status := highs.getModelStatus()) == _STATUS.kTimeLimit:
            raise TimeoutError
        if status != _STATUS.kOptimal and not (branching and status == _STATUS.kInfeasible):
            highs.clearSolver()  # a stale basis can mislead: believe a failure only from afresh
            highs.setOptionValue(_PERTURBATION, 1.0)
            highs.run()
            highs.setOptionValue(_PERTURBATION, _OPTIONS[_PERTURBATION])
            status = highs.getModelStatus()
        self.seconds += time.perf_counter() - began
        if status not in (_STATUS.kOptimal, _STATUS.kInfeasible):
            raise SolverError(f"HiGHS stopped with status {highs.modelStatusToString(status)!r}.")
        return status == _STATUS.kOptimal


def _where(mask: np.ndarray) -> np.ndarray:
    return mask.nonzero()[0].astype(np.int32)
