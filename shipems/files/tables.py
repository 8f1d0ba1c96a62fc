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
from shipems.files.settings import Reading
from shipems.files.sheets import Sheet, is_empty, label
from shipems.files.times import TIME_WORDS, Clock, TimeColumn, add_dates, form
from shipems.files.units import PLAIN, POWER, RAMP, SHARE, TIME, UNIT_WORDS, fold, tidy, words

MAX_ROWS = 10_000
MAX_VALUE = 1e9
REQUIRED = object()
# A near miss of these is an error. Of later optional columns it is not, so that old cases read.
STRICT = {
    "steps",
    "zone",
    "min_mw",
    "initial_mw",
    "alpha",
    "available",
    "foreseen",
    "ramp_mw_per_s",
}

Rule = tuple[Callable[[Any], Any], str]
POSITIVE: Rule = (lambda v: v > 0, "must be above 0")
NOT_NEGATIVE: Rule = (lambda v: v >= 0, "must be 0 or more")
NOT_POSITIVE: Rule = (lambda v: v <= 0, "must be 0 or less: it is the charging limit")
WHOLE: Rule = (lambda v: (v >= 0) & (v % 1 == 0), "must be a whole number, 0 or more")
FRACTION: Rule = (lambda v: (v >= 0) & (v <= 1), "must be from 0 to 1, or a percentage like 80%")
_SANE: Rule = (lambda v: np.abs(v) <= MAX_VALUE, f"is beyond the limit of {MAX_VALUE:g}")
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

    def has_wrong_unit(self, header: str) -> bool:
        """True of `Start (weeks)`, but not of `Start` or `Start date`."""
        rest = words(header).removeprefix(f"{self.stem} ")
        return rest != words(header) and rest.split()[0] in UNIT_WORDS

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
RAMP_MW = Column("ramp_mw_per_s", np.nan, RAMP, POSITIVE)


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
                times = TimeColumn(sheet, read.position[column.name], mark, reading, notes)
                read.values[column.name] = _times(times, clock)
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
    if any(column.units is TIME for column in columns):
        timed = [header for header in unknown if words(header).split(" ")[0] in TIME_WORDS]
        for header in sorted(timed, key=lambda header: words(header) == "date"):
            at = sheet.header.index(header)
            time_at = position.setdefault("time_s", at)
            if (form(sheet.columns[time_at]), form(sheet.columns[at])) == ("clock", "date"):
                add_dates(sheet, at, time_at)
            elif at != time_at:
                continue
            unknown.remove(header)
    absent = {c.name: c for c in columns if c.name not in position}
    for header in unknown:
        wrong = [name for name, column in absent.items() if column.has_wrong_unit(header)]
        begun = (name for name, column in absent.items() if words(header).startswith(column.stem))
        meant = wrong[0] if wrong else nearest(header, absent, cutoff=0.75) or next(begun, None)
        if meant and (wrong or meant in STRICT or absent[meant].default is REQUIRED):
            problems.append(
                f"{sheet.source}, column {header!r}: unknown column or unit. "
                f"Did you mean {absent.pop(meant).name!r}?"
            )
        else:
            meant = meant or next((n for n in absent if words(header) in n.split("_")), None)
            hint = f" Did you mean {meant!r}?" if meant else ""
            notes.append(f"{sheet.source}: column {header!r} is not used and was skipped.{hint}")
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
    check_rule(sheet, at, values, column.rule)
    if not required:
        values = np.where(np.isnan(values), column.default, values)
    return values.astype(int) if column.rule is WHOLE else values


def check_rule(sheet: Sheet, at: int, values: np.ndarray, rule: Rule | None) -> None:
    """Refuse the cells of a column that break its rule, or are too large for any solver."""
    faults: list[tuple[int, str]] = []
    for holds, complaint in [rule, _SANE] if rule else [_SANE]:
        bad = np.flatnonzero(~holds(values) & ~np.isnan(values)).tolist()
        faults += [(row, f"{sheet.columns[at][row]} {complaint}.") for row in bad]
    if faults:
        raise CaseError(*cells.report(sheet, at, faults))


def _times(times: TimeColumn, clock: Clock) -> np.ndarray:
    """Each row may give its time in its own form."""
    forms = np.array([form([cell]) or times.form or "" for cell in times.cells])
    time_s = np.empty(len(forms))
    for rows in (np.flatnonzero(forms == each) for each in np.unique(forms)):
        time_s[rows] = replace(times, sheet=times.sheet.take(rows)).follow(clock)
    return time_s


def _text(column: Column, sheet: Sheet, at: int) -> list[Any]:
    values, faults = [], []
    for row, cell in enumerate(sheet.columns[at]):
        text = label(cell) if sheet.delimiter or not isinstance(cell, str) else tidy(cell)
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
