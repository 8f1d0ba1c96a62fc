"""Optima from a separate implementation of the model, kept in data/checks."""

import json

import pandas as pd
import pytest
from helpers import CHECKS, known, run, slow

SMALL = ["knapsack", "energy-budget", "ramp", "pulse", "battery-floor", "recharge", "trip", "zones"]
SMALL += ["derate", "dead-pack", "losses", "no-burning", "battle", "standby", "ferry", "ten-units"]


def expected(name):
    return json.loads((CHECKS / name / "expected.json").read_text())


@pytest.mark.parametrize("solver", ["auto", "scip"])
@pytest.mark.parametrize("name", SMALL)
def test_fho_reaches_the_optimum(name, solver):
    result = run(known(name), "fho", solver=solver)
    optimum = expected(name)["objective"]
    assert optimum * (1 - 1e-4) <= result.summary["objective"] <= optimum + 1e-4
    assert result.solves.bound.iloc[0] >= optimum - 1e-4
    assert result.solves.status.iloc[0] == "optimal"
    if fuel_kg := expected(name).get("fuel_kg"):
        price = result.case.settings.fuel_price / result.case.dt_s
        assert optimum - result.summary["objective"] <= price * fuel_kg / 1000


@pytest.mark.parametrize("name", ["ship43-short-of-power", *slow("ship43")])
def test_the_papers_size_is_proven_in_every_window(name):
    bound = expected(name)["objective_upper_bound"]
    assert bound * (1 - 1e-4) <= run(known(name), "fho").summary["objective"] <= bound + 1e-4
    rho = run(known(name))
    assert rho.summary["objective"] < bound
    assert rho.solves.gap.max() <= 1e-4
    assert rho.steps.followed.all()
    assert rho.power_mw.pgm1.equals(rho.power_mw.pgm2)  # twins share equally


def test_the_same_run_twice_gives_the_same_numbers():
    case = known("ship43-short-of-power")
    case = case.variant(demand=case.demand.iloc[550:800], storage={"soc_initial": 0.25})
    first, second = run(case), run(case)
    assert len(first.shed)
    for table in ("operability", "power_mw", "soc"):
        pd.testing.assert_frame_equal(
            getattr(first, table), getattr(second, table), check_exact=True
        )


@pytest.mark.parametrize("solver", ["auto", *slow("scip")])
@pytest.mark.parametrize("horizon", [1, 2, 3])
def test_short_windows_stop_the_battery_at_its_floor(horizon, solver):
    result = run(known("battery-floor"), horizon=horizon, solver=solver)
    assert result.summary["objective"] == pytest.approx(expected("battery-floor")["objective"])
    assert result.summary["protection_steps"] == 0


def test_rho_does_not_put_off_charging():
    assert run(known("recharge")).soc.loc[49.5:].to_numpy() == pytest.approx(0.8)


def test_the_rule_sheds_greedily():
    assert run(known("knapsack"), "rule").summary["f1"] == 24


def test_a_node_limit_reports_the_true_gap():
    result = run(known("trip", node_limit=1), "fho")
    solve = result.solves.iloc[0]
    assert (solve.status, solve.solver) == ("node_limit", "scip")
    assert result.summary["solves_above_gap"] == 1
    assert result.summary["objective"] * (1 + solve.gap) >= expected("trip")["objective"] - 0.02
