"""The settings of a case as they are written: in `case.toml`, or in a workbook's sheet."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path

from shipems.errors import CaseError
from shipems.files.sheets import is_empty, quoted
from shipems.files.sources import read_text
from shipems.files.units import fold
from shipems.files.workbooks import Worksheet

_EXAMPLE = 'Write lines such as horizon = 60 or demand_unit = "kW".'


def read_settings_file(source: Path | Worksheet, notes: list[str]) -> dict[str, object]:
    """Each key and its value, not yet checked."""
    if isinstance(source, Path):
        name, text = source.name, read_text(source, None, notes)
        pairs = list(_toml(name, re.sub("\r\n?", "\n", text)).items())
    else:
        name = source.source
        pairs = list(_pairs(source, notes))
    settings: dict[str, object] = {}
    for key, value in pairs:
        if fold(key) in settings and settings[fold(key)] != value:
            raise CaseError(f"{name}: {fold(key)} is given twice, with different values.")
        settings[fold(key)] = value
    return settings


def _toml(place: str, text: str) -> dict[str, object]:
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise CaseError(f"{place}: {error}. {_EXAMPLE}") from None
    except RecursionError:
        raise CaseError(f"{place}: a value is nested too deeply. {_EXAMPLE}") from None


def _pairs(sheet: Worksheet, notes: list[str]) -> Iterator[tuple[str, object]]:
    """A row holds a key and its value or values, or a line of TOML in one cell."""
    for number, row in sheet.rows(notes):
        filled = [cell for cell in row if not is_empty(cell)]
        if not filled or fold(filled[0]) in ("key", "setting", "name"):
            continue
        key, values = str(filled[0]), filled[1:]
        place = f"{sheet.source}, row {number}"
        if values:
            yield key, _cell_value(values[0]) if len(values) == 1 else values
        elif "=" in key:
            yield from _toml(place, key).items()
        else:
            raise CaseError(f"{place}: {quoted(filled[0])} has no value.")


def _cell_value(cell: object) -> object:
    """A cell may hold a number, a truth value or a list as text."""
    if not isinstance(cell, str):
        return cell
    text = f"[{cell}]" if re.fullmatch(r"[\d.e -]+(,[\d.e -]+){2}", cell) else cell
    try:
        return _toml("", f"value = {text}")["value"]
    except CaseError:
        return str(cell)
