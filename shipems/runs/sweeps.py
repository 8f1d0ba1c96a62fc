"""Many runs, one tidy table."""

from __future__ import annotations

import inspect
import itertools
import json
import logging
import pickle
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, as_completed
from functools import partial
from pathlib import Path
from typing import Any

import loky
import numpy as np
import pandas as pd

from shipems.errors import CaseError, ShipemsError, suggest
from shipems.files.writing import replaced_file
from shipems.results.result import Result
from shipems.results.scoring import versions
from shipems.runs import parcel
from shipems.runs.progress import progress_bar
from shipems.runs.runner import run
from shipems.ship.case import Case

log = logging.getLogger("shipems")
Row = dict[str, Any]
Measure = Callable[[Result], Mapping[str, Any]]
COLUMNS = (
    "operability",
    "objective",
    "energy_not_served_mj",
    "surplus_mj",
    "max_gap",
    "protection_steps",
)


def sweep(
    make: Callable[..., Case | Mapping[str, Any]],
    grid: Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]],
    *,
    measure: Measure | None = None,
    workers: int | None = None,
    client: Any = None,
    store: str | Path | None = None,
    progress: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """Run `make(**point)` for each point of `grid`, and return one row per point, in order.

    `grid` is a dict of lists, of which every combination is run, or a list of points. `make` gives
    a case, or a dict of `run`'s arguments. `options` go to every run, and `measure(result)` adds
    columns. A run that fails has its message in the column `error`, and the others go on.

    Runs use `workers` new processes (default: one per core), or a Dask `client`. With a `store`
    folder each row is kept as it finishes, and a later call runs only what is missing or changed.
    A row that involves a function or class is kept only until its sweep has finished.
    """
    known = inspect.signature(run).parameters
    for name in options.keys() - known:
        raise CaseError(f"sweep: unknown option {name!r}. {suggest(name, known)}")
    if workers is not None and (client is not None or workers < 1):
        raise CaseError("sweep: give either a Dask client, or workers of 1 or more.")
    points, workers, code = _points(grid), workers or loky.cpu_count(), parcel.code_on_disk()
    rows: dict[int, Row] = {}
    files: dict[int, Path] = {}
    packed: dict[int, bytes] = {}

    def start(index: int) -> Row | None:
        """The point's row, or None if its run is packed for a worker."""
        made = make(**points[index])
        arguments = options | (dict(made) if isinstance(made, Mapping) else {"case": made})
        job = partial(_one_run, arguments, measure, code)
        if store is not None:  # code may read what no digest can see, such as a file
            kind = ".resume" if any(map(callable, [measure, *arguments.values()])) else ".json"
            files[index] = Path(store, parcel.identity([job, versions()]) + kind)
            if files[index].exists():
                return dict(json.loads(files[index].read_text(encoding="utf-8")))
        if client is None and workers == 1:
            return job()
        packed[index] = parcel.pack(job)
        return None

    def finished() -> Iterator[tuple[int, Row]]:
        for index in range(len(points)):
            if row := _caught(partial(start, index)):
                yield index, row
        yield from _in_parallel(packed, workers, client)

    with progress_bar(len(points), "sweep", progress) as bar:
        for index, row in finished():
            rows[index] = row
            if index in files and not row["error"] and not files[index].exists():
                with replaced_file(files[index]) as file:
                    file.write_text(json.dumps(row), encoding="utf-8")
            bar.update()
    for file in files.values():
        if file.suffix == ".resume":
            file.unlink(missing_ok=True)
    if failed := [row["error"] for row in rows.values() if row["error"]]:
        log.warning(
            "%d of %d runs failed; see the column 'error'. %s", len(failed), len(rows), failed[0]
        )
    measured = pd.DataFrame([dict.fromkeys(COLUMNS, np.nan) | rows[i] for i in range(len(points))])
    measured["error"] = measured.pop("error")
    table = pd.DataFrame(points)
    return table.join(measured.rename(columns={name: f"{name}_result" for name in table}))


def _points(grid: Any) -> list[Row]:
    if isinstance(grid, Mapping):
        for name, values in grid.items():
            if isinstance(values, str) or not isinstance(values, Iterable):
                raise CaseError(f"sweep: grid[{name!r}] must be a list of values, not {values!r}.")
        grid = [zip(grid, values, strict=True) for values in itertools.product(*grid.values())]
    if not (points := [dict(point) for point in grid]):
        raise CaseError("sweep: the grid has no points.")
    return points


def _caught(call: Callable[[], Any]) -> Any:
    try:
        return call()
    except Exception as error:
        return {"error": f"{type(error).__name__}: {error}"}


def _one_run(arguments: Mapping[str, Any], measure: Measure | None, code: str) -> Row:
    if code != parcel.CODE_IMPORTED:
        raise ShipemsError("This Python runs another shipems than the one on disk. Restart it.")
    result = run(**arguments, progress=False)
    row = {name: result.summary[name] for name in COLUMNS} | dict(
        measure(result) if measure else {}
    )
    # A fresh row goes through JSON too, so that it equals a stored one.
    return dict(json.loads(json.dumps(row, default=lambda value: value.tolist())), error="")


def _unpacked(job: bytes, log_level: int) -> Any:
    if log.getEffectiveLevel() != log_level:  # a worker is as quiet as its caller
        log.setLevel(log_level)
    return _caught(lambda: pickle.loads(job)())


def _in_parallel(jobs: Mapping[int, bytes], workers: int, client: Any) -> Iterator[tuple[int, Row]]:
    if not jobs:
        return
    if client is not None:
        executor = client.get_executor(pure=False)
    else:  # never reused, as a process remembers the modules that it has imported
        executor = loky.ProcessPoolExecutor(min(workers, len(jobs)), env={"OMP_NUM_THREADS": "1"})
    lost = []
    try:
        level = log.getEffectiveLevel()
        futures = {executor.submit(_unpacked, job, level): index for index, job in jobs.items()}
        for future in as_completed(futures):
            if not isinstance(future.exception(), BrokenExecutor):
                yield futures[future], _caught(future.result)
            elif len(jobs) == 1:
                yield futures[future], {"error": "The process died, perhaps for want of memory."}
            else:
                lost.append(futures[future])
    except BaseException:
        executor.shutdown(**({"wait": False} if client else {"kill_workers": True}))
        raise
    executor.shutdown()
    for index in lost:  # one process died and took the pool down: find out whose
        yield from _in_parallel({index: jobs[index]}, workers, client)
