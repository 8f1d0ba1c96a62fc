"""The objective's weights, for a case that gives none.

They are the paper's, restated as shares of what a MW earns in the least load. Together the terms
that care for the storage stay below that, at any size of ship, length of step or scale of weights.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from shipems.files.settings import Settings
from shipems.ship.fuel import Curves
from shipems.ship.storage import default_alpha

OVERLOAD = 1.5  # the shares leave room for a demand this many times its rating
WEIGHT_SPAN = 30  # times the least weight: what lies above may not widen the allowed gap


def least_weight(tables: Mapping[str, pd.DataFrame]) -> float:
    """The least positive weight. A load far above its rating earns less per MW, and counts so."""
    loads, events = tables["loads"], tables["events"].dropna(subset="weight")
    room = OVERLOAD * loads.rated_mw
    weight = pd.concat([loads.weight, events.set_index("device").weight])
    weight *= (room / np.maximum(tables["demand"].max(), room))[weight.index].to_numpy()
    return float(weight[weight > 0].min()) if weight.any() else 1.0


def filled_in(given: Settings, tables: Mapping[str, pd.DataFrame], dt_s: float) -> Settings:
    least, units = least_weight(tables), tables["storage"]
    # A MW at the bus takes more than that out of a lossy store.
    share = least * np.min(np.append(units.discharge_efficiency, 1))
    # One MW, drawn for a step and never levelled, against all partners until the mission's end.
    partners = units.groupby("kind").kind.transform("size") - 1
    imbalance = np.max(np.append(100 * dt_s / units.energy_mj * partners, 0))
    default = default_alpha(units, dt_s)
    alpha = units.alpha.fillna(default)
    boost = np.max(np.append(alpha / default, 0))
    omega = given.omega or (
        _tidy(0.056 * share * np.min(np.append(2 * units.charge_efficiency, 1))),
        _tidy(0.09 * share / (imbalance * len(tables["demand"]))) if imbalance else 0.0,
        _tidy(0.541 * share / (boost or 1.0)),
    )
    recharge = omega[2] * alpha * 100 * dt_s / units.energy_mj * units.charge_efficiency - omega[0]
    derived: dict[str, Any] = {
        "omega": omega,
        "surplus_cost": _tidy(0.5 * least),
        "fuel_price": _fuel_price(tables, dt_s, np.min([0.4 * least, *recharge[recharge > 0]])),
    }
    return replace(given, **{key: v for key, v in derived.items() if getattr(given, key) is None})


def _fuel_price(tables: Mapping[str, pd.DataFrame], dt_s: float, earned: float) -> float:
    """A MW's fuel costs half of the least that it can have `earned`, in a store or in a load.

    Nor may a set be stopped, and the least load left dark, to save what it burns when idling.
    """
    sets, loads = tables["generators"], tables["loads"]
    curves, high = Curves(sets), sets.max_mw.to_numpy()
    per_mw = max(curves.steepest.max(), (curves.flow(high) / np.where(high, high, 1)).max())
    idling = curves.flow(sets.min_mw.to_numpy())[sets.start_s.notna()].max(initial=0)
    idling = idling if curves else sets.start_fuel_kg.max() / dt_s
    least_load = least_weight(tables) * loads.rated_mw.min()
    prices = [worth / kg for worth, kg in [(earned, per_mw), (least_load, idling)] if kg > 0]
    return _tidy(min(prices, default=0.0) / 2)


def _tidy(value: float) -> float:
    return float(f"{value:.12g}")
