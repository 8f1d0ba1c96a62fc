"""A log's layout: a column for each load, or rows that name their channel."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from shipems.errors import CaseError, nearest, suggest
from shipems.files import cells
from shipems.files.settings import Reading
from shipems.files.sheets import Sheet, is_empty, label
from shipems.files.times import TIME_WORDS, TimeColumn, add_dates, form
from shipems.files.units import POWER, POWER_WORDS, TIME, fold, power_unit, split_power_unit, words

_CHANNEL = re.compile(
    r"(data )?(channel|tag|entity|signal|sensor|variable|parameter|metric|topic|point|series"
    r"|measurement)( ?(id|name))?"
)
_UNIT = re.compile(r"(\w+ )?(units?|uom|einheit)( of measure(ment)?| symbol)?")
_VALUE_WORDS = {"value", "val", "state", "reading", "power", "mean", "avg", "wert", *POWER_WORDS}
_DATE_WORDS = {"ts", "epoch", "unix", "unixtime", "datenum"}
Found = dict[str, tuple[int, str | None]]  # for each load, which label is its own, and the unit


@dataclass
class Channel:
    """A load's samples; `mw` is NaN where one is missing. `sheet` holds just their rows."""

    load: str
    sheet: Sheet
    at: int
    time_at: int
    time_s: np.ndarray
    mw: np.ndarray

    def time_fault(self, row: int, cause: str) -> CaseError:
        return CaseError(f"{self.sheet.place(row, self.time_at)}: {cause}")


class LoadNames:
    """Matches labels to loads. A label that is exactly a load's name carries no unit."""

    def __init__(self, names: Iterable[str], channels: Mapping[str, str] | None) -> None:
        self.by_fold = {fold(name): name for name in names}
        self.names = list(self.by_fold.values())
        self.picked = {}
        for load, channel in (channels or {}).items():
            if fold(load) not in self.by_fold:
                raise CaseError(f"channels: {load!r} is no load. {suggest(load, self.names)}")
            self.picked[self.by_fold[fold(load)]] = fold(channel)

    def knows(self, header: str) -> bool:
        return bool(self.among([header])) or words(header).split(" ")[0] in TIME_WORDS

    def among(self, labels: list[str], source: str = "") -> Found:
        """Where each load is. Duplicates are refused if there is a `source` to blame."""
        picked: Found = {}
        found: Found = {}
        for at, text in enumerate(labels):
            split = None if fold(text) in self.by_fold else split_power_unit(text)
            stem, unit = split or (fold(text), None)
            picked |= {n: (at, unit) for n, own in self.picked.items() if own in (fold(text), stem)}
            if name := self.by_fold.get(stem):
                first = found.setdefault(name, (at, unit))[0]
                if first != at and source and name not in self.picked:
                    raise CaseError(
                        f"{source}: {labels[first]!r} and {text!r} are duplicates: "
                        f"both give load {name!r}."
                    )
        return found | picked


class Log:
    """Finds what each column is for. `spare` lists those that have no role yet."""

    def __init__(self, sheet: Sheet, names: LoadNames, reading: Reading, notes: list[str]) -> None:
        if not sheet.rows:
            raise CaseError(f"{sheet.source}: has no rows; it needs one for each step.")
        self.sheet, self.names, self.reading = sheet, names, reading
        self.found = self.columns = names.among(sheet.header, sheet.source)
        own = [at for at, _ in self.columns.values()]
        filled = (at for at, h in enumerate(sheet.header) if h or _first(sheet.columns[at]))
        self.spare = [at for at in filled if at not in own]
        self.channel, self.labels = np.zeros(len(sheet.rows), int), sheet.header
        self.channel_at = self._channel_column()
        if self.channel_at is not None:
            self._keep_loads(self.channel_at, notes)
        elif not self.spare and reading.dt_s:  # the rows themselves are the steps
            self.spare, count = [len(sheet.header)], np.arange(1.0, len(sheet.rows) + 1)
            self.sheet = replace(sheet, header=[*sheet.header, ""], columns=[*sheet.columns, count])
        self.mark = cells.decimal_mark(self.sheet, own + self.spare, reading.decimal, POWER_WORDS)
        time_at = self._time_columns()
        if len(time_at) == 2:
            add_dates(self.sheet, *time_at)
        self.times = TimeColumn(self.sheet, time_at[-1], self.mark, reading, notes, self.channel)
        self.spare = [at for at in self.spare if at not in time_at]
        self.unit_at = self._unit_column()
        self.value_at = self._value_column()
        self.spare = [at for at in self.spare if at not in (self.unit_at, self.value_at)]
        if self.spare:
            listed = self._headers(self.spare)
            notes.append(f"{sheet.source}: skipped the columns that are no load: {listed}.")

    def read(self, load: str, time_s: np.ndarray) -> Channel:
        sheet = self.sheet
        if load not in self.found:
            near = nearest(load, (sheet.header[at] for at in self.spare), cutoff=0.5)
            hint = f"Did you mean column {near!r}? Only a unit of power may follow a name."
            remedy = hint if near else "Add one, or remove the load."
            raise CaseError(f"{sheet.source}: load {load!r} has no column. {remedy}")
        at, unit = self.found[load]
        if self.channel_at is not None:
            rows = np.flatnonzero(self.channel == at)
            rows = rows[np.argsort(time_s[rows], kind="stable")]
            sheet, time_s = sheet.take(rows), time_s[rows]
            at = self.columns[load][0] if self.value_at is None else self.value_at
            split = split_power_unit(sheet.header[at])
            unit = unit or (split[1] if split else power_unit(sheet.header[at]))
        if self.channel_at is not None or load == self.names.names[0]:
            self._refuse_mixed(sheet, time_s, load)
        mw = self._power(sheet, at, unit or self.reading.demand_unit)
        return Channel(load, sheet, at, self.times.at, time_s, mw)

    def _title(self, at: int) -> str:
        return words(self.sheet.header[at])

    def _headers(self, columns: list[int]) -> str:
        return _listed([self.sheet.header[at] or str(at + 1) for at in columns])

    def _channel_column(self) -> int | None:
        """The column that names most loads in its cells, unless all have a column of their own."""
        ranked, wide = [], len(self.columns) == len(self.names.names)
        for at in [] if wide and not self.names.picked else self.spare:
            column, titled = self.sheet.columns[at], bool(_CHANNEL.fullmatch(self._title(at)))
            if (self._labels(at) or (self.names.picked and not wide)) and len({*column}) < 100_000:
                loads = len(self.names.among(_distinct(column)[1]))
                if loads or (titled and not self.columns):
                    ranked.append((loads, titled, not form(column), at))
        return max(ranked)[-1] if ranked else None

    def _labels(self, at: int) -> bool:
        """Does the column hold names, or numbers that stand for names?"""
        title = self._title(at)
        return (
            not form(self.sheet.columns[at])
            or title.endswith("id")
            or bool(_CHANNEL.fullmatch(title))
        )

    def _keep_loads(self, at: int, notes: list[str]) -> None:
        source, (codes, labels) = self.sheet.source, _distinct(self.sheet.columns[at])
        self.found = self.names.among(labels, source)
        if absent := [name for name in self.names.names if name not in self.found]:
            hint = self._channel_hint(at, labels, absent)
            raise CaseError(f"{source}: load {absent[0]!r} has no channel. {hint}")
        used = [code for code, _ in self.found.values()]
        if unused := [text for code, text in enumerate(labels) if code not in used]:
            notes.append(f"{source}: skipped the channels that are no load: {_listed(unused)}.")
        rows = np.flatnonzero(np.isin(codes, used))
        self.sheet, self.channel = self.sheet.take(rows), codes[rows]
        self.spare.remove(at)

    def _time_columns(self) -> list[int]:
        if self.reading.time_column is not None:
            return [self._named("time_column", self.reading.time_column)]
        spare = self.spare
        if self.channel_at is not None:  # a power that happens to rise is not the time
            valued = [at for at in spare if _VALUE_WORDS & {*self._title(at).split()}]
            spare = [
                at for at in spare if at not in valued or form(self.sheet.columns[at]) != "number"
            ]
        remedy = "or name it with time_column in case.toml"
        return find_time_columns(self.sheet, spare, self.mark, self.channel, remedy)

    def _named(self, key: str, name: str) -> int:
        """A row of units may have added one to the header."""
        headers = {at: self.sheet.header[at] for at in self.spare}
        found = [
            at for at, text in headers.items() if f"{fold(text)} (".startswith(f"{fold(name)} (")
        ]
        if not found:
            raise CaseError(
                f"{self.sheet.source}: no {key} {name!r}. {suggest(name, headers.values())}"
            )
        return min(found, key=lambda at: len(headers[at]))

    def _unit_column(self) -> int | None:
        for at in self.spare:
            titled = _UNIT.fullmatch(self._title(at))
            power = words(_first(self.sheet.columns[at])) in POWER_WORDS
            if self.channel_at is not None and (titled or power):
                return at
            if len(self.columns) == 1 and titled and power:
                return at
        return None

    def _value_column(self) -> int | None:
        """In a long log, the column of the power, unless each load has its own."""
        if self.channel_at is None or self.found.keys() <= self.columns.keys():
            return None
        if self.reading.value_column:
            return self._named("value_column", self.reading.value_column)
        top = {at: self.sheet.columns[at][:1000] for at in self.spare}
        numeric = [at for at in top if any(cells.is_number(c, POWER_WORDS) for c in top[at])]
        found = [at for at in numeric if _VALUE_WORDS & {*self._title(at).split()}] or numeric
        if len(found) != 1:
            raise CaseError(
                f"{self.sheet.source}: which of the columns {self._headers(self.spare)} holds the "
                "power? Name it with value_column in case.toml."
            )
        return found[0]

    def _power(self, sheet: Sheet, at: int, unit: str) -> np.ndarray:
        if self.unit_at is None:
            return cells.numbers(sheet, at, self.mark, POWER[unit], units=POWER_WORDS, gaps=True)
        codes, labels = _distinct(sheet.columns[self.unit_at])
        mw = np.empty(len(codes))
        for code, text in enumerate(labels):
            rows, size = np.flatnonzero(codes == code), POWER[power_unit(text) or unit]
            mw[rows] = cells.numbers(
                sheet.take(rows), at, self.mark, size, units=POWER_WORDS, gaps=True
            )
            if not (power_unit(text) or cells.is_gap(text) or np.isnan(mw[rows]).all()):
                place = sheet.place(rows[0], self.unit_at)
                raise CaseError(f"{place}: {text!r} is no unit of power, such as kW.")
        return mw

    def _refuse_mixed(self, sheet: Sheet, time_s: np.ndarray, load: str) -> None:
        """Labels that share their times, or that take turns under a channel's title."""
        repeats = pd.Series(time_s).duplicated().sum()
        for at in filter(self._labels, self.spare):
            titled = _CHANNEL.fullmatch(self._title(at))
            if not titled and repeats < len(time_s) / 4:
                continue
            codes, labels = _distinct(sheet.columns[at])
            shared = pd.DataFrame({"time": time_s, "label": codes}).duplicated().sum() < repeats / 2
            turns = np.count_nonzero(np.diff(codes)) + 1 >= max(2 * len(labels), len(codes) / 20)
            if (shared and len(labels) < len(codes)) or (titled and turns):
                hint = self._channel_hint(at, labels, self.names.names)
                raise CaseError(
                    f"{sheet.source}: the rows are of several channels, which are never averaged. "
                    f"{hint} If they are all of load {load!r}, remove that column."
                )

    def _channel_hint(self, at: int, labels: list[str], loads: list[str]) -> str:
        pairs = (f'"{load}" = "{nearest(load, labels, 0.3) or labels[0]}"' for load in loads)
        return (
            f"Column {self.sheet.header[at] or at + 1!r} holds the channels {_listed(labels)}. "
            f"Pick one for each load in case.toml, such as channels = {{{', '.join(pairs)}}}."
        )


def find_time_columns(
    sheet: Sheet,
    spare: list[int],
    mark: str | None,
    channel: np.ndarray,
    remedy: str = "",
) -> list[int]:
    """Among `spare`, the column that holds the time, or a date column and a clock column."""
    forms = {at: form(sheet.columns[at]) for at in spare}
    title = {at: words(sheet.header[at]).split(" ") for at in spare}
    dates = [at for at in spare if forms[at] == "date"]
    clocks = [at for at in spare if forms[at] == "clock"]
    hours = clocks or [at for at in spare if title[at] == ["hour"] and ["date"] in title.values()]
    if len(dates) == len(hours) == 1:
        day = str(sheet.columns[dates[0]][-1])
        if ":" not in day or day.endswith("00:00:00"):
            return dates + hours
    advice = ", ".join(filter(None, ["Head one column time_s", remedy]))
    for tier in (
        (at for at in spare if title[at] == ["time", "s"]),
        (at for at in spare if title[at][0] in TIME_WORDS or " ".join(title[at]) in TIME),
        dates + clocks,
        (at for at in spare if _DATE_WORDS & {*title[at]}),
        (at for at in spare if _rises(sheet, at, mark, channel)),
    ):
        found = list(tier)
        if len(found) == 1:
            return found
        if found:
            headers = _listed([sheet.header[at] or str(at + 1) for at in found])
            raise CaseError(
                f"{sheet.source}: any of the columns {headers} could be the time. {advice}."
            )
    raise CaseError(f"{sheet.source}: no column holds the time. {advice}.")


def _rises(sheet: Sheet, at: int, mark: str | None, channel: np.ndarray) -> bool:
    if split_power_unit(sheet.header[at]):
        return False
    try:
        values = pd.Series(cells.numbers(sheet, at, mark))
    except CaseError:
        return False
    steps = values.groupby(channel).diff().dropna()
    return steps.empty or ((steps >= 0).all() and steps.any())


def _first(column: np.ndarray) -> str:
    return label(next((cell for cell in column if not is_empty(cell)), ""))


def _distinct(column: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """A number for each cell, and the label that it stands for, in any letter case."""
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    labels = [label(cell) for cell in distinct]
    merged = pd.factorize(np.array([fold(text) for text in labels], object))[0]
    return merged[codes], [labels[at] for at in np.unique(merged, return_index=True)[1]]


def _listed(labels: list[str]) -> str:
    more = f" and {len(labels) - 20} more" if len(labels) > 20 else ""
    return ", ".join(map(repr, labels[:20])) + more
