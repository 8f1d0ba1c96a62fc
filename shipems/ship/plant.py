"""The ship's equipment as arrays, and what each device can do at each step."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from shipems.ship.case import Case
from shipems.ship.signals import State
from shipems.ship.storage import PRIORITY


@dataclass(frozen=True)
class Limits:
    """Power limits by step and device. `waived` marks the steps where availability falls."""

    generator_min: np.ndarray
    generator_max: np.ndarray
    generator_waived: np.ndarray
    storage_min: np.ndarray
    storage_max: np.ndarray
    storage_waived: np.ndarray
    line_max: np.ndarray

    def __getitem__(self, steps: slice) -> Limits:
        return Limits(*(rows[steps] for rows in vars(self).values()))


class Plant:
    """The columns of a case, with defaults filled in and ramps given per step."""

    def __init__(self, case: Case) -> None:
        loads, generators, storage, lines = case.loads, case.generators, case.storage, case.lines
        self.case, self.dt_s = case, case.dt_s
        self.time_s = case.demand.index.to_numpy()

        self.weight = loads.weight.to_numpy()
        self.value = (loads.weight * loads.rated_mw).to_numpy()
        self.stepped = loads.steps.to_numpy() > 0
        self.levels = np.maximum(loads.steps.to_numpy(), 1).astype(float)

        self.generator_min = generators.min_mw.to_numpy()
        self.generator_max = generators.max_mw.to_numpy()
        self.generator_ramp = generators.ramp_mw_per_s.to_numpy() * self.dt_s

        self.storage_min = storage.min_mw.fillna(-storage.max_mw).to_numpy()
        self.storage_max = storage.max_mw.to_numpy()
        self.storage_ramp = storage.ramp_mw_per_s.to_numpy() * self.dt_s
        self.soc_min, self.soc_max = storage.soc_min.to_numpy(), storage.soc_max.to_numpy()
        self.soc_per_mw = self.dt_s / storage.energy_mj.to_numpy()  # over one step
        kinds = storage.kind.tolist()
        default_alpha = np.array([PRIORITY[kind] for kind in kinds]) / (200 * self.soc_per_mw)
        self.alpha = np.where(storage.alpha.isna(), default_alpha, storage.alpha)
        pairs = [(a, b) for a, b in combinations(range(len(kinds)), 2) if kinds[a] == kinds[b]]
        self.pairs = np.array(pairs, dtype=int).reshape(-1, 2)

        self.line_max = lines.max_mw.to_numpy()
        columns = [loads.zone, generators.zone, storage.zone, lines.from_zone, lines.to_zone]
        zones = sorted({zone for column in columns for zone in column}) if len(lines) else []
        self.zones = max(len(zones), 1)
        self.load_zone, self.generator_zone, self.storage_zone, self.line_from, self.line_to = (
            np.array([zones.index(zone) if zones else 0 for zone in column], dtype=int)
            for column in columns
        )
        self.devices = [*generators.index, *storage.index, *lines.index]
        self.initial = State(
            float(self.time_s[0]),
            storage.soc_initial.to_numpy(),
            np.zeros(len(storage)),
            generators.initial_mw.to_numpy(),
        )

    def in_zones(self, zone: np.ndarray) -> np.ndarray:
        """The matrix that sums a row of devices into a row of zones."""
        return np.eye(self.zones)[zone]

    def event_steps(self) -> np.ndarray:
        """An event acts from the first step that starts at or after its time."""
        return np.searchsorted(self.time_s, self.case.events.time_s.to_numpy() - 1e-6 * self.dt_s)

    def availability(self, known_at: float = np.inf) -> np.ndarray:
        """Availability by step and device, as far as it is known at step `known_at`."""
        available = np.ones((len(self.time_s), len(self.devices)))
        for step, event in zip(self.event_steps(), self.case.events.itertuples(), strict=True):
            if event.foreseen or step <= known_at:
                available[step:, self.devices.index(event.device)] = event.available
        return available

    def limits(self, available: np.ndarray, before: np.ndarray, floor_mw: np.ndarray) -> Limits:
        """Limits for a run of steps, given the availability and the generators' floor before it."""
        g, e = len(self.generator_max), len(self.generator_max) + len(self.storage_max)
        fell = available < np.concatenate([before[None], available[:-1]])
        # A restored generator's minimum climbs no faster than the generator can.
        climb = self.generator_ramp * np.arange(1, len(available) + 1)[:, None]
        lowest = np.minimum.accumulate(self.generator_min * available[:, :g] - climb)
        return Limits(
            generator_min=np.maximum(np.fmin(lowest, floor_mw) + climb, 0.0),
            generator_max=self.generator_max * available[:, :g],
            generator_waived=fell[:, :g],
            storage_min=self.storage_min * available[:, g:e],
            storage_max=self.storage_max * available[:, g:e],
            storage_waived=fell[:, g:e],
            line_max=self.line_max * available[:, e:],
        )

    def mission_limits(self) -> Limits:
        """The true limits of every step, surprises included."""
        whole = np.ones(len(self.devices))
        return self.limits(self.availability(), whole, self.initial.generator_mw)
