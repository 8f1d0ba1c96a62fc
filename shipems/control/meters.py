"""From what real meters and contacts say to a state that the model can start from."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shipems.ship.plant import Plant
from shipems.ship.signals import State, checked

METER_ERROR = 0.05  # of its range: a reading this far past what is possible is still a reading


def measured(plant: Plant, state: State, expected: State, is_first: bool) -> State:
    """`expected` is what the last commands should have led to. It fills in what is not measured."""
    generators, units = plant.generators, (len(plant.storage),)
    soc = checked("state.soc", state.soc, units, -METER_ERROR, 1 + METER_ERROR)
    power_mw = checked("state.generator_mw", state.generator_mw, (len(generators),), unknown=True)
    state = State(
        time_s=state.time_s,
        soc=np.minimum(np.maximum(soc, 0.0), 1.0),
        storage_mw=checked("state.storage_mw", state.storage_mw, units),
        generator_mw=np.minimum(np.maximum(power_mw, 0.0), generators.max_mw),
        operability=_optional("operability", state, expected, len(plant.loads)),
        flow_mw=_optional("flow_mw", state, expected, len(plant.lines)),
        **_switches(plant, state, expected, is_first),
    )
    if not generators.may_stop:
        return state
    return replace(state, generator_mw=_power_on_line(plant, state, expected))


def _optional(name: str, state: State, expected: State, count: int) -> np.ndarray | None:
    """What is not measured is taken to be as it was commanded."""
    reading, commanded = getattr(state, name), getattr(expected, name)
    if reading is None or commanded is None or not count:
        return commanded
    reading = checked(f"state.{name}", reading, (count,), unknown=True)
    return np.where(np.isnan(reading), commanded, reading)


def _switches(plant: Plant, state: State, expected: State, is_first: bool) -> dict[str, np.ndarray]:
    running, since_s, due_s = expected.running, expected.since_s, expected.due_s
    if plant.generators.may_stop:
        shape = running.shape
        if state.running is not None:
            running = checked("state.running", state.running, shape, 0, 1) > 0.5
            if not is_first:  # one that is not as it was left has just changed
                since_s = np.where(running == expected.running, since_s, plant.dt_s)
        if state.since_s is not None:
            since_s = checked("state.since_s", state.since_s, shape, -plant.dt_s, np.inf)
        if state.due_s is not None:
            due_s = checked("state.due_s", state.due_s, shape, unknown=True)
        # An overdue order arrives now. One that has arrived is over, whatever its timer says.
        since_s = np.maximum(since_s, 0.0)
        due_s = np.where(running, np.nan, np.maximum(due_s, 0.0))
    return {"running": running, "since_s": since_s, "due_s": due_s}


def _power_on_line(plant: Plant, state: State, expected: State) -> np.ndarray:
    """A generator off line gives nothing. One that was told to unload, and all but has, has."""
    generators, power_mw = plant.generators, state.generator_mw
    told_to_unload = ~generators.too_loaded_to_stop(expected.generator_mw)
    nearly_unloaded = power_mw <= generators.edge_mw + METER_ERROR * generators.max_mw
    unloaded = generators.stoppable & told_to_unload & nearly_unloaded
    power_mw = np.where(unloaded, np.minimum(power_mw, generators.edge_mw), power_mw)
    return np.where(generators.stoppable & ~state.running, 0.0, power_mw)
