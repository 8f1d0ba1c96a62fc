"""What one more MW would add to the objective, with the integers held."""

from __future__ import annotations

from dataclasses import replace

import cvxpy as cp
import numpy as np

from shipems.errors import SolverError
from shipems.model.build import Model
from shipems.solving.flat import Flat
from shipems.solving.job import Solution
from shipems.solving.standard_form import StandardForm

# At a kink, one MW more is worth less than one MW less costs. A little more supply picks the first.
NUDGE = 1e-4  # in scaled units


def shadow_prices(model: Model, solution: Solution, objective_unit: float) -> np.ndarray:
    """The duals of the balance, by step and zone."""
    problem = model.problem()
    form = StandardForm.of(problem).scaled(model, objective_unit)
    x = np.zeros(len(form.cost))
    for key in form.columns.keys() & solution.values.keys():
        x[form.columns[key]] = solution.values[key]
    integers = np.flatnonzero(form.integer)
    form = form.held(integers, np.rint(x[integers]))

    # A free MW moves the right-hand side in the direction in which the surplus stands.
    rows = form.rows[model.constraints["balance"].id]
    surplus = form.columns[model.x.surplus_mw.id]
    direction = np.sign(form.matrix[rows.ravel(), surplus.ravel()]).reshape(rows.shape)
    rhs = form.rhs.copy()
    rhs[rows] += NUDGE * direction

    flat = Flat(replace(form, rhs=rhs))
    with np.errstate(invalid="ignore"):
        flat.problem.solve(cp.CLARABEL if form.cones else cp.HIGHS)
    if flat.problem.status != cp.OPTIMAL:
        raise SolverError(f"With its integers held, the window is {flat.problem.status}.")
    duals = np.zeros(len(rhs))
    duals[flat.equality_rows] = flat.equalities.dual_value
    return -direction * duals[rows] * objective_unit / form.row_unit[rows] + 0.0
