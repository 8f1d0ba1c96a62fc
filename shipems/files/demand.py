"""The demand and the outlook: check each load's samples, bridge gaps, and make an even step."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from shipems.errors import CaseError
from shipems.files import cells, steps
from shipems.files.channels import Channel, Log
from shipems.files.held import SERIES_ROWS, check_span
from shipems.files.labels import LoadNames
from shipems.files.settings import Reading
from shipems.files.sheets import is_empty, label, quoted
from shipems.files.sources import Source, open_sheet
from shipems.files.tables import Table
from shipems.files.times.clock import Clock
from shipems.files.units import POWER, split_power_unit

HIGH_RATIO = 1.5  # a peak above this many times the rating is noted
LOW_RATIO = 1 / 900  # so is one below this: it may be in a unit that is 1000 times too large
WRONG_UNIT_RATIO = 10  # demand this many times the rating is taken for a slip
LONG_GAP_RATIO = 5  # a gap this many times the usual spacing is not bridged unasked


@dataclass
class LogReader:
    """Reads a demand or an outlook into MW by time_s and load."""

    loads: Table
    reading: Reading
    notes: list[str]

    def demand(self, source: Source, clock: Clock) -> tuple[pd.DataFrame, Clock]:
        """The table, and the clock that it sets."""
        log = self._open(source, "demand")
        if self.reading.value_column and log.value_at is None:
            raise CaseError(f"{log.sheet.source}: value_column is set, but it is no long log.")
        time_s, clock = log.times.lead(clock)
        channels = self._checked(log, time_s)
        first = channels[0]
        own_step_s = self._own_step(first, long=log.channel_at is not None)
        apart = [each for each in channels if not steps.same_times(each.time_s, first.time_s)]
        if apart:
            own_step_s = None
        dt_s = self.reading.dt_s or own_step_s
        if dt_s is None:
            raise _uneven(first, apart)
        if own_step_s is None:
            self._check_gaps(channels if apart else [first], dt_s)
        if own_step_s and np.isclose(dt_s, own_step_s, rtol=1e-9, atol=0):
            dt_s = own_step_s
            values = np.column_stack([channel.mw for channel in channels])
        else:
            values = self._resampled(channels, own_step_s, log.times.last_length_s, dt_s)

        index = pd.Index(np.round(time_s.min() + dt_s * np.arange(len(values)), 9), name="time_s")
        if not index.is_unique:
            raise first.time_fault(0, f"steps of {dt_s:g} s are too short. Check the time's unit.")
        clock = replace(clock, first_s=float(index[0]), last_s=float(index[-1]), dt_s=dt_s)
        if own_step_s and steps.scatter(first.time_s, own_step_s):
            clock = replace(clock, jitter_s=steps.JITTER * min(own_step_s, dt_s))
        if own_step_s and not log.times.marks_ends and not self.reading.stamps:
            self._note_interval_ends(first, own_step_s, clock)
        return pd.DataFrame(values, index, log.names.names), clock

    def outlook(self, source: Source, clock: Clock, from_case: bool) -> pd.DataFrame:
        """An outlook that comes `from_case` may end before the mission."""
        log = self._open(source, "outlook")
        series = {}
        notes: list[str] = []
        for channel in self._checked(log, log.times.follow(clock)):
            sheet, time_at = channel.sheet, channel.time_at
            time_s = check_span(sheet, time_at, channel.time_s, clock, notes, carried=from_case)
            series[channel.load] = pd.Series(channel.mw, time_s)
        self.notes.extend(dict.fromkeys(notes))  # loads that share their times share a note
        return pd.DataFrame(series).ffill().dropna().rename_axis("time_s")

    def _open(self, source: Source, table: str) -> Log:
        reading = self.reading
        names = LoadNames(self.loads.values["name"], reading.channels, must_meet=table == "demand")
        sheet = open_sheet(source, table, names.knows, reading.encoding, self.notes)
        if table == "outlook":  # these settings speak of the demand's time column
            named = reading.time_column if reading.time_column in sheet.header else None
            reading = replace(reading, time_column=named, stamps=None)
        return Log(sheet, names, reading, self.notes)

    def _checked(self, log: Log, time_s: np.ndarray) -> list[Channel]:
        """A channel for each load, with no missing or implausible sample."""
        values = self.loads.values
        ratings = dict(zip(values["name"], values.get("rated_mw", []), strict=False))
        channels: list[Channel] = []
        problems: list[str] = []
        for load in log.names.names:
            try:
                channels.append(log.read(load, time_s))
                self._check_size(channels[-1], ratings.get(load))
            except CaseError as error:
                problems.extend(error.problems)
        if problems:
            raise CaseError(*dict.fromkeys(problems))
        for channel in sorted(channels, key=lambda each: -_holes_s(each).max()):
            self._bridge(channel)  # the worst first, so that its advice serves for all
        return channels

    def _check_size(self, channel: Channel, rated_mw: float | None) -> None:
        sheet, at = channel.sheet, channel.at
        negative = np.flatnonzero(channel.mw < 0).tolist()
        if negative and self.reading.negative_demand == "zero":
            place = sheet.place(negative[0], at)
            self.notes.append(f"{place}: {len(negative)} negative values read as 0.")
            channel.mw, negative = np.maximum(channel.mw, 0.0), []
        if rated_mw:
            _refuse_wild(channel, rated_mw)
        if negative:
            remedy = 'To read it as 0, set negative_demand = "zero" in case.toml.'
            faults = [
                (row, f"negative demand, {label(sheet.columns[at][row])}. {remedy}")
                for row in negative
            ]
            raise CaseError(*cells.report(sheet, at, faults))
        peak = int(np.fmax(channel.mw, 0).argmax())
        peak_mw = channel.mw[peak]
        if not rated_mw or not peak_mw > 0 or LOW_RATIO < peak_mw / rated_mw <= HIGH_RATIO:
            return
        ratio = peak_mw / rated_mw
        message = (
            f"{sheet.place(peak, at)}: the peak, {peak_mw:g} MW, is {ratio:.4g} times "
            f"the rating of {rated_mw:g} MW. {self._unit_advice(channel, ratio)}"
        )
        if ratio > WRONG_UNIT_RATIO:
            raise CaseError(message)
        self.notes.append(message)

    def _unit_advice(self, channel: Channel, ratio: float) -> str:
        """Name the unit in which the peak would fit the rating, if the setting can give it."""
        read_as = POWER[self.reading.demand_unit]
        fitting = [u for u in POWER if 0.01 < ratio * POWER[u] / read_as <= HIGH_RATIO]
        if channel.names_its_unit or not fitting:
            return "Check the rating, and the units of both."
        setting = f'set demand_unit = "{fitting[0].upper().replace("K", "k")}" in case.toml'
        if split_power_unit(channel.load):
            return (
                "A header that equals a load's name carries no unit. Take the unit out of the "
                f"name, or {setting}."
            )
        return f"If the unit is wrong, give it in the header, or {setting}."

    def _bridge(self, channel: Channel) -> None:
        """Hold the last value over missing samples; at the start, the first."""
        missing = np.isnan(channel.mw)
        if not missing.any():
            return
        holes_s = np.where(missing, _holes_s(channel), -1)
        row, gap_s = int(holes_s.argmax()), holes_s.max()
        place, cell = channel.sheet.place(row, channel.at), channel.sheet.columns[channel.at][row]
        if missing.all():
            raise CaseError(f"{place}: every sample of this load is empty or missing.")
        if self.reading.max_gap_s is None or gap_s > self.reading.max_gap_s:
            cause = "the cell is empty" if is_empty(cell) else f"{quoted(cell)} is not a number"
            raise CaseError(f"{place}: {cause}, which leaves a gap of {gap_s:g} s. {_fill(gap_s)}")
        self.notes.append(
            f"{place}: held the last value over {missing.sum()} missing samples, "
            f"in gaps of up to {gap_s:g} s."
        )
        channel.mw = pd.Series(channel.mw).ffill().bfill().to_numpy()

    def _own_step(self, channel: Channel, long: bool) -> float | None:
        """The log's step, if its times are even."""
        spacing_s = np.diff(channel.time_s)
        if (spacing_s < 0).any():
            row = int((spacing_s < 0).argmax())
            raise channel.time_fault(
                row + 1,
                f"time goes back by {-spacing_s[row]:g} s. Sort the rows, oldest first; "
                "across a clock change, set time_zone or give each time its offset.",
            )
        if not len(spacing_s):
            return self.reading.dt_s
        if spacing_s.any():
            return steps.even_step(channel.time_s, stamped_late=long)
        if long:
            return None
        raise channel.time_fault(1, "all times are the same. Give each row its own.")

    def _check_gaps(self, channels: list[Channel], dt_s: float) -> None:
        """A channel that starts late or stops early has a gap there too."""
        first_s = min(channel.time_s[0] for channel in channels)
        last_s = max(channel.time_s[-1] for channel in channels)
        gaps = [np.diff(channel.time_s, prepend=first_s, append=last_s) for channel in channels]
        for channel, gaps_s in zip(channels, gaps, strict=True):
            usual_s = steps.usual_spacing(channel.time_s) or dt_s
            row = min(int(gaps_s.argmax()), len(gaps_s) - 2)
            if gaps_s.max() > (self.reading.max_gap_s or LONG_GAP_RATIO * usual_s):
                cause = f"a gap of {gaps_s.max():g} s, where the usual step is {usual_s:g} s."
                raise channel.time_fault(row, f"{cause} {_fill(max(map(np.max, gaps)))}")
            holes = (gaps_s[1:-1] > 1.5 * usual_s).sum() + (gaps_s[[0, -1]] >= usual_s).sum()
            if holes:
                self.notes.append(
                    f"{channel.sheet.place(row, channel.time_at)}: "
                    f"held the last value over {holes} gaps of up to {gaps_s.max():g} s."
                )
            repeats = np.flatnonzero(gaps_s[1:-1] == 0)
            if len(repeats):
                self.notes.append(
                    f"{channel.sheet.place(repeats[0] + 1, channel.time_at)}: {len(repeats)} rows "
                    "repeat the time before. The samples of one time were averaged."
                )

    def _resampled(
        self,
        channels: list[Channel],
        own_step_s: float | None,
        last_length_s: float | None,
        dt_s: float,
    ) -> np.ndarray:
        """`last_length_s` is how long the last sample holds, if the log says so."""
        source = channels[0].sheet.source
        if own_step_s:  # without their jitter
            time_s = own_step_s * np.arange(len(channels[0].mw))
            samples = [pd.Series(channel.mw, time_s) for channel in channels]
        else:
            first_s = min(channel.time_s[0] for channel in channels)
            samples = [pd.Series(c.mw).groupby(c.time_s - first_s).mean() for c in channels]
        last_s = max(mw.index[-1] for mw in samples)
        held_s = own_step_s or last_length_s or steps.end_of_log(samples, dt_s) - last_s
        is_known = last_length_s or (own_step_s and len(samples[0]) >= SERIES_ROWS)
        if held_s > 2 * dt_s and not is_known:
            self.notes.append(
                f"{source}: the last sample holds for {held_s:g} s, the usual time between "
                "samples, and the mission ends there."
            )
        return steps.resample(source, samples, last_s + held_s, dt_s, self.notes)

    def _note_interval_ends(self, channel: Channel, step_s: float, clock: Clock) -> None:
        """Meters often stamp a day from one step after midnight to midnight."""
        if not clock.start or len(channel.time_s) < SERIES_ROWS:
            return
        before, last = clock.wall_at(clock.first_s - step_s), clock.wall_at(channel.time_s[-1])
        if step_s < 86_400 and before == before.normalize() and last == last.normalize():
            self.notes.append(
                f"{channel.sheet.place(0, channel.time_at)}: each time is read as the start of its "
                'step. If it is the end, set stamps = "end" in case.toml.'
            )


def _uneven(first: Channel, apart: list[Channel]) -> CaseError:
    spacings_s = [steps.usual_spacing(each.time_s) for each in [first, *apart]]
    usual_s = min(filter(None, spacings_s), default=0.0)
    remedy = f"To resample, set dt_s = {steps.round_step(usual_s or 1):g} in case.toml."
    if apart:
        return apart[0].time_fault(0, f"this channel has other times than the first. {remedy}")
    if not usual_s:
        return first.time_fault(0, "one time gives no step. Add rows or set dt_s.")
    spacing_s = np.diff(first.time_s)
    odd_s = np.abs(spacing_s - usual_s)
    row = int((odd_s >= min(odd_s.max(), steps.EVEN_TOLERANCE * usual_s)).argmax())
    cause = "the time is repeated"
    if spacing_s[row]:
        cause = f"uneven time: {spacing_s[row]:g} s after the row before"
    return first.time_fault(row + 1, f"{cause}, where the usual step is {usual_s:g} s. {remedy}")


def _fill(gap_s: float) -> str:
    seconds = max(np.ceil(gap_s), 1)
    return f"Fill it, or set max_gap_s = {seconds:.0f} in case.toml to hold the last value."


def _refuse_wild(channel: Channel, rated_mw: float) -> None:
    """A few huge cells among sound ones are a sensor's fault, not the unit's."""
    size = np.abs(channel.mw) / rated_mw
    wild = size > WRONG_UNIT_RATIO
    sound = int(np.count_nonzero((size > 0) & (size <= HIGH_RATIO)))
    count = int(np.count_nonzero(wild))
    if 0 < count <= min(sound, max(sound / 2, 1)):
        row = int(wild.argmax())
        raise CaseError(
            f"{channel.sheet.place(row, channel.at)}: "
            f"{'one cell is' if count == 1 else f'{count} cells are'} out of line: "
            f"{label(channel.sheet.columns[channel.at][row])} is {size[row]:.4g} times the "
            "rating, which the others fit. Mend it, or empty it and set max_gap_s in case.toml."
        )


def _holes_s(channel: Channel) -> np.ndarray:
    """For each missing sample, the time between those on either side."""
    known_s = pd.Series(channel.time_s).mask(np.isnan(channel.mw))
    before_s = known_s.ffill().fillna(channel.time_s[0])
    after_s = known_s.bfill().fillna(channel.time_s[-1])
    return (after_s - before_s).abs().to_numpy()
