"""What the ship makes of a set of commands in one step."""

from __future__ import annotations

import numpy as np

from shipems.ship.device import Reach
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
        switched = self._switched(command, state, now)
        generator_reach = plant.generators.reach(now.generators, state, switched)
        storage_reach = plant.storage.reach(now.storage, state.soc, state.storage_mw)
        generator_mw = generator_reach.nearest(command.generator_mw)
        storage_mw = storage_reach.nearest(command.storage_mw)
        flow_mw = now.lines.rating.nearest(command.flow_mw)
        served = plant.loads.whole(command.operability)
        if command.plan is None or command.plan.variables is None:
            served[demand_mw == 0] = 1.0  # an idle load counts as served, unless an extension says

        powers_mw = np.concatenate([generator_mw, storage_mw, flow_mw, served * demand_mw])
        if (powers_mw @ self._surplus).min() < -SHORT * plant.slack_mw:
            served, storage_mw, flow_mw = self._rationed(
                now, served, generator_mw, storage_mw, storage_reach
            )

        past_ramp_mw = np.abs(now.storage.ramp(state.storage_mw).nearest(storage_mw) - storage_mw)
        after = State(
            time_s=state.time_s + plant.dt_s,
            soc=plant.storage.soc_after(state.soc, storage_mw),
            storage_mw=storage_mw,
            generator_mw=generator_mw,
            operability=served,
            flow_mw=flow_mw,
            running=switched.running,
            since_s=switched.since_s,
            due_s=switched.due_s,
        )
        return after, bool((past_ramp_mw > 5 * plant.slack_mw).any())

    def _switched(self, command: SetPoints, state: State, now: Conditions) -> State:
        generators = self.plant.generators
        if not generators.may_stop:
            return state
        start, stop = np.asarray(command.start, dtype=bool), np.asarray(command.stop, dtype=bool)
        return generators.switched(state, now.generators, start, stop)

    def _rationed(
        self,
        now: Conditions,
        wanted: np.ndarray,
        generator_mw: np.ndarray,
        storage_mw: np.ndarray,
        storage_reach: Reach,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The served shares, the storage's power and the flows, when there is not enough for all.

        Charging that cannot be stopped comes first, then the loads, and then the other charging.
        """
        discharge_mw = np.maximum(storage_mw, 0)
        supply_mw = np.concatenate([generator_mw, discharge_mw])
        forced_mw = np.maximum(-storage_reach.high, 0)
        while True:
            grid = Grid(self.plant, now, self._source_zone, supply_mw)
            charge_mw = grid.charge(forced_mw)
            starved = charge_mw < forced_mw - self.plant.slack_mw
            if not starved.any():
                break
            forced_mw[starved] = 0.0  # even a dark ship cannot feed these, so loads come first
        served = grid.serve(wanted)
        charge_mw += grid.charge(np.maximum(-storage_mw - charge_mw, 0))
        return served, discharge_mw - charge_mw, np.array(grid.flow)
