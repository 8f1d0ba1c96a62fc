"""A real plant in the MILP: fuel, sets that start and stop, and stores that go one way."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np

from shipems.model.frame import Frame, Inputs
from shipems.ship.plant import Conditions, Plant
from shipems.ship.signals import State
from shipems.solvers.program import ONES


def starting_inputs(plant: Plant, state: State, ahead: Conditions, inputs: Inputs) -> Inputs:
    """What the time before the window still forces on each set, as bounds by step."""
    sets, limits = plant.generators, ahead.generators
    step, usable = np.arange(len(ahead))[:, None], limits.high > 0
    since, due = np.floor(state.since_s / plant.dt_s + 1e-6), sets.steps(state.due_s)
    trips = np.cumsum(~usable, axis=0)
    earlier = np.take_along_axis(trips, np.maximum(step - np.maximum(sets.min_up, 1), 0), axis=0)
    loaded = (state.generator_mw > 1.000001 * sets.edge_mw) & (step == 0)
    waiting = np.where(np.isnan(due), np.maximum(sets.min_down - since, 0), due) * ~state.running
    arrives = (step == due) & usable
    leap = (sets.edge_mw - sets.ramp) * sets.stoppable
    return {
        "generator_low": limits.low * ~sets.stoppable,
        "generator_floor": limits.low,
        "generator_up": inputs["generator_up"] + leap,
        "generator_down": inputs["generator_down"] - leap,
        "generator_on_before": 1.0 * state.running * (step == 0),
        "generator_on_low": 1.0
        * state.running
        * ((step < sets.min_up - since) | loaded)
        * (trips == 0),
        "generator_start_low": 1.0 * arrives,
        "generator_start_high": 1.0 * (arrives | (step >= waiting + sets.delay)),
        "generator_untripped": 1.0 * (trips == earlier),
        "generator_edge_room": np.maximum(limits.high - sets.edge_mw, 0.0),
        "generator_earliest": waiting + sets.delay,  # the step at which a new order could arrive
        "generator_due": due,
    }


def starting(m: Frame) -> None:
    """on_t - on_(t-1) = start_t - stop_t, the tight form with three variables."""
    sets = m.plant.generators
    at = np.flatnonzero(sets.stoppable)

    def given(name: str) -> Any:
        return m.given(f"generator_{name}", at)

    power, ones = m.generator_mw[:, at], np.ones((m.steps, len(at)))
    on = m.variable("on", given("on_low"), given("usable"), whole=True)
    start = m.variable("start", given("start_low"), given("start_high"), ONES)
    stop = m.variable("stop", 0, ones, ONES, defined=True)
    m.require(on - m.earlier(on) - given("on_before") == start - stop)

    # A set on line is `young` for its least time there, or until a trip, and then free to stop.
    # One that has stopped is `resting` until it could be back.
    young = on - m.variable("may_stop", 0, ones, ONES, defined=True)
    resting = 1 - on - m.variable("may_start", 0, ones, ONES, defined=True)
    aged = cp.multiply(given("untripped"), m.earlier(start, np.maximum(sets.min_up[at], 1)))
    rested = m.earlier(stop, np.maximum(sets.min_down + sets.delay, 1)[at])
    kept = cp.multiply(given("usable"), m.earlier(young))
    m.require(young == kept + start - aged)
    m.require(resting == m.earlier(resting) + stop - rested)

    most = cp.multiply(given("high"), on)
    m.require(power >= cp.multiply(given("floor"), on))
    m.require(power <= most - cp.multiply(given("edge_room"), start))
    if m.steps > 1 and (edged := np.flatnonzero(sets.edge_mw[at] < sets.max_mw[at])).size:
        room = m.derived(
            lambda i: (i["generator_edge_room"][:-1] * i["generator_usable"][1:])[:, sets.rows[at]]
        )
        m.require((power[:-1] - most[:-1] + cp.multiply(room, stop[1:]))[:, edged] <= 0)
    leaps = np.flatnonzero((sets.ramp < sets.min_mw)[at])  # only a start or a stop may use the leap
    if leaps.size:
        change = m.variables["generator_change"][:, sets.slow.searchsorted(at[leaps])]
        leap = (sets.min_mw - sets.ramp)[at[leaps]]
        m.require(change <= given("up")[:, leaps] - m.times(1 - start[:, leaps], leap))
        m.require(change >= given("down")[:, leaps] + m.times(1 - stop[:, leaps], leap))

    spread = np.eye(len(sets))[at]
    m.running = on @ spread + m.derived(
        lambda i: i["generator_usable"][:, sets.rows] * ~sets.stoppable
    )
    m.starting = start @ spread
    # Leaving a set as it is earns a trifle, so that none is switched for nothing.
    m.objective += trifle(m.plant) * cp.sum(1 - start - stop)
    m.objective -= cp.sum(start @ start_cost(m.plant)[at])


def trifle(plant: Plant) -> float:
    return plant.settings.tie_break * plant.least_weight * plant.unit_mw / 10


def start_cost(plant: Plant) -> np.ndarray:
    return plant.settings.fuel_price * plant.generators.start_fuel_kg / plant.dt_s


def fuel(m: Frame) -> None:
    """The kg/s of each set, on the lower convex hull of its curve."""
    sets, price = m.plant.generators, m.plant.settings.fuel_price
    curves, kinks = sets.fuel, sets.fuel.kinks
    flow = m.times(m.running, curves.base) + m.times(m.generator_mw, curves.slope)
    if len(kinks):
        knots = m.times(m.running[:, kinks["set"]], kinks["knot"])
        bends = np.eye(len(sets))[kinks["set"]] * kinks["bend"][:, None]
        flow += cp.pos(m.generator_mw[:, kinks["set"]] - knots) @ bends
    m.fuel_kg = m.plant.dt_s * flow + m.times(m.starting, sets.start_fuel_kg)
    if curves and price:
        m.objective -= price * cp.sum(flow @ sets.count)


def one_way(m: Frame) -> None:
    """A lossy unit could burn surplus by charging and discharging at once. This forbids it."""
    units, at = m.plant.storage, m.plant.storage.lossy
    charging = m.variable("charging", 0, np.ones((m.steps, len(at))), whole=True)
    most_in = np.minimum(-units.min_mw, 1 / units.soc_in)[at]
    most_out = np.minimum(units.max_mw, 1 / units.soc_out)[at]
    m.require(m.variables["charge_mw"][:, at] <= m.times(charging, most_in))
    m.require(m.variables["discharge_mw"][:, at] <= m.times(1 - charging, most_out))
