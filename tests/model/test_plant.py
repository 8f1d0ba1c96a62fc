"""Losses, starting and stopping, fuel and changing priorities."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from helpers import battery, event, known, one_load, random_plant, run, scaled, seeds

import shipems

EXACT = {"gap": 1e-7, "tie_break": 0, "node_limit": 100_000}


def one_set(demand, **columns):
    return one_load(demand, {"start_s": 0, "sfoc_25": 400, "sfoc_100": 200} | columns)


def test_losses_are_counted_both_ways():
    assert run(known("losses")).summary["losses_mj"] == pytest.approx(50 - 36)


@pytest.mark.parametrize("method", ["rho", "rule"])
def test_the_standby_set_comes_in_time(method):
    result = run(known("standby"), method)
    assert result.running.standby.idxmax() == 16 + 45
    assert result.operability.vital.min() == 1
    assert result.summary["starts"] == 1


def test_rho_sails_the_ferry_within_three_percent_of_the_fuel():
    rho = run(known("ferry")).summary
    assert 153.58885 - rho["objective"] <= 0.03 * 276.897 / 60


def test_ten_units_with_spinning_reserve():
    def reserve(window):
        ratings = window.case.generators.max_mw.to_numpy()
        window.require(window.running @ ratings >= 1.1 * window.demand_mw[:, 0])

    fuel_kg = run(known("ten-units", gap=1e-5), "fho", extend=reserve).summary["fuel_kg"]
    assert fuel_kg == pytest.approx(565_833, rel=1e-4)


@pytest.mark.parametrize("horizon", [1, 2, 8])
def test_a_start_longer_than_the_window_is_ordered_at_once(horizon):
    case = one_set([3] * 9, start_s=4.5, initially_on=False, start_fuel_kg=50)
    assert run(case, horizon=horizon).running.g.tolist() == [0] * 5 + [1] * 4


@pytest.mark.parametrize("horizon", [1, 3])
def test_a_set_needed_just_past_the_window_is_not_stopped(horizon):
    case = one_set([3] * 12, start_s=4, min_down_s=4)
    store = battery(soc_initial=0.3, ramp_mw_per_s=9)  # it can carry the load for three steps
    case = case.variant(storage=[store], omega=(0, 0, 0), fuel_price=1)
    assert run(case, horizon=horizon).summary["operability"] == pytest.approx(1)


@pytest.mark.parametrize("method", ["fho", "rho", "rule"])
def test_an_idle_set_is_unloaded_and_stopped(method):
    case = one_set([4, 0, 0, 0, 0, 0, 0, 0], min_mw=1.5, ramp_mw_per_s=1, initial_mw=4)
    result = run(case.variant(surplus_cost=0.01, fuel_price=0.1), method)
    assert result.power_mw.g.tolist() == pytest.approx([4, 3, 2, 1.5, 0, 0, 0, 0])


@pytest.mark.parametrize("method", ["fho", "rho"])
def test_a_trip_overrides_the_least_time_on_line_but_not_the_next(method):
    case = one_set([3, 3, 3, 0, 0, 0, 0, 0], initially_on=False, min_up_s=4)
    result = run(case.variant(events=[event(1, "g", 0), event(2, "g", 1)]), method)
    assert result.running.g.tolist() == [1, 0, 1, 1, 1, 1, 0, 0]


@pytest.mark.parametrize("method", ["fho", "rho", "rule"])
def test_a_set_may_run_for_just_the_step_before_a_trip(method):
    case = one_set([0, 3, 3], initially_on=False).variant(events=[event(2, "g", 0)])
    assert run(case, method).power_mw.g.tolist() == pytest.approx([0, 3, 0])


@pytest.mark.parametrize("method", ["rho", "rule"])
def test_an_island_starts_its_own_set(method):
    sets = {"name": ["main", "own"], "max_mw": 10, "ramp_mw_per_s": 10, "zone": ["a", "b"]}
    case = shipems.Case(
        [{"name": "far", "rated_mw": 3, "weight": 1, "zone": "b"}],
        sets | {"start_s": [None, 3], "initially_on": [True, False]},
        {"time_s": range(8), "far": 3},
        lines=[{"name": "cable", "from_zone": "a", "to_zone": "b", "max_mw": 9}],
        events=[event(2, "cable", 0, foreseen=False)],
        horizon=2,
    )
    assert run(case, method).running.own.tolist() == [0] * 5 + [1] * 3


@pytest.mark.parametrize(
    ("curve", "mw", "kg"),
    [
        ({"sfoc_100": 360}, 5, 0.5),
        ({"sfoc_50": 360, "sfoc_100": 216}, 0, 0.4),  # straight on past the first point
        ({"sfoc_50": 180, "sfoc_100": 360}, 1, 0.0),  # but never below 0
        ({"sfoc_25": 360, "sfoc_50": 360, "sfoc_100": 216}, 5, 0.5),  # not on the convex hull
    ],
)
def test_fuel_is_reported_from_the_true_curve(curve, mw, kg):
    summary = run(one_load([mw, mw], curve, events=[event(1, "g", 0)])).summary
    assert (summary["fuel_kg"], summary["co2_kg"]) == pytest.approx((kg, 3.206 * kg))


@pytest.mark.parametrize("size", [1, 1e-4])
def test_the_derived_fuel_price_sheds_nothing_and_fills_the_store(size):
    case = known("ferry").variant(omega=None, surplus_cost=None, fuel_price=None)
    case = scaled(case.variant(storage={"alpha": np.nan}), size)
    result = run(case, "fho")
    assert result.summary["operability"] == pytest.approx(1)
    assert result.soc.battery.iloc[-1] == pytest.approx(0.8, abs=0.01)
    assert result.running.to_numpy().mean() < 0.8


def test_a_surprise_change_of_weights_is_not_seen_coming():
    case = known("battle")
    surprised = run(case.variant(events={"foreseen": False}))
    unaware = run(case.variant(events=None))
    assert surprised.power_mw.iloc[:20].equals(unaware.power_mw.iloc[:20])
    assert (
        surprised.operability.radar.iloc[20:].min() == 1 > unaware.operability.radar.iloc[20:].min()
    )


def test_a_live_controller_needs_no_new_field():
    case = known("standby")
    ship, controller = shipems.Ship(case), shipems.Controller(case, deadline_s=60)
    while ship.step < 65:
        state = ship.state
        plain = shipems.State(state.time_s, state.soc, state.storage_mw, state.generator_mw)
        ship.apply(controller.step(plain, ship.forecast(30)))
    result = ship.result()
    assert result.running.standby.idxmax() == 61
    assert result.steps.followed.all()
    assert result.state_at(20).due_s[2] == 41


def test_the_ship_holds_any_controller_to_the_times():
    case = one_set([3] * 8, start_s=2, min_up_s=2, min_down_s=1, initially_on=False)
    ship = shipems.Ship(case)
    while not ship.done:
        ship.apply(shipems.SetPoints([1], [3], start=[True], stop=[True]))
    assert ship.result().running.g.tolist() == [0, 0, 1, 1, 0, 0, 0, 1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"storage": {"charge_efficiency": 97}}, "'charge_efficiency': 97.* like 97%"),
        ({"generators": {"initial_mw": {"standby": 2}}}, "row standby.*says that it is off"),
        ({"generators": {"min_up_s": {"main1": 9}}}, "row main1, column 'min_up_s'.*always runs"),
        ({"generators": {"initially_on": {"main1": False}}}, "'initially_on'.*always runs"),
        (
            {"events": [{"time_s": 1, "device": "main1", "weight": 2}]},
            "needs a value for available",
        ),
    ],
)
def test_contradictions_are_named(changes, message):
    with pytest.raises(shipems.CaseError, match=message):
        known("standby").variant(**changes)


@pytest.mark.parametrize(
    ("changes", "check"),
    [
        ({"start_s": 3}, "start delay"),
        ({"min_up_s": 3}, "least time on"),
        ({"min_down_s": 2}, "least time off"),
        ({"ramp_mw_per_s": 2}, "power at a start"),
        ({"ramp_mw_per_s": 2}, "power at a stop"),
        ({"min_mw": 4}, "generator minimum"),
    ],
)
def test_the_audit_catches_each_broken_limit_of_a_set(changes, check):
    result = run(one_set([0, 3, 3, 0, 0, 3], start_s=1, initially_on=False), "fho")
    broken = shipems.audit(replace(result, case=result.case.variant(generators=changes)))
    assert check in set(broken.check)


def test_the_audit_catches_the_other_new_faults():
    result = run(known("standby"), "rule")
    for change, check in [
        ({"running": result.running.assign(standby=0)}, "generator maximum"),
        ({"running": result.running.assign(main2=1)}, "running"),
        ({"case": result.case.variant(storage={"discharge_efficiency": 0.9})}, "soc update"),
    ]:
        assert check in set(shipems.audit(replace(result, **change)).check)


@pytest.mark.parametrize("seed", seeds(20, quick=(0, 2, 3)))
def test_routes_agree_on_any_plant(seed):
    case = scaled(random_plant(seed), [1, 1e-6][seed % 2]).variant(**EXACT)
    optimum = run(case, "fho", solver="scip")
    harmless = {"extend": lambda w: w.require(cp.sum(w.starting) >= 0)}
    for result in (
        run(case, "fho"),
        run(case, "replay"),
        run(case, **[{}, harmless][seed % 3 > 0]),
    ):
        assert result.summary["objective"] == pytest.approx(optimum.summary["objective"], rel=1e-5)
        assert result.steps.followed.all()


@pytest.mark.parametrize("seed", seeds(20, quick=(0, 1, 2)))
def test_short_windows_keep_every_limit_across_their_joins(seed):
    case = scaled(random_plant(seed, surprises=seed % 2), [1, 1e-6, 300][seed % 3])
    bound = run(case, "fho").solves.bound.iloc[0]
    results = [run(case, horizon=1), run(case, horizon=3), run(case, "rule")]
    results.append(run(case, "guided", horizon=2, outlook=case.demand.iloc[::4]))
    for result in results:  # each has passed the audit
        if not result.summary["protection_steps"]:
            assert result.summary["objective"] <= bound + 1e-6
            assert result.steps.followed.all()
