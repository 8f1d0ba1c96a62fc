"""Lines, and the zones that they join."""

import numpy as np
import pandas as pd

from shipems.files.tables import MAX_MW, NAME, Column, Schema
from shipems.ship.device import Devices, Limits

SCHEMA = Schema([NAME, Column("from_zone"), Column("to_zone"), MAX_MW])


class Lines(Devices):
    """Flow is positive from `origin` into `zone`."""

    def __init__(self, table: pd.DataFrame, dt_s: float, zones: pd.Index) -> None:
        super().__init__(table, dt_s, zones)
        self.max_mw, self.origin = table.max_mw.to_numpy(), self._zone("from_zone")

    @property
    def into_zones(self) -> np.ndarray:
        out = self.origin[:, None] == np.arange(len(self.zones))
        return super().into_zones - self.count[:, None] * out

    def limits(self, available: np.ndarray) -> Limits:
        most = self.max_mw * available
        return Limits(available, -most, most, 2 * most, 2 * most)
