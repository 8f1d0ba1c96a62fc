"""Time and memory of one call, in a process of its own.

memory-profiler samples a whole process, so a measurement inside a notebook would count the
notebook too. The new process has itself watched, as `sys.executable` may be only a launcher.
"""

from __future__ import annotations

import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Generic, ParamSpec, TypeVar

from memory_profiler import memory_usage

from shipems.errors import ShipemsError
from shipems.runs.parcel import pack

MB_PER_MIB = 2**20 / 1e6
Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


@dataclass(frozen=True)
class Measured(Generic[Value]):
    """`imports_mb` is the memory before the call; `peak_mb` includes it."""

    value: Value
    seconds: float
    peak_mb: float
    imports_mb: float


def measure(
    call: Callable[Arguments, Value], *args: Arguments.args, **kwargs: Arguments.kwargs
) -> Measured[Value]:
    """Run `call(*args, **kwargs)` in a fresh Python that has imported shipems and nothing else."""
    with tempfile.TemporaryDirectory() as scratch:
        job = Path(scratch, "job")
        job.write_bytes(pack(partial(call, *args, **kwargs)))
        done = subprocess.run([sys.executable, "-m", __name__, job], stderr=subprocess.PIPE)
        if done.returncode:
            cause = done.stderr.decode(errors="replace")[-2000:] or f"exit code {done.returncode}"
            raise ShipemsError(f"The measured call failed:\n{cause}")
        value, seconds, peak, imports = pickle.loads(job.read_bytes())
    return Measured(value, seconds, max(peak, imports) * MB_PER_MIB, imports * MB_PER_MIB)


def _work(job: Path) -> None:
    imports = memory_usage(-1, interval=0.01, timeout=0.01, max_usage=True)
    call = pickle.loads(job.read_bytes())

    def timed() -> tuple[object, float]:
        began = time.perf_counter()
        return call(), time.perf_counter() - began

    peak, found = memory_usage(timed, interval=0.01, max_usage=True, retval=True, max_iterations=1)
    job.write_bytes(pack((*found, peak, imports)))


if __name__ == "__main__":
    _work(Path(sys.argv[1]))
