"""Time columns to seconds. The demand sets the clock, and every other table follows it."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import pandas as pd

from shipems.errors import CaseError, suggest
from shipems.files import cells
from shipems.files.clock import DAY, EPOCH, SET_ZONE, US, Clock, changes_somewhere, iso
from shipems.files.settings import Reading
from shipems.files.sheets import Sheet
from shipems.files.stamps import Stamps, form, header_offset, parse
from shipems.files.units import TIME, fold, split_power_unit, words

TIME_WORDS = {"time", "t", "timestamp", "datetime", "date", "elapsed"}
_UNIX_WORDS = {"ts", "epoch", "unix", "unixtime"}
_DAY_WORDS = {"datenum", "excel", "matlab", "serial"}
_COUNTER_WORDS = {"step", "timestep", "row", "index", "idx", "sample", "record", "period"}
_COUNTER_WORDS |= {"interval", "snapshot", "count", "counter", "no", "nr", "n", "i", "k"}
# Numbers that are dates: their name, their unit, their value in 1970, and their range since then.
_DATED = [
    *((f"Unix time in {u}", TIME[u], 0, 6e8, 4.2e9) for u in ("s", "ms", "us", "ns")),
    ("a spreadsheet's day numbers", TIME["d"], 25_569, -4.8e8, 4.7e9),
    ("MATLAB's day numbers", TIME["d"], 719_529, 0, 4.2e9),
]


def given_clock(reading: Reading, inherited: Clock, source: str) -> Clock:
    """The clock as far as the settings tell it."""
    clock = replace(inherited, time_zone=reading.time_zone or inherited.time_zone)
    if reading.start or (reading.time_zone and clock.start not in (None, EPOCH)):
        text = str(reading.start or clock.start)
        with contextlib.suppress(ValueError):  # such as 2024-01, which no column would hold
            text = pd.to_datetime(text, format="ISO8601").isoformat()
        sheet = Sheet(source, ["start"], [np.array([text], object)], [""])
        clock = Clock(time_zone=clock.time_zone)
        if form([text]):
            clock = TimeColumn(sheet, [0], ".", reading, []).lead(clock)[1]
        if not clock.start:
            raise CaseError(
                f"{source}: start = {text!r} must be a timestamp such as '2024-01-31 08:00'."
            )
    return replace(clock, clock_changes=reading.clock_changes or clock.clock_changes)


def find_columns(sheet: Sheet, others: list[int], mark: str | None, named: str | None) -> list[int]:
    """The column that holds the time, or a date column and a clock column."""
    if named is not None:
        found = [
            at for at in others if f"{fold(sheet.header[at])} (".startswith(f"{fold(named)} (")
        ]
        if not found:
            hint = suggest(named, (sheet.header[at] for at in others))
            raise CaseError(f"{sheet.source}: no time_column {named!r}. {hint}")
        return [min(found, key=lambda at: len(sheet.header[at]))]

    def rises(at: int) -> bool:
        with contextlib.suppress(CaseError):
            steps = np.diff(cells.numbers(sheet, at, mark))
            return not len(steps) or bool((steps >= 0).all() and steps.any())
        return False

    forms = {at: form(sheet.columns[at]) for at in others}
    dates, clocks = ([at for at in others if forms[at] == kind] for kind in ("date", "clock"))
    title = {at: words(sheet.header[at]) for at in others}
    hours = [at for at in others if title[at] == "hour" and "date" in title.values()]
    if len(dates) == len(clocks or hours) == 1:
        day = str(sheet.columns[dates[0]][-1])
        if ":" not in day or day.endswith("00:00:00"):
            return dates + (clocks or hours)
    for tier in (
        (at for at in others if title[at] == "time s"),
        (at for at in others if title[at].split(" ")[0] in TIME_WORDS or title[at] in TIME),
        dates + clocks,
        (at for at in others if (_UNIX_WORDS | _DAY_WORDS) & {*title[at].split()} and rises(at)),
        (at for at in others if not split_power_unit(sheet.header[at]) and rises(at)),
        (at for at in others if (_UNIX_WORDS | _COUNTER_WORDS) & {*title[at].split()}),
    ):
        if len(candidates := list(tier)) == 1:
            return candidates
        if candidates:
            listed = ", ".join(repr(sheet.header[at]) for at in candidates)
            raise CaseError(
                f"{sheet.source}: any of the columns {listed} could be the time. "
                "Name it with time_column in case.toml."
            )
    raise CaseError(
        f"{sheet.source}: no column holds the time. Add one headed time_s, "
        "or name it with time_column in case.toml."
    )


@dataclass
class TimeColumn:
    """The times of a table. A log has `channel`: a number for the series that each row is of."""

    sheet: Sheet
    columns: list[int]
    mark: str | None
    reading: Reading
    notes: list[str]
    channel: np.ndarray | None = None

    def lead(self, clock: Clock) -> tuple[np.ndarray, Clock]:
        """The demand's seconds, and the clock that they set."""
        if form(self.sheet.columns[self.columns[0]]) in ("date", "clock"):
            stamps = self._stamps(clock)
        else:
            values, unit = self._numbers()
            if (dated := self._lead_dates(values, unit)) is None:
                return self._elapsed(values, unit), clock
            if words(self._header) == "time s":  # our own header: its numbers are kept
                return values, replace(clock, start=clock.start or EPOCH)
            stamps = dated
        if stamps.period:
            since = clock.wall(0) % stamps.period  # unless they count from start, they follow it
            wall = stamps.wall - (since if stamps.wall.min() >= since else 0)
            return wall / US, replace(clock, of_day=True)
        given = clock
        if (own := np.flatnonzero(~np.isnan(stamps.offset))).size and not clock.time_zone:
            offset = (stamps.offset[own] * US).astype(np.int64)
            utc, first = np.unique(stamps.wall[own] - offset, return_index=True)
            turns = np.flatnonzero(np.diff(offset[first])) + 1
            if (np.diff(utc[turns]) < DAY / 2).any():  # several clocks, not one that changes
                turns = turns[:0]
            start, *changes = (iso(utc[row], offset[first[row]]) for row in (0, *turns))
            clock = Clock(start, None, tuple(changes))
        if not clock.zoned:
            self._refuse_clock_change(stamps.wall)
        utc = self._utc(stamps, clock)
        origin = utc.min(keepdims=True)
        start = iso(origin[0], clock.offsets(origin)[0] if clock.zoned else None)
        if self.reading.start and given.start and given.origin != origin[0]:
            self._note(f"second 0 is the first timestamp, {start}, not the start that is set.")
        clock = replace(clock, start=start, of_day=False, date_order=stamps.date_order)
        return (utc - origin) / US, clock

    def follow(self, clock: Clock) -> np.ndarray:
        """Seconds on the demand's time line."""
        if form(self.sheet.columns[self.columns[0]]) not in ("date", "clock"):
            return self._follow_numbers(clock)
        stamps = self._stamps(clock)
        if stamps.period:
            if not clock.start and not (clock.of_day and clock.first_s):
                return stamps.wall / US
            stamps.wall += self._days(stamps, stamps.period, clock)
            if not clock.start:
                return stamps.wall / US
        elif not clock.start:
            raise self._fault(
                0, "is a timestamp, but the demand has none. Use seconds, or set start."
            )
        return (self._utc(stamps, clock) - clock.origin) / US

    @property
    def _header(self) -> str:
        return self.sheet.header[self.columns[0]]

    def _note(self, text: str, row: int = 0) -> None:
        self.notes.append(f"{self.sheet.place(row, self.columns[-1])}: {text}")

    def _fault(self, row: int, cause: str) -> CaseError:
        cell = " ".join(str(self.sheet.columns[at][row]) for at in self.columns)
        return CaseError(f"{self.sheet.place(row, self.columns[-1])}: {cell} {cause}")

    def _steps(self, values: np.ndarray) -> np.ndarray:
        """Each value less the one before in its channel; NaN for the first."""
        return pd.Series(values).groupby(self.channel).diff().to_numpy()

    def _stamps(self, clock: Clock) -> Stamps:
        stamps = parse(self.sheet, self.columns[0], self.reading.date_order, clock)
        for at in self.columns[1:]:
            if form(self.sheet.columns[at]) == "number":  # the hour of the day
                stamps.wall += (
                    np.round(cells.numbers(self.sheet, at, self.mark) * 3600).astype(np.int64) * US
                )
                continue
            times = parse(self.sheet, at, None, clock)
            stamps.wall = stamps.wall + times.wall
            stamps.offset = np.where(np.isnan(times.offset), stamps.offset, times.offset)
        if stamps.period and self.channel is not None:
            if stamps.period < DAY or str(self.sheet.columns[self.columns[0]][0]).count(":") == 1:
                read = "minutes:seconds" if stamps.period < DAY else "hours:minutes"
                self._note(f"times are read as {read}.")
            if (wraps := self._steps(stamps.wall) < -stamps.period / 2).any():
                self._note("the clock has come round, so time goes on.", int(wraps.argmax()))
                turns = pd.Series(wraps).groupby(self.channel).cumsum().to_numpy()
                stamps.wall += turns * stamps.period
        return stamps

    def _days(self, stamps: Stamps, period: int, clock: Clock) -> np.ndarray:
        """What puts each clock time inside the mission, or else nearest to it."""
        first, last = clock.wall(clock.first_s), clock.wall(clock.last_s)
        ahead = (clock.wall(0) - clock.origin) / US - stamps.offset  # of the zone that is written
        wall = stamps.wall + (np.nan_to_num(ahead) * US).astype(np.int64)
        if self.channel is not None:  # a log moves as one, to begin near the first step
            return (first - wall.min() + period // 2) // period * period
        shift = -((wall - first) // period) * period
        shift -= period * (wall + shift - last > first - (wall + shift - period))
        counted = stamps.wall >= period  # 26:00 says which day it means
        for row in np.flatnonzero(~counted & (wall + shift + period <= last))[:1]:
            self._note("the mission passes this time more than once; the first is taken.", row)
        return np.where(counted, clock.wall(0) // period * period, shift)

    def _utc(self, stamps: Stamps, clock: Clock) -> np.ndarray:
        """Times with no offset are on the clock."""
        own = ~np.isnan(stamps.offset)
        offset = (np.nan_to_num(stamps.offset) * US).astype(np.int64)
        if own.any() and not clock.zoned:
            if offset.any():
                cause = f"has an offset, but the demand's times have none. {SET_ZONE}."
                raise self._fault(int(np.flatnonzero(offset)[0]), cause)
            self._note("this is UTC, and so the demand is taken to be. If not, set time_zone.")
        if own.all() or not clock.zoned:
            return stamps.wall - offset
        first, last = clock.moments(stamps.wall)
        for row in np.flatnonzero(~own & (first > last))[:1]:
            raise self._fault(row, "is skipped by a clock change. Check it, and the time_zone.")
        twice = np.flatnonzero(~own & (first < last))
        for run in np.split(twice, np.flatnonzero(np.diff(twice) > 1) + 1) if twice.size else []:
            if self.channel is None:
                cause = "comes twice, at a clock change. Add its offset, such as +01:00."
                raise self._fault(run[0], cause)
            run = run[::-1] if stamps.wall[0] > stamps.wall[-1] else run  # newest first
            steps = pd.Series(stamps.wall[run]).groupby(self.channel[run]).diff().to_numpy()
            again = np.flatnonzero(steps < 0 if np.ptp(stamps.wall[run]) else steps == 0)
            late = run[again[0] :] if again.size else run if run[0] == 0 else run[:0]
            first[late] = last[late]
        return np.where(own, stamps.wall - offset, first)

    def _refuse_clock_change(self, wall: np.ndarray) -> None:
        """An hour too many or too few, at a time when clocks change somewhere."""
        if self.channel is None or not ((steps := self._steps(wall)) > 0).any():
            return
        usual, hour = np.median(steps[steps > 0]), DAY // 24
        back = (steps >= -hour) & ((steps < 0) | ((steps == 0) & (usual == hour)))
        forth = (steps > max(hour, 1.5 * usual)) & (steps <= hour + 1.5 * usual)
        for row in np.flatnonzero(back | forth)[:1000]:
            if changes_somewhere(int(wall[row] - max(steps[row], 0) // 2), back[row]):
                raise self._fault(
                    row,
                    f"{'repeats' if back[row] else 'skips'} an hour, at a clock change for "
                    f'daylight saving. {SET_ZONE}, or "UTC" if the clock did not change.',
                )

    def _numbers(self) -> tuple[np.ndarray, Fraction | None]:
        """The numbers as they stand, and their unit if the header or the cells give one."""
        at = self.columns[0]
        unit = TIME.get(words(self._header).split(" ")[-1])
        if not cells.is_number(self.sheet.columns[at][0]):
            unit = unit or TIME["s"]
        units = {name: size / (unit or 1) for name, size in TIME.items()}
        return cells.numbers(self.sheet, at, self.mark, units=units), unit

    def _dates(self, values: np.ndarray, unit: Fraction | None) -> tuple[str, Stamps] | None:
        """The dates that these numbers would be, if their size fits any."""
        for name, size, zero, low, high in _DATED:
            seconds = (values - zero) * float(size)
            if unit in (None, size) and low <= seconds.min() and seconds.max() <= high:
                offset = np.full(len(values), header_offset(self._header) if zero else 0.0)
                grid = _day_grid(values) if zero else 1
                return name, Stamps(np.round(seconds * (US / grid)).astype(np.int64) * grid, offset)
        return None

    def _lead_dates(self, values: np.ndarray, unit: Fraction | None) -> Stamps | None:
        title = set(words(self._header).split())
        digits = len(f"{values[0]:.0f}")
        if unit is None and digits in (8, 10, 12, 14) and 19 <= values[0] / 10 ** (digits - 2) < 21:
            layout = "%Y%m%d%H%M%S"[: digits - 2]
            read = pd.to_datetime([f"{v:.15g}" for v in values], format=layout, errors="coerce")
            if not read.hasnans:
                self._note(f"times are read as {'YYYYMMDDhhmmss'[:digits]}.")
                offset = np.full(len(values), header_offset(self._header))
                return Stamps(read.as_unit("us").asi8, offset)
        if (dated := self._dates(values, unit)) is None:
            if unit in (None, 1) and values[0] > 1e11:
                cause = "may not be seconds. Head the column time_ms, time_us or time_ns."
                raise self._fault(0, cause)
            return None
        name, stamps = dated
        if unit is None and "day" in name and not title & _DAY_WORDS:
            whole = not (values % 1).any()
            daily = 1 in np.diff(values) and 30 < stamps.wall[0] / DAY / 365 < 80
            if title & _COUNTER_WORDS or (whole and not daily and "date" not in title):
                return None
            if np.array_equal(values, values.round(3)) or (stamps.wall % US).any():
                cause = f"may not be seconds. Head the column time_d for {name}, or else time_s."
                raise self._fault(0, cause)
        if unit is None:
            self._note(f"times are read as {name}.")
        return stamps

    def _follow_numbers(self, clock: Clock) -> np.ndarray:
        values, unit = self._numbers()
        if clock.start and (dated := self._dates(values, unit)):
            name, stamps = dated
            plain = values * float(unit or 1)
            inside = (clock.first_s <= plain).all() and (plain <= clock.last_s).all()
            off = np.abs((stamps.wall - clock.origin) / US - clock.first_s).min()
            if off < clock.last_s - clock.first_s + 366 * 86_400:
                if not inside:
                    return (self._utc(stamps, clock) - clock.origin) / US
                if unit is None and "day" in name:
                    raise self._fault(0, f"could be {name} or seconds. Head it time_d or time_s.")
        return self._elapsed(values, unit)

    def _elapsed(self, values: np.ndarray, unit: Fraction | None) -> np.ndarray:
        """Seconds from a number in a unit, or from a row counter."""
        if unit:
            return values * unit.numerator / unit.denominator
        dt_s, distinct = self.reading.dt_s, np.unique(values)
        if self.channel is not None and not (values % 1).any() and 1 in np.diff(distinct):
            counter = bool(_COUNTER_WORDS & {*words(self._header).split()}) or self._header == "#"
            if dt_s and (counter or not self._header or np.ptp(values) + 1 < dt_s):
                self._note(f"these numbers count steps of {dt_s:g} s.")
                return (values - distinct[0]) * dt_s
            if counter:
                cause = "counts rows. Set their step with dt_s in case.toml, or head it time_s."
                raise self._fault(0, cause)
            if dt_s and dt_s >= 60 and distinct[0] <= 1 and len(distinct) % dt_s:
                cause = "could count seconds or steps. Head the column time_s or step."
                raise self._fault(0, cause)
        title = self._header or self.columns[0] + 1
        self.notes.append(
            f"{self.sheet.source}: column {title!r} is read as seconds. "
            "If it is not, head it time_min, time_h or step."
        )
        return values


def _day_grid(days: np.ndarray) -> int:
    """Day numbers are rounded on export: the minute or second that they stood for, if any."""
    decimals = next((d for d in range(10) if np.array_equal(days, days.round(d))), 9)
    slack, seconds = 43_200 / 10**decimals + 1e-4, days % 1 * 86_400
    for grid in (60, 1):
        if slack < grid / 2 and np.abs(seconds - grid * np.round(seconds / grid)).max() <= slack:
            return grid * US
    return 1000
