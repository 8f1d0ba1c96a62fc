"""The labels in a log: which load each stands for, and which column tells rows apart."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from shipems.errors import CaseError, nearest, suggest
from shipems.files.sheets import Sheet, label, listed
from shipems.files.times.find import is_time_header
from shipems.files.times.text import form
from shipems.files.units import POWER_WORDS, fold, split_power_unit, words

FEW_LABELS = 12
_CHANNEL = re.compile(
    r"(data )?(channel|tag|entity|signal|sensor|variable|parameter|metric|topic|point|series"
    r"|measurement|field|quantity|register|meter|device)( ?(id|name))?"
)
# These say how a sample was taken, not what it is of.
_REMARK = re.compile(r"(\w+ )?(quality|status|flag|comment|remark|note|mode|leg|\w*day)s?( code)?")
_JUST_POWER = re.compile(r"(active |real |total )?(power|power [km]?w|[km]w)")
_POWER_LABEL = {"power", "load", "p", "leistung", "wirkleistung", "effekt", "puissance", "potencia"}
_OTHER_POWER = {"reactive", "apparent", "factor"}

Picks = dict[str, tuple[str, ...]]  # for each load, the labels that its rows or its column bear


@dataclass(frozen=True)
class Match:
    """Which label is a load's own, the unit in it, and the pick that chose it, if one did."""

    at: int
    unit: str | None
    pick: str | None = None


class LoadNames:
    """Matches labels to loads. A label that is exactly a load's name carries no unit.

    `picks` are the setting `channels`. They are written for the demand, so only there is it a
    fault if one is not met.
    """

    def __init__(self, names: Iterable[str], picks: Picks | None, must_meet: bool) -> None:
        self.by_fold = {fold(name): name for name in names}
        self.names = list(self.by_fold.values())
        self.must_meet = must_meet
        self.picks: Picks = {}
        for load, own in (picks or {}).items():
            if fold(load) not in self.by_fold:
                raise CaseError(f"channels: {load!r} is no load. {suggest(load, self.names)}")
            self.picks[self.by_fold[fold(load)]] = own

    def knows(self, header: str) -> bool:
        return bool(self.among([header])) or is_time_header(header)

    def among(self, texts: list[str], source: str = "") -> dict[str, Match]:
        """Where each load is. Duplicates are refused if there is a `source` to blame."""
        picked: dict[str, Match] = {}
        named: dict[str, Match] = {}
        for at, text in enumerate(texts):
            split = None if fold(text) in self.by_fold else split_power_unit(text)
            stem, unit = split or (fold(text), None)
            for load, picks in self.picks.items():
                for pick in picks:
                    if fold(pick) in (fold(text), stem):
                        picked[load] = Match(at, unit, pick)
            name = self.by_fold.get(stem)
            if not name:
                continue
            first = named.setdefault(name, Match(at, unit)).at
            if first != at and source and name not in self.picks:
                raise CaseError(
                    f"{source}: {texts[first]!r} and {text!r} are duplicates: "
                    f"both give load {name!r}."
                )
        return named | picked

    def unmet_picks(self, header: list[str]) -> list[tuple[str, str]]:
        """Each load and pick that names no column."""
        found = self.among(header)
        return [
            (load, pick)
            for load, picks in self.picks.items()
            for pick in picks
            if load not in found or found[load].pick != pick
        ]

    def refuse_unmet_picks(self, source: str, header: list[str]) -> None:
        for load, pick in self.unmet_picks(header):
            self.refuse_pick(source, load, pick)

    def refuse_pick(self, source: str, load: str, pick: str) -> None:
        if self.must_meet:
            raise CaseError(
                f"{source}: channels picks {pick!r} for load {load!r}, "
                "but no header and none of its rows bears that label."
            )


def distinct(column: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """A number for each cell, and the label that it stands for, in any letter case."""
    codes, cells = pd.factorize(column, use_na_sentinel=False)
    texts = [label(cell) for cell in cells]
    merged = pd.factorize(np.array([fold(text) for text in texts], object))[0]
    return merged[codes], [texts[at] for at in np.unique(merged, return_index=True)[1]]


def is_channel_title(header: str) -> bool:
    return bool(_CHANNEL.fullmatch(words(header)))


def holds_labels(sheet: Sheet, at: int) -> bool:
    """Does the column hold names, or numbers that stand for names?"""
    header = sheet.header[at]
    return not form(sheet.columns[at]) or words(header).endswith("id") or is_channel_title(header)


def dividing_column(sheet: Sheet, spare: list[int], time_s: np.ndarray, long: bool) -> int | None:
    """A column whose labels divide one load's rows into several series, if there is one."""
    repeats = int(pd.Series(time_s).duplicated().sum())
    for at in spare:
        named = holds_labels(sheet, at)
        numbered = not named and (long or repeats) and len({*sheet.columns[at]}) <= FEW_LABELS
        if not (named or numbered):
            continue
        codes, texts = distinct(sheet.columns[at])
        if not 1 < len(texts) <= max(FEW_LABELS, len(codes) / 2):
            continue  # one label for all rows, or one for nearly each
        if repeats >= len(codes) / 4:
            still_repeated = pd.DataFrame({"time": time_s, "label": codes}).duplicated().sum()
            if still_repeated < repeats / 2:
                return at
        if (named or long) and _are_series(sheet.header[at], codes, texts, long and named):
            return at
    return None


def _are_series(header: str, codes: np.ndarray, texts: list[str], names_in_long_log: bool) -> bool:
    """Do labels with times of their own say what was measured, and not only when or how?"""
    rows = len(codes)
    runs = np.count_nonzero(np.diff(codes)) + 1
    recur = runs >= 2 * len(texts)
    if any(_JUST_POWER.fullmatch(words(text)) for text in texts):
        return True
    if _REMARK.fullmatch(words(header)):
        return False
    if names_in_long_log:
        return len(texts) < rows
    if is_channel_title(header):
        return bool(recur and runs >= rows / 20)
    return bool(recur and runs >= 0.9 * rows and len(texts) <= FEW_LABELS)


def likely_picks(loads: list[str], texts: list[str]) -> Picks:
    """For each load a label to suggest: one that reads as a power, and as like its name as any."""
    filled = [text for text in texts if text]
    powers = [text for text in filled if _reads_as_power(text)] or filled
    picks: Picks = {}
    for load in loads if powers else []:
        free = [text for text in powers if (text,) not in picks.values()] or powers
        picks[load] = (nearest(load, free, 0.3) or free[0],)
    return picks


def _reads_as_power(text: str) -> bool:
    own = set(words(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text)).split())
    return bool(own & {*_POWER_LABEL, *POWER_WORDS}) and not own & _OTHER_POWER


def advice(title: str, texts: list[str], picks: Mapping[str, tuple[str, ...]]) -> str:
    """The whole setting `channels`, ready to be pasted."""
    holds = f"Column {title!r} holds the channels {listed(texts)}."
    if not picks:
        return f"{holds} Add its rows, or remove the load."
    pairs = [
        f"{_toml(load)} = {_toml(own[0] if len(own) == 1 else own)}" for load, own in picks.items()
    ]
    setting = "channels = {" + ", ".join(pairs) + "}"
    return f"{holds} Pick the power of each load in case.toml, such as {setting}."


def _toml(value: str | tuple[str, ...]) -> str:
    return json.dumps(value, ensure_ascii=False)
