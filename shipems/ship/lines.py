"""Lines, and the zones that they join."""

from shipems.files.tables import MAX_MW, NAME, Column, Schema

SCHEMA = Schema([NAME, Column("from_zone"), Column("to_zone"), MAX_MW])
