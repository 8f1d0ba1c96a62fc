"""An outlook, corrected for its bias and its lag by the demand measured so far."""

from __future__ import annotations

import numpy as np
import pandas as pd

from shipems.ship.plant import Plant

SURE_AFTER = 0.02  # of the mission: the outlook's own level counts as this much measurement
NOTICED = 0.002  # a smaller change in the bias is ignored
REVIEWS = 50  # at most, in a mission
LAGS = np.linspace(-0.05, 0.05, 31)  # of the mission: how late the outlook may be running
BETTER = 0.85  # a lag is believed if it cuts the squared error to this share


class Correction:
    """The demand expected at a step is `bias` times the outlook, `lag` steps later."""

    def __init__(self, plant: Plant, outlook: pd.DataFrame) -> None:
        self.bias, self.lag = 1.0, 0
        self._steps = len(plant.time_s)
        self._outlook_mw = outlook.to_numpy()
        self._total_mw = self._outlook_mw.sum(axis=1)
        self._from_step = plant.steps_at(outlook.index.to_numpy())
        whole_mission_mw = self._total_mw[self._rows(np.arange(self._steps))].sum()
        self._prior_mw = SURE_AFTER * whole_mission_mw + plant.slack_mw
        self._lags = np.union1d(np.rint(LAGS * self._steps).astype(int), [0])
        # For each lag: the sums so far of the products of 1, the measured MW and the expected MW.
        self._sums = np.zeros((3, 3, len(self._lags)))
        self._reviewed_at = 0

    def demand_mw(self, steps: np.ndarray) -> np.ndarray:
        return self.bias * self._outlook_mw[self._rows(steps + self.lag)]

    def changes(self) -> np.ndarray:
        """The steps at which the expected demand changes."""
        return self._from_step - self.lag

    def observe(self, now: int, window_end: int, measured_mw: float) -> bool:
        """Take in the total demand of step `now`. True if that changes the correction."""
        terms = np.ones((3, len(self._lags)))
        terms[1] = measured_mw
        terms[2] = self._total_mw[self._rows(now + self._lags)]
        self._sums += terms * terms[:, None]
        if abs(window_end - self._reviewed_at) < self._steps / REVIEWS:
            return False
        self._reviewed_at = window_end
        bias, lag = self._best_fit()
        if abs(bias - self.bias) <= NOTICED and lag == self.lag:
            return False
        self.bias, self.lag = bias, lag
        return True

    def _best_fit(self) -> tuple[float, int]:
        sums = self._sums
        bias = (sums[0, 1] + self._prior_mw) / (sums[0, 2] + self._prior_mw)
        # Σ(measured - bias·expected)², multiplied out.
        error = sums[1, 1] - 2 * bias * sums[1, 2] + bias**2 * sums[2, 2]
        rounding = 1e-9 * sums[1, 1]
        best = np.where(self._lags == 0, BETTER * error - rounding, error).argmin()
        return float(bias[best]), int(self._lags[best])

    def _rows(self, steps: np.ndarray) -> np.ndarray:
        return np.maximum(self._from_step.searchsorted(steps, side="right") - 1, 0)
