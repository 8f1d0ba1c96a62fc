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
from shipems.ship.storage import default_alpha

OVERLOAD = 1.5  # the shares leave room for a demand this many times its rating


def least_weight(tables: Mapping[str, pd.DataFrame]) -> float:
    """The least positive weight. A load far above its rating earns less per MW, and counts so."""
    loads, events = tables["loads"], tables["events"].dropna(subset="weight")
    room = OVERLOAD * loads.rated_mw
    weight = pd.concat([loads.weight, events.set_index("device").weight])
    weight *= (room / np.maximum(tables["demand"].max(), room))[weight.index].to_numpy()
    return float(weight[weight > 0].min()) if weight.any() else 1.0


def filled_in(given: Settings, tables: Mapping[str, pd.DataFrame], dt_s: float) -> Settings:
    least, units = least_weight(tables), tables["storage"]
    # One MW, drawn for a step and never levelled, against all partners until the mission's end.
    partners = units.groupby("kind").kind.transform("size") - 1
    imbalance = np.max(np.append(100 * dt_s / units.energy_mj * partners, 0))
    default = default_alpha(units, dt_s)
    boost = np.max(np.append(units.alpha.fillna(default) / default, 0))
    omega = (
        0.056 * least,
        0.09 * least / (imbalance * len(tables["demand"])) if imbalance else 0.0,
        0.541 * least / (boost or 1.0),
    )
    derived: dict[str, Any] = {
        "omega": tuple(map(_tidy, omega)),
        "surplus_cost": _tidy(0.5 * least),
    }
    return replace(given, **{key: v for key, v in derived.items() if getattr(given, key) is None})


def _tidy(value: float) -> float:
    return float(f"{value:.12g}")
