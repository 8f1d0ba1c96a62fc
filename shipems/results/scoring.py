"""The figures of a result's summary, computed from what happened and not from the solver."""

from __future__ import annotations

from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from shipems.ship.fuel import CO2_PER_KG
from shipems.ship.plant import Plant
from shipems.ship.signals import Plan

_LIBRARIES = ("shipems", "cvxpy", "highspy", "pyscipopt", "numpy", "pandas")


def surplus_mw(plant: Plant, plan: Plan) -> np.ndarray:
    served = np.einsum("ti,ti->t", plan.operability, plant.demand_mw[: len(plan)])
    surplus = plan.generator_mw.sum(axis=1) + plan.storage_mw.sum(axis=1) - served
    return np.where(surplus > 1e-9 * plant.unit_mw, surplus, 0.0)


def score(plant: Plant, plan: Plan) -> dict[str, Any]:
    """The objective and its terms, without the tie-breaks or an extension's costs."""
    truth, settings, loads = plant.mission()[: len(plan)], plant.settings, plant.loads
    f1 = float(np.einsum("ti,ti->i", plan.operability, truth.weight) @ loads.rated_mw)
    f2 = float(np.abs(plan.storage_mw).sum())
    f3 = _imbalance(np.where(truth.storage.available > 0, 100 * plan.soc, np.nan), plant)
    f4 = float(100 * plan.soc[-1] @ plant.storage.alpha)
    surplus = float(surplus_mw(plant, plan).sum())
    omega1, omega2, omega3 = settings.omega
    secondary = -omega1 * f2 - omega2 * f3 + omega3 * f4
    most = float(
        np.einsum("ti,ti->i", np.broadcast_to(1.0, truth.weight.shape), truth.weight)
        @ loads.rated_mw
    )
    unserved = np.einsum("ti,ti->i", 1 - plan.operability, truth.demand_mw) * plant.dt_s
    _, starting, fuel_kg = (float(rows.sum()) for rows in plant.burnt(plan))
    costs = settings.surplus_cost * surplus + settings.fuel_price * fuel_kg / plant.dt_s
    units, out, back = plant.storage, plan.storage_mw.clip(0), -plan.storage_mw.clip(None, 0)
    lost = out @ (units.soc_out / units.soc_per_mw - 1) + back @ (
        1 - units.soc_in / units.soc_per_mw
    )
    return {
        "objective": f1 + secondary - costs,
        "operability": f1 / most if most else None,
        "f1": f1,
        "f2": f2,
        "f3": f3,
        "f4": f4,
        "energy_not_served_mj": float(unserved.sum()),
        "energy_not_served_by_load_mj": dict(zip(loads.names, unserved.tolist(), strict=True)),
        "surplus_mj": surplus * plant.dt_s,
        "fuel_kg": fuel_kg,
        "co2_kg": CO2_PER_KG * fuel_kg,
        "starts": int(starting),
        "losses_mj": float(lost.sum()) * plant.dt_s,
        "switchings": _switchings(
            plan.operability[:, loads.stepped], truth.demand_mw[:, loads.stepped]
        ),
    }


def _imbalance(percent: np.ndarray, plant: Plant) -> float:
    """In sorted order, the space after the i-th of n units lies between i·(n - i) pairs."""
    total = 0.0
    for kind in set(plant.storage.kind):
        ranked = np.sort(percent[:, plant.storage.kind == kind])
        n, i = np.isfinite(ranked).sum(axis=1, keepdims=True), np.arange(1, ranked.shape[1])
        total += float(np.nansum(np.diff(ranked) * i * (n - i)))
    return total


def _switchings(shares: np.ndarray, demand_mw: np.ndarray) -> int:
    """How often a stepped load changes its level. Each starts served, and none moves when idle."""
    levels = pd.DataFrame(shares).where(demand_mw > 0).ffill().fillna(1.0).to_numpy()
    return int((np.abs(np.diff(levels, axis=0, prepend=1.0)) > 1e-9).sum())


def effort(
    solves: pd.DataFrame, steps: pd.DataFrame, allowed_gap: float, controller_seconds: float
) -> dict[str, Any]:
    """How the solver fared, and how often the ship could not do as it was told."""
    stopped = solves.status.isin(["node_limit", "deadline"])
    seconds = float(solves.seconds.sum())
    if solves.empty and np.isfinite(controller_seconds):
        seconds = controller_seconds
    return {
        "solves": len(solves),
        "solve_seconds": seconds,
        "max_gap": float(solves.gap.max()) if solves.gap.notna().any() else None,
        "solves_above_gap": int((~(solves.gap <= allowed_gap) | stopped).sum()),
        "steps_not_followed": int((~steps.followed).sum()),
        "protection_steps": int(steps.protection.sum()),
    }


@cache
def versions() -> dict[str, str]:
    return {library: version(library) for library in _LIBRARIES}
