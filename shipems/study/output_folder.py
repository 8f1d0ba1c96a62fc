"""The folder that `shipems reproduce` writes to."""

from __future__ import annotations

import json
import shutil
import threading
from collections.abc import Iterable, Mapping
from pathlib import Path

from shipems.errors import ShipemsError
from shipems.files.locate import HOME
from shipems.files.writing import digest, replaced_file

LEDGER = ".shipems-written.json"  # the digest of each file that shipems wrote


class OutputFolder:
    """Outside the checkout, it replaces only files that shipems wrote and nobody has changed."""

    def __init__(self, path: Path) -> None:
        if path.exists() and not path.is_dir():
            raise ShipemsError(f"{path}: is a file. Choose a folder.")
        self.path = path
        self.is_checkout = path.resolve() == HOME
        self._lock = threading.Lock()  # notebooks that run side by side share the ledger
        self._written: dict[str, str] = {}
        if (path / LEDGER).exists():
            self._written = json.loads((path / LEDGER).read_text(encoding="utf-8"))

    def check(self, names: Iterable[str]) -> None:
        """Raise if one of these files may not be replaced. Names are relative to the folder."""
        if self.is_checkout:
            return
        for name in names:
            file = self.path / name
            if file.exists() and (file.is_dir() or self._written.get(name) != digest(file)):
                raise ShipemsError(
                    f"{file}: was changed, or is not from shipems, and would be overwritten. "
                    "Move it, or choose another --out."
                )

    def publish(self, files: Mapping[str, Path]) -> None:
        """Copy each file into the folder, under the name that is its key."""
        with self._lock:
            self.check(files)
            try:
                for name, source in files.items():
                    with replaced_file(self.path / name) as copy:
                        shutil.copyfile(source, copy)
                    self._written[name] = digest(source)
            finally:
                if not self.is_checkout:
                    with replaced_file(self.path / LEDGER) as ledger:
                        ledger.write_text(json.dumps(self._written, indent=1), encoding="utf-8")
