"""An extension's costs and constraints, worked out over a mission as it happened."""

from __future__ import annotations

import logging
from typing import Any

import cvxpy as cp
import numpy as np

from shipems.model.frame import Frame
from shipems.model.past import Past
from shipems.model.window import Extension, Window
from shipems.ship.plant import Plant
from shipems.ship.signals import Plan

log = logging.getLogger("shipems")


def account(plant: Plant, plan: Plan, extend: Extension) -> dict[str, Any]:
    """The entries for a result's summary. What cannot be worked out is None, with a warning."""
    try:
        costs, kept = _evaluate(plant, plan, extend)
    except Exception as error:  # an extension need not fit a window as long as the mission
        log.warning("Warning: the extension could not be applied to the whole mission: %s", error)
        return dict.fromkeys(["extension_cost", "extension_cost_by_name", "extension_kept"])
    if not kept:
        log.warning(
            "Warning: the mission as a whole breaks a constraint of the extension. A constraint "
            "that reaches back before its window needs window.past or window.total."
        )
    total = sum(costs.values(), 0.0)
    return {"extension_cost": total, "extension_cost_by_name": costs, "extension_kept": kept}


def _evaluate(plant: Plant, plan: Plan, extend: Extension) -> tuple[dict[str, float], bool]:
    demand_mw = plant.demand_mw[: len(plan)]
    inputs = {"time_s": plant.time_s[: len(plan)], "demand_mw": demand_mw, "past": Past()}
    m = Frame(plant, inputs, reusable=False)
    m.served_mw = cp.Constant(plan.operability * demand_mw)
    for name in ("operability", "generator_mw", "storage_mw", "soc", "flow_mw"):
        if (rows := getattr(plan, name)).size:
            setattr(m, name, cp.Constant(rows))
    m.running, m.starting, m.fuel_kg = map(cp.Constant, plant.burnt(plan))
    window = Window(m, extend, applied=plan.variables)

    loose = [constraint for constraint in m.constraints if constraint.variables()]
    if loose or any(cost.variables() for _, cost in window.costs):  # plain cvxpy variables
        problem = cp.Problem(cp.Maximize(m.objective), loose)
        problem.solve(cp.HIGHS if problem.is_lp() else cp.SCIP)
        if problem.status not in cp.settings.SOLUTION_PRESENT:
            raise ValueError(f"the choice of its unnamed variables is {problem.status}.")
    costs: dict[str, float] = {}
    for name, cost in window.costs:
        costs[name] = costs.get(name, 0.0) + np.asarray(cost.value, dtype=float).item()

    def holds(constraint: cp.Constraint) -> bool:
        size = max(min(plant.unit_mw, 1), *(np.abs(side.value).max() for side in constraint.args))
        return bool(np.max(constraint.violation()) <= 1e-5 * size)

    return costs, all(holds(each) for each in m.constraints if each.size)
