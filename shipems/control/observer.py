"""Turns what a controller is told at each step into a task, and remembers what that needs."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from shipems.control import meters
from shipems.errors import CaseError
from shipems.model.inputs import ROUNDING, Task
from shipems.model.look_ahead import periods
from shipems.ship.device import Limits
from shipems.ship.plant import Conditions, Plant
from shipems.ship.signals import Forecast, Plan, State, checked


class Observer:
    def __init__(self, plant: Plant, horizon: int, available: np.ndarray | None = None) -> None:
        """`available` is the availability in the step before the first; by default, all whole."""
        self.plant, self.horizon = plant, horizon
        # What the last step left: its plan, and the state and availability that it expected.
        self.plan: Plan | None = None
        self._expected = plant.initial
        self._available = np.ones((1, len(plant.devices))) if available is None else available[None]
        self._floor_mw = plant.floor_mw(plant.initial)
        self._limits: tuple[object, tuple[Limits, Limits, Limits]] | None = None
        self._has_table = plant.case.availability is not None
        self._offset_mw = meters.METER_ERROR * plant.loads.rated_mw.max()  # of an idle load's meter

    def task(self, state: State, forecast: Forecast) -> Task:
        plant = self.plant
        state = meters.measured(plant, state, self._expected, is_first=self.plan is None)
        ends, demand_mw, weight, available = self._read(forecast, state)
        limits = self._limits_for(available, plant.floor_mw(state, self._floor_mw))
        later = None if ends else self._later(state, available[-1])
        return Task(state, Conditions(demand_mw, weight, *limits), ends, later)

    def _limits_for(
        self, available: np.ndarray, floor_mw: np.ndarray
    ) -> tuple[Limits, Limits, Limits]:
        """Most steps bring no event, and then the limits are those of the step before."""
        before = self._available[0]
        floor_mw = np.fmin(floor_mw, self.plant.generators.min_mw)
        key = (available.tobytes(), before.tobytes(), floor_mw.tobytes())
        if self._limits is None or key != self._limits[0]:
            self._limits = key, self.plant.limits(available, before, floor_mw)
        return self._limits[1]

    def _read(
        self, forecast: Forecast, state: State
    ) -> tuple[bool, np.ndarray, np.ndarray, np.ndarray]:
        """Whether the window ends the mission; and its demand, weights and availability."""
        plant, loads = self.plant, self.plant.loads
        count = len(np.atleast_2d(forecast.demand_mw))
        if not count:
            raise CaseError("forecast.demand_mw has no rows; the first is the present demand.")
        ends = forecast.ends_mission and count <= self.horizon
        steps = count if ends else self.horizon

        def table(
            name: str, given: ArrayLike | None, usual: np.ndarray, low: float, high: float
        ) -> np.ndarray:
            """A forecast that is too short holds its last row."""
            if given is None:
                return usual[None].repeat(steps, axis=0)
            rows = checked(f"forecast.{name}", np.atleast_2d(given), (count, len(usual)), low, high)
            return rows if count == steps else rows[np.minimum(np.arange(steps), count - 1)]

        demand_mw = table("demand_mw", forecast.demand_mw, loads.rated_mw, -self._offset_mw, 1e12)
        weight = table("weight", forecast.weight, loads.weight, 0, 1e12)
        available = table("available", forecast.available, np.ones(len(plant.devices)), 0, 1)
        if self._has_table:
            available = np.minimum(available, plant.scheduled[plant.steps_from(state, steps)])
        return ends, np.maximum(demand_mw, 0.0, out=demand_mw), weight, available

    def _later(self, state: State, last: np.ndarray) -> np.ndarray | None:
        """The availability after the window, as the case foresees it. `last` is the window's own.

        A device that is not as foreseen in that step is taken to stay as it is.
        """
        plant = self.plant
        if not plant.generators.may_stop:
            return None
        needed = periods(plant.generators, self.horizon).first[-1] + 1
        needed = min(needed, self.horizon + len(plant.time_s))
        steps = plant.steps_from(state, needed)[self.horizon - 1 :]
        as_foreseen = last == plant.foreseen[steps[0]]
        staying = np.minimum(last, plant.scheduled[steps[1:]])
        return np.where(as_foreseen, plant.foreseen[steps[1:]], staying)

    def applied(self, task: Task, plan: Plan) -> None:
        """The first step of this plan has been commanded."""
        state = task.state
        if plan.running is not None and plan.ordered is not None:
            start, stop = plan.ordered[0], ~plan.running[0]
            state = self.plant.generators.switched(state, task.ahead.generators, start, stop)
        self._expected = State(
            time_s=state.time_s,
            soc=plan.soc[0],
            storage_mw=plan.storage_mw[0],
            generator_mw=plan.generator_mw[0],
            operability=plan.operability[0],
            flow_mw=plan.flow_mw[0],
            running=state.running,
            since_s=state.since_s,
            due_s=state.due_s,
        )
        self.plan, self._available = plan, task.ahead.available
        self._floor_mw = task.ahead.generators.low[0]

    def surprised(self, task: Task) -> bool:
        """Is the ship somewhere that the last plan did not mean it to be?"""
        plant, state, expected = self.plant, task.state, self._expected
        rows = np.minimum(np.arange(len(task.ahead)) + 1, len(self._available) - 1)
        if (task.ahead.available != self._available[rows]).any():
            return True
        drifts = [
            plant.storage.soc_min - state.soc,
            state.soc - plant.storage.soc_max,
            np.abs(state.soc - expected.soc),
            np.abs(state.storage_mw - expected.storage_mw) / plant.unit_mw,
            np.abs(state.generator_mw - expected.generator_mw) / plant.unit_mw,
        ]
        return bool((np.concatenate(drifts) > ROUNDING).any())
