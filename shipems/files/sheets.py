"""A table as cells that remember where they came from, whatever held it."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
from array import array
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from shipems.errors import CaseError
from shipems.files.limits import refuse_large, refuse_many_cells
from shipems.files.units import POWER_WORDS, TIME, UNIT_WORDS, power_unit, tidy, unescape, words
from shipems.files.workbooks import Worksheet, worksheets

TIME_SERIES = ("demand", "outlook", "availability", "prices")
HEADER_SEARCH_ROWS = 100
_VALUE = re.compile(
    r"^[+-]?[\d.,]*\d(e[+-]?\d+)? ?([kmg]?w|m?s|min|h|%)?$"  # a number
    r"|(?<![+\d-])\d+:\d\d|\d[./-]\w+[./-]\d|^\d{8}T"  # a time or a date
    r"|\b[a-z]{3,9}\.? (\d\d?,? )?(19|20)\d\d\b",
    re.I,
)

Knows = Callable[[str], bool]  # Is this cell a header that the table could have?
# A table as the user gives it: a file, a DataFrame, a list of rows or a dict of columns.
Source = (
    str | Path | Worksheet | pd.DataFrame | Sequence[Mapping[str, object]] | Mapping[str, object]
)
Row = tuple[int, Sequence[Any]]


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
        if self.rows[row] == "":  # a setting
            return f"{self.source}: {self.header[column]}"
        return f"{self.source}, row {self.rows[row]}, column {title}"

    def take(self, rows: np.ndarray) -> Sheet:
        numbers = [self.rows[row] for row in rows.tolist()]
        return replace(self, columns=[column[rows] for column in self.columns], rows=numbers)


def is_empty(cell: Any) -> bool:
    return not cell.strip() if isinstance(cell, str) else np.ndim(cell) == 0 and bool(pd.isna(cell))


def label(cell: Any) -> str:
    """A cell that stands for a name. A spreadsheet makes 101.0 of 101."""
    whole = isinstance(cell, float) and cell.is_integer()
    return "" if is_empty(cell) else unescape(tidy(int(cell) if whole else cell))


def open_sheet(
    given: Any, table: str, knows: Knows, encoding: str | None, notes: list[str]
) -> Sheet:
    """Read a text file, a worksheet, or anything that makes a DataFrame."""
    log = table in TIME_SERIES
    if isinstance(given, str | Path):
        path = Path(given)
        if path.suffix.lower() != ".xlsx":
            return _from_text(path.name, read_text(path, encoding, notes), knows, log, notes)
        given = replace(worksheets(path)[0], source=path.name)
    if isinstance(given, Worksheet):
        return _from_rows(given.source, given.rows(), knows, log, notes)
    return _from_frame(given, table)


def read_text(path: Path, encoding: str | None, notes: list[str]) -> str:
    """Decode a file by its byte-order mark, else as UTF-8, else in a Windows code page."""
    try:
        refuse_large(path.name, path.stat().st_size)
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


def _header_score(cells: Sequence[Any], knows: Knows) -> tuple[int, int]:
    """Known headers first; with none of them, the fullest row is the likeliest header."""
    filled = [label(cell) for cell in cells if not is_empty(cell)]
    return len({cell for cell in filled if knows(cell)}), len(filled)


def _from_text(source: str, text: str, knows: Knows, log: bool, notes: list[str]) -> Sheet:
    def rows(delimiter: str, strict: bool) -> Iterable[Row]:
        part = re.sub(f'" +(?=[{delimiter}\r\n]|$)', '"', text if strict else text[:200_000])
        lines = io.TextIOWrapper(io.BytesIO(part.encode()), "utf-8")  # a StringIO is 4 times larger
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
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
    sheet = _from_rows(source, rows(delimiter, strict=True), knows, log, notes)
    sheet.delimiter = delimiter
    return sheet


def _from_rows(
    source: str, rows: Iterable[Row], knows: Knows, log: bool, notes: list[str]
) -> Sheet:
    filled = (row for row in rows if not all(map(is_empty, row[1])))
    top = list(itertools.islice(filled, HEADER_SEARCH_ROWS))
    at = _header_row(source, top, knows)
    if at:
        notes.append(f"{source}: the header is in row {top[at][0]}; what is above is skipped.")
    header, body = [label(cell) for cell in top[at][1]], top[at + 1 :]
    if body and _is_unit_row(body, log):
        for column, cell in enumerate(body.pop(0)[1][: len(header)]):
            header[column] = _with_unit(header[column], label(cell))
        while log and len(body) > 1 and _is_unit_row(body, log):
            notes.append(f"{source}: row {body.pop(0)[0]} holds no time and is skipped.")
    width, numbers = len(header), array("q")
    cells: list[Any] = []
    for number, row in itertools.chain(body, filled):
        if len(row) != width:
            if not all(map(is_empty, row[width:])):
                raise CaseError(
                    f"{source}, row {number}: has {len(row)} cells under {width} headers. "
                    "A comma inside a number or a name needs quotes around the cell."
                )
            row = [*row, *[""] * width][:width]
        numbers.append(number)
        cells += row
    return Sheet(source, header, list(np.array(cells, "O").reshape(-1, width).T), numbers)


def _is_value(cell: Any) -> bool:
    """A number, a date or a time, as opposed to a title or a unit."""
    return bool(_VALUE.search(label(cell)))


def _header_row(source: str, top: list[Row], knows: Knows) -> int:
    if not top:
        raise CaseError(f"{source}: is empty; it needs a header row.")
    scores = [_header_score(cells, knows) for _, cells in top]
    at = scores.index(max(scores))
    header, below = top[at][1], top[min(at + 1, len(top) - 1)][1]
    # In a log with a row for each channel, the loads' names stand in rows of data.
    heads = any(knows(label(c)) and _is_value(b) for c, b in zip(header, below, strict=False))
    if heads or scores[at][0] > 1 or all(knows(label(c)) for c in filter(_is_value, header)):
        return at
    wide = max(scores[at][1] - 2, 2)
    above = [r for r in range(at) if scores[r][1] >= wide and not any(map(_is_value, top[r][1]))]
    if not above:
        shown = ", ".join(map(label, header[:5]))
        raise CaseError(
            f"{source}: there is no header row; row {top[at][0]} holds data ({shown}). "
            "Add a row above the data that names each column."
        )
    return max(above, key=scores.__getitem__)


def _is_unit_row(rows: list[Row], log: bool) -> bool:
    """Is the first a row of units? A power's unit over numbers tells, whatever else it holds."""
    columns = list(itertools.zip_longest(*(cells for _, cells in rows), fillvalue=""))
    power = [below for first, *below in columns if power_unit(label(first))]
    if any(_is_value(cell) for cell in rows[0][1]):
        return log and any(sum(map(_is_value, below)) > len(below) / 2 for below in power)
    return log or bool(power) or any(words(label(cell)) in TIME for cell in rows[0][1])


def _with_unit(title: str, text: str) -> str:
    """Other text, such as `Avg`, does not displace a unit that the title has."""
    unit = power_unit(text) or text.strip("()[]-")
    ending = re.search(r"[(\[_]([^(\[_]+)$", title)
    own = words(ending[1]) if ending else None
    known = own in POWER_WORDS or own in TIME
    if not unit or own == words(unit) or (known and words(unit) not in UNIT_WORDS):
        return title
    return f"{title} ({unit})"


def _from_frame(given: Any, table: str) -> Sheet:
    try:
        frame = pd.DataFrame(given)
    except (TypeError, ValueError) as error:
        raise CaseError(f"{table}: expected a DataFrame or a list of dicts ({error}).") from None
    refuse_many_cells(table, frame.size)
    rows = frame.index.tolist()
    default_index = frame.index.name is None and pd.api.types.is_integer_dtype(frame.index)
    if not default_index and frame.index.name not in frame.columns:
        unnamed = "" if table in TIME_SERIES else "time_s" if table == "events" else "name"
        if frame.index.name is not None or unnamed not in frame.columns:
            frame = frame.reset_index(names=frame.index.name or unnamed, allow_duplicates=True)
    columns = [
        column.to_numpy(float if column.dtype.kind in "fiu" else object, na_value=np.nan)
        for _, column in frame.items()
    ]
    for at, column in enumerate(columns):
        if column.dtype == object and not all(isinstance(cell, Hashable) for cell in column):
            columns[at] = np.array([c if isinstance(c, Hashable) else str(c) for c in column], "O")
    return Sheet(table, [tidy(title) for title in frame.columns], columns, rows)
