"""Dispatch by priority, with no optimisation: the ship's physics and the rule both use it.

Where a function takes `Limits`, their first row is the step in question.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shipems.ship.plant import Limits, Plant
from shipems.ship.signals import State

SLACK_MW = 1e-6


@dataclass(frozen=True)
class Reach:
    """The powers that a kind of device can take in this step."""

    low: np.ndarray
    high: np.ndarray

    def nearest(self, power: np.ndarray | float) -> np.ndarray:
        return np.minimum(np.maximum(power, self.low), self.high)

    def within(self, other: Reach) -> Reach:
        """The overlap; where there is none, `other` wins."""
        return Reach(other.nearest(self.low), other.nearest(self.high))


def generator_reach(plant: Plant, limits: Limits, state: State) -> Reach:
    ramp = np.where(limits.generator_waived[0], np.inf, plant.generator_ramp)
    low, high = np.fmax(state.generator_mw - ramp, 0.0), np.fmin(state.generator_mw + ramp, np.inf)
    return Reach(low, high).within(Reach(limits.generator_min[0], limits.generator_max[0]))


def storage_ramp(plant: Plant, limits: Limits, state: State) -> Reach:
    ramp = np.where(limits.storage_waived[0], np.inf, plant.storage_ramp)
    return Reach(state.storage_mw - ramp, state.storage_mw + ramp)


def storage_room(plant: Plant, limits: Limits, state: State) -> Reach:
    """What the ratings and the SoC band allow."""
    return Reach(
        np.maximum(
            limits.storage_min[0], np.minimum(state.soc - plant.soc_max, 0) / plant.soc_per_mw
        ),
        np.minimum(
            limits.storage_max[0], np.maximum(state.soc - plant.soc_min, 0) / plant.soc_per_mw
        ),
    )


def stoppable(plant: Plant, state: State) -> Reach:
    """The powers from which a unit can still ramp to zero inside its SoC band."""

    def most(soc_left: np.ndarray) -> np.ndarray:
        budget, ramp = np.maximum(soc_left, 0) / plant.soc_per_mw, plant.storage_ramp
        m = np.floor((np.sqrt(1 + 8 * budget / ramp) - 1) / 2)  # whole steps of braking that fit
        return budget / (m + 1) + ramp * m / 2

    return Reach(-most(plant.soc_max - state.soc), most(state.soc - plant.soc_min))


class Grid:
    """Power on offer, in merit order, and the lines that carry it to whoever draws it."""

    def __init__(
        self, plant: Plant, line_max: np.ndarray, zone: np.ndarray, mw: np.ndarray
    ) -> None:
        self.plant, self.line_max = plant, line_max.tolist()
        self.zone, self.left = zone.tolist(), mw.tolist()
        self.flow = [0.0] * len(line_max)
        self._ends = list(zip(plant.line_from.tolist(), plant.line_to.tolist(), strict=True))

    def draw(self, zone: int, wanted: float, offers: int | None = None) -> float:
        """Take up to `wanted` MW into a zone, from the first `offers`, and return what arrived."""
        missing = wanted
        for offer, source in enumerate(self.zone[:offers]):
            while missing > 1e-12 and self.left[offer] > 1e-12:
                if (path := self._path(source, zone)) is None:
                    break
                room = (self.line_max[line] - way * self.flow[line] for line, way in path)
                moved = min(missing, self.left[offer], *room)
                for line, way in path:
                    self.flow[line] += way * moved
                self.left[offer] -= moved
                missing -= moved
        return wanted - missing

    def _path(self, source: int, target: int) -> list[tuple[int, int]] | None:
        """The shortest chain of (line, direction) with room to spare."""
        paths: dict[int, list[tuple[int, int]]] = {source: []}
        queue = [source]
        for here in queue:
            if here == target:
                return paths[here]
            for line, (start, end) in enumerate(self._ends):
                way, there = (1, end) if here == start else (-1, start)
                has_room = self.line_max[line] - way * self.flow[line] > 1e-12
                if here in (start, end) and has_room and there not in paths:
                    paths[there] = [*paths[here], (line, way)]
                    queue.append(there)
        return None

    def serve(self, demand_mw: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """Serve up to the `wanted` share of each load, highest weight first."""
        plant, served = self.plant, wanted.copy()
        for load in np.argsort(-plant.weight, kind="stable").tolist():
            zone, demand = int(plant.load_zone[load]), float(demand_mw[load])
            before = self.left.copy(), self.flow.copy()
            need = demand * float(wanted[load])
            if (got := self.draw(zone, need)) < need - 1e-9:
                served[load] = got / demand
                if plant.stepped[load]:
                    served[load] = (
                        np.floor(served[load] * plant.levels[load] + 1e-9) / plant.levels[load]
                    )
                    self.left, self.flow = before
                    self.draw(zone, demand * served[load])
        return served

    def charge(self, wanted: np.ndarray, offers: int | None = None) -> np.ndarray:
        """Draw each storage unit's charging power, the fastest units first."""
        got = np.zeros(len(wanted))
        for unit in np.argsort(-self.plant.storage_ramp, kind="stable"):
            got[unit] = self.draw(int(self.plant.storage_zone[unit]), float(wanted[unit]), offers)
        return got
