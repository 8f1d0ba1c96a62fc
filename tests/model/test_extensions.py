"""A user's own constraints and costs, under both methods and on both routes."""

import cvxpy as cp
import numpy as np
import pytest
from helpers import battery, one_load, run, teaching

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
        (lambda w: w.require(True), "takes cvxpy constraints"),
        (lambda w: [w.generator_mw <= 1], "must return nothing"),
        (lambda w: w.require(w.generator_mw >= 11), "at 0 s.*extension"),
    ],
)
def test_what_cannot_work_is_refused_clearly(extend, message):
    with pytest.raises(shipems.ShipemsError, match=message):
        run(one_load([4, 4, 4]), extend=extend)
