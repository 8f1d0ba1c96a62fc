"""Identical units in the same state, planned as one.

Their part of the problem is convex and symmetric, so sharing equally is optimal and merging them
changes neither the optimum nor its bound. The LP gets fewer rows and far fewer ties.
"""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from shipems.ship.plant import Limits, Plant
from shipems.ship.signals import Plan, State

ALIKE = 1e-9


class Groups:
    """A partition of some devices. A device's `label` is the first member of its group."""

    def __init__(self, label: np.ndarray) -> None:
        self.label = label
        self.first, self.group, self.count = np.unique(
            label, return_inverse=True, return_counts=True
        )
        self.exist = len(self.first) < len(label)  # is any group more than one device?

    def agree(self, *rows: np.ndarray) -> bool:
        """Are there twins, and do they have the same values in all these rows?"""
        if not self.exist:
            return False
        values = np.vstack(rows)
        values[np.isnan(values)] = -1.0
        return bool(np.abs(values - values[:, self.label]).max() <= ALIKE)

    def one(self, values: np.ndarray) -> np.ndarray:
        return values.take(self.first, axis=-1)

    def total(self, values: np.ndarray) -> np.ndarray:
        return self.one(values) * self.count

    def shared(self, totals: np.ndarray) -> np.ndarray:
        return (totals / self.count).take(self.group, axis=-1)


def _labels(*columns: np.ndarray) -> np.ndarray:
    _, first, group = np.unique(
        np.column_stack(columns), axis=0, return_index=True, return_inverse=True
    )
    return first[group.ravel()]


def generator_twins(plant: Plant) -> Groups:
    return Groups(
        _labels(
            plant.generator_min, plant.generator_max, plant.generator_ramp, plant.generator_zone
        )
    )


def storage_twins(plant: Plant) -> Groups:
    """Only a whole kind is merged, since f3 ties each unit to all others of its kind."""
    kind = np.unique(plant.case.storage.kind.to_numpy(str), return_inverse=True)[1]
    ratings = plant.storage_min, plant.storage_max, plant.storage_ramp, plant.soc_per_mw
    label = _labels(kind, *ratings, plant.soc_min, plant.soc_max, plant.alpha, plant.storage_zone)
    mixed = np.isin(kind, kind[label != _labels(kind)])
    return Groups(np.where(mixed, np.arange(len(kind)), label))


class Merger:
    """Translates between a plant and the smaller one in which each group is a single unit."""

    def __init__(self, plant: Plant, generators: Groups | None, storage: Groups | None) -> None:
        self._generators = g = generators or Groups(np.arange(len(plant.generator_max)))
        self._storage = e = storage or Groups(np.arange(len(plant.storage_max)))
        self.plant = merged = copy.copy(plant)
        for merge, names in [
            (g.total, "generator_min generator_max generator_ramp"),
            (g.one, "generator_zone"),
            (e.total, "storage_min storage_max storage_ramp alpha"),
            (e.one, "storage_zone soc_min soc_max soc_per_mw"),
        ]:
            vars(merged).update({name: merge(getattr(plant, name)) for name in names.split()})
        merged.soc_per_mw = merged.soc_per_mw / e.count
        pairs = e.group[plant.pairs]
        merged.pairs = pairs[pairs[:, 0] != pairs[:, 1]]

    def state(self, state: State) -> State:
        g, e = self._generators, self._storage
        return State(
            state.time_s, e.one(state.soc), e.total(state.storage_mw), g.total(state.generator_mw)
        )

    def limits(self, limits: Limits) -> Limits:
        g, e = self._generators, self._storage
        return Limits(
            g.total(limits.generator_min),
            g.total(limits.generator_max),
            g.one(limits.generator_waived),
            e.total(limits.storage_min),
            e.total(limits.storage_max),
            e.one(limits.storage_waived),
            limits.line_max,
        )

    def split(self, plan: Plan) -> Plan:
        return replace(
            plan,
            generator_mw=self._generators.shared(plan.generator_mw),
            storage_mw=self._storage.shared(plan.storage_mw),
            soc=plan.soc.take(self._storage.group, axis=1),
        )
