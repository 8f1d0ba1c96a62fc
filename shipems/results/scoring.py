"""The figures of a result's summary, computed from what happened and not from the solver."""

from __future__ import annotations

from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from shipems.ship.plant import Plant
from shipems.ship.signals import Plan

_LIBRARIES = ("shipems", "cvxpy", "highspy", "pyscipopt", "numpy", "pandas")


def surplus_mw(plant: Plant, plan: Plan) -> np.ndarray:
    served = np.einsum("ti,ti->t", plan.operability, plant.case.demand.to_numpy()[: len(plan)])
    surplus = plan.generator_mw.sum(axis=1) + plan.storage_mw.sum(axis=1) - served
    return np.where(surplus > 1e-9, surplus, 0.0)


def score(plant: Plant, plan: Plan) -> dict[str, Any]:
    """The objective and its terms, without the tie-break or an extension's costs."""
    case = plant.case
    soc, (first, second) = 100 * plan.soc, plant.pairs.T
    f1 = float((plan.operability.sum(axis=0) * plant.value).sum())
    f2 = float(np.abs(plan.storage_mw).sum())
    f3 = float(np.abs(soc[:, first] - soc[:, second]).sum())
    f4 = float(soc[-1] @ plant.alpha)
    surplus = float(surplus_mw(plant, plan).sum())
    omega1, omega2, omega3 = case.settings.omega
    secondary = -omega1 * f2 - omega2 * f3 + omega3 * f4
    most = float((len(plan) * plant.value).sum())
    demand = case.demand.to_numpy()[: len(plan)]
    unserved = np.einsum("ti,ti->i", 1 - plan.operability, demand) * case.dt_s
    return {
        "objective": f1 + secondary - case.settings.surplus_cost * surplus,
        "operability": f1 / most if most else 1.0,
        "f1": f1,
        "f2": f2,
        "f3": f3,
        "f4": f4,
        "energy_not_served_mj": float(unserved.sum()),
        "energy_not_served_by_load_mj": dict(zip(case.loads.index, unserved.tolist(), strict=True)),
        "surplus_mj": surplus * case.dt_s,
    }


def effort(solves: pd.DataFrame, steps: pd.DataFrame, allowed_gap: float) -> dict[str, Any]:
    """How the solver fared, and how often the ship could not do as it was told."""
    return {
        "solves": len(solves),
        "solve_seconds": float(solves.seconds.sum()),
        "max_gap": float(solves.gap.max()) if solves.gap.notna().any() else None,
        "solves_above_gap": int((~(solves.gap <= allowed_gap)).sum()),
        "steps_not_followed": int((~steps.followed).sum()),
        "protection_steps": int(steps.protection.sum()),
    }


@cache
def versions() -> dict[str, str]:
    return {library: version(library) for library in _LIBRARIES}
