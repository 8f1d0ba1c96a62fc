"""What must hold on any case. Every run also passes the audit, or it raises."""

import numpy as np
import pandas as pd
import pytest
from helpers import random_case, run

from shipems import forecasts

SEEDS = range(25)


@pytest.mark.parametrize("seed", SEEDS)
def test_routes_agree_and_a_full_window_equals_fho(seed):
    case = random_case(seed).variant(gap=1e-7, tie_break=0, node_limit=100_000)
    optimum = run(case, "fho").summary["objective"]
    for result in (run(case, "fho", solver="scip"), run(case, horizon=8), run(case, "replay")):
        assert result.summary["objective"] == pytest.approx(optimum, rel=2e-6, abs=1e-5)
        assert result.steps.followed.all()


@pytest.mark.parametrize("seed", SEEDS)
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


@pytest.mark.parametrize("seed", range(12))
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
