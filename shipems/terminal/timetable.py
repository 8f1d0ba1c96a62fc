"""The availability and weights to expect after the window: what is foreseen, and seen so far."""

from __future__ import annotations

import numpy as np

from shipems.ship.plant import Plant
from shipems.ship.signals import Forecast


class Timetable:
    """`available` by step and device, and `weight` by step and load.

    It starts from what is foreseen. A surprise in a forecast is taken to last until a foreseen
    event ends it; an outage also ends after `outage_s`, unless it is then still there.
    """

    def __init__(self, plant: Plant, outage_s: float = np.inf) -> None:
        self._plant = plant
        self._outage_steps = max(np.ceil(outage_s / plant.dt_s - 1e-6), 1)
        self._steps = np.arange(len(plant.time_s))
        # What the events leave of each device: the foreseen ones alone, and with the surprises so
        # far if those never end. The case's availability table multiplies both.
        self._foreseen, self.weight = self._after(
            0, np.ones(len(plant.devices)), plant.loads.weight
        )
        self._lasting = self._foreseen
        self._back_at = np.full(len(plant.devices), np.inf)

    @property
    def available(self) -> np.ndarray:
        repaired = self._steps[:, None] >= self._back_at
        return np.where(repaired, self._foreseen, self._lasting) * self._plant.scheduled

    def without_outages(self) -> np.ndarray:
        """`available`, if every unforeseen outage were repaired at once."""
        return np.maximum(self._foreseen, self._lasting) * self._plant.scheduled

    def outage_left(self, step: int) -> np.ndarray:
        """By device: the share of its foreseen availability that the surprises leave."""
        lasting, foreseen = self._lasting[step], self._foreseen[step]
        return np.divide(lasting, foreseen, out=np.ones(len(lasting)), where=lasting < foreseen)

    def changes(self) -> np.ndarray:
        """Step 0, and each step that differs from the one before."""
        differs = np.diff(self.available, axis=0).any(axis=1)
        differs |= np.diff(self.weight, axis=0).any(axis=1)
        return np.append(0, np.flatnonzero(differs) + 1)

    def observe(self, now: int, forecast: Forecast) -> bool:
        """Take in the last row of the forecast at step `now`. True if the timetable changes."""
        last = now + len(forecast.demand_mw) - 1
        left = self._left_by_events(last, forecast)
        weight = self._plant.loads.weight if forecast.weight is None else forecast.weight[-1]
        surprised = (left != self._lasting[last]).any() or (weight != self.weight[last]).any()
        overdue = self._back_at <= now
        if not surprised and not overdue.any():
            return False

        left_from_now, weight_from_now = self._after(last + 1, left, weight)
        self._lasting = np.vstack([self._lasting[:last], left_from_now[last:]])
        self.weight = np.vstack([self.weight[:last], weight_from_now[last:]])
        self._back_at[overdue | np.isinf(self._back_at)] = now + self._outage_steps
        self._back_at[left >= self._foreseen[last]] = np.inf
        return True

    def _left_by_events(self, last: int, forecast: Forecast) -> np.ndarray:
        """Where the availability table is 0, a forecast says nothing of the events."""
        expected, scheduled = self._lasting[last], self._plant.scheduled[last]
        available = scheduled if forecast.available is None else forecast.available[-1]
        differs = (np.abs(available - expected * scheduled) > 1e-9) & (scheduled > 0)
        left = np.divide(available, scheduled, out=expected.copy(), where=differs)
        return np.minimum(left, 1.0)

    def _after(
        self, step: int, left: np.ndarray, weight: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """What holds before `step` goes on holding, until a foreseen event changes it."""
        plant, events = self._plant, self._plant.case.events
        coming = events.foreseen.to_numpy() & (plant.steps_at(events.time_s.to_numpy()) >= step)
        return plant.after_events(self._steps, coming, left, weight)
