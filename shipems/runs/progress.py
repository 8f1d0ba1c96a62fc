"""What long work shows while it runs: a progress bar, and each note or warning once."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

log = logging.getLogger("shipems")
QUIET_S = 1.0  # shorter work shows no bar
NO_BARS = "TQDM_DISABLE"  # tqdm's own environment variable, so it hides a user's bars too


def is_watched() -> bool:
    """Whether stderr is a terminal or a notebook, and not a file or a pipe."""
    if sys.stderr is None:  # as under pythonw on Windows
        return False
    is_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return is_notebook or sys.stderr.isatty()


def progress_bar(total: int, label: str, show: bool = True) -> tqdm:
    """Plain text on stderr, which a terminal, JupyterLab and papermill all carry."""
    shown = show and is_watched() and not os.environ.get(NO_BARS)
    return tqdm(
        total=total, desc=label, disable=not shown, delay=QUIET_S, mininterval=0.5, leave=False
    )


class _FirstTime(logging.Filter):
    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        is_new = record.getMessage() not in self._said
        self._said.add(record.getMessage())
        return is_new


def drop_repeated_messages() -> logging.Filter:
    first_time = _FirstTime()
    log.addFilter(first_time)
    return first_time


@contextmanager
def each_message_once() -> Iterator[None]:
    first_time = drop_repeated_messages()
    try:
        yield
    finally:
        log.removeFilter(first_time)
