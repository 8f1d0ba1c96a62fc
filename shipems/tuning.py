"""Choosing the weights ω: the paper's Algorithm 1, and a search that needs no gradient."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from scipy.optimize import differential_evolution

from shipems.errors import CaseError
from shipems.runs.runner import run
from shipems.ship.case import Case

__all__ = ["Loss", "descend", "search"]
Weights = Sequence[float] | np.ndarray
_SIGNS = pd.Series({"f1": -1, "f2": 1, "f3": 1, "f4": -1})
_PATH = ["omega1", "omega2", "omega3", "loss"]


class Loss:
    """f̄(ω) = -f̄1 + f̄2 + f̄3 - f̄4 on a case. Each call with new weights runs the mission.

    The paper does not say how the terms are normalised. Here each is scaled to the range it covers
    over four anchor runs: one with ω = 0, and one in which each weight outweighs every load.
    """

    def __init__(self, case: Case, method: str = "fho") -> None:
        self.case, self.method = case, method
        self._runs: dict[tuple[float, ...], pd.Series] = {}
        heavy = 10 * case.loads.weight.max()
        anchors = pd.DataFrame([self.terms(omega) for omega in heavy * np.eye(4, 3)])[_SIGNS.index]
        span = anchors.max() - anchors.min()
        self._low, self._span = anchors.min(), span.where(span > 1e-9, np.inf)

    def terms(self, omega: Weights) -> pd.Series:
        """f1 to f4 and the operability of the run with these weights."""
        key = tuple(map(float, omega))
        if key not in self._runs:
            log = logging.getLogger("shipems")  # it would warn of weights that outbid a load
            was, log.disabled = log.disabled, True
            try:
                summary = run(self.case.variant(omega=key), self.method, progress=False).summary
            finally:
                log.disabled = was
            self._runs[key] = pd.Series(
                {name: summary[name] for name in [*_SIGNS.index, "operability"]}
            )
        return self._runs[key]

    def __call__(self, omega: Weights) -> float:
        return float(_SIGNS @ ((self.terms(omega)[_SIGNS.index] - self._low) / self._span))


def descend(
    loss: Callable[[Weights], float],
    start: Weights = (0.02, 0.02, 0.02),
    *,
    first_move: float = 0.005,
    rate: float = 0.001,
    tolerance: float = 1e-4,
    evaluations: int = 40,
) -> pd.DataFrame:
    """Algorithm 1 as printed, one row per iterate; the last row is its answer.

    Its "gradient" is the one change in f̄ over each weight's change, so it needs a second point:
    `start + first_move`. Weights are kept at 0 or more, and one that did not move stays put.
    """
    if evaluations < 2 or not first_move:
        raise CaseError("descend needs 2 evaluations or more, and a first_move other than 0.")
    omega = np.array(start, dtype=float)
    path, move = [(*omega, loss(omega))], np.full(3, first_move)
    while len(path) < evaluations:
        before, omega = omega, np.maximum(omega + move, 0.0)
        path.append((*omega, loss(omega)))
        change = path[-1][-1] - path[-2][-1]
        if abs(change) < tolerance:
            break
        move = -rate * np.divide(change, omega - before, out=np.zeros(3), where=omega != before)
    return pd.DataFrame(path, columns=_PATH)


def search(
    loss: Callable[[Weights], float],
    bounds: tuple[float, float] = (1e-3, 1.0),
    *,
    evaluations: int = 90,
    seed: int = 0,
) -> pd.DataFrame:
    """Differential evolution on the weights' logarithms: the best so far after each evaluation.

    It compares values and never takes a slope, so flat stretches and jumps do not stop it. It
    finishes the generation of 15 in which it reaches `evaluations`. The last row is its answer.
    """
    if not 0 < bounds[0] < bounds[1] or evaluations < 1:
        raise CaseError("search needs bounds with 0 < low < high, and 1 evaluation or more.")
    path: list[tuple[float, ...]] = []

    def at(exponents: np.ndarray) -> float:
        value = loss(10**exponents)
        path.append(min([*path[-1:], (*10**exponents, value)], key=lambda row: row[-1]))
        return value

    box, generations = [tuple(np.log10(bounds))] * 3, (evaluations - 1) // 15
    differential_evolution(at, box, popsize=5, maxiter=generations, tol=0, polish=False, rng=seed)
    return pd.DataFrame(path, columns=_PATH)
