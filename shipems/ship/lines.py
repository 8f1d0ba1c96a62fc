"""Lines, and the zones that they join."""

from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd

from shipems.files.tables import MAX_MW, NAME, Column, Schema
from shipems.ship.device import Devices, Limits

MOST_ZONES = 7
SCHEMA = Schema([NAME, Column("from_zone"), Column("to_zone"), MAX_MW])


class Lines(Devices):
    """Flow is positive from `origin` into `zone`."""

    def __init__(self, table: pd.DataFrame, dt_s: float, zones: pd.Index) -> None:
        super().__init__(table, dt_s, zones)
        self.max_mw, self.origin = table.max_mw.to_numpy(), self._zone("from_zone")

    @cached_property
    def into_zones(self) -> np.ndarray:
        zones = np.eye(len(self.zones))
        return zones[self.zone] - zones[self.origin]

    def limits(self, available: np.ndarray) -> Limits:
        most = self.max_mw * available
        return Limits(available, -most, most, 2 * most, 2 * most)

    def shortfall(self, need_mw: np.ndarray, limit_mw: np.ndarray) -> np.ndarray:
        """The MW that stay missing when zones help each other as far as the lines allow.

        The last axis of `need_mw` is the zones, and that of `limit_mw` the lines. By the max-flow
        min-cut theorem it is the need of the worst group of zones, less the lines that enter it.
        """
        groups, entering = self._groups
        return np.maximum((need_mw @ groups - limit_mw @ entering).max(axis=-1), 0.0)

    @cached_property
    def _groups(self) -> tuple[np.ndarray, np.ndarray]:
        """Every group; or for many zones, only the whole ship, each zone and all but each."""
        count = len(self.zones)
        if count <= MOST_ZONES:
            every_choice = np.array(list(product([0.0, 1.0], repeat=count)))
            groups = every_choice[1:].T  # the first is the empty group
        else:
            groups = np.hstack([np.ones((count, 1)), np.eye(count), 1 - np.eye(count)])
        return groups, np.abs(self.into_zones @ groups)
