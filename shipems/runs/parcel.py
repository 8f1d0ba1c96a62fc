"""Work for another process, packed together with the user's code as it is at this moment."""

from __future__ import annotations

import hashlib
import io
import os
import re
import sys
import sysconfig
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import CodeType

import cloudpickle

from shipems.ship.case import Case

PACKAGE = Path(__file__).parents[1]
_LIBRARIES = (sysconfig.get_path("stdlib"), f"{PACKAGE}{os.sep}")
_PACKING = threading.Lock()  # all threads share cloudpickle's list of modules


def stamp(files: Iterable[Path]) -> str:
    """A digest of text files, whatever their line endings."""
    ordered = sorted(files, key=Path.as_posix)
    lines = (
        line for file in ordered for line in [file.name.encode(), *file.read_bytes().splitlines()]
    )
    return hashlib.sha256(b"\n".join(lines)).hexdigest()[:16]


def code_on_disk() -> str:
    return stamp(PACKAGE.rglob("[!.]*.py"))


CODE_IMPORTED = code_on_disk()


def _is_users_own(module: object) -> bool:
    file = str(getattr(module, "__dict__", {}).get("__file__"))  # a lazy module must not wake
    is_library = file.startswith(_LIBRARIES) or re.search("(site|dist)-packages", file)
    return file.endswith(".py") and not is_library


@contextmanager
def _own_modules_by_value() -> Iterator[None]:
    """Pickle would only name a function of the user's module, and leave out the values it reads."""
    own = {
        module
        for name, module in list(sys.modules.items())
        if _is_users_own(module)
        and module.__name__ == name
        and name not in cloudpickle.list_registry_pickle_by_value()
    }
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def pack(work: object) -> bytes:
    with _PACKING, _own_modules_by_value():
        return bytes(cloudpickle.dumps(work))


def identity(work: object) -> str:
    """A digest of what `pack` would send, less what differs from one Python process to the next."""
    packed = io.BytesIO()
    with _PACKING, _own_modules_by_value():
        _Comparable(packed).dump(work)
    return hashlib.sha256(packed.getvalue()).hexdigest()[:24]


class _Comparable(cloudpickle.Pickler):
    def persistent_id(self, thing: object) -> list[object] | None:
        if isinstance(thing, CodeType):  # without the file, which Jupyter names after its process
            return [thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames]
        return [thing.name, thing.start, thing.fingerprint] if type(thing) is Case else None

    def reducer_override(self, thing: object) -> object:
        parts = super().reducer_override(thing)
        if isinstance(thing, type) and parts is not NotImplemented:  # without its random label
            return (type, (thing.__name__, thing.__bases__), *parts[2:])
        return parts
