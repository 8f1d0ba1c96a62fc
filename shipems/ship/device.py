"""What every kind of device has: a place in the ship, and powers that it can reach."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Reach:
    """The powers that some devices can take in one step."""

    low: np.ndarray
    high: np.ndarray

    def nearest(self, power: np.ndarray | float) -> np.ndarray:
        return np.minimum(np.maximum(power, self.low), self.high)

    def within(self, other: Reach) -> Reach:
        """The overlap; where there is none, `other` wins."""
        return Reach(other.nearest(self.low), other.nearest(self.high))


@dataclass(frozen=True)
class Limits:
    """The limits of some devices, with a row for each step."""

    available: np.ndarray  # from 0 to 1
    low: np.ndarray  # the least power, in MW
    high: np.ndarray  # the most power
    down: np.ndarray  # by how much the power may fall from the step before
    up: np.ndarray  # and rise

    def __getitem__(self, steps: slice) -> Limits:
        return Limits(
            self.available[steps],
            self.low[steps],
            self.high[steps],
            self.down[steps],
            self.up[steps],
        )

    @property
    def rating(self) -> Reach:
        """The first step's range of power."""
        return Reach(self.low[0], self.high[0])

    def ramp(self, before_mw: np.ndarray) -> Reach:
        """The first step's ramp limit. From NaN, any power can be reached."""
        low = np.fmax(before_mw - self.down[0], -np.inf)
        high = np.fmin(before_mw + self.up[0], np.inf)
        return Reach(low, high)


class Devices:
    """The rows of one table as arrays, with defaults filled in and ramps given per step."""

    def __init__(self, table: pd.DataFrame, dt_s: float, zones: pd.Index) -> None:
        self.table, self.dt_s, self.zones = table, dt_s, zones
        self.names = table.index
        self.zone = self._zone("zone" if "zone" in table else "to_zone")

    def __len__(self) -> int:
        return len(self.zone)

    def _zone(self, column: str) -> np.ndarray:
        """A ship with no lines is one zone, whatever its tables call them."""
        return np.maximum(self.zones.get_indexer(self.table[column]), 0)

    @cached_property
    def into_zones(self) -> np.ndarray:
        """The matrix that sums a row of these devices into a row of zones."""
        return np.eye(len(self.zones))[self.zone]


def fallen(available: np.ndarray, before: np.ndarray) -> np.ndarray:
    """The availability that is lost in each step."""
    previous = np.concatenate([before[None], available[:-1]])
    return np.maximum(previous - available, 0.0)
