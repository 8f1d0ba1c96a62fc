"""A table's column of times, as seconds on the mission's clock."""

from __future__ import annotations

import contextlib
import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from shipems.errors import CaseError, nearest
from shipems.files import cells
from shipems.files.settings import Reading
from shipems.files.sheets import Sheet, label, quoted
from shipems.files.times import text, zones
from shipems.files.times.clock import LONGEST_S, MIDNIGHT, UNIX, Clock
from shipems.files.times.find import marks_end, title_words
from shipems.files.times.serials import Serials, as_dates
from shipems.files.times.zones import HOUR, NO_TIME, SET_ZONE
from shipems.files.units import TIME

DAY = 24 * HOUR
YEARS = (1700, 2250)  # pandas can count nanoseconds between these
_COUNTER_WORDS = {"step", "timestep", "row", "index", "idx", "sample", "record", "period"}
_COUNTER_WORDS |= {"interval", "snapshot", "count", "counter", "no", "nr", "n", "i", "k"}


def given_clock(reading: Reading, source: str) -> Clock:
    """The clock as far as the settings tell it."""
    clock, start = Clock(time_zone=reading.time_zone), reading.start
    if clock.time_zone and not clock.zone:
        hint = nearest(clock.time_zone, available_timezones()) or "Europe/Oslo"
        given = quoted(clock.time_zone)
        raise CaseError(f"{source}: time_zone = {given} is no zone such as {hint!r} or '+02:00'.")
    if not start:
        return clock
    with contextlib.suppress(ValueError):  # such as 2024-01, which no column would hold
        start = pd.to_datetime(start, format="ISO8601").isoformat()
    if text.form([start]) not in ("date", "clock"):
        raise CaseError(
            f"{source}: start = {quoted(start)} must be a timestamp like '2024-01-31 08:00'."
        )
    sheet = Sheet(source, ["start"], [np.array([start], object)], [""])
    time_s, clock = TimeColumn(sheet, 0, ".", reading, []).lead(clock)
    return replace(clock, start=clock.at(time_s[0]))


@dataclass
class TimeColumn:
    """In a log, `channel` numbers the series that each row is of. Events have none.

    Stamps are passed around as a DataFrame: what the `wall` clock showed, and its `offset` from
    UTC if the cell gave one.
    """

    sheet: Sheet
    at: int
    mark: str | None
    reading: Reading
    notes: list[str]
    channel: np.ndarray | None = None

    def __post_init__(self) -> None:
        self.header = self.sheet.header[self.at]
        self.cells = self.sheet.columns[self.at]
        self.form = text.form(self.cells)
        self.last_length_s: float | None = None  # of the last interval, if its end is stamped
        self.title = title_words(self.header)
        named = re.search(r"(?<![a-z])(utc|gmt)(?![a-z])( ?[+-] ?[\d:]+)?", self.header, re.I)
        self.offset = zones.offset_of(named[0]) if named else None

    @property
    def marks_ends(self) -> bool:
        """Is each stamp the end of its row's interval?"""
        if self.channel is None:
            return False
        return self.reading.stamps == "end" if self.reading.stamps else marks_end(self.header)

    def lead(self, clock: Clock) -> tuple[np.ndarray, Clock]:
        """The demand's seconds, and the clock that they set."""
        if self.form == "clock":
            wall = self._clock_times(clock)[0].wall
            time_s = self._starts((wall - MIDNIGHT).dt.total_seconds().to_numpy())
            start = clock.start or MIDNIGHT
            start_s = (start.tz_localize(None) - MIDNIGHT).total_seconds() % 86_400
            if time_s.min() >= start_s:  # or else they already count from the start
                time_s = time_s - start_s
            return time_s, replace(clock, start=start)
        if self.form == "date":
            return self._lead_by_dates(*self._stamps(clock), clock)
        serials = self._demands_serials()
        if serials and self.title != ["time", "s"]:  # under our own header, the numbers are kept
            return self._lead_by_dates(self._serial_stamps(serials), None, clock)
        if serials and not clock.dated:
            clock = replace(clock, start=UNIX.tz_convert(clock.zone or "UTC"))
        return self._starts(self._elapsed()), clock

    def follow(self, clock: Clock) -> np.ndarray:
        """Seconds on the demand's time line."""
        if self.form == "clock":
            time_s = self._seconds(self._on_their_day(clock), clock)
        elif self.form != "date":
            time_s = self._follow_numbers(clock)
        elif clock.dated:
            time_s = self._seconds(self._stamps(clock)[0], clock)
        else:
            raise self._fault("is a timestamp, but the demand has none. Set start in case.toml.")
        return clock.snapped(self._starts(time_s))

    def _note(self, note: str, row: int = 0) -> None:
        self.notes.append(f"{self.sheet.place(row, self.at)}: {note}")

    def _fault(self, cause: str, row: int = 0) -> CaseError:
        return CaseError(f"{self.sheet.place(row, self.at)}: {label(self.cells[row])} {cause}")

    def _starts(self, time_s: np.ndarray) -> np.ndarray:
        """Where a stamp is its interval's end, the interval starts at the stamp before it."""
        if not self.marks_ends:
            return time_s
        starts_s = np.empty(len(time_s))
        for rows in pd.Series(time_s).groupby(self.channel).indices.values():
            ends_s, place = np.unique(time_s[rows], return_inverse=True)
            first_length_s = ends_s[1] - ends_s[0] if len(ends_s) > 1 else self.reading.dt_s
            if not first_length_s:
                raise self._fault("ends an interval of unknown length. Add a row.", rows[0])
            starts_s[rows] = np.append(ends_s[0] - first_length_s, ends_s[:-1])[place]
        self.last_length_s = float(time_s.max() - starts_s.max())
        if not self.reading.stamps:
            self._note("by its header, each time is read as the end of its row's interval.")
        return starts_s

    # Timestamps

    def _lead_by_dates(
        self, stamps: pd.DataFrame, order: str | None, clock: Clock
    ) -> tuple[np.ndarray, Clock]:
        zone = clock.zone
        if stamps.offset.notna().any() and not clock.time_zone:
            zone = self._written_zone(stamps.dropna())
        elif not zone and self.channel is not None:
            change = zones.find_clock_change(stamps.wall, self.channel)
            if change:
                row, verb = change
                cause = f"{verb} an hour, at a clock change for daylight saving. {SET_ZONE}"
                raise self._fault(f'{cause}, or "UTC" if the clock did not change.', row)
        moments = self._moments(stamps, zone)
        time_s = self._starts((moments - moments.min()).dt.total_seconds().to_numpy())
        start = moments.min() + dt.timedelta(seconds=time_s.min())
        if clock.dated and start != clock.start:
            self._note(f"second 0 is the first timestamp, {start}, not the start, {clock.start}.")
        name = zone.key if isinstance(zone, ZoneInfo) else clock.time_zone
        return time_s - time_s.min(), Clock(start, name, order)

    def _stamps(self, clock: Clock, minutes_first: bool = False) -> tuple[pd.DataFrame, str | None]:
        """The stamps, and the order of day and month that they show."""
        codes, distinct = pd.factorize(self.cells, use_na_sentinel=False)
        if self.form == "date" and all(str(cell)[:4].isdigit() for cell in distinct):
            with contextlib.suppress(ValueError):  # the usual case, and a fast one
                read = pd.to_datetime(distinct.astype(str), format="ISO8601")[codes]
                if YEARS[0] <= read.min().year and read.max().year <= YEARS[1]:
                    offset = read[0].utcoffset() if read.tz else self.offset
                    return _stamp_frame(read.tz_localize(None), offset), None
        parts = [text.split(cell) for cell in distinct]
        shown_order = text.date_order(day for day, _ in parts)
        order = self.reading.date_order or shown_order or clock.date_order
        like = "time such as" if self.form == "clock" else "timestamp such as 2024-01-31"
        walls, offsets, causes, zone = [], [], {}, clock.zone
        for code, (day, time) in enumerate(parts):
            try:
                wall = self._wall(day, time, order, minutes_first)
                name = time["zone"] if time else None
                offsets.append(zones.offset_in_zone(name, wall.year, zone) if name else self.offset)
                walls.append(wall)
            except CaseError as error:
                causes[code] = f"in {quoted(distinct[code])} {error}"
            except (ValueError, OverflowError):
                causes[code] = f"{quoted(distinct[code])} is not a {like} 08:30."
        cells.refuse(self.sheet, self.at, codes, causes)
        return _stamp_frame(walls, offsets).iloc[codes].reset_index(drop=True), order

    def _wall(
        self, day: str, time: text.TimeOfDay | None, order: str | None, minutes_first: bool
    ) -> dt.datetime:
        """Raises ValueError for a cell of another form than the column's."""
        fits = (time and not day) if self.form == "clock" else day
        if not fits:
            raise ValueError
        since = text.since_midnight(time, minutes_first=minutes_first, dated=bool(day))
        wall = text.midnight(day, order) + since
        if not YEARS[0] <= wall.year <= YEARS[1]:
            raise ValueError
        return wall

    def _seconds(self, stamps: pd.DataFrame, clock: Clock) -> np.ndarray:
        moments = self._moments(stamps, clock.zone) if clock.dated else stamps.wall
        if stamps.offset.notna().any() and not clock.at(0).tz:
            shifted = stamps.offset.abs() > NO_TIME
            if clock.dated and shifted.any():
                cause = f"has an offset, but the demand's times have none. {SET_ZONE}."
                raise self._fault(cause, shifted.argmax())
            self._note("the demand is taken to be in this zone too. If not, set time_zone.")
        return (moments - clock.at(0)).dt.total_seconds().to_numpy()

    def _moments(self, stamps: pd.DataFrame, zone: dt.tzinfo | None) -> pd.Series:
        """Times with no offset are in `zone`. In a log, their order tells a repeated hour."""
        wall, bare = stamps.wall, stamps.offset.isna()
        if not zone:
            return wall
        in_summer = np.ones(len(wall), bool)
        early = wall.dt.tz_localize(zone, ambiguous=in_summer, nonexistent="NaT")
        late = wall.dt.tz_localize(zone, ambiguous=~in_summer, nonexistent="NaT")
        skipped = bare & early.isna()
        if skipped.any():
            cause = "is skipped by a clock change. Check it, and the time_zone."
            raise self._fault(cause, skipped.argmax())
        twice = bare & (early != late)
        if twice.any():
            if self.channel is None:
                cause = "comes twice, at a clock change. Add its offset, such as +01:00."
                raise self._fault(cause, twice.argmax())
            early = early.mask(zones.second_pass(wall, twice, self.channel), late)
        by_offset = (wall - stamps.offset).dt.tz_localize("UTC").dt.tz_convert(zone)
        return early.where(bare, by_offset)

    def _written_zone(self, stamps: pd.DataFrame) -> dt.tzinfo:
        """The offset that was written; if it changes, a zone that changes with it."""
        earliest = (stamps.wall - stamps.offset).idxmin()
        first = dt.timezone(stamps.offset[earliest])
        if stamps.offset.nunique() == 1:
            return first
        zone = zones.zone_with(stamps.wall, stamps.offset)
        if not zone:
            self._note(f"the offsets vary. Times with no offset, and the output, are in {first}.")
        return zone or first

    # Clock times

    def _clock_times(self, clock: Clock) -> tuple[pd.DataFrame, pd.Timedelta]:
        """Times with no date, and how long they take to come round."""
        times = (time for _, time in map(text.split, self.cells[:100]))
        two_parts = [time for time in times if time and not time["s"]]
        titled = re.search(r"(?<![:\w])(mm?|min):s", self.header, re.IGNORECASE)
        minutes_first = any(titled or time["part"] for time in two_parts)
        stamps = self._stamps(clock, minutes_first)[0]
        period = HOUR if minutes_first else DAY
        if self.channel is None:
            return stamps, period
        if two_parts:
            parts = "minutes:seconds" if minutes_first else "hours:minutes"
            self._note(f"times are read as {parts}.")
        wraps = stamps.wall.groupby(self.channel).diff() < -period / 2
        if wraps.any():
            self._note("the clock has come round, so time goes on.", wraps.argmax())
            stamps["wall"] += wraps.groupby(self.channel).cumsum() * period
        return stamps, period

    def _on_their_day(self, clock: Clock) -> pd.DataFrame:
        """Put each clock time inside the mission, or else nearest to it."""
        stamps, period = self._clock_times(clock)
        wall = stamps.wall
        if clock.dated and clock.zone:
            wall = (wall - stamps.offset + clock.at(0).utcoffset()).fillna(wall)
        if self.channel is None:
            turns = self._turns_of_events(wall, stamps.wall, period, clock)
        else:
            turns = pd.Series(self._turns_of_log(wall, period, clock), wall.index)
        if not clock.dated:
            turns = turns.clip(lower=0)
        return stamps.assign(wall=stamps.wall + period * turns)

    def _turns_of_log(self, wall: pd.Series, period: pd.Timedelta, clock: Clock) -> int:
        """A log moves as one: to span the first step, or else to begin nearest to it."""
        start, end = wall.min(), wall.max()
        spacing = (end - start) / max(wall.nunique() - 1, 1)
        if self.marks_ends:
            start -= spacing
        else:
            end += spacing
        first = clock.wall_at(clock.first_s)
        turns = (first - start) // period
        return turns if end + turns * period > first else round((first - start) / period)

    def _turns_of_events(
        self, wall: pd.Series, written: pd.Series, period: pd.Timedelta, clock: Clock
    ) -> pd.Series:
        first = clock.wall_at(clock.first_s - clock.jitter_s)
        last = clock.wall_at(clock.last_s)
        turns = -((wall - first) // period)
        after = wall + turns * period  # the first such time from the first step on
        before = after - period
        turns = turns.mask(after - last > first - before, turns - 1)
        counted = written >= MIDNIGHT + period  # 26:00 says which day it means
        turns[counted] = (clock.wall_at(0) - MIDNIGHT) // period
        repeated = ~counted & (after + period <= last)
        if repeated.any():
            note = "the mission passes this time more than once; the first is taken."
            self._note(note, repeated.argmax())
        return turns

    # Numbers

    @cached_property
    def _numbers(self) -> tuple[np.ndarray, Fraction | None]:
        """The numbers as they stand, and their unit if the header or the cells give one."""
        unit = TIME.get(self.title[-1]) if self.title else None
        if not cells.is_number(self.cells[0]):
            unit = unit or TIME["s"]
        units = {name: size / (unit or 1) for name, size in TIME.items()}
        return cells.numbers(self.sheet, self.at, self.mark, units=units), unit

    def _serial_stamps(self, serials: Serials) -> pd.DataFrame:
        return _stamp_frame(serials.wall, dt.timedelta() if serials.is_utc else self.offset)

    def _demands_serials(self) -> Serials | None:
        """A demand's numbers as dates, unless they are seconds. If they could be either, refuse."""
        values, unit = self._numbers
        serials = as_dates(values, unit)
        if not serials:
            if unit in (None, 1) and values[0] > 1e11:
                raise self._fault(
                    "may not be seconds. Head the column time_ms, time_us or time_ns."
                )
            return None
        if unit:
            return serials
        if serials.counts_days and not {"datenum", "excel", "matlab"} & {*self.title}:
            # Whole numbers are seconds, unless they look like a short run of recent days.
            daily = 1 in np.diff(values) and np.ptp(values) < 1000 and values[0] % 3600
            recent = 2000 <= serials.wall[0].year < 2035 and not _COUNTER_WORDS & {*self.title}
            if not ((values % 1).any() or (daily and recent) or "date" in self.title):
                return None
            if np.array_equal(values, values.round(3)) or np.any(serials.wall.microsecond):
                raise self._fault(
                    f"may not be seconds. Head the column time_d for {serials.name}, "
                    "or else time_s."
                )
        self._note(f"times are read as {serials.name}.")
        return serials

    def _follow_numbers(self, clock: Clock) -> np.ndarray:
        """Numbers are dates only if that puts them near the mission, and seconds would not."""
        values, unit = self._numbers
        serials = as_dates(values, unit)
        if clock.dated and serials:
            seconds = pd.Series(values * float(unit or 1))
            inside = seconds.between(clock.first_s, clock.last_s).all()
            off_s = abs(serials.wall - clock.wall_at(clock.first_s)).min().total_seconds()
            days_off = (off_s - (clock.last_s - clock.first_s)) / 86_400
            if not inside and days_off < 366:
                return self._seconds(self._serial_stamps(serials), clock)
            if days_off < 1 and not unit and serials.counts_days:
                raise self._fault(f"could be {serials.name} or seconds. Head it time_d or time_s.")
        return self._elapsed()

    def _elapsed(self) -> np.ndarray:
        """Seconds from a number in a unit, or from a row counter."""
        values, unit = self._numbers
        dt_s = self.reading.dt_s
        if unit:
            time_s = values * unit.numerator / unit.denominator
        elif dt_s and self._counts_steps(values, dt_s):
            self._note(f"these numbers count steps of {dt_s:g} s.")
            first = values.min() - 1 if self.marks_ends else values.min()
            time_s = (values - first) * dt_s
        else:
            time_s = values
            self.notes.append(
                f"{self.sheet.source}: column {self.sheet.title(self.at)!r} is read as seconds. "
                "If it is not, head it time_min or time_h, or head it step and set dt_s."
            )
        too_far = np.abs(time_s) > LONGEST_S
        if too_far.any() and self.channel is not None:
            raise self._fault("is over 150 years. Check it, and its unit.", int(too_far.argmax()))
        return time_s

    def _counts_steps(self, values: np.ndarray, dt_s: float) -> bool:
        if self.channel is None or (values % 1).any() or 1 not in np.diff(np.unique(values)):
            return False
        titled = not self.title or bool(_COUNTER_WORDS & {*self.title})
        return titled or np.ptp(values) + 1 < dt_s  # as seconds, they would not fill one step


def _stamp_frame(
    wall: pd.DatetimeIndex | Sequence[dt.datetime],
    offset: dt.timedelta | Sequence[dt.timedelta | None] | None,
) -> pd.DataFrame:
    frame = pd.DataFrame({"wall": wall, "offset": offset})
    return frame.astype({"wall": "datetime64[us]", "offset": "timedelta64[us]"})
