"""The last resort: SCIP's branch and cut, after reduced-cost fixing.

the best plan so far costs 0.2 more than the LP's optimum
shedding a certain load has a reduced cost of 0.5, so no better plan sheds it
SCIP gets that load as a constant, and the best plan as its start
"""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np
import pyscipopt

from shipems.errors import SolverError
from shipems.fast.program import INTEGRAL, Program
from shipems.fast.relaxation import Point
from shipems.solving.backends import scip_limits
from shipems.solving.job import Job

# For one window among many: few rounds of cuts, no strong branching, and no second start.
_HURRIED = {
    "separating/maxroundsroot": 8,
    "separating/maxrounds": 0,
    "branching/pscost/priority": 100_000,
    "presolving/maxrestarts": 0,
    "misc/usesymmetry": 0,
}


@dataclass(frozen=True)
class Outcome:
    x: np.ndarray
    lowest_cost: float  # of any point of the program that SCIP was given
    timed_out: bool


def fixed_by_reduced_cost(root: Point, best: np.ndarray) -> Program:
    """The program without the integer values that cannot be part of a plan better than `best`."""
    at = np.flatnonzero(root.program.pattern.integer)
    reduced = np.maximum(np.abs(root.reduced_costs()[at]) - 1e-6, 1e-12)
    reach = (root.program.cost_of(best) - root.cost) / reduced + INTEGRAL
    low = np.minimum(np.ceil(root.x[at] - reach), best[at])
    high = np.maximum(np.floor(root.x[at] + reach), best[at])
    return root.program.narrowed(at, low, high)


def search(
    program: Program, start: np.ndarray | None, allowed: float, job: Job, hurried: bool
) -> Outcome | None:
    """None if the program is infeasible."""
    model = pyscipopt.Model()
    model.hideOutput()
    if hurried:  # the start is good, and cheap cuts close most gaps
        for stage in (model.setPresolve, model.setSeparating, model.setHeuristics):
            stage(pyscipopt.SCIP_PARAMSETTING.FAST)
        model.setParams(_HURRIED)
    if job.first_step_only and job.settle_for > 1:  # the few cuts do more on the rows as they are
        model.setParams({"presolving/maxrounds": 0})
    model.setParams(scip_limits(allowed, job.node_limit))

    free = np.flatnonzero(program.low < program.high)
    x = program.low.copy()
    x[free] = 0.0
    variables = _load(model, program, free, x)
    if start is not None:
        solution = model.createSol()
        for variable, value in zip(variables, start[free].tolist(), strict=True):
            solution[variable] = value
        model.addSol(solution)
    if np.isfinite(job.stop_at):
        model.setParams({"limits/time": max(job.stop_at - time.perf_counter(), 0)})

    try:
        model.optimizeNogil()
    except Exception as error:  # pyscipopt raises nothing more specific
        raise SolverError(f"SCIP failed: {error}") from error
    if not _has_solution(model):
        return None
    best = model.getBestSol()
    x[free] = [model.getSolVal(best, variable) for variable in variables]
    return Outcome(x, model.getDualbound(), timed_out=model.getStatus() == "timelimit")


def _load(
    model: pyscipopt.Model, program: Program, free: np.ndarray, fixed: np.ndarray
) -> list[pyscipopt.Variable]:
    """Give SCIP the `free` columns. `fixed` has the values of the others, and 0 for these."""
    kinds = np.where(program.pattern.integer[free], "I", "C")
    columns = zip(kinds, program.low[free], program.high[free], program.cost[free], strict=True)
    variables = [model.addVar("", str(kind), low, high, cost) for kind, low, high, cost in columns]
    model.addObjoffset(program.cost_of(fixed))

    matrix = program.matrix()
    taken = matrix @ fixed
    sides = zip(
        (program.row_low - taken).tolist(), (program.row_high - taken).tolist(), strict=True
    )
    empty = pyscipopt.Expr()
    rows = [model.addCons(pyscipopt.ExprCons(empty, low, high)) for low, high in sides]
    cells = matrix[:, free].tocoo()
    for row, column, entry in zip(
        cells.row.tolist(), cells.col.tolist(), cells.data.tolist(), strict=True
    ):
        model.addConsCoeff(rows[row], variables[column], entry)
    return variables


def _has_solution(model: pyscipopt.Model) -> bool:
    status = model.getStatus()
    if status == "userinterrupt":  # SCIP catches Ctrl-C for itself
        raise KeyboardInterrupt
    if status in ("infeasible", "inforunbd"):
        return False
    if model.getNSols():
        return True
    if status == "timelimit":
        raise TimeoutError
    raise SolverError(f"SCIP stopped ({status}) before it found a schedule. Raise node_limit.")
