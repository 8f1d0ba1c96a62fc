"""Run notebooks with papermill. Each works in a scratch folder, and publishes only on success."""

from __future__ import annotations

import asyncio
import json
import logging
import re
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import Any

import loky
import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

from shipems.errors import ShipemsError
from shipems.files.locate import HOME, INSTALLED
from shipems.files.writing import digest, replaced_file
from shipems.study.catalogue import (
    NOTEBOOKS,
    SIDE_BY_SIDE,
    STUDY,
    Job,
    choose,
    defaults,
    with_parameters,
)

LEDGER = ".shipems-written.json"


def reproduce(
    names: Sequence[str], quick: bool, given: Mapping[str, str], out: Path | None
) -> Path:
    """Write `figures/` and the executed `notebooks/` below `out`, and return it."""
    jobs = with_parameters(choose(names), given, quick)
    own = any(NOTEBOOKS not in job.source.parents for job in jobs)
    kind = "quick" if quick else "custom" if given or own else ""
    if out is None and INSTALLED:
        out = Path(f"shipems-{kind or 'study'}")
    elif out is None:
        out = HOME / "build" / kind if kind else HOME
    folder = _Folder(out)
    if folder.is_checkout and kind:
        raise ShipemsError(f"{out}: holds the committed results; a {kind} run needs another --out.")
    folder.check([out / "notebooks" / f"{job.name}.ipynb" for job in jobs])
    together = [job for job in jobs if job.name in SIDE_BY_SIDE and NOTEBOOKS in job.source.parents]
    for batch in [together, *([job] for job in jobs if job not in together)]:
        _Batch(folder).run(batch)
    return out


class _Folder:
    """An output folder. Outside the checkout, it replaces only files that it wrote, unchanged."""

    def __init__(self, path: Path) -> None:
        self.path, self.is_checkout = path, path.resolve() == HOME
        if path.exists() and not path.is_dir():
            raise ShipemsError(f"{path}: is a file. Choose a folder.")
        self.lock, ledger = threading.Lock(), path / LEDGER
        self._written = json.loads(ledger.read_text(encoding="utf-8")) if ledger.exists() else {}

    def _key(self, file: Path) -> str:
        return file.relative_to(self.path).as_posix()

    def check(self, targets: Sequence[Path]) -> None:
        for file in [] if self.is_checkout else targets:
            if file.exists() and (
                file.is_dir() or self._written.get(self._key(file)) != digest(file)
            ):
                raise ShipemsError(
                    f"{file}: was changed, or is not from shipems, and would be overwritten. "
                    "Move it, or choose another --out."
                )

    def publish(self, files: Mapping[Path, Path]) -> None:
        """`files` maps each target to its source."""
        self.check(list(files))
        try:
            for target, source in files.items():
                with replaced_file(target) as copy:
                    shutil.copyfile(source, copy)
                self._written[self._key(target)] = digest(source)
        finally:
            if not self.is_checkout:
                with replaced_file(self.path / LEDGER) as ledger:
                    ledger.write_text(json.dumps(self._written, indent=1), encoding="utf-8")


class _Batch:
    """Notebooks side by side, one per core. After a failure, those that have begun may finish."""

    def __init__(self, folder: _Folder) -> None:
        self.folder, self.failed, self.interrupted = folder, False, False
        self.kernels: list[AsyncKernelManager] = []

    def run(self, jobs: Sequence[Job]) -> None:
        runs: list[Future[None]] = []
        with ThreadPoolExecutor(loky.cpu_count()) as pool:
            try:
                runs.extend(pool.submit(self._one, job) for job in jobs)
                while wait(runs, timeout=0.5).not_done:  # Windows cannot interrupt an endless wait
                    pass
            except KeyboardInterrupt:
                self.interrupted = True
                while wait(runs, timeout=0.5).not_done:
                    for process in filter(None, [kernel.provisioner for kernel in self.kernels]):
                        with suppress(OSError):
                            asyncio.run(process.send_signal(signal.SIGINT))
        for run in runs:
            run.result()
        if self.interrupted:
            raise KeyboardInterrupt

    def _one(self, job: Job) -> None:
        if self.failed or self.interrupted:
            return
        _tell(f"Running {job.name}")
        began = time.perf_counter()
        try:
            with tempfile.TemporaryDirectory(prefix="shipems-") as scratch:
                files = self._execute(job, Path(scratch))
                with self.folder.lock:
                    self.folder.publish(files)
        except Exception:
            self.failed = True
            raise
        _tell(f"{job.name} took {time.perf_counter() - began:.0f} s")

    def _execute(self, job: Job, scratch: Path) -> dict[Path, Path]:
        """Map each file that is to be published to its source."""
        bundled, figures = NOTEBOOKS in job.source.parents, self.folder.path / "figures"
        work, executed = scratch / "notebooks", scratch / "run.ipynb"
        work.mkdir()
        if job.source == STUDY[-1].source and figures.is_dir():  # the summary reads them
            shutil.copytree(figures, scratch / "figures")
        parameters = job.parameters
        if not bundled and "output_dir" in defaults(job.source):  # it runs in its own folder
            parameters = parameters | {"output_dir": str(work / "output")}
        logging.getLogger("papermill").setLevel(logging.CRITICAL)
        failure: Exception | None = None
        running: list[Any] = []  # papermill calls a cell complete even if its kernel died in it
        kernels = self.kernels

        class ThisPython(AsyncKernelManager):
            """Starts the kernel in this interpreter, whatever kernels the user has installed."""

            def __init__(self, **options: Any) -> None:
                super().__init__(**options, kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
                kernels.append(self)

        def finished(reply: Any) -> None:
            if reply and reply["content"]["status"] == "ok":
                running.pop()

        try:
            papermill.execute_notebook(
                re.sub(
                    "[{}]", r"\g<0>\g<0>", str(job.source)
                ),  # papermill takes paths as templates
                re.sub("[{}]", r"\g<0>\g<0>", str(executed)),
                parameters,
                kernel_name="python3",
                kernel_manager_class=ThisPython,
                # papermill's own `cwd` would move the whole process, with its other notebooks.
                resources={"metadata": {"path": str(work if bundled else job.source.parent)}},
                request_save_on_cell_execute=False,
                progress_bar=False,
                stderr_file=sys.stderr,
                store_widget_state=False,
                extra_arguments=["--IPKernelApp.log_level=CRITICAL"],
                on_cell_execute=lambda cell, **_: running.append(cell),
                on_cell_executed=lambda execute_reply, **_: finished(execute_reply),
            )
        except Exception as error:
            failure = error
        if failure or running:
            raise ShipemsError(_failure(job, running, failure))
        nbformat.write(_cleaned(nbformat.read(executed, as_version=4)), executed)
        made = [file for file in (work / "output").rglob("*") if file.is_file()]
        files = {figures / file.relative_to(work / "output"): file for file in made}
        return files | {self.folder.path / "notebooks" / f"{job.name}.ipynb": executed}


def _tell(news: str) -> None:
    print(f"\r{news:79}", file=sys.stderr, flush=True)  # over another notebook's progress bar


def _failure(job: Job, running: list[Any], error: Exception | None) -> str:
    cause = "it was interrupted, or its kernel died"
    if isinstance(error, papermill.PapermillExecutionError):
        cause = f"{error.ename}: {error.evalue}"
    elif error and not running:
        cause = str(error)
    place = ""
    if running:
        cell, sources = running[0], [each.source for each in nbformat.read(job.source, 4).cells]
        number = sources.index(cell.source) + 1 if cell.source in sources else "of parameters"
        lines = "\n".join(f"    {line}" for line in cell.source.splitlines()[:4])
        place = f" in cell {number}:\n{lines}\n"
    return f"{job.name} stopped{place or '. '}Cause: {cause}\nIts earlier figures are untouched."


def _cleaned(notebook: Any) -> Any:
    """Drop timings, paths and progress bars, so that the same run gives the same file."""
    notebook.metadata.pop("papermill", None)
    for cell in notebook.cells:
        if "injected-parameters" in cell.metadata.get("tags", []):
            cell.source = cell.source.rstrip()  # as ruff would have it
        for key in ("papermill", "execution", *([] if cell.metadata.get("tags") else ["tags"])):
            cell.metadata.pop(key, None)
        for output in list(cell.get("outputs", [])):
            if output.get("name") == "stderr":
                output.text = re.sub(r"\r[^\r\n]*(?=\r|$)", "", output.text).lstrip("\r")
                if not output.text.strip():
                    cell.outputs.remove(output)
    return notebook
