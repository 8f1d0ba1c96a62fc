"""A controller with no look-ahead: the yardstick for RHO, and its last resort under a deadline."""

from __future__ import annotations

import numpy as np

from shipems.ship.grid import Grid
from shipems.ship.plant import Conditions, Plant
from shipems.ship.signals import Plan, State


def by_priority(plant: Plant, state: State, now: Conditions) -> Plan:
    """Serve loads by weight, from generators and then storage; charge with what is spare."""
    sets, units = plant.generators, plant.storage
    generators = sets.reach(now.generators, state.generator_mw)
    storage = units.stoppable(state.soc).within(
        units.reach(now.storage, state.soc, state.storage_mw)
    )
    idle = storage.nearest(0.0)
    discharge, fast_first = np.maximum(idle, 0), np.argsort(-units.ramp, kind="stable")
    offers = [
        (sets.zone, generators.low),  # these two cannot be turned down any further
        (units.zone, discharge),
        (sets.zone, generators.high - generators.low),
        (units.zone[fast_first], (np.maximum(storage.high, 0) - discharge)[fast_first]),
    ]
    zones, sizes = (np.concatenate(part) for part in zip(*offers, strict=True))
    grid = Grid(plant, now, zones, sizes)
    forced = grid.charge(np.maximum(-idle, 0))
    served = grid.serve(np.ones(len(plant.loads)))

    from_generators = len(sizes) - len(units)
    discharge[fast_first] += sizes[from_generators:] - grid.left[from_generators:]
    wanted = np.where(discharge > 0, 0.0, np.maximum(-storage.low, 0) - forced)
    power = discharge - forced - grid.charge(np.maximum(wanted, 0), from_generators)
    output = generators.high - grid.left[from_generators - len(sets) : from_generators]
    soc = units.soc_after(state.soc, power)
    return Plan(served[None], output[None], power[None], soc[None], np.array([grid.flow]))
