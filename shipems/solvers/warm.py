"""The default route: a warm LP gives a bound, rounding gives a plan, SCIP closes what is left."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from shipems.solvers.ladder import INTEGRAL, Items
from shipems.solvers.matrices import Matrices, Numbers
from shipems.solvers.program import Answer, Job, Program
from shipems.solvers.relaxation import Point, Relaxation
from shipems.solvers.scip import branch


class WarmSolver:
    """Solves a linear maximisation again and again, each time to a proven gap.

    `sliding` says that only a solve's first step is used, and that the next solve starts after it.
    """

    def __init__(self, program: Program, sliding: bool) -> None:
        self.sliding = sliding
        self.matrices = matrices = Matrices(program)
        self._items = matrices.where[program.items.id]
        items = Items(matrices, self._items, matrices.where[program.slack.id])
        basic = [matrices.where[variable.id].ravel() for variable in program.defined]
        self._lp = Relaxation(matrices, items, np.concatenate([[], *basic]), sliding)
        self._first = np.intersect1d(self._items[0], np.flatnonzero(self.matrices.integer))
        self._integers = np.flatnonzero(self.matrices.integer)
        self._scip_seconds = 0.0
        self._last: np.ndarray | None = None

    def solve(self, job: Job) -> tuple[Answer | None, float]:
        """The best point, or None if there is none, and the seconds inside HiGHS and SCIP."""
        self._lp.seconds = self._scip_seconds = 0.0
        return self._solve(job), self._lp.seconds + self._scip_seconds

    def _solve(self, job: Job) -> Answer | None:
        numbers, unit = self.matrices.numbers(job.values, job.held), self.matrices.objective_unit
        self._lp.stop_at = job.stop_at
        relaxed = self._lp.solve(numbers)
        if relaxed is None:
            return None
        best = None
        for candidate in self._candidates(numbers, relaxed):
            best = _better(best, candidate)
            if best and (best.cost - relaxed.cost) * unit <= job.goal.allowed(best.cost * unit):
                return self._answer(best, relaxed.cost, "highs")
        if best:
            job.found(self._answer(best, relaxed.cost, "highs", "deadline"))
            numbers = self._narrowed(numbers, relaxed, best)

        began = time.perf_counter()
        start, allowed = best.x if best else None, job.goal.allowed((best or relaxed).cost * unit)
        searched = branch(
            self.matrices,
            numbers,
            start,
            0.99 * allowed / unit,
            job.nodes,
            job.stop_at,
            self.sliding,
        )
        self._scip_seconds += time.perf_counter() - began
        if searched is None:
            return self._answer(best, relaxed.cost, "highs") if best else None
        x, bound, status = searched
        # The LP has the last word, since SCIP's looser tolerance would pile up along a mission.
        self._lp.stop_at = np.inf
        best = _better(best, self._fixed(numbers, x, self._integers))
        stopped_by = "deadline" if status == "timelimit" else "node_limit"
        best = best or replace(relaxed, x=x, cost=numbers.cost_of(x))
        return self._answer(best, max(bound, relaxed.cost), "scip", stopped_by)

    def _candidates(self, numbers: Numbers, relaxed: Point) -> Iterator[Point | None]:
        """Points with every integer whole, the cheapest to find first."""
        if _whole(relaxed.x[self._integers]):
            yield relaxed
        rounded = relaxed.ladder.rounded(relaxed.x)
        if self.sliding:
            # Rounding leaves slack. The LP puts it to use in the first step, the one that counts.
            point, x = relaxed, rounded
            if not _whole(relaxed.x[self._first]) and (
                refit := self._fixed(numbers, rounded, self._first)
            ):
                point, x = refit, refit.ladder.rounded(refit.x)
            if _whole(x[self._integers]):
                yield replace(point, x=x, cost=numbers.cost_of(x))
        rounded = np.floor(rounded + INTEGRAL)
        yield self._fixed(numbers, rounded, self._integers)
        if self._last is not None:
            rounded[self._items[:-1]] = self._last[self._items[1:]]
            yield self._fixed(numbers, rounded, self._integers)
        yield self._fixed(numbers, relaxed.x, self._integers)

    def _fixed(self, numbers: Numbers, guess: np.ndarray, at: np.ndarray) -> Point | None:
        """The LP's optimum with the columns `at` held at the integers nearest to `guess`."""
        low, high = numbers.low.copy(), numbers.high.copy()
        low[at] = high[at] = np.clip(np.rint(guess[at]), np.ceil(low[at]), np.floor(high[at]))
        return self._lp.solve(replace(numbers, low=low, high=high))

    def _narrowed(self, numbers: Numbers, relaxed: Point, best: Point) -> Numbers:
        """Rule out the integers whose reduced cost alone makes them worse than `best`."""
        at, duals = self._integers, np.array(relaxed.solution.row_dual)
        reduced = (numbers.cost - self.matrices.matrix(numbers.entries).T @ duals)[at]
        reach = (best.cost - relaxed.cost) / np.maximum(np.abs(reduced) - 1e-6, 1e-12) + INTEGRAL
        low, high = numbers.low.copy(), numbers.high.copy()
        low[at] = np.maximum(low[at], np.minimum(np.ceil(relaxed.x[at] - reach), best.x[at]))
        high[at] = np.minimum(high[at], np.maximum(np.floor(relaxed.x[at] + reach), best.x[at]))
        return replace(numbers, low=low, high=high)

    def _answer(
        self, point: Point, lowest: float, solver: str, stopped_by: str = "node_limit"
    ) -> Answer:
        self._last = point.x
        objective, bound = (-self.matrices.objective_unit * c for c in (point.cost, lowest))
        return Answer(
            self.matrices.unpack(point.x), objective, max(objective, bound), solver, stopped_by
        )


def _whole(x: np.ndarray) -> bool:
    return bool(np.abs(x - np.rint(x)).max(initial=0) <= INTEGRAL)


def _better(first: Point | None, second: Point | None) -> Point | None:
    return second if first is None or (second and second.cost < first.cost) else first
