"""From the log of a run to its labelled, scored and audited result."""

from __future__ import annotations

import json
import math
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from shipems.errors import AuditError
from shipems.results import scoring
from shipems.results.audit import audit
from shipems.results.needless import warn_of_needless_shedding
from shipems.results.result import Result
from shipems.results.store import FORMAT_VERSION, SOLVE_COLUMNS, STEP_COLUMNS
from shipems.ship.plant import Plant
from shipems.ship.signals import Plan, Solve


@dataclass
class Log:
    """A run as it is recorded. Each of `steps` is (source, followed, protection)."""

    plan: Plan
    steps: list[tuple[str, bool, bool]] = field(default_factory=list)
    solves: list[tuple[float, Solve]] = field(default_factory=list)
    controller_seconds: float = math.nan  # spent in `controller.step`, if anyone measured it


def record(plant: Plant, log: Log, method: str, settings: dict[str, Any]) -> Result:
    """Label, score and audit a run. Used by `run` and `Ship`."""
    case, plan = plant.case, log.plan[: len(log.steps)]
    index = case.demand.index[: len(plan)]

    def table(rows: Any, devices: pd.DataFrame) -> pd.DataFrame:
        # Adding 0.0 makes the table's own copy, and turns -0.0 into 0.0.
        return pd.DataFrame(rows + 0.0, index, devices.index.rename(None), copy=False)

    steps = pd.DataFrame(log.steps, index, list(STEP_COLUMNS)[:3])
    steps["surplus_mw"] = scoring.surplus_mw(plant, plan)
    solved = log.solves[: len(plan)]  # Ctrl-C can fall between logging a solve and its step
    times = pd.Index([time_s for time_s, _ in solved], name="time_s", dtype=float)
    rows = [tuple(vars(solve).values()) for _, solve in solved]
    solves = pd.DataFrame(rows, times, list(SOLVE_COLUMNS)).astype(SOLVE_COLUMNS)
    extended = {} if plan.variables is None else {"extend": "custom"}
    own = {name: plan.variables[name] for name in plan.variables.dtype.names} if extended else {}
    summary = {
        "format_version": FORMAT_VERSION,
        "case": case.name,
        "method": method,
        "partial": len(plan) < len(case.demand),
        "steps": len(plan),
        **scoring.score(plant, plan),
        **scoring.effort(solves, steps, case.settings.gap, log.controller_seconds),
        "settings": asdict(case.settings) | {"dt_s": case.dt_s} | extended | settings,
        **({"variables": list(own)} if own else {}),
        "versions": scoring.versions(),
    }
    power = [table(plan.generator_mw, case.generators), table(plan.storage_mw, case.storage)]
    none = pd.DataFrame(index=index, columns=pd.Index([], dtype=str))
    result = Result(
        case,
        json.loads(json.dumps(summary)),
        table(plan.operability, case.loads),
        pd.concat(power, axis=1),
        table(plan.soc, case.storage),
        table(plan.flow_mw, case.lines),
        steps,
        solves,
        running=table(plan.running, case.generators).astype(int)
        if plan.running is not None
        else none,
        variables=pd.DataFrame(own, index) if own else none,
    )
    if len(broken := audit(result)):
        raise AuditError(f"The result breaks {len(broken)} limits:\n{broken.head(5).to_string()}")
    warn_of_needless_shedding(result)
    return result
