"""Dates that are written as numbers: 20250708, Unix time and day numbers."""

from __future__ import annotations

import contextlib
import re
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pandas as pd

from shipems.files.units import TIME


@dataclass(frozen=True)
class _Count:
    """A count of `unit_s` that stood at `in_1970`, and the seconds since then that are likely."""

    name: str
    unit_s: Fraction
    in_1970: int
    earliest_s: float
    latest_s: float


_COUNTS = [
    *(
        _Count(f"Unix time in {unit}", TIME[unit], 0, 6e8, 4.2e9)
        for unit in ("s", "ms", "us", "ns")
    ),
    _Count("a spreadsheet's day numbers", TIME["d"], 25_569, -4.8e8, 4.7e9),
    _Count("MATLAB's day numbers", TIME["d"], 719_529, 0, 4.2e9),
]


@dataclass(frozen=True)
class Serials:
    """A column of numbers, read as the dates that `name` says."""

    name: str
    wall: pd.DatetimeIndex
    is_utc: bool = False
    counts_days: bool = False


def as_dates(values: np.ndarray, unit_s: Fraction | None) -> Serials | None:
    """The kind of date that these numbers fit by their digits or their size, if any."""
    first = f"{values[0]:.15g}"
    if not unit_s and re.fullmatch(r"(19|20)(\d\d){3,6}", first):
        layout = "%Y%m%d%H%M%S"[: len(first) - 2]
        with contextlib.suppress(ValueError):
            wall = pd.to_datetime([f"{value:.15g}" for value in values], format=layout)
            return Serials("YYYYMMDDhhmmss"[: len(first)], wall)
    for count in _COUNTS:
        if unit_s not in (None, count.unit_s):
            continue
        seconds = (values - count.in_1970) * float(count.unit_s)
        if count.earliest_s <= seconds.min() and seconds.max() <= count.latest_s:
            wall = pd.to_datetime(np.round(seconds * 1e6).astype(np.int64), unit="us")
            if count.unit_s == TIME["d"]:
                return Serials(count.name, wall.round(_resolution(values)), counts_days=True)
            return Serials(count.name, wall, is_utc=True)
    return None


def _resolution(days: np.ndarray) -> str:
    """Day numbers are rounded on export: the minute or second that they stood for, if any."""
    decimals = next((d for d in range(10) if np.array_equal(days, days.round(d))), 9)
    slack_s = 43_200 / 10**decimals + 1e-4
    seconds = days % 1 * 86_400
    for grid_s in (60, 1):
        off_s = np.abs(seconds - grid_s * np.round(seconds / grid_s)).max()
        if off_s <= slack_s < grid_s / 2:
            return f"{grid_s}s"
    return "ms"
