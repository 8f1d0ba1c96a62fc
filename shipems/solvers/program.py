"""What every solver route is given, and what it returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

Values = Mapping[int, np.ndarray]  # by the id of a cvxpy parameter or variable
ONES = np.ones(())  # the unit of a count or a share, which says nothing of its rows' unit


@dataclass(frozen=True)
class Product:
    """`result` stands for `factor` times `variable`, element by element."""

    result: cp.Variable
    variable: cp.Variable
    factor: cp.Parameter


@dataclass(frozen=True)
class Stores:
    """What `flows` take up in one step's rows, `level` holds for later ones: `room` per unit."""

    flows: tuple[cp.Variable, ...]
    level: cp.Variable
    room: np.ndarray
    lossless: bool


@dataclass(frozen=True)
class Program:
    """A maximisation, and what a solver may assume of it. Each variable has a row per step."""

    problem: cp.Problem
    # The lower and upper bounds that are parameters. cvxpy is not told of them, since it would
    # then refuse to multiply their variable by another parameter.
    bounds: Mapping[int, list[cp.Parameter | None]]
    units: Mapping[int, np.ndarray | float]  # the size of an ordinary change in some variables
    objective_unit: float
    items: cp.Variable  # compete for room in their rows; see `ladder`
    slack: cp.Variable  # takes up the room that they leave
    defined: list[cp.Variable]  # each follows from one equation, so it starts in the basis
    product: Product | None
    stores: Stores | None


@dataclass(frozen=True)
class Goal:
    """When to stop: within a share `gap` of the objective, and never further off than `widest`."""

    gap: float
    largest: float  # an objective counts as no more than this
    widest: float
    negligible: float

    def gap_of(self, objective: float, bound: float) -> float:
        distance, size = bound - objective, min(abs(objective), self.largest)
        return distance / max(size, self.negligible) if distance > self.negligible else 0.0

    def allowed(self, objective: float) -> float:
        """The distance from its bound at which an objective is good enough."""
        share = self.gap * min(abs(objective), self.largest)
        return max(min(share, self.widest), self.negligible)


@dataclass
class Answer:
    """A feasible point of a maximisation, and a proven `bound` on any other."""

    values: Values
    objective: float
    bound: float
    solver: str
    stopped_by: str = "node_limit"  # if the goal is not met


@dataclass
class Job:
    """One solve. The first rows of the variables in `held` keep the values given there."""

    values: Values
    held: Values
    goal: Goal
    nodes: int  # SCIP's limit
    thrifty: bool = False  # SCIP is only for a wide gap, or a small search
    shift: int = 1  # rows by which the last solve's point moves to fit this one
    rest: float = np.inf  # if this is the rest of the last solve: that one's distance to its bound
    stop_at: float = np.inf  # by `time.perf_counter`
    found: Callable[[Answer], None] = lambda _: None  # gets a point early if the search goes on
    final: bool = False  # all of the point will be used, and not only its first step
