"""The availability and weights to expect after the window: what is foreseen, and seen so far."""

from __future__ import annotations

import numpy as np

from shipems.ship.plant import Plant
from shipems.ship.signals import Forecast


class Timetable:
    """`available` by step and device, and `weight` by step and load.

    It starts from the foreseen events alone. A surprise in a forecast is taken to last until a
    foreseen event ends it; an outage also ends after `outage_s`, unless it is then still there.
    """

    def __init__(self, plant: Plant, outage_s: float = np.inf) -> None:
        self._plant = plant
        self._outage_steps = max(np.ceil(outage_s / plant.dt_s - 1e-6), 1)
        self._steps = np.arange(len(plant.time_s))
        self._foreseen = self._after(0, np.ones(len(plant.devices)), plant.loads.weight)
        self.available, self.weight = self._foreseen
        # What would hold if no surprise ever ended, as the ship's own forecasts assume.
        self._lasting = self.available
        self._back_at = np.full(len(plant.devices), np.inf)

    def changes(self) -> np.ndarray:
        """Step 0, and each step that differs from the one before."""
        differs = np.diff(self.available, axis=0).any(axis=1)
        differs |= np.diff(self.weight, axis=0).any(axis=1)
        return np.append(0, np.flatnonzero(differs) + 1)

    def observe(self, now: int, forecast: Forecast) -> bool:
        """Take in the last row of the forecast at step `now`. True if the timetable changes."""
        last = now + len(forecast.demand_mw) - 1
        available, weight = last_row(self._plant, forecast)
        surprised = (available != self._lasting[last]).any() or (weight != self.weight[last]).any()
        overdue = self._back_at <= now
        if not surprised and not overdue.any():
            return False

        self._lasting, self.weight = self._after(last + 1, available, weight)
        out = available < self._foreseen[0][last]
        self._back_at[overdue | np.isinf(self._back_at)] = now + self._outage_steps
        self._back_at[~out] = np.inf
        repaired = self._steps[:, None] >= self._back_at
        self.available = np.where(repaired, self._foreseen[0], self._lasting)
        return True

    def _after(
        self, step: int, available: np.ndarray, weight: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """What holds before `step` goes on holding, until a foreseen event changes it."""
        plant, events = self._plant, self._plant.case.events
        coming = events.foreseen.to_numpy() & (plant.steps_at(events.time_s.to_numpy()) >= step)
        return plant.after_events(self._steps, coming, available, weight)


def last_row(plant: Plant, forecast: Forecast) -> tuple[np.ndarray, np.ndarray]:
    """The availability and the weights in the last step of a forecast."""
    whole = np.ones(len(plant.devices))
    available = whole if forecast.available is None else forecast.available[-1]
    weight = plant.loads.weight if forecast.weight is None else forecast.weight[-1]
    return available, weight
