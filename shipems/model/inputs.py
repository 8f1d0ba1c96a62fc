"""From a measured state and the conditions ahead to the numbers that each part is given."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shipems.model import (
    final_soc,
    lines,
    look_ahead,
    paper,
    pickup,
    prices,
    starts,
    terminal_value,
)
from shipems.model.paper import Data
from shipems.ship.device import Limits, Reach
from shipems.ship.plant import Conditions, Plant
from shipems.ship.signals import State
from shipems.ship.storage import Storage
from shipems.terminal.value import EnergyValue

RECOVERY_SHARE = 0.25  # of its rating: the power at which a unit returns to within its SoC limits
ROUNDING = 1e-7  # a SoC this close to its limit is on it


@dataclass(frozen=True)
class Task:
    """One window to plan."""

    state: State
    ahead: Conditions
    ends_mission: bool
    later: np.ndarray | None = None  # the availability foreseen after the window
    energy_value: EnergyValue | None = None  # of what is left in storage at its end
    pickup_value: np.ndarray | None = None  # see `pickup.Given`
    protect: bool = False  # storage may drop to zero at once, whatever its ramp limit


@dataclass(frozen=True)
class Inputs:
    """The numbers of one window. A part that the window does not need is None."""

    ends_mission: bool
    paper: paper.Given
    generator_available: Data  # by step and generator: 0 if it has tripped, and else 1
    lines: lines.Given | None
    starts: starts.Given | None
    look_ahead: look_ahead.Given | None
    terminal_value: terminal_value.Given | None
    pickup: pickup.Given | None
    prices: prices.Given | None
    final_soc: final_soc.Given | None


def ratings_of(plant: Plant) -> paper.Ratings:
    return paper.Ratings(
        dt_s=plant.dt_s,
        omega=plant.settings.omega,
        surplus_cost=plant.settings.surplus_cost,
        rated_mw=plant.loads.rated_mw[None],
        stepped=plant.loads.stepped[None],
        levels=plant.loads.levels[None],
        energy_mj=plant.storage.energy_mj[None],
        alpha=plant.storage.alpha[None],
        pairs=plant.storage.pairs,
        load_zones=plant.loads.into_zones,
        generator_zones=plant.generators.into_zones,
        storage_zones=plant.storage.into_zones,
    )


def inputs_of(plant: Plant, task: Task) -> Inputs:
    state, ahead = task.state, task.ahead
    given = _paper(plant, task)
    may_stop, goes_on = plant.generators.may_stop, not task.ends_mission

    of_later = of_energy = of_pickup = of_prices = of_final_soc = None
    if goes_on and may_stop and task.later is not None:
        of_later = look_ahead.prepare(plant, state, ahead, task.later)
    if goes_on and task.energy_value is not None:
        of_energy = terminal_value.prepare(plant, task.energy_value, np.asarray(given.soc_min)[-1])
    if goes_on and task.pickup_value is not None:
        of_pickup = pickup.Given(task.pickup_value)
    if plant.has_prices:
        of_prices = prices.Given(plant.prices[plant.steps_from(state, len(ahead))])
    if plant.storage.has_soc_final:
        of_final_soc = final_soc.prepare(plant, state, ahead, task.ends_mission)
    return Inputs(
        ends_mission=task.ends_mission,
        paper=given,
        generator_available=np.sign(ahead.generators.high),
        lines=lines.prepare(plant, ahead) if len(plant.lines) else None,
        starts=starts.prepare(plant, state, ahead) if may_stop else None,
        look_ahead=of_later,
        terminal_value=of_energy,
        pickup=of_pickup,
        prices=of_prices,
        final_soc=of_final_soc,
    )


def _paper(plant: Plant, task: Task) -> paper.Given:
    state, units = task.state, plant.storage
    generators, storage = task.ahead.generators, task.ahead.storage

    generator_down, generator_up = _ramps(generators, state.generator_mw, generators.rating)
    generator_min_mw = generators.low
    if plant.generators.may_stop:  # `starts` holds those that may stop to their own limits
        generator_min_mw = np.where(plant.generators.stoppable, 0.0, generators.low)
        generator_down -= plant.generators.leap_mw
        generator_up += plant.generators.leap_mw

    reachable = storage.rating
    if task.protect:
        idle = np.zeros(len(units))
        reachable = Reach(idle, idle)
    storage_down, storage_up = _ramps(storage, state.storage_mw, reachable)

    within_limits = Reach(units.soc_min, units.soc_max).nearest(state.soc)
    soc = np.where(np.abs(state.soc - within_limits) > ROUNDING, state.soc, within_limits)
    soc_limits = _soc_limits(units, task, soc, outside=soc != within_limits)
    first, second = units.pairs
    available = storage.available > 0

    return paper.Given(
        demand_mw=task.ahead.demand_mw,
        weight=task.ahead.weight,
        generator_min_mw=generator_min_mw,
        generator_max_mw=generators.high,
        generator_min_mw_per_s=generator_down / plant.dt_s,
        generator_max_mw_per_s=generator_up / plant.dt_s,
        generator_before_mw=np.fmax(state.generator_mw, 0.0)[None],  # NaN counts as 0
        storage_min_mw=storage.low,
        storage_max_mw=storage.high,
        storage_min_mw_per_s=storage_down / plant.dt_s,
        storage_max_mw_per_s=storage_up / plant.dt_s,
        storage_before_mw=state.storage_mw[None],
        soc_min=soc_limits.low,
        soc_max=soc_limits.high,
        soc_before=soc[None],
        paired=available[:, first] & available[:, second],
    )


def _ramps(limits: Limits, before_mw: np.ndarray, goal: Reach) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most change of power in each step.

    Whatever was measured, the first step can reach the `goal`. From NaN it can reach all of it.
    """
    down, up = -limits.down, limits.up.copy()
    down[0] = np.fmin(down[0], goal.high - before_mw)
    up[0] = np.maximum(up[0], np.where(np.isnan(before_mw), goal.high, goal.low - before_mw))
    return down, up


def _soc_limits(units: Storage, task: Task, soc: np.ndarray, outside: np.ndarray) -> Reach:
    """By step. They are widened for the units that are `outside` them, to let those return."""
    steps = len(task.ahead)
    low, high = units.soc_min[None].repeat(steps, axis=0), units.soc_max[None].repeat(steps, axis=0)
    if not outside.any():
        return Reach(low, high)
    path = _way_back(units, task, soc, outside)
    return Reach(np.minimum(path, low), np.maximum(path, high))


def _way_back(units: Storage, task: Task, soc: np.ndarray, outside: np.ndarray) -> np.ndarray:
    """The SoC by step, as the units that are `outside` their limits return to within them.

    The path is gentle enough to stop from in one step. Under protection there may be no power for
    it, so every unit stays where it is.
    """
    path = np.empty((len(task.ahead), len(units)))
    path[:] = soc
    if task.protect:
        return path
    limits, power_mw = Reach(units.soc_min, units.soc_max), task.state.storage_mw
    gentle_mw = np.minimum(units.ramp, RECOVERY_SHARE * (units.max_mw - units.min_mw) / 2)
    for step in range(len(path)):
        now = task.ahead.storage[step:]
        excess = soc - limits.nearest(soc)
        wanted_mw = excess / np.where(excess > 0, units.soc_out, units.soc_in)
        reach = now.ramp(power_mw).within(now.rating)
        power_mw = reach.nearest(wanted_mw.clip(-gentle_mw, gentle_mw))
        soc = units.soc_after(soc, power_mw).clip(0, 1)
        path[step, outside] = soc[outside]
    return path
