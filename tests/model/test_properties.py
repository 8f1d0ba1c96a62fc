"""What must hold on any case. Every run also passes the audit, or it raises."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from helpers import event, random_case, run, scaled, seeds

from shipems import forecasts

SEEDS = seeds(25)


@pytest.mark.parametrize("seed", SEEDS)
def test_routes_agree_and_a_full_window_equals_fho(seed):
    case = random_case(seed).variant(gap=1e-7, tie_break=0, node_limit=100_000)
    optimum = run(case, "fho").summary["objective"]
    for result in (run(case, "fho", solver="scip"), run(case, horizon=8), run(case, "replay")):
        assert result.summary["objective"] == pytest.approx(optimum, rel=2e-6, abs=1e-5)
        assert result.steps.followed.all()


@pytest.mark.parametrize("seed", seeds(25, quick=(0, 2, 3, 5)))
def test_nothing_beats_the_bound_of_fho(seed):
    case = random_case(seed, surprises=seed % 2)
    bound = run(case, "fho").solves.bound.iloc[0]
    wrong = forecasts.noisy(0.3, seed, hold_steps=2)
    results = [run(case, horizon=n) for n in (1, 3)]
    results += [run(case, "rule"), run(case, forecast=wrong), run(case, "replay", forecast=wrong)]
    for result in results:
        if not result.summary["protection_steps"]:  # protection breaks a limit that FHO keeps
            assert result.summary["objective"] <= bound + 1e-6
            assert result.method == "replay" or result.steps.followed.all()


@pytest.mark.parametrize("seed", SEEDS)
def test_rho_cannot_see_a_surprise_coming(seed):
    case = random_case(seed).variant(events=[])
    trip = {"time_s": case.demand.index[4], "device": "g0", "available": 0, "foreseen": False}
    calm, surprised = run(case, horizon=5), run(case.variant(events=[trip]), horizon=5)
    assert np.array_equal(calm.power_mw.iloc[:4], surprised.power_mw.iloc[:4])
    assert np.array_equal(calm.operability.iloc[:4], surprised.operability.iloc[:4])
    assert (surprised.power_mw.g0.iloc[4:] == 0).all()


@pytest.mark.parametrize("seed", seeds(12, quick=(0, 2, 3)))
def test_merging_twins_changes_no_optimum(seed):
    case = random_case(seed).variant(gap=1e-7, tie_break=0, node_limit=100_000)

    def doubled(units):
        return pd.concat([units, units.rename(index=lambda name: f"{name} twin")])

    kept = case.storage.drop_duplicates("kind")
    events = case.events[~case.events.device.isin(case.storage.index.difference(kept.index))]
    case = case.variant(generators=doubled(case.generators), storage=doubled(kept), events=events)
    optimum = run(case, "fho", solver="scip").summary["objective"]  # this route merges nothing
    for result in (run(case, "fho"), run(case, horizon=8)):
        assert result.summary["objective"] == pytest.approx(optimum, rel=2e-6, abs=1e-5)
        assert result.steps.followed.all()


@pytest.mark.parametrize("seed", SEEDS)
def test_derating_a_generator_never_helps(seed):
    case = random_case(seed).variant(events=[], omega=(0, 0, 0), surplus_cost=0, gap=1e-7)
    rng = np.random.default_rng(seed)
    derate = event(rng.choice(case.demand.index), "g0", rng.choice([0.99, 0.9, 0.5]))
    whole, derated = (
        run(each, "fho").summary["f1"] for each in (case, case.variant(events=[derate]))
    )
    assert derated <= whole * (1 + 1e-6)


def random_extension(seed, case):
    """Prices of either sign, a constant, a tariff and limits, all of which can be met."""
    rng, size = np.random.default_rng(seed), case.loads.rated_mw.mean()
    prices = rng.normal(0, 0.3, (2, len(case.loads))) * (rng.random((2, len(case.loads))) < 0.6)
    constant, cap, load = rng.choice([0, -1e5, 1e5]), rng.uniform(1, 3), rng.integers(3)

    def extend(window):
        tariff = window.profile(lambda time_s: 0.1 * (1 + np.sin(time_s)))
        window.add_cost(size * (cp.sum(window.operability @ prices[0]) + constant))
        window.add_cost(tariff @ (window.served_mw @ prices[1]))
        window.add_cost(0.05 * cp.sum(cp.abs(cp.diff(window.generator_mw, axis=0))))
        if seed % 2:
            window.require(cp.sum(window.served_mw, axis=1) <= cap * size)
        if seed % 3:
            window.require(window.operability[:, load] <= 0.7)

    return extend


@pytest.mark.parametrize("seed", SEEDS)
def test_routes_agree_under_a_linear_extension(seed):
    case = scaled(random_case(seed), [1, 1e-4][seed % 2]).variant(tie_break=0, node_limit=100_000)
    extend, most = random_extension(seed, case), 8 * case.loads.weight @ case.loads.rated_mw
    runs = [run(case, "fho", solver=solver, extend=extend) for solver in ("scip", "auto")]
    runs.append(run(case, horizon=8, extend=extend))
    values = [r.summary["objective"] - r.summary["extension_cost"] for r in runs]
    assert np.ptp(values) <= 1e-4 * most
    for result in runs:
        assert max(values) <= result.solves.bound.iloc[0] + 1e-6 * most
        assert set(result.solves.status) == {"optimal"}
        assert result.summary["extension_kept"]
