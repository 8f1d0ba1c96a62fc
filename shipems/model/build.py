"""Puts the parts of the MILP together, and reads a plan from its solution."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from shipems.errors import CaseError
from shipems.model import beyond, paper
from shipems.model.frame import Frame, Inputs
from shipems.model.window import Extension, Window
from shipems.ship.plant import Plant
from shipems.solvers.program import Goal

MAX_VARIABLES = 3_000_000
WEIGHT_SPAN = 30  # times the least weight: what lies above may not widen the allowed gap


def build(plant: Plant, inputs: Inputs, reusable: bool, extend: Extension | None = None) -> Window:
    m = Frame(plant, inputs, reusable)
    paper.loads(m)
    paper.generators(m)
    if len(plant.storage):
        paper.storage(m)
        if plant.settings.safe_stop:
            beyond.able_to_stop(m)
        if "worth_widths" in inputs:
            beyond.worth(m)
    if len(plant.lines):
        beyond.lines(m)
    paper.balance(m)
    return Window(m, extend)


def refuse_large(plant: Plant, steps: int) -> None:
    """Counted before anything is built."""
    units = plant.storage
    of_kind = np.bincount(units.kind) * bool(plant.settings.omega[1])
    each = len(plant.loads) + 2 * (len(plant.generators) + len(plant.lines)) + len(plant.zones)
    each += 4 * len(units) + int((of_kind * (of_kind - 1)).sum())
    stopping = int(beyond.braking_steps(units).sum()) * plant.settings.safe_stop
    for what, size in [
        (f"a window of {steps:,} steps needs", steps * each),
        ("the storage ramps are so slow that the stopping rule needs", stopping),
    ]:
        if size >= MAX_VARIABLES:
            raise CaseError(
                f"Too large: {what} {size:,} variables or rows; the limit is {MAX_VARIABLES:,}. "
                "Use RHO with a shorter horizon, a longer step (dt_s), or fewer devices."
            )


def goal(plant: Plant, weight: np.ndarray) -> Goal:
    """How near the optimum a plan must be proven, for the steps with these weights.

    A share of the objective would hide whole loads where the objective is large for another
    reason: a constant, a vast store, or weights that lie far apart.
    """
    gap, rated_mw = plant.settings.gap, plant.loads.rated_mw
    near_least = np.minimum(weight, WEIGHT_SPAN * plant.least_weight).sum(axis=0) @ rated_mw
    most = weight.sum(axis=0) @ rated_mw
    floor = 1e-7 * plant.least_weight * plant.unit_mw
    return Goal(gap, most or np.inf, gap * near_least if most else np.inf, floor)


def decided(plant: Plant, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The tables of a plan, from the values of the model's variables."""
    level, none = values["level"], values["level"][:, :0]
    return {
        "operability": np.where(plant.loads.stepped, np.rint(level), level) / plant.loads.levels,
        "generator_mw": values["generator_mw"],
        "storage_mw": values.get("discharge_mw", none) - values.get("charge_mw", none),
        "soc": values.get("soc_percent", none) / 100,
        "flow_mw": values.get("forward_mw", none) - values.get("back_mw", none),
    }
