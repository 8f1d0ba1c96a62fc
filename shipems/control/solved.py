"""The last window as it was solved, and how the mission's last windows follow from it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shipems.model.build import decided
from shipems.model.frame import Inputs
from shipems.model.inputs import Task
from shipems.ship.plant import Plant
from shipems.ship.signals import Plan

DECISIONS = ("level", "generator_mw", "discharge_mw", "charge_mw", "forward_mw", "back_mw", "on")


@dataclass
class Solved:
    plant: Plant
    task: Task
    form: frozenset[str]
    inputs: Inputs
    values: dict[str, np.ndarray]  # of each variable that has a name
    plan: Plan
    distance: float  # to its bound

    def leaves(self, task: Task) -> bool:
        """Is the task what is left of this window after one step, with all going to plan?

        The rest of this plan is then as near its optimum as the whole was.
        """
        if not (self.task.ends_mission and task.ends_mission and task.live == self.task.live - 1):
            return False
        was, ahead = self.task.ahead[1 : task.live + 1], task.ahead[: task.live]
        pairs = [(was.demand_mw, ahead.demand_mw), (was.weight, ahead.weight)]
        for kind in ("generators", "storage", "lines"):
            pairs += zip(
                *(vars(getattr(each, kind)).values() for each in (was, ahead)), strict=True
            )
        for name in ("soc", "storage_mw", "generator_mw", "running"):
            if (planned := getattr(self.plan, name)) is not None:
                pairs.append((1.0 * planned[0], getattr(task.state, name)))
        differences = np.concatenate([(old - new).ravel() for old, new in pairs])
        return not task.protect and np.abs(differences).max() <= 1e-8 * min(self.plant.unit_mw, 1)

    def steps_before(self, task: Task) -> int:
        """How many of these steps lie before a shorter task; 0 if they were not followed."""
        done, sets = len(self.inputs["time_s"]) - len(task.ahead), self.plant.generators
        if done <= 0 or not task.past.rows:
            return 0
        planned = decided(self.plant, self.values)["operability"][done - 1]
        followed = np.allclose(planned, task.past.rows[-1]["operability"], atol=1e-4)
        if sets.may_stop:
            on = self.values["on"][done - 1] > 0.5
            followed &= np.array_equal(on, task.state.running[sets.stoppable])
        in_time = abs(self.inputs["time_s"][done] - task.state.time_s) < self.plant.dt_s / 2
        return done if in_time and (followed or len(task.ahead) == 1) else 0

    def continued(self, done: int, new: Inputs) -> tuple[Inputs, dict[str, np.ndarray]]:
        """The inputs of the first `done` steps and then the new ones; and what stays decided."""
        old, planned, sets = self.inputs, decided(self.plant, self.values), self.plant.generators
        # What is left of each state after this is how far the ship has strayed from the plan.
        new["generator_before"][0] -= planned["generator_mw"][done - 1]
        new["storage_before"][0] -= planned["storage_mw"][done - 1]
        new["storage_soc_before"][0] -= 100 * planned["soc"][done - 1]
        if sets.may_stop:
            new["generator_on_before"][0, sets.stoppable] -= self.values["on"][done - 1]
        inputs = {
            k: np.concatenate([old[k][:done], v]) if np.ndim(v) == 2 else v for k, v in new.items()
        }
        inputs |= {name: old[name] for name in ("time_s", "past", "share_of_window")}
        held = (name for name in self.values if name in DECISIONS or name.startswith("own "))
        return inputs, {name: self.values[name][:done] for name in held}
