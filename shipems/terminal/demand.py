"""How demand moves from one span of a few steps to the next: a Markov chain from the history."""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np
import pandas as pd

from shipems.errors import CaseError
from shipems.ship.case import Case

LEVELS = 25  # of total demand, evenly spaced from the least in the history to the greatest
SAMPLES = 60  # of the history's spans stand for what may follow one level at one time
INSTANTS = 10  # at most: a span is represented by the demand at this many instants


class DemandChain:
    """The state is the level of total demand. The transitions are the history's own spans.

    `demand_mw` holds these samples, by sample, instant and load. `level_after` is the level at
    which each of them leaves the chain.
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

        before_mw = np.concatenate([_total_mw(spans[:-1]) for spans in missions])
        grid_mw = np.linspace(before_mw.min(), before_mw.max(), LEVELS)
        self.levels_mw = np.unique(grid_mw[_nearest(grid_mw, before_mw)])  # those that occur
        self._level_before = _nearest(self.levels_mw, before_mw)
        self.level_after = self.level(self.demand_mw)

    def for_loads(self, loads: pd.Index) -> DemandChain:
        """The same chain, with the loads in this order."""
        if loads.equals(self._loads):
            return self
        chain = copy.copy(self)
        chain._loads, chain.demand_mw = loads, self.demand_mw[..., self._loads.get_indexer(loads)]
        return chain

    def level(self, demand_mw: np.ndarray) -> np.ndarray:
        """The level of a span's demand, given by instant and load."""
        return _nearest(self.levels_mw, _total_mw(demand_mw))

    def chances(self, span: int) -> np.ndarray:
        """By level and sample: the probability that this span of a mission is that sample.

        It is shared by the samples that followed the level, at the nearest times in their missions.
        """
        chances = np.zeros((len(self.levels_mw), len(self.demand_mw)))
        for level in range(len(self.levels_mw)):
            samples = np.flatnonzero(self._level_before == level)
            distance = np.abs(self._span[samples] - span)
            furthest = np.sort(distance)[:SAMPLES][-1]
            nearest = samples[distance <= furthest]
            chances[level, nearest] = 1 / len(nearest)
        return chances


def _total_mw(demand_mw: np.ndarray) -> np.ndarray:
    """The sum of the loads' medians over a span, so that a short pulse does not count."""
    return np.median(demand_mw, axis=-2).sum(axis=-1)


def _nearest(grid: np.ndarray, values: np.ndarray) -> np.ndarray:
    midpoints = (grid[:-1] + grid[1:]) / 2
    return midpoints.searchsorted(values)


def _in_spans(earlier: Case, loads: pd.Index, span_s: float, instants: int) -> np.ndarray:
    """An earlier mission's demand by span, instant and load. Its time step may be any."""
    spans = int(len(earlier.demand) * earlier.dt_s / span_s + 1e-6)
    within_span = (np.arange(instants) + 0.5) / instants
    time_s = span_s * (np.arange(spans)[:, None] + within_span)
    return earlier.demand[loads].to_numpy()[(time_s / earlier.dt_s).astype(int)]
