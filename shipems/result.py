"""What happened in a run, as labelled tables that display, save and load."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import pandas as pd

from shipems import scoring
from shipems.auditing import audit
from shipems.case import Case, load_case
from shipems.errors import AuditError, CaseError
from shipems.folders import digest, write_csv, written_whole
from shipems.plant import Plant
from shipems.reading.units import unescape
from shipems.signals import Plan, Solve, State

FORMAT_VERSION = 1
_SOLVE_COLUMNS = {column.name: str if column.type == "str" else float for column in fields(Solve)}
_STEP_COLUMNS = {"source": str, "followed": bool, "protection": bool, "surplus_mw": float}
_HEADLINE = [
    "operability",
    "objective",
    "energy_not_served_mj",
    "surplus_mj",
    "solve_seconds",
    "max_gap",
]


@dataclass
class Log:
    """A run as it is recorded. Each of `steps` is (source, followed, protection)."""

    plan: Plan
    steps: list[tuple[str, bool, bool]] = field(default_factory=list)
    solves: list[tuple[float, Solve]] = field(default_factory=list)


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """Tables indexed by `time_s`, and a `summary`. docs/results.md describes each."""

    case: Case
    summary: dict[str, Any]
    operability: pd.DataFrame
    power_mw: pd.DataFrame
    soc: pd.DataFrame
    flow_mw: pd.DataFrame
    steps: pd.DataFrame
    solves: pd.DataFrame

    @classmethod
    def from_log(cls, plant: Plant, log: Log, method: str, settings: dict[str, Any]) -> Result:
        """Label, score and audit a run. Used by `run` and `Ship`."""
        case, plan = plant.case, log.plan[: len(log.steps)]
        index = case.demand.index[: len(plan)]

        def table(rows: Any, devices: pd.DataFrame) -> pd.DataFrame:
            # Adding 0.0 makes the table's own copy, and turns -0.0 into 0.0.
            return pd.DataFrame(rows + 0.0, index, devices.index.rename(None), copy=False)

        steps = pd.DataFrame(log.steps, index, list(_STEP_COLUMNS)[:3])
        steps["surplus_mw"] = scoring.surplus_mw(plant, plan)
        solved = log.solves[: len(plan)]  # Ctrl-C can fall between logging a solve and its step
        times = pd.Index([time_s for time_s, _ in solved], name="time_s", dtype=float)
        rows = [tuple(vars(solve).values()) for _, solve in solved]
        solves = pd.DataFrame(rows, times, list(_SOLVE_COLUMNS)).astype(_SOLVE_COLUMNS)
        summary = {
            "format_version": FORMAT_VERSION,
            "case": case.name,
            "method": method,
            "partial": len(plan) < len(case.demand),
            "steps": len(plan),
            **scoring.score(plant, plan),
            **scoring.effort(solves, steps, case.settings.gap),
            "settings": asdict(case.settings) | {"dt_s": case.dt_s} | settings,
            "versions": scoring.versions(),
        }
        power = [table(plan.generator_mw, case.generators), table(plan.storage_mw, case.storage)]
        result = cls(
            case,
            json.loads(json.dumps(summary)),
            table(plan.operability, case.loads),
            pd.concat(power, axis=1),
            table(plan.soc, case.storage),
            table(plan.flow_mw, case.lines),
            steps,
            solves,
        )
        if len(broken := audit(result)):
            raise AuditError(
                f"The result breaks {len(broken)} limits:\n{broken.head(5).to_string()}"
            )
        return result

    @property
    def method(self) -> str:
        return str(self.summary["method"])

    @property
    def label(self) -> str:
        """The method as tables and legends name it."""
        name = self.method.upper() if self.method in ("rho", "fho") else self.method
        return name + " (partial)" * self.summary["partial"]

    @property
    def served_mw(self) -> pd.DataFrame:
        """The power that each load received."""
        return self.operability * self.case.demand.iloc[: len(self.operability)].to_numpy()

    @property
    def shed(self) -> pd.DataFrame:
        """The loads that were shed, when and by how much, the largest loss of energy first."""
        short = self.operability < 1 - 1e-6
        table = pd.DataFrame(
            {
                "weight": self.case.loads.weight,
                "operability": self.operability.mean(),
                "energy_not_served_mj": pd.Series(self.summary["energy_not_served_by_load_mj"]),
                "from_s": short.idxmax(),
                "to_s": short[::-1].idxmax() + self.case.dt_s,
                "duration_s": short.sum() * self.case.dt_s,
            }
        )
        return table.loc[short.any()].sort_values("energy_not_served_mj", ascending=False)

    def state_at(self, step: int) -> State:
        """The ship as it was at the start of a step, to plan again from there."""
        if not 0 <= step < len(self.soc):
            raise CaseError(f"step = {step} must be from 0 to {len(self.soc) - 1}.")
        if step == 0:
            return Plant(self.case).initial
        power = self.power_mw.iloc[step - 1]
        powers = (
            power[units.index].to_numpy() for units in (self.case.storage, self.case.generators)
        )
        return State(
            float(self.soc.index[step]), self.soc.iloc[step - 1].to_numpy().clip(0, 1), *powers
        )

    def save(self, folder: str | Path, extra_files: Mapping[str, bytes] | None = None) -> Path:
        """Write the result and its case, whole or not at all.

        The folder must be new, empty, or hold nothing but an unchanged earlier result.
        """
        with written_whole(Path(folder), saved_files) as staging:
            for name, content in (extra_files or {}).items():
                (staging / Path(name).name).write_bytes(content)
            self.case.save(staging / "case")
            for name in _table_columns(self.case):
                if name != "flow_mw" or len(self.case.lines):
                    write_csv(getattr(self, name), staging / f"{name}.csv")
            files = sorted(path for path in staging.rglob("*") if path.is_file())
            digests = {path.relative_to(staging).as_posix(): digest(path) for path in files}
            text = json.dumps(self.summary | {"files": digests}, indent=2)
            (staging / "summary.json").write_text(text + "\n", encoding="utf-8")
        return Path(folder)

    def __repr__(self) -> str:
        return (
            f"Result({self.case.name!r}, {self.label}: {self.summary['steps']} steps, "
            f"operability {self.summary['operability']:.4%})"
        )

    def _repr_html_(self) -> str:
        return compare(self).drop(columns="delta_f1_percent").to_html(na_rep="")


def compare(*results: Result, **named: Result) -> pd.DataFrame:
    """One row per result. `delta_f1_percent` is the loss of f1 against the first."""
    labelled = [(result.label, result) for result in results] + list(named.items())
    if not labelled:
        raise CaseError("compare needs at least one result.")
    table = pd.DataFrame(
        [[result.summary[key] for key in _HEADLINE] for _, result in labelled],
        [label for label, _ in labelled],
        _HEADLINE,
        dtype=float,
    )
    f1 = pd.Series([result.summary["f1"] for _, result in labelled], table.index)
    table.insert(1, "delta_f1_percent", (100 * (f1.iloc[0] - f1) / f1.iloc[0]).to_numpy())
    return table


def _table_columns(case: Case) -> dict[str, dict[str, type]]:
    return {
        "operability": dict.fromkeys(case.loads.index, float),
        "power_mw": dict.fromkeys([*case.generators.index, *case.storage.index], float),
        "soc": dict.fromkeys(case.storage.index, float),
        "flow_mw": dict.fromkeys(case.lines.index, float),
        "steps": dict(_STEP_COLUMNS),
        "solves": dict(_SOLVE_COLUMNS),
    }


def saved_files(folder: Path) -> set[Path]:
    """The files of a saved result that are still as they were saved."""
    try:
        digests = json.loads((folder / "summary.json").read_text(encoding="utf-8"))["files"]
        files = {folder / name: saved for name, saved in digests.items()}
        same = {path for path, saved in files.items() if path.is_file() and digest(path) == saved}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return set()
    return same | {folder / "summary.json"}


def load_result(folder: str | Path) -> Result:
    """Read a folder written by `Result.save` or by `shipems run`."""
    path = Path(folder) / "summary.json"
    try:
        summary = json.loads(path.read_text(encoding="utf-8"))
        found, name, steps = summary["format_version"], summary["case"], summary["steps"]
        if found != FORMAT_VERSION:
            raise ValueError(f"it has format {found}, and this shipems reads {FORMAT_VERSION}")
        summary.pop("files", None)
        case = load_case(path.with_name("case")).variant(name=name)
        tables: dict[str, pd.DataFrame] = {}
        for table, columns in _table_columns(case).items():
            path = path.with_name(f"{table}.csv")
            if table == "flow_mw" and not columns:
                tables[table] = pd.DataFrame(
                    index=case.demand.index[:steps], columns=tables["soc"].columns[:0]
                )
            else:
                tables[table] = _read_table(
                    path, columns, summary["solves" if table == "solves" else "steps"]
                )
    except CaseError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        cause = (
            f"{error} is missing"
            if isinstance(error, KeyError)
            else getattr(error, "strerror", error)
        )
        raise CaseError(f"{path}: cannot be read as part of a result: {cause}.") from None
    return Result(case, summary, **tables)


def _read_table(path: Path, columns: dict[str, type], rows: int) -> pd.DataFrame:
    frame = pd.read_csv(path, dtype=object, keep_default_na=False).rename(columns=unescape)
    if len(frame) != rows:
        raise ValueError(f"it has {len(frame)} rows where the summary says {rows}")
    readers: dict[type, Any] = {
        float: lambda cell: float(cell or "nan"),
        bool: "yes".__eq__,
        str: str,
    }
    cells = {name: list(map(readers[kind], frame[name])) for name, kind in columns.items()}
    index = pd.Index(map(float, frame["time_s"]), name="time_s", dtype=float)
    return pd.DataFrame(cells, index, pd.Index(columns, dtype=str)).astype(columns)
