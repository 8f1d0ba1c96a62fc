"""Loads: what each is worth, and the steps in which it can be shed."""

import numpy as np
import pandas as pd

from shipems.files.tables import NAME, NOT_NEGATIVE, POSITIVE, WHOLE, ZONE, Column, Schema
from shipems.files.units import PLAIN, POWER
from shipems.ship.device import Devices

SCHEMA = Schema(
    [
        NAME,
        Column("rated_mw", units=POWER, rule=POSITIVE),
        Column("weight", units=PLAIN, rule=NOT_NEGATIVE),
        Column("steps", 0, PLAIN, WHOLE),
        ZONE,
    ],
    may_be_empty=False,
)


class Loads(Devices):
    def __init__(self, table: pd.DataFrame, dt_s: float, zones: pd.Index) -> None:
        super().__init__(table, dt_s, zones)
        self.weight, self.rated_mw = table.weight.to_numpy(), table.rated_mw.to_numpy()
        self.stepped = table.steps.to_numpy() > 0
        self.levels = np.maximum(table.steps.to_numpy(), 1).astype(float)

    def whole(self, share: np.ndarray) -> np.ndarray:
        """The largest share, up to this one, that each load can take."""
        share = np.minimum(np.maximum(share, 0.0), 1.0)
        return np.where(self.stepped, np.floor(share * self.levels + 1e-6) / self.levels, share)
