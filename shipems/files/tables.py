"""A table of devices or events, read and checked against the columns declared for it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
import pandas as pd

from shipems.errors import CaseError, nearest, suggest
from shipems.files import cells, totals
from shipems.files.settings import Reading
from shipems.files.sheets import Sheet, label, quoted
from shipems.files.times.clock import Clock
from shipems.files.times.column import TimeColumn
from shipems.files.times.find import is_time_header
from shipems.files.times.text import add_dates, form
from shipems.files.units import (
    DURATION,
    ENERGY,
    MASS,
    PLAIN,
    POWER,
    RAMP,
    SHARE,
    TIME,
    UNIT_WORDS,
    fold,
    tidy,
    words,
)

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

Rule = tuple[Callable[[np.ndarray], np.ndarray], str]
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
    default: object = REQUIRED
    units: dict[str, Fraction] | None = None
    rule: Rule | None = None
    choices: Mapping[str, str | bool] | None = None

    @cached_property
    def stem(self) -> str:
        """The name's words without its unit."""
        text = words(self.name)
        ends = (text.removesuffix(f" {unit}") for unit in self.units or PLAIN)
        return min(ends, key=len)

    @property
    def kind(self) -> type:
        if self.units:
            return float
        return bool if self.choices is YES_NO else str

    def member(self, header: str) -> tuple[float, str] | None:
        """The number and the unit, if the header is of this column's family."""
        family, _, number = self.name.partition("_")
        if not re.fullmatch(r"NN|[\d.]+", number):
            return None
        form = rf"{family} ?(?:at )?(\d+(?: \d+)?)(?: %| pct)?(?: load| mcr)?(?: (.*))?"
        found = re.fullmatch(form, words(header))
        return (float(found[1].replace(" ", ".")), found[2] or "") if found else None

    def _after_stem(self, header: str) -> str | None:
        """The words that follow this column's stem. A duration may say `time` before its unit."""
        text = words(header)
        if not f"{text} ".startswith(f"{self.stem} "):
            return None
        rest = text.removeprefix(self.stem).strip()
        return rest.removeprefix("time ") if self.units is DURATION else rest

    def has_wrong_unit(self, header: str) -> bool:
        """True of `Start (weeks)`, but not of `Start` or `Start date`."""
        rest = self._after_stem(header)
        return bool(rest and rest.split()[0] in UNIT_WORDS)

    def unit_in(self, header: str) -> Fraction | None:
        """The header's unit, or None if the header is not this column's."""
        units = self.units or PLAIN
        own = self.member(self.name)
        if own:
            found = self.member(header)
            return units.get(found[1]) if found and found[0] == own[0] else None
        unit = self._after_stem(header)
        if self.units is TIME and unit in ("", "stamp"):
            return Fraction(1)
        return None if unit is None else units.get(unit)

    def spelled_for(self, header: str) -> str | None:
        """This column's name in the unit that ends another header, if it can have that unit."""
        text = words(header)
        fitting = [unit for unit in self.units or {} if unit and text.endswith(f" {unit}")]
        if not fitting:
            return None
        unit = max(fitting, key=len)
        if text.removesuffix(f" {unit}").endswith(" per"):  # kW/s is no time
            return None
        return f"{self.stem} {unit}".replace("%", "pct").replace(" ", "_")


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
    values: dict[str, np.ndarray]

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
    columns = schema.columns_for(sheet.header[at] for at in sheet.filled())
    read = Table(sheet, _locate(columns, sheet, problems, notes), {})
    numeric = [read.position[c.name] for c in columns if c.units and c.name in read.position]
    units = {unit: size for c in columns for unit, size in (c.units or {}).items()}
    mark = cells.decimal_mark(sheet, numeric, reading.decimal, units)
    sheet = read.sheet = _without_totals(read, mark, notes)
    for column in columns:
        at = read.position.get(column.name)
        try:
            if not sheet.rows:
                read.values[column.name] = np.array([], column.kind)
            elif at is None:
                if column.default is not REQUIRED:
                    read.values[column.name] = np.full(len(sheet.rows), column.default)
            elif column.units is TIME:
                times = TimeColumn(sheet, at, mark, reading, notes)
                read.values[column.name] = _times(times, clock)
            elif column.units:
                read.values[column.name] = _numeric(column, sheet, at, mark, notes)
            else:
                read.values[column.name] = _text(column, sheet, at)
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


def _without_totals(table: Table, mark: str | None, notes: list[str]) -> Sheet:
    sheet = table.sheet
    size_at = table.position.get("max_mw", table.position.get("rated_mw"))
    if size_at is None or "name" not in table.position or len(sheet.rows) < 2:
        return sheet
    try:
        size = cells.numbers(sheet, size_at, mark, required=False, units=POWER)
    except CaseError:
        return sheet  # reading the column lists this fault
    names = [label(cell) for cell in sheet.columns[table.position["name"]]]
    rows = totals.total_rows(names, size)
    notes.extend(
        f"{sheet.source}, row {sheet.rows[row]}: {names[row]!r} sums other rows and was skipped. "
        "If it is a device, give it another name."
        for row in rows
    )
    return sheet.take(np.delete(np.arange(len(names)), rows))


def _locate(
    columns: list[Column], sheet: Sheet, problems: list[str], notes: list[str]
) -> dict[str, int]:
    """Where each column is. Every other that holds anything is noted, or refused as a slip."""
    position: dict[str, int] = {}
    for at, header in enumerate(sheet.header):
        column = next((c for c in columns if c.unit_in(header)), None)
        if column and position.setdefault(column.name, at) != at:
            first = sheet.header[position[column.name]]
            problems.append(f"{sheet.source}: {first!r} and {header!r} both give {column.name}.")
    unknown = [at for at in sheet.filled() if not any(c.unit_in(sheet.header[at]) for c in columns)]
    if any(column.units is TIME for column in columns):
        _locate_time(sheet, position, unknown)

    absent = {column.name: column for column in columns if column.name not in position}
    for header in map(sheet.title, unknown):
        meant, is_slip = _meant(header, absent)
        hint = f" {_renaming(header, meant)}" if meant else ""
        if meant and is_slip:
            del absent[meant.name]
            problems.append(f"{sheet.source}, column {header!r}: unknown column or unit.{hint}")
        else:
            notes.append(f"{sheet.source}: column {header!r} is not used and was skipped.{hint}")
    problems.extend(
        f"{sheet.source}: column {name!r} is missing."
        for name, column in absent.items()
        if column.default is REQUIRED and sheet.rows
    )
    return position


def _locate_time(sheet: Sheet, position: dict[str, int], unknown: list[int]) -> None:
    """Take the time from an `unknown` column such as Timestamp, and its date from another."""
    timed = [at for at in unknown if is_time_header(sheet.header[at])]
    for at in sorted(timed, key=lambda at: words(sheet.header[at]) == "date"):
        time_at = position.setdefault("time_s", at)
        if at == time_at:
            unknown.remove(at)
        elif (form(sheet.columns[time_at]), form(sheet.columns[at])) == ("clock", "date"):
            add_dates(sheet, at, time_at)
            unknown.remove(at)


def _unit_word(header: str) -> str | None:
    """The last word of a header that ends in a unit."""
    *before, last = words(header).split() or [""]
    return last if before and last in UNIT_WORDS else None


def _meant(header: str, absent: dict[str, Column]) -> tuple[Column | None, bool]:
    """The column that a header most likely stands for, and whether to refuse it as a slip."""
    longest_first = sorted(absent.values(), key=lambda column: -len(column.stem))
    for column in longest_first:
        if column.has_wrong_unit(header):
            return column, True
    # A header in minutes is no slip for a column in MW.
    by_unit = [column for column in longest_first if column.spelled_for(header)]
    in_our_unit = _unit_word(header) in {*POWER, *TIME, *ENERGY, *MASS}
    able = {column.name: column for column in (by_unit if in_our_unit else longest_first)}
    begun = [name for name, column in able.items() if words(header).startswith(column.stem)]
    name = nearest(header, able, cutoff=0.75) or next(iter(begun), None)
    if name:
        return able[name], name in STRICT or able[name].default is REQUIRED
    required = [column for column in by_unit if column.default is REQUIRED]
    sharing = [c for c in absent.values() if c.name in able and _shares_a_word(header, c)]
    meant = next(iter(sharing + required), None)
    return meant, meant in required


def _shares_a_word(header: str, column: Column) -> bool:
    """The whole header, or with a unit that fits, the last word of the column's stem."""
    if words(header) in column.name.split("_"):
        return True
    return bool(column.spelled_for(header)) and column.stem.split()[-1] in words(header).split()


def _renaming(header: str, column: Column) -> str:
    """Advice that keeps the header's unit, so that renaming the column is enough."""
    name = column.spelled_for(header)
    if name:
        return f"Did you mean {name!r}?"
    if column.units and (_unit_word(header) or re.search(r"[(\[]", header)):
        return f"Did you mean {column.name!r}? Convert the values too."
    return f"Did you mean {column.name!r}?"


def _numeric(
    column: Column, sheet: Sheet, at: int, mark: str | None, notes: list[str]
) -> np.ndarray:
    unit = column.unit_in(sheet.header[at]) or Fraction(1)
    required, is_share = column.default is REQUIRED, column.units is SHARE
    values = cells.numbers(
        sheet, at, mark, unit, required=required, units=column.units, percent=is_share
    )
    check_rule(sheet, at, values, column.rule)
    if is_share:
        note_small_percentages(sheet, at, values, unit, notes)
    if not required:
        values[np.isnan(values)] = column.default
    return values.astype(int) if column.rule is WHOLE else values


def note_small_percentages(
    sheet: Sheet, at: int, shares: np.ndarray, unit: Fraction, notes: list[str]
) -> None:
    """Under a header in percent, numbers that never pass 1 are more likely fractions."""
    row = int(np.nan_to_num(shares).argmax())
    cell = label(sheet.columns[at][row])
    if unit < 1 and 0 < shares[row] <= 0.01 and "%" not in cell:
        notes.append(
            f"{sheet.place(row, at)}: the largest value, {cell}, is read as {cell} %. "
            "If these are fractions, take the percent out of the header."
        )


def check_rule(sheet: Sheet, at: int, values: np.ndarray, rule: Rule | None) -> None:
    """Refuse the cells of a column that break its rule, or are too large for any solver."""
    faults: list[tuple[int, str]] = []
    for holds, complaint in [rule, _SANE] if rule else [_SANE]:
        bad = np.flatnonzero(~holds(values) & ~np.isnan(values)).tolist()
        faults += [(row, f"{label(sheet.columns[at][row])} {complaint}.") for row in bad]
    if faults:
        raise CaseError(*cells.report(sheet, at, faults))


def _times(times: TimeColumn, clock: Clock) -> np.ndarray:
    """Each row may give its time in its own form."""
    forms = np.array([form([cell]) or times.form or "" for cell in times.cells])
    time_s = np.empty(len(forms))
    for rows in (np.flatnonzero(forms == each) for each in np.unique(forms)):
        time_s[rows] = replace(times, sheet=times.sheet.take(rows)).follow(clock)
    return time_s


def _text(column: Column, sheet: Sheet, at: int) -> np.ndarray:
    values: list[object] = []
    faults = []
    for row, cell in enumerate(sheet.columns[at]):
        text = label(cell) if sheet.delimiter or not isinstance(cell, str) else tidy(cell)
        if not text and column.default is REQUIRED:
            faults.append((row, "the cell is empty."))
        elif text in ("#REF!", "#N/A", "#NAME?", "#VALUE!", "#DIV/0!", "#NUM!", "#NULL!"):
            faults.append((row, f"{text!r} is a spreadsheet error. Mend its formula."))
        elif text and column.choices and fold(text) not in column.choices:
            hint = suggest(text, column.choices)
            faults.append((row, f"unknown {column.name} {quoted(text)}. {hint}"))
        elif text:
            values.append(column.choices[fold(text)] if column.choices else text)
        else:
            values.append(column.default)
    if faults:
        raise CaseError(*cells.report(sheet, at, faults))
    return np.array(values, bool if column.kind is bool else object)
