"""Many runs, one tidy table."""

from __future__ import annotations

import hashlib
import inspect
import itertools
import json
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, as_completed
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import loky
import numpy as np
import pandas as pd

from shipems.errors import CaseError, suggest
from shipems.files.writing import replaced_file
from shipems.results.result import Result
from shipems.results.scoring import versions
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

    Runs use `workers` local processes (default: one per core), or a Dask `client`. With a `store`
    folder each row is kept as it finishes, and a later call runs only what is missing or changed.
    """
    known = inspect.signature(run).parameters
    for name in options.keys() - known:
        raise CaseError(f"sweep: unknown option {name!r}. {suggest(name, known)}")
    if workers is not None and (client is not None or workers < 1):
        raise CaseError("sweep: give either a Dask client, or workers of 1 or more.")
    points = _points(grid)
    rows: dict[int, Row] = {}
    jobs: dict[int, Callable[[], Row]] = {}
    files: dict[int, Path] = {}
    for index, point in enumerate(points):
        try:
            made = make(**point)
            arguments = options | (dict(made) if isinstance(made, Mapping) else {"case": made})
        except Exception as error:
            rows[index] = _failure(error)
            continue
        if store is not None:
            files[index] = Path(store) / f"{_digest([arguments, measure, versions()])}.json"
        if index in files and files[index].exists():
            rows[index] = json.loads(files[index].read_text(encoding="utf-8"))
        else:
            jobs[index] = partial(_one_run, arguments, measure)

    with progress_bar(len(jobs), "sweep", progress) as bar:
        for index, row in _finished(jobs, workers or loky.cpu_count(), client):
            rows[index] = row
            if index in files and not row["error"]:
                with replaced_file(files[index]) as file:
                    file.write_text(json.dumps(row), encoding="utf-8")
            bar.update()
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


def _failure(error: BaseException) -> Row:
    return {"error": f"{type(error).__name__}: {error}"}


def _one_run(arguments: Mapping[str, Any], measure: Measure | None) -> Row:
    try:
        result = run(**arguments, progress=False)
        row = {name: result.summary[name] for name in COLUMNS} | dict(
            measure(result) if measure else {}
        )
        # A fresh row goes through JSON too, so that it equals a stored one.
        return dict(json.loads(json.dumps(row, default=lambda value: value.tolist())), error="")
    except Exception as error:
        return _failure(error)


def _finished(
    jobs: Mapping[int, Callable[[], Row]], workers: int, client: Any
) -> Iterator[tuple[int, Row]]:
    if client is None and workers == 1:
        yield from ((index, job()) for index, job in jobs.items())
        return
    lost = {}
    for index, row in _in_parallel(jobs, workers, client):
        if row is None:
            lost[index] = jobs[index]
        else:
            yield index, row
    for index, job in lost.items():  # one process died and took the pool down: find out whose
        for _, row in _in_parallel({index: job}, workers, client):
            yield index, row or {"error": "The process died, perhaps for want of memory."}


def _in_parallel(
    jobs: Mapping[int, Callable[[], Row]], workers: int, client: Any
) -> Iterator[tuple[int, Row | None]]:
    """None stands for a run that was lost with its pool."""
    if client is not None:
        executor = client.get_executor(pure=False)
    else:
        executor = loky.get_reusable_executor(workers, env={"OMP_NUM_THREADS": "1"})
    futures = {executor.submit(job): index for index, job in jobs.items()}
    try:
        for future in as_completed(futures):
            if (error := future.exception()) is None:
                yield futures[future], future.result()
            else:
                yield (
                    futures[future],
                    None if isinstance(error, BrokenExecutor) else _failure(error),
                )
    except BaseException:
        executor.shutdown(wait=False, **({} if client else {"kill_workers": True}))
        raise


def _digest(thing: Any, inside: tuple[int, ...] = ()) -> str:
    """Equal for equal work, in any process. A function counts by its code and what it refers to."""
    parts: list[Any]
    if id(thing) in inside:
        return "itself"
    if isinstance(thing, FunctionType):
        used = inspect.getclosurevars(thing).nonlocals
        own = thing.__module__ == "__main__" or "<locals>" in thing.__qualname__
        names = _names(thing.__code__) & thing.__globals__.keys() if own else set()
        shared = {name: thing.__globals__[name] for name in names}
        parts = [thing.__code__, thing.__defaults__, thing.__kwdefaults__, used, shared]
    elif isinstance(thing, CodeType):
        parts = [thing.co_code, thing.co_consts, thing.co_names]
    elif isinstance(thing, partial):
        parts = [thing.func, thing.args, thing.keywords]
    elif isinstance(thing, Mapping):
        parts = sorted(thing.items(), key=lambda item: str(item[0]))
    elif isinstance(thing, list | tuple):
        parts = list(thing)
    elif isinstance(thing, Case):
        return thing.fingerprint
    elif isinstance(thing, ModuleType):
        return thing.__name__
    else:
        return hashlib.sha256(cloudpickle.dumps(thing)).hexdigest()[:24]
    digests = (_digest(part, (*inside, id(thing))) for part in parts)
    return hashlib.sha256(" ".join(digests).encode()).hexdigest()[:24]


def _names(code: CodeType) -> set[str]:
    nested = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*nested)
