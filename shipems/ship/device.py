"""What every kind of device has: a place in the ship, and powers that it can reach."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd


@dataclass
class Reach:
    """The powers that some devices can take in one step."""

    low: np.ndarray
    high: np.ndarray

    def nearest(self, power: np.ndarray | float) -> np.ndarray:
        return np.minimum(np.maximum(power, self.low), self.high)

    def within(self, other: Reach) -> Reach:
        """The overlap; where there is none, `other` wins."""
        return Reach(other.nearest(self.low), other.nearest(self.high))


@dataclass
class Limits:
    """By step and device: the range of its power, and how far that may move `down` and `up`."""

    available: np.ndarray
    low: np.ndarray
    high: np.ndarray
    down: np.ndarray
    up: np.ndarray

    def __getitem__(self, steps: slice) -> Limits:
        return Limits(*(rows[steps] for rows in vars(self).values()))

    @property
    def rating(self) -> Reach:
        return Reach(self.low[0], self.high[0])

    def ramp(self, before_mw: np.ndarray) -> Reach:
        """The first step's ramp limit. From NaN, any power can be reached."""
        return Reach(
            np.fmax(before_mw - self.down[0], -np.inf), np.fmin(before_mw + self.up[0], np.inf)
        )


class Devices:
    """The rows of one table as arrays, with defaults filled in and ramps given per step."""

    def __init__(self, table: pd.DataFrame, dt_s: float, zones: pd.Index) -> None:
        self.table, self.dt_s, self.zones, self.names = table, dt_s, zones, table.index
        self.rows = np.arange(len(table))  # in the case's table
        self.count = np.ones(len(table))  # of the identical devices that each stands for
        self.zone = self._zone("zone" if "zone" in table else "to_zone")

    def __len__(self) -> int:
        return len(self.rows)

    def _zone(self, column: str) -> np.ndarray:
        return np.maximum(self.zones.get_indexer(self.table[column]), 0)

    @property
    def into_zones(self) -> np.ndarray:
        """The matrix that sums a row of these devices into a row of zones."""
        return self.count[:, None] * (self.zone[:, None] == np.arange(len(self.zones)))

    def twins(self) -> np.ndarray:
        """For each device, the first that is identical to it, but for the state it starts in."""
        alike = [name != "zone" and "initial" not in name for name in self.table]
        cells = zip(self.zone, self.table.to_numpy(object)[:, alike].tolist(), strict=True)
        _, first, group = np.unique([*map(repr, cells)], return_index=True, return_inverse=True)
        return first[group]

    def merged(self, twins: np.ndarray) -> Self:
        """One device for each group of twins."""
        rows, count = np.unique(twins, return_counts=True)
        fewer = type(self)(self.table.iloc[rows], self.dt_s, self.zones)
        fewer.rows, fewer.count = rows, count.astype(float)
        return fewer


def fallen(available: np.ndarray, before: np.ndarray) -> np.ndarray:
    """The availability that is lost in each step."""
    return np.maximum(np.concatenate([before[None], available[:-1]]) - available, 0.0)
