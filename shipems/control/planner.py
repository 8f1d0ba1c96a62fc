"""Joins the model to a solver: a task goes in, and a plan comes out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from shipems.control import gap
from shipems.control.optimiser import Optimiser, fast_route, solver_named
from shipems.control.past import Past
from shipems.control.reading import plan_of, solve_of
from shipems.control.service import ServiceFirst
from shipems.control.situation import Constants, Named, Situation
from shipems.control.window import MISSION_NODES, Extension, Window
from shipems.model.inputs import Task
from shipems.ship.plant import Plant
from shipems.ship.signals import Plan, Solve
from shipems.solving.job import Job, Solution

WINDOW_NODES = 20  # the default effort of branch and bound on each of a mission's many windows
LAST_WINDOW_NODES = 50  # and on the last, whose plan is followed to the end
SETTLE_FOR = 5  # times the allowed gap, within which such a window is not worth that effort

Planned = tuple[Plan, Solve]
Found = Callable[[Planned], None]


@dataclass(frozen=True)
class Built:
    """A window, and what solves it."""

    window: Window
    solver: ServiceFirst


class Planner:
    """With `receding`, it plans one window after another, of which the first step is applied."""

    def __init__(self, plant: Plant, solver: str, extend: Extension | None, receding: bool) -> None:
        self.plant, self.solver = plant, solver_named(solver)
        self._extend, self._receding = extend, receding
        self._reusable: dict[tuple[int | bool, ...], Built] = {}  # by the situation's form
        self._last: tuple[Situation, Named] | None = None
        self.window: Window  # the latest

    def plan(
        self, task: Task, past: Past, stop_at: float = np.inf, found: Found | None = None
    ) -> Planned | None:
        """None if the window is infeasible. `found` gets a plan early if the search goes on."""
        if self._last:
            last_situation, last_values = self._last
            continued = last_situation.continued(self.plant, task, last_values)
            planned = continued and self._plan(continued, stop_at, found)
            if planned:
                return planned
        return self._plan(Situation.of(self.plant, task, past), stop_at, found)

    def built_for(self, situation: Situation) -> Built:
        """The fast route builds each form of window once, and moves its numbers along."""
        built = self._reusable.get(situation.form)
        if built:
            built.window.numbers.move_to(situation)  # type: ignore[attr-defined]
        else:
            built = self._build(situation)
        self.window = built.window
        return built

    def _build(self, situation: Situation) -> Built:
        reusable = self._receding and self.solver == "auto"
        numbers = fast_route().Parameters(situation) if reusable else Constants(situation)
        window = Window(self.plant, numbers, self._extend)
        optimiser = Optimiser(window.model, self.solver)
        self.solver = optimiser.solver  # an extension may have ruled the fast route out
        built = Built(window, ServiceFirst(optimiser))
        if reusable and self.solver == "auto":
            self._reusable[situation.form] = built
        return built

    def _plan(self, situation: Situation, stop_at: float, found: Found | None) -> Planned | None:
        built = self.built_for(situation)
        model = built.window.model
        tolerance = gap.tolerance(self.plant, situation.task, built.solver.optimiser.objective_unit)

        def read(solution: Solution) -> Planned:
            values = model.named(solution.values)
            self._last = situation, values
            plan = plan_of(self.plant, situation, values, built.window.added.columns(model, values))
            return plan, solve_of(solution, tolerance)

        node_limit, settle_for = self._effort(situation)
        job = Job(
            tolerance,
            node_limit=node_limit,
            pinned={model.variables[name].id: rows for name, rows in situation.history.items()},
            first_step_only=self._receding and not situation.task.ends_mission,
            settle_for=settle_for,
            stop_at=stop_at,
            found=(lambda solution: found(read(solution))) if found else None,
        )
        solution = built.solver.solve(job, situation)
        return read(solution) if solution else None

    def _effort(self, situation: Situation) -> tuple[int, float]:
        """The `node_limit` and the `settle_for` of a job."""
        if self.plant.settings.node_limit:
            return self.plant.settings.node_limit, 1
        if not self._receding:
            return MISSION_NODES, 1
        if situation.task.ends_mission and not situation.done:
            return LAST_WINDOW_NODES, 1
        return WINDOW_NODES, SETTLE_FOR


def why_infeasible(plant: Plant, task: Task, extended: bool) -> str:
    """Loads can always be shed, so only storage that cannot stop, or an extension, is to blame."""
    state, units = task.state, plant.storage
    safe_mw = units.stoppable(state.soc).nearest(state.storage_mw)
    stuck = np.flatnonzero(np.abs(state.storage_mw - safe_mw) > units.ramp)
    charging = np.flatnonzero(state.storage_mw < -units.ramp)
    if stuck.size and not task.protect:
        unit = stuck[0]
        cause = (
            f"{units.names[unit]!r} is at {state.soc[unit]:.1%} SoC and cannot ramp to zero from "
            f"{state.storage_mw[unit]:.3g} MW within its SoC limits. "
            "Keep safe_stop on, or lengthen the horizon."
        )
    elif extended:
        cause = "a constraint of the extension cannot be met. Loosen it, or make it a cost."
    elif charging.size and not task.protect:
        cause = (
            f"{units.names[charging[0]]!r} cannot stop charging as fast as its supply ends. "
            "Keep safe_stop on, or lengthen the horizon."
        )
    else:
        cause = "none that shipems knows of. Try another solver, and please report this case."
    return f"No feasible schedule for the window at {state.time_s:g} s. Likely cause: {cause}"
