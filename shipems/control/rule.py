"""A controller with no look-ahead: the yardstick for RHO, and its last resort under a deadline."""

from __future__ import annotations

import numpy as np

from shipems.ship.grid import Grid
from shipems.ship.plant import Conditions, Plant
from shipems.ship.signals import Plan, State

START_ABOVE = 0.85  # of what the sets on line and on order can give
STOP_BELOW = 0.7  # of what the others could give


def by_priority(plant: Plant, state: State, now: Conditions) -> Plan:
    """Serve loads by weight, from generators and then storage; charge with what is spare."""
    sets, units = plant.generators, plant.storage
    after, order, switches = state, sets.rows, {}
    if sets.may_stop:
        start, stop, spare = _manage(plant, state, now)
        after, order = (
            sets.switched(state, now.generators, start, stop),
            np.argsort(spare, stable=True),
        )
        switches = {"running": after.running[None], "ordered": start[None]}
    generators = sets.reach(now.generators, state, after)
    storage = units.stoppable(state.soc).within(
        units.reach(now.storage, state.soc, state.storage_mw)
    )
    idle = storage.nearest(0.0)
    discharge, fast_first = np.maximum(idle, 0), np.argsort(-units.ramp, kind="stable")
    offers = [
        (sets.zone, generators.low),  # these two cannot be turned down any further
        (units.zone, discharge),
        (sets.zone[order], (generators.high - generators.low)[order]),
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
    output = generators.high.copy()
    output[order] -= grid.left[from_generators - len(sets) : from_generators]
    soc = units.soc_after(state.soc, power)
    return Plan(
        served[None], output[None], power[None], soc[None], np.array([grid.flow]), **switches
    )


def _manage(plant: Plant, state: State, now: Conditions) -> tuple[np.ndarray, ...]:
    """As a ship's power management does: start the next set at high load, stop one at low load.

    Gives the sets to start, the one to stop, and the one that is being unloaded for that.
    """
    sets, high = plant.generators, now.generators.high[0]
    demand_mw = now.demand_mw[0] @ plant.loads.into_zones

    def short(supply_mw: np.ndarray, share: float) -> float:
        need = demand_mw / share - supply_mw @ sets.into_zones
        return float(plant.lines.shortfall(need, now.lines.high[0] / share))

    start, stop, spare = np.zeros((3, len(sets)), dtype=bool)
    on_order, only = ~np.isnan(state.due_s), np.eye(len(sets), dtype=bool)
    counted = state.running | on_order | ~sets.stoppable
    for row in np.flatnonzero(~counted & sets.has_been(state.since_s, sets.min_down)):
        without, with_it = (
            short(high * (counted | start | it), START_ABOVE) for it in (False, only[row])
        )
        start[row] = with_it < without - plant.slack_mw
    if not (start | on_order).any():
        free = sets.stoppable & state.running & sets.has_been(state.since_s, sets.min_up)
        for row in np.flatnonzero(free)[::-1]:
            if (
                short(high * counted * ~only[row], STOP_BELOW)
                <= short(high * counted, STOP_BELOW) + plant.slack_mw
            ):
                others = sets.reach(now.generators, state, state).high
                spare[row] = True
                stop[row] = short(others * ~only[row], 1) <= short(others, 1) + plant.slack_mw
                break
    return start, stop, spare
