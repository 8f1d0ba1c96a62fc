"""A compiled problem as one list of terms, each a coefficient times a parameter.

cvxpy compiles a problem to a map from its parameters to its matrices. Applying that map ourselves
skips checks and copies that take far longer than the LP. Only this file reads cvxpy's form of it.

    demand·x + y ≤ 2·rating   has the terms   (row 0, column x, parameter demand, 1),
    (row 0, column y, parameter "one", 1)   and   (row 0, right-hand side, parameter rating, 2).
"""

from __future__ import annotations

import warnings

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.reductions.dcp2cone.cone_matrix_stuffing import ParamConeProg

from shipems.fast.dpp import Rewritten, StandIn
from shipems.model.build import Model
from shipems.solving.standard_form import columns_of, integers_of

OBJECTIVE = -1  # the row of the costs, which are minimised
LARGE = 20_000  # variables
CONSTANT = -1  # the column of the right-hand sides, and of the objective's offset


class Terms:
    """The first `equalities` rows say A·x = b, and the others A·x ≤ b. Bounds are rows too."""

    def __init__(self, problem: cp.Problem, model: Model) -> None:
        rewritten = Rewritten(problem, model)
        compiled = _compile(rewritten.problem)
        del rewritten.problem
        self._refresh = rewritten.refresh
        self.columns = columns_of(compiled)  # of each variable, by its id
        self.integer, binary = integers_of(compiled)
        self.equalities = compiled.cone_dims.zero
        self.rows = compiled.constr_size

        self.one = compiled.total_param_size  # the place in the vector of parameters that holds 1
        starts = compiled.param_id_to_col
        self._parameters = [(each, starts[each.id]) for each in compiled.parameters]
        self._products_at = self.one + 1  # where the products of two parameters begin
        self._factors = np.zeros((2, 0), dtype=int)  # the places of those two

        self.row, self.column, self.parameter = np.zeros((3, 0), dtype=np.int32)
        self.coefficient = np.zeros(0)
        self._read_rows(compiled)
        self._read_bounds(compiled, binary)
        stand_ins = [
            (each, self._start_of(each.parameter)) for each in rewritten.stand_ins.values()
        ]
        for stand_in, start in stand_ins:
            self._substitute(stand_in, start, model)

        self._vector = np.ones(self._products_at + self._factors.shape[1])
        self._views = [
            (each, self._vector[start : start + each.size].reshape(each.shape, order="F"))
            for each, start in self._parameters
        ]

    def vector(self) -> np.ndarray:
        """The present value of every parameter, a 1, and the products of parameters."""
        self._refresh()
        for parameter, view in self._views:
            view[...] = parameter.value
        return self._with_products(self._vector)

    def typical(self) -> np.ndarray:
        """The same, but a magnitude that is not 0 merely because it happens to be so now."""
        vector = np.abs(self.vector())
        for parameter, start in self._parameters:
            part = vector[start : start + parameter.size]
            part[part == 0] = part.max(initial=0)
        return self._with_products(vector)

    def forget(self) -> None:
        """Free the list of terms, which is large. `vector` still works."""
        del self.row, self.column, self.parameter, self.coefficient

    def _with_products(self, vector: np.ndarray) -> np.ndarray:
        if self._factors.size:
            vector[self._products_at :] = vector[self._factors[0]] * vector[self._factors[1]]
        return vector

    def _append(
        self, row: np.ndarray, column: np.ndarray, parameter: np.ndarray, coefficient: np.ndarray
    ) -> None:
        used = coefficient != 0
        self.row = np.append(self.row, row[used].astype(np.int32))
        self.column = np.append(self.column, column[used].astype(np.int32))
        self.parameter = np.append(self.parameter, parameter[used].astype(np.int32))
        self.coefficient = np.append(self.coefficient, coefficient[used])

    def _read_rows(self, compiled: ParamConeProg) -> None:
        """Row j·m + i of cvxpy's tensor gives -A[i, j], and its last m rows give b."""
        count = len(self.integer)
        tensor = sp.coo_array(compiled.A)
        column, row = np.divmod(tensor.row, self.rows)
        is_rhs = column == count
        column[is_rhs] = CONSTANT
        self._append(row, column, tensor.col, np.where(is_rhs, tensor.data, -tensor.data))

        costs = sp.coo_array(compiled.q)
        column = np.where(costs.row == count, CONSTANT, costs.row)
        self._append(np.full(costs.nnz, OBJECTIVE), column, costs.col, costs.data)

    def _read_bounds(self, compiled: ParamConeProg, binary: np.ndarray) -> None:
        """A variable's own bounds may hold parameters too."""
        for sign, moving, fixed in [
            (-1.0, compiled.lb_tensor, compiled.lower_bounds),
            (1.0, compiled.ub_tensor, compiled.upper_bounds),
        ]:
            if moving is not None:
                self._add_bounds(sign, sp.csr_array(moving))
            elif fixed is not None:
                self._add_bounds(sign, self._constants(fixed))
        self._add_bounds(-1.0, self._constants(np.where(binary, 0.0, -np.inf)))
        self._add_bounds(1.0, self._constants(np.where(binary, 1.0, np.inf)))

    def _constants(self, values: np.ndarray) -> sp.csr_array:
        count = len(values)
        cells = (np.arange(count), np.full(count, self.one))
        return sp.csr_array((values, cells), shape=(count, self.one + 1))

    def _add_bounds(self, sign: float, bounds: sp.csr_array) -> None:
        """sign·x ≤ sign·bound, for each column whose bound is finite."""
        column = np.flatnonzero(np.isfinite(bounds.sum(axis=1)))
        row = self.rows + np.arange(len(column))
        self.rows += len(column)
        self._append(row, column, np.full(len(row), self.one), np.full(len(row), sign))
        sides = sp.coo_array(bounds[column])
        self._append(row[sides.row], np.full(sides.nnz, CONSTANT), sides.col, sign * sides.data)

    def _start_of(self, parameter: cp.Parameter) -> int:
        """Its place in the vector. One that cvxpy has not seen gets a place at the end."""
        for each, start in self._parameters:
            if each is parameter:
                return start
        start = self._products_at
        self._parameters.append((parameter, start))
        self._products_at += parameter.size
        return start

    def _substitute(self, of: StandIn, start: int, model: Model) -> None:
        """Put the product in the place of its stand-in, and drop the stand-in's columns."""
        stand_in = self.columns.pop(of.variable.id).ravel("F")
        level = self.columns[model.x.level.id].ravel("F")
        terms = np.flatnonzero((self.column >= stand_in[0]) & (self.column <= stand_in[-1]))
        cell = self.column[terms] - stand_in[0]
        self.coefficient[terms] *= of.factor.ravel("F")[cell]
        self.column[terms] = level[cell]

        # A term that has a parameter already now has the product of two.
        parameter, has_one = start + cell, self.parameter[terms] != self.one
        factors = np.array([self.parameter[terms], parameter])[:, has_one]
        first = self._products_at + self._factors.shape[1]
        parameter[has_one] = first + np.arange(factors.shape[1])
        self.parameter[terms] = parameter
        self._factors = np.hstack([self._factors, factors])

        def renumbered(columns: np.ndarray) -> np.ndarray:
            return np.where(columns > stand_in[-1], columns - len(stand_in), columns)

        self.column = renumbered(self.column)
        self.columns = {key: renumbered(at) for key, at in self.columns.items()}
        self.integer = np.delete(self.integer, stand_in)


def _compile(problem: cp.Problem) -> ParamConeProg:
    """cvxpy picks its backend by the problem's size, and says so where nobody needs to know."""
    # It also multiplies infinite bounds by 0, and copes with that.
    with warnings.catch_warnings(), np.errstate(invalid="ignore"):
        warnings.filterwarnings("ignore", ".*backend", UserWarning)
        is_large = sum(variable.size for variable in problem.variables()) > LARGE
        try:
            backend = cp.COO_CANON_BACKEND if is_large else None
            data = problem.get_problem_data(cp.HIGHS, canon_backend=backend)[0]
        except ValueError:  # its backend for large problems fails on a product that is all 0
            problem = cp.Problem(problem.objective, problem.constraints)
            data = problem.get_problem_data(cp.HIGHS, canon_backend=cp.SCIPY_CANON_BACKEND)[0]
    return data[cp.settings.PARAM_PROB]
