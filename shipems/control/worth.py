"""What stored energy will be worth after the window, by a rough outlook on the mission.

For each price, one number goes back in time: how much energy could still be spent on loads that
earn at least that price. A step that is short of power for those loads adds to it, a step that
could charge by shedding cheaper ones takes from it, and it stays between empty and full.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from shipems.model.inputs import Task
from shipems.ship.plant import Plant

PRICES = 40  # spaced evenly in their logarithm, from the least load's to the greatest's
SURE_AFTER = 0.02  # of the mission: the outlook's own level counts as this much measurement
NOTICED = 0.002  # a change in the bias that calls for a new pass
PASSES = 50  # at most, for the bias
LAGS = np.linspace(-0.05, 0.05, 31)  # of the mission: how late the outlook may be running
BETTER = 0.85  # a lag is believed if it cuts the squared error to this share
# Means hide peaks, and too little energy costs far more than too much. So shortages count as
# larger than the outlook says, and chances to charge as smaller.
CAUTION = 0.25
IN_HAND = 0.98  # of two loads that earn the same, the one that asks now is served


@dataclass(frozen=True)
class Pass:
    """The mission in spans within which nothing changes. Energy is in MW·steps."""

    prices: np.ndarray
    ends: np.ndarray  # the step after each span
    per_step: np.ndarray  # by span and price: what a step adds to the energy wanted
    wanted: np.ndarray  # and the energy wanted at the span's end
    counted: np.ndarray  # by span and unit: will it be available again?
    room: np.ndarray

    def at(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        """How much energy is worth at least each price at a step's start, and in which units."""
        span = min(int(self.ends.searchsorted(step, side="right")), len(self.ends) - 1)
        wanted = self.wanted[span] + self.per_step[span] * max(self.ends[span] - step, 0)
        return np.minimum(np.maximum(wanted, 0.0), self.room[span]), self.counted[span]


def backward_pass(
    plant: Plant, demand_mw: np.ndarray, weight: np.ndarray, available: np.ndarray, ends: np.ndarray
) -> Pass:
    """Each table has a row per span. All storage is pooled; ramps and load steps are ignored."""
    loads, sets, units, lines = plant.loads, plant.generators, plant.storage, plant.lines
    of_sets, of_units, of_lines = np.split(available, np.cumsum([len(sets), len(units)]), axis=1)
    earns = weight * loads.rated_mw / np.where(demand_mw > 0, demand_mw, np.inf)
    least = weight[weight > 0].min(initial=plant.least_weight if not weight.any() else np.inf)
    prices = np.geomspace(0.999 * least, 2 * max(weight.max(), least), PRICES)

    # By span, price and zone: the demand that earns at least that price, less the generators.
    need = np.zeros((len(ends), PRICES + 1, len(plant.zones)))
    rank = prices.searchsorted(earns, side="right")
    np.add.at(need, (np.arange(len(ends))[:, None], rank, loads.zone), demand_mw)
    need = np.cumsum(need[:, :0:-1], axis=1)[:, ::-1]
    need -= (of_sets * sets.max_mw @ sets.into_zones)[:, None]
    limit = (of_lines * lines.max_mw)[:, None]
    alone = lines.shortfall(need, limit)
    out, back = (
        (of_units * mw @ units.into_zones)[:, None] for mw in (units.max_mw, -units.min_mw)
    )
    given = alone - lines.shortfall(need - out, limit)
    taken = back.sum(axis=2) - (lines.shortfall(need + back, limit) - alone)

    band = (units.soc_max - units.soc_min) / units.soc_per_mw
    share = 1 / units.soc_per_mw**2 / (1 / units.soc_per_mw).sum()
    per_step = (1 + CAUTION) * given * (units.soc_out @ share)
    per_step -= (1 - CAUTION) * taken * (units.soc_in @ share)
    counted = np.logical_or.accumulate((of_units * units.max_mw > 0)[::-1])[::-1]
    room, wanted, added = counted @ band, np.zeros_like(per_step), np.diff(ends, prepend=0)
    for span in range(len(ends) - 1, 0, -1):
        before = wanted[span] + added[span] * per_step[span]
        wanted[span - 1] = np.minimum(np.maximum(before, 0.0), room[span])
    return Pass(prices / (units.soc_out @ share), ends, per_step, wanted, counted, room)


class Guide:
    """Keeps a backward pass up to date. It never reads the true demand, nor an unforeseen event."""

    def __init__(self, plant: Plant, outlook: pd.DataFrame) -> None:
        self.plant, self._outlook = plant, outlook.to_numpy()
        self._from_step = plant.steps_at(outlook.index.to_numpy())
        self._total_mw = self._outlook.sum(axis=1)
        steps = np.arange(len(plant.time_s))
        self._lags = np.unique(np.append(np.rint(LAGS * len(steps)).astype(int), 0))
        # As if the outlook had each lag: the sums of 1, measured and expected, two at a time.
        self._sums = np.zeros((3, 3, len(self._lags)))
        self._prior = SURE_AFTER * self._total_mw[self._rows(steps)].sum() + plant.slack_mw
        self._bias, self._lag, self._since = 1.0, 0, 0
        self._replan(0, np.ones(len(plant.devices)), plant.loads.weight)
        self.blank = self._inputs(np.zeros(PRICES), np.ones(len(plant.storage)))

    def _rows(self, steps: np.ndarray) -> np.ndarray:
        return np.maximum(self._from_step.searchsorted(steps, side="right") - 1, 0)

    def observe(self, task: Task) -> None:
        """Compare the measured demand with the outlook's."""
        seen = np.ones((3, len(self._lags)))
        seen[1] = task.ahead.demand_mw[0].sum()
        seen[2] = self._total_mw[self._rows(self.plant.step_of(task.state) + self._lags)]
        self._sums += seen * seen[:, None]

    def _error(self) -> tuple[float, int]:
        """The factor by which the outlook has been too low so far, and by how many steps late."""
        (_, measured, expected), (_, squares, products), (*_, own) = self._sums
        bias = (measured + self._prior) / (expected + self._prior)
        error = squares - 2 * bias * products + bias**2 * own
        best = np.where(self._lags == 0, BETTER * error - 1e-9 * squares, error).argmin()
        return float(bias[best]), int(self._lags[best])

    def worth(self, task: Task) -> dict[str, np.ndarray] | None:
        """The model's inputs for the window's end. None if no later shortage needs storage."""
        plant, ahead = self.plant, task.ahead
        end = plant.step_of(task.state) + task.live
        if task.ends_mission or not 0 < end < len(plant.time_s):
            return None
        last = [limits.available[-1] for limits in (ahead.generators, ahead.storage, ahead.lines)]
        assumed = self._assumed[self.latest.ends.searchsorted(end - 1, side="right")]
        surprise = (np.concatenate([*last, ahead.weight[-1]]) != assumed).any()
        if abs(end - self._since) * PASSES >= len(plant.time_s):
            (bias, lag), self._since = self._error(), end
            if abs(bias - self._bias) > NOTICED or lag != self._lag:
                self._bias, self._lag, surprise = bias, lag, True
        if surprise:
            self._replan(end, np.concatenate(last), ahead.weight[-1])
        wanted, counted = self.latest.at(end)
        return self._inputs(wanted, counted) if wanted[0] > 0 else None

    def table(self, shares: int = 101) -> pd.DataFrame:
        plant, latest, share = self.plant, self.latest, np.linspace(0, 1, shares)
        wanted = np.array([latest.at(step)[0] for step in range(len(plant.time_s))])
        reached = (wanted[:, None] > 0.999 * latest.room.max() * share[:, None]).sum(axis=2)
        prices = np.maximum(np.append(0, latest.prices), plant.stored_worth.min())
        return pd.DataFrame(prices[reached], plant.case.demand.index, pd.Index(share, name="full"))

    def _inputs(self, wanted: np.ndarray, counted: np.ndarray) -> dict[str, np.ndarray]:
        widths = wanted - np.append(wanted[1:], 0.0)
        return {
            "worth_widths": np.maximum(widths, 0.0),
            "worth_prices": self._premium,
            "storage_counted": counted.astype(float),
        }

    def _replan(self, step: int, available: np.ndarray, weight: np.ndarray) -> None:
        """What holds before `step` goes on holding, until a foreseen event changes it."""
        plant, events = self.plant, self.plant.case.events
        at = plant.steps_at(events.time_s.to_numpy())
        coming = events.foreseen.to_numpy() & (at >= step)
        edges = np.concatenate([self._from_step - self._lag, at[coming], [0, len(plant.time_s)]])
        edges = np.unique(edges[(edges >= 0) & (edges <= len(plant.time_s))])
        available, weight = plant.after_events(edges[:-1], coming, available, weight)
        demand_mw = self._bias * self._outlook[self._rows(edges[:-1] + self._lag)]
        self.latest = backward_pass(plant, demand_mw, weight, available, edges[1:])
        self._assumed = np.hstack([available, weight])
        # The end of every window already earns something, and discharging will cost something.
        earned = plant.stored_worth.max() + plant.settings.omega[0]
        self._premium = np.maximum(IN_HAND * self.latest.prices - earned, 0.0)
