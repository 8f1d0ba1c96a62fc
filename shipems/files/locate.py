"""Find a case: its folder or workbook, the table in each file, and its settings."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from shipems.errors import CaseError, nearest, suggest
from shipems.files import workbooks
from shipems.files.settings_file import read_settings_file
from shipems.files.units import fold
from shipems.files.workbooks import Worksheet

REQUIRED_TABLES = ("loads", "generators", "demand")
HELD_TABLES = ("outlook", "availability", "prices")  # each row holds until the next
TABLES = (*REQUIRED_TABLES, "storage", "lines", "events", *HELD_TABLES)
_SUFFIXES = (".csv", ".tsv", ".txt", *workbooks.SUFFIXES)
# These may lie in a case's folder without a note: they hold no table.
_DOCUMENTS = (".md", ".rst", ".pdf", ".docx", ".html", ".ipynb", ".py", ".png", ".jpg", ".svg")
_COMPANIONS = ("readme", "license", "licence", "expected", "thumbs", "desktop")
_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries data/ and notebooks/ inside the package; a checkout has them beside it.
INSTALLED = (_PACKAGE / "bundled").is_dir()
HOME = _PACKAGE / "bundled" if INSTALLED else _PACKAGE.parent


@dataclass(frozen=True)
class Contents:
    """What a folder or a workbook holds. `settings_in` is the place for its settings."""

    tables: dict[str, Path | Worksheet]
    settings: dict[str, object]
    settings_in: str


@dataclass(frozen=True)
class _Entry:
    """A file or a sheet. `stem` is the table that its name stands for; the settings are `case`."""

    label: str
    stem: str
    source: Path | Worksheet

    @property
    def readable(self) -> bool:
        if isinstance(self.source, Worksheet):
            return True
        suffixes = (".toml",) if self.stem == "case" else _SUFFIXES
        return self.source.suffix.lower() in suffixes and len(self.source.suffixes) == 1

    def remedy(self, table: str) -> str:
        """How to have it read as that table."""
        if isinstance(self.source, Worksheet):
            return f"Did you mean {'settings' if table == 'case' else table!r}?"
        if table == "case":
            return "Did you mean 'case.toml'?"
        suffix = self.source.suffix.lower()
        if suffix in _SUFFIXES:
            return f"Did you mean '{table}{suffix}'?"
        return f"Save it in another format, as '{table}.csv' or '{table}.xlsx'."


def bundled_cases() -> list[str]:
    return sorted(path.parent.name for path in HOME.glob("data/*/loads.csv"))


def find_case(source: str | Path) -> Path:
    try:
        path = Path(source).expanduser()
        exists = path.exists()
    except (OSError, RuntimeError) as error:
        raise CaseError(f"{source}: cannot be read ({error}).") from None
    if str(source) in bundled_cases() and not (path.is_dir() and _holds_tables(path)):
        return HOME / "data" / source
    if not exists:
        raise CaseError(
            f"{source}: no such folder, workbook or bundled case. "
            + suggest(str(source), bundled_cases())
        )
    if not path.is_dir() and not _is_workbook(path):
        raise CaseError(
            f"{source}: a case is a folder or an .xlsx workbook. Give its folder, "
            "or save it as .xlsx."
        )
    return path


def find_tables(path: Path, problems: list[str], notes: list[str]) -> Contents:
    entries = _sheets(path, notes) if path.is_file() else _entries(path, notes)
    found = _sort_entries(path, entries, problems, notes)
    own = found.pop("case", None)
    tables = {table: entry.source for table, entry in found.items()}
    if path.is_file() and path.with_name("case.toml").is_file():
        notes.append(f"The case.toml beside {path.name} is read only if the case is their folder.")
    if not own:
        return Contents(tables, {}, "sheet 'settings'" if path.is_file() else "case.toml")
    try:
        return Contents(tables, read_settings_file(own.source, notes), own.label)
    except CaseError as error:
        problems.extend(error.problems)
        return Contents(tables, {}, own.label)


def _is_workbook(path: Path) -> bool:
    return path.suffix.lower() in workbooks.SUFFIXES


def _listing(folder: Path) -> list[Path]:
    """Without hidden files, and those that a spreadsheet keeps while it has one open."""
    try:
        return sorted(path for path in folder.iterdir() if path.name[0] not in ".~")
    except OSError as error:
        raise CaseError(f"{folder}: cannot be read: {error.strerror}.") from None


def _holds_tables(folder: Path) -> bool:
    return any(fold(file.stem) in TABLES or _is_workbook(file) for file in _listing(folder))


def _stem(name: str) -> str:
    return "case" if fold(name) == "settings" else fold(name)


def _sheets(book: Path, notes: list[str]) -> list[_Entry]:
    sheets = workbooks.visible_worksheets(book, notes)
    return [_Entry(f"sheet {sheet.title!r}", _stem(sheet.title), sheet) for sheet in sheets]


def _entries(folder: Path, notes: list[str]) -> list[_Entry]:
    """A folder's files that may hold data. If one workbook holds the tables, its sheets too."""
    files = []
    for path in _listing(folder):
        if path.is_dir():
            if fold(path.name) in TABLES or any(path.glob("*.xls*")) or _holds_loose_tables(path):
                notes.append(f"The folder {path.name} is not part of a case and was skipped.")
        elif path.suffix.lower() not in _DOCUMENTS and fold(path.stem) not in _COMPANIONS:
            files.append(path)
    entries = []
    books = [file for file in files if _is_workbook(file)]
    if len(books) == 1 and not any(fold(file.stem) in TABLES for file in files):
        entries = _sheets(books[0], notes)
        files.remove(books[0])
    return entries + [_Entry(file.name, _stem(file.name.split(".")[0]), file) for file in files]


def _holds_loose_tables(folder: Path) -> bool:
    return any(any(folder.glob(f"{table}*.csv")) for table in TABLES)


def _sort_entries(
    path: Path, entries: list[_Entry], problems: list[str], notes: list[str]
) -> dict[str, _Entry]:
    """Each entry is read, or noted, or refused as a slip for a table that is absent."""
    found: dict[str, _Entry] = {}
    strays = []
    for entry in entries:
        if entry.stem not in (*TABLES, "case") or not entry.readable:
            strays.append(entry)
        elif entry.stem in found:
            both = f"{found[entry.stem].label} and {entry.label}"
            problems.append(f"{path}: {both} both give {entry.stem}. Keep one.")
        else:
            found[entry.stem] = entry
    absent = [table for table in (*TABLES, "case") if table not in found]
    for entry in strays:
        meant = nearest(entry.stem, absent, cutoff=0.8)
        # Cases from before there were held tables must still read.
        if meant and meant not in HELD_TABLES:
            absent.remove(meant)
            problems.append(f"{path}: {entry.label} is not read. {entry.remedy(meant)}")
            continue
        meant = nearest(entry.stem, [table for table in HELD_TABLES if table in absent], 0.55)
        hint = f" {entry.remedy(meant)}" if meant else ""
        notes.append(f"{entry.label} is not part of a case and was skipped.{hint}")
    problems.extend(
        f"{path}: the {table} table is missing ({table}.csv, or a visible sheet named {table})."
        for table in REQUIRED_TABLES
        if table in absent
    )
    return found
