"""A mission's clock: what the wall shows at each second, in which zone."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import dataclass
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from shipems.errors import nearest

US = 10**6  # a moment is a whole number of microseconds since 1970
DAY = 86_400 * US
EPOCH = "1970-01-01T00:00Z"  # the start of a demand whose time_s is Unix time
SET_ZONE = 'Set time_zone in case.toml, such as time_zone = "Europe/Oslo"'

_OFFSET = re.compile(r"[A-Z]* ?([+-]) ?([01]?\d)(?::?([0-5]\d))?(?::00)?(?: [A-Z]+)?")
_ABBREVIATIONS = """-10 HST, -9 AKST, -8 PST AKDT, -7 MST PDT, -6 MDT, -5 EST, -4 EDT,
    0 Z UT UTC GMT WET, 1 CET MEZ WEST BST WAT, 2 CEST MESZ EET SAST, 3 EEST MSK EAT,
    8 SGT HKT AWST, 9 JST KST, 9.5 ACST, 10 AEST, 10.5 ACDT, 11 AEDT, 12 NZST, 13 NZDT"""
# CST, IST and the like stand for several zones, and are left out.
_HOURS = {n: float(h) for h, *names in map(str.split, _ABBREVIATIONS.split(",")) for n in names}


def offset_s(text: str) -> float | None:
    """Seconds east of Greenwich, for `+02:00`, `GMT+2`, `CEST` and the like."""
    if found := _OFFSET.fullmatch(text.upper()):
        return float(f"{found[1]}1") * (int(found[2]) * 3600 + int(found[3] or 0) * 60)
    return 3600 * _HOURS[text.upper()] if text.upper() in _HOURS else None


@cache
def _zones() -> dict[str, ZoneInfo]:
    return {name: ZoneInfo(name) for name in sorted(available_timezones())}


def zone(name: str) -> dt.tzinfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        if (fixed := offset_s(name)) is not None:
            return dt.timezone(dt.timedelta(seconds=fixed))
    hint = nearest(name, _zones()) or "Europe/Oslo"
    raise ValueError(f"is no time zone such as {hint!r} or '+02:00'")


def changes_somewhere(wall: int, back: bool) -> bool:
    """Do the clocks of some zone show this time twice (`back`), or skip it?"""
    first = dt.datetime(1970, 1, 1) + dt.timedelta(microseconds=wall)
    early, late = (first, first.replace(fold=1))[:: 1 if back else -1]
    return any(z.utcoffset(early) > z.utcoffset(late) for z in _zones().values())  # type: ignore[operator]


def iso(utc: int, offset: int | None) -> str:
    shown = dt.timezone(dt.timedelta(microseconds=int(offset or 0)))
    moment = pd.Timestamp(int(utc), unit="us", tz="UTC").tz_convert(shown)
    return (moment.tz_localize(None) if offset is None else moment).isoformat()


def _moment(text: str) -> tuple[int, int]:
    stamp = pd.Timestamp(text)
    offset = (stamp.utcoffset() or dt.timedelta()).total_seconds()
    return int(stamp.as_unit("us").asm8.astype(np.int64)), round(offset * US)


@dataclass(frozen=True)
class Clock:
    """The offset is that of `time_zone`; without one, that of `start` and then of each change."""

    start: str | None = None
    time_zone: str | None = None
    clock_changes: tuple[str, ...] = ()
    of_day: bool = False  # the demand gave clock times, with no date
    date_order: str | None = None  # as the demand's dates showed it
    first_s: float = 0.0
    last_s: float = np.inf

    @property
    def zoned(self) -> bool:
        return bool(self.time_zone or (self.start and pd.Timestamp(self.start).tzinfo))

    @property
    def origin(self) -> int:
        return _moment(self.start or EPOCH)[0]

    def offsets(self, utc: np.ndarray) -> np.ndarray:
        if self.time_zone:
            local = pd.to_datetime(utc, unit="us", utc=True).tz_convert(zone(self.time_zone))
            return local.tz_localize(None).as_unit("us").asi8 - utc
        since, offset = np.array([*map(_moment, (self.start or EPOCH, *self.clock_changes))]).T
        return offset[np.searchsorted(since[1:], utc, side="right")]

    def moments(self, wall: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and last time that the clock shows each `wall`. If never, first > last."""
        first, last = wall + DAY, wall - DAY
        near = np.unique(wall // DAY)[:, None] + np.arange(-1, 3)
        for offset in np.unique(self.offsets(near.ravel() * DAY)):
            shown = self.offsets(utc := wall - offset) == offset
            first = np.where(shown, np.minimum(first, utc), first)
            last = np.where(shown, np.maximum(last, utc), last)
        return first, last

    def wall(self, time_s: float) -> int:
        utc = self.origin + round(time_s * US)
        return utc + (int(self.offsets(np.array([utc]))[0]) if self.start else 0)

    def show(self, time_s: float) -> str:
        """A time in the terms of the demand's file."""
        if self.start and abs(time_s) < 5e9:
            utc = self.origin + round(time_s * US)
            return iso(utc, self.wall(time_s) - utc if self.zoned else None).replace("T", " ")
        if self.of_day:
            hours, rest = divmod(round(time_s * US), 3600 * US)  # from 0:00, they may be elapsed
            return f"{hours % 24 if self.first_s else hours:02}{iso(rest, None)[13:]}"
        return f"{time_s:.10g} s"
