"""A log's layout: a column for each load, or rows that name their channel."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from shipems.errors import CaseError, nearest, suggest
from shipems.files import cells, labels
from shipems.files.labels import LoadNames
from shipems.files.settings import Reading
from shipems.files.sheets import Sheet, is_empty, label, listed, quoted
from shipems.files.times.column import TimeColumn
from shipems.files.times.find import take_time_column
from shipems.files.times.text import form
from shipems.files.units import POWER, POWER_WORDS, fold, power_unit, split_power_unit, words

MOST_CHANNELS = 100_000
_UNIT = re.compile(r"(\w+ )?(units?|uom|einheit)( of measure(ment)?| symbol)?")
_VALUE_WORDS = {"value", "val", "state", "reading", "power", "mean", "avg", "wert", *POWER_WORDS}


@dataclass
class Channel:
    """A load's samples; `mw` is NaN where one is missing. `sheet` holds just their rows."""

    load: str
    sheet: Sheet
    at: int
    time_at: int
    time_s: np.ndarray
    mw: np.ndarray
    names_its_unit: bool  # if not, it is in demand_unit

    def time_fault(self, row: int, cause: str) -> CaseError:
        return CaseError(f"{self.sheet.place(row, self.time_at)}: {cause}")


class Log:
    """Finds what each column is for. `spare` lists those that have no role.

    A long log has `channel_at`, the column that says whose each row is, and `rows` for each load.
    """

    def __init__(self, sheet: Sheet, names: LoadNames, reading: Reading, notes: list[str]) -> None:
        if not sheet.rows:
            raise CaseError(f"{sheet.source}: has no rows; it needs one for each step.")
        self.sheet, self.names, self.reading = sheet, names, reading
        self.columns = names.among(sheet.header, sheet.source)
        self.found = self.columns
        own = [match.at for match in self.columns.values()]
        filled = (at for at, title in enumerate(sheet.header) if title or _first(sheet.columns[at]))
        self.spare = [at for at in filled if at not in own]
        self.rows: dict[str, np.ndarray] = {}
        self.channel = np.zeros(len(sheet.rows), int)
        self.channel_at = self._channel_column()
        if self.channel_at is not None:
            self._keep_loads(self.channel_at, notes)
        else:
            names.refuse_unmet_picks(sheet.source, sheet.header)
            if not self.spare and reading.dt_s:
                self._number_rows()
        self.mark = cells.decimal_mark(self.sheet, own + self.spare, reading.decimal, POWER_WORDS)
        time_at = self._time_column()
        self.times = TimeColumn(self.sheet, time_at, self.mark, reading, notes, self.channel)
        self.unit_at = self._unit_column()
        self.value_at = self._value_column()
        self.spare = [at for at in self.spare if at not in (time_at, self.unit_at, self.value_at)]
        if self.spare:
            headers = self._headers(self.spare)
            notes.append(f"{sheet.source}: skipped the columns that are no load: {headers}.")

    def read(self, load: str, time_s: np.ndarray) -> Channel:
        sheet = self.sheet
        if load not in self.found:
            raise CaseError(f"{sheet.source}: load {load!r} has no column. {self._remedy(load)}")
        at, unit = self.found[load].at, self.found[load].unit
        if self.channel_at is not None:
            rows = self.rows[load]
            rows = rows[np.argsort(time_s[rows], kind="stable")]
            sheet, time_s = sheet.take(rows), time_s[rows]
            at = self.columns[load].at if self.value_at is None else self.value_at
            split = split_power_unit(sheet.header[at])
            unit = unit or (split[1] if split else power_unit(sheet.header[at]))
            for pick in self.names.picks.get(load, ()):
                unit = unit or power_unit(pick)
        if self.channel_at is not None or load == self.names.names[0]:
            self._refuse_mixed(sheet, time_s)
        mw = self._power(sheet, at, unit or self.reading.demand_unit)
        names_its_unit = bool(unit) or self.unit_at is not None
        return Channel(load, sheet, at, self.times.at, time_s, mw, names_its_unit)

    def _title(self, at: int) -> str:
        return words(self.sheet.header[at])

    def _headers(self, columns: list[int]) -> str:
        return listed([self.sheet.title(at) for at in columns])

    def _remedy(self, load: str) -> str:
        near = nearest(load, (self.sheet.header[at] for at in self.spare), cutoff=0.5)
        if near:
            return f"Did you mean column {near!r}? Only a unit of power may follow a name."
        return "Add one, or remove the load."

    def _number_rows(self) -> None:
        """With no column for the time, the rows themselves are the steps."""
        sheet = self.sheet
        count = np.arange(1.0, len(sheet.rows) + 1)
        self.spare = [len(sheet.header)]
        self.sheet = replace(sheet, header=[*sheet.header, ""], columns=[*sheet.columns, count])

    def _channel_column(self) -> int | None:
        """The column that names most loads in its cells, unless all have a column of their own."""
        names = self.names
        wide = len(self.columns) == len(names.names)
        if wide and not names.picks:
            return None
        ranks = {}
        for at in self.spare:
            column = self.sheet.columns[at]
            may_name = labels.holds_labels(self.sheet, at) or names.unmet_picks(self.sheet.header)
            if not may_name or len({*column}) >= MOST_CHANNELS:
                continue
            found = names.among(labels.distinct(column)[1])
            titled = labels.is_channel_title(self.sheet.header[at])
            if found or (titled and not self.columns):
                told_apart = len({match.at for match in found.values()})
                by_name = sum(not match.pick for match in found.values())
                ranks[at] = (len(found), told_apart, by_name, titled, not form(column), at)
        return max(ranks, key=ranks.__getitem__, default=None)

    def _keep_loads(self, channel_at: int, notes: list[str]) -> None:
        """Find each load's rows in a long log, and let the others go."""
        sheet, names = self.sheet, self.names
        codes, texts = labels.distinct(sheet.columns[channel_at])
        self.found = names.among(texts, sheet.source)
        self.spare.remove(channel_at)
        absent = [name for name in names.names if name not in self.found]
        if absent:
            taken = {texts[match.at] for match in self.found.values()}
            picks = labels.likely_picks(absent, [text for text in texts if text not in taken])
            raise CaseError(
                f"{sheet.source}: load {absent[0]!r} has no channel. "
                + labels.advice(sheet.title(channel_at), texts, names.picks | picks)
            )
        used = {match.at for match in self.found.values()}
        unused = [text for code, text in enumerate(texts) if code not in used]
        if unused:
            notes.append(
                f"{sheet.source}: skipped the channels that are no load: {listed(unused)}."
            )

        rows = {load: np.flatnonzero(codes == match.at) for load, match in self.found.items()}
        self._narrow(rows, notes)
        is_kept = np.zeros(len(codes), bool)
        is_kept[np.concatenate(list(rows.values()))] = True
        kept = np.flatnonzero(is_kept)
        self.sheet, self.channel = sheet.take(kept), np.zeros(len(kept), int)
        for number, (load, own) in enumerate(rows.items()):
            self.rows[load] = np.searchsorted(kept, own)
            self.channel[self.rows[load]] = number

    def _narrow(self, rows: dict[str, np.ndarray], notes: list[str]) -> None:
        """Of a load's rows, keep those that also bear each other label that was picked for it."""
        sheet = self.sheet
        skipped: dict[int, list[str]] = {}
        for load, picks in self.names.picks.items():
            for pick in picks:
                if pick == self.found[load].pick or fold(pick) in map(fold, sheet.header):
                    continue
                for at in sorted(self.spare, key=lambda at: not labels.holds_labels(sheet, at)):
                    codes, texts = labels.distinct(sheet.columns[at][rows[load]])
                    folded = [fold(text) for text in texts]
                    if fold(pick) in folded:
                        rows[load] = rows[load][codes == folded.index(fold(pick))]
                        others = [text for text in texts if fold(text) != fold(pick)]
                        skipped.setdefault(at, []).extend(others)
                        break
                else:
                    self.names.refuse_pick(sheet.source, load, pick)
        for at, others in skipped.items():
            self.spare.remove(at)
            if others:
                notes.append(
                    f"{sheet.source}: by column {sheet.title(at)!r}, skipped the rows that were "
                    f"not picked: {listed(list(dict.fromkeys(others)))}."
                )

    def _time_column(self) -> int:
        if self.reading.time_column is not None:
            at = self._named("time_column", self.reading.time_column)
            self.spare.remove(at)
            return at
        values = []
        if self.channel_at is not None:  # a power that happens to rise is not the time
            numeric = [at for at in self.spare if form(self.sheet.columns[at]) == "number"]
            values = [at for at in numeric if _VALUE_WORDS & {*self._title(at).split()}]
        others = [at for at in self.spare if at not in values]
        remedy = "Name it with time_column in case.toml."
        at = take_time_column(self.sheet, others, self.mark, self.channel, remedy)
        self.spare = sorted(others + values)
        return at

    def _named(self, key: str, name: str) -> int:
        """A row of units may have added one to the header."""
        headers = {at: self.sheet.title(at) for at in self.spare}
        found = [
            at for at, text in headers.items() if f"{fold(text)} (".startswith(f"{fold(name)} (")
        ]
        if not found:
            raise CaseError(
                f"{self.sheet.source}: no {key} {quoted(name)}. {suggest(name, headers.values())}"
            )
        return min(found, key=lambda at: len(headers[at]))

    def _unit_column(self) -> int | None:
        for at in self.spare:
            titled = _UNIT.fullmatch(self._title(at))
            power = words(_first(self.sheet.columns[at])) in POWER_WORDS
            if self.channel_at is not None and (titled or power):
                return at
            if titled and power:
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
        if not numeric:
            raise CaseError(f"{self.sheet.source}: no column holds the power, as numbers.")
        found = [at for at in numeric if _VALUE_WORDS & {*self._title(at).split()}] or numeric
        if len(found) > 1:
            raise CaseError(
                f"{self.sheet.source}: which of the columns {self._headers(numeric)} holds the "
                "power? Name it with value_column in case.toml."
            )
        return found[0]

    def _power(self, sheet: Sheet, at: int, unit: str) -> np.ndarray:
        """A wide log's column of units applies only where the header gives none, or is alone."""
        has_own_unit = len(self.columns) > 1 and split_power_unit(sheet.header[at])
        if self.unit_at is None or (self.channel_at is None and has_own_unit):
            return cells.numbers(sheet, at, self.mark, POWER[unit], units=POWER_WORDS, gaps=True)
        codes, texts = labels.distinct(sheet.columns[self.unit_at])
        mw = np.empty(len(codes))
        for code, text in enumerate(texts):
            rows = np.flatnonzero(codes == code)
            size = POWER[power_unit(text) or unit]
            mw[rows] = cells.numbers(
                sheet.take(rows), at, self.mark, size, units=POWER_WORDS, gaps=True
            )
            if not (power_unit(text) or cells.is_gap(text) or np.isnan(mw[rows]).all()):
                place = sheet.place(rows[0], self.unit_at)
                mixed = any(map(power_unit, texts))
                advice = f" {self._picking_advice(self.unit_at)}" if mixed else ""
                raise CaseError(f"{place}: {text!r} is no unit of power, such as kW.{advice}")
        return mw

    def _refuse_mixed(self, sheet: Sheet, time_s: np.ndarray) -> None:
        """A column that tells a load's rows apart is not skipped: one label must be picked."""
        at = labels.dividing_column(sheet, self.spare, time_s, long=self.channel_at is not None)
        if at is not None:
            remedy = "If each row is the whole power of its load, remove that column."
            raise CaseError(
                f"{sheet.source}: the rows are of several channels, which are never averaged. "
                f"{self._picking_advice(at)} {remedy}"
            )

    def _picking_advice(self, at: int) -> str:
        """The picks so far, and one more for each load whose rows this column divides."""
        picks = dict(self.names.picks)
        for name in self.names.names:
            own = labels.distinct(self.sheet.columns[at][self.rows.get(name, slice(None))])[1]
            if len(own) > 1:
                picks[name] = (*picks.get(name, ()), *labels.likely_picks([name], own)[name])
        texts = labels.distinct(self.sheet.columns[at])[1]
        return labels.advice(self.sheet.title(at), texts, picks)


def _first(column: np.ndarray) -> str:
    return label(next((cell for cell in column if not is_empty(cell)), ""))
