"""What a notebook leaves behind: figures, tables, and its evidence on the paper's claims."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TypeVar

import matplotlib as mpl
import numpy as np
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
Found = TypeVar("Found")
Truth = bool | np.bool_
_MOST_NAMED = 4  # more assumptions than this are counted, and not listed


@dataclass(frozen=True)
class _Outcome:
    """One test of one claim."""

    claim: int
    test: str
    ours: str  # what we measured, in words
    holds: bool | None  # None if the outcome changes with an assumption
    holds_with_ours: bool | None  # the outcome with our own assumptions
    shaped: bool


def say(text: str) -> None:
    """Show prose whose numbers are computed."""
    display(Markdown(text))


class Report:
    """Writes into `output_dir`. The `parameters` are kept with the evidence."""

    def __init__(self, name: str, output_dir: str | Path, **parameters: object) -> None:
        self.name, self.folder, self.parameters = name, Path(output_dir), parameters
        self._evidence: dict[tuple[int, str], _Outcome] = {}

    @styled
    def figure(self, figure: Figure, name: str) -> Figure:
        """Save as PNG and PDF, and return the figure for display. Its layout is then final."""
        with replaced_file(self.folder / f"{name}.png") as file:
            figure.savefig(file, format="png", dpi=200)
        with mpl.rc_context({"figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)  # or every later drawing works it out again
        with replaced_file(self.folder / f"{name}.pdf") as file:
            figure.savefig(file, format="pdf", metadata={"CreationDate": None})
        return figure

    def table(self, table: pd.DataFrame, name: str) -> pd.DataFrame:
        """Save as CSV, and return the table for display."""
        with replaced_file(self.folder / f"{name}.csv") as file:
            write_csv(table.reset_index() if table.index.nlevels > 1 else table, file)
        return table

    def claim(
        self, number: int, test: str, ours: str, holds: Truth | None, *, shaped: bool = False
    ) -> None:
        """Record one test of a claim. `holds` is None if it cannot be decided.

        `shaped`: the outcome follows in part from how the data was made.
        """
        outcome = None if holds is None else bool(holds)
        self._record(_Outcome(number, test, ours, outcome, outcome, shaped))

    def judge(
        self,
        number: int,
        test: Callable[[Found], tuple[str, Truth]],
        found: Found,
        across: Mapping[str, Found] | None = None,
        *,
        shaped: bool = False,
    ) -> None:
        """Record `test(found)`, which gives `ours` and `holds`. Its docstring states the test.

        `across` names what is found under other assumptions. If they disagree, it is not decidable.
        """
        ours, passed = test(found)
        others = {name: bool(test(other)[1]) for name, other in (across or {}).items()}
        if others:
            ours += f" ({_where_it_passes(others)})"
        all_agree = all(other == passed for other in others.values())
        holds = bool(passed) if all_agree else None
        statement = " ".join(str(test.__doc__).split())
        self._record(_Outcome(number, statement, ours, holds, bool(passed), shaped))

    def _record(self, outcome: _Outcome) -> None:
        self._evidence[outcome.claim, outcome.test] = outcome
        word = {True: "passed", False: "failed", None: "not decidable"}[outcome.holds]
        text = f"**Claim {outcome.claim}, test {word}:** {outcome.test}. Ours: {outcome.ours}."
        if outcome.shaped:
            text += " This depends on how we shaped the data."
        say(text)

    def save(self) -> None:
        """Write the evidence, stamped with the parameters, data and code that it came from."""
        record = {
            "parameters": self.parameters,
            "data": data_stamp(),
            "code": [parcel.CODE_IMPORTED, _notebook_stamp(self.name)],
            "tests": [asdict(outcome) for outcome in self._evidence.values()],
        }
        with replaced_file(self.folder / "evidence" / f"{self.name}.json") as file:
            file.write_text(
                json.dumps(record, indent=1, ensure_ascii=False) + "\n", encoding="utf-8"
            )


def _where_it_passes(passed: Mapping[str, bool]) -> str:
    if len(passed) > _MOST_NAMED:
        return f"passes with {sum(passed.values())} of the {len(passed)} assumptions tried"
    return ", ".join(
        f"{'passes' if passes else 'fails'} with {name}" for name, passes in passed.items()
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


def read_evidence(folder: str | Path, **parameters: object) -> tuple[pd.DataFrame, dict[str, str]]:
    """The tests from the study's notebooks, and for each notebook left out, the reason.

    Evidence counts only if it comes from today's data and code, with these `parameters` and all
    others at their defaults.
    """
    tests, left_out, today = [], {}, data_stamp()
    for job in STUDY[1:-1]:
        name, own = Path(job.name).name, defaults(job.source)
        wanted = own | {key: parameters[key] for key in parameters.keys() & own} | job.parameters
        del wanted["output_dir"]
        file = Path(folder) / f"{name}.json"
        if not file.exists():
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
    columns = [field.name for field in fields(_Outcome)]
    return pd.DataFrame(tests, columns=[*columns, "notebook"]), left_out
