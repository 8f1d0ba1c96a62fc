"""The stochastic dynamic programme of the method `hedged`.

V_t(e, d, o) is the f1 to be expected from span t on, with e MJ stored, in state d of the demand and
state o of the outages. It is 0 at the mission's end, and before that

    V_t(e, d, o) = E[ max_x  R(x, sample, o') + V_(t+1)(e - x, d', o') ]

The mean is over the span's demand (a sample, which leads to state d') and its outage o'. R is the
f1 of a span that draws x MJ from storage. R and V are concave in the energy, so the maximum is
a merit order: each MJ goes to the best use that is left, now or later. Only V's slope is kept.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shipems.terminal.demand import DemandChain
from shipems.terminal.outages import OutageChain
from shipems.terminal.pool import Pool
from shipems.terminal.value import MAX_PIECES


@dataclass(frozen=True)
class Uses:
    """What stored energy could be used for in each sample: so many MJ, at each price.

    It is as if the span first charged all that it can, shedding loads for that if need be. To
    serve such a load after all is then one more use of the energy.
    """

    prices: np.ndarray
    energy_mj: np.ndarray  # by sample and price
    charged_mj: np.ndarray  # by sample


def slopes(
    pool: Pool,
    demand: DemandChain,
    outages: OutageChain,
    available: np.ndarray,
    weight: np.ndarray,
    span_s: float,
) -> np.ndarray:
    """V's slope by span, state of the outages, state of the demand and piece of the usable energy.

    `available` and `weight` are what is foreseen, with a row for each span.
    """
    spans, prices = len(available), pool.prices(weight)
    ends_mj = piece_ends_mj(pool)
    capacity_mj = pool.of_use(available) @ pool.usable_mj
    foreseen = np.hstack([available, weight])
    slope = np.zeros((spans + 1, len(outages.left), len(demand.states_mw), MAX_PIECES))

    for span in reversed(range(spans)):
        if span == spans - 1 or (foreseen[span] != foreseen[span + 1]).any():
            with_outage = available[span] * outages.left
            uses = _uses(pool, demand, prices, with_outage, weight[span], span_s)
        chances = demand.chances(span)
        samples = np.flatnonzero(chances.any(axis=0))
        within_capacity = ends_mj - ends_mj[0] / 2 < capacity_mj[span]
        for outage in range(len(outages.left)):
            later = within_capacity * slope[span + 1, outage, demand.state_after[samples]]
            by_sample = _merit_order(uses[outage], samples, later, ends_mj)
            slope[span, outage] = chances[:, samples] @ by_sample  # the mean over the demand
        slope[span] = np.tensordot(outages.chances[span], slope[span], axes=1)  # over the outage
    return slope


def piece_ends_mj(pool: Pool) -> np.ndarray:
    """The usable energy is cut into equal pieces."""
    return np.linspace(0, pool.usable_mj.sum(), MAX_PIECES + 1)[1:]


def _uses(
    pool: Pool,
    demand: DemandChain,
    prices: np.ndarray,
    available: np.ndarray,
    weight: np.ndarray,
    span_s: float,
) -> list[Uses]:
    """One for each row of `available`."""
    samples, instants, loads = demand.demand_mw.shape
    demand_mw = pool.demand_above(prices, demand.demand_mw.reshape(-1, loads), weight)
    # The loads between two neighbouring prices get the geometric mean of the two.
    per_mj = prices * np.sqrt(prices[1] / prices[0])
    per_stored_mj = np.append(per_mj * pool.discharge_efficiency, per_mj / pool.charge_efficiency)

    def span_mj(power_mw: np.ndarray) -> np.ndarray:
        return span_s * power_mw.reshape(samples, instants, -1).mean(axis=1)

    uses = []
    for row in available:
        flows = pool.flows(demand_mw, row[None])
        discharged_mj = span_mj(flows.discharge_mw) / pool.discharge_efficiency
        charged_mj = span_mj(flows.charge_mw) * pool.charge_efficiency
        served_mj = -np.diff(discharged_mj, append=0)
        not_shed_mj = np.diff(charged_mj, append=charged_mj[:, -1:])
        energy_mj = np.hstack([served_mj, not_shed_mj])
        occurs = (energy_mj > pool.plant.slack_mw * span_s).any(axis=0)
        uses.append(Uses(per_stored_mj[occurs], energy_mj[:, occurs].clip(0), charged_mj[:, -1]))
    return uses


def _merit_order(
    uses: Uses, samples: np.ndarray, later: np.ndarray, ends_mj: np.ndarray
) -> np.ndarray:
    """By sample and piece: V's slope at a span's start, from its slope `later`, at the end."""
    piece_mj = ends_mj[0]
    prices = np.hstack([np.tile(uses.prices, (len(samples), 1)), later])
    energy_mj = np.hstack([uses.energy_mj[samples], np.full(later.shape, piece_mj)])
    best_first = np.argsort(-prices, axis=1, kind="stable")
    prices = np.take_along_axis(prices, best_first, axis=1)
    energy_mj = np.take_along_axis(energy_mj, best_first, axis=1)

    # The merit order as a curve: the first `used_mj` of energy add `f1`.
    used_mj = np.cumulative_sum(energy_mj, axis=1, include_initial=True)
    f1 = np.cumulative_sum(prices * energy_mj, axis=1, include_initial=True)
    at_hand_mj = np.append(0, ends_mj) + uses.charged_mj[samples, None]
    value = [np.interp(*curve) for curve in zip(at_hand_mj, used_mj, f1, strict=True)]
    return np.diff(value, axis=1) / piece_mj
