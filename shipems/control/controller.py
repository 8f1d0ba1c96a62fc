"""The receding-horizon controller: a state and a forecast in, set-points out."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from shipems.control.deadline import Deadline
from shipems.control.observer import Observer
from shipems.control.planner import Found, Planned, Planner, likely_cause
from shipems.errors import CaseError, InfeasibleError
from shipems.model.build import refuse_large
from shipems.model.inputs import Task
from shipems.model.window import Extension
from shipems.ship.case import Case
from shipems.ship.plant import Plant
from shipems.ship.signals import Forecast, SetPoints, State
from shipems.terminal import Guided, TerminalValue
from shipems.terminal.hook import for_mission, no_value, window_numbers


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
        outlook: Any = None,
        terminal_value: TerminalValue | None = None,
    ) -> None:
        self.case = (
            case if horizon in (None, case.settings.horizon) else case.variant(horizon=horizon)
        )
        self.horizon = self.case.settings.horizon
        self._plant = plant = Plant(self.case)
        refuse_large(plant, self.horizon)
        # An extension's constraints need not hold in idle steps, so its windows are not padded.
        self._observer = Observer(plant, self.horizon, padded=not extend)
        first = self._observer.task(plant.initial, Forecast(plant.demand_mw[:1]))
        self._extend, self._step = extend, 0
        if outlook is not None:
            if terminal_value is not None:
                raise CaseError("Give an outlook or a terminal_value, not both.")
            terminal_value = Guided(self.case, outlook)
        elif terminal_value is not None:
            terminal_value = for_mission(terminal_value, self.case)
        self._terminal_value = terminal_value
        if terminal_value is not None and len(plant.storage):
            first = replace(first, worth=no_value(plant))
        self._planner = self._ending = Planner(plant, first, solver, extend, reusable=True)
        self._deadline = None if deadline_s is None else Deadline(self._planner, deadline_s)

    def set_outlook(self, outlook: Any) -> None:
        """Be guided by a new outlook. It is read like the demand, and may start at the present."""
        if isinstance(self._terminal_value, Guided):
            self._terminal_value.set_outlook(outlook, self._step)
        elif len(self._plant.storage):  # else there is nothing to put by
            raise CaseError("set_outlook needs a controller that was made with an outlook.")

    @property
    def worth(self) -> pd.DataFrame:
        """What the last stored MW·step will earn, by time and share of the usable energy."""
        if not isinstance(self._terminal_value, Guided):
            raise CaseError("Only a controller with an outlook and storage knows that worth.")
        return self._terminal_value.table()

    def step(self, state: State, forecast: Forecast | np.ndarray) -> SetPoints:
        """A bare array is a forecast of demand. One that is too short holds its last row."""
        began = time.perf_counter()
        forecast = forecast if isinstance(forecast, Forecast) else Forecast(forecast)
        task = self._observer.task(state, forecast, self._planner.window if self._extend else None)
        self._step = self._plant.step_of(state) + 1
        solve = partial(self._solve, task)
        if self._deadline:
            source, (plan, solved) = self._deadline.within(began, task, self._observer.plan, solve)
        else:
            source, (plan, solved) = "plan", solve(np.inf, lambda _: None)
        self._observer.applied(task, plan)
        return plan.first(source, replace(solved, seconds=time.perf_counter() - began))

    def _solve(self, task: Task, stop_at: float, found: Found) -> Planned:
        if self._terminal_value is not None and len(self._plant.storage) and not task.ends_mission:
            value = self._terminal_value(task.state, _forecast_of(task))
            task = replace(task, worth=window_numbers(self._plant, value))
        if planned := self._plan(task, stop_at, found):
            return planned
        if self._observer.surprised(task) and (
            planned := self._plan(replace(task, protect=True), stop_at, found)
        ):
            return planned[0], replace(planned[1], status="protection")
        raise InfeasibleError(likely_cause(self._plant, task, self._extend is not None))

    def _plan(self, task: Task, stop_at: float, found: Found) -> Planned | None:
        """A short window is the rest of the last full one, if the ship has kept to that."""
        if len(task.ahead) == self.horizon:
            self._ending = self._planner
            return self._planner.plan(task, stop_at, found)
        if done := self._ending.solved and self._ending.solved.steps_before(task):
            planned = self._ending.plan(task, stop_at, found, done)
            if planned or len(task.ahead) == 1:
                return planned
        solver = "auto" if self._planner.fast else "scip"
        self._ending = Planner(self._plant, task, solver, self._extend, reusable=True)
        return self._ending.plan(task, stop_at, found)


def _forecast_of(task: Task) -> Forecast:
    """The window's own rows, filled in, as copies that a terminal value cannot spoil."""
    ahead = task.ahead
    available = [limits.available for limits in (ahead.generators, ahead.storage, ahead.lines)]
    return Forecast(ahead.demand_mw.copy(), np.hstack(available), False, ahead.weight.copy())
