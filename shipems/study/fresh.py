"""Time and memory of one call, in a process of its own.

memory-profiler samples a whole process, so a measurement inside a notebook would count the
notebook too. It watches from outside here, and the call runs exactly once.
"""

from __future__ import annotations

import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle
from memory_profiler import memory_usage

from shipems.errors import ShipemsError

MB_PER_MIB = 2**20 / 1e6


@dataclass(frozen=True)
class Measured:
    """`imports_mb` is the memory before the call; `peak_mb` includes it."""

    value: Any
    seconds: float
    peak_mb: float
    imports_mb: float


def measure(call: Callable[..., Any], *args: Any, **kwargs: Any) -> Measured:
    """Run `call(*args, **kwargs)` in a fresh Python that has imported shipems and nothing else."""
    with tempfile.TemporaryDirectory() as scratch:
        job, errors = Path(scratch, "job"), Path(scratch, "errors")
        job.write_bytes(cloudpickle.dumps((call, args, kwargs)))
        with errors.open("w") as stderr:
            process = subprocess.Popen([sys.executable, "-m", __name__, job], stderr=stderr)
            try:
                peak = memory_usage(process, interval=0.01, max_usage=True)
            finally:
                process.kill()
        if process.wait():
            raise ShipemsError(f"The measured call failed:\n{errors.read_text()[-2000:]}")
        value, seconds, imports = pickle.loads(job.read_bytes())
    return Measured(value, seconds, max(peak, imports) * MB_PER_MIB, imports * MB_PER_MIB)


def _work(job: Path) -> None:
    imports = memory_usage(-1, interval=0.01, timeout=0.01, max_usage=True)
    call, args, kwargs = pickle.loads(job.read_bytes())
    began = time.perf_counter()
    value = call(*args, **kwargs)
    job.write_bytes(cloudpickle.dumps((value, time.perf_counter() - began, imports)))


if __name__ == "__main__":
    _work(Path(sys.argv[1]))
