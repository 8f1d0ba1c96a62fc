"""Batteries and supercapacitors: their limits, and the law of their charge."""

from functools import cached_property

import numpy as np
import pandas as pd

from shipems.files import tables
from shipems.files.tables import FRACTION, Column, Schema
from shipems.files.units import ENERGY, PLAIN, POWER, SHARE
from shipems.ship.device import Devices, Limits, Reach, fallen

PRIORITY = {"battery": 1.0, "supercapacitor": 1.25}  # k in the default of alpha
EFFICIENCY: tables.Rule = (
    lambda v: (v > 0) & (v <= 1),
    "must be above 0 and at most 1, or a percentage like 97%",
)
SCHEMA = Schema(
    [
        tables.NAME,
        Column("kind", choices={kind: kind for kind in PRIORITY}),
        tables.MAX_MW,
        tables.RAMP_MW,
        Column("energy_mj", units=ENERGY, rule=tables.POSITIVE),
        Column("soc_min", units=SHARE, rule=FRACTION),
        Column("soc_max", units=SHARE, rule=FRACTION),
        Column("soc_initial", units=SHARE, rule=FRACTION),
        Column("min_mw", np.nan, POWER, tables.NOT_POSITIVE),
        Column("alpha", np.nan, PLAIN, tables.NOT_NEGATIVE),
        tables.ZONE,
        Column("charge_efficiency", 1.0, SHARE, EFFICIENCY),
        Column("discharge_efficiency", 1.0, SHARE, EFFICIENCY),
        Column("soc_final", np.nan, SHARE, FRACTION),
    ],
    ordered=(
        ("soc_min", "soc_max"),
        ("soc_min", "soc_initial"),
        ("soc_initial", "soc_max"),
        ("soc_final", "soc_max"),
    ),
)


def default_alpha(units: pd.DataFrame, dt_s: float) -> pd.Series:
    """With this α, a MW stored for a step earns ω3·k/2 in a unit of any size."""
    return units.kind.map(PRIORITY).astype(float) * units.energy_mj / (200 * dt_s)


class Storage(Devices):
    """Power is positive when discharging, and SoC is a fraction."""

    def __init__(self, table: pd.DataFrame, dt_s: float, zones: pd.Index) -> None:
        super().__init__(table, dt_s, zones)
        self.min_mw = table.min_mw.fillna(-table.max_mw).to_numpy()
        self.max_mw = table.max_mw.to_numpy()
        ramp = table.ramp_mw_per_s.to_numpy() * dt_s
        self.ramp = np.where(np.isnan(ramp), np.maximum(self.max_mw - self.min_mw, 1e-12), ramp)
        self.slow = np.flatnonzero(self.ramp < self.max_mw - self.min_mw)
        self.soc_min, self.soc_max = table.soc_min.to_numpy(), table.soc_max.to_numpy()
        self.soc_per_mw = dt_s / table.energy_mj.to_numpy()  # over one step
        self.soc_out = self.soc_per_mw / table.discharge_efficiency.to_numpy()  # per MW at the bus
        self.soc_in = self.soc_per_mw * table.charge_efficiency.to_numpy()
        self.lossy = np.flatnonzero(self.soc_in < self.soc_out)
        self.alpha = table.alpha.fillna(default_alpha(table, dt_s)).to_numpy()
        self.kind = np.unique(table.kind.to_numpy(str), return_inverse=True)[1]

    @cached_property
    def pairs(self) -> np.ndarray:
        """The two members of each pair of units of one kind."""
        return np.array(np.nonzero(np.triu(self.kind[:, None] == self.kind, 1)))

    def twins(self) -> np.ndarray:
        """Only a whole kind counts, since f3 ties each unit to all others of its kind."""
        twins = pd.Series(super().twins())
        return np.where(twins.groupby(self.kind).transform("nunique") == 1, twins, self.rows)

    def limits(self, available: np.ndarray, before: np.ndarray) -> Limits:
        """A derate lets the power move toward zero by the MW lost."""
        lost = fallen(available, before)
        down, up = self.ramp + self.max_mw * lost, self.ramp - self.min_mw * lost
        return Limits(available, self.min_mw * available, self.max_mw * available, down, up)

    def soc_after(self, soc: np.ndarray, power: np.ndarray) -> np.ndarray:
        """The law of the charge."""
        return soc - power * np.where(power > 0, self.soc_out, self.soc_in)

    def room(self, soc: np.ndarray) -> Reach:
        """The powers that fill and that empty each unit in one step."""
        return Reach(
            np.minimum(soc - self.soc_max, 0) / self.soc_in,
            np.maximum(soc - self.soc_min, 0) / self.soc_out,
        )

    def reach(self, limits: Limits, soc: np.ndarray, before_mw: np.ndarray) -> Reach:
        return limits.ramp(before_mw).within(self.room(soc).within(limits.rating))

    def stoppable(self, soc: np.ndarray) -> Reach:
        """The powers from which a unit can still ramp to zero inside its band."""

        def most(room: np.ndarray) -> np.ndarray:
            m = np.floor((np.sqrt(1 + 8 * room / self.ramp) - 1) / 2)  # steps of braking that fit
            return room / (m + 1) + self.ramp * m / 2

        room = self.room(soc)
        return Reach(-most(-room.low), most(room.high))
