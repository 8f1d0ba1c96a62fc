"""Writing that loses nothing: folders and files appear whole or not at all."""

from __future__ import annotations

import hashlib
import os
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from shipems.errors import ShipemsError
from shipems.files.units import escape

# Lists the files of a folder that shipems wrote and nobody has changed since.
Ours = Callable[[Path], set[Path]]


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
    if other := next((path for path in files if path not in own), None):
        raise ShipemsError(
            f"{folder}: holds {other.relative_to(folder)}, which would be lost. "
            "Choose a new or empty folder."
        )


@contextmanager
def written_whole(folder: Path, ours: Ours | None = None) -> Iterator[Path]:
    """Give a staging folder, and put it in the place of `folder` once the block has succeeded."""
    check_replaceable(folder, ours)
    target = folder.resolve()
    staging, old = _beside(target, "new"), _beside(target, "old")
    inside = target == Path.cwd()
    try:
        staging.mkdir(parents=True)
        yield staging
        check_replaceable(folder, ours)
        if inside:  # a shell that stands in the folder would be left in a deleted one
            old.mkdir()
            for source, destination in [(target, old), (staging, target)]:
                for entry in list(source.iterdir()):
                    entry.rename(destination / entry.name)
        else:
            if target.exists():
                target.rename(old)
            staging.rename(target)
        shutil.rmtree(old, ignore_errors=True)
    except OSError as error:
        raise ShipemsError(f"{folder}: could not be written: {error.strerror or error}.") from None
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def replaced_file(path: Path) -> Iterator[Path]:
    """Give a temporary path, and move it to `path` once the block has succeeded."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = _beside(path, "new")
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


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
