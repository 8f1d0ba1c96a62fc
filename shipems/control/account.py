"""An extension's costs and constraints, worked out over a mission as it happened."""

from __future__ import annotations

import logging

import cvxpy as cp
import numpy as np

from shipems.control.past import Past
from shipems.control.situation import Constants, Situation
from shipems.control.window import Extension, Window
from shipems.model.inputs import Task
from shipems.ship.plant import Plant
from shipems.ship.signals import Plan

log = logging.getLogger("shipems")


def account(plant: Plant, plan: Plan, extend: Extension) -> dict[str, object]:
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
    """Extend one window that holds the whole mission, and put what happened in its place."""
    task = Task(plant.initial, plant.mission(), ends_mission=True)
    window = Window(plant, Constants(Situation.of(plant, task, Past())), extend)
    happened = _what_happened(plant, plan, window)
    constraints = [each.tree_copy(happened) for each in window.added.constraints if each.size]
    costs = {name: cost.tree_copy(happened) for name, cost in window.added.costs.items()}

    # An extension's plain cvxpy variables are not on record, so they get their best values.
    loose = [constraint for constraint in constraints if constraint.variables()]
    if loose or any(cost.variables() for cost in costs.values()):
        problem = cp.Problem(cp.Minimize(sum(costs.values())), loose)
        problem.solve(cp.HIGHS if problem.is_lp() else cp.SCIP, canon_backend="SCIPY")
        if problem.status not in cp.settings.SOLUTION_PRESENT:
            raise ValueError(f"the choice of its unnamed variables is {problem.status}.")

    def holds(constraint: cp.Constraint) -> bool:
        size = max(min(plant.unit_mw, 1), *(np.abs(side.value).max() for side in constraint.args))
        return bool(np.max(constraint.violation()) <= 1e-5 * size)

    return {name: float(cost.value) for name, cost in costs.items()}, all(map(holds, constraints))


def _what_happened(plant: Plant, plan: Plan, window: Window) -> dict[int, cp.Constant]:
    """A constant for each of the window's variables, by its Python id."""
    generators, loads = plant.generators, plant.loads
    running, starting, fuel_kg = plant.burnt(plan)
    was_running = np.vstack([plant.initial.running, running[:-1]])
    supply_mw = plan.generator_mw @ generators.into_zones + plan.flow_mw @ plant.lines.into_zones
    supply_mw += plan.storage_mw @ plant.storage.into_zones
    values = {
        "level": plan.operability * loads.levels,
        "generator_mw": plan.generator_mw,
        "discharge_mw": np.maximum(plan.storage_mw, 0),
        "charge_mw": np.maximum(-plan.storage_mw, 0),
        "soc": plan.soc,
        "forward_mw": np.maximum(plan.flow_mw, 0),
        "back_mw": np.maximum(-plan.flow_mw, 0),
        "surplus_mw": supply_mw - (plan.operability * plant.demand_mw) @ loads.into_zones,
        "on": running[:, generators.stoppable],
        "start": starting[:, generators.stoppable],
        "stop": np.maximum(was_running - running, 0)[:, generators.stoppable],
    }
    for name, labels in window.added.labels.items():
        assert plan.variables is not None
        values[f"own {name}"] = np.column_stack([plan.variables[label] for label in labels])

    variables = window.model.variables
    happened = {id(variables[n]): cp.Constant(rows) for n, rows in values.items() if n in variables}
    return happened | {id(window.fuel_kg): cp.Constant(fuel_kg)}  # from the true curves
