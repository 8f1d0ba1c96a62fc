"""Dispatch by priority, with no optimisation: the ship's physics and the rule both use it."""

from __future__ import annotations

import numpy as np

from shipems.ship.plant import Conditions, Plant


class Grid:
    """Power on offer, in merit order, and the lines that carry it to whoever draws it."""

    def __init__(self, plant: Plant, now: Conditions, zone: np.ndarray, mw: np.ndarray) -> None:
        self.plant, self.now, self.line_max = plant, now, now.lines.high[0].tolist()
        self.zone, self.left = zone.tolist(), mw.tolist()
        self.flow = [0.0] * len(plant.lines)
        self._ends = list(zip(plant.lines.origin.tolist(), plant.lines.zone.tolist(), strict=True))
        self._nothing = 1e-12 * plant.unit_mw

    def draw(self, zone: int, wanted: float, offers: int | None = None) -> float:
        """Take up to `wanted` MW into a zone, from the first `offers`, and return what arrived."""
        missing = wanted
        for offer, source in enumerate(self.zone[:offers]):
            while missing > self._nothing and self.left[offer] > self._nothing:
                path = self._path(source, zone)
                if path is None:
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
                has_room = self.line_max[line] - way * self.flow[line] > self._nothing
                if here in (start, end) and has_room and there not in paths:
                    paths[there] = [*paths[here], (line, way)]
                    queue.append(there)
        return None

    def serve(self, wanted: np.ndarray) -> np.ndarray:
        """Serve up to the `wanted` share of each load, highest weight first."""
        loads, served = self.plant.loads, wanted.copy()
        need = float(wanted @ self.now.demand_mw[0])
        if not self.flow and need <= sum(self.left):  # one bus, and enough for all
            self.draw(0, need)
            return served
        for load in np.argsort(-self.now.weight[0], kind="stable").tolist():
            zone, demand = int(loads.zone[load]), float(self.now.demand_mw[0, load])
            before = self.left.copy(), self.flow.copy()
            need = demand * float(wanted[load])
            got = self.draw(zone, need)
            if got < need - 1000 * self._nothing:
                served[load] = got / demand
                if loads.stepped[load]:
                    levels = loads.levels[load]
                    served[load] = np.floor(served[load] * levels + 1e-9) / levels
                    self.left, self.flow = before
                    self.draw(zone, demand * served[load])
        return served

    def charge(self, wanted: np.ndarray, offers: int | None = None) -> np.ndarray:
        """Draw each storage unit's charging power, the fastest units first."""
        got = np.zeros(len(wanted))
        for unit in np.argsort(-self.plant.storage.ramp, kind="stable"):
            got[unit] = self.draw(int(self.plant.storage.zone[unit]), float(wanted[unit]), offers)
        return got
