"""The default route: a warm LP gives a bound, and ever dearer means find a plan that is near it."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from shipems.solvers import tree
from shipems.solvers.ladder import INTEGRAL, Items
from shipems.solvers.matrices import Matrices, Numbers
from shipems.solvers.program import Answer, Job, Program
from shipems.solvers.regret import Steps
from shipems.solvers.relaxation import Point, Relaxation
from shipems.solvers.scip import branch

OWN_NODES = 20
WIDE = 5  # times the gap asked for: a thrifty job goes to SCIP only beyond this,
FEW = 24  # or if no more integers than this are still in doubt


class WarmSolver:
    """Solves a linear maximisation again and again, each time to a proven gap.

    `sliding` says that only a solve's first step is used, and that the next solve starts after it.
    """

    def __init__(self, program: Program, sliding: bool) -> None:
        self.matrices = matrices = Matrices(program)
        self.sliding, self._program = sliding, program
        levels = matrices.where[program.items.id]
        items = Items(matrices, levels, matrices.where[program.slack.id])
        basic = [matrices.where[variable.id].ravel() for variable in program.defined]
        self._lp = Relaxation(matrices, items, np.concatenate([[], *basic]), sliding)
        self._steps: Steps | None = None
        self._integers = np.flatnonzero(matrices.integer)
        self._plain = self._integers[~items.is_item[self._integers]]
        self._first = levels[0][matrices.integer[levels[0]]]
        self._falls = np.isin(np.arange(matrices.columns), levels)
        self._next = np.arange(matrices.columns)  # the same variable's column, a step later
        for columns in matrices.where.values():
            if columns.ndim and len(columns) == len(levels):
                self._next[columns[:-1]] = columns[1:]
        self._last: np.ndarray | None = None
        self._searched_gap = 0.0

    def solve(self, job: Job) -> tuple[Answer | None, float]:
        """The best point, or None if there is none, and the seconds inside HiGHS and SCIP."""
        lp, unit = self._lp, self.matrices.objective_unit
        lp.seconds, lp.stop_at = 0.0, job.stop_at
        root = lp.solve(self.matrices.numbers(job.values, job.held))
        if root is None:
            return None, lp.seconds
        best, bound = None, root.cost
        self._searched_gap *= job.rest < np.inf
        for point, proven in self._attempts(job, root):
            best, bound = tree.better(best, point), max(bound, proven)
            if best and (best.cost - bound) * unit <= job.goal.allowed(best.cost * unit):
                return self._answer(best, bound, "highs"), lp.seconds

        numbers = root.numbers
        if best:
            job.found(self._answer(best, bound, "highs", "deadline"))
            numbers, gap = (
                self._narrowed(root, best),
                job.goal.gap_of(-best.cost * unit, -bound * unit),
            )
            in_doubt = np.count_nonzero(numbers.high[self._integers] > numbers.low[self._integers])
            if (
                job.thrifty
                and in_doubt > FEW
                and gap <= max(WIDE * job.goal.gap, 2 * self._searched_gap)
            ):
                return self._answer(best, bound, "highs"), lp.seconds

        began = time.perf_counter()
        allowed = 0.99 * job.goal.allowed((best or root).cost * unit) / unit
        start = best.x if best else None
        searched = branch(
            self.matrices, numbers, start, allowed, job.nodes, job.stop_at, self.sliding
        )
        lp.seconds, lp.stop_at = lp.seconds + time.perf_counter() - began, np.inf
        if searched is None:
            return self._answer(best, bound, "highs") if best else None, lp.seconds
        x, proven, status = searched
        # The LP has the last word, since SCIP's looser tolerance would pile up along a mission.
        best = tree.better(best, self._fixed(root, x, self._integers))
        best = best or replace(root, x=x, cost=numbers.cost_of(x))
        answer = self._answer(
            best, max(bound, proven), "scip", "deadline" if status == "timelimit" else "node_limit"
        )
        self._searched_gap = job.goal.gap_of(answer.objective, answer.bound)
        return answer, lp.seconds

    def _attempts(self, job: Job, root: Point) -> Iterator[tuple[Point | None, float]]:
        """Points with every integer whole, and bounds, the cheapest to find first."""
        if not len(tree.broken(root, self._integers)):
            yield root, root.cost
        last = self._last if self._last is None or not job.shift else self._last[self._next]
        if (
            last is not None
            and job.rest < np.inf
            and (rest := self._fixed(root, last, self._integers))
        ):
            yield rest, rest.cost - job.rest / self.matrices.objective_unit

        point: Point | None = root
        unit = self.matrices.objective_unit
        allowed = job.goal.allowed(root.cost * unit) / unit
        if len(tree.broken(root, self._plain)):
            point = None if last is None else self._fixed(root, last, self._plain)
            if not point or point.cost - root.cost > allowed / 2:
                point = tree.better(point, tree.dive(self._lp, root, self._plain, self._falls))
            point, bound = tree.search(
                self._lp, root, self._plain, point, allowed / 2, min(job.nodes, OWN_NODES)
            )
            if not point:
                return
            yield None if len(tree.broken(point, self._integers)) else point, bound
        assert point

        rounded = point.ladder.rounded(point.x)
        refit: Point | None = point
        if self.sliding and len(tree.broken(point, self._first)):
            # Rounding leaves slack. The LP puts it to use in the first step, the one that counts.
            refit = self._fixed(point, rounded, np.append(self._first, self._plain))
        if self.sliding and refit:
            x = rounded if refit is point else refit.ladder.rounded(refit.x)
            yield replace(refit, x=x, cost=root.numbers.cost_of(x)), root.cost
        if not self.sliding:
            yield self._fixed(root, rounded, self._integers), root.cost

        self._steps = self._steps or Steps(self._program, self.matrices)
        if self._steps.whole.size:
            regrets = self._steps.regrets(point.numbers, point.x, self._reduced(point))
            bound = root.cost + regrets.least.sum() * (point is root)
            yield None, bound
            if (change := regrets.plan()) is not None:
                x = point.x.copy()
                x[self._steps.whole] += change
                yield (found := self._fixed(root, x, self._integers)), bound
                if found and point is root and (stores := self._program.stores) and stores.lossless:
                    yield None, root.cost + regrets.summed(found.cost - root.cost - 0.98 * allowed)
        if self.sliding:
            yield self._fixed(root, rounded, self._integers), root.cost
        if last is not None:
            yield (
                self._fixed(
                    root,
                    np.where(self._next == np.arange(len(last)), rounded, last),
                    self._integers,
                ),
                root.cost,
            )

    def _fixed(self, point: Point, guess: np.ndarray, at: np.ndarray) -> Point | None:
        """The LP's optimum with the columns `at` held at the integers nearest to `guess`."""
        return tree.within(self._lp, point, at, *[np.rint(guess[at])] * 2)

    def _reduced(self, point: Point) -> np.ndarray:
        matrices, duals = self.matrices, np.array(point.solution.row_dual)
        priced = np.bincount(
            matrices.column_of, point.numbers.entries * duals[matrices.row_of], len(point.x)
        )
        return point.numbers.cost - priced

    def _narrowed(self, root: Point, best: Point) -> Numbers:
        """Rule out the integers whose reduced cost alone makes them worse than `best`."""
        at, numbers = self._integers, root.numbers
        reduced = np.maximum(np.abs(self._reduced(root)[at]) - 1e-6, 1e-12)
        reach = (best.cost - root.cost) / reduced + INTEGRAL
        low, high = numbers.low.copy(), numbers.high.copy()
        low[at] = np.maximum(low[at], np.minimum(np.ceil(root.x[at] - reach), best.x[at]))
        high[at] = np.minimum(high[at], np.maximum(np.floor(root.x[at] + reach), best.x[at]))
        return replace(numbers, low=low, high=high)

    def _answer(
        self, point: Point, lowest: float, solver: str, stopped_by: str = "node_limit"
    ) -> Answer:
        self._last = point.x
        objective, bound = (-self.matrices.objective_unit * c for c in (point.cost, lowest))
        return Answer(
            self.matrices.unpack(point.x), objective, max(objective, bound), solver, stopped_by
        )
