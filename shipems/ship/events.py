"""Events: what changes during a mission, and when a controller comes to know of it."""

import numpy as np

from shipems.files.tables import FRACTION, NOT_NEGATIVE, YES_NO, Column, Schema
from shipems.files.units import PLAIN, SHARE, TIME

SCHEMA = Schema(
    [
        Column("time_s", units=TIME),
        Column("device"),
        Column("available", np.nan, SHARE, FRACTION),
        Column("foreseen", True, choices=YES_NO),
        Column("weight", np.nan, PLAIN, NOT_NEGATIVE),
    ]
)
