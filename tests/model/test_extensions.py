"""A user's own constraints and costs, under both methods and on both routes."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from helpers import battery, known, one_load, run, teaching

import shipems

everywhere = pytest.mark.parametrize(
    ("method", "solver"), [(m, s) for m in ("fho", "rho") for s in ("auto", "scip")]
)


@everywhere
def test_a_soc_reserve(method, solver):
    case = one_load(
        [10] * 8, {"max_mw": 5}, storage=[battery(soc_initial=0.5, ramp_mw_per_s=9)], horizon=3
    )
    result = run(case, method, solver=solver, extend=lambda w: w.require(w.soc >= 0.4))
    assert result.power_mw.b.sum() == pytest.approx(10, abs=1e-4)


@everywhere
def test_a_fuel_cost_above_the_loads_worth_sheds_it(method, solver):
    def fuel(window):  # the load is worth 10 / demand per MW
        window.add_cost(2 * cp.sum(window.generator_mw))

    result = run(one_load([4, 8, 4, 8], horizon=2), method, solver=solver, extend=fuel)
    assert result.served_mw.motor.tolist() == pytest.approx([4, 0, 4, 0], abs=1e-5)
    assert result.summary["settings"]["extend"] == "fuel"


@everywhere
def test_a_limit_on_served_power_that_moves_with_time(method, solver):
    def cap(window):
        window.require(
            window.served_mw[:, 0] <= window.profile(lambda t: 3 + t), window.generator_mw >= 1
        )

    result = run(one_load([4, 8, 2, 9, 9], horizon=3), method, solver=solver, extend=cap)
    assert result.served_mw.motor.tolist() == pytest.approx([3, 4, 2, 6, 7], abs=1e-5)


@everywhere
def test_integers_of_ones_own(method, solver):
    def commitment(window):
        on = cp.Variable((window.steps, 1), boolean=True)
        window.require(window.generator_mw <= 10 * on, window.generator_mw >= 6 * on)

    result = run(one_load([4, 0, 8], horizon=2), method, solver=solver, extend=commitment)
    assert result.power_mw.g.tolist() == pytest.approx([6, 0, 8], abs=1e-5)


@pytest.mark.parametrize("method", ["fho", "rho"])
def test_a_quadratic_cost_goes_to_scip(method):
    case = one_load([10, 10, 10], horizon=2, gap=1e-8)
    result = run(case, method, extend=lambda w: w.add_cost(0.1 * cp.sum_squares(w.generator_mw)))
    assert set(result.solves.solver) == {"scip"}
    assert result.power_mw.g.tolist() == pytest.approx([5, 5, 5], abs=0.01)


def test_a_limit_on_one_stepped_load_keeps_the_routes_in_step():
    def keep(window):
        window.require(window.operability[:, 2] >= 0.5, cp.abs(window.storage_mw[:, 0]) <= 2)

    case = teaching(loads={"steps": [1, 0, 4]})
    fast, cold = (run(case, "fho", solver=solver, extend=keep) for solver in ("auto", "scip"))
    assert fast.operability.Hotel.min() == 0.5
    assert np.isclose(fast.summary["objective"], cold.summary["objective"], rtol=2e-4)


@pytest.mark.parametrize(
    ("extend", "message"),
    [
        (lambda w: w.add_cost(cp.sum(cp.exp(w.generator_mw))), "SCIP cannot take"),
        (lambda w: w.add_cost(-cp.sum_squares(w.generator_mw)), "not convex"),
        (lambda w: w.add_cost(w.generator_mw), "scalar"),
        (lambda w: w.require(cp.square(w.generator_mw) >= 1), "not convex"),
        (lambda w: w.past("power", 1), "no quantity .power."),
        (lambda w: w.past("soc", 0), "1 or more"),
        (lambda w: w.variable("soc"), "is taken"),
        (lambda w: w.require(True), "takes cvxpy constraints"),
        (lambda w: [w.generator_mw <= 1], "must return nothing"),
        (lambda w: w.require(w.generator_mw >= 11), "at 0 s.*extension"),
    ],
)
def test_what_cannot_work_is_refused_clearly(extend, message):
    with pytest.raises(shipems.ShipemsError, match=message):
        run(one_load([4, 4, 4]), extend=extend)


def breaker(demand, **rest):
    return one_load(demand, **rest).variant(loads={"steps": 1})


@everywhere
def test_a_latch_holds_across_windows(method, solver):
    def stays_shed(window):
        shares = cp.vstack([window.past("operability", 1), window.operability])
        window.require(cp.diff(shares, axis=0) <= 0)

    result = run(breaker([4, 12, 4, 4, 4], horizon=2), method, solver=solver, extend=stays_shed)
    assert result.operability.motor.tolist() == [1, 0, 0, 0, 0]


def test_a_limit_that_the_joins_break_is_reported(caplog):
    def forgetful(window):
        window.require(cp.diff(window.operability, axis=0) <= 0)

    result = run(breaker([4, 12, 4, 4, 4], horizon=2), extend=forgetful)
    assert result.summary["extension_kept"] is False
    assert "needs window.past" in caplog.text


@everywhere
@pytest.mark.parametrize("horizon", [1, 3])
def test_a_budget_holds_for_the_whole_mission(method, solver, horizon):
    def budget(window):
        window.require(window.total("served_mw") + cp.sum(window.served_mw) <= 13)

    result = run(one_load([4] * 6, horizon=horizon), method, solver=solver, extend=budget)
    assert result.served_mw.motor.sum() == pytest.approx(13)


@everywhere
def test_a_variable_of_ones_own_has_a_past_a_column_and_a_cost(method, solver):
    def meter(window):
        reading = window.variable("meter", ["motor"], before=100)
        readings = cp.vstack([window.past("meter", 2), reading])
        window.require(cp.diff(readings, axis=0)[1:] == window.served_mw)
        window.add_cost(0.01 * cp.sum(window.served_mw), "tariff")

    result = run(one_load([1, 2, 3, 4], horizon=2), method, solver=solver, extend=meter)
    assert result.variables["meter: motor"].tolist() == pytest.approx([101, 103, 106, 110])
    assert result.summary["extension_cost_by_name"] == pytest.approx({"tariff": 0.1})


def test_the_past_is_what_the_ship_did_oldest_first():
    def echo(window):
        seen = window.variable("seen", 2)
        window.require(seen[0] == window.past("served_mw", 2)[:, 0])

    case = one_load([4, 6, 8, 8], horizon=1)
    ship, controller = shipems.Ship(case), shipems.Controller(case, extend=echo)
    while not ship.done:
        command = controller.step(ship.state, ship.forecast(1))
        ship.apply(replace(command, generator_mw=command.generator_mw / 2))
    assert ship.result().variables.to_numpy().tolist() == [[4, 4], [4, 2], [2, 3], [3, 4]]


def test_the_last_windows_are_not_compiled_again():
    built = []

    def smooth(window):
        built.append(window.steps)
        window.add_cost(0.01 * cp.sum(cp.abs(cp.diff(window.generator_mw, axis=0))))

    result = run(teaching(), extend=smooth)
    assert built == [
        15,
        15,
        60,
    ]  # a window that moves, the last window, and the mission for its costs
    assert result.steps.followed.all()


def test_the_last_windows_start_from_what_is_measured():
    case = one_load([10] * 4, {"max_mw": 0}, storage=[battery(soc_initial=0.8, ramp_mw_per_s=9)])
    ship = shipems.Ship(case)
    controller = shipems.Controller(case, horizon=4, extend=lambda w: w.require(w.soc >= 0.1))
    ship.apply(controller.step(ship.state, ship.forecast(4)))
    command = controller.step(replace(ship.state, soc=[0.23]), ship.forecast(4))
    assert command.plan.storage_mw.sum() == pytest.approx(3)


@pytest.mark.parametrize(
    "cost",
    [
        lambda w, price: price @ cp.sum(w.served_mw, axis=1),
        lambda w, price: cp.multiply(price, w.demand_mw[:, 0]) @ w.operability[:, 0],
        lambda w, price: price @ cp.multiply(w.demand_mw, w.operability)[:, 0],
        lambda w, price: cp.sum(w.served_mw[:, 0] / (1 / price)),
        lambda w, price: price @ cp.pos(w.served_mw[:, 0]),
    ],
)
def test_a_tariff_stays_on_the_fast_route_however_it_is_written(cost):
    def tariff(window):  # the load earns 2.5 a MW
        window.add_cost(cost(window, window.profile(lambda time_s: 1.0 + time_s)))

    result = run(one_load([4] * 5, horizon=2), extend=tariff)
    assert set(result.solves.solver) == {"highs"}
    assert result.served_mw.motor.tolist() == pytest.approx([4, 4, 0, 0, 0])
    assert result.summary["extension_cost"] == pytest.approx(12)


def test_a_term_that_is_all_zero_is_no_obstacle():
    result = run(one_load([4] * 3, horizon=2), extend=lambda w: w.add_cost(cp.sum(w.fuel_kg)))
    assert result.summary["extension_cost"] == 0


def test_leaving_the_fast_route_is_said_once(caplog):
    run(one_load([4] * 5, horizon=2), extend=lambda w: w.add_cost(cp.sum_squares(w.generator_mw)))
    assert caplog.text.count("is not linear") == 1
    assert "recipe 7 makes a quadratic cost piecewise linear" in caplog.text


@everywhere
def test_an_idle_load_obeys_the_extension(method, solver):
    case = one_load([4, 0, 4], horizon=2)
    half = run(case, method, solver=solver, extend=lambda w: w.require(w.operability <= 0.5))
    assert half.operability.motor.tolist() == pytest.approx([0.5] * 3)
    dear = run(case, method, solver=solver, extend=lambda w: w.add_cost(15 * cp.sum(w.operability)))
    assert dear.operability.motor.tolist() == pytest.approx([0] * 3)
    assert dear.solves.bound.iloc[0] == pytest.approx(0)


@everywhere
def test_a_row_with_no_entries_still_counts(method, solver):
    case = breaker([4, 0, 4], horizon=2)
    with pytest.raises(shipems.InfeasibleError):
        run(case, method, solver=solver, extend=lambda w: w.require(w.served_mw >= 2))
    result = run(
        one_load([4, 0, 4]), method, solver=solver, extend=lambda w: w.require(w.served_mw <= 2)
    )
    assert result.served_mw.motor.tolist() == pytest.approx([2, 0, 2])


@pytest.fixture(scope="module")
def around_a_trip():
    """A case that needs a search, and its optimum."""
    case = known("trip")
    case = case.variant(demand=case.demand.iloc[12:26])
    return case, run(case, "fho").summary["objective"]


@pytest.mark.parametrize("solver", ["auto", "scip"])
@pytest.mark.parametrize("constant", [-1e7, 1e7])
def test_a_constant_cost_hides_nothing(around_a_trip, solver, constant):
    case, plain = around_a_trip
    result = run(case, "fho", solver=solver, extend=lambda w: w.add_cost(cp.Constant(constant)))
    assert result.summary["objective"] == pytest.approx(plain, rel=1.2e-4)
    assert result.solves.bound.iloc[0] + constant == pytest.approx(plain, rel=1e-3)
