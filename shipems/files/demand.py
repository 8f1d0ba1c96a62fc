"""The demand table: find each load's column and the time, then put them on an even step."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import pandas as pd

from shipems.errors import CaseError, nearest, suggest
from shipems.files import cells
from shipems.files.settings import Reading
from shipems.files.sheets import Sheet, is_empty, refuse_many_cells
from shipems.files.tables import Table
from shipems.files.units import POWER, TIME, fold, split_power_unit, words

WRONG_UNIT_RATIO = 10  # demand this many times the rating is taken for a slip of unit
LONG_GAP_RATIO = 5  # a gap this many times the usual spacing is not bridged unasked
EVEN_TOLERANCE = 0.005  # of a step: leaves room for times that were rounded on export
_TIME_WORDS = {"time", "t", "timestamp", "datetime", "date", "elapsed"}


@dataclass(frozen=True)
class Demand:
    frame: pd.DataFrame
    dt_s: float
    start: str | None


class LoadNames:
    """Matches headers to loads. A header that is exactly a load's name carries no unit."""

    def __init__(self, names: Iterable[str]) -> None:
        self.by_fold = {fold(name): name for name in names}

    def match(self, header: str) -> tuple[str, str | None] | None:
        if fold(header) in self.by_fold:
            return self.by_fold[fold(header)], None
        split = split_power_unit(header)
        return (self.by_fold[split[0]], split[1]) if split and split[0] in self.by_fold else None

    def knows(self, header: str) -> bool:
        return self.match(header) is not None or words(header).split(" ")[0] in _TIME_WORDS


def _read_log(
    sheet: Sheet, loads: Table, reading: Reading, problems: list[str], notes: list[str]
) -> tuple[int, np.ndarray, str | None, np.ndarray | None]:
    if not sheet.rows:
        raise CaseError(f"{sheet.source}: has no rows; it needs one for each step.")
    before = len(problems)
    found, others = _load_columns(sheet, loads.values["name"], problems)
    mark = cells.decimal_mark(sheet, [*(at for at, _ in found.values()), *others], reading.decimal)
    ratings = dict(zip(loads.values["name"], loads.values.get("rated_mw", []), strict=False))
    power = {}
    for name, (at, unit) in found.items():
        try:
            values = cells.numbers(sheet, at, mark, POWER[unit or reading.demand_unit])
            power[name] = _plausible(sheet, at, values, ratings.get(name), reading, notes)
        except CaseError as error:
            problems.extend(error.problems)
    time_columns = _time_columns(sheet, others, mark, reading)
    time_s, start = _read_time(sheet, time_columns, mark, reading, notes)
    if skipped := [sheet.header[at] or str(at + 1) for at in others if at not in time_columns]:
        listed = ", ".join(map(repr, skipped))
        notes.append(f"{sheet.source}: skipped the columns that are no load: {listed}.")
    if len(problems) > before or len(power) < len(loads.values["name"]):  # a duplicate name
        return time_columns[-1], time_s, start, None
    values = np.column_stack([power[name] for name in loads.values["name"]])
    return time_columns[-1], time_s, start, values


def read_outlook(
    sheet: Sheet,
    loads: Table,
    demand: Demand,
    reading: Reading,
    problems: list[str],
    notes: list[str],
) -> pd.DataFrame | None:
    reading = replace(reading, time_column=None)
    at, time_s, start, values = _read_log(sheet, loads, reading, problems, notes)
    if start:
        if not demand.start:
            raise CaseError(f"{sheet.place(0, at)}: a timestamp, but the demand has none.")
        time_s = time_s + (pd.Timestamp(start) - pd.Timestamp(demand.start)).total_seconds()
    if (np.diff(time_s) <= 0).any():
        raise CaseError(f"{sheet.source}: each row must be later than the one before.")
    if (late_s := time_s[0] - demand.frame.index[0]) > 1e-9:
        raise CaseError(
            f"{sheet.place(0, at)}: starts {late_s:g} s after the mission's first step."
        )
    index = pd.Index(time_s, name="time_s")
    return None if values is None else pd.DataFrame(values, index, loads.values["name"])


def read_demand(
    sheet: Sheet, loads: Table, reading: Reading, problems: list[str], notes: list[str]
) -> Demand | None:
    at, time_s, start, values = _read_log(sheet, loads, reading, problems, notes)
    dt_s = _even_step(sheet, at, time_s, reading, notes)
    if values is None:
        return None
    if dt_s is None or (reading.dt_s and not np.isclose(reading.dt_s, dt_s, rtol=1e-9, atol=0)):
        assert reading.dt_s
        dt_s = reading.dt_s
        values = _resample(sheet.source, time_s, values, dt_s, notes)
    index = pd.Index(np.round(time_s[0] + dt_s * np.arange(len(values)), 9), name="time_s")
    return Demand(pd.DataFrame(values, index, loads.values["name"]), dt_s, start or reading.start)


def _load_columns(
    sheet: Sheet, names: list[str], problems: list[str]
) -> tuple[dict[str, tuple[int, str | None]], list[int]]:
    matcher = LoadNames(names)
    found: dict[str, tuple[int, str | None]] = {}
    others = []
    for at, header in enumerate(sheet.header):
        if (match := matcher.match(header)) is None:
            if header or not all(map(is_empty, sheet.columns[at])):
                others.append(at)
        elif found.setdefault(match[0], (at, match[1]))[0] != at:
            problems.append(
                f"{sheet.source}: columns {found[match[0]][0] + 1} and {at + 1} "
                f"are duplicates: both give load {match[0]!r}."
            )
    for name in matcher.by_fold.values():
        if name not in found:
            near = nearest(name, (sheet.header[at] for at in others), cutoff=0.5)
            remedy = f"Did you mean column {near!r}?" if near else "Add one, or remove the load."
            problems.append(f"{sheet.source}: load {name!r} has no column. {remedy}")
    return found, others


def _plausible(
    sheet: Sheet, at: int, mw: np.ndarray, rated: float | None, reading: Reading, notes: list[str]
) -> np.ndarray:
    if negative := np.flatnonzero(mw < 0).tolist():
        if reading.negative_demand != "zero":
            remedy = 'To read it as 0, set negative_demand = "zero" in case.toml.'
            faults = [(r, f"negative demand, {sheet.columns[at][r]}. {remedy}") for r in negative]
            raise CaseError(*cells.report(sheet, at, faults))
        notes.append(f"{sheet.place(negative[0], at)}: {len(negative)} negative values read as 0.")
    peak = int(mw.argmax())
    if rated and mw[peak] > 0 and not rated / 900 < mw[peak] <= rated * 1.5:
        message = (
            f"{sheet.place(peak, at)}: the peak, {mw[peak]:g} MW, is {mw[peak] / rated:.4g} times "
            f"the rating of {rated:g} MW. If the unit is wrong, give it in the header or set "
            'demand_unit in case.toml, such as demand_unit = "kW".'
        )
        if mw[peak] > rated * WRONG_UNIT_RATIO:
            raise CaseError(message)
        notes.append(message)
    return np.maximum(mw, 0.0)


def _time_unit(header: str) -> Fraction | None:
    return TIME.get(words(header).split(" ")[-1])


def _time_columns(sheet: Sheet, others: list[int], mark: str | None, reading: Reading) -> list[int]:
    """The column that holds the time, or a date column and a clock column."""
    if reading.time_column is not None:
        named = [at for at in others if fold(sheet.header[at]) == fold(reading.time_column)]
        if not named:
            hint = suggest(reading.time_column, (sheet.header[at] for at in others))
            raise CaseError(f"{sheet.source}: no time_column {reading.time_column!r}. {hint}")
        return named[:1]

    def rises(at: int) -> bool:
        try:
            steps = np.diff(cells.numbers(sheet, at, mark))
        except CaseError:
            return False
        return not len(steps) or bool((steps >= 0).all() and steps.any())

    form = {at: cells.time_form(sheet.columns[at]) for at in others}
    dates, clocks = ([at for at in others if form[at] == kind] for kind in ("date", "clock"))
    if len(dates) == len(clocks) == 1:
        day = str(sheet.columns[dates[0]][-1])
        if ":" not in day or day.endswith("00:00:00"):
            return dates + clocks
    title = {at: words(sheet.header[at]) for at in others}
    for candidates in (
        [at for at in others if title[at] == "time s"],
        [at for at in others if title[at].split(" ")[0] in _TIME_WORDS or title[at] in TIME],
        dates + clocks,
        [at for at in others if not split_power_unit(sheet.header[at]) and rises(at)],
    ):
        if len(candidates) == 1:
            return candidates
        if candidates:
            listed = ", ".join(repr(sheet.header[at]) for at in candidates)
            raise CaseError(
                f"{sheet.source}: any of the columns {listed} could be the time. "
                "Name it with time_column in case.toml."
            )
    raise CaseError(f"{sheet.source}: no column holds the time. Add one headed time_s.")


def _read_time(
    sheet: Sheet, columns: list[int], mark: str | None, reading: Reading, notes: list[str]
) -> tuple[np.ndarray, str | None]:
    """Seconds, and the timestamp of second 0 if the file has timestamps."""
    at = columns[0]
    form = cells.time_form(sheet.columns[at])
    if form == "date":
        stamps = cells.timestamps(sheet, at, reading.date_order)
        if len(columns) == 2:
            stamps += pd.to_timedelta(cells.clock_seconds(sheet, columns[1]), unit="s")
        return (stamps - stamps[0]).total_seconds().to_numpy(), stamps[0].isoformat()
    if form == "clock":
        if str(sheet.columns[at][0]).count(":") == 1:
            notes.append(f"{sheet.place(0, at)}: times are read as hours:minutes.")
        return cells.clock_seconds(sheet, at), None
    unit = _time_unit(sheet.header[at])
    time_s = cells.numbers(sheet, at, mark, unit or Fraction(1))
    if unit is None:
        spreadsheet_days = 20_000 < time_s[0] < 80_000 and (time_s % 1).any()
        if spreadsheet_days or time_s[0] > 1e11:
            raise CaseError(
                f"{sheet.place(0, at)}: {sheet.columns[at][0]} may not be seconds. Give the unit "
                "in the header: time_s, time_ms, or time_d for a spreadsheet's day numbers."
            )
        notes.append(f"{sheet.source}: column {sheet.header[at] or at + 1!r} is read as seconds.")
    return time_s, None


def _even_step(
    sheet: Sheet, at: int, time_s: np.ndarray, reading: Reading, notes: list[str]
) -> float | None:
    """The step if the times are even; None if they are uneven and may be resampled."""
    if len(time_s) == 1 or time_s[-1] == time_s[0] == time_s.max():
        if reading.dt_s is None or len(time_s) > 1:
            raise CaseError(f"{sheet.place(0, at)}: one time gives no step. Add rows or set dt_s.")
        return reading.dt_s
    steps = np.diff(time_s)

    def fault(mask: np.ndarray) -> tuple[str, float]:
        row = int(mask.argmax())
        return sheet.place(row + 1, at), float(steps[row])

    if (steps < 0).any():
        place, step = fault(steps < 0)
        raise CaseError(
            f"{place}: time goes back by {-step:g} s. Sort the rows, oldest first; "
            "across midnight or a clock change, use full timestamps in UTC."
        )
    mean = (time_s[-1] - time_s[0]) / len(steps)
    if np.abs(time_s - time_s[0] - mean * np.arange(len(time_s))).max() <= EVEN_TOLERANCE * mean:
        noise = 4 * np.spacing(np.abs(time_s).max()) / len(steps)
        return next(
            (r for d in range(13) if abs((r := round(float(mean), d)) - mean) <= noise), mean
        )
    usual = float(np.quantile(steps[steps > 0], 0.5, method="lower"))
    if reading.dt_s is None:
        odd = np.abs(steps - usual)
        place, step = fault(odd >= min(odd.max(), EVEN_TOLERANCE * usual))
        cause = f"uneven time: {step:g} s after the row before" if step else "the time is repeated"
        raise CaseError(
            f"{place}: {cause}, where the usual step is {usual:g} s. "
            f"To resample, set dt_s = {usual:g} in case.toml."
        )
    if (long := steps > (reading.max_gap_s or LONG_GAP_RATIO * usual)).any():
        place, step = fault(long)
        raise CaseError(
            f"{place}: a gap of {step:g} s, where the usual step is {usual:g} s. Fill it, or set "
            f"max_gap_s = {np.ceil(steps.max()):.0f} in case.toml to hold the last value over gaps."
        )
    if (holes := steps > 1.5 * usual).any():
        place, step = fault(steps == steps.max())
        notes.append(f"{place}: held the last value over {holes.sum()} gaps of up to {step:g} s.")
    return None


def _resample(
    source: str, time_s: np.ndarray, mw: np.ndarray, dt_s: float, notes: list[str]
) -> np.ndarray:
    """Each sample holds until the next, and each new step takes the mean: energy is kept."""
    samples = pd.DataFrame(mw).groupby(time_s - time_s[0]).mean()
    starts = samples.index.to_numpy()
    edges = np.append(starts, starts[-1] + np.median(np.diff(starts)))
    refuse_many_cells(f"{source} at dt_s = {dt_s:g}", edges[-1] / dt_s * mw.shape[1])
    steps = max(int(np.ceil(edges[-1] / dt_s - 1e-9)), 1)
    energy = np.cumsum(samples.to_numpy() * np.diff(edges)[:, None], axis=0)
    grid = dt_s * np.arange(steps + 1)
    totals = np.column_stack([np.interp(grid, edges, np.append(0, each)) for each in energy.T])
    if (short_s := grid[-1] - edges[-1]) > 1e-9:
        notes.append(f"{source}: the last step's final {short_s:g} s have no data and count as 0.")
    return np.maximum(np.round(np.diff(totals, axis=0) / dt_s, 11), 0.0)
