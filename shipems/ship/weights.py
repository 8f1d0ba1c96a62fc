"""The objective's weights, for a case that gives none.

They are the paper's, restated as shares of what a MW adds to f1 in the least important load. So
they mean the same at any size of ship, length of step or scale of weights. MW for MW, they never
outweigh a load. A fixed cost, such as a start, still could: control/service.py prevents that.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from shipems.files.settings import Settings
from shipems.ship.fuel import Curves
from shipems.ship.storage import default_alpha

Tables = Mapping[str, pd.DataFrame]

OVERLOAD = 1.5  # the shares leave room for a demand this many times its rating
WEIGHT_SPAN = 30  # times the least weight: what lies above may not widen the allowed gap
BESIDE_MONEY = 0.002  # of their usual size: ω and the cost of surplus, in a case with prices
WEIGHTS = ("omega", "surplus_cost", "fuel_price", "price_weight", "soc_final_weight")


def least_weight(tables: Tables) -> float:
    """The least positive weight. A load far above its rating adds less per MW, and counts so."""
    loads = tables["loads"]
    changes = tables["events"].dropna(subset="weight")
    weight = pd.concat([loads.weight, changes.set_index("device").weight])
    allowed_mw = OVERLOAD * loads.rated_mw
    discount = allowed_mw / np.maximum(tables["demand"].max(), allowed_mw)
    weight = weight * discount[weight.index].to_numpy()
    return float(weight[weight > 0].min()) if weight.any() else 1.0


def derived(given: Settings) -> frozenset[str]:
    """The names of the weights that the case leaves to us."""
    linked = _linked(given)
    return frozenset(name for name in WEIGHTS if getattr(linked, name) is None)


def filled_in(given: Settings, tables: Tables, dt_s: float) -> Settings:
    """The settings with every weight that is not given derived from the tables."""
    given = _linked(given)
    least = least_weight(tables)
    omega = given.omega or _omega(tables, dt_s, least)

    # The most costly MW takes half of the least that it can add, in storage or in a load.
    gains = _gain_by_charging(tables["storage"], dt_s, omega)
    costliest = min([0.4 * least, *gains[gains > 0]]) / 2
    fuel_price, price_weight = _fuel_and_money(given, tables, dt_s, costliest)

    if "prices" in tables:
        # No reward for burning energy at a negative price may pay for dumping it.
        reward = -price_weight * min(tables["prices"].min(axis=None), 0) / 3600
        surplus_cost = max(BESIDE_MONEY * 0.5 * least, 1.25 * reward)
        omega = given.omega or _omega_beside_money(omega, tables["storage"], surplus_cost)
    else:
        surplus_cost = 0.5 * least
        wasted = _wasted_by_cycling(tables["storage"])
        if wasted and not given.omega:
            surplus_cost = min(surplus_cost, 0.9 * omega[0] / wasted)

    # A MW short of soc_final costs more than making it, and less than the least load.
    making = max(fuel_price * _kg_per_mj(tables), price_weight * _money_per_mj(tables)) + omega[0]
    making /= _least(tables["storage"].charge_efficiency)
    share = least * _least(tables["storage"].discharge_efficiency)
    soc_final_weight = np.clip(1.1 * making, 0.25 * share, 0.9 * share)

    def chosen(name: str, default: float) -> float:
        value = getattr(given, name)
        return _tidy(default) if value is None else value

    return replace(
        given,
        omega=omega,
        surplus_cost=chosen("surplus_cost", surplus_cost),
        fuel_price=chosen("fuel_price", fuel_price),
        price_weight=chosen("price_weight", price_weight),
        soc_final_weight=chosen("soc_final_weight", soc_final_weight),
    )


def _linked(given: Settings) -> Settings:
    """Fuel is money too: with its cost per kg, either of their two weights gives the other."""
    if not given.fuel_cost_per_kg:
        return given
    if given.price_weight is None and given.fuel_price is not None:
        return replace(given, price_weight=given.fuel_price / given.fuel_cost_per_kg)
    if given.fuel_price is None and given.price_weight is not None:
        return replace(given, fuel_price=given.price_weight * given.fuel_cost_per_kg)
    return given


def _omega(tables: Tables, dt_s: float, least: float) -> tuple[float, ...]:
    units = tables["storage"]
    # A MW at the bus takes more than that out of a lossy unit.
    share = least * _least(units.discharge_efficiency)
    omega1 = 0.056 * share * _least(2 * units.charge_efficiency)

    # The f3 of one MW, drawn for a step and never levelled, against all partners to the end.
    partners = units.groupby("kind").kind.transform("size") - 1
    imbalance = np.max(100 * dt_s / units.energy_mj.to_numpy() * partners.to_numpy(), initial=0)
    omega2 = 0.09 * share / (imbalance * len(tables["demand"])) if imbalance else 0.0

    default = default_alpha(units, dt_s)
    boost = np.max((units.alpha.fillna(default) / default).to_numpy(), initial=0)
    omega3 = 0.541 * share / (boost or 1.0)
    return _tidy(omega1), _tidy(omega2), _tidy(omega3)


def _omega_beside_money(
    usual: tuple[float, ...], units: pd.DataFrame, surplus_cost: float
) -> tuple[float, ...]:
    """Prices decide when storage works. It is kept full, unless `soc_final` says what to keep."""
    omega1, omega2, omega3 = usual
    omega1 = max(BESIDE_MONEY * omega1, surplus_cost * _wasted_by_cycling(units) / 0.9)
    if units.soc_final.notna().all():
        omega3 *= BESIDE_MONEY
    return _tidy(omega1), _tidy(BESIDE_MONEY * omega2), _tidy(omega3)


def _wasted_by_cycling(units: pd.DataFrame) -> float:
    """The most energy that a round trip through storage loses, for each unit of f2 that it adds.

    If ω1 is above the cost of that much surplus, no plan cycles storage to get rid of energy.
    """
    round_trip = _least(units.charge_efficiency) * _least(units.discharge_efficiency)
    return (1 - round_trip) / (1 + round_trip)


def _gain_by_charging(units: pd.DataFrame, dt_s: float, omega: tuple[float, ...]) -> pd.Series:
    """What charging each unit with a MW for a step adds to the objective."""
    alpha = units.alpha.fillna(default_alpha(units, dt_s))
    percent = 100 * dt_s / units.energy_mj * units.charge_efficiency
    return omega[2] * alpha * percent - omega[0]


def _fuel_and_money(
    given: Settings, tables: Tables, dt_s: float, costliest: float
) -> tuple[float, float]:
    """`fuel_price` and `price_weight`, such that no MW costs more than `costliest`."""
    cost_per_kg = given.fuel_cost_per_kg or 0.0
    if "prices" in tables:
        money_per_mj = max(_money_per_mj(tables), cost_per_kg * _kg_per_mj(tables))
        price_weight = given.price_weight
        if price_weight is None:
            price_weight = costliest / money_per_mj if money_per_mj else 0.0
        if cost_per_kg:
            return price_weight * cost_per_kg, price_weight
    else:
        price_weight = 0.0
    fuel_price = given.fuel_price
    if fuel_price is None:
        fuel_price = _fuel_price(tables, dt_s, costliest)
    return fuel_price, fuel_price / cost_per_kg if cost_per_kg else price_weight


def _fuel_price(tables: Tables, dt_s: float, costliest: float) -> float:
    """Nor does an idling generator cost more than half of the smallest load at the least weight."""
    generators = tables["generators"]
    curves = Curves(generators)
    if curves:
        at_minimum = curves.flow(generators.min_mw.to_numpy())
        idling_kg_per_s = at_minimum[generators.start_s.notna()].max(initial=0)
    else:
        idling_kg_per_s = generators.start_fuel_kg.max() / dt_s

    limits = []
    if _kg_per_mj(tables):
        limits.append(costliest / _kg_per_mj(tables))
    if idling_kg_per_s:
        smallest_load = least_weight(tables) * tables["loads"].rated_mw.min()
        limits.append(smallest_load / idling_kg_per_s / 2)
    return min(limits, default=0.0)


def _kg_per_mj(tables: Tables) -> float:
    """The most fuel that one more MJ can take."""
    curves = Curves(tables["generators"])
    max_mw = tables["generators"].max_mw.to_numpy()
    at_full_power = curves.flow(max_mw) / np.where(max_mw > 0, max_mw, 1)
    return float(max(curves.steepest.max(), at_full_power.max()))


def _money_per_mj(tables: Tables) -> float:
    """The largest price, whatever its sign."""
    if "prices" not in tables:
        return 0.0
    return float(tables["prices"].abs().max(axis=None)) / 3600


def _least(efficiencies: pd.Series) -> float:
    return float(np.min(efficiencies.to_numpy(float), initial=1.0))


def _tidy(value: float) -> float:
    return float(f"{value:.12g}")
