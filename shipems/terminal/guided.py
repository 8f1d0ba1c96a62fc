"""The terminal value of the method `guided`, from a rough outlook on the mission's demand.

For each price, a backward recursion finds how much stored energy later loads can use:

    wanted_t = clip(wanted_(t+1) + discharged_t - charged_t, 0, capacity)

Here `discharged` is the energy that loads above the price need from storage in span t, and
`charged` is what could be stored in it, if need be by shedding loads below the price.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from shipems.errors import CaseError
from shipems.ship.case import Case
from shipems.ship.plant import Plant
from shipems.ship.signals import Forecast, State
from shipems.terminal.correction import Correction
from shipems.terminal.pool import IN_HAND, Pool, pool_of
from shipems.terminal.timetable import Timetable
from shipems.terminal.value import EnergyValue

# Means hide peaks, and too little energy costs far more than too much. So shortages count as
# larger than the outlook says, and chances to charge as smaller.
CAUTION = 0.25
NO_OUTLOOK = (
    "Method 'guided' needs an outlook: the demand that you expect, however roughly. Add "
    "outlook.csv to the case, laid out like the demand but at any spacing, or give outlook=. "
    "Its first row holds until its second, and so on; means over an earlier voyage will do."
)


@dataclass(frozen=True)
class Recursion:
    """The result of the backward recursion, in spans within which nothing changes."""

    prices: np.ndarray  # of a stored MJ, falling
    ends: np.ndarray  # the step after each span
    wanted_mj: np.ndarray  # by span and price: the energy wanted at the span's end
    per_step_mj: np.ndarray  # by span and price: what each step before that adds to it
    units: np.ndarray  # by span and storage unit: will it be of use?
    capacity_mj: np.ndarray  # by span: the usable energy of those units

    def at(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        """The energy that is worth at least each price at a step's start, and in which units."""
        span = self.ends.searchsorted(step, side="right")
        wanted_mj = self.wanted_mj[span] + (self.ends[span] - step) * self.per_step_mj[span]
        return wanted_mj.clip(0.0, self.capacity_mj[span]), self.units[span]


def backward_recursion(
    pool: Pool, demand_mw: np.ndarray, weight: np.ndarray, available: np.ndarray, ends: np.ndarray
) -> Recursion:
    """Each table has a row for each span."""
    prices = pool.prices(weight)
    flows = pool.flows(pool.demand_above(prices, demand_mw, weight), available)
    discharged_mw = (1 + CAUTION) * flows.discharge_mw / pool.discharge_efficiency
    charged_mw = (1 - CAUTION) * flows.charge_mw * pool.charge_efficiency
    per_step_mj = pool.plant.dt_s * (discharged_mw - charged_mw)

    units = pool.of_use(available)
    capacity_mj = units @ pool.usable_mj
    steps = np.diff(ends, prepend=0)
    wanted_mj = np.zeros_like(per_step_mj)  # nothing is wanted at the mission's end
    for span in range(len(ends) - 1, 0, -1):
        at_start_mj = wanted_mj[span] + steps[span] * per_step_mj[span]
        wanted_mj[span - 1] = at_start_mj.clip(0.0, capacity_mj[span])

    falling = pool.discharge_efficiency * prices[::-1]
    return Recursion(falling, ends, wanted_mj[:, ::-1], per_step_mj[:, ::-1], units, capacity_mj)


class Guided:
    """Values stored energy by an outlook: the one given, or else that of the case which is run.

    An outage that nobody foresaw is expected to last `outage_s` seconds, and as long again each
    time that it outlasts this. It never reads the true demand, nor an unforeseen event.
    """

    def __init__(
        self, case: Case, outlook: pd.DataFrame | None = None, *, outage_s: float = np.inf
    ) -> None:
        if not isinstance(outage_s, int | float | np.number) or not outage_s > 0:
            raise CaseError(f"outage_s = {outage_s!r} must be a number of seconds above 0.")
        if outlook is None and case.outlook is None:
            raise CaseError(NO_OUTLOOK)
        self._given_outlook, self._outage_s = outlook, outage_s
        self._plant = plant = Plant(case)
        self._pool = pool_of(plant)
        self._timetable = Timetable(plant, outage_s)
        self.set_outlook(case.outlook if outlook is None else outlook)

    def for_mission(self, case: Case) -> Guided:
        """A copy that has measured nothing yet."""
        return Guided(case, self._given_outlook, outage_s=self._outage_s)

    def set_outlook(self, outlook: pd.DataFrame | None, step: int = 0) -> None:
        """Go by a new outlook. It is read like the demand, and may start as late as `step`."""
        case = self._plant.case
        table = case.outlook
        if table is None or not table.equals(outlook):
            now = min(step, len(case.demand) - 2)
            rest = {"demand": case.demand.iloc[now:]} if now > 0 else {}
            table = case.variant(outlook=outlook, events=None, **rest).outlook
        if table is None:
            raise CaseError("set_outlook needs a table, not None.")
        self._outlook = Correction(self._plant, table)
        self._latest: Recursion | None = None

    def __call__(self, state: State, forecast: Forecast) -> EnergyValue | None:
        now = self._plant.step_of(state)
        end = now + len(forecast.demand_mw)
        if not self._pool or not 0 <= now < end < len(self._plant.time_s):
            return None
        surprised = self._timetable.observe(now, forecast)
        corrected = self._outlook.observe(now, end, forecast.demand_mw[0].sum())
        if surprised or corrected:
            self._latest = None
        recursion = self._recursion(self._pool)
        wanted_mj, units = recursion.at(end)
        return EnergyValue(np.maximum.accumulate(wanted_mj), IN_HAND * recursion.prices, units)

    def table(self) -> pd.DataFrame:
        """The price of the last stored MJ, by time and by the share of the usable energy held."""
        if not self._pool:
            raise CaseError("A ship without storage has no stored energy to value.")
        plant, recursion = self._plant, self._recursion(self._pool)
        share = pd.Index(np.linspace(0, 1, 101), name="full")
        held_mj = 0.999 * recursion.capacity_mj.max() * share.to_numpy()
        wanted_mj = np.array([recursion.at(step)[0] for step in range(len(plant.time_s))])
        pieces_filled = (wanted_mj[:, None] <= held_mj[:, None]).sum(axis=2)
        prices = np.maximum(np.append(recursion.prices, 0), plant.stored_worth.min())
        return pd.DataFrame(prices[pieces_filled], plant.case.demand.index, share)

    def _recursion(self, pool: Pool) -> Recursion:
        """It is made again only when the outlook or the timetable has changed."""
        if self._latest is None:
            steps = len(self._plant.time_s)
            starts = np.union1d(self._outlook.changes(), self._timetable.changes())
            starts = starts[(starts >= 0) & (starts < steps)]
            self._latest = backward_recursion(
                pool,
                self._outlook.demand_mw(starts),
                self._timetable.weight[starts],
                self._timetable.available[starts],
                ends=np.append(starts[1:], steps),
            )
        return self._latest
