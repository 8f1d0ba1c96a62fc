"""Writing that loses nothing: folders and files appear whole or not at all."""

from __future__ import annotations

import hashlib
import itertools
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pandas as pd

from shipems.errors import ShipemsError
from shipems.files.units import escape

# Lists the files of a folder that shipems wrote and nobody has changed since.
Ours = Callable[[Path], set[Path]]
# What Finder, Explorer, Jupyter and spreadsheets leave in a folder that was only looked at.
_LITTER = re.compile(r"\.DS_Store|Thumbs\.db|desktop\.ini|\.ipynb_checkpoints|\.~lock\..*#")


def digest(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()[:16]


def _beside(path: Path, role: str) -> Path:
    return path.with_name(f".{path.name}.{role}-{uuid.uuid4().hex[:8]}")


def check_replaceable(folder: Path, ours: Ours | None = None) -> None:
    """Refuse a folder that cannot be written, or whose files would be lost by writing it."""
    holder = next(path for path in folder.resolve().parents if path.exists())
    if not holder.is_dir() or not os.access(holder, os.W_OK):
        raise ShipemsError(f"{folder}: cannot be written, as {holder} is no writable folder.")
    if not folder.exists():
        return
    if not folder.is_dir():
        raise ShipemsError(f"{folder}: is a file. Choose a new or empty folder.")
    own = ours(folder) if ours else set()
    files = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    for other in (path.relative_to(folder) for path in files if path not in own):
        if not any(map(_LITTER.fullmatch, other.parts)):
            raise ShipemsError(
                f"{folder}: holds {other}, which would be lost. Choose a new or empty folder."
            )


@contextmanager
def written_whole(folder: Path, ours: Ours | None = None) -> Iterator[Path]:
    """Give a staging folder, and put it in the place of `folder` once the block has succeeded."""
    check_replaceable(folder, ours)
    target = folder.resolve()
    if re.fullmatch(r"\..+\.new-\w{8}", target.parent.name):  # part of a larger whole
        target.mkdir()
        yield target
        return
    staging, old = _beside(target, "new"), _beside(target, "old")
    try:
        staging.mkdir(parents=True)
        yield staging
    except BaseException as error:
        shutil.rmtree(staging, ignore_errors=True)
        if isinstance(error, OSError):
            raise ShipemsError(f"{folder}: could not be written: {_cause(error)}.") from None
        raise
    with _kept_on_failure(staging, target):
        check_replaceable(folder, ours)
        if target == Path.cwd():  # a shell that stands in the folder would be left in a deleted one
            old.mkdir()
            moves = [(entry, old / entry.name) for entry in target.iterdir()]
            moves += [(entry, target / entry.name) for entry in staging.iterdir()]
        else:
            moves = [(target, old)] if target.exists() else []
            moves.append((staging, target))
        with ExitStack() as undo:
            if old.exists():
                undo.callback(old.rmdir)
            for source, destination in moves:
                source.rename(destination)
                undo.callback(destination.rename, source)
            undo.pop_all()
    for spent in (old, staging):
        shutil.rmtree(spent, ignore_errors=True)


@contextmanager
def replaced_file(path: Path) -> Iterator[Path]:
    """Give a temporary path, and move it to `path` once the block has succeeded."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = _beside(path, "new")
    try:
        yield temporary
    except BaseException:
        temporary.unlink(missing_ok=True)
        raise
    with _kept_on_failure(temporary, path):
        temporary.replace(path)


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).rstrip(".")


@contextmanager
def _kept_on_failure(new: Path, target: Path) -> Iterator[None]:
    """Windows cannot rename what a program has open. Finished work then stays beside its target."""
    try:
        yield
    except (OSError, ShipemsError) as error:
        stem, suffix = (target.name, "") if new.is_dir() else (target.stem, target.suffix)
        names = (target.with_name(f"{stem}-new{n or ''}{suffix}") for n in itertools.count())
        with suppress(OSError):
            new = new.rename(next(name for name in names if not name.exists()))
        raise ShipemsError(
            f"{target}: could not be replaced: {_cause(error)}. The new one is kept as {new}."
        ) from None


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Numbers keep full precision, and names stay text in a spreadsheet."""
    frame = frame.reset_index(drop=frame.index.name is None)
    for column in frame.columns:
        if frame[column].dtype == bool:
            frame[column] = frame[column].map({True: "yes", False: "no"})
        elif not pd.api.types.is_numeric_dtype(frame[column]):
            frame[column] = frame[column].map(escape, na_action="ignore")
    header = [escape(str(column)) for column in frame.columns]
    frame.to_csv(path, index=False, header=header, encoding="utf-8", lineterminator="\n")
