"""Default weights never cost service, and weights that a case gives are obeyed."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, battery, one_load, random_plant, run, scaled, seeds, slow

import shipems

CASES = ROOT / "tests" / "cases" / "plant"
NO_SECONDARY_TERMS = {"omega": (0, 0, 0), "surplus_cost": 0, "fuel_price": 0, "tie_break": 0}
EXACT = {"gap": 1e-7, "node_limit": 100_000}


def harbour_ship(seed):
    """Generators that stop and ramp quickly, and a demand that falls below their minimum."""
    rng = np.random.default_rng(seed)
    steps, dt_s, count = 14, rng.choice([1, 60, 3600]), rng.integers(1, 4)
    max_mw = rng.uniform(0.8, 2, count)
    generators = {
        "name": [f"g{n}" for n in range(count)],
        "max_mw": max_mw,
        "min_mw": max_mw * rng.uniform(0.2, 0.6, count),
        "ramp_mw_per_s": 10,
        "start_s": dt_s * rng.integers(0, 3, count),
        "initially_on": [True, *rng.choice([True, False], count - 1)],
        "min_up_s": dt_s * rng.choice([0, 6], count),
        "min_down_s": dt_s * rng.choice([0, 3], count),
        "start_fuel_kg": dt_s * rng.choice([0, 3], count),
        "sfoc_50": 205,
        "sfoc_100": 190,
    }
    loads = {"name": ["drive", "hotel", "lamp"], "rated_mw": [2, 0.15, 0.01]}
    loads |= {"weight": rng.choice([0.1, 1], 3), "steps": rng.choice([0, 1], 3)}
    under_way = np.repeat(rng.random(steps // 2) > 0.5, 2)
    demand = pd.DataFrame({"drive": under_way * rng.uniform(0.8, 2), "hotel": 0.12, "lamp": 0.01})
    demand.index = pd.Index(dt_s * np.arange(steps), name="time_s")
    unit = battery(max_mw=0.1, ramp_mw_per_s=9, energy_mj=0.5 * dt_s, soc_initial=0.5)
    storage = [unit | {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}] * (seed % 3 == 0)
    case = shipems.Case(loads, generators, demand, storage, horizon=5)
    return scaled(case, [1, 1e-3][seed % 2])


@pytest.mark.parametrize("seed", seeds(24))
def test_default_weights_cost_no_operability(seed):
    case = harbour_ship(seed)
    solver = "scip" if seed % 4 == 3 else "auto"
    served = run(case.variant(**EXACT), "fho", solver=solver).summary["operability"]
    bare = run(case.variant(**NO_SECONDARY_TERMS, **EXACT), "fho").summary["operability"]
    assert served == pytest.approx(bare, abs=1e-6)
    assert served >= run(case, "rule").summary["operability"] - 1e-6


@pytest.mark.parametrize("seed", seeds(12))
def test_nor_do_they_with_slow_ramps_zones_and_trips(seed, caplog):
    case = random_plant(seed).variant(**EXACT)
    bare = run(case.variant(**NO_SECONDARY_TERMS), "fho")
    # It serves the most that can be served, so no load is shed without need.
    assert "was shed while" not in caplog.text
    assert "a price" not in set(bare.shed.cause)
    served = run(case, "fho").summary["operability"]
    assert served == pytest.approx(bare.summary["operability"], abs=1e-6)


@pytest.mark.parametrize("solver", ["auto", *slow("scip")])
@pytest.mark.parametrize("options", [{"method": "fho"}, {"horizon": 60}, {"horizon": 4}])
def test_a_ship_in_harbour_keeps_its_lights_on(options, solver):
    result = run(shipems.load_case(CASES / "blackout-below-min-load"), solver=solver, **options)
    assert result.summary["energy_not_served_mj"] == pytest.approx(0, abs=1e-6)
    assert result.summary["surplus_mj"] == pytest.approx(432)
    assert set(result.solves.status) == {"optimal"}


def test_a_cost_of_surplus_that_the_case_gives_is_obeyed():
    case = shipems.load_case(CASES / "blackout-below-min-load", surplus_cost=0.5)
    assert run(case, "fho").summary["energy_not_served_mj"] == pytest.approx(108)


@pytest.mark.parametrize("method", ["fho", "replay", "rho"])
def test_a_generator_is_started_whatever_its_start_burns(method):
    summary = run(shipems.load_case(CASES / "start-fuel-outbids-load"), method).summary
    assert summary["energy_not_served_mj"] == pytest.approx(0, abs=1e-6)
    assert (summary["starts"], summary["fuel_kg"]) == pytest.approx((1, 11.875), rel=1e-3)


@pytest.mark.parametrize("method", ["fho", "rho"])
@pytest.mark.parametrize("efficiency", [0.9, 0.5])
def test_storage_does_not_cycle_to_waste_energy(method, efficiency):
    lossy = dict.fromkeys(["charge_efficiency", "discharge_efficiency"], efficiency)
    case = shipems.load_case(CASES / "battery-burns-surplus").variant(storage=lossy)
    summary = run(case, method).summary
    assert (summary["losses_mj"], summary["surplus_mj"]) == pytest.approx((0, 360), abs=1e-6)


def test_a_generator_ramps_ahead_of_a_short_pulse_however_much_surplus_that_takes():
    case = one_load([0] * 20 + [10], {"ramp_mw_per_s": 0.5, "initial_mw": 0})
    assert run(case, "fho").summary["operability"] == pytest.approx(1)


@pytest.mark.parametrize("method", ["rho", "rule"])
@pytest.mark.parametrize("surplus_cost", [None, 0.05])
def test_an_on_off_load_that_takes_many_windows_of_ramping_is_picked_up(method, surplus_cost):
    idle = {"ramp_mw_per_s": 0.25, "initial_mw": 0}
    case = one_load([4] * 24, idle, horizon=3, surplus_cost=surplus_cost)
    served = run(case.variant(loads={"steps": 1}), method).operability.motor
    assert served.tolist() == [0] * 15 + [1] * 9


@pytest.mark.parametrize("method", ["rho", "rule"])
def test_no_generator_ramps_for_a_load_that_can_never_fit(method):
    small = {"max_mw": 3, "ramp_mw_per_s": 0.25, "initial_mw": 0}
    case = one_load([4] * 24, small, horizon=3).variant(loads={"steps": 1})
    assert run(case, method).summary["surplus_mj"] == pytest.approx(0)


def test_one_unit_charging_another_leaves_the_next_window_feasible():
    slow = battery(name="slow", kind="supercapacitor", ramp_mw_per_s=0.5, alpha=2)
    quick = battery(name="quick", ramp_mw_per_s=50, energy_mj=30, soc_initial=0.8)
    result = run(one_load([0] * 20, {"max_mw": 0}, storage=[slow, quick], horizon=3))
    assert result.soc.slow.iloc[-1] > 0.3
    assert result.summary["protection_steps"] == 0
