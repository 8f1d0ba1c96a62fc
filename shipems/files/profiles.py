"""Availability and prices: a column for each device, in which each row holds until the next."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import pandas as pd

from shipems.errors import CaseError, nearest, suggest
from shipems.files import cells
from shipems.files.held import check_span, reaching, step_means
from shipems.files.settings import Reading
from shipems.files.sheets import Sheet
from shipems.files.sources import Source, open_sheet
from shipems.files.table_reader import check_rule, note_small_percentages
from shipems.files.tables import FRACTION, Rule
from shipems.files.times.clock import Clock
from shipems.files.times.column import TimeColumn
from shipems.files.times.find import is_time_header, take_time_column
from shipems.files.units import SHARE, fold, words

# A currency's sign or code, but not its hundredth part: that would be another size of money.
_PRICE_UNIT = re.compile(r"([$€£¥]|(?!ore|cts)[a-z]{3})?[ _]?(/|per)[ _]?(?P<energy>[km]wh)")


def _share_unit(text: str) -> Fraction | None:
    return SHARE.get(words(text))


def _price_unit(text: str) -> Fraction | None:
    found = _PRICE_UNIT.fullmatch(text)
    if not found:
        return None
    return Fraction(1000 if found["energy"] == "kwh" else 1)


@dataclass(frozen=True)
class Profile:
    """A kind of table. `unit` gives the size of a unit that follows a name in a header."""

    table: str
    device: str  # what a column may name, in words
    unit: Callable[[str], Fraction | None]
    example_unit: str
    rule: Rule | None = None


AVAILABILITY = Profile(
    "availability", "generator, storage unit or line", _share_unit, "%", FRACTION
)
PRICES = Profile("prices", "generator", _price_unit, "EUR/MWh")


class ProfileReader:
    """Reads one table into values by time_s and device."""

    def __init__(
        self, profile: Profile, names: Iterable[str], reading: Reading, notes: list[str]
    ) -> None:
        self.profile, self.notes = profile, notes
        self.reading = replace(reading, stamps=None)  # that setting speaks of the demand
        self.names = {fold(name): str(name) for name in names}

    def read(
        self, source: Source, clock: Clock, steps_s: np.ndarray, carried: bool
    ) -> pd.DataFrame | None:
        """`steps_s` holds the start of each step, and the mission's end. No rows give None.

        `carried` says that the table comes unchanged from an earlier case.
        """
        table = self.profile.table
        sheet = open_sheet(source, table, self._knows, self.reading.encoding, self.notes)
        if not sheet.rows:
            if sheet.header:
                self.notes.append(f"{sheet.source}: has no rows and was skipped.")
            return None
        columns = self._device_columns(sheet)
        filled = sheet.filled()
        spare = [at for at in filled if at not in columns.values()]
        mark = cells.decimal_mark(sheet, filled, self.reading.decimal, {})
        one_series = np.zeros(len(sheet.rows), int)
        time_at = take_time_column(sheet, spare, mark, one_series, "Head one of them time_s.")
        problems = self._other_columns(sheet, spare)
        if not columns and not problems:
            problems.append(f"{sheet.source}: no column names a {self.profile.device}.")
        values = {}
        for name, at in columns.items():
            try:
                values[name] = self._values(sheet, at, mark)
            except CaseError as error:
                problems.extend(error.problems)
        if problems:
            raise CaseError(*problems)

        times = TimeColumn(sheet, time_at, mark, self.reading, self.notes, one_series)
        time_s = times.follow(clock)
        time_s = check_span(sheet, times.at, time_s, clock, self.notes, carried)
        given = pd.DataFrame(values, pd.Index(time_s, name="time_s"))
        by_step = step_means(given, steps_s)
        if len(by_step) != len(given) or not np.allclose(by_step, given, rtol=1e-12, atol=0):
            self.notes.append(
                f"{sheet.source}: some rows begin inside a step. Such a step takes their mean."
            )
        return reaching(by_step, clock.first_s) if carried else by_step

    def _knows(self, header: str) -> bool:
        return bool(self._device(header)) or is_time_header(header)

    def _device(self, header: str) -> tuple[str, Fraction] | None:
        """The device that a header names, and the size of its unit."""
        text = fold(header)
        if text in self.names:
            return self.names[text], Fraction(1)
        for folded, name in self.names.items():
            rest = text.removeprefix(folded)
            if rest != text and rest[0] in " _([" and words(rest):
                unit = self.profile.unit(rest.strip(" _()[]"))
                if unit:
                    return name, unit
        return None

    def _device_columns(self, sheet: Sheet) -> dict[str, int]:
        columns: dict[str, int] = {}
        for at, header in enumerate(sheet.header):
            found = self._device(header)
            if not found:
                continue
            name = found[0]
            if name in columns:
                first = sheet.header[columns[name]]
                raise CaseError(f"{sheet.source}: {first!r} and {header!r} both give {name!r}.")
            columns[name] = at
        return {name: columns[name] for name in self.names.values() if name in columns}

    def _other_columns(self, sheet: Sheet, others: list[int]) -> list[str]:
        """Remarks are skipped with a note. Numbers were meant for some device, so they are not."""
        problems = []
        for at in others:
            header = sheet.title(at)
            if not any(map(cells.is_number, sheet.columns[at])):
                self.notes.append(f"{sheet.source}: column {header!r} is not used and was skipped.")
                continue
            bare = re.sub(r" ?[(\[].*", "", header)
            hint = suggest(bare, self.names.values())
            if fold(bare) in self.names:
                unit = self.profile.example_unit
                hint = f"Its unit is unknown. Convert it, and head it '{bare} ({unit})'."
            elif not nearest(bare, self.names.values()):
                hint = f"Remove it, or rename it. {hint}"
            problems.append(
                f"{sheet.source}: column {header!r} is no {self.profile.device}. {hint}"
            )
        return problems

    def _values(self, sheet: Sheet, at: int, mark: str | None) -> np.ndarray:
        found = self._device(sheet.header[at])
        assert found
        is_share = self.profile.rule is FRACTION
        units = self._units_in(sheet.columns[at])
        values = cells.numbers(sheet, at, mark, found[1], percent=is_share, units=units)
        check_rule(sheet, at, values, self.profile.rule)
        if is_share:
            note_small_percentages(sheet, at, values, found[1], self.notes)
        return values

    def _units_in(self, column: np.ndarray) -> dict[str, Fraction]:
        """The units that follow the numbers in these cells, if all of them are known."""
        endings = {re.split(r"\d", cell)[-1].strip() for cell in column if isinstance(cell, str)}
        sizes = {words(ending): self.profile.unit(fold(ending)) for ending in endings if ending}
        return {unit: size for unit, size in sizes.items() if size and all(sizes.values())}
