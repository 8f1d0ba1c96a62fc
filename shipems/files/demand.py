"""The demand and the outlook: check each load's samples, bridge gaps, and make an even step."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from shipems.errors import CaseError
from shipems.files import cells
from shipems.files.channels import Channel, LoadNames, read_channels
from shipems.files.clock import Clock
from shipems.files.limits import refuse_many_cells
from shipems.files.settings import Reading
from shipems.files.sheets import Sheet, is_empty
from shipems.files.tables import Table
from shipems.files.units import split_power_unit

WRONG_UNIT_RATIO = 10  # demand this many times the rating is taken for a slip
LONG_GAP_RATIO = 5  # a gap this many times the usual spacing is not bridged unasked
EVEN_TOLERANCE = 0.005  # of a step: leaves room for times that were rounded on export


@dataclass(frozen=True)
class Demand:
    frame: pd.DataFrame
    dt_s: float
    clock: Clock


@dataclass
class LogReader:
    """Reads a demand or an outlook. After a fault it adds to `problems` and gives None."""

    loads: Table
    reading: Reading
    problems: list[str]
    notes: list[str]

    def __post_init__(self) -> None:
        self.names = LoadNames(self.loads.values["name"], self.reading.channels)

    def demand(self, sheet: Sheet, clock: Clock) -> Demand | None:
        before = len(self.problems)
        channels, clock = self._channels(sheet, clock, leads=True)
        if not channels:
            return None
        timed = list({id(channel.time_s): channel for channel in channels}.values())
        first_s, dt_s = min(c.time_s[0] for c in timed), self.reading.dt_s
        if len(timed) > 1 and self.reading.max_gap_s:  # rows may be missing from an even grid
            dt_s = dt_s or _even_step(np.unique(np.concatenate([c.time_s for c in timed])))
        steps = [self._step(channel, dt_s, alone=len(timed) == 1) for channel in timed]
        step = steps[0]
        if step and timed[0].sheet is not sheet:  # a logger stamps each row a little late
            own_s, count = timed[0].time_s, np.arange(len(timed[0].time_s))
            plain = (round(step, digits) for digits in range(13))
            step = next(
                (r for r in plain if r and _same_times(own_s, own_s[0] + r * count, r)), step
            )
        for channel in timed[1:]:
            if step and not _same_times(channel.time_s, timed[0].time_s, step):
                if dt_s is None:
                    raise CaseError(
                        f"{channel.sheet.place(0, channel.time_at)}: this channel has other times "
                        f"than the first. To resample, set dt_s = {step:g} in case.toml."
                    )
                step = None
        if step is None:
            self._check_gaps(timed)
        if len(self.problems) > before or len(channels) < len(self.loads.values["name"]):
            return None  # with no new problem, a load's name is a duplicate
        dt_s = dt_s or step
        assert dt_s
        if step and np.isclose(dt_s, step, rtol=1e-9, atol=0):
            dt_s, values = step, np.column_stack([channel.mw for channel in channels])
        else:
            values = _resample(sheet.source, channels, first_s, dt_s, self.notes)
        index = pd.Index(np.round(first_s + dt_s * np.arange(len(values)), 9), name="time_s")
        clock = replace(clock, first_s=float(index[0]), last_s=float(index[-1]))
        return Demand(pd.DataFrame(values, index, self.loads.values["name"]), dt_s, clock)

    def outlook(self, sheet: Sheet, clock: Clock) -> pd.DataFrame | None:
        channels, _ = self._channels(sheet, clock, leads=False)
        for channel in channels:
            for row in np.flatnonzero(np.diff(channel.time_s) <= 0)[:1]:
                place = channel.sheet.place(row + 1, channel.time_at)
                raise CaseError(f"{place}: each time must be later than the one before.")
            if (late_s := channel.time_s[0] - clock.first_s) > 1e-9:
                raise CaseError(
                    f"{channel.sheet.place(0, channel.time_at)}: the outlook starts {late_s:g} s "
                    f"after the mission's first step, {clock.show(clock.first_s)}."
                )
        if len(channels) < len(self.loads.values["name"]):
            return None
        time_s = np.unique(np.concatenate([channel.time_s for channel in channels]))
        time_s = time_s[time_s >= max(channel.time_s[0] for channel in channels)]
        held = [c.mw[np.searchsorted(c.time_s, time_s, side="right") - 1] for c in channels]
        index = pd.Index(time_s, name="time_s")
        return pd.DataFrame(np.column_stack(held), index, self.loads.values["name"])

    def _channels(self, sheet: Sheet, clock: Clock, leads: bool) -> tuple[list[Channel], Clock]:
        """In the loads' order, with no missing or implausible sample."""
        found, clock = read_channels(
            sheet, self.names, self.reading, clock, leads, self.problems, self.notes
        )
        values = self.loads.values
        ratings = dict(zip(values["name"], values.get("rated_mw", []), strict=False))
        channels = [found[name] for name in self.names.names if name in found]
        for name, channel in found.items():
            try:
                self._check_size(name, channel, ratings.get(name))
                self._bridge(channel, channels)
            except CaseError as error:
                self.problems.extend(error.problems)
        return channels, clock

    def _check_size(self, name: str, channel: Channel, rated: float | None) -> None:
        sheet, at, mw = channel.sheet, channel.at, channel.mw
        if negative := np.flatnonzero(mw < 0).tolist():
            if self.reading.negative_demand != "zero":
                if rated:
                    _refuse_wild(channel, np.abs(mw), rated)
                remedy = 'To read it as 0, set negative_demand = "zero" in case.toml.'
                faults = [
                    (r, f"negative demand, {sheet.columns[at][r]}. {remedy}") for r in negative
                ]
                raise CaseError(*cells.report(sheet, at, faults))
            place = sheet.place(negative[0], at)
            self.notes.append(f"{place}: {len(negative)} negative values read as 0.")
        channel.mw = np.maximum(mw, 0.0)
        peak = int(np.fmax(mw, 0).argmax())
        if not (rated and mw[peak] > 0) or rated / 900 < mw[peak] <= rated * 1.5:
            return
        _refuse_wild(channel, mw, rated)
        refused = mw[peak] > rated * WRONG_UNIT_RATIO
        remedy = (
            "If the unit is wrong, give it in the header or set demand_unit in case.toml, "
            'such as demand_unit = "kW".'
        )
        if split := split_power_unit(name):
            unit = split[1].upper().replace("K", "k")
            remedy = (
                "A header that equals a load's name carries no unit. Take the unit out of the "
                f'load\'s name, {name!r}, or set demand_unit = "{unit}" in case.toml.'
            )
        elif rated / 900 < np.median(mw[mw > 0]) <= rated * 1.5 and not refused:
            remedy = "Most other cells fit the rating; check this one."
        message = (
            f"{sheet.place(peak, at)}: the peak, {mw[peak]:g} MW, is {mw[peak] / rated:.4g} times "
            f"the rating of {rated:g} MW. {remedy}"
        )
        if refused:
            raise CaseError(message)
        self.notes.append(message)

    def _bridge(self, channel: Channel, channels: list[Channel]) -> None:
        """Hold the last value over missing samples; at the start, the first."""
        if not (missing := np.isnan(channel.mw)).any():
            return
        row, gap_s = _longest_hole(channel)
        place, cell = channel.sheet.place(row, channel.at), channel.sheet.columns[channel.at][row]
        if missing.all():
            raise CaseError(f"{place}: every sample of this load is empty or missing.")
        if gap_s > (self.reading.max_gap_s or -1):
            cause = "the cell is empty" if is_empty(cell) else f"{cell!r} is not a number"
            enough = max(_longest_hole(each)[1] for each in channels)
            raise CaseError(f"{place}: {cause}, which leaves a gap of {gap_s:g} s. {_fill(enough)}")
        self.notes.append(
            f"{place}: held the last value over {missing.sum()} missing samples, "
            f"in gaps of up to {gap_s:g} s."
        )
        channel.mw = pd.Series(channel.mw).ffill().bfill().to_numpy()

    def _step(self, channel: Channel, dt_s: float | None, alone: bool) -> float | None:
        """The step if the times are even; None if they are not and may be resampled."""
        time_s, steps = channel.time_s, np.diff(channel.time_s)

        def fault(row: int, cause: str) -> CaseError:
            return CaseError(f"{channel.sheet.place(row, channel.time_at)}: {cause}")

        if not steps.any():
            if dt_s is None or (len(steps) and alone):
                raise fault(0, "one time gives no step. Add rows or set dt_s.")
            return None if len(steps) else dt_s
        for row in np.flatnonzero(steps < 0)[:1]:
            raise fault(
                row + 1,
                f"time goes back by {-steps[row]:g} s. Sort the rows, oldest first; "
                "across a clock change, set time_zone or give each time its offset.",
            )
        if (even := _even_step(time_s)) or dt_s:
            return even
        odd = np.abs(steps - (usual := _usual(steps)))
        row = int((odd >= min(odd.max(), EVEN_TOLERANCE * usual)).argmax())
        cause = f"uneven time: {steps[row]:g} s after the row before"
        raise fault(
            row + 1,
            f"{cause if steps[row] else 'the time is repeated'}, where the usual step is "
            f"{usual:g} s. To resample, set dt_s = {usual:g} in case.toml.",
        )

    def _check_gaps(self, timed: list[Channel]) -> None:
        """A channel that starts late or stops early has a gap there too."""
        ends = min(c.time_s[0] for c in timed), max(c.time_s[-1] for c in timed)
        gaps = [np.diff(c.time_s, prepend=ends[0], append=ends[1]) for c in timed]
        for channel, steps in zip(timed, gaps, strict=True):
            usual = _usual(steps[1:-1]) or self.reading.dt_s or _usual(np.concatenate(gaps))
            row = int(steps.argmax())
            place = channel.sheet.place(min(row, len(steps) - 2), channel.time_at)
            if steps[row] > (self.reading.max_gap_s or LONG_GAP_RATIO * usual):
                raise CaseError(
                    f"{place}: a gap of {steps[row]:g} s, where the usual step is {usual:g} s. "
                    + _fill(max(each.max() for each in gaps))
                )
            if holes := (steps[1:-1] > 1.5 * usual).sum() + (steps[[0, -1]] >= usual).sum():
                self.notes.append(
                    f"{place}: held the last value over {holes} gaps of up to {steps[row]:g} s."
                )


def _fill(gap_s: float) -> str:
    return (
        f"Fill it, or set max_gap_s = {max(np.ceil(gap_s), 1):.0f} in case.toml "
        "to hold the last value over gaps."
    )


def _refuse_wild(channel: Channel, size: np.ndarray, rated: float) -> None:
    """A few huge cells among sound ones are a sensor's fault, not the unit's."""
    wild, sound = size > WRONG_UNIT_RATIO * rated, (size > 0) & (size <= 1.5 * rated)
    if 0 < (count := wild.sum()) <= min(sound.sum(), max(sound.sum() / 2, 1)):
        row = int(wild.argmax())
        raise CaseError(
            f"{channel.sheet.place(row, channel.at)}: "
            f"{'one cell is' if count == 1 else f'{count} cells are'} out of line: "
            f"{channel.sheet.columns[channel.at][row]} is {size[row] / rated:.4g} times the "
            "rating, which the others fit. Mend it, or empty it and set max_gap_s in case.toml."
        )


def _longest_hole(channel: Channel) -> tuple[int, float]:
    """Its first row, and the time between the samples on either side."""
    missing = np.isnan(channel.mw)
    first, after = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2).T
    spans = channel.time_s.take(after, mode="clip") - channel.time_s.take(first - 1, mode="clip")
    return (int(first[spans.argmax()]), float(spans.max())) if missing.any() else (0, 0.0)


def _usual(steps: np.ndarray) -> float:
    return float(np.quantile(steps[steps > 0], 0.5, method="lower")) if steps.any() else 0.0


def _same_times(one: np.ndarray, other: np.ndarray, step: float) -> bool:
    return len(one) == len(other) and np.abs(one - other).max() <= EVEN_TOLERANCE * step


def _even_step(time_s: np.ndarray) -> float | None:
    count = len(time_s) - 1
    mean = float(time_s[-1] - time_s[0]) / max(count, 1)
    if not mean or not _same_times(time_s, time_s[0] + mean * np.arange(count + 1), mean):
        return None
    noise = 4 * np.spacing(np.abs(time_s).max()) / count
    return next((r for d in range(13) if abs((r := round(mean, d)) - mean) <= noise), mean)


def _resample(
    source: str, channels: list[Channel], first_s: float, dt_s: float, notes: list[str]
) -> np.ndarray:
    """Each sample holds until the next, and each new step takes the mean: energy is kept."""
    series = []
    for channel in channels:
        starts, at, count = np.unique(
            channel.time_s - first_s, return_inverse=True, return_counts=True
        )
        series.append((starts, np.bincount(at, channel.mw) / count))
    last_s = max(starts[-1] for starts, _ in series)
    ends = [t[-1] + (np.median(np.diff(t)) if len(t) > 1 else dt_s) for t, _ in series]
    end_s = min(end for end in ends if end > last_s)
    refuse_many_cells(f"{source} at dt_s = {dt_s:g}", end_s / dt_s * len(channels))
    grid = dt_s * np.arange(max(int(np.ceil(end_s / dt_s - 1e-9)), 1) + 1)
    if (short_s := grid[-1] - end_s) > 1e-9:
        notes.append(f"{source}: the last step's final {short_s:g} s have no data and count as 0.")
    means = []
    for starts, mw in series:
        edges = np.concatenate([[0], starts[1:], [end_s]])
        energy = np.interp(grid, edges, np.append(0, np.cumsum(mw * np.diff(edges))))
        digits = 11 - int(np.clip(np.floor(np.log10(mw.max() or 1)), -200, 0))  # of the peak
        means.append(np.round(np.diff(energy) / dt_s, digits))
    return np.maximum(np.column_stack(means), 0.0)
