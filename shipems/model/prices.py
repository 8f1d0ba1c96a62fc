"""Energy that is bought, such as shore power."""

from __future__ import annotations

from dataclasses import dataclass

import cvxpy as cp

from shipems.model.paper import Data, Decisions, Part
from shipems.ship.plant import Plant


@dataclass(frozen=True)
class Given:
    price_per_mwh: Data  # by step and generator; it may be negative


def prices(x: Decisions, plant: Plant, given: Given) -> Part:
    """cost = Σ_t Σ_g price·P^G·Δt, with Δt in hours"""
    cost = cp.sum(cp.multiply(given.price_per_mwh, x.generator_mw)) * plant.dt_s / 3600
    weight = plant.settings.price_weight / plant.dt_s
    return Part(terms={"energy_cost": cost}, weights={"energy_cost": -weight})
