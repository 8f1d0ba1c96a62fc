"""Generators: their ratings and ramps."""

import numpy as np
import pandas as pd

from shipems.files.tables import MAX_MW, NAME, NOT_NEGATIVE, RAMP_MW, ZONE, Column, Schema
from shipems.files.units import POWER
from shipems.ship.device import Devices, Limits, Reach, fallen

SCHEMA = Schema(
    [
        NAME,
        MAX_MW,
        RAMP_MW,
        Column("min_mw", 0.0, POWER, NOT_NEGATIVE),
        Column("initial_mw", np.nan, POWER, NOT_NEGATIVE),
        ZONE,
    ],
    ordered=(("min_mw", "max_mw"), ("initial_mw", "max_mw")),
    may_be_empty=False,
)


class Generators(Devices):
    def __init__(self, table: pd.DataFrame, dt_s: float, zones: pd.Index) -> None:
        super().__init__(table, dt_s, zones)
        self.min_mw, self.max_mw = table.min_mw.to_numpy(), table.max_mw.to_numpy()
        self.ramp = table.ramp_mw_per_s.to_numpy() * dt_s
        self.slow = np.flatnonzero(self.ramp < self.max_mw)  # the others cross their range at once

    def limits(self, available: np.ndarray, before: np.ndarray, floor_mw: np.ndarray) -> Limits:
        """A derate lets the power fall by the MW lost. A minimum waits until it can be reached."""
        climb = self.ramp * np.arange(1, len(available) + 1)[:, None]
        lowest = np.minimum.accumulate(self.min_mw * available - climb)
        return Limits(
            available,
            low=np.maximum(np.fmin(lowest, floor_mw) + climb, 0.0),
            high=self.max_mw * available,
            down=self.ramp + self.max_mw * fallen(available, before),
            up=self.ramp + 0 * available,
        )

    def reach(self, limits: Limits, before_mw: np.ndarray) -> Reach:
        return limits.ramp(before_mw).within(limits.rating)
