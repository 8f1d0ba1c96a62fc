"""SCIP, in two ways: cold through cvxpy, and as the fast route's last resort."""

from __future__ import annotations

import copy
import threading
import time
import warnings
from typing import Any

import cvxpy as cp
import numpy as np
import pyscipopt
import scipy.sparse as sp

from shipems.errors import SolverError
from shipems.solvers import scaling
from shipems.solvers.matrices import Matrices, Numbers
from shipems.solvers.program import Answer, Job, Program

# For one window among many: few rounds of cuts, no strong branching, and no second start.
_HURRIED = {
    "separating/maxroundsroot": 8,
    "separating/maxrounds": 0,
    "branching/pscost/priority": 100_000,
    "presolving/maxrestarts": 0,
    "misc/usesymmetry": 0,
}
_NO_PLAN = "SCIP stopped ({}) before it found a schedule. Raise node_limit."
_FEASIBLE = 1e-7


def solve_cold(program: Program, job: Job) -> tuple[Answer | None, float]:
    """cvxpy hands the whole problem to a new SCIP. This takes any convex extension.

    Gives the best point found, or None if there is none, and the seconds spent inside SCIP.
    """
    with warnings.catch_warnings(), np.errstate(invalid="ignore"):
        warnings.filterwarnings("ignore", ".*(DPP|inaccurate|infeasible)", UserWarning)
        try:
            data, chain, inverse = program.problem.get_problem_data(cp.SCIP)
        except cp.SolverError:
            raise SolverError(
                "SCIP cannot take this extension. Use linear, quadratic or norm terms, "
                "or approximate it by straight pieces with cp.maximum."
            ) from None
    where, cost = scaling.columns_of(data[cp.settings.PARAM_PROB]), data["c"]
    offset, objective_unit = inverse[-1][cp.settings.OFFSET], program.objective_unit
    unit = _prepare(program, where, data, job)
    if unit is None:
        return None, 0.0
    # SCIP is not told the objective's constant, so the distance to its bound is what counts.
    seconds, allowed = 0.0, job.goal.allowed(job.goal.largest)
    for _ in range(2):
        params = _limits(allowed / objective_unit, job.nodes) | {"numerics/feastol": _FEASIBLE}
        raw = chain.solver.solve_via_data(dict(data), False, False, {"scip_params": params})
        model = raw["model"]
        seconds += model.getSolvingTime()
        if not _has_solution(model):
            return None, seconds
        x = raw["primal"][: len(unit)] * unit
        objective = -float(cost @ x + offset)
        distance = (model.getPrimalbound() - model.getDualbound()) * objective_unit
        if model.getStatus() != "gaplimit" or distance <= job.goal.allowed(objective):
            break
        allowed = 0.99 * job.goal.allowed(objective)  # the objective was smaller than expected
    values = {key: x[columns] for key, columns in where.items()}
    return Answer(values, objective, objective + distance, "scip"), seconds


def _prepare(program: Program, where: dict[int, np.ndarray], data: Any, job: Job) -> Any:
    """Scale cvxpy's `data` in place, and give the columns' units. None if a row cannot hold."""
    matrix, dims, count = sp.csr_array(data["A"]), data["dims"], len(data["c"])
    matrix.eliminate_zeros()
    whole = np.isin(np.arange(count), [*data["bool_vars_idx"], *data["int_vars_idx"]])
    row_unit, unit = scaling.units(program, where, matrix, whole)
    linear = start = dims.zero + dims.nonneg
    for size in dims.soc:  # a cone keeps its shape only if its rows share one unit
        row_unit[start : start + size] = row_unit[start : start + size].max()
        start += size
    low, high = (
        np.full(count, none) if data[key] is None else data[key] / unit
        for key, none in [("lower_bounds", -np.inf), ("upper_bounds", np.inf)]
    )
    for key, rows in job.held.items():
        at = where[key][: len(rows)]
        low[at] = high[at] = np.where(whole[at], np.rint(rows), rows / unit[at])

    # cvxpy drops a row that has no entries, whether it holds or not.
    index, rhs = np.arange(len(row_unit)), data["b"] / row_unit
    empty = (np.diff(matrix.indptr) == 0) & (index < linear)
    broken = np.where(index < dims.zero, np.abs(rhs), -rhs) > _FEASIBLE * program.objective_unit
    if (empty & broken).any():
        return None
    dims = data["dims"] = copy.copy(dims)
    dims.zero, dims.nonneg = (
        int((~part).sum()) for part in (empty[: dims.zero], empty[dims.zero : linear])
    )
    data["A"] = (sp.diags_array(1 / row_unit) @ matrix @ sp.diags_array(unit)).tocsr()[~empty]
    data["b"], data["c"] = rhs[~empty], data["c"] * unit / program.objective_unit
    data["lower_bounds"], data["upper_bounds"] = low, high
    return unit


def _limits(allowed: float, nodes: int) -> dict[str, Any]:
    return {
        "limits/absgap": min(allowed, 1e19),
        "limits/totalnodes": nodes,
        # SCIP swaps the handler of Ctrl-C in and out; two threads that do so lose Python's.
        "misc/catchctrlc": threading.current_thread() is threading.main_thread(),
    }


def _has_solution(model: pyscipopt.Model) -> bool:
    status = model.getStatus()
    if status == "userinterrupt":  # SCIP catches Ctrl-C for itself
        raise KeyboardInterrupt
    if status == "unbounded":
        raise SolverError("The objective is unbounded: an added cost rewards a free variable.")
    if status in ("infeasible", "inforunbd"):
        return False
    if not model.getNSols():
        raise SolverError(_NO_PLAN.format(status))
    return True


def branch(
    matrices: Matrices,
    numbers: Numbers,
    start: np.ndarray | None,
    allowed: float,
    job: Job,
    hurry: bool,
) -> tuple[np.ndarray, float, str] | None:
    """Search from the point `start`. Gives the best point, a bound on the cost, and the status."""
    free = np.flatnonzero(numbers.low < numbers.high)
    x = numbers.low.copy()
    x[free] = 0.0
    whole = matrices.matrix(numbers.entries)
    rhs, cells = numbers.rhs - whole @ x, whole[:, free].tocoo()

    model = pyscipopt.Model()
    model.hideOutput()
    if hurry:  # the start is good, and cheap cuts close most gaps
        for stage in (model.setPresolve, model.setSeparating, model.setHeuristics):
            stage(pyscipopt.SCIP_PARAMSETTING.FAST)
    kinds = np.where(matrices.integer[free], "I", "C")
    columns = zip(kinds, numbers.low[free], numbers.high[free], numbers.cost[free], strict=True)
    variables = [model.addVar("", str(kind), low, high, cost) for kind, low, high, cost in columns]
    model.addObjoffset(numbers.offset + numbers.cost @ x)
    empty, equalities = pyscipopt.Expr(), matrices.equalities
    rows = [
        model.addCons(pyscipopt.ExprCons(empty, side if row < equalities else None, side))
        for row, side in enumerate(rhs.tolist())
    ]
    for row, column, entry in zip(*(p.tolist() for p in (*cells.coords, cells.data)), strict=True):
        model.addConsCoeff(rows[row], variables[column], entry)
    if start is not None:
        solution = model.createSol()
        for variable, value in zip(variables, start[free].tolist(), strict=True):
            solution[variable] = value
        model.addSol(solution)

    model.setParams(_limits(allowed, job.nodes) | (_HURRIED if hurry else {}))
    if job.thrifty and not job.final:  # measured: the few cuts do more on the rows as they are
        model.setParams({"presolving/maxrounds": 0})
    if np.isfinite(job.stop_at):
        model.setParams({"limits/time": max(job.stop_at - time.perf_counter(), 0)})
    model.optimizeNogil()
    if not _has_solution(model):
        return None
    best = model.getBestSol()
    x[free] = [model.getSolVal(best, variable) for variable in variables]
    return x, model.getDualbound(), model.getStatus()
