"""How near the optimum a plan must be proven."""

import numpy as np

from shipems.model.inputs import Task
from shipems.ship.plant import Plant
from shipems.ship.weights import WEIGHT_SPAN
from shipems.solving.job import Tolerance

# The objective counts as no more than this many times the cost of the energy in it.
COST_SPAN_OF_A_WINDOW = 150
COST_SPAN_TO_THE_END = 5


def tolerance(plant: Plant, task: Task, objective_unit: float) -> Tolerance:
    """The setting `gap` is a share of the objective, unless that would hide something.

    It would hide whole loads where the objective is large for another reason: a constant, a vast
    battery, or weights that lie far apart. It would also hide fuel and money.
    """
    gap, weight, rated_mw = plant.settings.gap, task.ahead.weight, plant.loads.rated_mw
    largest_f1 = float((weight @ rated_mw).sum()) or np.inf
    capped_weight = np.minimum(weight, WEIGHT_SPAN * plant.least_weight)
    size = float((capped_weight @ rated_mw).sum()) or np.inf

    span = COST_SPAN_TO_THE_END if task.ends_mission else COST_SPAN_OF_A_WINDOW
    size = min(size, span * _cost_of_energy(plant, task) or np.inf)
    return Tolerance(gap, largest_f1, gap * size if gap else 0.0, negligible=1e-8 * objective_unit)


def _cost_of_energy(plant: Plant, task: Task) -> float:
    """Roughly what it takes off the objective to make the window's demand."""
    ahead, settings = task.ahead, plant.settings
    cost_per_mw = 0.0
    if plant.generators.fuel:
        cost_per_mw += settings.fuel_price * plant.generators.kg_per_mj
    if plant.has_prices:
        prices = plant.prices[plant.steps_from(task.state, len(ahead))]
        cost_per_mw += settings.price_weight * np.abs(prices).max(axis=1).mean() / 3600
    if not cost_per_mw:
        return 0.0
    made_mw = np.minimum(ahead.demand_mw.sum(axis=1), ahead.generators.high.sum(axis=1))
    return cost_per_mw * float(made_mw.sum())
