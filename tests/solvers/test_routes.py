"""The matrices, and how the solvers meet Ctrl-C and deadlines."""

import signal
import threading

import cvxpy as cp
import numpy as np
import pyscipopt
import pytest
from helpers import known, random_plant, run, teaching

import shipems
from shipems.solvers import simplex


@pytest.mark.parametrize("seed", range(4))
def test_the_fast_matrices_say_what_cvxpys_expressions_do(seed):
    case, rng = random_plant(seed), np.random.default_rng(seed)
    planner = shipems.Controller(case, horizon=5)._planner
    program, matrices = planner.solver._program, planner.solver.matrices
    values = {p.id: rng.uniform(1, 2, p.shape) for p in planner.window.frame.sources}
    numbers = matrices.numbers(values, {})
    for parameter in planner.window.frame.sources:
        parameter.value = values[parameter.id]
    point = planner.solver._lp.solve(
        matrices.numbers(planner.window.values(planner.window.frame.inputs), {})
    )
    x = point.x
    for variable in program.problem.variables():
        variable.save_value(matrices.unpack(x).get(variable.id))
    tied = program.product
    tied.result.save_value(tied.factor.value * tied.variable.value)
    equations = [c for c in program.problem.constraints if isinstance(c, cp.constraints.Equality)]
    theirs = np.concatenate([c.expr.value.ravel("F") for c in equations])
    ours = (matrices.matrix(numbers.entries) @ x - numbers.rhs)[: matrices.equalities]
    missed = np.abs(theirs) > 1e-9
    assert missed.sum() > 10
    assert np.abs(ours[~missed]).max() < 1e-6
    scales = np.log2(np.abs(ours[missed] / theirs[missed]))  # each row has its own power of two
    assert scales == pytest.approx(np.rint(scales), abs=1e-6)


@pytest.fixture
def models(monkeypatch):
    """Every SCIP model that either route makes."""
    made = []

    class Watched(pyscipopt.Model):
        status = None

        def __init__(self):
            super().__init__()
            made.append(self)

        def getStatus(self):
            return self.status or super().getStatus()

    monkeypatch.setattr(pyscipopt, "Model", Watched)
    monkeypatch.setattr(pyscipopt.scip, "Model", Watched)
    return made, Watched


def hard():
    return known("trip", node_limit=1)


@pytest.mark.parametrize("solver", ["auto", "scip"])
def test_ctrl_c_inside_scip_stops_the_run(models, solver):
    models[1].status = "userinterrupt"
    with pytest.raises(KeyboardInterrupt):
        run(hard(), "fho", solver=solver)


def test_only_the_main_thread_lets_scip_catch_ctrl_c(models):
    handler = signal.getsignal(signal.SIGINT)
    threads = [
        threading.Thread(target=run, args=(hard(), "fho"), kwargs={"solver": solver})
        for solver in ("auto", "scip")
    ]
    for act in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            act(thread)
    assert [model.getParam("misc/catchctrlc") for model in models[0]] == [False, False]
    assert signal.getsignal(signal.SIGINT) is handler


def test_a_deadline_limits_both_solvers_and_uses_one_thread(models, monkeypatch):
    limits, threads, solve = [], set(), simplex.Simplex.run

    def watched(self, *args, **options):
        optimal = solve(self, *args, **options)
        limits.append(self.highs.getOptions().time_limit - self.highs.getRunTime())
        threads.add(threading.current_thread())
        return optimal

    monkeypatch.setattr(simplex.Simplex, "run", watched)
    ship, controller = shipems.Ship(hard()), shipems.Controller(hard(), deadline_s=1000)
    for _ in range(2):
        ship.apply(controller.step(ship.state, ship.forecast(60)))
    assert 0 < limits[0] <= 600
    assert 0 < models[0][0].getParam("limits/time") <= 600
    assert len(threads) == 1


def test_an_lp_that_runs_out_of_time_gives_way_to_the_fallback(monkeypatch, caplog):
    monkeypatch.setattr("shipems.control.deadline.SEARCH_SHARE", 1e-9)
    ship, controller = shipems.Ship(teaching()), shipems.Controller(teaching(), deadline_s=60)
    controller._deadline._solving.result()
    command = controller.step(ship.state, ship.forecast(15))
    assert (command.source, command.solve.status) == ("rule", "deadline")
    assert not caplog.text


def test_time_that_runs_out_after_a_first_plan_keeps_that_plan(monkeypatch):
    def late(*_):
        raise TimeoutError

    monkeypatch.setattr("shipems.solvers.regret.Regrets.plan", late)
    ship = shipems.Ship(hard())
    command = shipems.Controller(hard(), deadline_s=60).step(ship.state, ship.forecast(60))
    assert (command.source, command.solve.status) == ("best so far", "deadline")
