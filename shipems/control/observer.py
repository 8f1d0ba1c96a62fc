"""Turns what a controller is told at each step into a task, and remembers what that needs."""

from __future__ import annotations

from typing import Any

import numpy as np

from shipems.errors import CaseError
from shipems.model.inputs import ROUNDING, Task
from shipems.model.past import Past
from shipems.model.window import Window
from shipems.ship.plant import Conditions, Plant
from shipems.ship.signals import Forecast, Plan, State, checked

_NO_PAST = Past()


class Observer:
    """With `padded`, the last windows keep their length: in the steps past the end all is out."""

    def __init__(self, plant: Plant, horizon: int, padded: bool) -> None:
        self.plant, self.horizon, self.padded = plant, horizon, padded
        self.plan: Plan | None = None  # the last one
        self._task: Task | None = None
        self._available = self._expected = np.ones((1, len(plant.devices)))
        self._floor_mw = plant.floor_mw(plant.initial)
        self._sets = plant.initial  # as the last commands should have left them
        self._key: tuple = ()
        self._steady: dict[Any, Any] = {}

    def task(self, state: State, forecast: Forecast, extension: Window | None = None) -> Task:
        """A forecast that is too short holds its last row."""
        plant, state = self.plant, self._measured(state)
        demand = np.atleast_2d(forecast.demand_mw)
        if not (count := len(demand)):
            raise CaseError("forecast.demand_mw has no rows; the first is the present demand.")
        ends = forecast.ends_mission and count <= self.horizon
        live = count if ends else self.horizon

        def table(name: str, given: Any, usual: np.ndarray, high: float = 1e12) -> np.ndarray:
            rows = np.tile(usual, (count, 1)) if given is None else np.atleast_2d(given)
            rows = checked(f"forecast.{name}", rows, (count, len(usual)), 0, high)
            if count != live:
                rows = rows[np.minimum(np.arange(live), count - 1)]
            if self.padded and live < self.horizon:
                rows = np.concatenate([rows, np.zeros((self.horizon - live, len(usual)))])
            return rows

        # Most steps bring no event, and then the limits and the weights stay as they were.
        floor_mw = plant.floor_mw(state, self._floor_mw)
        given = (
            forecast.available,
            forecast.weight,
            self._expected[0],
            np.fmin(floor_mw, plant.generators.min_mw),
        )
        key = (
            count,
            ends,
            *(
                part if part is None else (np.shape(part), np.asarray(part).tobytes())
                for part in given
            ),
        )
        if key != self._key:
            weight = table("weight", forecast.weight, plant.loads.weight)
            self._available = table("available", forecast.available, np.ones(len(plant.devices)), 1)
            self._ahead = weight, *plant.limits(self._available, self._expected[0], floor_mw)
            self._key, self._steady = key, {}
        ahead = Conditions(table("demand_mw", demand, plant.loads.weight), *self._ahead)
        past = self._past(state, extension) if extension and self.plan else _NO_PAST
        return Task(state, ahead, live, ends, past=past, steady=self._steady)

    def applied(self, task: Task, plan: Plan) -> None:
        self.plan, self._task, self._expected = plan, task, self._available
        self._floor_mw = task.ahead.generators.low[0]
        if plan.running is not None:
            orders = plan.ordered[0], ~plan.running[0]
            self._sets = self.plant.generators.switched(task.state, task.ahead.generators, *orders)

    def surprised(self, task: Task) -> bool:
        """Is the ship somewhere that the last plan did not mean it to be?"""
        plant, state, last = self.plant, task.state, self.plan
        rows = np.minimum(np.arange(task.live) + 1, len(self._expected) - 1)
        if (self._available[: task.live] != self._expected[rows]).any():
            return True
        drifts = [plant.storage.soc_min - state.soc, state.soc - plant.storage.soc_max]
        for name, unit in [
            ("soc", 1),
            ("storage_mw", plant.unit_mw),
            ("generator_mw", plant.unit_mw),
        ]:
            planned = getattr(last, name)[0] if last else getattr(plant.initial, name)
            drifts.append(np.abs(planned - getattr(state, name)) / unit)
        return bool((np.concatenate(drifts) > ROUNDING).any())

    def _measured(self, state: State) -> State:
        plant = self.plant
        units = (len(plant.storage),)
        return State(
            state.time_s,
            checked("state.soc", state.soc, units, 0.0, 1.0),
            checked("state.storage_mw", state.storage_mw, units),
            checked(
                "state.generator_mw", state.generator_mw, (len(plant.generators),), unknown=True
            ),
            state.operability,
            state.flow_mw,
            *self._switches(state),
        )

    def _switches(self, state: State) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`running`, `since_s` and `due_s`. What is not measured follows from the last commands."""
        running, since_s, due_s = self._sets.running, self._sets.since_s, self._sets.due_s
        if self.plant.generators.may_stop:
            if state.running is not None:
                measured = checked("state.running", state.running, running.shape, 0, 1) > 0.5
                since_s = np.where(
                    (measured == running) | (not self.plan), since_s, self.plant.dt_s
                )
                running, due_s = measured, np.where(measured, np.nan, due_s)
            if state.since_s is not None:
                since_s = checked("state.since_s", state.since_s, running.shape, 0, np.inf)
            if state.due_s is not None:
                due_s = checked("state.due_s", state.due_s, running.shape, 0, unknown=True)
        return running, since_s, due_s

    def _past(self, state: State, window: Window) -> Past:
        """The last step as it was measured, and else as it was commanded."""
        plan, task = self.plan, self._task
        assert plan
        assert task
        row = {"demand_mw": task.ahead.demand_mw[0]}
        for name in ("operability", "generator_mw", "storage_mw", "soc", "flow_mw"):
            measured, row[name] = getattr(state, name), getattr(plan, name)[0]
            if measured is not None:
                measured = checked(f"state.{name}", measured, row[name].shape, unknown=True)
                row[name] = np.where(np.isnan(measured), row[name], measured)
        row["served_mw"] = row["operability"] * row["demand_mw"]
        running = (
            task.ahead.generators.high[:1] > 0 if plan.running is None else state.running[None]
        )
        burnt = self.plant.generators.burnt(running, task.state.running, row["generator_mw"][None])
        row["running"], row["starting"], row["fuel_kg"] = (rows[0] for rows in burnt)
        for name, labels in window.labels.items():
            if plan.variables is None:  # the rule stood in, so they stay as they were
                row[name] = task.past.last(name, 1, window.before[name])[0]
            else:
                row[name] = np.array([plan.variables[label][0] for label in labels])
        return task.past.then(row, window.memory)
