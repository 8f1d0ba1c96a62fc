"""The bundled case `plug-in-ferry`: a made-up day of a ferry that can charge at its home berth."""

from __future__ import annotations

import numpy as np
import pandas as pd

from shipems.ship.case import Case

HOUR_S = 3600
DT_S = 900
FIRST_DEPARTURE_H, LAST_RETURN_H = 6, 22
# Where the ferry is in each step of a round trip. Only the home berth has a cable.
ROUND_TRIP = ["sea", "sea", "away", "sea", "sea", "home", "home", "home"]
TARIFF = {0: 60, 6: 110, 7: 190, 9: 110, 17: 190, 20: 110, 22: 60}  # EUR/MWh, from each hour on

LOADS = [
    {"name": "Propulsion", "rated_mw": 1.5, "weight": 1.0},
    {"name": "Ship services", "rated_mw": 0.1, "weight": 5.0, "steps": 1},
    {"name": "Hotel", "rated_mw": 0.2, "weight": 0.2},
]
DIESEL = {
    "max_mw": 0.8,
    "min_mw": 0.2,
    "start_s": 0,  # a start takes far less than a step
    "initially_on": False,
    "start_fuel_kg": 2.0,
    "sfoc_25": 210,
    "sfoc_100": 186,
}
GENERATORS = [  # in the order in which the rule loads them
    {"name": "Solar", "max_mw": 0.06},
    {"name": "Shore", "max_mw": 1.5},
    {"name": "Diesel 1", **DIESEL},
    {"name": "Diesel 2", **DIESEL},
]
BATTERY = {
    "name": "Battery",
    "kind": "battery",
    "max_mw": 1.6,  # as much as both diesels
    "energy_mj": 2 * HOUR_S,  # 2 MWh
    "soc_min": 0.1,
    "soc_max": 0.9,
    "soc_initial": 0.5,
    "soc_final": 0.5,
    "charge_efficiency": 0.95,
    "discharge_efficiency": 0.95,
}


def day(rng: np.random.Generator) -> Case:
    """From midnight to midnight. `rng` draws the weather: the power needed, and the clouds."""
    time_s = pd.Index(np.arange(0, 24 * HOUR_S, DT_S), name="time_s")
    hour = time_s.to_numpy() / HOUR_S
    in_service = (hour >= FIRST_DEPARTURE_H) & (hour < LAST_RETURN_H)
    place = np.full(len(time_s), "home")
    place[in_service] = np.resize(ROUND_TRIP, in_service.sum())

    def between(low: float, high: float) -> np.ndarray:
        return rng.uniform(low, high, len(time_s))

    demand = {
        "Propulsion": np.where(place == "sea", between(1.0, 1.3), 0.0),
        "Ship services": np.where(in_service, 0.08, 0.03),
        "Hotel": np.where(in_service, between(0.12, 0.18), 0.05),
    }
    clear_sky = np.maximum(np.sin(np.pi * (hour - 6) / 12), 0)
    availability = {
        "Shore": np.where(place == "home", 1.0, 0.0),
        "Solar": clear_sky * between(0.6, 1.0),
    }
    return Case(
        LOADS,
        GENERATORS,
        pd.DataFrame(demand, time_s).round(3),
        [BATTERY],
        availability=pd.DataFrame(availability, time_s).round(3),
        prices={"time_s": [HOUR_S * start for start in TARIFF], "Shore": list(TARIFF.values())},
        name="plug-in-ferry",
        fuel_cost_per_kg=0.8,
        horizon=16,
    )
