"""What the ship makes of a set of commands in one step."""

from __future__ import annotations

import numpy as np

from shipems.ship.grid import Grid
from shipems.ship.plant import Conditions, Plant
from shipems.ship.signals import SetPoints, State

SHORT = 20  # times the slack: more than any solver misses by, and less than the audit allows


class Physics:
    """Devices follow their commands as far as their limits allow.

    If power is then short, charging is cut as fast as it can ramp, and loads are shed by
    priority. Protection, which overrides a ramp limit, is the last resort.
    """

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self._source_zone = np.concatenate([plant.generators.zone, plant.storage.zone])
        # Takes [generators, storage, flows, served loads] to each zone's surplus.
        feeds = [kind.into_zones for kind in (plant.generators, plant.storage, plant.lines)]
        self._surplus = np.vstack([*feeds, -plant.loads.into_zones])

    def step(self, command: SetPoints, state: State, now: Conditions) -> tuple[State, bool]:
        """The state after the step, and whether protection acted."""
        plant, demand_mw = self.plant, now.demand_mw[0]
        sets, after = plant.generators, state
        if sets.may_stop:
            orders = (np.asarray(each, dtype=bool) for each in (command.start, command.stop))
            after = sets.switched(state, now.generators, *orders)
        generators = sets.reach(now.generators, state, after).nearest(command.generator_mw)
        reach = plant.storage.reach(now.storage, state.soc, state.storage_mw)
        storage = reach.nearest(command.storage_mw)
        flow = now.lines.rating.nearest(command.flow_mw)
        served = plant.loads.whole(command.operability)
        own = command.plan and command.plan.variables
        if own is None:  # an idle load counts as served, unless an extension has a say in it
            served[demand_mw == 0] = 1.0

        surplus = np.concatenate([generators, storage, flow, served * demand_mw]) @ self._surplus
        if surplus.min() < -SHORT * plant.slack_mw:
            supply = np.concatenate([generators, np.maximum(storage, 0)])
            forced = np.maximum(-reach.high, 0)
            while True:
                grid = Grid(plant, now, self._source_zone, supply)
                charging = grid.charge(forced)
                if not (starved := charging < forced - plant.slack_mw).any():
                    break
                forced[starved] = 0.0  # even a dark ship cannot feed these, so loads come first
            served = grid.serve(served)
            charging += grid.charge(np.maximum(-storage - charging, 0))
            storage, flow = np.maximum(storage, 0) - charging, np.array(grid.flow)
        jump = np.abs(now.storage.ramp(state.storage_mw).nearest(storage) - storage)
        soc, time_s = plant.storage.soc_after(state.soc, storage), state.time_s + plant.dt_s
        sets_now = after.running, after.since_s, after.due_s
        after = State(time_s, soc, storage, generators, served, flow, *sets_now)
        return after, bool((jump > 5 * plant.slack_mw).any())
