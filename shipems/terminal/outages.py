"""How often and how long devices fail: a Markov chain from the history's unforeseen events."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from shipems.ship.case import Case
from shipems.ship.plant import Plant

SHARES = 4  # in the chain, an outage leaves a whole number of quarters of its device
NEAREST = 10  # of the history's first failures give the rate at one time in a mission
WHOLE, REPAIRED = 0, 1  # the states with no outage: before the mission's first, and after it


@dataclass(frozen=True)
class Outage:
    """One unforeseen loss of availability in the history."""

    device: str
    available: float
    begins_s: float  # from the mission's start
    seconds: float
    repaired: bool  # or else the mission ended first


class FailureRates:
    """Each rate is a count divided by the time at risk.

    `per_s` is by device and the availability that it is left with. All outages share one
    `mean_outage_s`, which is infinite if the history holds no repair. `first` and `later` are
    factors on `per_s`, for a mission's first failure and for those after it.
    """

    def __init__(self, history: Sequence[Case]) -> None:
        by_mission = [list(_outages(earlier)) for earlier in history]
        outages = [outage for own in by_mission for outage in own]
        repairs = sum(1 for outage in outages if outage.repaired)
        out_s = sum(outage.seconds for outage in outages)
        self.mean_outage_s = out_s / repairs if repairs else np.inf

        whole_s = sum(_whole_s(earlier) for earlier in history)
        counts = Counter((outage.device, outage.available) for outage in outages)
        self.per_s = {kind: count / whole_s for kind, count in counts.items()}

        self._failed = np.array([bool(own) for own in by_mission])
        self._first_s = np.array([_until_first_s(earlier) for earlier in history])
        self.later = self._factor(len(outages) - self._failed.sum(), whole_s - self._first_s.sum())

    def first(self, time_s: float) -> float:
        """It is counted around this time in a mission, as far as the nearest failures lie."""
        distance_s = np.sort(np.abs(self._first_s[self._failed] - time_s))
        reach_s = distance_s[NEAREST - 1] if len(distance_s) > NEAREST else np.inf
        from_s, to_s = max(time_s - reach_s, 0), time_s + reach_s
        at_risk_s = self._first_s.clip(from_s, to_s) - from_s
        return self._factor((distance_s <= reach_s).sum(), at_risk_s.sum())

    def _factor(self, failures: int, at_risk_s: float) -> float:
        """Failures counted, over those expected. One is added to each, so that few prove little."""
        expected = sum(self.per_s.values()) * max(at_risk_s, 0)
        return (failures + 1) / (expected + 1)


def _outages(earlier: Case) -> Iterator[Outage]:
    """Each lasts until the next event of its device."""
    end_s = earlier.demand.index[-1] + earlier.dt_s
    events = earlier.events.dropna(subset="available")
    for device, own in events[events.time_s < end_s].groupby("device"):
        before = own.available.shift(fill_value=1.0)
        after = own.available.shift(-1)
        seconds = own.time_s.shift(-1, fill_value=end_s) - own.time_s
        for row in own.index[~own.foreseen & (own.available < before)]:
            available = own.available[row]
            begins_s = max(own.time_s[row] - earlier.demand.index[0], 0)
            yield Outage(device, available, begins_s, seconds[row], repaired=after[row] > available)


def _until_first_s(earlier: Case) -> float:
    """The time to a mission's first outage, or to its end."""
    length_s = len(earlier.demand) * earlier.dt_s
    return min((outage.begins_s for outage in _outages(earlier)), default=length_s)


def _whole_s(earlier: Case) -> float:
    """The time in which a mission had no outage, and at least one step."""
    out_s = sum(outage.seconds for outage in _outages(earlier))
    return max(len(earlier.demand) * earlier.dt_s - out_s, earlier.dt_s)


class OutageChain:
    """In each state but `WHOLE` and `REPAIRED` the ship has one outage.

    Outages with the same effect, such as those of identical generators, are one state. `left` is
    by state and device: the share that is left of its foreseen availability. `chances` is by
    span, the state before it and the state in it.
    """

    def __init__(
        self,
        plant: Plant,
        available: np.ndarray,
        rates: FailureRates,
        span_s: float,
        seen: Sequence[np.ndarray],
    ) -> None:
        """`seen` adds the outages of the present mission, which the history may lack."""
        self._plant, self._available = plant, available
        self._states: dict[bytes, int] = {}
        self.left = np.empty((0, len(plant.devices)))
        self._add(np.ones(len(plant.devices)))
        self.left = self.left[[WHOLE, WHOLE]]  # the second is REPAIRED
        per_s: dict[int, float] = defaultdict(float)
        for (device, share), rate in rates.per_s.items():
            left = np.where(np.array(plant.devices) == device, share, 1.0)
            per_s[self._add(left)] += rate
        for left in seen:
            self._add(left)

        states, spans = len(self.left), len(available)
        failure = span_s * np.array([per_s[state] for state in range(states)])
        failure[WHOLE] = 0  # an outage that has no effect
        repair = min(span_s / rates.mean_outage_s, 1.0)
        self.chances = np.tile((1 - repair) * np.eye(states), (spans, 1, 1))
        self.chances[:, :, REPAIRED] = repair
        self.chances[:, REPAIRED] = _fail_or_stay(rates.later * failure, REPAIRED)
        for span in range(spans):
            first = rates.first(span * span_s)
            self.chances[span, WHOLE] = _fail_or_stay(first * failure, WHOLE)

    def state(self, seen: Sequence[np.ndarray]) -> int:
        """After these outages and repairs, of which the last still holds."""
        states = [self._states[self._effect(left)] for left in seen]
        if states[-1] == WHOLE and any(state != WHOLE for state in states):
            return REPAIRED
        return states[-1]

    def _add(self, left: np.ndarray) -> int:
        effect = self._effect(left)
        if effect not in self._states:
            self._states[effect] = len(self.left)
            self.left = np.vstack([self.left, _in_shares(left)])
        return self._states[effect]

    def _effect(self, left: np.ndarray) -> bytes:
        """What each zone can generate, and each storage unit and line can do, in each span."""
        generators = self._plant.generators
        available = self._available * _in_shares(left)
        of_generators, of_others = np.split(available, [len(generators)], axis=1)
        zone_mw = of_generators * generators.max_mw @ generators.into_zones
        return np.hstack([zone_mw / self._plant.unit_mw, of_others]).round(6).tobytes()


def _fail_or_stay(failure: np.ndarray, state: int) -> np.ndarray:
    """The probability of each next state, from the failures to be expected in a span."""
    chances = failure / max(failure.sum(), 1.0)
    chances[state] = 1 - chances.sum()
    return chances


def _in_shares(left: np.ndarray) -> np.ndarray:
    return np.rint(SHARES * left) / SHARES
