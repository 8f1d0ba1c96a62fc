"""Puts the parts of the MILP together, and reads a plan from its solution."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from shipems.errors import CaseError
from shipems.model import beyond, machinery, paper, tail
from shipems.model.frame import Frame, Inputs
from shipems.model.inputs import Task
from shipems.model.window import Extension, Window
from shipems.ship.plant import Plant
from shipems.ship.weights import WEIGHT_SPAN
from shipems.solvers.program import Goal

MAX_VARIABLES = 3_000_000
FUEL_SPAN = (150, 5)  # nor this many times the fuel's price, in a window and in a plan to the end


def build(
    plant: Plant,
    inputs: Inputs,
    reusable: bool,
    extend: Extension | None = None,
    one_way: bool = False,
) -> Window:
    m = Frame(plant, inputs, reusable)
    paper.loads(m)
    paper.generators(m)
    if len(plant.storage):
        paper.storage(m)
        if plant.settings.safe_stop:
            beyond.able_to_stop(m)
        if "worth_widths" in inputs:
            beyond.worth(m)
        if one_way:
            machinery.one_way(m)
    if len(plant.lines):
        beyond.lines(m)
    paper.balance(m)
    if extend or plant.generators.may_stop or plant.generators.fuel:
        m.running = cp.Expression.cast_to_const(m.given("generator_usable"))
        m.starting = cp.Constant(np.zeros(m.running.shape))
        if plant.generators.may_stop:
            machinery.starting(m)
            if not inputs["ends"]:
                tail.tail(m)
        machinery.fuel(m)
    return Window(m, extend)


def refuse_large(plant: Plant, steps: int) -> None:
    """Counted before anything is built."""
    units = plant.storage
    of_kind = np.bincount(units.kind) * bool(plant.settings.omega[1])
    each = len(plant.loads) + 2 * (len(plant.generators) + len(plant.lines)) + len(plant.zones)
    each += 4 * len(units) + int((of_kind * (of_kind - 1)).sum())
    each += 5 * int(plant.generators.stoppable.sum()) + len(plant.generators.fuel.kinks)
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


def goal(plant: Plant, task: Task) -> Goal:
    """How near the optimum a plan must be proven.

    A share of the objective would hide whole loads where the objective is large for another
    reason: a constant, a vast store, or weights that lie far apart. It would also hide the fuel.
    """
    gap, sets, ahead = plant.settings.gap, plant.generators, task.ahead
    most, size = task.once(_largest_f1, plant)
    if sets.fuel and plant.settings.fuel_price:
        made = np.minimum(ahead.demand_mw.sum(axis=1), ahead.generators.high.sum(axis=1)).sum()
        fuel = (
            plant.settings.fuel_price * made * sets.fuel.flow(sets.max_mw).sum() / sets.max_mw.sum()
        )
        size = min(size, FUEL_SPAN[bool(task.ends_mission)] * fuel or np.inf)
    return Goal(gap, most, gap * size if gap else 0.0, 1e-7 * plant.least_weight * plant.unit_mw)


def _largest_f1(plant: Plant, task: Task) -> list[float]:
    """With the weights as they are, and with the heavy ones cut down."""
    weights = task.ahead.weight, np.minimum(task.ahead.weight, WEIGHT_SPAN * plant.least_weight)
    return [float(each.sum(axis=0) @ plant.loads.rated_mw) or np.inf for each in weights]


def burns(plant: Plant, values: Mapping[str, np.ndarray]) -> bool:
    """Does a lossy unit charge and discharge in one step? `plant` may stand for merged twins."""
    if not (lossy := plant.storage.lossy).size:
        return False
    both = np.minimum(values["charge_mw"], values["discharge_mw"])[:, lossy]
    return bool((both > np.minimum(plant.slack_mw, 1e-8 / plant.storage.soc_out[lossy])).any())


def switched(plant: Plant, inputs: Inputs, values: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """Which sets run in each step, and which are ordered in it."""
    sets, running = plant.generators, inputs["generator_usable"] > 0
    ordered = np.zeros_like(running)
    for column, row in enumerate(np.flatnonzero(sets.stoppable)):
        running[:, row] = values["on"][:, column] > 0.5
        arrives = values["start"][sets.delay[row] :, column] > 0.5
        ordered[: len(arrives), row] = arrives
        ordered[0, row] |= "now" in values and values["now"][column] > 0.5
    return {"running": running, "ordered": ordered}


def decided(plant: Plant, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The tables of a plan, from the values of the model's variables."""
    level, none = values["level"], values["level"][:, :0]
    return {
        "operability": np.rint(level, level.copy("K"), where=plant.loads.stepped)
        / plant.loads.levels,
        "generator_mw": values["generator_mw"],
        "storage_mw": values.get("discharge_mw", none) - values.get("charge_mw", none),
        "soc": values.get("soc_percent", none) / 100,
        "flow_mw": values.get("forward_mw", none) - values.get("back_mw", none),
    }
