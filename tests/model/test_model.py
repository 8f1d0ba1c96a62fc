"""The model on cases small enough to solve by hand."""

import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
from helpers import battery, event, known, one_load, run, teaching

import shipems
from shipems import forecasts

CHANGES = [
    ("loads", "rated_mw", 9),
    ("loads", "weight", 0.7),
    ("loads", "steps", 0),
    ("loads", "zone", {"l2": "z0"}),
    ("generators", "max_mw", 4),
    ("generators", "min_mw", 6.3),
    ("generators", "ramp_mw_per_s", 0.1),
    ("generators", "initial_mw", 6),
    ("generators", "zone", {"g1": "z2"}),
    ("storage", "kind", {"s1": "supercapacitor"}),
    ("storage", "max_mw", 0.5),
    ("storage", "min_mw", -0.01),
    ("storage", "ramp_mw_per_s", 0.05),
    ("storage", "energy_mj", 20),
    ("storage", "soc_min", 0.44),
    ("storage", "soc_max", 0.58),
    ("storage", "soc_initial", 0.3),
    ("storage", "alpha", 3),
    ("storage", "zone", {"s2": "z0"}),
    ("lines", "max_mw", 0.5),
    ("lines", "from_zone", {"l12": "z0"}),
    ("events", "time_s", 20),
    ("events", "device", "g1"),
    ("events", "available", 0.5),
    ("events", "foreseen", False),
    ("demand", "l0", 3.1),
]
SETTINGS = [
    {"horizon": 2},
    {"omega": (0.5, 0.0321, 0.0541)},
    {"omega": (0.0056, 0, 0.0541)},
    {"omega": (0.0056, 0.0321, 5)},
    {"dt_s": 4},
]


@pytest.fixture(scope="module")
def base():
    case = known("zones", horizon=4, gap=0.01)
    return case, run(case)


@pytest.mark.parametrize("change", [{t: {c: v}} for t, c, v in CHANGES] + SETTINGS, ids=str)
def test_each_input_changes_the_answer(base, change):
    case, before = base
    after = run(case.variant(**change))
    assert abs(after.summary["objective"] - before.summary["objective"]) > 1e-3
    if change.keys() & {"omega", "horizon"}:  # not only the scoring: the schedule too
        assert not np.allclose(after.power_mw, before.power_mw)


def test_free_surplus_dodges_the_ramp_limit():
    case = one_load([2, 2, 2, 5], {"ramp_mw_per_s": 1, "initial_mw": 2})
    assert run(case.variant(surplus_cost=0), "fho").summary["operability"] == 1
    dear = run(case.variant(surplus_cost=10), "fho")
    assert dear.power_mw.g.tolist() == pytest.approx([2, 2, 2, 3])
    assert dear.summary["energy_not_served_mj"] == pytest.approx(2)


def test_without_the_tie_break_a_trifle_puts_charging_off():
    def trifle(window):
        window.add_cost(1e-3 * cp.sum(window.soc[:-1]))

    early, late = (
        run(known("recharge", tie_break=value), extend=trifle).soc.loc[50] for value in (0.01, 0)
    )
    assert early.min() == pytest.approx(0.8)
    assert late.mean() < 0.78


def test_a_generator_with_no_initial_power_starts_anywhere():
    assert run(one_load([9, 9], {"ramp_mw_per_s": 1})).power_mw.g.tolist() == [9, 9]


def test_an_idle_load_counts_as_served_even_with_no_weight():
    result = run(one_load([0, 4]).variant(loads={"weight": 0}))
    assert result.operability.motor.iloc[0] == 1


@pytest.mark.parametrize("method", ["fho", "rho", "rule"])
def test_a_trip_is_at_once_and_a_restored_minimum_waits(method):
    generator = {"ramp_mw_per_s": 2, "initial_mw": 6, "min_mw": 5}
    case = one_load([6] * 7, generator, events=[event(1.5, "g", 0), event(3, "g", 1)])
    assert run(case, method).power_mw.g.tolist() == pytest.approx([6, 6, 0, 2, 4, 6, 6])


@pytest.mark.parametrize("method", ["rho", "replay", "rule"])
def test_protection_acts_when_a_battery_charges_from_a_dead_bus(method):
    case = one_load([2] * 20, storage=[battery()], events=[event(6, "g", 0, foreseen=False)])
    result = run(case, method)
    assert result.power_mw.b.loc[5] < -1.5
    assert result.steps.index[result.steps.protection].tolist() == [6]
    assert run(case, "fho").summary["protection_steps"] == 0
    if method == "rho":
        assert result.solves.status.loc[6] == "protection"


def test_an_infeasible_window_gives_its_time_its_cause_and_the_steps_so_far():
    with pytest.raises(shipems.InfeasibleError, match=r"at [\d.]+ s.*'b'.*safe_stop") as caught:
        run(known("battery-floor", safe_stop=False), horizon=1)
    partial = caught.value.partial
    assert partial.summary["partial"]
    assert f"at {len(partial.soc) * 0.5:g} s" in str(caught.value)


def two_zones(**rest):
    loads = {"name": ["near", "far"], "rated_mw": 5, "weight": [0.1, 1], "zone": ["a", "b"]}
    generators = [{"name": "g", "max_mw": 10, "ramp_mw_per_s": 10, "zone": "a"}]
    lines = {"name": ["one", "two"], "from_zone": "b", "to_zone": "a", "max_mw": 2}
    return shipems.Case(
        loads, generators, {"time_s": [0, 1, 2], "near": 5, "far": [1, 5, 5]}, lines=lines, **rest
    )


@pytest.mark.parametrize("method", ["fho", "rho", "rule", "replay"])
def test_lines_limit_the_flow_and_can_leave_an_island(method):
    result = run(two_zones(events=[event(2, "one", 0, False), event(2, "two", 0, False)]), method)
    assert result.served_mw.far.tolist() == pytest.approx([1, 4, 0])
    assert result.served_mw.near.tolist() == pytest.approx([5, 5, 5])
    assert result.flow_mw.sum(axis=1).tolist() == pytest.approx([-1, -4, 0])
    assert (result.flow_mw <= 0).all().all()  # nothing goes round in a loop


def test_a_blind_plan_is_shed_by_priority_and_rho_measures_the_present():
    case = two_zones().variant(lines=None)

    def half(demand, step, steps):
        return demand[step : step + steps] / 2

    assert run(case, "replay", forecast=half).served_mw.loc[1].tolist() == pytest.approx([0, 5])
    assert run(case, forecast=half).summary["operability"] == 1


def test_a_forecast_cannot_change_the_truth():
    def careless(demand, step, steps):
        demand[step : step + steps] *= 2

    with pytest.raises(ValueError, match="read-only"):
        run(teaching(), forecast=careless)


def test_noise_is_seeded_and_belongs_to_the_mission():
    truth, forecast = np.ones((50, 3)), forecasts.noisy(0.1, seed=3, hold_steps=5)
    assert np.array_equal(forecast(truth, 0, 50)[12:20], forecast(truth, 12, 8))
    assert not np.array_equal(forecast(truth, 0, 50), forecasts.noisy(0.1, 4, 5)(truth, 0, 50))


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("fho", {"horizon": 5}, "horizon has no effect"),
        ("fho", {"forecast": forecasts.persistence}, "forecast has no effect"),
        ("rule", {"solver": "scip"}, "solver has no effect"),
        ("rho", {"solver": "abacus"}, "must be 'auto' or a MILP solver.*scip"),
        ("rho", {"horizon": 0}, "horizon = 0 must be above 0"),
        ("rho", {"forecast": lambda d, s, n: d[:1]}, "forecast has shape"),
        (
            "rho",
            {"forecast": lambda d, s, n: -d[s : s + n] - 1},
            r"At 0 s, the forecast\[0, 0\] is -1",
        ),
        ("roh", {}, "Did you mean 'rho'"),
    ],
)
def test_no_argument_is_ignored(method, options, message):
    with pytest.raises(shipems.CaseError, match=message):
        run(teaching(), method, **options)


def test_a_problem_too_large_is_refused_at_once():
    case = one_load(np.ones(900_000))
    with pytest.raises(shipems.CaseError, match=r"Too large.*shorter horizon"):
        run(case, "fho")


@pytest.mark.parametrize("batteries", [1, 9000])
def test_size_is_checked_before_memory_is_taken(batteries):
    case = one_load([1, 1], storage=[battery(name=f"b{n}") for n in range(batteries)])
    tracemalloc.start()
    with pytest.raises(shipems.CaseError, match="Too large"):
        shipems.Controller(case, horizon=10**9 if batteries == 1 else None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


@pytest.mark.parametrize("method", ["fho", "rho", "rule"])
def test_a_derate_lets_a_generator_fall_by_the_mw_lost_and_no_further(method):
    generator = {"ramp_mw_per_s": 1, "initial_mw": 9}
    case = one_load([9, 0, 0], generator, events=[event(1, "g", 0.8)], surplus_cost=0.01)
    assert run(case, method).power_mw.g.tolist() == pytest.approx([9, 6, 5])


@pytest.mark.parametrize("method", ["fho", "rho", "rule"])
def test_a_derate_frees_a_store_by_the_mw_lost_and_no_further(method):
    store = battery(soc_initial=0.8, ramp_mw_per_s=0.5)
    case = one_load([0, 9], {"max_mw": 0}, storage=[store], events=[event(1, "b", 0.75)])
    assert run(case.variant(surplus_cost=10), method).power_mw.b.tolist() == pytest.approx([0, 1.5])
