"""All that one window is built from, and how the mission's last steps share one window."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from operator import attrgetter
from typing import Protocol, TypeVar

import cvxpy as cp
import numpy as np

from shipems.control.past import Past
from shipems.model.inputs import Inputs, Task, inputs_of
from shipems.ship.plant import Plant

Named = Mapping[str, np.ndarray]  # the value of each of the model's variables, by its name
Record = TypeVar("Record")


@dataclass(frozen=True)
class Situation:
    """The window's first `done` steps are history, and the `task` is to plan the rest."""

    task: Task
    inputs: Inputs
    time_s: np.ndarray
    past: Past
    done: int = 0
    history: Named = field(default_factory=dict)  # the variables in those steps

    @classmethod
    def of(cls, plant: Plant, task: Task, past: Past) -> Situation:
        time_s = task.state.time_s + plant.dt_s * np.arange(len(task.ahead))
        return cls(task, inputs_of(plant, task), time_s, past)

    @property
    def form(self) -> tuple[int | bool, ...]:
        """Windows of one form differ only in their numbers."""
        parts = (part is None for part in vars(self.inputs).values())
        return len(self.time_s), self.inputs.ends_mission, *parts

    def continued(self, plant: Plant, task: Task, planned: Named) -> Situation | None:
        """This window again, for a task that is what is left of it. None if the task is not.

        Near the mission's end fewer steps are left than the horizon. The window then stays where
        it is, so an extension always sees the same number of steps, and nothing is built again.
        """
        done = len(self.time_s) - len(task.ahead)
        if not (self.task.ends_mission and task.ends_mission and done > 0):
            return None
        if abs(self.time_s[done] - task.state.time_s) >= plant.dt_s / 2:
            return None
        if "on" in planned and len(task.ahead) > 1:  # an extension may not fit a single step
            running = task.state.running[plant.generators.stoppable]
            if not np.array_equal(planned["on"][done - 1] > 0.5, running):
                return None  # the starts and stops on record are not the true ones

        new = inputs_of(plant, task)
        inputs = _joined(self.inputs, new, done, len(self.time_s))
        if inputs.starts and self.inputs.starts:  # only the old window knows of trips in history
            untripped = np.asarray(inputs.starts.untripped) * self.inputs.starts.untripped
            inputs = replace(inputs, starts=replace(inputs.starts, untripped=untripped))

        history = {name: rows[:done].copy() for name, rows in planned.items()}
        for name, measured in _last_step(plant, task, new).items():
            history[name][-1] = measured
        return Situation(task, inputs, self.time_s, self.past, done, history)


def _joined(old: Record, new: Record, done: int, steps: int) -> Record:
    """Each table by step gets the old rows up to `done`, and then the new. All else stays."""
    if is_dataclass(old) and not isinstance(old, type):
        names = [each.name for each in fields(old)]
        parts = {n: _joined(getattr(old, n), getattr(new, n), done, steps) for n in names}
        return replace(old, **parts)
    if isinstance(old, np.ndarray) and len(old) == steps:
        return np.concatenate([old[:done], new])  # type: ignore[return-value]
    return old


def _last_step(plant: Plant, task: Task, new: Inputs) -> dict[str, np.ndarray]:
    """The variables in the last step of history, as they were measured."""
    measured = {"generator_mw": np.asarray(new.paper.generator_before_mw)[0]}
    if len(plant.storage):
        measured["soc"] = np.asarray(new.paper.soc_before)[0]
        measured["discharge_mw"] = np.maximum(task.state.storage_mw, 0)
        measured["charge_mw"] = np.maximum(-task.state.storage_mw, 0)
    if new.starts:
        measured["on"] = np.asarray(new.starts.on_before)[0]
    if task.state.operability is not None:
        level = task.state.operability * plant.loads.levels
        measured["level"] = np.where(plant.loads.stepped, np.rint(level), level)
    return measured


class Numbers(Protocol):
    """How a window gets the numbers of its situation: as `Constants`, or as `fast.Parameters`."""

    situation: Situation
    moves: bool  # whether the window will be used again, for other situations

    def array(
        self, source: Callable[[Situation], np.ndarray], nonneg: bool = False
    ) -> cp.Expression: ...

    def record(self, path: str) -> object: ...


class Constants:
    moves = False

    def __init__(self, situation: Situation) -> None:
        self.situation = situation

    def array(
        self,
        source: Callable[[Situation], np.ndarray],
        nonneg: bool = False,  # noqa: ARG002
    ) -> cp.Expression:
        """cvxpy sees the sign of a constant for itself."""
        return cp.Constant(source(self.situation))

    def record(self, path: str) -> object:
        return attrgetter(path)(self.situation)
