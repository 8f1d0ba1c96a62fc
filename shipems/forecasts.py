"""Forecasts of demand.

A forecast is any function `(demand, step, steps) -> array` that gives `steps` rows, in MW, from
row `step` of the true `demand` on. The ship puts the measured demand in the first row.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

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


def drifting(error: float, at_steps: int = 60, seed: int = 0) -> Forecaster:
    """The truth times a seeded factor per load, whose error grows with the lead time.

    The factor has mean 1. Its logarithm is a random walk that starts from 0 at the present step,
    and has standard deviation `error` after `at_steps` steps: twice that at four times as many.
    Each step of the mission has its own increment, so a forecast improves as its time draws near.
    """
    if not 0 <= error < np.inf or not at_steps >= 1:
        raise CaseError("drifting needs an error of 0 or more, and at_steps of 1 or more.")
    spread = error / np.sqrt(at_steps)  # of one increment

    def forecast(demand: np.ndarray, step: int, steps: int) -> np.ndarray:
        walk = _random_walk(seed, *demand.shape)[step : step + steps]
        lead = np.arange(steps)[:, None]
        factor = np.exp(spread * (walk - walk[0]) - spread**2 * lead / 2)
        return demand[step : step + steps] * factor

    forecast.__name__ = f"drifting({error:g}, at_steps={at_steps}, seed={seed})"
    return forecast


@lru_cache(maxsize=1)
def _random_walk(seed: int, steps: int, loads: int) -> np.ndarray:
    return np.random.default_rng(seed).standard_normal((steps, loads)).cumsum(axis=0)
