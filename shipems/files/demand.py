"""The demand and the outlook: check each load's samples, bridge gaps, and make an even step."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from shipems.errors import CaseError
from shipems.files import cells
from shipems.files.channels import Channel, LoadNames, Log
from shipems.files.held import check_span
from shipems.files.limits import refuse_many_cells
from shipems.files.settings import Reading
from shipems.files.sheets import is_empty, open_sheet
from shipems.files.tables import Table
from shipems.files.times import Clock
from shipems.files.units import split_power_unit

WRONG_UNIT_RATIO = 10  # demand this many times the rating is taken for a slip
LONG_GAP_RATIO = 5  # a gap this many times the usual spacing is not bridged unasked
EVEN_TOLERANCE = 0.005  # of a step: leaves room for times that were rounded on export


@dataclass
class LogReader:
    """Reads a demand or an outlook into MW by time_s and load."""

    loads: Table
    reading: Reading
    notes: list[str]

    def demand(self, source: object, clock: Clock) -> tuple[pd.DataFrame, float, Clock]:
        """The table, its step, and the clock that it sets."""
        log = self._open(source, "demand")
        if self.reading.value_column and log.value_at is None:
            raise CaseError(f"{log.sheet.source}: value_column is set, but it is no long log.")
        time_s, clock = log.times.lead(clock)
        channels, dt_s = self._checked(log, time_s), self.reading.dt_s
        first = channels[0]
        step = self._step(first, long=log.channel_at is not None)
        if apart := [each for each in channels if not _same_times(each.time_s, first.time_s)]:
            step = None
        if step is None:
            if dt_s is None:
                raise _uneven(first, apart)
            self._check_gaps(channels if apart else [first], dt_s)
        if step and np.isclose(dt_s or step, step, rtol=1e-9, atol=0):
            dt_s, values = step, np.column_stack([channel.mw for channel in channels])
        else:
            assert dt_s
            values = _resample(log.sheet.source, channels, time_s.min(), dt_s, self.notes)
        index = pd.Index(np.round(time_s.min() + dt_s * np.arange(len(values)), 9), name="time_s")
        clock = replace(clock, first_s=float(index[0]), last_s=float(index[-1]))
        return pd.DataFrame(values, index, log.names.names), dt_s, clock

    def outlook(self, source: object, clock: Clock) -> pd.DataFrame:
        log = self._open(source, "outlook")
        channels = self._checked(log, log.times.follow(clock))
        notes: list[str] = []
        for channel in channels:
            channel.time_s = check_span(
                channel.sheet, channel.time_at, channel.time_s, clock, notes
            )
        self.notes.extend(dict.fromkeys(notes))  # loads that share their times share a note
        series = {channel.load: pd.Series(channel.mw, channel.time_s) for channel in channels}
        return pd.DataFrame(series).ffill().dropna().rename_axis("time_s")

    def _open(self, source: object, table: str) -> Log:
        names, reading = LoadNames(self.loads.values["name"], self.reading.channels), self.reading
        sheet = open_sheet(source, table, names.knows, reading.encoding, self.notes)
        if table == "outlook" and reading.time_column not in sheet.header:  # it is the demand's
            reading = replace(reading, time_column=None)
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
            raise CaseError(*problems)
        for channel in sorted(channels, key=lambda each: -_holes_s(each).max()):
            self._bridge(channel)  # the worst first, so that its advice serves for all
        return channels

    def _check_size(self, channel: Channel, rated: float | None) -> None:
        sheet, at, mw = channel.sheet, channel.at, channel.mw
        if self.reading.negative_demand == "zero" and (mw < 0).any():
            place = sheet.place(int((mw < 0).argmax()), at)
            self.notes.append(f"{place}: {(mw < 0).sum()} negative values read as 0.")
            mw = channel.mw = np.maximum(mw, 0.0)
        if rated:
            _refuse_wild(channel, rated)
        if negative := np.flatnonzero(mw < 0).tolist():
            remedy = 'To read it as 0, set negative_demand = "zero" in case.toml.'
            faults = [(r, f"negative demand, {sheet.columns[at][r]}. {remedy}") for r in negative]
            raise CaseError(*cells.report(sheet, at, faults))
        peak = int(np.fmax(mw, 0).argmax())
        if not (rated and mw[peak] > 0) or rated / 900 < mw[peak] <= rated * 1.5:
            return
        remedy = (
            "If the unit is wrong, give it in the header or set demand_unit in case.toml, "
            'such as demand_unit = "kW".'
        )
        if split := split_power_unit(channel.load):
            remedy = (
                "A header that equals a load's name carries no unit. Take the unit out of the "
                f'name, or set demand_unit = "{split[1].upper().replace("K", "k")}" in case.toml.'
            )
        message = (
            f"{sheet.place(peak, at)}: the peak, {mw[peak]:g} MW, is {mw[peak] / rated:.4g} times "
            f"the rating of {rated:g} MW. {remedy}"
        )
        if mw[peak] > rated * WRONG_UNIT_RATIO:
            raise CaseError(message)
        self.notes.append(message)

    def _bridge(self, channel: Channel) -> None:
        """Hold the last value over missing samples; at the start, the first."""
        if not (missing := np.isnan(channel.mw)).any():
            return
        holes_s = np.where(missing, _holes_s(channel), -1)
        row, gap_s = int(holes_s.argmax()), holes_s.max()
        place, cell = channel.sheet.place(row, channel.at), channel.sheet.columns[channel.at][row]
        if missing.all():
            raise CaseError(f"{place}: every sample of this load is empty or missing.")
        if gap_s > (self.reading.max_gap_s or -1):
            cause = "the cell is empty" if is_empty(cell) else f"{cell!r} is not a number"
            raise CaseError(f"{place}: {cause}, which leaves a gap of {gap_s:g} s. {_fill(gap_s)}")
        self.notes.append(
            f"{place}: held the last value over {missing.sum()} missing samples, "
            f"in gaps of up to {gap_s:g} s."
        )
        channel.mw = pd.Series(channel.mw).ffill().bfill().to_numpy()

    def _step(self, channel: Channel, long: bool) -> float | None:
        """The step, if the times are even: the plainest number that fits them."""
        time_s, steps = channel.time_s, np.diff(channel.time_s)
        for row in np.flatnonzero(steps < 0)[:1]:
            raise channel.time_fault(
                row + 1,
                f"time goes back by {-steps[row]:g} s. Sort the rows, oldest first; "
                "across a clock change, set time_zone or give each time its offset.",
            )
        if not steps.any():
            if len(steps) and not long:
                raise channel.time_fault(1, "all times are the same. Give each row its own.")
            return None if len(steps) else self.reading.dt_s
        if not _same_times(time_s, np.linspace(time_s[0], time_s[-1], len(time_s))):
            return None
        mean = float(time_s[-1] - time_s[0]) / len(steps)
        # A logger stamps each row of a long log a little late.
        noise = EVEN_TOLERANCE * mean if long else 4 * np.spacing(np.abs(time_s).max())
        plain = (round(mean, digits) for digits in range(13))
        return next((step for step in plain if abs(step - mean) <= noise / len(steps)), mean)

    def _check_gaps(self, channels: list[Channel], dt_s: float) -> None:
        """A channel that starts late or stops early has a gap there too."""
        ends = min(c.time_s[0] for c in channels), max(c.time_s[-1] for c in channels)
        gaps = [np.diff(c.time_s, prepend=ends[0], append=ends[1]) for c in channels]
        for channel, steps in zip(channels, gaps, strict=True):
            usual, row = _usual(channel.time_s) or dt_s, min(int(steps.argmax()), len(steps) - 2)
            if steps.max() > (self.reading.max_gap_s or LONG_GAP_RATIO * usual):
                cause = f"a gap of {steps.max():g} s, where the usual step is {usual:g} s."
                raise channel.time_fault(row, f"{cause} {_fill(max(map(np.max, gaps)))}")
            if holes := (steps[1:-1] > 1.5 * usual).sum() + (steps[[0, -1]] >= usual).sum():
                self.notes.append(
                    f"{channel.sheet.place(row, channel.time_at)}: "
                    f"held the last value over {holes} gaps of up to {steps.max():g} s."
                )


def _uneven(first: Channel, apart: list[Channel]) -> CaseError:
    steps, usual = np.diff(first.time_s), _usual(first.time_s)
    if apart:
        usual = min(filter(None, (_usual(each.time_s) for each in [first, *apart])), default=1)
        remedy = f"To resample, set dt_s = {float(f'{usual:.2g}'):g} in case.toml."
        return apart[0].time_fault(0, f"this channel has other times than the first. {remedy}")
    if not usual:
        return first.time_fault(0, "one time gives no step. Add rows or set dt_s.")
    odd = np.abs(steps - usual)
    row = int((odd >= min(odd.max(), EVEN_TOLERANCE * usual)).argmax())
    cause = f"uneven time: {steps[row]:g} s after the row before"
    return first.time_fault(
        row + 1,
        f"{cause if steps[row] else 'the time is repeated'}, where the usual step is "
        f"{usual:g} s. To resample, set dt_s = {usual:g} in case.toml.",
    )


def _fill(gap_s: float) -> str:
    seconds = max(np.ceil(gap_s), 1)
    return f"Fill it, or set max_gap_s = {seconds:.0f} in case.toml to hold the last value."


def _refuse_wild(channel: Channel, rated: float) -> None:
    """A few huge cells among sound ones are a sensor's fault, not the unit's."""
    size = np.abs(channel.mw) / rated
    wild, sound = size > WRONG_UNIT_RATIO, (size > 0) & (size <= 1.5)
    if 0 < (count := wild.sum()) <= min(sound.sum(), max(sound.sum() / 2, 1)):
        row = int(wild.argmax())
        raise CaseError(
            f"{channel.sheet.place(row, channel.at)}: "
            f"{'one cell is' if count == 1 else f'{count} cells are'} out of line: "
            f"{channel.sheet.columns[channel.at][row]} is {size[row]:.4g} times the "
            "rating, which the others fit. Mend it, or empty it and set max_gap_s in case.toml."
        )


def _holes_s(channel: Channel) -> np.ndarray:
    """For each missing sample, the time between those on either side."""
    known = pd.Series(channel.time_s).mask(np.isnan(channel.mw))
    before, after = (
        known.ffill().fillna(channel.time_s[0]),
        known.bfill().fillna(channel.time_s[-1]),
    )
    return (after - before).abs().to_numpy()


def _usual(time_s: np.ndarray) -> float:
    steps = np.diff(time_s)
    return float(np.quantile(steps[steps > 0], 0.5, method="lower")) if steps.any() else 0.0


def _same_times(one: np.ndarray, other: np.ndarray) -> bool:
    step = np.ptp(one) / max(len(one) - 1, 1)
    return len(one) == len(other) and np.abs(one - other).max() <= EVEN_TOLERANCE * step


def _resample(
    source: str, channels: list[Channel], first_s: float, dt_s: float, notes: list[str]
) -> np.ndarray:
    """Each sample holds until the next, and each new step takes the mean: energy is kept."""
    series = [pd.Series(c.mw).groupby(c.time_s - first_s).mean() for c in channels]
    last_s = max(mw.index[-1] for mw in series)
    ends = (mw.index[-1] + (np.median(np.diff(mw.index)) if len(mw) > 1 else dt_s) for mw in series)
    end_s = min(end for end in ends if end > last_s)
    refuse_many_cells(f"{source} at dt_s = {dt_s:g}", end_s / dt_s * len(channels))
    grid = dt_s * np.arange(max(int(np.ceil(end_s / dt_s - 1e-9)), 1) + 1)
    if (short_s := grid[-1] - end_s) > 1e-9:
        notes.append(f"{source}: the last step's final {short_s:g} s have no data and count as 0.")
    means = []
    for mw in series:
        edges = np.concatenate([[0], mw.index[1:], [end_s]])
        energy = np.interp(grid, edges, np.append(0, np.cumsum(mw * np.diff(edges))))
        digits = 11 - int(np.clip(np.floor(np.log10(mw.max() or 1)), -200, 0))  # of the peak
        means.append(np.round(np.diff(energy) / dt_s, digits))
    return np.maximum(np.column_stack(means), 0.0)
