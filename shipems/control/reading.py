"""From the values of the model's variables to a plan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from shipems.control.situation import Named, Situation
from shipems.ship.plant import Plant
from shipems.ship.signals import Plan, Solve
from shipems.solving.job import Solution, Tolerance


def plan_of(
    plant: Plant, situation: Situation, values: Named, own: Mapping[str, np.ndarray] | None
) -> Plan:
    """The steps that are not history. `own` has an extension's columns, if there is one."""
    rest, ahead = slice(situation.done, None), situation.task.ahead
    none = np.zeros((len(situation.time_s), 0))
    operability = values["level"][rest] / plant.loads.levels
    if own is None:  # an idle load counts as served, unless an extension has a say in it
        operability[ahead.demand_mw == 0] = 1.0
    running, ordered = _switches(plant, situation, values)
    return Plan(
        operability=operability,
        generator_mw=values["generator_mw"][rest],
        storage_mw=(values.get("discharge_mw", none) - values.get("charge_mw", none))[rest],
        soc=values.get("soc", none)[rest],
        flow_mw=(values.get("forward_mw", none) - values.get("back_mw", none))[rest],
        running=running,
        ordered=ordered,
        variables=None if own is None else _records(own, len(none))[rest],
    )


def _switches(
    plant: Plant, situation: Situation, values: Named
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Which generators run in each step, and which are ordered in it."""
    generators = plant.generators
    if not generators.may_stop:
        return None, None
    running = situation.task.ahead.generators.high > 0
    running[:, generators.stoppable] = values["on"][situation.done :] > 0.5
    ordered = np.zeros_like(running)
    for column, generator in enumerate(np.flatnonzero(generators.stoppable)):
        arrives = values["start"][situation.done + generators.delay[generator] :, column] > 0.5
        ordered[: len(arrives), generator] = arrives
    if "order_now" in values:
        ordered[0, generators.stoppable] |= values["order_now"] > 0.5
    return running, ordered


def _records(columns: Mapping[str, np.ndarray], steps: int) -> np.ndarray:
    records = np.zeros(steps, [(label, float) for label in columns])
    for label, column in columns.items():
        records[label] = column
    return records


def solve_of(solution: Solution, tolerance: Tolerance) -> Solve:
    """A row of `solves.csv`. The caller fills in the seconds of the whole step."""
    proven = solution.distance <= tolerance.allowed(solution.objective)
    return Solve(
        seconds=np.nan,
        status="optimal" if proven else solution.stopped_by,
        gap=tolerance.gap_of(solution.objective, solution.distance),
        solver=solution.solver,
        bound=solution.objective + solution.distance,
        solver_seconds=solution.seconds,
    )


@dataclass(frozen=True, repr=False)
class Schedule:
    """The plan of one window, as tables by `time_s` and device."""

    operability: pd.DataFrame
    served_mw: pd.DataFrame
    generator_mw: pd.DataFrame
    storage_mw: pd.DataFrame
    soc: pd.DataFrame
    flow_mw: pd.DataFrame
    running: pd.DataFrame
    variables: pd.DataFrame  # an extension's own
    objective: float  # of the window's problem, with its tie-breaks
    status: str
    gap: float

    @classmethod
    def of(
        cls, plant: Plant, situation: Situation, plan: Plan, objective: float, solve: Solve
    ) -> Schedule:
        index, ahead = pd.Index(situation.time_s, name="time_s"), situation.task.ahead

        def table(rows: np.ndarray, names: pd.Index) -> pd.DataFrame:
            return pd.DataFrame(rows + 0.0, index, names.rename(None))  # and -0.0 becomes 0.0

        running = ahead.generators.high > 0 if plan.running is None else plan.running
        return cls(
            operability=table(plan.operability, plant.loads.names),
            served_mw=table(plan.operability * ahead.demand_mw, plant.loads.names),
            generator_mw=table(plan.generator_mw, plant.generators.names),
            storage_mw=table(plan.storage_mw, plant.storage.names),
            soc=table(plan.soc, plant.storage.names),
            flow_mw=table(plan.flow_mw, plant.lines.names),
            running=table(running, plant.generators.names).astype(int),
            variables=pd.DataFrame(plan.variables, index),
            objective=objective,
            status=solve.status,
            gap=solve.gap,
        )

    @property
    def power_mw(self) -> pd.DataFrame:
        """The generators and then the storage units."""
        return pd.concat([self.generator_mw, self.storage_mw], axis=1)

    def __repr__(self) -> str:
        return f"Schedule({len(self.soc)} steps, objective {self.objective:.7g}, {self.status})"

    def _repr_html_(self) -> str:
        names = ("operability", "power_mw", "soc", "flow_mw")
        tables = pd.concat({name: getattr(self, name) for name in names}, axis=1)
        html = tables.to_html(max_rows=12, max_cols=16, float_format="{:.4g}".format)
        return f"<p>{self!r}</p>{html}"
