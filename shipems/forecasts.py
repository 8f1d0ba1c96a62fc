"""Forecasts of demand.

A forecast is any function `(demand, step, steps) -> array` that gives `steps` rows, in MW, from
row `step` of the true `demand` on. The ship puts the measured demand in the first row.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from shipems.errors import CaseError

Forecaster = Callable[[np.ndarray, int, int], np.ndarray]


def perfect(demand: np.ndarray, step: int, steps: int) -> np.ndarray:
    """The truth."""
    return demand[step : step + steps]


def persistence(demand: np.ndarray, step: int, steps: int) -> np.ndarray:
    """Each load stays as it is now."""
    return np.tile(demand[step], (steps, 1))


def noisy(error: float, seed: int = 0, hold_steps: int = 40) -> Forecaster:
    """The truth times a seeded factor per load, of mean 1 and standard deviation `error`.

    A factor lasts `hold_steps` steps of the mission and does not depend on when it is asked for,
    so a plan made once and a plan made at every step suffer the same errors.
    """
    if not error >= 0 or hold_steps < 1:
        raise CaseError("noisy needs an error of 0 or more, and hold_steps of 1 or more.")

    def forecast(demand: np.ndarray, step: int, steps: int) -> np.ndarray:
        block = np.arange(step, step + steps) // hold_steps
        draws = [
            np.random.default_rng([seed, each]).standard_normal(demand.shape[1])
            for each in range(block[0], block[-1] + 1)
        ]
        factor = np.maximum(1 + error * np.array(draws), 0)
        return demand[step : step + steps] * factor[block - block[0]]

    forecast.__name__ = f"noisy({error:g}, seed={seed}, hold_steps={hold_steps})"
    return forecast
