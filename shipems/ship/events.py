"""Events: what changes during a mission, and when a controller comes to know of it."""

from shipems.files.tables import FRACTION, YES_NO, Column, Schema
from shipems.files.units import SHARE, TIME

SCHEMA = Schema(
    [
        Column("time_s", units=TIME),
        Column("device"),
        Column("available", units=SHARE, rule=FRACTION),
        Column("foreseen", True, choices=YES_NO),
    ]
)
