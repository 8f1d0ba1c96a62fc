"""The terminal value of the method `hedged`: the mean of the values under earlier missions."""

from __future__ import annotations

import numpy as np

from shipems.ship.case import Case
from shipems.ship.plant import Plant
from shipems.ship.signals import Forecast, State
from shipems.terminal.guided import backward_recursion
from shipems.terminal.history import History, read_history, require_same_ship
from shipems.terminal.pool import IN_HAND, Pool
from shipems.terminal.value import MAX_PIECES, EnergyValue


class Hedged:
    """Values stored energy by what it would have been worth in the ship's earlier missions."""

    def __init__(self, case: Case, history: History | None) -> None:
        missions = read_history(history)
        for place, earlier in enumerate(missions):
            require_same_ship(case, earlier, place)
        self._plant = Plant(case)
        self._recursions = []
        if len(case.storage):
            self._pool = Pool(self._plant)
            for plant in map(Plant, missions):
                available, weight = plant.timeline()
                ends = np.arange(len(available)) + 1
                self._recursions.append(
                    backward_recursion(self._pool, plant.demand_mw, weight, available, ends)
                )

    def __call__(self, state: State, forecast: Forecast) -> EnergyValue | None:
        end = self._plant.step_of(state) + len(forecast.demand_mw)
        longer = [each for each in self._recursions if end < each.ends[-1]]
        if not longer:
            return None
        energy_mj = np.linspace(0, self._pool.usable_mj.sum(), MAX_PIECES + 1)[1:]
        prices = [
            np.append(each.prices, 0)[each.at(end)[0].searchsorted(energy_mj)] for each in longer
        ]
        return EnergyValue(energy_mj, IN_HAND * np.mean(prices, axis=0))
