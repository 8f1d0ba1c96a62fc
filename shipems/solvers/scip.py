"""SCIP, in two ways: cold through cvxpy, and as the fast route's last resort."""

from __future__ import annotations

import time
import warnings

import cvxpy as cp
import numpy as np
import pyscipopt

from shipems.errors import SolverError
from shipems.solvers.answer import Answer
from shipems.solvers.matrices import Matrices, Numbers, Values

# For one window among many: few rounds of cuts, no strong branching, and no second start.
_HURRIED = {
    "separating/maxroundsroot": 8,
    "separating/maxrounds": 0,
    "branching/pscost/priority": 100_000,
    "presolving/maxrestarts": 0,
    "misc/usesymmetry": 0,
}
_NO_PLAN = "SCIP stopped ({}) before it found a schedule. Raise node_limit."


class ColdScip:
    """cvxpy hands the whole problem to a new SCIP. This takes any convex extension."""

    def __init__(self, problem: cp.Problem, gap: float) -> None:
        self.problem, self.gap, self.seconds = problem, gap, 0.0

    def solve(self, values: Values, nodes: int) -> Answer | None:
        """The best point found, or None if there is no feasible point."""
        problem = self.problem
        for parameter in problem.parameters():
            parameter.value = values.get(parameter.id, parameter.value)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*(DPP|inaccurate|infeasible)", UserWarning)
            try:
                data, chain, inverse = problem.get_problem_data(cp.SCIP)
            except cp.SolverError:
                raise SolverError(
                    "SCIP cannot take this extension. Use linear, quadratic or norm terms, "
                    "or approximate it by straight pieces with cp.maximum."
                ) from None
            params = {"limits/gap": self.gap, "limits/totalnodes": nodes, "numerics/feastol": 1e-7}
            raw = chain.solve_via_data(problem, data, False, False, {"scip_params": params})
            model = raw["model"]
            self.seconds += model.getSolvingTime()
            if not _has_solution(model):
                return None
            problem.unpack_results(raw, chain, inverse)
        # cvxpy calls every limit `optimal_inaccurate`, so the figures come from SCIP itself.
        objective = float(problem.value)
        bound = objective + model.getPrimalbound() - model.getDualbound()
        return Answer(
            {v.id: np.asarray(v.value) for v in problem.variables()}, objective, bound, "scip"
        )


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
    gap: float,
    nodes: int,
    stop_at: float,
    hurry: bool,
) -> tuple[np.ndarray, float, str] | None:
    """Search from the point `start`. Gives the best point, a bound on the cost, and the status."""
    free = np.flatnonzero(numbers.low < numbers.high)
    x = numbers.low.copy()
    x[free] = 0.0
    whole = matrices.matrix(numbers.entries)
    rhs, rows = numbers.rhs - whole @ x, whole[:, free].tocsr()

    model = pyscipopt.Model()
    model.hideOutput()
    for stage in (model.setPresolve, model.setSeparating, model.setHeuristics):
        stage(pyscipopt.SCIP_PARAMSETTING.FAST)  # the start is good, and cheap cuts close most gaps
    kinds = np.where(matrices.integer[free], "I", "C")
    columns = zip(kinds, numbers.low[free], numbers.high[free], numbers.cost[free], strict=True)
    variables = [model.addVar("", str(kind), low, high, cost) for kind, low, high, cost in columns]
    model.addObjoffset(numbers.offset + numbers.cost @ x)
    for row, low in enumerate(matrices.row_low(rhs)):
        part = slice(rows.indptr[row], rows.indptr[row + 1])
        terms = zip(rows.indices[part].tolist(), rows.data[part].tolist(), strict=True)
        total = pyscipopt.quicksum(entry * variables[column] for column, entry in terms)
        model.addCons(
            pyscipopt.ExprCons(total, lhs=low if np.isfinite(low) else None, rhs=rhs[row])
        )
    if start is not None:
        solution = model.createSol()
        for variable, value in zip(variables, start[free].tolist(), strict=True):
            solution[variable] = value
        model.addSol(solution)

    model.setParams({"limits/gap": gap, "limits/totalnodes": nodes} | (_HURRIED if hurry else {}))
    if np.isfinite(stop_at):
        model.setParams(
            {"limits/time": max(stop_at - time.perf_counter(), 0), "misc/catchctrlc": False}
        )
    model.optimizeNogil()
    if not _has_solution(model):
        return None
    best = model.getBestSol()
    x[free] = [model.getSolVal(best, variable) for variable in variables]
    return x, model.getDualbound(), model.getStatus()
