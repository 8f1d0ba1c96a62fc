"""A few long steps after the window, so that it orders and keeps the sets it will need.

A start may take longer than the window, and a stop cannot be undone at once. So the window's
last demand is taken to go on, and must be met by the sets that can be on line by then, by the
energy left in storage, or by shedding. In the last and longest step storage has no part.
"""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np

from shipems.model.frame import Frame, Inputs
from shipems.model.machinery import start_cost, trifle
from shipems.ship.generators import Generators
from shipems.ship.plant import Plant
from shipems.solvers.program import ONES

LASTING = 20  # times all the steps before it: long enough for any needed start to pay


def _spans(sets: Generators, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """The first step and the length of each, cut wherever a set could come on line."""
    delay, away = sets.delay[sets.stoppable], (sets.delay + sets.min_down)[sets.stoppable]
    first = np.unique(np.concatenate([[0], delay, delay + 1, away, steps - 1 + away]).clip(steps))
    return first, np.append(np.diff(first), LASTING * first[-1])


def tail(m: Frame) -> None:
    plant, sets, units, lines = m.plant, m.plant.generators, m.plant.storage, m.plant.lines
    at, (first, length) = np.flatnonzero(sets.stoppable), _spans(sets, m.steps)
    rows, delay, count = sets.rows[at], sets.delay[at], len(first)

    def spanned(source: Any) -> Any:
        return m.derived(lambda inputs: np.zeros((count, 1)) + source(inputs))

    def each(row: Any) -> Any:
        return np.ones((count, 1)) @ cp.reshape(row, (1, len(at)), order="F")

    # An order is given `now` and arrives after the window, or it is put off until `later`.
    on, stop = m.variables["on"], m.variables["stop"]

    def may_order(inputs: Inputs) -> np.ndarray:
        rested = inputs["generator_earliest"][rows] == delay
        free = np.isnan(inputs["generator_due"][rows]) & rested & (delay >= m.steps)
        return free * (1.0 - inputs["ends"])

    now = m.variable("now", 0, m.derived(may_order), whole=True)
    later = m.variable("later", 0, np.ones(len(at)), whole=True)
    m.require(now + later + on[-1] <= 1)
    m.require(now + on[0] + cp.multiply(sets.min_down[at] > 0, stop[0]) <= 1)
    m.objective -= (now + later) @ (start_cost(plant)[at] + trifle(plant))

    def ordered(inputs: Inputs) -> np.ndarray:
        """The share of each long step for which a set that is on order will be there."""
        due = inputs["generator_due"][rows]
        share = ((first + length)[:, None] - due) / length[:, None]
        return np.where(due >= m.steps, share.clip(0, 1), 0.0)

    soon = spanned(lambda i: first[:, None] >= np.maximum(i["generator_earliest"][rows], delay + 1))
    there = each(on[-1]) + m.derived(ordered) + cp.multiply(first[:, None] >= delay, each(now))
    ready = m.variable("ready", 0, np.ones((count, len(at))), ONES)
    m.require(ready <= there + cp.multiply(soon, each(later)))
    for column, away in enumerate((sets.delay + sets.min_down)[at]):
        too_late = np.arange(m.steps) + away > first[:, None]
        m.require(ready[:, column] <= 1 - (1.0 * too_late) @ stop[:, column])

    high = spanned(lambda i: i["generator_high"][-1, rows])
    firm = spanned(
        lambda i: (i["generator_high"][-1, sets.rows] * ~sets.stoppable) @ sets.into_zones
    )
    demand = m.derived(lambda inputs: _demand(plant, inputs, count))
    shed = m.variable("tail_shed_mw", 0, demand, plant.unit_mw)
    supply = firm + cp.multiply(high, ready) @ sets.into_zones[at]
    fuel = plant.settings.fuel_price * sets.fuel.steepest[at].max()  # which the sets would burn
    if len(units):
        most = spanned(lambda i: i["storage_out"][-1, units.rows] * (first < first[-1])[:, None])
        drawn = m.variable("tail_storage_mw", 0, most, plant.unit_mw)
        left = m.variables["soc_percent"][-1] - m.given("storage_soc_low")[-1]
        m.require(cp.multiply(100 * units.soc_out, length @ drawn) <= left)
        supply += drawn @ units.into_zones
        worth = plant.stored_worth * units.soc_out / units.soc_per_mw + plant.settings.omega[0]
        m.objective -= length @ drawn @ (units.count * np.maximum(worth - fuel, 0))
    if len(lines):
        limit = spanned(lambda i: i["line_high"][-1, lines.rows])
        ways = [m.variable(f"tail_{way}_mw", 0, limit, plant.unit_mw) for way in ("to", "from")]
        supply += (ways[0] - ways[1]) @ lines.into_zones
    m.require(supply >= (demand - shed) @ plant.loads.into_zones)

    def price(inputs: Inputs) -> np.ndarray:
        mw = _demand(plant, inputs, count)[0]
        earns = inputs["value_per_level"][-1] * plant.loads.levels / np.where(mw > 0, mw, np.inf)
        return np.outer(length, np.maximum(earns - fuel, 0)).ravel(order="F")

    m.objective -= m.derived(price) @ cp.vec(shed, order="F")


def _demand(plant: Plant, inputs: Inputs, count: int) -> np.ndarray:
    """The window's last demand, or its mean if that is more. No start can serve beyond the sets."""
    last, mean = inputs["demand_mw"][-1], inputs["demand_mw"].mean(axis=0)
    rows = np.tile((last if last.sum() >= mean.sum() else mean) * (1 - inputs["ends"]), (count, 1))
    rows[-1] *= min(1.0, inputs["generator_high"][-1].sum() / max(rows[-1].sum(), plant.slack_mw))
    return rows
