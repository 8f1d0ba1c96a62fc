"""Joins the model to a solver: a state and a forecast go in, a plan comes out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from shipems.control.twins import Merger, generator_twins, storage_twins
from shipems.errors import CaseError
from shipems.model.inputs import InputMaker
from shipems.model.window import Extension, Inputs, Window, refuse_large, variables_per_step
from shipems.ship.dispatch import stoppable
from shipems.ship.plant import Limits, Plant
from shipems.ship.signals import Forecast, Plan, Solve, State
from shipems.solvers.answer import Answer
from shipems.solvers.scip import ColdScip
from shipems.solvers.warm import Roles, WarmSolver

SOLVERS = ("auto", "scip")
MISSION_NODES = 5000  # SCIP's default effort on a problem that is solved once
WINDOW_NODES = 20  # and on each of a mission's many windows

Planned = tuple[Plan, Solve]
Found = Callable[[Planned], None]


@dataclass(frozen=True)
class Task:
    """One window to plan."""

    state: State
    forecast: Forecast
    limits: Limits
    protect: bool = False


class Planner:
    """Plans windows of a fixed length. A `reusable` one compiles once and is then fed numbers.

    On the fast route it merges twin generators, and twin stores, whenever they are in the same
    state. An extension may tell twins apart, so with one nothing is merged.
    """

    def __init__(
        self,
        plant: Plant,
        first: Task,
        steps: int,
        solver: str,
        extend: Extension | None,
        reusable: bool,
    ) -> None:
        if solver not in SOLVERS:
            raise CaseError(f"solver = {solver!r} must be 'auto' or 'scip'.")
        refuse_large(f"a window of {steps:,} steps needs", steps * variables_per_step(plant))
        self.plant, self._first = plant, first
        self._options = steps, solver, extend, reusable
        mergeable = solver == "auto" and extend is None
        self._twins = (generator_twins(plant), storage_twins(plant)) if mergeable else None
        self._compiled: dict[tuple[bool, bool], _Compiled] = {}
        generators, storage = self._merges(first)
        self.opening = self._compile(generators, storage)
        if reusable and self._twins:  # f3 will soon have levelled the stores
            self._compile(generators, self._twins[1].exist)

    def compile_all(self) -> None:
        """Compile now whatever a trip could otherwise make a later step compile."""
        if self._twins:
            for merges in product(*({False, groups.exist} for groups in self._twins)):
                self._compile(*merges)

    def plan(
        self, task: Task, stop_at: float = np.inf, found: Found = lambda _: None
    ) -> Planned | None:
        """None if the window is infeasible. `found` gets a plan early if the search goes on."""
        return self._compile(*self._merges(task)).plan(task, stop_at, found)

    def _merges(self, task: Task) -> tuple[bool, bool]:
        if not self._twins:
            return False, False
        state, limits, (generators, storage) = task.state, task.limits, self._twins
        return (
            generators.agree(
                state.generator_mw,
                limits.generator_min,
                limits.generator_max,
                limits.generator_waived,
            ),
            storage.agree(
                state.soc,
                state.storage_mw,
                limits.storage_min,
                limits.storage_max,
                limits.storage_waived,
            ),
        )

    def _compile(self, generators: bool, storage: bool) -> _Compiled:
        if (key := (generators, storage)) not in self._compiled:
            twins = self._twins or (None, None)
            merger = Merger(
                self.plant, twins[0] if generators else None, twins[1] if storage else None
            )
            self._compiled[key] = _Compiled(merger, self._first, *self._options)
        return self._compiled[key]


class _Compiled:
    """One window of the model, with the solver that holds it."""

    def __init__(
        self,
        merger: Merger,
        first: Task,
        steps: int,
        solver: str,
        extend: Extension | None,
        reusable: bool,
    ) -> None:
        self._merger, self._steps, self._maker = merger, steps, InputMaker(merger.plant)
        self._settings = settings = merger.plant.case.settings
        self._nodes = settings.node_limit or (WINDOW_NODES if reusable else MISSION_NODES)
        self.window = Window(merger.plant, self._inputs(first), reusable, extend)
        problem, named = self.window.problem, self.window.variables
        self.solver: WarmSolver | ColdScip
        if solver == "auto" and (extend is None or (problem.is_lp() and problem.is_dpp())):
            defined = [v for name, v in named.items() if name.endswith(("_change", "soc_percent"))]
            roles = Roles(named["level"], named["surplus_mw"], defined)
            self.solver = WarmSolver(problem, roles, settings.gap, reusable)
        else:
            self.solver = ColdScip(problem, settings.gap)

    def _inputs(self, task: Task) -> Inputs:
        state, limits = self._merger.state(task.state), self._merger.limits(task.limits)
        return self._maker(self._steps, state, task.forecast, limits, task.protect)

    def plan(self, task: Task, stop_at: float, found: Found) -> Planned | None:
        values, spent = self.window.values(self._inputs(task)), self.solver.seconds

        def read(answer: Answer) -> Planned:
            status = "optimal" if answer.gap <= self._settings.gap else answer.stopped_by
            inside = self.solver.seconds - spent
            solve = Solve(np.nan, status, answer.gap, answer.solver, answer.bound, inside)
            return self._merger.split(self._plan(answer, task.forecast.demand_mw)), solve

        if isinstance(self.solver, ColdScip):
            answer = self.solver.solve(values, self._nodes)
        else:
            answer = self.solver.solve(values, self._nodes, stop_at, lambda a: found(read(a)))
        return read(answer) if answer else None

    def _plan(self, answer: Answer, demand_mw: np.ndarray) -> Plan:
        plant, variables, live = self._merger.plant, self.window.variables, len(demand_mw)

        def rows(name: str) -> np.ndarray:
            if name not in variables:
                return np.zeros((live, 0))
            return answer.values[variables[name].id][:live]

        level = np.where(plant.stepped, np.rint(rows("level")), rows("level"))
        return Plan(
            operability=np.where(demand_mw > 0, level / plant.levels, 1.0),
            generator_mw=rows("generator_mw"),
            storage_mw=rows("discharge_mw") - rows("charge_mw"),
            soc=rows("soc_percent") / 100,
            flow_mw=rows("forward_mw") - rows("back_mw"),
        )


def likely_cause(plant: Plant, task: Task, extended: bool) -> str:
    """Why a window is infeasible. Loads can always be shed, so it is storage or an extension."""
    state, names = task.state, plant.case.storage.index
    safe = stoppable(plant, state).nearest(state.storage_mw)
    stuck = np.flatnonzero(np.abs(state.storage_mw - safe) > plant.storage_ramp)
    if stuck.size:
        unit = stuck[0]
        cause = (
            f"{names[unit]!r} is at {state.soc[unit]:.1%} SoC and cannot ramp to zero from "
            f"{state.storage_mw[unit]:.3g} MW inside its band. "
            "Keep safe_stop on, or lengthen the horizon."
        )
    elif extended:
        cause = "a constraint of the extension cannot be met. Loosen it, or make it a cost."
    else:
        cause = "storage is charging faster than the supply left can sustain. Lengthen the horizon."
    return f"No feasible schedule for the window at {state.time_s:g} s. Likely cause: {cause}"
