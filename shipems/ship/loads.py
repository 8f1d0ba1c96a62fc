"""Loads: what each is worth, and the steps in which it can be shed."""

from shipems.files.tables import NAME, NOT_NEGATIVE, POSITIVE, WHOLE, ZONE, Column, Schema
from shipems.files.units import PLAIN, POWER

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
