"""Cells to numbers. What could be read in two ways is refused."""

from __future__ import annotations

import contextlib
import re
import unicodedata
from collections.abc import Iterable, Mapping
from fractions import Fraction
from numbers import Real

import numpy as np
import pandas as pd

from shipems.errors import CaseError
from shipems.files.sheets import Sheet, is_empty
from shipems.files.units import words

SHOWN_PER_COLUMN = 3

_NUMBER = {
    mark: re.compile(
        rf"[+-]?(([1-9]\d{{0,2}}([{group} '’]\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)"
        r"(e[+-]?\d+)?%?",
        re.IGNORECASE,
    )
    for mark, group in [(".", ","), (",", ".")]
}
_WITH_UNIT = re.compile(r"(.*\d) ?([^\W\d_][^\d]*)")
_GAPS = {"", "nan", "null", "none", "nil", "na", "n/a", "#n/a", "<na>", "\\n", "-", "--", "---"}
_GAPS |= {"unavailable", "unknown", "undefined", "missing", "no data", "bad", "invalid", "?"}
Units = Mapping[str, Fraction]


def report(sheet: Sheet, column: int, faults: list[tuple[int, str]]) -> list[str]:
    """Place each (row, cause); a long list is cut to its first few and a count."""
    lines = [f"{sheet.place(row, column)}: {cause}" for row, cause in faults[:SHOWN_PER_COLUMN]]
    if len(faults) > SHOWN_PER_COLUMN:
        lines[-1] += f" ({len(faults) - SHOWN_PER_COLUMN} more cells in this column are bad.)"
    return lines


def refuse(sheet: Sheet, column: int, codes: np.ndarray, causes: dict[int, str]) -> None:
    """Raise for the rows whose distinct cell, by its code, has a cause."""
    if causes:
        rows = np.flatnonzero(np.isin(codes, list(causes))).tolist()
        raise CaseError(*report(sheet, column, [(row, causes[codes[row]]) for row in rows]))


def _plain(cell: str) -> str:
    text = " ".join(unicodedata.normalize("NFKC", cell).split())
    return text.replace("−", "-").replace(" %", "%").removeprefix("'")


def _without_unit(cell: object, units: Units | None) -> tuple[object, Fraction | None]:
    found = units and isinstance(cell, str) and _WITH_UNIT.fullmatch(_plain(cell))
    size = units.get(words(found[2])) if units and found else None
    return (found[1], size) if found and size else (cell, None)


def is_number(cell: object, units: Units | None = None) -> bool:
    text = _plain(str(_without_unit(cell, units)[0]))
    return any(form.fullmatch(text) for form in _NUMBER.values())


def is_gap(cell: object) -> bool:
    """What loggers write for a sample that they did not get."""
    return is_empty(cell) or (isinstance(cell, str) and cell.strip().lower() in _GAPS)


def decimal_mark(
    sheet: Sheet, columns: Iterable[int], given: str | None, units: Units
) -> str | None:
    """The mark shown by the first number that reads one way only; else `given`, if any."""
    commas = False
    for column in columns:
        if sheet.columns[column].dtype != object:
            continue
        for cell in pd.unique(sheet.columns[column]):
            if isinstance(cell, str) and ("." in cell or "," in cell):
                text = "" if ":" in cell else _plain(str(_without_unit(cell, units)[0]))
                fits = [mark for mark, form in _NUMBER.items() if text and form.fullmatch(text)]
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
    gaps: bool = False,
    units: Units | None = None,
) -> np.ndarray:
    """A column as floats in our units. A cell may give one of `units`; allowed gaps give NaN."""
    cells = sheet.columns[column]
    if cells.dtype != object or {*map(type, cells)} <= ({str, float} if mark == "." else {float}):
        with contextlib.suppress(ValueError):  # the loop below reads what it can and names the rest
            values = cells.astype(float)
            if np.isfinite(values).all():
                return values * unit.numerator / unit.denominator
    cells = np.array([str(c) if isinstance(c, bool) else c for c in cells], object)  # True == 1
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    values, causes = np.full(len(distinct), np.nan), {}
    for index, cell in enumerate(distinct):
        try:
            if is_gap(cell) if gaps else is_empty(cell):
                if required and not gaps:
                    raise ValueError("the cell is empty; it needs a number.")
                continue
            bare, own = _without_unit(cell, units)
            value, signed = _number(bare, mark)
            if not np.isfinite(value):
                raise ValueError(f"{cell} is not a finite number.")
            if signed and not percent:
                raise ValueError(f"{cell!r} is a percentage; this column needs a plain number.")
            size = Fraction(1, 100) if signed else own or unit
            values[index] = value * size.numerator / size.denominator
        except ValueError as error:
            causes[index] = str(error)
    refuse(sheet, column, codes, causes)
    return values[codes]
