"""How demand moves from one span of a few steps to the next: a Markov chain from the history."""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np
import pandas as pd

from shipems.errors import CaseError
from shipems.ship.case import Case

LEVELS = 25  # of total demand, evenly spaced from the least in the history to the greatest
SAMPLES = 30  # of the history's spans stand for what may follow one state at one time
INSTANTS = 10  # at most: a span is represented by the demand at this many instants


class DemandChain:
    """The state is the level of total demand, and the highest level so far in the mission.

    The second tells a sprint that is over from one that may still come. The transitions are the
    history's own spans. `demand_mw` holds these samples, by sample, instant and load.
    `state_after` is the state in which each of them leaves the chain.
    """

    def __init__(
        self, history: Sequence[Case], loads: pd.Index, span_s: float, span_steps: int
    ) -> None:
        instants = min(span_steps, INSTANTS)
        missions = [_in_spans(earlier, loads, span_s, instants) for earlier in history]
        missions = [spans for spans in missions if len(spans) > 1]
        if not missions:
            raise CaseError(f"The history is too short: no mission lasts {2 * span_s:g} s.")
        self._loads = loads
        self.demand_mw = np.concatenate([spans[1:] for spans in missions])
        self._span = np.concatenate([np.arange(1, len(spans)) for spans in missions])

        totals_mw = [_total_mw(spans) for spans in missions]
        seen_mw = [np.column_stack([mw, np.maximum.accumulate(mw)]) for mw in totals_mw]
        before_mw = np.concatenate([mw[:-1] for mw in seen_mw])
        after_mw = np.concatenate([mw[1:] for mw in seen_mw])
        levels_mw = np.linspace(before_mw.min(), before_mw.max(), LEVELS)
        rounded_mw = levels_mw[np.abs(before_mw[..., None] - levels_mw).argmin(axis=-1)]
        # Only the states that occur are kept.
        self.states_mw, self._state_before = np.unique(rounded_mw, axis=0, return_inverse=True)
        self.state_after = self.state(after_mw)

    def for_loads(self, loads: pd.Index) -> DemandChain:
        """The same chain, with the loads in this order."""
        if loads.equals(self._loads):
            return self
        chain = copy.copy(self)
        chain._loads, chain.demand_mw = loads, self.demand_mw[..., self._loads.get_indexer(loads)]
        return chain

    def state(self, seen_mw: np.ndarray) -> np.ndarray:
        """The nearest state to each pair of a span's total demand and the highest so far."""
        return np.abs(seen_mw[..., None, :] - self.states_mw).sum(axis=-1).argmin(axis=-1)

    def chances(self, span: int) -> np.ndarray:
        """By state and sample: the probability that this span of a mission is that sample.

        It is shared by the samples that followed the state, at the nearest times in their missions.
        """
        chances = np.zeros((len(self.states_mw), len(self.demand_mw)))
        for state in range(len(self.states_mw)):
            samples = np.flatnonzero(self._state_before == state)
            distance = np.abs(self._span[samples] - span)
            furthest = np.sort(distance)[:SAMPLES][-1]
            nearest = samples[distance <= furthest]
            chances[state, nearest] = 1 / len(nearest)
        return chances


class DemandSoFar:
    """The present mission's demand: as measured up to now, and as forecast in the window."""

    def __init__(self, steps: int, loads: int, span_steps: int) -> None:
        self._span_steps = span_steps
        self._demand_mw = np.zeros((steps, loads))
        self._total_mw = np.zeros(steps // span_steps)  # by span

    def observe(self, now: int, window_mw: np.ndarray) -> np.ndarray:
        """The total demand in the window's last span, and the highest up to there."""
        steps, end = self._span_steps, now + len(window_mw)
        self._demand_mw[now:end] = window_mw
        first, last = now // steps, end // steps
        spans_mw = self._demand_mw[first * steps : last * steps]
        self._total_mw[first:last] = _total_mw(spans_mw.reshape(-1, steps, window_mw.shape[1]))
        latest_mw = float(_total_mw(window_mw[-steps:]))
        return np.array([latest_mw, self._total_mw[:last].max(initial=latest_mw)])


def _total_mw(demand_mw: np.ndarray) -> np.ndarray:
    """The sum of the loads' medians over a span, so that a short pulse does not count."""
    return np.median(demand_mw, axis=-2).sum(axis=-1)


def _in_spans(earlier: Case, loads: pd.Index, span_s: float, instants: int) -> np.ndarray:
    """An earlier mission's demand by span, instant and load. Its time step may be any."""
    spans = int(len(earlier.demand) * earlier.dt_s / span_s + 1e-6)
    within_span = (np.arange(instants) + 0.5) / instants
    time_s = span_s * (np.arange(spans)[:, None] + within_span)
    return earlier.demand[loads].to_numpy()[(time_s / earlier.dt_s).astype(int)]
