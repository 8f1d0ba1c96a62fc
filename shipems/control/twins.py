"""Identical devices in the same state, planned as one.

Their part of the problem is convex and symmetric, so sharing equally is optimal, and merging them
changes neither the optimum nor its bound. The LP gets fewer rows and far fewer ties.
"""

from __future__ import annotations

import copy
from collections.abc import Collection

import numpy as np

from shipems.model.inputs import Task
from shipems.ship.plant import Plant

KINDS = {"generators": ["generator_mw"], "storage": ["storage_mw", "soc"], "lines": ["flow_mw"]}


class Twins:
    """`of` gives each device's first twin, for those of the `kinds` that have any."""

    def __init__(self, plant: Plant, kinds: Collection[str]) -> None:
        self.plant, self._alike = plant, 1e-9 * min(plant.unit_mw, 1)
        twins = {kind: getattr(plant, kind).twins() for kind in kinds}
        self.of = {kind: rows for kind, rows in twins.items() if len(set(rows)) < len(rows)}
        self._group = {
            kind: np.unique(rows, return_inverse=True)[1] for kind, rows in twins.items()
        }

    def agreeing(self, task: Task) -> list[str]:
        """The kinds whose twins have the same limits and the same state."""

        def agree(kind: str) -> bool:
            for name in KINDS[kind] if kind != "lines" else ():
                row = getattr(task.state, name).tolist()
                for a, twin in zip(row, self.of[kind].tolist(), strict=True):
                    if not (abs(a - (b := row[twin])) <= self._alike or (a != a and b != b)):
                        return False
            return True

        return list(filter(agree, task.once(self._same_limits, self.plant)))

    def _same_limits(self, _: Plant, task: Task) -> list[str]:
        rows = {kind: np.vstack([*vars(getattr(task.ahead, kind)).values()]) for kind in self.of}
        return [k for k, v in rows.items() if np.abs(v - v[:, self.of[k]]).max() <= self._alike]

    def merged(self, kinds: Collection[str]) -> Plant:
        plant = copy.copy(self.plant)
        for kind in self.of.keys() & kinds:
            setattr(plant, kind, getattr(plant, kind).merged(self.of[kind]))
        return plant

    def split(self, kinds: Collection[str], tables: dict[str, np.ndarray]) -> None:
        """Give every twin its group's column of a plan's tables."""
        for kind in self.of.keys() & kinds:
            tables |= {name: tables[name].take(self._group[kind], axis=1) for name in KINDS[kind]}
