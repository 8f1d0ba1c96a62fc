"""The default route: a warm LP gives a bound, and ever dearer means find a plan that is near it."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from shipems.solvers import tree
from shipems.solvers.ladder import INTEGRAL, Items
from shipems.solvers.layout import following
from shipems.solvers.matrices import Matrices, Numbers
from shipems.solvers.program import Answer, Job, Program
from shipems.solvers.regret import Steps
from shipems.solvers.relaxation import Point, Relaxation
from shipems.solvers.scip import branch
from shipems.solvers.simplex import duals

OWN_NODES = 20
LATER_CORE = 4  # items that the rounding of a window's later steps may change
WIDE = 5  # times the allowed distance: a thrifty job goes to SCIP only beyond this,
FEW = 12  # or if no more integers than this are still in doubt

Attempt = tuple[Point | None, float]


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
        self._lp = Relaxation(matrices, items, np.concatenate([levels[0, :0], *basic]), sliding)
        self._steps: Steps | None = None
        self._integers = np.flatnonzero(matrices.integer)
        self._plain = self._integers[~items.is_item[self._integers]]
        self._first = levels[0][matrices.integer[levels[0]]]
        self._falls = np.isin(np.arange(matrices.columns), levels)
        self._next = following(matrices.step)
        self._last: np.ndarray | None = None
        self._searched = 0.0  # how many times the allowed distance SCIP left, on the whole plan

    def solve(self, job: Job) -> tuple[Answer | None, float]:
        """The best point, or None if there is none, and the seconds inside HiGHS and SCIP."""
        self._lp.seconds, self._lp.stop_at = 0.0, job.stop_at
        root = self._lp.solve(self.matrices.numbers(job.values, job.held), job.shift)
        answer = self._close(job, root) if root else None
        return answer, self._lp.seconds

    def _close(self, job: Job, root: Point) -> Answer | None:
        best, bound, is_rest = None, root.cost, job.rest < np.inf
        self._searched *= is_rest
        enough = 1.0 if not job.thrifty else 2 * max(self._searched, 1) if is_rest else WIDE
        # All that can be tried on the rest of a plan was tried on the whole.
        at_once = enough if is_rest else 1.0
        try:
            for point, proven in self._attempts(job, root):
                best, bound = tree.better(best, point), max(bound, proven)
                if best and best.cost - bound <= at_once * self._allowed(job, best):
                    return self._answer(best, bound, "highs")
        except TimeoutError:
            if not best:
                raise
            return self._answer(best, bound, "highs", "deadline")

        numbers = root.numbers
        if best:
            numbers, answer = self._narrowed(root, best), self._answer(best, bound, "highs")
            in_doubt = np.count_nonzero(numbers.high[self._integers] > numbers.low[self._integers])
            if in_doubt > FEW and best.cost - bound <= enough * self._allowed(job, best):
                return answer
            job.found(replace(answer, stopped_by="deadline"))

        began, allowed = time.perf_counter(), 0.99 * self._allowed(job, best or root)
        start = best.x if best else None
        searched = branch(self.matrices, numbers, start, allowed, job, self.sliding)
        self._lp.seconds += time.perf_counter() - began
        if searched is None:
            return answer if best else None
        x, proven, status = searched
        # The LP has the last word, since SCIP's looser tolerance would pile up along a mission.
        self._lp.stop_at, bound = np.inf, max(bound, proven)
        best = tree.better(best, self._fixed(root, x, self._integers))
        best = best or replace(root, x=x, cost=numbers.cost_of(x))
        self._searched = (best.cost - bound) / allowed
        return self._answer(
            best, bound, "scip", "deadline" if status == "timelimit" else "node_limit"
        )

    def _allowed(self, job: Job, point: Point) -> float:
        unit = self.matrices.objective_unit
        return job.goal.allowed(point.cost * unit) / unit

    def _attempts(self, job: Job, root: Point) -> Iterator[Attempt]:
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
        if len(tree.broken(root, self._plain)):
            allowed = 0.9 * self._allowed(job, root)  # the rest is for rounding the items
            point = self._fixed(root, root.x // 1 if last is None else last, self._plain)
            if not point or point.cost - root.cost > allowed:
                point = tree.better(point, tree.dive(self._lp, root, self._plain, self._falls))
            nodes = min(job.nodes, OWN_NODES)
            point, bound = tree.search(self._lp, root, self._plain, point, allowed, nodes)
            yield point if point and not len(tree.broken(point, self._integers)) else None, bound
        if point and len(tree.broken(point, self._integers)):
            yield from self._roundings(job, root, point, last)

    def _roundings(self, job: Job, root: Point, point: Point, last: Any) -> Iterator[Attempt]:
        """From a `point` in which only items are not whole."""
        if not self.sliding:
            yield self._fixed(root, point.ladder.rounded(point.x), self._integers), root.cost
        elif near := self._first_whole(point):
            x = near.ladder.rounded(near.x, 0.1 * self._allowed(job, root), LATER_CORE)
            yield replace(near, x=x, cost=root.numbers.cost_of(x)), root.cost

        self._steps = self._steps or Steps(self._program, self.matrices)
        regrets, choices = self._steps.regrets(point.numbers, point.x, self._reduced(point))
        if point is root:
            yield None, root.cost + regrets.least.sum()
        for carriers in choices:
            if (change := regrets.plan(carriers)) is None:
                continue
            x = point.x.copy()
            x[self._steps.whole] += change
            yield (found := self._near(root, x)), root.cost
            if found and point is root and (stores := self._program.stores) and stores.lossless:
                hoped = found.cost - root.cost - 0.98 * self._allowed(job, found)
                yield None, root.cost + regrets.summed(carriers, hoped)
        rounded = point.ladder.rounded(point.x)
        if self.sliding:
            yield self._fixed(root, rounded, self._integers), root.cost
        if last is not None:  # its last step is the only new one
            newest = self.matrices.step == self.matrices.step.max()
            yield self._near(root, np.where(newest, rounded, last)), root.cost

    def _first_whole(self, point: Point) -> Point | None:
        """The first step is the one that counts. It is rounded with care, and the LP refitted."""
        if not len(tree.broken(point, self._first)):
            return point
        x = point.ladder.rounded(np.where(self.matrices.step, np.rint(point.x), point.x))
        return self._fixed(point, x, np.append(self._first, self._plain))

    def _near(self, root: Point, guess: np.ndarray) -> Point | None:
        """With the integers as in `guess`. If that cannot be, more items are given up."""
        if found := self._fixed(root, guess, self._integers):
            return found
        high = np.rint(guess[self._integers])
        low = np.where(self._lp.items.is_item[self._integers], -np.inf, high)
        found = tree.within(self._lp, root, self._integers, low, high)
        return found and self._fixed(root, found.ladder.rounded(found.x), self._integers)

    def _fixed(self, point: Point, guess: np.ndarray, at: np.ndarray) -> Point | None:
        """The LP's optimum with the columns `at` held at the integers nearest to `guess`."""
        return tree.within(self._lp, point, at, *[np.rint(guess[at])] * 2)

    def _reduced(self, point: Point) -> np.ndarray:
        priced = point.numbers.entries * duals(point.solution)[self.matrices.row_of]
        return point.numbers.cost - np.bincount(self.matrices.column_of, priced, len(point.x))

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
