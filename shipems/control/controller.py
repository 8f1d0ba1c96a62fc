"""The receding-horizon controller: a state and a forecast in, set-points out."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from shipems.control.deadline import Deadline
from shipems.control.memory import one_step_on
from shipems.control.observer import Observer
from shipems.control.past import Past
from shipems.control.pickup import Pickup
from shipems.control.planner import Found, Planned, Planner, why_infeasible
from shipems.control.situation import Situation
from shipems.control.size import refuse_large
from shipems.control.window import Extension
from shipems.errors import CaseError, InfeasibleError
from shipems.files.sources import Source
from shipems.model.inputs import Task
from shipems.ship.case import Case
from shipems.ship.plant import Plant
from shipems.ship.signals import Forecast, SetPoints, State
from shipems.terminal import EnergyValue, Guided, TerminalValue
from shipems.terminal.hook import checked_value, for_mission


class Controller:
    """Plans `horizon` steps ahead at each call, and returns the first of them.

    Call `step` once per step, in order. The model is compiled here, before the mission starts.
    With `deadline_s`, each call returns within that time and says where its set-points came from.
    `terminal_value(state, forecast)` says what the energy left at each window's end is worth; see
    `shipems.terminal`. With an `outlook`, such as `case.outlook`, it is the method `guided`.
    """

    def __init__(
        self,
        case: Case,
        *,
        horizon: int | None = None,
        solver: str = "auto",
        extend: Extension | None = None,
        deadline_s: float | None = None,
        outlook: Source | None = None,
        terminal_value: TerminalValue | None = None,
    ) -> None:
        if horizon not in (None, case.settings.horizon):
            case = case.variant(horizon=horizon)
        self.case, self.horizon = case, case.settings.horizon
        self._plant = plant = Plant(case)
        refuse_large(plant, self.horizon)

        self._observer = Observer(plant, self.horizon)
        self._pickup = Pickup(plant, self.horizon)
        self._planner = Planner(plant, solver, extend, receding=True)
        self._terminal_value = _terminal_value(case, outlook, terminal_value)
        self._extended = extend is not None
        self._past = Past()
        self._last_task: Task | None = None
        self._compile(thoroughly=deadline_s is not None)
        self._deadline = None if deadline_s is None else Deadline(self._planner, deadline_s)

    def step(self, state: State, forecast: Forecast | ArrayLike) -> SetPoints:
        """A bare array is a forecast of demand. One that is too short holds its last row."""
        began = time.perf_counter()
        if not isinstance(forecast, Forecast):
            forecast = Forecast(forecast)  # type: ignore[arg-type]
        task = self._observer.task(state, forecast)
        self._remember(task.state)

        plan_it = partial(self._plan, task, self._past)
        if self._deadline:
            source, (plan, solve) = self._deadline.within(began, task, self._observer.plan, plan_it)
        else:
            source, (plan, solve) = "plan", plan_it()

        self._observer.applied(task, plan)
        self._last_task = task
        return plan.first(source, replace(solve, seconds=time.perf_counter() - began))

    def _plan(
        self, task: Task, past: Past, stop_at: float = np.inf, found: Found | None = None
    ) -> Planned:
        """If storage cannot keep its ramp limits, protection acts: it may drop to zero at once."""
        task = self._with_values(task)
        planned = self._planner.plan(task, past, stop_at, found)
        if planned:
            return planned
        # With no surprise, only an extension or `safe_stop = false` can lead here.
        by_choice = self._extended or not self._plant.settings.safe_stop
        if self._observer.surprised(task) or not by_choice:
            task = replace(task, protect=True)
            planned = self._planner.plan(task, past, stop_at, found)
        if not planned:
            raise InfeasibleError(why_infeasible(self._plant, task, self._extended))
        plan, solve = planned
        return plan, replace(solve, status="protection")

    def _with_values(self, task: Task) -> Task:
        """The task, told what its last step is worth to the steps after it."""
        if task.ends_mission:
            return task
        state, ahead = task.state, task.ahead
        energy_value = None
        if self._terminal_value is not None and len(self._plant.storage):
            # Copies, which a terminal value cannot spoil.
            seen = Forecast(ahead.demand_mw.copy(), ahead.available, False, ahead.weight.copy())
            energy_value = checked_value(self._terminal_value(state, seen))
        pickup_value = self._pickup.value(state, ahead)
        if energy_value is None and pickup_value is None:
            return task
        return replace(task, energy_value=energy_value, pickup_value=pickup_value)

    def _remember(self, now: State) -> None:
        task, plan = self._last_task, self._observer.plan
        if self._extended and task and plan:
            self._past = one_step_on(self._plant, self._past, task, plan, now, self._planner.window)

    def _compile(self, thoroughly: bool) -> None:
        """Build the forms of window that a mission usually has, so that no step waits for that."""
        plant = self._plant
        demand_mw = plant.demand_mw[plant.steps_from(plant.initial, self.horizon)]
        tasks = []
        if self.horizon != len(plant.time_s) or thoroughly:
            tasks.append(self._observer.task(plant.initial, Forecast(demand_mw)))
            if self._terminal_value is not None and len(plant.storage):
                any_value = EnergyValue(energy_mj=[np.inf], prices=[1e9])
                tasks.append(replace(tasks[0], energy_value=any_value))
        last_mw = demand_mw[: len(plant.time_s)]
        tasks.append(self._observer.task(plant.initial, Forecast(last_mw, ends_mission=True)))
        for task in tasks:
            built = self._planner.built_for(Situation.of(plant, task, Past()))
            if self._planner.solver != "auto":
                break  # such a solver keeps nothing, and one window has shown any fault
            if thoroughly:
                built.solver.compile_all()

    def set_outlook(self, outlook: Source) -> None:
        """Be guided by a new outlook. It is read like the demand, and may start at the present."""
        if isinstance(self._terminal_value, Guided):
            step = self._plant.step_of(self._last_task.state) + 1 if self._last_task else 0
            self._terminal_value.set_outlook(outlook, step)
        elif len(self._plant.storage):  # else there is nothing to put by
            raise CaseError("set_outlook needs a controller that was made with an outlook.")

    @property
    def worth(self) -> pd.DataFrame:
        """The value of the last stored MW·step, by time and share of the usable energy."""
        if not isinstance(self._terminal_value, Guided):
            raise CaseError("Only a controller with an outlook and storage knows that value.")
        return self._terminal_value.table()


def _terminal_value(
    case: Case, outlook: Source | None, given: TerminalValue | None
) -> TerminalValue | None:
    if outlook is None:
        return None if given is None else for_mission(given, case)
    if given is not None:
        raise CaseError("Give an outlook or a terminal_value, not both.")
    return Guided(case, outlook)
