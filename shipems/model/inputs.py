"""The numbers of one window: a state and the conditions ahead become the model's inputs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from shipems.model.frame import Inputs
from shipems.model.machinery import starting_inputs
from shipems.ship.device import Limits, Reach
from shipems.ship.plant import Conditions, Plant
from shipems.ship.signals import State
from shipems.ship.storage import Storage

T = TypeVar("T")
RECOVERY_SHARE = 0.25  # of its rating: the power at which a unit is steered back into its band
ROUNDING = 1e-7  # a SoC this close to its band is on it


@dataclass
class Task:
    """One window to plan. Only the first `live` steps are real; in any others all is out."""

    state: State
    ahead: Conditions
    live: int
    ends_mission: bool
    protect: bool = False  # storage may drop to zero at once, whatever its ramp limit
    past: Any = None  # what an extension sees of the steps before
    worth: Inputs | None = None  # of the energy left at the end; see `beyond.worth`
    # Shared by the tasks whose limits and weights are the same, as those of most steps are.
    steady: dict[Any, Any] = field(default_factory=dict)

    def once(self, work: Callable[[Plant, Task], T], plant: Plant) -> T:
        """What depends on the limits and weights alone is worked out only when they change."""
        if work not in self.steady:
            self.steady[work] = work(plant, self)
        return self.steady[work]


def inputs_of(plant: Plant, task: Task) -> Inputs:
    """A table of two dimensions has a row for each step. `..._before` is 0 but for its first."""
    state, ahead, units = task.state, task.ahead, plant.storage
    steady, usual = task.once(_steady, plant)
    inputs = steady | (task.worth or {})
    soc, generator_mw = Reach(units.soc_min, units.soc_max).nearest(state.soc), state.generator_mw
    measured = np.concatenate([generator_mw, state.storage_mw, state.soc])
    if task.protect or np.count_nonzero(usual.nearest(measured) != measured):
        soc = np.where(np.abs(state.soc - soc) > ROUNDING, state.soc, soc)
        generator_mw = np.nan_to_num(generator_mw)
        reachable = Reach(0 * soc, 0 * soc) if task.protect else ahead.storage.rating
        inputs |= _ramps("generator", ahead.generators, state.generator_mw, ahead.generators.rating)
        inputs |= _ramps("storage", ahead.storage, state.storage_mw, reachable)
        inputs |= _band(units, _way_back(units, task, soc), task.ends_mission)
    inputs |= {
        "time_s": state.time_s + steady["time_s"],
        "past": task.past,
        "demand_mw": ahead.demand_mw,
        "mw_per_level": ahead.demand_mw / plant.loads.levels,
        "generator_before": _first(generator_mw, len(ahead)),
        "storage_before": _first(state.storage_mw, len(ahead)),
        "storage_soc_before": _first(100 * soc, len(ahead)),
    }
    if len(plant.lines):
        charging = np.minimum(-units.min_mw, 1 / units.soc_in).sum()
        drawn = ahead.demand_mw.sum(axis=1, keepdims=True) + charging
        inputs["line_useful"] = np.minimum(ahead.lines.high, drawn)
    if plant.generators.may_stop:
        inputs |= starting_inputs(plant, state, ahead, inputs)
    return inputs


def _steady(plant: Plant, task: Task) -> tuple[Inputs, Reach]:
    """The inputs that hold as long as the powers and SoC are measured in their usual range."""
    sets, stores, units = task.ahead.generators, task.ahead.storage, plant.storage
    step = np.arange(len(task.ahead))
    inputs = {
        "time_s": plant.dt_s * step,
        "ends": task.ends_mission,
        "share_of_window": (step < task.live)[:, None] / len(step),
        "value_per_level": task.ahead.weight * (plant.loads.rated_mw / plant.loads.levels),
        "generator_usable": np.sign(sets.high),
        "generator_low": sets.low,
        "generator_high": sets.high,
        "generator_down": -sets.down,
        "generator_up": sets.up,
        "storage_usable": np.sign(stores.available),
        "storage_out": stores.high,
        "storage_in": -stores.low,
        "storage_down": -stores.down,
        "storage_up": stores.up,
        **_band(units, np.tile(units.soc_min, (len(step), 1)), task.ends_mission),
        "line_high": task.ahead.lines.high,
    }
    low = [*(each.low[0] - each.up[0] for each in (sets, stores)), units.soc_min - ROUNDING]
    high = [*(each.high[0] + each.down[0] for each in (sets, stores)), units.soc_max + ROUNDING]
    return inputs, Reach(np.concatenate(low), np.concatenate(high))


def _first(row: np.ndarray, steps: int) -> np.ndarray:
    rows = np.zeros((steps, len(row)))
    rows[0] = row
    return rows


def _ramps(kind: str, limits: Limits, before: np.ndarray, reachable: Reach) -> Inputs:
    """The first step can always get to `reachable`, and from NaN to anywhere."""
    down, up = -limits.down, limits.up.copy()
    down[0] = np.fmin(down[0], reachable.high - before)
    up[0] = np.maximum(up[0], np.where(np.isnan(before), reachable.high, reachable.low - before))
    return {f"{kind}_down": down, f"{kind}_up": up}


def _band(units: Storage, path: np.ndarray, ends_mission: bool) -> Inputs:
    """The SoC band, widened to take in a path of the SoC."""
    low, high = np.minimum(path, units.soc_min), np.maximum(path, units.soc_max)
    # No power that a unit can reach makes the stopping rule bind against a band this much wider.
    wider = ends_mission * (1 + units.soc_out * (units.max_mw - units.min_mw) ** 2 / units.ramp)
    return {
        "storage_soc_low": 100 * low,
        "storage_soc_high": 100 * high,
        "storage_stop_low": 100 * (low[-1] - wider),
        "storage_stop_high": 100 * (high[-1] + wider),
    }


def _way_back(units: Storage, task: Task, soc: np.ndarray) -> np.ndarray:
    """A path into the band for each unit outside it, gentle enough to stop from in one step."""
    band, power = Reach(units.soc_min, units.soc_max), task.state.storage_mw
    path, outside = np.tile(soc, (len(task.ahead), 1)), soc != band.nearest(soc)
    gentle = np.minimum(units.ramp, RECOVERY_SHARE * (units.max_mw - units.min_mw) / 2)
    for step in range(len(path) if outside.any() and not task.protect else 0):
        excess, now = soc - band.nearest(soc), task.ahead.storage[step:]
        wanted = excess / np.where(excess > 0, units.soc_out, units.soc_in)
        power = now.ramp(power).within(now.rating).nearest(wanted.clip(-gentle, gentle))
        soc = units.soc_after(soc, power).clip(0, 1)
        path[step, outside] = soc[outside]
    return path
