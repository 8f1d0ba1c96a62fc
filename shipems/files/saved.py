"""Tell a folder that `Case.save` wrote from one that a person made or edited.

Its tables were checked when they were saved, perhaps by a release that allowed more. So they hold
no row of totals and no slip, and are read as they stand.
"""

from __future__ import annotations

from pathlib import Path

import pandas as pd

# Every release writes these keys in this order, even where they have their defaults.
_SETTINGS = ["horizon", "gap", "tie_break", "safe_stop"]
_KEY_COLUMNS = ("time_s", "rated_mw", "max_mw")  # each table has one of them


def was_saved(folder: Path) -> bool:
    try:
        lines = (folder / "case.toml").read_text(encoding="utf-8").splitlines()
        keys = [line.partition(" = ")[0] for line in lines]
        if [key for key in keys if key in _SETTINGS] != _SETTINGS:
            return False
        return all(_is_as_saved(file) for file in folder.iterdir() if _may_be_table(file))
    except (OSError, ValueError):
        return False


def _may_be_table(file: Path) -> bool:
    return file.suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")


def _is_as_saved(file: Path) -> bool:
    """We write each number as Python prints it, such as 3.0. People and spreadsheets write 3."""
    table = pd.read_csv(file, usecols=lambda header: header in _KEY_COLUMNS, dtype=str)
    cells = table.to_numpy().ravel()
    return len(cells) > 0 and all(cell == repr(float(cell)) for cell in cells)
