"""A linear cvxpy problem as matrices, refreshed from its parameters by one sparse product.

cvxpy compiles a DPP problem to an affine map from parameters to problem data. Applying that map
here, and not through `get_problem_data`, skips the checks and copies that cost more than the LP.
This is the only module that reads cvxpy's compiled form; tests hold it to `get_problem_data`.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

Values = Mapping[int, np.ndarray]  # by the id of a cvxpy parameter or variable


@dataclass(frozen=True)
class Numbers:
    """Minimise `cost·x + offset`, with `low ≤ x ≤ high` and each row of `A·x` = or ≤ `rhs`."""

    cost: np.ndarray
    offset: float
    entries: np.ndarray  # of A, column by column
    rhs: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def cost_of(self, x: np.ndarray) -> float:
        return float(np.einsum("i,i", self.cost, x)) + self.offset  # `@` would wake BLAS threads


class Matrices:
    """The part that never changes: the pattern of A, the integers, and the map to `Numbers`."""

    def __init__(self, problem: cp.Problem) -> None:
        data, _, _ = problem.get_problem_data(cp.HIGHS, canon_backend=cp.COO_CANON_BACKEND)
        program = data[cp.settings.PARAM_PROB]
        self.rows, self.columns = m, n = data["A"].shape
        self.equalities = data["dims"].zero
        self.integer = np.zeros(n, dtype=bool)
        self.integer[data["int_vars_idx"] + data["bool_vars_idx"]] = True
        self._boolean = np.array(data["bool_vars_idx"], dtype=int)
        self._parameters = []
        self._vector = np.ones(program.total_param_size + 1)
        for parameter in program.parameters:
            part = self._vector[program.param_id_to_col[parameter.id] :][: parameter.size]
            self._parameters.append((parameter, part.reshape(parameter.shape, order="F")))
        self.blocks = {v.id: (program.var_id_to_col[v.id], v.shape) for v in program.variables}

        # Row j·m + i of cvxpy's tensor gives -A[i, j]; its last m rows give the right-hand side.
        tensor = sp.coo_array(program.A)
        tensor.eliminate_zeros()
        cell = tensor.row.astype(np.int64)
        cells = np.union1d(cell, n * m + np.arange(m))
        signed = np.where(cell < n * m, -tensor.data, tensor.data)
        where = np.searchsorted(cells, cell), tensor.col
        matrix = sp.csr_array((signed, where), shape=(len(cells), tensor.shape[1]))
        self.column_of, self.row_of = (part.astype(np.int32) for part in np.divmod(cells[:-m], m))
        self.starts = np.searchsorted(self.column_of, np.arange(n + 1)).astype(np.int32)
        self.signs = np.sign(matrix.sum(axis=1)[:-m])  # of each entry, when parameters are positive
        self.varies = (abs(matrix) @ np.append(self._vector[:-1], 0))[:-m] > 0

        parts = [program.q, matrix]
        for varying, fixed, none in [
            (program.lb_tensor, program.lower_bounds, -np.inf),
            (program.ub_tensor, program.upper_bounds, np.inf),
        ]:
            if varying is None:
                constant = np.full(n, none) if fixed is None else fixed
                where = np.arange(n), np.full(n, len(self._vector) - 1)
                varying = sp.csr_array((constant, where), shape=(n, len(self._vector)))
            parts.append(varying)
        whole = sp.vstack([sp.csr_array(part) for part in parts], format="csc")
        self._map, self._constant = whole[:, :-1].tocoo(), whole[:, [-1]].toarray().ravel()
        ends = np.cumsum([0, n, 1, len(self.row_of), m, n, n]).tolist()
        self._slices = [slice(*pair) for pair in pairwise(ends)]

    def numbers(self, values: Values) -> Numbers:
        """A parameter that is not in `values` gives the value it holds."""
        for parameter, part in self._parameters:
            part[...] = values.get(parameter.id, parameter.value)
        flat = self._constant + self._map @ self._vector[:-1]
        cost, offset, entries, rhs, low, high = (flat[part] for part in self._slices)
        if self._boolean.size:
            low[self._boolean] = np.maximum(low[self._boolean], 0)
            high[self._boolean] = np.minimum(high[self._boolean], 1)
        return Numbers(cost, float(offset[0]), entries, rhs, low, high)

    def matrix(self, entries: np.ndarray) -> sp.csc_array:
        return sp.csc_array((entries, self.row_of, self.starts), shape=(self.rows, self.columns))

    def row_low(self, rhs: np.ndarray) -> np.ndarray:
        low = rhs.copy()
        low[self.equalities :] = -np.inf
        return low

    def unpack(self, x: np.ndarray) -> dict[int, np.ndarray]:
        """The value of each variable, by its id."""
        return {
            key: x[start : start + math.prod(shape)].reshape(shape, order="F")
            for key, (start, shape) in self.blocks.items()
        }

    def columns_of(self, variable: cp.Variable) -> np.ndarray:
        """The column of each entry of a variable, in the variable's shape."""
        start, shape = self.blocks[variable.id]
        return start + np.arange(variable.size).reshape(shape, order="F")
