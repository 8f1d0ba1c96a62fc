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
from shipems.control.worth import Guide
from shipems.errors import CaseError, InfeasibleError
from shipems.model.build import refuse_large
from shipems.model.inputs import Task
from shipems.model.window import Extension
from shipems.ship.case import Case
from shipems.ship.plant import Plant
from shipems.ship.signals import Forecast, SetPoints, State


class Controller:
    """Plans `horizon` steps ahead at each call, and returns the first of them.

    Call `step` once per step, in order. The model is compiled here, before the mission starts.
    With `deadline_s`, each call returns within that time and says where its set-points came from.
    With an `outlook`, such as `case.outlook`, it is the method `guided`.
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
        self._guide: Guide | None = None
        if outlook is not None:
            self.set_outlook(outlook)
            first = replace(first, worth=self._guide and self._guide.blank)
        self._planner = self._ending = Planner(plant, first, solver, extend, reusable=True)
        self._deadline = None if deadline_s is None else Deadline(self._planner, deadline_s)

    def set_outlook(self, outlook: Any) -> None:
        """Be guided by a new outlook. It is read like the demand, and may start at the present."""
        if hasattr(self, "_planner") and len(self._plant.storage) and not self._guide:
            raise CaseError("set_outlook needs a controller that was made with an outlook.")
        table = self.case.outlook
        if table is None or not table.equals(outlook):
            left = {"demand": self.case.demand.iloc[self._step :]} if self._step else {}
            table = self.case.variant(outlook=outlook, events=None, **left).outlook
        if table is None:
            raise CaseError("set_outlook needs a table, not None.")
        if len(self._plant.storage):  # else there is nothing to put by
            self._guide = Guide(self._plant, table)

    @property
    def worth(self) -> pd.DataFrame:
        """What the last stored MW·step will earn, by time and share of the usable energy."""
        if not self._guide:
            raise CaseError("Only a controller with an outlook and storage knows that worth.")
        return self._guide.table()

    def step(self, state: State, forecast: Forecast | np.ndarray) -> SetPoints:
        """A bare array is a forecast of demand. One that is too short holds its last row."""
        began = time.perf_counter()
        forecast = forecast if isinstance(forecast, Forecast) else Forecast(forecast)
        task = self._observer.task(state, forecast, self._planner.window if self._extend else None)
        self._step = min(max(self._plant.step_of(state) + 1, 0), len(self._plant.time_s) - 2)
        if self._guide:
            self._guide.observe(task)
        solve = partial(self._solve, task)
        if self._deadline:
            source, (plan, solved) = self._deadline.within(began, task, self._observer.plan, solve)
        else:
            source, (plan, solved) = "plan", solve(np.inf, lambda _: None)
        self._observer.applied(task, plan)
        return plan.first(source, replace(solved, seconds=time.perf_counter() - began))

    def _solve(self, task: Task, stop_at: float, found: Found) -> Planned:
        if self._guide:
            task = replace(task, worth=self._guide.worth(task))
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
