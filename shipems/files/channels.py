"""A log as one series for each load: from a column each, or from rows that name their channel."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import pandas as pd

from shipems.errors import CaseError, nearest, suggest
from shipems.files import cells
from shipems.files.clock import Clock
from shipems.files.settings import Reading
from shipems.files.sheets import Sheet, is_empty, label
from shipems.files.stamps import form
from shipems.files.times import TIME_WORDS, TimeColumn, find_columns
from shipems.files.units import POWER, POWER_WORDS, fold, power_unit, split_power_unit, words

MAX_CHANNELS = 100_000
_CHANNEL = re.compile(
    r"(data )?(channel|tag|entity|signal|sensor|variable|parameter|metric|topic|point|series"
    r"|measurement)( ?(id|name))?"
)
_UNIT = re.compile(r"(\w+ )?(units?|uom|einheit)( of measure(ment)?| symbol)?")
_VALUE_WORDS = {"value", "val", "state", "reading", "power", "mean", "avg", "wert"}
Found = dict[str, tuple[int, str | None]]  # for each load, which label is its own, and the unit


@dataclass
class Channel:
    """A load's samples; `mw` is NaN where one is missing. `sheet` holds just their rows."""

    sheet: Sheet
    at: int
    time_at: int
    time_s: np.ndarray
    mw: np.ndarray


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

    def match(self, text: str) -> tuple[str, str | None] | None:
        if (folded := fold(text)) in self.by_fold:
            return self.by_fold[folded], None
        split = split_power_unit(text)
        return (self.by_fold[split[0]], split[1]) if split and split[0] in self.by_fold else None

    def knows(self, header: str) -> bool:
        ours = self.match(header) or fold(header) in self.picked.values()
        return bool(ours) or words(header).split(" ")[0] in TIME_WORDS

    def among(self, labels: list[str], source: str, kind: str, problems: list[str]) -> Found:
        picked: Found = {}
        found: Found = {}
        for at, text in enumerate(labels if self.picked else []):
            stem, unit = split_power_unit(text) or ("", None)
            picked |= {n: (at, unit) for n, own in self.picked.items() if own in (fold(text), stem)}
        for at, match in enumerate(map(self.match, labels)):
            if match and match[0] not in picked:
                first = found.setdefault(match[0], (at, match[1]))[0]
                if first != at:
                    problems.append(
                        f"{source}: {kind}s {labels[first]!r} and {labels[at]!r} "
                        f"are duplicates: both give load {match[0]!r}."
                    )
        return found | picked


def _distinct(column: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """A number for each cell, and the label that it stands for, in any letter case."""
    codes, cells = pd.factorize(column, use_na_sentinel=False)
    labels = [label(cell) for cell in cells[:MAX_CHANNELS]]
    if len(cells) > MAX_CHANNELS:
        return np.zeros_like(codes), [""]
    merged = pd.factorize(np.array([fold(text) for text in labels], object))[0]
    return merged[codes], [labels[at] for at in np.unique(merged, return_index=True)[1]]


def _listed(labels: list[str]) -> str:
    more = f" and {len(labels) - 20} more" if len(labels) > 20 else ""
    return ", ".join(map(repr, labels[:20])) + more


def _find_one(load: str, headers: list[str]) -> str:
    for header in headers:
        if fold(header).startswith(f"{fold(load)} ("):
            return f"In {header!r}, only a unit of power, such as kW, may follow the name."
    near = nearest(load, headers, cutoff=0.5)
    return f"Did you mean column {near!r}?" if near else "Add one, or remove the load."


def _pick_one(sheet: Sheet, at: int, load: str, labels: list[str]) -> str:
    example = nearest(load, labels, cutoff=0.5) or labels[0]
    return (
        f"Column {sheet.header[at] or at + 1!r} holds the channels {_listed(labels)}. Give the "
        f'load the name of one, or pick it in case.toml: channels = {{"{load}" = "{example}"}}'
    )


def _channel_column(sheet: Sheet, others: list[int], names: LoadNames, wide: int) -> int | None:
    """The column that says what each row is of. `wide` loads have a column of their own."""
    ranked = []
    for at in others if wide < 2 or names.picked else []:
        titled, kind = bool(_CHANNEL.fullmatch(words(sheet.header[at]))), form(sheet.columns[at])
        if kind not in ("date", "clock") and (titled or not wide or names.picked):
            labels = _distinct(sheet.columns[at])[1]
            loads = len(names.among(labels, "", "", []))
            several = 1 < len(labels) < len(sheet.rows) and not kind
            if loads or (titled and (not wide or several)):
                ranked.append((loads, titled, not kind, -at))
    return -max(ranked)[-1] if ranked else None


def _refuse_mixed(sheet: Sheet, time_s: np.ndarray, spare: list[int], load: str) -> None:
    """Rows that share their time and differ in a label are channels, not repeats."""
    if (np.diff(time_s) > 0).all() or pd.Series(time_s).duplicated(keep=False).mean() < 0.5:
        return
    for at in spare:
        title = words(sheet.header[at])
        if not form(sheet.columns[at]) or _CHANNEL.fullmatch(title) or title.endswith("id"):
            codes, labels = _distinct(sheet.columns[at])
            repeats = pd.DataFrame({"time": time_s, "label": codes}).duplicated().sum()
            if repeats < pd.Series(time_s).duplicated().sum() / 2 and len(labels) < len(codes):
                raise CaseError(
                    f"{sheet.source}: the rows for load {load!r} are of several channels, which "
                    f"are never averaged. {_pick_one(sheet, at, load, labels)}"
                )


def _value_column(sheet: Sheet, spare: list[int], named: str | None) -> int:
    if named is not None:
        found = [at for at in spare if fold(sheet.header[at]) == fold(named)]
    else:
        titles = {at: {*words(sheet.header[at]).split()} for at in spare}
        numeric = [
            at
            for at in spare
            if any(cells.is_number(c, POWER_WORDS) for c in sheet.columns[at][:1000])
        ]
        titled = [at for at in numeric if titles[at] & {*_VALUE_WORDS, *POWER_WORDS}]
        found = titled or numeric
    if len(found) != 1:
        raise CaseError(
            f"{sheet.source}: which of the columns {_listed([sheet.header[at] for at in spare])} "
            "holds the power? Name it with value_column in case.toml."
        )
    return found[0]


def _power(sheet: Sheet, at: int, mark: str | None, unit: str, unit_at: int | None) -> np.ndarray:
    def read(part: Sheet, size: Fraction) -> np.ndarray:
        return cells.numbers(part, at, mark, size, units=POWER_WORDS, gaps=True)

    if unit_at is None:
        return read(sheet, POWER[unit])
    codes, labels = _distinct(sheet.columns[unit_at])
    mw = np.empty(len(codes))
    for code, text in enumerate(labels):
        rows = np.flatnonzero(codes == code)
        mw[rows] = read(sheet.take(rows), POWER[power_unit(text) or unit])
        if not (power_unit(text) or cells.is_gap(text) or np.isnan(mw[rows]).all()):
            place = sheet.place(rows[0], unit_at)
            raise CaseError(f"{place}: {text!r} is no unit of power, such as kW.")
    return mw


def read_channels(
    sheet: Sheet,
    names: LoadNames,
    reading: Reading,
    clock: Clock,
    leads: bool,
    problems: list[str],
    notes: list[str],
) -> tuple[dict[str, Channel], Clock]:
    """The loads that could be read. A log that `leads` sets the clock; any other follows it."""
    if not sheet.rows:
        raise CaseError(f"{sheet.source}: has no rows; it needs one for each step.")
    columns = names.among(sheet.header, sheet.source, "column", problems)
    own = [at for at, _ in columns.values()]
    others = [
        at
        for at, header in enumerate(sheet.header)
        if at not in own and (header or not all(map(is_empty, sheet.columns[at])))
    ]
    channel_at = _channel_column(sheet, others, names, len(own))
    found, codes, labels = columns, np.zeros(len(sheet.rows), int), sheet.header
    if channel_at is not None:
        others.remove(channel_at)
        codes, labels = _distinct(sheet.columns[channel_at])
        found = names.among(labels, sheet.source, "channel", problems)
        used = {code for code, _ in found.values()}
        if unused := [text for code, text in enumerate(labels) if code not in used]:
            notes.append(
                f"{sheet.source}: skipped the channels that are no load: {_listed(unused)}."
            )
        rows = np.flatnonzero(np.isin(codes, list(used)))
        sheet, codes = sheet.take(rows), codes[rows]
    for name in (name for name in names.names if name not in found):
        if channel_at is None:
            remedy = f"column. {_find_one(name, [labels[at] for at in others])}"
        else:
            remedy = f"channel. {_pick_one(sheet, channel_at, name, labels)}"
        problems.append(f"{sheet.source}: load {name!r} has no {remedy}")
    if not sheet.rows:
        return {}, clock
    if not others and reading.dt_s and channel_at is None:  # the rows themselves are the steps
        others = [len(sheet.header)]
        count = np.arange(1.0, len(codes) + 1)
        sheet = replace(sheet, header=[*sheet.header, "row"], columns=[*sheet.columns, count])
    mark = cells.decimal_mark(sheet, own + others, reading.decimal, POWER_WORDS)
    named = reading.time_column
    if not leads and fold(named) not in map(fold, sheet.header):
        named = None
    time_at = find_columns(sheet, others, mark, named)
    spare = [at for at in others if at not in time_at]
    unit_at = value_at = None
    if channel_at is not None or len(own) == 1:
        for at in spare:
            first = words(label(next((c for c in sheet.columns[at] if not is_empty(c)), "")))
            titled = bool(_UNIT.fullmatch(words(sheet.header[at])))
            if titled + (first in POWER_WORDS) + (channel_at is not None) >= 2:
                unit_at = at
    if channel_at is not None and found.keys() - columns.keys():
        value_at = _value_column(
            sheet, [at for at in spare + own if at != unit_at], reading.value_column
        )
    elif reading.value_column and leads:
        raise CaseError(f"{sheet.source}: value_column is set, but no column names the channels.")
    if skipped := [
        sheet.header[at] or str(at + 1) for at in spare if at not in (unit_at, value_at)
    ]:
        notes.append(f"{sheet.source}: skipped the columns that are no load: {_listed(skipped)}.")
    times = TimeColumn(sheet, time_at, mark, reading, notes, codes)
    time_s, clock = times.lead(clock) if leads else (times.follow(clock), clock)
    channels: dict[str, Channel] = {}
    for name, (code, unit) in found.items():
        part, at, own_s = sheet, code, time_s
        if channel_at is not None:
            rows = np.flatnonzero(codes == code)
            rows = rows[np.argsort(time_s[rows], kind="stable")]
            at = columns[name][0] if value_at is None else value_at
            part, own_s, header = sheet.take(rows), time_s[rows], sheet.header[at]
            unit = unit or (split_power_unit(header) or ("", power_unit(header)))[1]
        if channel_at is not None or not channels:
            _refuse_mixed(part, own_s, [c for c in spare if c not in (value_at, unit_at)], name)
        try:
            mw = _power(part, at, mark, unit or reading.demand_unit, unit_at)
            channels[name] = Channel(part, at, time_at[-1], own_s, mw)
        except CaseError as error:
            problems.extend(error.problems)
    return channels, clock
