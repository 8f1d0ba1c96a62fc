"""Find a case: its folder or workbook, the table in each file, and its settings."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from shipems.errors import CaseError, nearest, suggest
from shipems.files.sheets import is_empty, read_text
from shipems.files.units import fold
from shipems.files.workbooks import Worksheet, worksheets

REQUIRED_TABLES = ("loads", "generators", "demand")
HELD_TABLES = ("outlook", "availability", "prices")  # each row holds until the next
TABLES = (*REQUIRED_TABLES, "storage", "lines", "events", *HELD_TABLES)
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries data/ and notebooks/ inside the package; a checkout has them beside it.
INSTALLED = (_PACKAGE / "bundled").is_dir()
HOME = _PACKAGE / "bundled" if INSTALLED else _PACKAGE.parent


def bundled_cases() -> list[str]:
    return sorted(path.parent.name for path in HOME.glob("data/*/loads.csv"))


def find_case(source: str | Path) -> Path:
    path = Path(source).expanduser()
    if str(source) in bundled_cases() and not (path.is_dir() and _holds_tables(path)):
        return HOME / "data" / source
    if not path.exists():
        raise CaseError(
            f"{source}: no such folder, workbook or bundled case. "
            + suggest(str(source), bundled_cases())
        )
    if path.is_file() and path.suffix.lower() != ".xlsx":
        raise CaseError(f"{source}: a case is a folder or an .xlsx workbook. Give its folder.")
    return path


def _holds_tables(folder: Path) -> bool:
    return any(fold(file.stem) in TABLES or file.suffix == ".xlsx" for file in folder.iterdir())


def find_tables(
    path: Path, problems: list[str], notes: list[str]
) -> tuple[dict[str, Any], dict[str, Any], str]:
    """The source of each table, the settings, and the name of the settings' source."""
    files = [] if path.is_file() else sorted(f for f in path.iterdir() if f.name[0] not in ".~")
    books = [file for file in files if file.suffix.lower() == ".xlsx"]
    if path.is_file():
        books = [path]
    entries: dict[str, tuple[str, Any]] = {}
    if len(books) == 1 and not any(fold(file.stem) in TABLES for file in files):
        for sheet in worksheets(books[0]):
            entries[f"sheet {sheet.title!r}"] = (fold(sheet.title), sheet)
        files = [file for file in files if file != books[0]]
    for file in files:
        if file.is_file() and file.suffix.lower() in (*_SUFFIXES, ".toml", ".xls", ".ods"):
            entries[file.name] = (fold(file.name.split(".")[0]), file)
    found = _sort_entries(path, entries, problems, notes)
    label, source = found.pop("case", ("case.toml", None))
    try:
        settings = _settings(source, notes) if source else {}
    except CaseError as error:
        problems.extend(error.problems)
        settings = {}
    return {table: source for table, (_, source) in found.items()}, settings, label


def _sort_entries(
    path: Path, entries: Mapping[str, tuple[str, Any]], problems: list[str], notes: list[str]
) -> dict[str, tuple[str, Any]]:
    found: dict[str, tuple[str, Any]] = {}
    strays = {}
    for label, (stem, source) in entries.items():
        table = "case" if stem == "settings" else stem
        suffixes = (".toml",) if table == "case" else _SUFFIXES
        readable = isinstance(source, Worksheet) or (
            source.suffix.lower() in suffixes and len(source.suffixes) == 1
        )
        if table not in (*TABLES, "case") or not readable:
            strays[label] = stem
        elif found.setdefault(table, (label, source))[0] != label:
            problems.append(f"{path}: {found[table][0]} and {label} both give {table}. Keep one.")
    absent = [table for table in (*TABLES, "case") if table not in found]
    for label, stem in strays.items():
        meant = nearest(stem, absent, cutoff=0.8)
        if meant and meant not in HELD_TABLES:  # cases from before there were any must still read
            absent.remove(meant)
            wanted = "case.toml" if meant == "case" else f"{meant}.csv"
            wanted = meant if label.startswith("sheet ") else wanted
            problems.append(f"{path}: {label} is not read. Did you mean {wanted!r}?")
        else:
            meant = nearest(stem, [table for table in HELD_TABLES if table in absent], 0.55)
            hint = f" Did you mean '{meant}.csv'?" if meant else ""
            notes.append(f"{label} is not part of a case and was skipped.{hint}")
    problems.extend(
        f"{path}: the {table} table is missing ({table}.csv, or a sheet named {table})."
        for table in REQUIRED_TABLES
        if table in absent
    )
    return found


def _settings(source: Path | Worksheet, notes: list[str]) -> dict[str, Any]:
    pairs: list[tuple[str, Any]] = []
    if isinstance(source, Path):
        try:
            pairs += tomllib.loads(read_text(source, None, notes).replace("\r\n", "\n")).items()
        except tomllib.TOMLDecodeError as error:
            raise CaseError(
                f'{source.name}: {error}. Write lines such as horizon = 60 or demand_unit = "kW".'
            ) from None
    else:
        for number, row in source.rows():
            key, *values = [cell for cell in row if not is_empty(cell)] or ["key"]
            if fold(key) in ("key", "setting", "name"):
                continue
            if not values:
                raise CaseError(f"sheet {source.title!r}, row {number}: {key!r} has no value.")
            pairs.append((key, _cell_value(values[0]) if len(values) == 1 else values))
    settings: dict[str, Any] = {}
    for key, value in pairs:
        if settings.setdefault(fold(key), value) != value:
            raise CaseError(f"settings: {fold(key)} is given twice, with different values.")
    return settings


def _cell_value(cell: Any) -> Any:
    """A settings cell may hold a number, a truth value or a list as text."""
    if not isinstance(cell, str):
        return cell
    text = f"[{cell}]" if re.fullmatch(r"[\d.e -]+(,[\d.e -]+){2}", cell) else cell
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return cell
