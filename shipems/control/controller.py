"""The receding-horizon controller: a state and a forecast in, set-points out."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import partial

import numpy as np

from shipems.control.deadline import Deadline
from shipems.control.planner import Found, Planned, Planner, Task, likely_cause
from shipems.errors import CaseError, InfeasibleError
from shipems.model.inputs import ROUNDING
from shipems.model.window import Extension
from shipems.ship.case import Case
from shipems.ship.plant import Plant
from shipems.ship.signals import Forecast, Plan, SetPoints, State, checked


class Controller:
    """Plans `horizon` steps ahead at each call, and returns the first of them.

    Call `step` once per step, in order. The model is compiled here, before the mission starts.
    With `deadline_s`, each call returns within that time and says where its set-points came from.
    """

    def __init__(
        self,
        case: Case,
        *,
        horizon: int | None = None,
        solver: str = "auto",
        extend: Extension | None = None,
        deadline_s: float | None = None,
    ) -> None:
        self.case = case if horizon is None else case.variant(horizon=horizon)
        self.horizon = self.case.settings.horizon
        self._plant = plant = Plant(self.case)
        self._solver, self._extend = solver, extend
        self._available = np.ones((1, len(plant.devices)))  # as the last call expected it
        self._floor_mw = plant.initial.generator_mw
        self._plan: Plan | None = None
        first = self._task(plant.initial, Forecast(self.case.demand.to_numpy()[:1]))
        self._planner = Planner(plant, first, self.horizon, solver, extend, reusable=True)
        self._deadline = None if deadline_s is None else Deadline(self._planner, deadline_s)

    def step(self, state: State, forecast: Forecast | np.ndarray) -> SetPoints:
        """A bare array is a forecast of demand. One that is too short holds its last row."""
        began = time.perf_counter()
        state = self._measured(state)
        task = self._task(state, forecast if isinstance(forecast, Forecast) else Forecast(forecast))
        solve = partial(self._solve, task, self._plan, self._available)
        if self._deadline:
            source, (plan, solved) = self._deadline.within(began, task, self._plan, solve)
        else:
            source, (plan, solved) = "plan", solve(np.inf, lambda _: None)
        assert task.forecast.available is not None
        self._plan, self._available = plan, task.forecast.available
        self._floor_mw = task.limits.generator_min[0]
        return plan.first(source, replace(solved, seconds=time.perf_counter() - began))

    def _solve(
        self, task: Task, last: Plan | None, expected: np.ndarray, stop_at: float, found: Found
    ) -> Planned:
        planner, steps = self._planner, len(task.forecast.demand_mw)
        if self._extend and steps < self.horizon:
            # Idle steps would pad the window, and an extension's constraints may not hold in them.
            planner = Planner(self._plant, task, steps, self._solver, self._extend, reusable=True)
        if planned := planner.plan(task, stop_at, found):
            return planned
        if self._surprised(task, last, expected) and (
            planned := planner.plan(replace(task, protect=True), stop_at, found)
        ):
            return planned[0], replace(planned[1], status="protection")
        raise InfeasibleError(likely_cause(self._plant, task, self._extend is not None))

    def _surprised(self, task: Task, last: Plan | None, expected: np.ndarray) -> bool:
        """Is the ship somewhere that the last plan did not mean it to be?"""
        plant = self._plant
        available, initial = task.forecast.available, plant.initial
        assert available is not None
        foreseen = expected[np.minimum(np.arange(len(available)) + 1, len(expected) - 1)]
        planned = (
            (last.soc[0], last.storage_mw[0], last.generator_mw[0])
            if last
            else (initial.soc, initial.storage_mw, initial.generator_mw)
        )
        measured = task.state.soc, task.state.storage_mw, task.state.generator_mw
        drift = np.abs(np.concatenate(planned) - np.concatenate(measured))
        strayed = np.maximum(plant.soc_min - task.state.soc, task.state.soc - plant.soc_max)
        return bool((available != foreseen).any() or (np.append(drift, strayed) > ROUNDING).any())

    def _measured(self, state: State) -> State:
        units, generators = self._plant.storage_max.shape, self._plant.generator_max.shape
        return State(
            state.time_s,
            checked("state.soc", state.soc, units, 0.0, 1.0),
            checked("state.storage_mw", state.storage_mw, units),
            checked("state.generator_mw", state.generator_mw, generators, unknown=True),
        )

    def _task(self, state: State, forecast: Forecast) -> Task:
        plant = self._plant
        demand = np.atleast_2d(forecast.demand_mw)
        if not len(demand):
            raise CaseError("forecast.demand_mw has no rows; the first is the present demand.")
        demand = checked("forecast.demand_mw", demand, (len(demand), len(plant.value)), 0.0)
        shape = len(demand), len(plant.devices)
        available = np.ones(shape) if forecast.available is None else forecast.available
        available = checked("forecast.available", np.atleast_2d(available), shape, 0.0, 1.0)
        ends = forecast.ends_mission and len(demand) <= self.horizon
        if len(demand) != self.horizon and not ends:
            rows = np.minimum(np.arange(self.horizon), len(demand) - 1)
            demand, available = demand[rows], available[rows]
        floor_mw = np.fmin(self._floor_mw, state.generator_mw)
        limits = plant.limits(available, self._available[0], floor_mw)
        return Task(state, Forecast(demand, available, ends), limits)
