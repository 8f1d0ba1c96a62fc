"""What the ship makes of a set of commands in one step."""

from __future__ import annotations

import numpy as np

from shipems.ship.dispatch import (
    SLACK_MW,
    Grid,
    Reach,
    generator_reach,
    storage_ramp,
    storage_room,
)
from shipems.ship.plant import Limits, Plant
from shipems.ship.signals import Plan, SetPoints, State


class Physics:
    """Devices follow their commands as far as their limits allow.

    If power is then short, charging is cut as fast as it can ramp, and loads are shed by
    priority. Protection, which overrides a ramp limit, is the last resort.
    """

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        zones = plant.in_zones
        self._source_zone = np.concatenate([plant.generator_zone, plant.storage_zone])
        # Takes [generators, storage, flows, served loads] to each zone's surplus.
        carried = zones(plant.line_to) - zones(plant.line_from)
        self._surplus = np.vstack([zones(self._source_zone), carried, -zones(plant.load_zone)])

    def step(
        self, command: SetPoints, state: State, demand_mw: np.ndarray, limits: Limits
    ) -> tuple[Plan, bool]:
        """What happens, as a plan of one step, and whether protection acted."""
        plant = self.plant
        generators = generator_reach(plant, limits, state).nearest(command.generator_mw)
        ramp = storage_ramp(plant, limits, state)
        reach = ramp.within(storage_room(plant, limits, state))
        storage = reach.nearest(command.storage_mw)
        flow = Reach(-limits.line_max[0], limits.line_max[0]).nearest(command.flow_mw)
        served = np.minimum(np.maximum(command.operability, 0.0), 1.0)
        whole = np.floor(served * plant.levels + 1e-6) / plant.levels
        served = np.where(demand_mw > 0, np.where(plant.stepped, whole, served), 1.0)

        surplus = np.concatenate([generators, storage, flow, served * demand_mw]) @ self._surplus
        if surplus.min() < -SLACK_MW:
            supply = np.concatenate([generators, np.maximum(storage, 0)])
            forced = np.maximum(-reach.high, 0)
            while True:
                grid = Grid(plant, limits.line_max[0], self._source_zone, supply)
                charging = grid.charge(forced)
                if not (starved := charging < forced - SLACK_MW).any():
                    break
                forced[starved] = 0.0  # even a dark ship cannot feed these, so loads come first
            served = grid.serve(demand_mw, served)
            charging += grid.charge(np.maximum(-storage - charging, 0))
            storage, flow = np.maximum(storage, 0) - charging, np.array(grid.flow)
        protected = bool((np.abs(ramp.nearest(storage) - storage) > 5 * SLACK_MW).any())
        soc = state.soc - storage * plant.soc_per_mw
        return Plan(served[None], generators[None], storage[None], soc[None], flow[None]), protected
