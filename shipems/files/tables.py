"""A table of devices or events, read and checked against the columns declared for it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from shipems.errors import CaseError, nearest, suggest
from shipems.files import cells
from shipems.files.clock import Clock
from shipems.files.settings import Reading
from shipems.files.sheets import Sheet, is_empty
from shipems.files.stamps import form
from shipems.files.times import TIME_WORDS, TimeColumn
from shipems.files.units import (
    DURATION,
    PLAIN,
    POWER,
    RAMP,
    SHARE,
    TIME,
    fold,
    tidy,
    unescape,
    words,
)

MAX_ROWS = 10_000
MAX_VALUE = 1e9
REQUIRED = object()

Rule = tuple[Callable[[Any], Any], str]
POSITIVE: Rule = (lambda v: v > 0, "must be above 0")
NOT_NEGATIVE: Rule = (lambda v: v >= 0, "must be 0 or more")
NOT_POSITIVE: Rule = (lambda v: v <= 0, "must be 0 or less: it is the charging limit")
WHOLE: Rule = (lambda v: (v >= 0) & (v % 1 == 0), "must be a whole number, 0 or more")
FRACTION: Rule = (lambda v: (v >= 0) & (v <= 1), "must be from 0 to 1, or a percentage like 80%")
YES_NO = dict.fromkeys(["yes", "y", "true", "1"], True) | dict.fromkeys(
    ["no", "n", "false", "0"], False
)


@dataclass(frozen=True)
class Column:
    """A column has `units` if it is numeric, `choices` if it is a word, and else it is a name.

    A name such as `sfoc_NN` stands for a family: `sfoc_25`, `sfoc_37.5` and others, if given.
    """

    name: str
    default: Any = REQUIRED
    units: dict[str, Fraction] | None = None
    rule: Rule | None = None
    choices: dict[str, Any] | None = None

    @cached_property
    def stem(self) -> str:
        """The name's words without its unit."""
        text = words(self.name)
        ends = (text.removesuffix(f" {unit}") for unit in self.units or PLAIN)
        return min(ends, key=len)

    def member(self, header: str) -> tuple[float, str] | None:
        """The number and the unit, if the header is of this column's family."""
        family, _, number = self.name.partition("_")
        if not re.fullmatch(r"NN|[\d.]+", number):
            return None
        form = rf"{family} ?(?:at )?(\d+(?: \d+)?)(?: %| pct)?(?: load| mcr)?(?: (.*))?"
        found = re.fullmatch(form, words(header))
        return (float(found[1].replace(" ", ".")), found[2] or "") if found else None

    def resembles(self, header: str) -> bool:
        if self.units is DURATION and " " not in self.stem:  # `Start date` is no slip for `start_s`
            return words(header) == self.stem
        return words(header).startswith(self.stem)

    def unit_in(self, header: str) -> Fraction | None:
        """The header's unit, or None if the header is not this column's."""
        if own := self.member(self.name):
            found = self.member(header)
            return (self.units or PLAIN).get(found[1]) if found and found[0] == own[0] else None
        text = words(header)
        if not f"{text} ".startswith(f"{self.stem} "):
            return None
        unit = text.removeprefix(self.stem).strip()
        if self.units is TIME and unit in ("", "stamp"):
            return Fraction(1)
        return (self.units or PLAIN).get(unit)


NAME, ZONE = Column("name"), Column("zone", "")
MAX_MW = Column("max_mw", units=POWER, rule=NOT_NEGATIVE)
RAMP_MW = Column("ramp_mw_per_s", units=RAMP, rule=POSITIVE)


@dataclass(frozen=True)
class Schema:
    """A table's columns. In each pair of `ordered`, the first may not be above the second.

    `check` lists any further problems of a table whose columns were all read.
    """

    columns: list[Column]
    ordered: tuple[tuple[str, str], ...] = ()
    may_be_empty: bool = True
    check: Callable[[Table], Iterable[str]] | None = None

    def columns_for(self, headers: Iterable[str]) -> list[Column]:
        """The columns, with each family replaced by its members among `headers`."""
        columns = []
        for column in self.columns:
            if column.name.endswith("_NN"):
                numbers = sorted({found[0] for found in map(column.member, headers) if found})
                columns += [replace(column, name=f"{column.name[:-2]}{n:g}") for n in numbers]
            else:
                columns.append(column)
        return columns

    def knows(self, header: str) -> bool:
        return any(column.unit_in(header) for column in self.columns_for([header]))


@dataclass
class Table:
    """A table as far as it could be read: a column that could not is absent from `values`."""

    sheet: Sheet
    position: dict[str, int]
    values: dict[str, Any]

    def place(self, row: int, column: str) -> str:
        if column in self.position:
            return self.sheet.place(row, self.position[column])
        return f"{self.sheet.source}, row {self.sheet.rows[row]}"

    def frame(self) -> pd.DataFrame:
        frame = pd.DataFrame(self.values)
        return frame.set_index("name") if "name" in frame else frame


def read_table(
    schema: Schema,
    sheet: Sheet,
    reading: Reading,
    clock: Clock,
    problems: list[str],
    notes: list[str],
) -> Table:
    if len(sheet.rows) > MAX_ROWS:
        raise CaseError(f"{sheet.source}: has {len(sheet.rows):,} rows; the limit is {MAX_ROWS:,}.")
    if not sheet.rows and not schema.may_be_empty:
        problems.append(f"{sheet.source}: has no rows; a case needs at least one.")
    filled = [
        h for h, c in zip(sheet.header, sheet.columns, strict=True) if not all(map(is_empty, c))
    ]
    columns = schema.columns_for(filled)
    read = Table(sheet, _locate(columns, sheet, problems, notes), {})
    numeric = [read.position[c.name] for c in columns if c.units and c.name in read.position]
    units = {unit: size for c in columns for unit, size in (c.units or {}).items()}
    mark = cells.decimal_mark(sheet, numeric, reading.decimal, units)
    for column in columns:
        try:
            if not sheet.rows:
                kind = float if column.units else bool if column.choices is YES_NO else str
                read.values[column.name] = np.array([], dtype=kind)
            elif column.name not in read.position:
                if column.default is not REQUIRED:
                    read.values[column.name] = np.full(len(sheet.rows), column.default)
            elif column.units is TIME:
                both = [read.position[key] for key in ("date", column.name) if key in read.position]
                read.values[column.name] = _times(sheet, both, mark, reading, clock, notes)
            elif column.units:
                at = read.position[column.name]
                read.values[column.name] = _numeric(column, sheet, at, mark)
            else:
                read.values[column.name] = _text(column, sheet, read.position[column.name])
        except CaseError as error:
            problems.extend(error.problems)
    for low, high in schema.ordered:
        if low in read.values and high in read.values:
            blamed = high if high == "soc_initial" else low
            problems.extend(
                f"{read.place(row, blamed)}: {low} ({read.values[low][row]:g}) "
                f"is above {high} ({read.values[high][row]:g})."
                for row in np.flatnonzero(read.values[low] > read.values[high]).tolist()
            )
    if schema.check and len(read.values) == len(columns):
        problems.extend(schema.check(read))
    return read


def _locate(
    columns: list[Column], sheet: Sheet, problems: list[str], notes: list[str]
) -> dict[str, int]:
    position: dict[str, int] = {}
    unknown = []
    for at, header in enumerate(sheet.header):
        column = next((c for c in columns if c.unit_in(header)), None)
        if column is None:
            if not all(map(is_empty, sheet.columns[at])):
                unknown.append(header)
        elif position.setdefault(column.name, at) != at:
            first = sheet.header[position[column.name]]
            problems.append(f"{sheet.source}: {first!r} and {header!r} both give {column.name}.")
    for name in (column.name for column in columns if column.units is TIME):
        timed = [h for h in unknown if words(h).split(" ")[0] in TIME_WORDS]
        timed.sort(key=lambda header: words(header) == "date")
        for header in timed:
            at = sheet.header.index(header)
            clocked = name in position and form(sheet.columns[position[name]]) == "clock"
            dates = form(sheet.columns[at]) == "date" and "date" not in position
            if name not in position or (clocked and dates):
                position["date" if name in position else name] = at
                unknown.remove(header)
    absent = {c.name: c for c in columns if c.name not in position}
    for header in unknown:
        alike = [name for name, column in absent.items() if column.resembles(header)]
        by_stem = max(alike, key=lambda name: len(absent[name].stem), default=None)
        if meant := by_stem or nearest(header, absent, cutoff=0.75):
            problems.append(
                f"{sheet.source}, column {header!r}: unknown column or unit. "
                f"Did you mean {absent.pop(meant).name!r}?"
            )
        else:
            notes.append(f"{sheet.source}: column {header!r} is not used and was skipped.")
    problems.extend(
        f"{sheet.source}: column {name!r} is missing."
        for name, column in absent.items()
        if column.default is REQUIRED and sheet.rows
    )
    return position


def _numeric(column: Column, sheet: Sheet, at: int, mark: str | None) -> np.ndarray:
    unit = column.unit_in(sheet.header[at]) or Fraction(1)
    required = column.default is REQUIRED
    values = cells.numbers(
        sheet, at, mark, unit, required=required, units=column.units, percent=column.units is SHARE
    )
    faults: list[tuple[int, str]] = []
    sane: Rule = (lambda v: np.abs(v) <= MAX_VALUE, f"is beyond the limit of {MAX_VALUE:g}")
    for holds, complaint in [column.rule, sane] if column.rule else []:
        bad = np.flatnonzero(~holds(values) & ~np.isnan(values)).tolist()
        faults += [(row, f"{sheet.columns[at][row]} {complaint}.") for row in bad]
    if faults:
        raise CaseError(*cells.report(sheet, at, faults))
    if not required:
        values = np.where(np.isnan(values), column.default, values)
    return values.astype(int) if column.rule is WHOLE else values


def _times(
    sheet: Sheet,
    columns: list[int],
    mark: str | None,
    reading: Reading,
    clock: Clock,
    notes: list[str],
) -> np.ndarray:
    """Each row may give its time in its own form."""
    forms = np.array([form([cell]) or "" for cell in sheet.columns[columns[0]]])
    forms[forms == ""] = max(forms)  # a bad cell is reported in the terms of the others
    time_s = np.empty(len(forms))
    for each in np.unique(forms):
        rows = np.flatnonzero(forms == each)
        time_s[rows] = TimeColumn(sheet.take(rows), columns, mark, reading, notes).follow(clock)
    return time_s


def _text(column: Column, sheet: Sheet, at: int) -> list[Any]:
    values, faults = [], []
    for row, cell in enumerate(sheet.columns[at]):
        whole = isinstance(cell, float) and cell.is_integer()
        text = "" if is_empty(cell) else tidy(int(cell) if whole else cell)
        text = unescape(text) if sheet.delimiter else text
        if not text and column.default is REQUIRED:
            faults.append((row, "the cell is empty."))
        elif text in ("#REF!", "#N/A", "#NAME?", "#VALUE!", "#DIV/0!", "#NUM!", "#NULL!"):
            faults.append((row, f"{text!r} is a spreadsheet error. Mend its formula."))
        elif text and column.choices and fold(text) not in column.choices:
            faults.append((row, f"unknown {column.name} {text!r}. {suggest(text, column.choices)}"))
        elif text:
            values.append(column.choices[fold(text)] if column.choices else text)
        else:
            values.append(column.default)
    if faults:
        raise CaseError(*cells.report(sheet, at, faults))
    return values
