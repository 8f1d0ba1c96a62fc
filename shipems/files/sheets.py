"""A table as cells that remember where they came from, whatever held it."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from shipems.errors import CaseError
from shipems.files.units import POWER, TIME, tidy, unescape, words

MAX_BYTES = 250_000_000
MAX_CELLS = 20_000_000
HEADER_SEARCH_ROWS = 100

Knows = Callable[[str], bool]  # Is this cell a header that the table could have?
Row = tuple[int, Sequence[Any]]


@dataclass(frozen=True)
class Worksheet:
    """One sheet of a workbook; the first, if no title is given."""

    path: Path
    title: str | None = None


@dataclass
class Sheet:
    """Raw columns under a header. `rows` holds the row numbers that the user sees."""

    source: str
    header: list[str]
    columns: list[np.ndarray]
    rows: Sequence[object]
    delimiter: str = ""

    def place(self, row: int, column: int) -> str:
        title = repr(self.header[column]) if self.header[column] else column + 1
        return f"{self.source}, row {self.rows[row]}, column {title}"


def is_empty(cell: Any) -> bool:
    return not cell.strip() if isinstance(cell, str) else np.ndim(cell) == 0 and bool(pd.isna(cell))


def open_sheet(
    given: Any, table: str, knows: Knows, encoding: str | None, notes: list[str]
) -> Sheet:
    """Read a text file, a worksheet, or anything that makes a DataFrame."""
    if isinstance(given, str | Path):
        path = Path(given)
        if path.suffix.lower() != ".xlsx":
            return _from_text(path.name, read_text(path, encoding, notes), knows, notes)
        given = Worksheet(path)
    if isinstance(given, Worksheet):
        source = given.path.name + (f", sheet {given.title!r}" if given.title else "")
        return _from_rows(source, worksheet_rows(given), knows, notes)
    return _from_frame(given, table)


def read_text(path: Path, encoding: str | None, notes: list[str]) -> str:
    """Decode a file by its byte-order mark, else as UTF-8, else in a Windows code page."""
    try:
        _refuse_large(path.name, path.stat().st_size)
        raw = path.read_bytes()
    except OSError as error:
        raise CaseError(f"{path}: cannot be read: {error.strerror}.") from None
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise CaseError(f"{path.name}: this is a workbook, not text. Save it as .xlsx or as CSV.")
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        tries = ["utf-32"]
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        tries = ["utf-16"]
    elif raw[:200].count(0) > len(raw[:200]) / 4:
        tries = ["utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"]
    elif encoding or raw.decode(errors="ignore").isascii():
        tries = ["utf-8", encoding or "cp1252"]
    else:  # some of it is UTF-8, so reading it in a code page would garble that
        tries = ["utf-8"]
    for codec in tries:
        try:
            text = raw.decode(codec)
        except UnicodeDecodeError as error:
            line = raw.count(b"\n", 0, error.start) + 1
            continue
        if codec == "cp1252" and not encoding:
            notes.append(
                f"{path.name}: not UTF-8, so read as Windows-1252. "
                'If names look wrong, set encoding in case.toml, such as encoding = "cp1251".'
            )
        return text.removeprefix("\ufeff").rstrip("\x1a\x00")
    raise CaseError(
        f"{path.name}, row {line}: not {' or '.join(tries)} text. "
        "Save it as UTF-8, or set encoding in case.toml."
    )


def _refuse_large(source: str, size: int) -> None:
    if size > MAX_BYTES:
        raise CaseError(
            f"{source}: holds {size / 1e6:,.0f} MB; the limit is {MAX_BYTES / 1e6:,.0f} MB. "
            "Export fewer columns or a shorter period."
        )


def refuse_many_cells(source: str, cells: float) -> None:
    if cells > MAX_CELLS:
        raise CaseError(
            f"{source}: about {cells:,.0f} cells; the limit is {MAX_CELLS:,}. "
            "Use a shorter period or a longer step."
        )


def _header_score(cells: Sequence[Any], knows: Knows) -> tuple[int, int]:
    """Known headers first; with none of them, the fullest row is the likeliest header."""
    filled = [unescape(tidy(cell)) for cell in cells if not is_empty(cell)]
    return len({cell for cell in filled if knows(cell)}), len(filled)


def _from_text(source: str, text: str, knows: Knows, notes: list[str]) -> Sheet:
    def rows(delimiter: str, strict: bool) -> Iterable[Row]:
        lines = io.StringIO(text if strict else text[:200_000], newline=None)
        padded = (re.sub(f'" +(?={re.escape(delimiter)}|$)', '"', line) for line in lines)
        reader = csv.reader(padded, delimiter=delimiter, skipinitialspace=True, strict=strict)
        number = 1
        try:
            for cells in reader:
                yield number, cells
                number = reader.line_num + 1
        except csv.Error as error:
            if strict:
                raise CaseError(f"{source}, row {number}: broken quoting ({error}).") from None

    def score(delimiter: str) -> tuple[int, int]:
        top = itertools.islice(rows(delimiter, strict=False), HEADER_SEARCH_ROWS)
        return max((_header_score(cells, knows) for _, cells in top), default=(0, 0))

    delimiter = max(",;\t|", key=score)
    refuse_many_cells(source, text.count(delimiter) + text.count("\n"))
    sheet = _from_rows(source, rows(delimiter, strict=True), knows, notes)
    sheet.delimiter = delimiter
    return sheet


def _from_rows(source: str, rows: Iterable[Row], knows: Knows, notes: list[str]) -> Sheet:
    filled = [row for row in rows if not all(map(is_empty, row[1]))]
    if not filled:
        raise CaseError(f"{source}: is empty; it needs a header row.")
    top = range(min(len(filled), HEADER_SEARCH_ROWS))
    at = max(top, key=lambda row: _header_score(filled[row][1], knows))
    if at:
        notes.append(f"{source}: the header is in row {filled[at][0]}; what is above is skipped.")
    header = ["" if is_empty(cell) else unescape(tidy(cell)) for cell in filled[at][1]]
    body = filled[at + 1 :]
    if body and _is_unit_row(body[0][1]):
        units = ["" if is_empty(cell) else tidy(cell).strip("()[]-") for cell in body.pop(0)[1]]
        header = [
            f"{title} ({unit})" if unit else title
            for title, unit in zip(header, units + [""] * len(header), strict=False)
        ]
    cells = np.full((len(body), len(header)), "", dtype=object)
    for index, (number, row) in enumerate(body):
        if not all(map(is_empty, row[len(header) :])):
            raise CaseError(
                f"{source}, row {number}: has {len(row)} cells under {len(header)} headers. "
                "A comma inside a number or a name needs quotes around the cell."
            )
        cells[index, : len(row)] = row[: len(header)]
    return Sheet(source, header, list(cells.T), [number for number, _ in body])


def _is_unit_row(cells: Sequence[Any]) -> bool:
    """Loggers often give each column's unit in a row of its own."""
    units = [words(str(cell)) for cell in cells if not is_empty(cell)]
    return not re.search(r"\d", "".join(units)) and any(u in POWER or u in TIME for u in units)


def _from_frame(given: Any, table: str) -> Sheet:
    try:
        frame = pd.DataFrame(given)
    except (TypeError, ValueError) as error:
        raise CaseError(f"{table}: expected a DataFrame or a list of dicts ({error}).") from None
    refuse_many_cells(table, frame.size)
    rows = frame.index.tolist()
    default_index = frame.index.name is None and pd.api.types.is_integer_dtype(frame.index)
    if not default_index and frame.index.name not in frame.columns:
        unnamed = {"demand": "", "outlook": "", "events": "time_s"}.get(table, "name")
        if frame.index.name is not None or unnamed not in frame.columns:
            frame = frame.reset_index(names=frame.index.name or unnamed, allow_duplicates=True)
    columns = [
        column.to_numpy(float if column.dtype.kind in "fiu" else object, na_value=np.nan)
        for _, column in frame.items()
    ]
    return Sheet(table, [tidy(title) for title in frame.columns], columns, rows)


def _open_workbook(path: Path, values: bool) -> Any:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            _refuse_large(path.name, sum(member.file_size for member in archive.infolist()))
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            return openpyxl.load_workbook(path, read_only=True, data_only=values)
    except (OSError, KeyError, SyntaxError, zipfile.BadZipFile) as error:
        raise CaseError(f"{path.name}: cannot be opened as an .xlsx workbook ({error}).") from None


def worksheet_titles(path: Path) -> list[str]:
    book = _open_workbook(path, values=True)
    book.close()
    return list(book.sheetnames)


def worksheet_rows(sheet: Worksheet) -> list[Row]:
    """Values as the spreadsheet shows them. A formula that was never calculated stays text."""

    def shown(cell: Any, formula: Any) -> Any:
        if cell.value is None:
            return "" if cell.data_type == "str" else formula
        if isinstance(cell.value, int | float) and "%" in cell.number_format:
            return f"{cell.value * 100:.15g}%"
        return cell.value

    books = [_open_workbook(sheet.path, values) for values in (True, False)]
    try:
        values, formulas = (book[sheet.title or book.sheetnames[0]] for book in books)
        values.reset_dimensions()
        formulas.reset_dimensions()
        rows: list[Row] = []
        count = 0
        both = zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=True)
        for number, (cells, texts) in enumerate(both, start=1):
            count += len(cells)
            refuse_many_cells(sheet.path.name, count)
            rows.append((number, list(map(shown, cells, texts))))
        return rows
    except (SyntaxError, zipfile.BadZipFile) as error:
        raise CaseError(f"{sheet.path.name}: the workbook is damaged ({error}).") from None
    finally:
        for book in books:
            book.close()
