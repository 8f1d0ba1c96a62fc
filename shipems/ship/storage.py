"""Batteries and supercapacitors: their limits, and the law of their charge."""

import numpy as np
import pandas as pd

from shipems.files import tables
from shipems.files.tables import FRACTION, Column, Schema
from shipems.files.units import ENERGY, PLAIN, POWER, SHARE

PRIORITY = {"battery": 1.0, "supercapacitor": 1.25}  # k in the default of alpha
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
    ],
    ordered=(("soc_min", "soc_max"), ("soc_min", "soc_initial"), ("soc_initial", "soc_max")),
)


def default_alpha(units: pd.DataFrame, dt_s: float) -> pd.Series:
    """With this α, a MW stored for a step earns ω3·k/2 in a unit of any size."""
    return units.kind.map(PRIORITY).astype(float) * units.energy_mj / (200 * dt_s)
