"""What a notebook leaves behind: figures, tables, and its evidence on the paper's claims."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from IPython.display import Markdown, display
from matplotlib.figure import Figure

from shipems.files.locate import HOME
from shipems.files.writing import replaced_file, write_csv
from shipems.plots.style import styled
from shipems.runs import parcel
from shipems.study.catalogue import STUDY, defaults
from shipems.study.fresh import measure

__all__ = ["Report", "measure", "read_evidence", "say"]
_FORMATS: dict[str, Any] = {"png": {"dpi": 200}, "pdf": {"metadata": {"CreationDate": None}}}
_EVIDENCE = ["claim", "test", "ours", "holds", "shaped"]


def say(text: str) -> None:
    """Show prose whose numbers are computed."""
    display(Markdown(text))


class Report:
    """Writes into `output_dir`. The `parameters` are kept with the evidence."""

    def __init__(self, name: str, output_dir: str | Path, **parameters: Any) -> None:
        self.name, self.folder, self.parameters = name, Path(output_dir), parameters
        self._evidence: dict[tuple[int, str], dict[str, Any]] = {}

    @styled
    def figure(self, figure: Figure, name: str) -> Figure:
        """Save as PNG and PDF, and return the figure for display."""
        for kind, options in _FORMATS.items():
            with replaced_file(self.folder / f"{name}.{kind}") as file:
                figure.savefig(file, format=kind, **options)
        return figure

    def table(self, table: pd.DataFrame, name: str) -> pd.DataFrame:
        """Save as CSV, and return the table for display."""
        with replaced_file(self.folder / f"{name}.csv") as file:
            write_csv(table.reset_index() if table.index.nlevels > 1 else table, file)
        return table

    def claim(self, number: int, test: str, ours: str, holds: Any, *, shaped: bool = False) -> None:
        """Record one test of a claim. `holds` is None if it cannot be decided.

        `shaped`: the outcome follows from how the data was made.
        """
        holds = None if holds is None else bool(holds)
        row = dict(zip(_EVIDENCE, (number, test, ours, holds, shaped), strict=True))
        self._evidence[number, test] = row
        mark = " This depends on how we shaped the data." * shaped
        outcome = {True: "passed", False: "failed", None: "not decidable"}[holds]
        say(f"**Claim {number}, test {outcome}:** {test}. Ours: {ours}.{mark}")

    def judge(
        self,
        number: int,
        test: Callable[[Any], tuple[str, Any]],
        found: Any,
        across: Mapping[str, Any] | None = None,
        *,
        shaped: bool = False,
    ) -> None:
        """Record `test(found)`, which gives `ours` and `holds`. Its docstring states the test.

        `across` names what is found under other assumptions. If they disagree, it is not decidable.
        """
        ours, holds = test(found)
        passes = [name for name, other in (across or {}).items() if test(other)[1]]
        fails = [name for name in across or {} if name not in passes]
        if fails if holds else passes:
            ours += (
                f" (passes with {', '.join(passes) or 'ours'}; not {', '.join(fails) or 'ours'})"
            )
            holds = None
        self.claim(number, " ".join(str(test.__doc__).split()), ours, holds, shaped=shaped)

    def save(self) -> None:
        """Write the evidence, stamped with the parameters, data and code that it came from."""
        record = {
            "parameters": self.parameters,
            "data": data_stamp(),
            "code": [parcel.CODE_IMPORTED, _notebook_stamp(self.name)],
            "tests": [*self._evidence.values()],
        }
        with replaced_file(self.folder / "evidence" / f"{self.name}.json") as file:
            file.write_text(
                json.dumps(record, indent=1, ensure_ascii=False) + "\n", encoding="utf-8"
            )


def data_stamp() -> str:
    """A digest of the bundled cases."""
    return parcel.stamp(file for file in HOME.glob("data/*/*") if file.suffix in (".csv", ".toml"))


def _notebook_stamp(name: str) -> str:
    """A digest of the code cells of the study's notebook of this name."""
    notebooks = [job.source for job in STUDY[:-1] if Path(job.name).name == name]
    cells = [cell for path in notebooks for cell in json.loads(path.read_bytes())["cells"]]
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    return hashlib.sha256("\n".join(code).encode()).hexdigest()[:16]


def read_evidence(folder: str | Path, **parameters: Any) -> tuple[pd.DataFrame, dict[str, str]]:
    """The tests from the study's notebooks, and for each notebook left out, the reason.

    Evidence counts only if it comes from today's data and code, with these `parameters` and all
    others at their defaults.
    """
    tests, left_out, today = [], {}, data_stamp()
    for job in STUDY[1:-1]:
        name, own = Path(job.name).name, defaults(job.source)
        wanted = own | {key: parameters[key] for key in parameters.keys() & own} | job.parameters
        del wanted["output_dir"]
        if not (file := Path(folder) / f"{name}.json").exists():
            left_out[name] = "it has not been run"
            continue
        record = json.loads(file.read_text(encoding="utf-8"))
        other = [key for key in wanted if record["parameters"].get(key) != wanted[key]]
        if record["data"] != today:
            left_out[name] = "it was run on other data"
        elif record.get("code") != [parcel.code_on_disk(), _notebook_stamp(name)]:
            left_out[name] = "it was run by other code"
        elif other:
            left_out[name] = f"it was run with {other[0]} = {record['parameters'].get(other[0])!r}"
        else:
            tests += [test | {"notebook": name} for test in record["tests"]]
    return pd.DataFrame(tests, columns=[*_EVIDENCE, "notebook"]), left_out
