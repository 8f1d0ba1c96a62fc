"""The numbers of one window: a state and the conditions ahead become the model's inputs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from shipems.model.frame import Inputs
from shipems.model.machinery import starting_inputs
from shipems.ship.device import Limits, Reach
from shipems.ship.plant import Conditions, Plant
from shipems.ship.signals import State

RECOVERY_SHARE = 0.25  # of its rating: the power at which a unit is steered back into its band
ROUNDING = 1e-7  # a SoC this close to its band is on it


@dataclass(frozen=True)
class Task:
    """One window to plan. Only the first `live` steps are real; in any others all is out."""

    state: State
    ahead: Conditions
    live: int
    ends_mission: bool
    protect: bool = False  # storage may drop to zero at once, whatever its ramp limit
    past: Any = None  # what an extension sees of the steps before
    worth: Inputs | None = None  # of the energy left at the end; see `beyond.worth`


def inputs_of(plant: Plant, task: Task) -> Inputs:
    """A table of two dimensions has a row for each step. `..._before` is 0 but for its first."""
    state, ahead, loads, units = task.state, task.ahead, plant.loads, plant.storage
    soc, low, high = _band(plant, task)
    # No power that a unit can reach makes the stopping rule bind against a band this much wider.
    wider = task.ends_mission * (
        1 + units.soc_out * (units.max_mw - units.min_mw) ** 2 / units.ramp
    )
    reachable = Reach(0 * soc, 0 * soc) if task.protect else ahead.storage.rating
    inputs = {
        "time_s": state.time_s + plant.dt_s * np.arange(len(ahead)),
        "past": task.past,
        "share_of_window": (np.arange(len(ahead)) < task.live)[:, None] / len(ahead),
        "ends": task.ends_mission,
        "generator_usable": np.sign(ahead.generators.high),
        **(task.worth or {}),
        "demand_mw": ahead.demand_mw,
        "mw_per_level": ahead.demand_mw / loads.levels,
        "value_per_level": ahead.weight * (loads.rated_mw / loads.levels),
        "generator_low": ahead.generators.low,
        "generator_high": ahead.generators.high,
        **_ramps("generator", ahead.generators, state.generator_mw, ahead.generators.rating),
        "storage_out": ahead.storage.high,
        "storage_in": -ahead.storage.low,
        "storage_usable": np.sign(ahead.storage.available),
        **_ramps("storage", ahead.storage, state.storage_mw, reachable),
        "storage_soc_before": _first(100 * soc, len(ahead)),
        "storage_soc_low": 100 * low,
        "storage_soc_high": 100 * high,
        "storage_stop_low": 100 * (low[-1] - wider),
        "storage_stop_high": 100 * (high[-1] + wider),
    }
    if len(plant.lines):
        charging = np.minimum(-units.min_mw, 1 / units.soc_in).sum()
        drawn = ahead.demand_mw.sum(axis=1, keepdims=True) + charging
        inputs |= {"line_high": ahead.lines.high, "line_useful": ahead.lines.high.clip(0, drawn)}
    if plant.generators.may_stop:
        inputs |= starting_inputs(plant, state, ahead, inputs)
    return inputs


def _first(row: np.ndarray, steps: int) -> np.ndarray:
    rows = np.zeros((steps, len(row)))
    rows[0] = row
    return rows


def _ramps(kind: str, limits: Limits, before: np.ndarray, reachable: Reach) -> Inputs:
    """The first step can always get to `reachable`, and from NaN to anywhere."""
    down, up, unknown = -limits.down, limits.up.copy(), np.isnan(before)
    before = np.where(unknown, 0.0, before)
    down[0] = np.minimum(down[0], reachable.high - before)
    up[0] = np.maximum(up[0], np.where(unknown, reachable.high, reachable.low - before))
    return {f"{kind}_before": _first(before, len(up)), f"{kind}_down": down, f"{kind}_up": up}


def _band(plant: Plant, task: Task) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The SoC and its band. For a unit outside it, the band widens to the unit and closes again."""
    units, limits, state = plant.storage, task.ahead.storage, task.state
    band = Reach(units.soc_min, units.soc_max)
    outside = np.abs(state.soc - band.nearest(state.soc)) > ROUNDING
    start = np.where(outside, state.soc, band.nearest(state.soc))
    path = start + np.zeros((len(task.ahead), 1))
    if outside.any() and not task.protect:
        # The way back is gentle enough to stop from in one step.
        gentle = np.minimum(units.ramp, RECOVERY_SHARE * (units.max_mw - units.min_mw) / 2)
        soc, power = start, state.storage_mw
        for step in range(len(path)):
            excess, now = soc - band.nearest(soc), limits[step:]
            wanted = excess / np.where(excess > 0, units.soc_out, units.soc_in)
            power = now.ramp(power).within(now.rating).nearest(wanted.clip(-gentle, gentle))
            soc = units.soc_after(soc, power).clip(0, 1)
            path[step, outside] = soc[outside]
    return start, np.minimum(path, band.low), np.maximum(path, band.high)
