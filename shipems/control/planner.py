"""Joins the model to a solver: a state and a forecast go in, a plan comes out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from shipems.control.dispatch import stoppable
from shipems.errors import CaseError
from shipems.inputs import InputMaker
from shipems.model import Extension, Window, refuse_large, variables_per_step
from shipems.plant import Limits, Plant
from shipems.signals import Forecast, Plan, Solve, State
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
    """Plans windows of a fixed length. A `reusable` one compiles once and is then fed numbers."""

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
        self.plant, self.steps, self._inputs = plant, steps, InputMaker(plant)
        settings = plant.case.settings
        self._nodes = settings.node_limit or (WINDOW_NODES if reusable else MISSION_NODES)
        inputs = self._inputs(steps, first.state, first.forecast, first.limits, first.protect)
        self.window = window = Window(plant, inputs, reusable, extend)
        problem = window.problem
        self.solver: WarmSolver | ColdScip
        if solver == "auto" and (extend is None or (problem.is_lp() and problem.is_dpp())):
            named = window.variables
            defined = [v for name, v in named.items() if name.endswith(("_change", "soc_percent"))]
            roles = Roles(named["level"], named["surplus_mw"], defined)
            self.solver = WarmSolver(problem, roles, settings.gap, reusable)
        else:
            self.solver = ColdScip(problem, settings.gap)

    def plan(
        self,
        task: Task,
        stop_at: float = np.inf,
        found: Found = lambda _: None,
    ) -> Planned | None:
        """None if the window is infeasible. `found` gets a plan early if the search goes on."""
        inputs = self._inputs(self.steps, task.state, task.forecast, task.limits, task.protect)
        values, spent = self.window.values(inputs), self.solver.seconds

        def read(answer: Answer) -> Planned:
            status = "optimal" if answer.gap <= self.plant.case.settings.gap else answer.stopped_by
            inside = self.solver.seconds - spent
            solve = Solve(np.nan, status, answer.gap, answer.solver, answer.bound, inside)
            return self._plan(answer, task.forecast.demand_mw), solve

        if isinstance(self.solver, ColdScip):
            answer = self.solver.solve(values, self._nodes)
        else:
            answer = self.solver.solve(values, self._nodes, stop_at, lambda a: found(read(a)))
        return read(answer) if answer else None

    def _plan(self, answer: Answer, demand_mw: np.ndarray) -> Plan:
        variables, live = self.window.variables, len(demand_mw)

        def rows(name: str) -> np.ndarray:
            return (
                answer.values[variables[name].id][:live]
                if name in variables
                else np.zeros((live, 0))
            )

        level = np.where(self.plant.stepped, np.rint(rows("level")), rows("level"))
        return Plan(
            operability=np.where(demand_mw > 0, level / self.plant.levels, 1.0),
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
