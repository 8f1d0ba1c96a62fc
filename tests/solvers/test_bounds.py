"""Every tightened bound, against exhaustive search on small windows."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers import battery, scaled

import shipems
from shipems.solvers import regret, tree
from shipems.solvers.regret import Steps

SEEDS = range(60)


def window(seed):
    """Three steps that are short of power, of energy or of neither, with few large breakers."""
    rng = np.random.default_rng(seed)
    zones = ["a", "b" if seed % 4 == 3 else "a"]
    loads = pd.DataFrame(
        {"name": list("xyz"), "rated_mw": rng.uniform(1, 4, 3), "zone": np.resize(zones, 3)}
    ).assign(
        weight=rng.choice([0.1, 0.4, 0.42], 3), steps=[[1, 1, 1], [1, 2, 0], [4, 0, 0]][seed % 3]
    )
    demand = pd.DataFrame(
        rng.uniform(0.7, 1, (3, 3)) * loads.rated_mw.to_numpy(), columns=loads.name
    )
    sets = {"name": "g", "max_mw": rng.uniform(0.2, 0.7) * demand.sum(axis=1).mean(), "zone": "a"}
    stores = [
        battery(
            name=f"s{n}",
            max_mw=rng.choice([0.3, 3]),
            ramp_mw_per_s=rng.choice([0.5, 9, 9]),
            energy_mj=rng.uniform(2, 8),
            soc_initial=rng.choice([0.2, 0.4, 0.8]),
            zone=zones[n],
        )
        for n in range(rng.choice([0, 1, 1, 2, 2]))
    ]
    lines = [{"name": "c", "from_zone": "a", "to_zone": "b", "max_mw": 2}] * (zones[1] == "b")
    sets["ramp_mw_per_s"] = rng.choice([0.3, 9])
    case = shipems.Case(loads, [sets], demand.rename_axis("time_s"), stores, lines, horizon=3)
    return scaled(case, [1, 1e-3][seed % 2])


@cache
def searched(seed):
    """The solver, the LP's optimum, and every whole point from the best to the worst."""
    case = window(seed)
    controller, ship = shipems.Controller(case), shipems.Ship(case)
    controller.step(ship.state, ship.forecast(3))
    solver = controller._planner._compile(controller._planner.solved.form)[1]
    root, at = solver._lp.solve(solver.matrices.numbers({}, {})), solver._integers
    choices = product(*(range(int(high) + 1) for high in root.numbers.high[at]))
    points = [tree.within(solver._lp, root, at, *[np.array(choice)] * 2) for choice in choices]
    return solver, root, sorted(filter(None, points), key=lambda point: point.cost)


def regrets(seed):
    """The bound by steps, then the summed one with all stores, then with those that trade."""
    solver, root, _ = searched(seed)
    steps = Steps(solver._program, solver.matrices)
    found, choices = steps.regrets(root.numbers, root.x, solver._reduced(root))
    return [found.least.sum(), *(found.summed(carriers, hoped=1e9) for carriers in choices)]


@pytest.mark.parametrize("lists", [(512, 24), (2, 2), (4, 1)])
@pytest.mark.parametrize("seed", SEEDS)
def test_no_bound_passes_the_optimum(seed, lists, monkeypatch):
    monkeypatch.setattr(regret, "LISTED", lists[0])  # short lists must only weaken the bounds
    monkeypatch.setattr(regret, "KEPT", lists[1])
    _, root, points = searched(seed)
    least, found = points[0].cost - root.cost + 1e-5, regrets(seed)
    assert max(found) <= least


def test_each_bound_does_tighten():
    by_step, summed = np.array([regrets(seed)[:2] for seed in SEEDS]).T
    assert sum(len(regrets(seed)) == 3 for seed in SEEDS) > 3
    assert (by_step > 1e-3).sum() > 15
    assert (summed > by_step + 1e-3).sum() > 3


@pytest.mark.parametrize("seed", SEEDS)
def test_fixing_by_reduced_cost_keeps_every_better_point(seed):
    solver, root, points = searched(seed)
    at = solver._integers
    for rank in range(1, min(len(points), 40), 3):
        narrowed = solver._narrowed(root, points[rank])
        better = np.array([point.x[at] for point in points[:rank]])
        assert ((narrowed.low[at] - 1e-6 <= better) & (better <= narrowed.high[at] + 1e-6)).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_the_short_search_brackets_the_optimum(seed):
    solver, root, points = searched(seed)
    if len(tree.broken(root, solver._integers)):
        for nodes in (2, 6, 2000):
            best, bound = tree.search(solver._lp, root, solver._integers, None, 0.0, nodes)
            assert bound <= points[0].cost + 1e-6 <= (best.cost if best else np.inf) + 2e-6
    else:
        assert root.cost == pytest.approx(points[0].cost)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_rest_of_a_plan_keeps_a_true_bound(seed):
    case = window(seed).variant(gap=0.05)
    result = shipems.run(case, progress=False)
    exact = shipems.Controller(case, solver="scip", horizon=3)
    exact._planner.plant.settings = case.variant(gap=0).settings
    for step in range(3):
        rest = shipems.Forecast(case.demand.to_numpy()[step:], ends_mission=True)
        optimum = exact.step(result.state_at(step), rest).solve.bound
        assert result.solves.bound.iloc[step] >= optimum - 1e-6 * abs(optimum)
