"""The one parser of dates and clock times, as text or as a spreadsheet's cells."""

from __future__ import annotations

import contextlib
import datetime as dt
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from shipems.errors import CaseError
from shipems.files import cells
from shipems.files.clock import DAY, SET_ZONE, US, Clock, offset_s, zone
from shipems.files.sheets import Sheet, is_empty
from shipems.files.units import TIME

_CLOCK = re.compile(
    r"(?<![\d+-])(?P<h>\d+)(?:[:h]|(?<= \d\d)\.|(?<= \d)\.)(?P<m>[0-5]\d)"
    r"(?:[:.](?P<s>[0-5]\d|60)(?=\D|$)(?<!:\d\d\.\d\d))?(?P<part>[.,]\d+|:\d{3})?(?![.:]?\d)"
    r" ?(?:(?P<half>[ap])\.?m\b\.?)?"
    r"(?: ?(?:h|hrs|uhr|lt|local)\b)?"
    r"(?: ?[(\[]?(?P<zone>(?:[a-z]{2,5} ?)?[+-] ?\d[\d:]*(?: [a-z]{3,4}$)?|[a-z]+/[a-z_/]+"
    r"|(?!jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|local)[a-z]{1,5}\b)[)\]]?)?"
    r"(?: ?[(\[].*[)\]])?",
    re.IGNORECASE,
)
_DATE = re.compile(r"\d+[./-] ?\d+[./-] ?\d+|\d{8}[T ]\d|.*[a-z]{3}.*\d{4}|\d+-[a-z]{3}-\d\d", re.I)
_DAYS = re.compile(r"(\d+) days?")
_DAY_AND_MONTH = re.compile(r"(\d{1,2})[./-] ?(\d{1,2})[./-] ?(\d{4}|\d{2})(?!\d)(.*)")


@dataclass
class Stamps:
    """What a wall clock showed, and its offset in seconds: NaN where the cell gave none."""

    wall: np.ndarray
    offset: np.ndarray
    period: int | None = None  # times with no date come round after this long
    date_order: str | None = None


def _split(cell: object) -> tuple[str, re.Match[str] | None]:
    text = " ".join(str(cell).replace("−", "-").split()).removeprefix("'")
    if found := _CLOCK.search(text):
        day = text[: found.start()].rstrip(" ,:_@-")
        day = day[:-1] if day[-2:-1].isdigit() and day[-1] in "Tt" else day
        return f"{day} {text[found.end() :].strip(' ,')}".strip(), found
    return text, None


def form(column: Iterable[object]) -> str | None:
    """`date`, `clock` or `number`, going by the first filled cell."""
    cell = next((cell for cell in column if not is_empty(cell)), "")
    if cells.is_number(cell, TIME):
        return "number"
    day, clock = _split(cell)
    if clock and (not day or _DAYS.fullmatch(day)):
        return "clock" if not clock["zone"] or offset_s(clock["zone"]) is not None else None
    return "date" if _DATE.match(day) else None


def header_offset(header: str) -> float:
    """The offset in a header such as `Time (UTC)` or `Date Time, GMT+02:00`."""
    found = re.search(r"(?<![a-z])(utc|gmt)(?![a-z]) ?([+-] ?[\d:]+)?", header, re.IGNORECASE)
    offset = offset_s(found[0].strip()) if found else None
    return np.nan if offset is None else offset


def parse(sheet: Sheet, at: int, date_order: str | None, clock: Clock) -> Stamps:
    """A column of timestamps, or one of clock times."""
    codes, distinct = pd.factorize(sheet.columns[at], use_na_sentinel=False)
    dated, usual = form(distinct) != "clock", header_offset(sheet.header[at])
    if dated and all(str(cell)[:4].isdigit() for cell in distinct):
        with contextlib.suppress(ValueError):  # the usual case, and a fast one
            read = pd.to_datetime(distinct.astype(str), format="ISO8601").as_unit("us")
            offset = read[0].utcoffset().total_seconds() if read.tz else usual
            return Stamps(read.tz_localize(None).asi8[codes], np.full(len(codes), offset))
    parts = [_split(cell) for cell in distinct]
    days = dict.fromkeys(day for day, _ in parts)
    order = date_order or _date_order(days) or clock.date_order
    short = [found for _, found in parts if found and not found["s"] and not dated]
    minutes = any(found["part"] for found in short) or bool(
        short and re.search(r"(?<![:\w])(mm?|min):s", sheet.header[at], re.IGNORECASE)
    )
    midnight = cache(lambda day: _midnight(day, order, dated))
    offset_of = cache(lambda name, day: _offset(name, day, clock))
    wall, offsets = np.zeros(len(parts), np.int64), np.full(len(parts), usual)
    causes = {}
    for index, (day, found) in enumerate(parts):
        try:
            if not (dated or found):
                raise ValueError
            wall[index], own = midnight(day)
            if found:
                if wall[index] % DAY:  # a second time of day
                    raise ValueError
                wall[index] += _since_midnight(found, minutes, dated)
                if found["zone"]:
                    own = offset_of(found["zone"], int(wall[index]) // DAY)
            offsets[index] = usual if own is None else own
        except ValueError as error:
            like = "timestamp such as 2024-01-31 08:30" if dated else "time such as 08:30:00"
            causes[index] = f"{distinct[index]!r} is not a {like}."
            if isinstance(error, CaseError):
                causes[index] = f"in {distinct[index]!r} {error}"
    cells.refuse(sheet, at, codes, causes)
    period = None if dated else DAY // 24 if minutes else DAY
    return Stamps(wall[codes], offsets[codes], period, order)


def _date_order(days: Iterable[str]) -> str | None:
    for found in filter(None, map(_DAY_AND_MONTH.fullmatch, days)):
        if max(int(found[1]), int(found[2])) > 12:
            return "dmy" if int(found[1]) > 12 else "mdy"
    return None


def _midnight(day: str, order: str | None, dated: bool) -> tuple[int, float | None]:
    if not dated:
        return int(_DAYS.sub(r"\1", day) or 0) * DAY, None
    if found := _DAY_AND_MONTH.fullmatch(day):
        if not order and int(found[1]) != int(found[2]):
            raise CaseError(
                'the day could be the month. Set date_order = "dmy" or "mdy" in case.toml, '
                "or write dates as 2024-01-31."
            )
        number, month = (found[1], found[2]) if order == "dmy" else (found[2], found[1])
        day = f"{'20' * (len(found[3]) == 2)}{found[3]}-{month:0>2}-{number:0>2}{found[4]}"
    if not _DATE.match(day) or re.search(r"(utc|gmt) ?[+-]", day, re.IGNORECASE):
        raise ValueError  # pandas would turn the sign of that offset round
    spelled = re.search("[a-z]{2}", day, re.IGNORECASE)
    stamp = pd.to_datetime(day, format="mixed" if spelled else "ISO8601").as_unit("us")
    offset = stamp.utcoffset().total_seconds() if stamp.tzinfo else None
    return int(stamp.tz_localize(None).asm8.astype(np.int64)), offset


def _since_midnight(found: re.Match[str], minutes: bool, dated: bool) -> int:
    first, second, part = int(found["h"]), int(found["m"]), float(f"0.{(found['part'] or '.')[1:]}")
    if found["half"]:
        first = first % 12 + 12 * (found["half"].lower() == "p")
    if minutes and not found["s"]:
        return round((60 * first + second + part) * US)
    part *= 1 if found["s"] else 60
    seconds = 3600 * first + 60 * second + int(found["s"] or 0) + part
    if seconds >= (25 * 3600 if dated else 1e9):
        raise ValueError
    return round(seconds * US)


def _offset(name: str, day: int, clock: Clock) -> float | None:
    """The offset for a zone's name. None leaves it to the clock, if it names the clock's zone."""
    if name == clock.time_zone and "/" in name:
        return None
    if clock.time_zone:
        for days in (0, -120, 120, -240, 240):
            local = dt.datetime(1970, 1, 1, tzinfo=zone(clock.time_zone)) + dt.timedelta(day + days)
            if local.tzname() == name.upper():
                return (local.utcoffset() or dt.timedelta()).total_seconds()
    if (offset := offset_s(name)) is not None:
        return offset
    if not re.fullmatch(r"[A-Za-z_/]+", name):
        raise ValueError
    if "/" in name:
        raise CaseError(f'the zone has a name. Set time_zone = "{name}" in case.toml.')
    raise CaseError(f"the zone {name!r} is ambiguous or unknown. {SET_ZONE}, to one that uses it.")
