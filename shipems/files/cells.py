"""Cells to numbers and times. What could be read in two ways is refused."""

from __future__ import annotations

import datetime as dt
import re
import unicodedata
from collections.abc import Iterable
from fractions import Fraction
from numbers import Real

import numpy as np
import pandas as pd

from shipems.errors import CaseError
from shipems.files.sheets import Sheet, is_empty

SHOWN_PER_COLUMN = 3

_NUMBER = {
    mark: re.compile(
        rf"[+-]?(([1-9]\d{{0,2}}([{group} '’]\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)"
        r"(e[+-]?\d+)?%?",
        re.IGNORECASE,
    )
    for mark, group in [(".", ","), (",", ".")]
}
_DAY_AND_MONTH = re.compile(r"(\d{1,2})[./-](\d{1,2})[./-](\d{4}|\d{2})(?!\d)(.*)")
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*([ap]m)?", re.IGNORECASE)
_DATE = re.compile(r"\d+[./-]\d+[./-]\d+|\d{8}T\d|.*[a-z]{3}.*\d{4}|\d+-[a-z]{3}-\d\d", re.I)


def report(sheet: Sheet, column: int, faults: list[tuple[int, str]]) -> list[str]:
    """Place each (row, cause); a long list is cut to its first few and a count."""
    lines = [f"{sheet.place(row, column)}: {cause}" for row, cause in faults[:SHOWN_PER_COLUMN]]
    if len(faults) > SHOWN_PER_COLUMN:
        lines[-1] += f" ({len(faults) - SHOWN_PER_COLUMN} more cells in this column are bad.)"
    return lines


def _plain(cell: str) -> str:
    text = " ".join(unicodedata.normalize("NFKC", cell).split())
    return text.replace("−", "-").replace(" %", "%").removeprefix("'")


def decimal_mark(sheet: Sheet, columns: Iterable[int], given: str | None) -> str | None:
    """The mark shown by the first number that reads one way only; else `given`, if any."""
    commas = False
    for column in columns:
        if sheet.columns[column].dtype != object:
            continue
        for cell in sheet.columns[column]:
            if isinstance(cell, str) and ("." in cell or "," in cell):
                fits = [mark for mark, form in _NUMBER.items() if form.fullmatch(_plain(cell))]
                if len(fits) == 1:
                    return fits[0]
                commas |= "," in cell
    return given or (None if commas or sheet.delimiter == ";" else ".")


def _number(cell: object, mark: str | None) -> tuple[float, bool]:
    """The value, and whether it carried a percent sign."""
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return float(cell), False
    text = _plain(str(cell))
    values = {
        float(re.sub(f"[^0-9eE+{each}-]", "", text).replace(",", "."))
        for each in mark or ".,"
        if _NUMBER[each].fullmatch(text)
    }
    if len(values) == 1:
        return values.pop(), text.endswith("%")
    if values:
        raise ValueError(
            f"{cell!r} could be {min(values):g} or {max(values):g}. "
            'Set decimal = "." or decimal = "," in case.toml.'
        )
    if any(form.fullmatch(text) for form in _NUMBER.values()):
        raise ValueError(f"{cell!r} does not use this table's decimal mark, {mark!r}.")
    if text.startswith("#"):
        raise ValueError(f"{cell!r} is a spreadsheet error, not a number. Mend its formula.")
    if text.startswith("="):
        raise ValueError(f"{cell!r} is a formula with no stored value. Calculate and save it.")
    raise ValueError(f"{cell!r} is not a number.")


def numbers(
    sheet: Sheet,
    column: int,
    mark: str | None,
    unit: Fraction = Fraction(1),
    *,
    required: bool = True,
    percent: bool = False,
) -> np.ndarray:
    """A column as floats in our units. Empty cells, if they are allowed, give NaN."""
    cells = sheet.columns[column]
    if cells.dtype != object or (mark == "." and all(type(cell) is str for cell in cells)):
        try:
            values = cells.astype(float)
            if np.isfinite(values).all():
                return values * unit.numerator / unit.denominator
        except ValueError:
            pass  # the loop below reads what it can and names the rest
    values, faults = np.full(len(cells), np.nan), []
    for row, cell in enumerate(cells):
        try:
            if is_empty(cell):
                if required:
                    raise ValueError("the cell is empty; it needs a number.")
                continue
            value, signed = _number(cell, mark)
            if not np.isfinite(value):
                raise ValueError(f"{cell} is not a finite number.")
            if signed and not percent:
                raise ValueError(f"{cell!r} is a percentage; this column needs a plain number.")
            values[row] = value / 100 if signed else value * unit.numerator / unit.denominator
        except ValueError as error:
            faults.append((row, str(error)))
    if faults:
        raise CaseError(*report(sheet, column, faults))
    return values


def time_form(cells: np.ndarray) -> str | None:
    """`date`, `clock` or `number`, going by the first filled cell."""
    cell = next((cell for cell in cells if not is_empty(cell)), "")
    text = str(cell).strip()
    if isinstance(cell, dt.timedelta | dt.time) or _CLOCK.fullmatch(text):
        return "clock"
    if any(form.fullmatch(_plain(text)) for form in _NUMBER.values()):
        return "number"
    return "date" if isinstance(cell, dt.date) or _DATE.match(text) else None


def clock_seconds(sheet: Sheet, column: int) -> np.ndarray:
    """`HH:MM`, `HH:MM:SS` or a duration, as seconds."""
    seconds, faults = [], []
    for row, cell in enumerate(sheet.columns[column]):
        if isinstance(cell, dt.timedelta):
            seconds.append(cell.total_seconds())
        elif found := _CLOCK.fullmatch(str(cell).strip()):
            hours = int(found[1])
            if found[4]:
                hours = hours % 12 + 12 * (found[4].lower() == "pm")
            rest = float((found[3] or "0").replace(",", "."))
            seconds.append(hours * 3600 + int(found[2]) * 60 + rest)
        else:
            faults.append((row, f"{cell!r} is not a time such as 08:30:00."))
    if faults:
        raise CaseError(*report(sheet, column, faults))
    return np.array(seconds)


def timestamps(sheet: Sheet, column: int, date_order: str | None) -> pd.DatetimeIndex:
    """Dates with or without a time. Those with an offset become UTC."""
    texts = [re.sub(r"(:\d\d),(\d)", r"\1.\2", str(cell).strip()) for cell in sheet.columns[column]]
    loose = {row: m for row, text in enumerate(texts) if (m := _DAY_AND_MONTH.fullmatch(text))}
    order = date_order or _date_order(sheet, column, loose)
    for row, found in loose.items():
        day, month = (found[1], found[2]) if order == "dmy" else (found[2], found[1])
        year = found[3] if len(found[3]) == 4 else f"20{found[3]}"
        texts[row] = f"{year}-{month:0>2}-{day:0>2}{found[4]}" if int(month) <= 12 else ""
    series = pd.Series(texts)
    stamps = pd.to_datetime(series, format="ISO8601", utc=True, errors="coerce")
    spelled = stamps.isna() & series.str.contains("[A-Za-z,]") & series.map(_DATE.match).notna()
    if spelled.any():
        rest = pd.to_datetime(series[spelled], format="mixed", utc=True, errors="coerce")
        stamps = stamps.dt.as_unit("us").fillna(rest)
    faults = [
        (int(row), f"{sheet.columns[column][row]!r} is not a timestamp such as 2024-01-31 08:30.")
        for row in np.flatnonzero(stamps.isna())
    ]
    if faults:
        raise CaseError(*report(sheet, column, faults))
    return pd.DatetimeIndex(stamps).tz_localize(None)


def _date_order(sheet: Sheet, column: int, dates: dict[int, re.Match[str]]) -> str:
    for found in dates.values():
        if max(int(found[1]), int(found[2])) > 12:
            return "dmy" if int(found[1]) > 12 else "mdy"
    for row, found in dates.items():
        if int(found[1]) != int(found[2]):
            raise CaseError(
                f"{sheet.place(row, column)}: in {found[0]!r} the day could be the month. "
                'Set date_order = "dmy" or "mdy" in case.toml, or write dates as 2024-01-31.'
            )
    return "dmy"
