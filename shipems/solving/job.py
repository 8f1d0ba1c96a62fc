"""What a solver is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

Values = Mapping[int, np.ndarray]  # by the id of a cvxpy variable, in its shape and its own unit


@dataclass(frozen=True)
class Tolerance:
    """How far the objective may be from its bound. docs/model.md says what "proven" means."""

    gap: float  # as a share of the objective
    largest: float  # an objective counts as no more than this
    widest: float  # the distance is never more than this
    negligible: float  # and one of this size counts as none

    def allowed(self, objective: float) -> float:
        """The distance from its bound at which this objective is good enough."""
        share = self.gap * min(abs(objective), self.largest)
        return max(min(share, self.widest), self.negligible)

    def gap_of(self, objective: float, distance: float) -> float:
        if distance <= self.negligible:
            return 0.0
        return distance / max(min(abs(objective), self.largest), self.negligible)

    def tightened(self, times: float) -> Tolerance:
        return Tolerance(
            self.gap / times, self.largest, self.widest / times, self.negligible / times
        )


@dataclass(frozen=True)
class Solution:
    """A feasible point of a maximisation, and a proof that no other is much better."""

    values: Values
    objective: float
    distance: float  # no feasible point has an objective more than this much higher
    solver: str
    seconds: float  # spent inside the solver libraries
    stopped_by: str = "node_limit"  # if the distance is more than was allowed
    continues: bool = False  # the problem was the last one, less the steps applied since


@dataclass(frozen=True)
class Job:
    """One solve."""

    tolerance: Tolerance
    node_limit: int  # of branch and bound
    # The first rows of these variables are history. They keep the values given here, and a
    # constraint on history alone no longer counts.
    pinned: Values = field(default_factory=dict)
    # Only the first step will be applied; not the whole plan.
    first_step_only: bool = False
    # A solver may spare itself branch and bound within this many times the allowed distance.
    settle_for: float = 1.0
    stop_at: float = np.inf  # by `time.perf_counter`
    found: Callable[[Solution], None] | None = None  # gets a solution early if the search goes on


class Solver(Protocol):
    def solve(self, job: Job) -> Solution | None:
        """None if the problem is infeasible."""
