"""The warm LP, with its merit order and its folding, against the whole LP solved afresh."""

from types import SimpleNamespace

import cvxpy as cp
import highspy
import numpy as np
import pandas as pd
import pytest
from helpers import (
    battery,
    crowded,
    event,
    one_load,
    random_case,
    random_plant,
    run,
    scaled,
    slowed,
)

import shipems
from shipems.fast import crash
from shipems.fast.relaxation import Relaxation
from shipems.fast.simplex import Simplex


def whole_optimum(program):
    """Infinite if there is no point. SciPy 1.15's `milp` takes minutes to read a long solution."""
    highs, matrix = highspy.Highs(), program.matrix()
    highs.setOptionValue("output_flag", False)
    highs.addRows(matrix.shape[0], program.row_low, program.row_high, 0, [], [], [])
    entries = matrix.nnz, matrix.indptr, matrix.indices, matrix.data
    highs.addCols(matrix.shape[1], program.cost, program.low, program.high, *entries)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return np.inf
    return highs.getObjectiveValue() + program.offset


@pytest.fixture
def bands(monkeypatch):
    """Checks every solve. Lists the ranks and rows that HiGHS saw, and the nodes folded."""
    seen, solve = [], Relaxation._optimum

    def checked(self, program, *args, **options):
        point = solve(self, program, *args, **options)
        whole = whole_optimum(program)
        if point:
            assert program.admits(point.x)
            reduced = point.reduced_costs()  # no column could gain by moving off its place
            assert (reduced[point.x > program.low + 1e-5] <= 1e-5).all()
            assert (reduced[point.x < program.high - 1e-5] >= -1e-5).all()
        if self._cuts.count:  # they may raise the cost; test_bounds.py checks by how much
            assert not point or point.cost >= whole - 1e-5
        else:
            assert np.isfinite(whole) == bool(point)
            assert not point or point.cost == pytest.approx(whole, rel=1e-6, abs=1e-5)
        lp = self._lp
        folded = (lp.folding.size > 1).sum()
        seen.append(SimpleNamespace(ranks=lp.ranks, folded=folded, rows=lp.simplex.rows))
        return point

    monkeypatch.setattr(Relaxation, "_optimum", checked)
    return seen


@pytest.mark.parametrize("seed", range(4))
def test_the_merit_order_follows_the_margin_both_ways(bands, seed, monkeypatch):
    monkeypatch.setattr("shipems.fast.relaxation.REVIEW", 2)
    run(crowded(seed) if seed < 2 else slowed(scaled(crowded(seed), 1e-3), 3600))
    changes = np.diff([lp.ranks.stop for lp in bands])
    assert changes.min() < 0 < changes.max()


@pytest.mark.parametrize("seed", range(2))
def test_loads_that_every_step_sheds_are_one_column(bands, seed, monkeypatch):
    monkeypatch.setattr("shipems.fast.relaxation.REVIEW", 2)
    run(crowded(seed) if seed else slowed(scaled(crowded(seed), 1e-3), 3600))
    changes = np.diff([lp.ranks.start for lp in bands])
    assert changes.min() < 0 < changes.max()


@pytest.mark.parametrize("foreseen", [True, False])
def test_a_redundant_row_comes_back_when_its_generator_does(bands, foreseen):
    back = [event(0, "g", 0), event(8, "g", 1, foreseen)]
    case = one_load([6] * 16, {"ramp_mw_per_s": 1}, events=back, horizon=4)
    result = run(case)
    assert result.power_mw.g.loc[7:10].tolist() == pytest.approx([0, 1, 2, 3])
    assert bands[0].rows < bands[8].rows


def test_identical_units_are_folded_while_they_are_alike(bands, monkeypatch):
    monkeypatch.setattr("shipems.fast.relaxation.REVIEW", 2)
    twins = [battery(name=n, soc_initial=soc) for n, soc in [("b", 0.3), ("c", 0.33)]]
    case = one_load([4] * 6 + [12] * 24, storage=twins, horizon=4, omega=(0.05, 0.03, 0.5))
    result = run(case.variant(events=[event(22, "c", 0.1, foreseen=False)]))
    folded = [lp.folded for lp in bands]
    assert folded[0] == folded[-1] == 0 < max(folded)
    assert result.soc.b.loc[5] == pytest.approx(result.soc.c.loc[5])


@pytest.mark.parametrize("seed", range(4))
def test_sets_that_stop_and_a_convex_cost(bands, seed):
    def reserve(window):
        window.add_cost(cp.sum(cp.abs(cp.pos(window.generator_mw - 2))))
        window.add_cost(0.1 * cp.sum(cp.abs(window.generator_mw - 1)))

    run(random_plant(seed, surprises=True), horizon=4, extend=reserve)
    assert len(bands) >= 16


@pytest.mark.parametrize("case", [crowded(0), crowded(1), random_plant(0), random_plant(1)])
def test_starting_from_blocks_changes_no_optimum(bands, case, monkeypatch):
    for name, steps in {"POOLED": 2, "KEPT": 3, "AHEAD": 2, "LONG": 5}.items():
        monkeypatch.setattr(crash, name, steps)
    run(case, "fho")
    assert bands


def test_a_point_that_has_drifted_from_its_rows_is_worked_out_afresh(bands):
    """From the blocks' basis, HiGHS ends this one 3e-3 off a row and calls that optimal."""
    rng, case = np.random.default_rng(7008), random_case(7008)
    times = int(rng.integers(26, 90))
    demand = pd.concat([case.demand] * times)
    demand = demand * rng.uniform(0.8, 1.1, (len(demand), 1)) if rng.random() < 0.6 else demand
    demand.index = pd.Index(np.arange(len(demand)) * case.dt_s, name="time_s")
    events = case.events.assign(time_s=case.events.time_s * times)
    result = run(slowed(scaled(case.variant(demand=demand, events=events), 100), 3600), "fho")
    assert result.summary["objective"] == pytest.approx(660440.864)


def test_a_block_with_no_optimum_is_only_a_bad_start(bands):
    def rising(window):
        free = window.variable("free")
        window.require(free[:-1] <= free[1:], free[-1] <= 1)
        window.add_cost(-cp.sum(free))

    result = run(one_load([5] * 300), "fho", extend=rising)
    assert result.variables.free.to_numpy() == pytest.approx(1)


def test_blocks_leave_the_whole_lp_little_to_do(monkeypatch):
    pivots, solve = [], Simplex.solve

    def counted(self, stop_at=np.inf, make_sure=False):
        optimum = solve(self, stop_at, make_sure)
        if make_sure:  # the whole LP, and not a block
            pivots.append(self.highs.getInfo().simplex_iteration_count)
        return optimum

    monkeypatch.setattr(Simplex, "solve", counted)
    run(shipems.load_case("hrrl"), "fho")
    assert 0 < sum(pivots) < 1500  # from a plain start it takes 6,000


def test_an_empty_store_beside_one_at_full_power_needs_no_search():
    """The stores cannot be pooled: what the large one takes in, it can never give back."""
    rng = np.random.default_rng(0)
    rated = rng.uniform(0.02, 0.15, 14)
    loads = [
        {"name": f"l{n}", "rated_mw": mw, "weight": [1, 0.4, 0.1][n % 3], "steps": 1}
        for n, mw in enumerate(rated)
    ]
    swell = np.sin(np.arange(60)[:, None] / rng.uniform(30, 90, 14) + rng.uniform(0, 6, 14))
    demand = {f"l{n}": mw for n, mw in enumerate((rated * (0.8 + 0.15 * swell)).T)}
    stores = {"name": ["bank", "pack"], "kind": "battery", "max_mw": [0.15, 0.06]}
    stores |= {"energy_mj": [70, 20], "ramp_mw_per_s": 0.3, "soc_min": 0.2, "soc_max": 0.8}
    case = shipems.Case(
        loads,
        [{"name": "g", "max_mw": 0.4, "ramp_mw_per_s": 1}],
        demand | {"time_s": range(60)},
        stores | {"soc_initial": [0.5, 0.32]},
    )
    state = shipems.Ship(case).state
    solve = shipems.Controller(case).step(state, case.demand.to_numpy()).solve
    assert solve.solver == "highs"
    assert solve.gap < 5e-4
