"""Values that are allowed, but are more likely a slip than meant."""

from __future__ import annotations

import numpy as np

from shipems.files.tables import Table


def note_blank_ramps(table: Table, notes: list[str]) -> None:
    """Where other rows give a ramp limit, a blank may have been overlooked."""
    blank = np.isnan(table.values.get("ramp_mw_per_s", []))
    if blank.any() and not blank.all():
        rows = np.flatnonzero(blank).tolist()
        names = ", ".join(repr(table.values["name"][row]) for row in rows)
        place = table.place(rows[0], "ramp_mw_per_s")
        notes.append(f"{place}: blank, so there is no ramp limit for {names}.")
