"""The benchmark's seven entries. What they know of a ship comes from its history alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from shipems.benchmark.scoring import Entry
from shipems.control.baselines import Rule
from shipems.errors import CaseError, ShipemsError
from shipems.missions import means
from shipems.runs.sweeps import sweep
from shipems.ship.case import Case
from shipems.ship.plant import Plant
from shipems.ship.signals import Forecast, SetPoints, State
from shipems.terminal import ConstantPrice, Guided, Hedged

MAJOR_WEIGHT = 0.5
LONG_WINDOW = 5  # times the case's own
PRICES = (0.0, 0.11, 0.13, 0.2, 0.4)  # around the minor loads' f1 per MW; 0 is plain RHO
OUTLOOK_S = 30.0


class ReserveRule:
    """The rule, but only loads of weight 0.5 or more are ever served from storage."""

    horizon = 1

    def __init__(self, case: Case) -> None:
        self._rule, self._plant = Rule(case), Plant(case)

    def step(self, state: State, forecast: Forecast) -> SetPoints:
        """The rule is shown only as much of the minor loads as the generators can carry."""
        loads, demand_mw = self._plant.loads, forecast.demand_mw[0]
        weight = loads.weight if forecast.weight is None else forecast.weight[0]
        minor = weight < MAJOR_WEIGHT
        spare_mw = self._generation_mw(state, forecast) - demand_mw[~minor].sum()

        admitted = np.ones(len(loads))
        for load in np.argsort(-weight, kind="stable"):
            if minor[load] and demand_mw[load] > 0:
                admitted[load] = spare_mw / demand_mw[load]
                admitted = loads.whole(admitted)
                spare_mw -= admitted[load] * demand_mw[load]

        shown = replace(forecast, demand_mw=forecast.demand_mw * admitted)
        command = self._rule.step(state, shown)
        return replace(command, operability=loads.whole(command.operability * admitted), plan=None)

    def _generation_mw(self, state: State, forecast: Forecast) -> float:
        """The most that the generators on line can give in this step."""
        generators = self._plant.generators
        most_mw = np.fmin(generators.max_mw, state.generator_mw + generators.ramp)
        if forecast.available is not None:
            rating_mw = generators.max_mw * forecast.available[0, : len(generators)]
            most_mw = np.minimum(most_mw, rating_mw)
        stopped = generators.stoppable & ~np.asarray(state.running, dtype=bool)
        return float(most_mw[~stopped].sum())


def tuned_price(
    history: Sequence[Case], prices: Sequence[float] = PRICES, workers: int | None = None
) -> float:
    """The constant price that gives the greatest total f1 on the history's own missions."""

    def make(price: float, mission: int) -> dict[str, object]:
        return {"case": history[mission], "terminal_value": ConstantPrice(price)}

    runs = sweep(
        make,
        {"price": prices, "mission": range(len(history))},
        measure=lambda result: {"f1": result.summary["f1"]},
        workers=workers,
        progress=False,
    )
    if runs.error.any():
        raise ShipemsError(f"tuned_price: a run failed. {runs.error.max()}")
    return float(runs.groupby("price").f1.sum().idxmax())


def entries(history: Sequence[Case], price: float | None = None) -> dict[str, Entry]:
    """The seven entries, for `score`. Without a `price`, the constant price is tuned first.

    The outlook of `guided` is the history's median demand, and it is told how long outages last.
    """
    if not history:
        raise CaseError("entries needs a history, such as benchmark.history('paper').")
    case = history[0]
    hedged = Hedged(case, history)
    outlooks = pd.concat([means(earlier.demand, OUTLOOK_S) for earlier in history])
    guided = Guided(case, outlooks.groupby(level=0).median(), outage_s=hedged.mean_outage_s)
    if price is None:
        price = tuned_price(history)
    return {
        "rule": {"method": "rule"},
        "reserve rule": {"method": ReserveRule},
        "RHO": {},
        "RHO, long window": {"horizon": LONG_WINDOW * case.settings.horizon},
        "constant price": {"terminal_value": ConstantPrice(price)},
        "guided": {"terminal_value": guided},
        "hedged": {"terminal_value": hedged},
    }
