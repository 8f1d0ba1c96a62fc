"""Generators: their ratings and ramps."""

import numpy as np

from shipems.files.tables import MAX_MW, NAME, NOT_NEGATIVE, RAMP_MW, ZONE, Column, Schema
from shipems.files.units import POWER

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
