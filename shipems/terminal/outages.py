"""How often and how long devices fail: a Markov chain from the history's unforeseen events."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from shipems.ship.case import Case
from shipems.ship.plant import Plant

SHARES = 4  # in the chain, an outage leaves a whole number of quarters of its device


@dataclass(frozen=True)
class Outage:
    """One unforeseen loss of availability in the history."""

    device: str
    available: float
    seconds: float
    repaired: bool  # or else the mission ended first


class FailureRates:
    """Each rate is a count divided by the time at risk.

    `per_s` is by device and the availability that it is left with. All outages share one
    `mean_outage_s`, which is infinite if the history holds no repair.
    """

    def __init__(self, history: Sequence[Case]) -> None:
        outages = [outage for earlier in history for outage in _outages(earlier)]
        repairs = sum(1 for outage in outages if outage.repaired)
        out_s = sum(outage.seconds for outage in outages)
        self.mean_outage_s = out_s / repairs if repairs else np.inf

        whole_s = sum(_whole_s(earlier) for earlier in history)
        counts = Counter((outage.device, outage.available) for outage in outages)
        self.per_s = {kind: count / whole_s for kind, count in counts.items()}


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
            yield Outage(device, available, seconds[row], repaired=after[row] > available)


def _whole_s(earlier: Case) -> float:
    """The time in which a mission had no outage, and at least one step."""
    out_s = sum(outage.seconds for outage in _outages(earlier))
    return max(len(earlier.demand) * earlier.dt_s - out_s, earlier.dt_s)


class OutageChain:
    """In state 0 the ship is whole, and in each other state it has one outage.

    Outages with the same effect, such as those of identical generators, are one state. `left` is
    by state and device: the share that is left of its foreseen availability. `chances` is by the
    state in one span and the state in the next.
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
        per_s: dict[int, float] = defaultdict(float)
        for (device, share), rate in rates.per_s.items():
            left = np.where(np.array(plant.devices) == device, share, 1.0)
            per_s[self._add(left)] += rate
        for left in seen:
            self._add(left)

        states = len(self.left)
        failure = span_s * np.array([per_s[state] for state in range(1, states)])
        failure /= max(failure.sum(), 1.0)
        repair = min(span_s / rates.mean_outage_s, 1.0)
        self.chances = (1 - repair) * np.eye(states)
        self.chances[1:, 0] = repair
        self.chances[0] = np.append(1 - failure.sum(), failure)

    def state(self, left: np.ndarray) -> int:
        return self._states[self._effect(left)]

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


def _in_shares(left: np.ndarray) -> np.ndarray:
    return np.rint(SHARES * left) / SHARES
