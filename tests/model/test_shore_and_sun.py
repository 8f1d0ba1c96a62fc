"""Availability, prices and a final SoC, under every method."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, battery, one_load, random_plant, run, scaled, seeds, slow

import shipems

PLANNING = [{"method": "fho"}, {"method": "replay"}, {"horizon": 4}, {"solver": "scip"}]


def at_berth(prices=(10, 10, 90, 90, 90, 20), **changes):
    """Six hours of 1 MW, from a cable of 3 MW, with a battery of 2 MWh."""
    hours = 3600 * np.arange(6)
    unit = battery(max_mw=2, ramp_mw_per_s=None, energy_mj=7200, soc_min=0, soc_max=1)
    return shipems.Case(
        [{"name": "hotel", "rated_mw": 1, "weight": 1}],
        [{"name": "shore", "max_mw": 3}],
        {"time_s": hours, "hotel": 1},
        [unit | {"soc_initial": 0, "soc_final": 0.5}],
        prices={"time_s": hours, "shore": prices},
    ).variant(**changes)


@pytest.mark.parametrize("options", PLANNING)
@pytest.mark.parametrize("size", [1, 1e-3])
def test_default_weights_buy_at_the_least_cost(options, size):
    summary = run(scaled(at_berth(), size), **options).summary
    # Two hours and the whole battery at 10, one hour at 90, and the last hour and the target at 20.
    # A window of four hours holds the target at its own end, and so buys no more than that.
    assert summary["cost"] == pytest.approx(size * (4 * 10 + 90 + 2 * 20))
    assert summary["operability"] == pytest.approx(1)
    assert summary["soc_final_shortfall_mj"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("method", ["fho", "rho"])
def test_no_price_sheds_a_load_and_none_pays_for_waste(method):
    lossy = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9, "soc_initial": 1}
    result = run(at_berth([1e6, -50, -50, -50, -50, -50], storage=lossy), method)
    assert result.summary["operability"] == pytest.approx(1)
    assert result.summary["surplus_mj"] == pytest.approx(0, abs=1e-3)
    assert (result.power_mw.b.iloc[1:] <= 1e-6).all()


@pytest.mark.parametrize("horizon", [1, 3])
def test_rho_reaches_a_target_far_beyond_its_window(horizon):
    unit = battery(soc_final=0.7)
    case = one_load([8] * 40, storage=[unit], omega=(0.01, 0, 0), horizon=horizon)
    assert run(case).soc.b.iloc[-1] == pytest.approx(0.7)


@pytest.mark.parametrize("method", ["fho", "rho"])
def test_a_target_out_of_reach_is_reported_and_costs_no_load(method):
    case = one_load([9] * 10, storage=[battery(soc_final=0.7)], horizon=3)
    summary = run(case, method).summary
    assert summary["operability"] == pytest.approx(1)
    assert summary["soc_final_shortfall_mj"] == pytest.approx(40)


@pytest.mark.parametrize("method", ["fho", "rho", "replay", "rule"])
def test_every_method_keeps_to_what_is_available(method):
    sun = {"time_s": [0, 2, 4], "g": [0, 0.3, 1]}
    result = run(one_load([5] * 6, availability=sun), method)
    assert result.power_mw.g.tolist() == pytest.approx([0, 0, 3, 3, 5, 5])


def test_so_does_a_live_controller_that_is_told_only_the_demand():
    case = one_load([5] * 6, availability={"time_s": [0, 2], "g": [1, 0.3]}, horizon=2)
    state = shipems.State(2, np.zeros(0), np.zeros(0), np.array([5.0]))
    assert shipems.Controller(case).step(state, [[5]]).generator_mw == pytest.approx([3])


@pytest.mark.parametrize("horizon", [5, *slow(60, 91)])
@pytest.mark.parametrize("as_table", [False, True])
def test_a_generator_is_ordered_in_time_for_a_foreseen_loss(horizon, as_table):
    case = shipems.load_case(ROOT / "tests" / "cases" / "plant" / "foreseen-loss-beyond-window")
    case = case.variant(demand=case.demand.iloc[180:320])
    if as_table:
        case = case.variant(events=None, availability={"time_s": [0, 300], "Shore": [1, 0]})
    result = run(case, horizon=horizon)
    assert result.summary["energy_not_served_mj"] == pytest.approx(0, abs=1e-6)
    assert 290 <= result.running.DG.idxmax() <= 298


@pytest.mark.parametrize("method", ["fho", "rho", "rule"])
def test_since_s_counts_toward_the_least_times(method):
    diesel = {"start_s": 0, "sfoc_25": 400, "sfoc_100": 200, "since_s": 2}
    on = one_load([0] * 5, diesel | {"min_up_s": 5})
    off = one_load([3] * 5, diesel | {"min_down_s": 5, "initially_on": False})
    assert run(on, method).running.g.tolist() == [1, 1, 1, 0, 0]
    assert run(off, method).running.g.tolist() == [0, 0, 0, 1, 1]


@pytest.mark.parametrize("seed", seeds(8, quick=(0, 3)))
def test_routes_agree_on_any_ship_with_all_three(seed):
    case, rng = random_plant(seed), np.random.default_rng(seed)
    times = case.demand.index[::3]
    devices = [*case.generators.index, *case.storage.index, *case.lines.index]
    case = case.variant(
        availability=pd.DataFrame(rng.choice([0, 0.5, 1, 1], (6, len(devices))), times, devices),
        prices=pd.DataFrame({"g0": rng.uniform(-20, 100, 6)}, times),
        fuel_cost_per_kg=0.8,
        storage=case.storage.assign(soc_final=0.6),
        gap=1e-7,
        tie_break=0,
        node_limit=100_000,
    )
    case = scaled(case, [1, 1e-3][seed % 2])
    fast, plain = run(case, "fho"), run(case, "fho", solver="scip")
    assert fast.summary["objective"] == pytest.approx(plain.summary["objective"], rel=1e-5)
    assert fast.summary["objective"] <= fast.solves.bound.iloc[0] + 1e-6
    for result in (run(case, horizon=3), run(case, "rule")):  # each has passed the audit
        assert (
            result.summary["protection_steps"] or result.summary["f1"] <= fast.summary["f1"] + 1e-6
        )


@pytest.mark.parametrize("fuel_price", [None, 10])
def test_no_load_is_shed_to_keep_the_final_soc(fuel_price):
    unit = battery(kind="supercapacitor", ramp_mw_per_s=9, soc_initial=0.8, soc_final=0.8)
    case = one_load([14] * 5, {"sfoc_100": 200}, storage=[unit], horizon=2, fuel_price=fuel_price)
    assert run(case).summary["operability"] == pytest.approx(1)


def test_rho_puts_by_for_the_hours_after_the_cable_is_unplugged():
    case = at_berth([10, 90, 90, 90, 90, 90], availability={"time_s": [0, 18000], "shore": [1, 0]})
    summary = run(case.variant(generators={"max_mw": 1.5}), horizon=2).summary
    assert summary["operability"] == pytest.approx(1)
    assert summary["soc_final_shortfall_mj"] == pytest.approx(0, abs=1e-6)
