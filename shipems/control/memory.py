"""Keeps an extension's `past` up to date, step by step."""

from __future__ import annotations

import numpy as np

from shipems.control.past import Past, Row
from shipems.control.window import Window
from shipems.model.inputs import Task
from shipems.ship.plant import Plant
from shipems.ship.signals import Plan, State


def one_step_on(
    plant: Plant, past: Past, task: Task, plan: Plan, now: State, window: Window
) -> Past:
    """One more step: the first of this `task` and `plan`, as it was measured `now`."""
    assert now.operability is not None
    assert now.flow_mw is not None
    generator_mw = np.where(np.isnan(now.generator_mw), plan.generator_mw[0], now.generator_mw)
    running = task.ahead.generators.high[0] > 0 if plan.running is None else now.running
    burnt = plant.generators.burnt(running[None], task.state.running, generator_mw[None])
    row: Row = {
        "demand_mw": task.ahead.demand_mw[0],
        "operability": now.operability,
        "served_mw": now.operability * task.ahead.demand_mw[0],
        "generator_mw": generator_mw,
        "storage_mw": now.storage_mw,
        "soc": now.soc,
        "flow_mw": now.flow_mw,
        "running": burnt[0][0],
        "starting": burnt[1][0],
        "fuel_kg": burnt[2][0],
    }
    for name, labels in window.added.labels.items():
        if plan.variables is None:  # the rule stood in, so they stay as they were
            row[name] = past.last(name, 1, window.added.before[name])[0]
        else:
            row[name] = np.array([plan.variables[label][0] for label in labels])
    return past.then(row, keep=window.added.memory)
