"""A controller with no look-ahead: the yardstick for RHO, and its last resort under a deadline."""

from __future__ import annotations

import numpy as np

from shipems.ship.dispatch import Grid, generator_reach, stoppable, storage_ramp, storage_room
from shipems.ship.plant import Limits, Plant
from shipems.ship.signals import Plan, State


def by_priority(plant: Plant, state: State, demand_mw: np.ndarray, limits: Limits) -> Plan:
    """Serve loads by weight, from generators and then storage; charge with what is spare."""
    generators = generator_reach(plant, limits, state)
    storage = stoppable(plant, state).within(
        storage_ramp(plant, limits, state).within(storage_room(plant, limits, state))
    )
    idle = storage.nearest(0.0)
    fast_first = np.argsort(-plant.storage_ramp, kind="stable")
    offers = [
        (plant.generator_zone, generators.low),  # these two cannot be turned down any further
        (plant.storage_zone, np.maximum(idle, 0)),
        (plant.generator_zone, generators.high - generators.low),
        (
            plant.storage_zone[fast_first],
            (np.maximum(storage.high, 0) - np.maximum(idle, 0))[fast_first],
        ),
    ]
    zones, sizes = (np.concatenate(part) for part in zip(*offers, strict=True))
    grid = Grid(plant, limits.line_max[0], zones, sizes)
    forced = grid.charge(np.maximum(-idle, 0))
    served = grid.serve(demand_mw, np.ones(len(demand_mw)))

    count = len(idle)
    from_generators = len(sizes) - count
    discharge = np.maximum(idle, 0)
    discharge[fast_first] += sizes[from_generators:] - grid.left[from_generators:]
    wanted = np.where(discharge > 0, 0.0, np.maximum(-storage.low, 0) - forced)
    power = discharge - forced - grid.charge(np.maximum(wanted, 0), from_generators)
    output = generators.high - grid.left[from_generators - len(generators.high) : from_generators]
    soc = state.soc - power * plant.soc_per_mw
    return Plan(served[None], output[None], power[None], soc[None], np.array([grid.flow]))
