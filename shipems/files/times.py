"""Time in any spelling, to seconds. The demand sets the clock, and every other table follows it."""

from __future__ import annotations

import contextlib
import datetime as dt
import re
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from shipems.errors import CaseError, nearest
from shipems.files import cells
from shipems.files.settings import Reading
from shipems.files.sheets import Sheet, is_empty, label
from shipems.files.units import TIME, words

TIME_WORDS = {"time", "t", "timestamp", "datetime", "date", "elapsed"}
_COUNTER_WORDS = {"step", "timestep", "row", "index", "idx", "sample", "record", "period"}
_COUNTER_WORDS |= {"interval", "snapshot", "count", "counter", "no", "nr", "n", "i", "k"}
MIDNIGHT = pd.Timestamp(0, unit="s")  # a time with no date falls on this day
UNIX = MIDNIGHT.tz_localize("UTC")
HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
SET_ZONE = 'Set time_zone in case.toml, such as time_zone = "Europe/Oslo"'

# Numbers that are dates: their name, their unit, their value in 1970, and their range since then.
_DATED = [
    *((f"Unix time in {u}", TIME[u], 0, 6e8, 4.2e9) for u in ("s", "ms", "us", "ns")),
    ("a spreadsheet's day numbers", TIME["d"], 25_569, -4.8e8, 4.7e9),
    ("MATLAB's day numbers", TIME["d"], 719_529, 0, 4.2e9),
]
# CST, IST and the like stand for several zones, and are left out.
_ABBREVIATIONS = """-10 HST, -9 AKST, -8 PST AKDT, -7 MST PDT, -6 MDT, -5 EST, -4 EDT,
    0 Z UT UTC GMT WET, 1 CET MEZ WEST BST WAT, 2 CEST MESZ EET SAST, 3 EEST MSK EAT,
    8 SGT HKT AWST, 9 JST KST, 9.5 ACST, 10 AEST, 10.5 ACDT, 11 AEDT, 12 NZST, 13 NZDT"""
_HOURS = {n: float(h) for h, *names in map(str.split, _ABBREVIATIONS.split(",")) for n in names}
_OFFSET = re.compile(r"[A-Z]* ?([+-]) ?([01]?\d)(?::?([0-5]\d))?(?::00)?(?: [A-Z]+)?")
# pandas reads the date, but not the time: it refuses 24:00 and CEST, and turns GMT+2 round.
_CLOCK = re.compile(
    r"(?:(?P<days>\d+) days?,? )?(?:(?<=\d)[t:_])??(?<![\d+-])"
    r"(?P<h>\d+)(?:[:h]|(?<= \d\d)\.|(?<= \d)\.)(?P<m>[0-5]\d)"
    r"(?:[:.](?P<s>[0-5]\d|60)(?!\d)(?<!:\d\d\.\d\d))?(?P<part>[.,]\d+|:\d{3})?(?![.:]?\d)"
    r" ?(?:(?P<half>[ap])\.?m\b\.?)?(?: ?(?:h|hrs|uhr|lt|local)\b)?"
    r"(?: ?[(\[]?(?P<zone>(?:[a-z]{2,5} ?)?[+-] ?\d[\d:]*(?: [a-z]{3,4}$)?|[a-z]+/[a-z_/]+"
    r"|(?!jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{1,5}\b)[)\]]?)?(?: ?[(\[].*[)\]])?",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"^(\d{4})-?(\d\d)-?(\d\d)[T ](\d\d)(\d\d)?(\d\d)?(?=[Z+-]|$|(?<=\d{6})[.,])")
_DATE = re.compile(r"\d+[./-] ?\d+[./-] ?\d+|\d{8}$|.*[a-z]{3}.*\d{4}|\d+-[a-z]{3}-\d\d", re.I)
_DAY_AND_MONTH = re.compile(r"(?<![\d./-])(\d\d?)[./-] ?(\d\d?)[./-] ?(\d{4}|\d\d)(?!\d)")


@dataclass(frozen=True)
class Clock:
    """`start` is second 0 of a mission that runs from `first_s` to `last_s`."""

    start: pd.Timestamp | None = None
    time_zone: str | None = None
    date_order: str | None = None  # as the demand's dates showed it
    first_s: float = 0.0
    last_s: float = 0.0

    @property
    def of_day(self) -> bool:
        return bool(self.start and not self.start.tz and self.start.normalize() == MIDNIGHT)

    @property
    def dated(self) -> bool:
        return bool(self.start) and not self.of_day

    @property
    def zone(self) -> dt.tzinfo | None:
        return _zone(self.time_zone) if self.time_zone else (self.start or MIDNIGHT).tz

    @property
    def settings(self) -> dict[str, str | None]:
        """The keys of case.toml that give this clock to a demand in seconds."""
        start = self.start.time() if self.start and self.of_day else self.start
        text = start.isoformat() if start and start != UNIX else None
        return {"start": text, "time_zone": self.time_zone}

    def at(self, time_s: float) -> pd.Timestamp:
        return (self.start or MIDNIGHT) + dt.timedelta(seconds=float(time_s))

    def show(self, time_s: float) -> str:
        """A time in the terms of the demand's file."""
        if not self.start or abs(time_s) > 5e9:
            return f"{time_s:.10g} s"
        if self.dated:
            return str(self.at(time_s))
        hours = (self.at(time_s) - MIDNIGHT) // HOUR  # from 0:00, they may be elapsed hours
        wraps = self.at(self.first_s) != MIDNIGHT
        return f"{hours % 24 if wraps else hours:02}{str(self.at(time_s))[13:]}"


def given_clock(reading: Reading, source: str) -> Clock:
    """The clock as far as the settings tell it."""
    clock, text = Clock(time_zone=reading.time_zone), reading.start or ""
    if (name := clock.time_zone) and not clock.zone:
        hint = nearest(name, available_timezones()) or "Europe/Oslo"
        raise CaseError(f"{source}: time_zone = {name!r} is no zone such as {hint!r} or '+02:00'.")
    if not text:
        return clock
    with contextlib.suppress(ValueError):  # such as 2024-01, which no column would hold
        text = pd.to_datetime(text, format="ISO8601").isoformat()
    if form([text]) not in ("date", "clock"):
        raise CaseError(f"{source}: start = {text!r} must be a timestamp like '2024-01-31 08:00'.")
    sheet = Sheet(source, ["start"], [np.array([text], object)], [""])
    time_s, clock = TimeColumn(sheet, 0, ".", reading, []).lead(clock)
    return replace(clock, start=clock.at(time_s[0]))


def form(column: np.ndarray | list[object]) -> str | None:
    """`date`, `clock` or `number`, going by the first filled cell."""
    cell = next((cell for cell in column if not is_empty(cell)), "")
    if cells.is_number(cell, TIME):
        return "number"
    day, clock = _split(cell)
    if clock and not day:
        return "clock" if not clock["zone"] or _offset(clock["zone"]) is not None else None
    return "date" if _DATE.match(day) else None


def add_dates(sheet: Sheet, dates_at: int, at: int) -> None:
    """Make timestamps of a column of clock times or of hours."""
    days = (re.sub(r"[T ]0?0:00(:00)?$", "", str(day)) for day in sheet.columns[dates_at])
    times = (f"{time}:00" if time.isdigit() else time for time in map(label, sheet.columns[at]))
    sheet.columns[at] = np.array([*map("{} {}".format, days, times)], object)


@dataclass
class TimeColumn:
    """A table's column of times. In a log, `channel` numbers the series that each row is of."""

    sheet: Sheet
    at: int
    mark: str | None
    reading: Reading
    notes: list[str]
    channel: np.ndarray | None = None

    def __post_init__(self) -> None:
        self.header, self.cells = self.sheet.header[self.at], self.sheet.columns[self.at]
        self.form, self.title = form(self.cells), words(self.header).split()
        named = re.search(r"(?<![a-z])(utc|gmt)(?![a-z])( ?[+-] ?[\d:]+)?", self.header, re.I)
        self.offset = _offset(named[0]) if named else None

    def lead(self, clock: Clock) -> tuple[np.ndarray, Clock]:
        """The demand's seconds, and the clock that they set."""
        if self.form == "clock":
            time_s = (self._clock_times(clock)[0].wall - MIDNIGHT).dt.total_seconds().to_numpy()
            start = clock.start or MIDNIGHT
            since_s = (start.tz_localize(None) - MIDNIGHT).total_seconds() % 86_400
            # Unless they count from the start, they follow it.
            return time_s - since_s * (time_s.min() >= since_s), replace(clock, start=start)
        if self.form == "date":
            stamps, order = self._stamps(clock)
        elif not self._are_dates():
            return self._elapsed(), clock
        elif self.title == ["time", "s"]:  # our own header: its numbers are kept
            unix = UNIX.tz_convert(clock.zone or "UTC")
            return self._elapsed(), replace(clock, start=clock.start if clock.dated else unix)
        else:
            stamps, order = self._dates[1], None
        zone = clock.zone
        if stamps.offset.notna().any() and not clock.time_zone:
            zone = self._zone_of(stamps.dropna())
        elif not zone and self.channel is not None:
            self._refuse_clock_change(stamps.wall)
        moments = self._moments(stamps, zone)
        start = moments.min()
        if clock.dated and start != clock.start:
            self._note(f"second 0 is the first timestamp, {start}, not the start, {clock.start}.")
        name = zone.key if isinstance(zone, ZoneInfo) else clock.time_zone
        return (moments - start).dt.total_seconds().to_numpy(), Clock(start, name, order)

    def follow(self, clock: Clock) -> np.ndarray:
        """Seconds on the demand's time line."""
        if self.form == "clock":
            return self._seconds(self._on_their_day(clock), clock)
        if self.form == "date":
            if not clock.dated:
                raise self._fault(
                    "is a timestamp, but the demand has none. Set start in case.toml."
                )
            return self._seconds(self._stamps(clock)[0], clock)
        (values, unit), (name, stamps) = self._numbers, self._dates
        if clock.dated and name:
            seconds = pd.Series(values * float(unit or 1))
            inside = seconds.between(clock.first_s, clock.last_s).all()
            off = (stamps.wall - clock.at(clock.first_s).tz_localize(None)).abs().min()
            days_off = (off.total_seconds() - clock.last_s + clock.first_s) / 86_400
            if not inside and days_off < 366:
                return self._seconds(stamps, clock)
            if days_off < 1 and not unit and "day" in name:
                raise self._fault(f"could be {name} or seconds. Head it time_d or time_s.")
        return self._elapsed()

    def _note(self, text: str, row: int = 0) -> None:
        self.notes.append(f"{self.sheet.place(row, self.at)}: {text}")

    def _fault(self, cause: str, row: int = 0) -> CaseError:
        return CaseError(f"{self.sheet.place(row, self.at)}: {self.cells[row]} {cause}")

    def _stamps(self, clock: Clock, minutes: bool = False) -> tuple[pd.DataFrame, str | None]:
        """What the `wall` showed and its `offset`, if given; and the order of day and month."""
        codes, distinct = pd.factorize(self.cells, use_na_sentinel=False)
        if self.form == "date" and all(str(cell)[:4].isdigit() for cell in distinct):
            with contextlib.suppress(ValueError):  # the usual case, and a fast one
                read = pd.to_datetime(distinct.astype(str), format="ISO8601")[codes]
                offset = read[0].utcoffset() if read.tz else self.offset
                return _frame(read.tz_localize(None), offset), None
        parts = [_split(cell) for cell in distinct]
        order = self.reading.date_order or _date_order(parts) or clock.date_order
        walls, offsets, causes, zone = [], [], {}, clock.zone
        for code, (day, time) in enumerate(parts):
            try:
                if (day or not time) if self.form == "clock" else not day:
                    raise ValueError
                walls.append(_midnight(day, order) + _since_midnight(time, minutes, bool(day)))
                name = time and time["zone"]
                offsets.append(_named_offset(name, walls[-1].year, zone) if name else self.offset)
            except CaseError as error:
                causes[code] = f"in {distinct[code]!r} {error}"
            except (ValueError, OverflowError):
                like = "time such as" if self.form == "clock" else "timestamp such as 2024-01-31"
                causes[code] = f"{distinct[code]!r} is not a {like} 08:30."
        cells.refuse(self.sheet, self.at, codes, causes)
        return _frame(walls, offsets).iloc[codes].reset_index(drop=True), order

    def _clock_times(self, clock: Clock) -> tuple[pd.DataFrame, pd.Timedelta]:
        """Times with no date, and how long they take to come round."""
        short = [time for _, time in map(_split, self.cells[:100]) if time and not time["s"]]
        titled = re.search(r"(?<![:\w])(mm?|min):s", self.header, re.IGNORECASE)
        minutes = any(titled or time["part"] for time in short)
        stamps, period = self._stamps(clock, minutes)[0], HOUR if minutes else DAY
        if self.channel is not None:
            if short:
                self._note(
                    f"times are read as {'minutes:seconds' if minutes else 'hours:minutes'}."
                )
            if (wraps := stamps.wall.groupby(self.channel).diff() < -period / 2).any():
                self._note("the clock has come round, so time goes on.", wraps.argmax())
                stamps["wall"] += wraps.groupby(self.channel).cumsum() * period
        return stamps, period

    def _on_their_day(self, clock: Clock) -> pd.DataFrame:
        """Put each clock time inside the mission, or else nearest to it."""
        stamps, period = self._clock_times(clock)
        zero, first, last = (
            clock.at(s).tz_localize(None) for s in (0, clock.first_s, clock.last_s)
        )
        wall = stamps.wall
        if clock.dated and clock.zone:
            wall = (wall - stamps.offset + clock.at(0).utcoffset()).fillna(wall)
        if self.channel is not None:  # a log moves as one, to span the first step or begin near it
            lead = (first - wall.min()) / period
            spans = wall.max() + np.floor(lead) * period >= first
            turns = pd.Series(int(np.floor(lead)) if spans else round(lead), wall.index)
        else:
            turns = -((wall - first) // period)
            after = wall + turns * period
            turns -= after - last > first - (after - period)
            counted = stamps.wall >= MIDNIGHT + period  # 26:00 says which day it means
            turns[counted] = (zero - MIDNIGHT) // period
            for row in np.flatnonzero(~counted & (after + period <= last))[:1]:
                self._note("the mission passes this time more than once; the first is taken.", row)
        return stamps.assign(wall=stamps.wall + period * turns.clip(None if clock.dated else 0))

    def _seconds(self, stamps: pd.DataFrame, clock: Clock) -> np.ndarray:
        moments = self._moments(stamps, clock.zone) if clock.dated else stamps.wall
        if stamps.offset.notna().any() and not clock.at(0).tz:
            if clock.dated and (shifted := stamps.offset.abs() > 0 * HOUR).any():
                cause = f"has an offset, but the demand's times have none. {SET_ZONE}."
                raise self._fault(cause, shifted.argmax())
            self._note("the demand is taken to be in this zone too. If not, set time_zone.")
        return (moments - clock.at(0)).dt.total_seconds().to_numpy()

    def _moments(self, stamps: pd.DataFrame, zone: dt.tzinfo | None) -> pd.Series:
        """Times with no offset are in `zone`. In a log, their order tells a repeated hour."""
        if not zone:
            return stamps.wall
        wall, bare = stamps.wall, stamps.offset.isna()
        early, late = (wall.dt.tz_localize(zone, np.full(len(wall), x), "NaT") for x in (1, 0))
        for row in np.flatnonzero(bare & early.isna())[:1]:
            raise self._fault("is skipped by a clock change. Check it, and the time_zone.", row)
        if (twice := bare & (early != late)).any():
            if self.channel is None:
                cause = "comes twice, at a clock change. Add its offset, such as +01:00."
                raise self._fault(cause, twice.argmax())
            hour = wall[twice].iloc[:: 1 if wall.iloc[0] <= wall.iloc[-1] else -1]
            runs = [self.channel[hour.index], hour.dt.date]
            steps, hourly = hour.groupby(runs).diff(), hour.groupby(runs).transform("nunique") == 1
            again = ((steps < 0 * HOUR) | (hourly & steps.notna())).groupby(runs).cummax()
            again |= twice[wall.idxmin()] and not again.any()  # the log begins after the change
            early = early.mask(again.reindex(wall.index, fill_value=False), late)
        return early.where(bare, (wall - stamps.offset).dt.tz_localize("UTC").dt.tz_convert(zone))

    def _zone_of(self, stamps: pd.DataFrame) -> dt.tzinfo:
        """The offset that was written; if it changes, a zone that changes with it."""
        offset = stamps.offset.set_axis(stamps.wall - stamps.offset).tz_localize("UTC")
        ends = offset.sort_index()[lambda each: (each != each.shift()) | (each != each.shift(-1))]
        first = dt.timezone(ends.iloc[0])
        if offset.nunique() > 1:
            for zone in _zones():
                if all(utc.astimezone(zone).utcoffset() == own for utc, own in ends.items()):
                    return zone
            self._note(f"the offsets vary. Times with no offset, and the output, are in {first}.")
        return first

    def _refuse_clock_change(self, wall: pd.Series) -> None:
        """An hour too many or too few, at a time when clocks change somewhere."""
        steps = wall.groupby(self.channel).diff() / HOUR
        usual = steps[steps > 0].median() if (steps > 0).any() else np.inf
        back = steps.between(-1, 0, "both" if usual == 1 else "left")
        forth = steps.between(max(1, 1.5 * usual), 1 + 1.5 * usual, "right")
        for row in np.flatnonzero(back | forth)[:1000]:
            when = (wall[row] - max(steps[row], 0) * HOUR / 2).floor("s").to_pydatetime()
            shift = -HOUR if back[row] else HOUR
            if any(_shift(when, zone) == shift for zone in _zones()):
                raise self._fault(
                    f"{'repeats' if back[row] else 'skips'} an hour, at a clock change for "
                    f'daylight saving. {SET_ZONE}, or "UTC" if the clock did not change.',
                    row,
                )

    @cached_property
    def _numbers(self) -> tuple[np.ndarray, Fraction | None]:
        """The numbers as they stand, and their unit if the header or the cells give one."""
        unit = TIME.get(self.title[-1]) if self.title else None
        if not cells.is_number(self.cells[0]):
            unit = unit or TIME["s"]
        units = {name: size / (unit or 1) for name, size in TIME.items()}
        return cells.numbers(self.sheet, self.at, self.mark, units=units), unit

    @cached_property
    def _dates(self) -> tuple[str, pd.DataFrame]:
        """The kind of date that these numbers fit by their digits or size, if any; the dates."""
        values, unit = self._numbers
        if not unit and re.fullmatch(r"(19|20)(\d\d){3,6}", first := f"{values[0]:.15g}"):
            layout = "%Y%m%d%H%M%S"[: len(first) - 2]
            with contextlib.suppress(ValueError):
                wall = pd.to_datetime([f"{value:.15g}" for value in values], format=layout)
                return "YYYYMMDDhhmmss"[: len(first)], _frame(wall, self.offset)
        for name, size, zero, low, high in _DATED:
            seconds = (values - zero) * float(size)
            if unit in (None, size) and low <= seconds.min() and seconds.max() <= high:
                wall = pd.to_datetime(np.round(seconds * 1e6).astype(np.int64), unit="us")
                if zero:
                    return name, _frame(wall.round(_day_grid(values)), self.offset)
                return name, _frame(wall, dt.timedelta())
        return "", pd.DataFrame()

    def _are_dates(self) -> bool:
        """Are a demand's numbers dates, rather than seconds? If they could be either, refuse."""
        (values, unit), (name, stamps) = self._numbers, self._dates
        if not name and unit in (None, 1) and values[0] > 1e11:
            raise self._fault("may not be seconds. Head the column time_ms, time_us or time_ns.")
        if not unit and "day" in name and not {"datenum", "excel", "matlab"} & {*self.title}:
            # Whole numbers are seconds, unless they look like a short run of recent days.
            daily = 1 in np.diff(values) and np.ptp(values) < 1000 and values[0] % 3600
            recent = 2000 <= stamps.wall[0].year < 2035 and not _COUNTER_WORDS & {*self.title}
            if not ((values % 1).any() or (daily and recent) or "date" in self.title):
                return False
            if np.array_equal(values, values.round(3)) or stamps.wall.dt.microsecond.any():
                cause = f"may not be seconds. Head the column time_d for {name}, or else time_s."
                raise self._fault(cause)
        if name and not unit:
            self._note(f"times are read as {name}.")
        return bool(name)

    def _elapsed(self) -> np.ndarray:
        """Seconds from a number in a unit, or from a row counter."""
        (values, unit), dt_s = self._numbers, self.reading.dt_s
        if unit:
            return values * unit.numerator / unit.denominator
        counts = (
            self.channel is not None and not (values % 1).any() and 1 in np.diff(np.unique(values))
        )
        titled = _COUNTER_WORDS & {*self.title} or not self.title
        if counts and dt_s and (titled or np.ptp(values) + 1 < dt_s):  # seconds would fill no step
            self._note(f"these numbers count steps of {dt_s:g} s.")
            return (values - values.min()) * dt_s
        self.notes.append(
            f"{self.sheet.source}: column {self.header or self.at + 1!r} is read as seconds. "
            "If it is not, head it time_min or time_h, or head it step and set dt_s."
        )
        return values


def _frame(wall: Any, offset: Any) -> pd.DataFrame:
    frame = pd.DataFrame({"wall": wall, "offset": offset})
    return frame.astype({"wall": "datetime64[us]", "offset": "timedelta64[us]"})


def _split(cell: object) -> tuple[str, re.Match[str] | None]:
    """The text of the date, and the time of day."""
    text = " ".join(str(cell).replace("−", "-").split()).removeprefix("'")
    text = _COMPACT.sub(lambda found: "{}-{}-{} {}:{}:{}".format(*found.groups("00")), text)
    time = _CLOCK.search(text)
    day = f"{text[: time.start()]} {text[time.end() :].strip(' ,')}" if time else text
    return day.strip(" ,@-"), time


def _date_order(parts: list[tuple[str, Any]]) -> str | None:
    for found in filter(None, (_DAY_AND_MONTH.search(day) for day, _ in parts)):
        if max(int(found[1]), int(found[2])) > 12:
            return "dmy" if int(found[1]) > 12 else "mdy"
    return None


@lru_cache
def _midnight(day: str, order: str | None) -> dt.datetime:
    if found := _DAY_AND_MONTH.search(day):
        first, second, year = map(int, found.groups())
        if not order and first != second:
            raise CaseError(
                'the day could be the month. Set date_order = "dmy" or "mdy" in case.toml, '
                "or write dates as 2024-01-31."
            )
        month, number = (second, first) if order == "dmy" else (first, second)
        if month > 12:
            raise ValueError
        day = day.replace(found[0], f"{year + 2000 * (year < 100)}-{month:02}-{number:02}")
    spelled = re.search("[a-z]{2}", day, re.IGNORECASE)
    stamp = pd.to_datetime(day, format="mixed" if spelled else "ISO8601") if day else MIDNIGHT
    if (day and not _DATE.match(day)) or stamp.tz:
        raise ValueError
    return stamp.to_pydatetime()


def _since_midnight(time: re.Match[str] | None, minutes: bool, dated: bool) -> dt.timedelta:
    if not time:
        return dt.timedelta()
    first, part = int(time["h"]), float(f"0.{(time['part'] or '.')[1:]}")
    if time["half"]:
        first = first % 12 + 12 * (time["half"].lower() == "p")
    if dated and first > 24:
        raise ValueError
    if time["s"]:
        seconds = 3600 * first + 60 * int(time["m"]) + int(time["s"]) + part
    else:
        seconds = (60 * first + int(time["m"]) + part) * (1 if minutes else 60)
    return dt.timedelta(int(time["days"] or 0), seconds)


def _day_grid(days: np.ndarray) -> str:
    """Day numbers are rounded on export: the minute or second that they stood for, if any."""
    decimals = next((d for d in range(10) if np.array_equal(days, days.round(d))), 9)
    slack, seconds = 43_200 / 10**decimals + 1e-4, days % 1 * 86_400
    for grid in (60, 1):
        if slack < grid / 2 and np.abs(seconds - grid * np.round(seconds / grid)).max() <= slack:
            return f"{grid}s"
    return "ms"


def _offset(text: str) -> dt.timedelta | None:
    """For `+02:00`, `GMT+2`, `CEST` and the like."""
    if found := _OFFSET.fullmatch(text.upper()):
        return int(f"{found[1]}1") * dt.timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
    return dt.timedelta(hours=_HOURS[text.upper()]) if text.upper() in _HOURS else None


@lru_cache
def _named_offset(name: str, year: int, zone: dt.tzinfo | None) -> dt.timedelta | None:
    """The case's zone settles what an abbreviation means. Its own name leaves the time to it."""
    for season in (dt.datetime(year, month, 1, tzinfo=zone) for month in (1, 7)):
        if season.tzname() == name.upper():
            return season.utcoffset()
    if (offset := _offset(name)) is None and name != str(zone):
        if "/" in name:
            raise CaseError(f'the zone has a name. Set time_zone = "{name}" in case.toml.')
        raise CaseError(
            f"the zone {name!r} is ambiguous or unknown. {SET_ZONE}, to one that uses it."
        )
    return offset


def _zone(name: str) -> dt.tzinfo | None:
    with contextlib.suppress(KeyError, ValueError, OSError):
        return ZoneInfo(name)
    return None if (offset := _offset(name)) is None else dt.timezone(offset)


def _shift(wall: dt.datetime, zone: ZoneInfo) -> dt.timedelta:
    """How far the clocks move, if they skip or repeat this time."""
    first, second = (wall.replace(tzinfo=zone, fold=fold).astimezone(dt.UTC) for fold in (0, 1))
    return first - second


@lru_cache
def _zones() -> list[ZoneInfo]:
    """Short names first: CET stands for its region better than Africa/Ceuta does."""
    names = sorted(available_timezones() - {"localtime"})
    return [ZoneInfo(name) for name in sorted(names, key=len)]
