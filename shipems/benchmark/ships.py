"""The benchmark's three ships, and their seeded random missions."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from shipems.errors import CaseError, suggest
from shipems.missions import FIRING_S, Pair, paper_ship, wander
from shipems.ship.case import Case, load_case

SHIPS = ("paper", "short-of-power", "ferry")
FITTING_SEEDS = range(30)  # a method may learn from these, and be tuned on any below 1000
SCORING_SEEDS = {  # fewer where the losses vary less, or a run takes longer
    "paper": range(1000, 1060),
    "short-of-power": range(1000, 1030),
    "ferry": range(1000, 1012),
}

STEP_S = 3.0  # of the paper's ship, so that a run is quick
WINDOW_S = 30.0  # the paper's
SHORT_OF_POWER_MW = 65.0  # of generation, where the paper's ship has 71 MW
CRUISE_MW = (24.0, 27.0)  # of each propulsion motor
SPRINT_MW = 35.0
SPRINT_RAMP_S = 10.0
SPRINT_FROM_S = (100.0, 480.0)
FERRY_SPRINT_FROM_S = (200.0, 390.0)  # so that it lies in open water
SPRINT_S = (60.0, 110.0)
TRIP_AT_S = (60.0, 500.0)


@dataclass(frozen=True)
class Odds:
    """How often a mission has a sprint and a trip, and the range of a trip's length."""

    sprint: float = 0.8
    trip: float = 0.75
    trip_s: Pair = (30.0, 90.0)

    def __post_init__(self) -> None:
        if not (0 <= self.sprint <= 1 and 0 <= self.trip <= 1):
            raise CaseError(f"{self}: sprint and trip are probabilities, from 0 to 1.")
        if np.shape(self.trip_s) != (2,) or not 0 < self.trip_s[0] <= self.trip_s[1] < np.inf:
            raise CaseError(f"{self}: trip_s is the shortest and the longest trip, in seconds.")


USUAL = Odds()


def draw(
    ship: str, seeds: Iterable[int], odds: Odds = USUAL, dt_s: float | None = None
) -> list[Case]:
    """One random mission for each seed. Nobody foresees its trip, or the repair.

    A seed gives the same times and noise whatever the `odds`. `dt_s` changes the time step, and
    keeps the window's length in seconds.
    """
    require_ship(ship)
    return [_mission(ship, seed, odds, dt_s) for seed in seeds]


def history(ship: str, odds: Odds = USUAL) -> list[Case]:
    """The missions from which a method may learn: those of the fitting seeds."""
    return draw(ship, FITTING_SEEDS, odds)


def require_ship(ship: str) -> None:
    if ship not in SHIPS:
        raise CaseError(f"Unknown ship {ship!r}. {suggest(str(ship), SHIPS)}")


def _mission(ship: str, seed: int, odds: Odds, dt_s: float | None) -> Case:
    for_sprint, for_trip, for_loads = np.random.default_rng(seed).spawn(3)
    if ship == "ferry":
        case = _ferry(for_loads, _sprint(for_sprint, odds, FERRY_SPRINT_FROM_S))
        window_s = case.settings.horizon * case.dt_s
        dt_s = dt_s or case.dt_s
    else:
        case = _paper(for_loads, _sprint(for_sprint, odds, SPRINT_FROM_S))
        window_s = WINDOW_S
        dt_s = dt_s or STEP_S

    generators = case.generators
    if ship == "short-of-power":
        generators[["max_mw", "initial_mw"]] *= SHORT_OF_POWER_MW / generators.max_mw.sum()
    return case.variant(
        name=f"{ship}-{seed}",
        generators=generators,
        events=case.events.to_dict("records") + _trip(for_trip, odds, case),
        dt_s=dt_s,
        horizon=max(round(window_s / dt_s), 1),
    )


def _sprint(rng: np.random.Generator, odds: Odds, from_s: Pair) -> Pair | None:
    """When it begins and ends, if there is one."""
    if rng.random() >= odds.sprint:
        return None
    begins_s = rng.uniform(*from_s)
    return begins_s, begins_s + rng.uniform(*SPRINT_S)


def _trip(rng: np.random.Generator, odds: Odds, case: Case) -> list[dict[str, object]]:
    """The events by which a generator trips and comes back, if one does."""
    if rng.random() >= odds.trip:
        return []
    generator = str(rng.choice(case.generators.index[case.generators.max_mw > 0]))
    trips_s = rng.uniform(*TRIP_AT_S)
    back_s = trips_s + rng.uniform(*odds.trip_s)
    return [
        {"time_s": round(time_s), "device": generator, "available": available, "foreseen": False}
        for time_s, available in [(trips_s, 0), (back_s, 1)]
        if time_s < case.demand.index[-1] - 10
    ]


def _sprinting(time_s: np.ndarray, sprint: Pair | None) -> np.ndarray:
    """0 while cruising and 1 at full speed."""
    if sprint is None:
        return np.zeros(len(time_s))
    begins_s, ends_s = sprint
    corners_s = [begins_s, begins_s + SPRINT_RAMP_S, ends_s, ends_s + SPRINT_RAMP_S]
    return np.interp(time_s, corners_s, [0, 1, 1, 0])


def _paper(rng: np.random.Generator, sprint: Pair | None) -> Case:
    """The HRRL mission at a random cruising power. The railgun fires only in the sprint."""
    time_s = np.arange(601.0)
    cruise_mw = np.interp(time_s, [50, 70], [14, rng.uniform(*CRUISE_MW)])
    motor_mw = cruise_mw + _sprinting(time_s, sprint) * (SPRINT_MW - cruise_mw)
    firing_s = FIRING_S | {"Railgun charger": sprint or (0, 0)}
    return paper_ship("hrrl", rng, list(zip(time_s, motor_mw, strict=True)), firing_s)


def _ferry(rng: np.random.Generator, sprint: Pair | None) -> Case:
    """The bundled crossing, each load at a random level. A sprint takes all the propulsion."""
    case = load_case("hybrid-ferry")
    demand, rated_mw = case.demand, case.loads.rated_mw
    time_s = demand.index.to_numpy()
    for load in demand:
        demand[load] *= rng.uniform(0.9, 1.1) * wander(rng, time_s, 0.03, 30)
    cruise_mw = demand["Propulsion"]
    demand["Propulsion"] += _sprinting(time_s, sprint) * (rated_mw["Propulsion"] - cruise_mw)
    return case.variant(demand=demand.clip(upper=rated_mw, axis=1).round(4), outlook=None)
