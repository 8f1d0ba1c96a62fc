"""A linear cvxpy problem as scaled matrices, refreshed from its parameters by a sparse product.

cvxpy compiles a DPP problem to an affine map from parameters to problem data. Applying that map
here, and not through `get_problem_data`, skips the checks and copies that cost more than the LP.
This is the only module that reads that map; a test holds it to `get_problem_data`.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from shipems.solvers import scaling
from shipems.solvers.program import Program, Values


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

    @np.errstate(invalid="ignore")  # cvxpy multiplies infinite bounds by 0, and copes with it
    def __init__(self, program: Program) -> None:
        try:
            data = program.problem.get_problem_data(cp.HIGHS, canon_backend=cp.COO_CANON_BACKEND)[0]
        except ValueError:  # that fast backend fails on a product whose terms are all 0
            data = program.problem.get_problem_data(cp.HIGHS, canon_backend="SCIPY")[0]
        compiled, self._product = data[cp.settings.PARAM_PROB], program.product
        m, n = data["A"].shape
        self.rows, self.equalities = m, data["dims"].zero
        self._vector = np.ones(compiled.total_param_size + 1)
        self._parameters = []
        for parameter in compiled.parameters:
            part = self._vector[compiled.param_id_to_col[parameter.id] :][: parameter.size]
            self._parameters.append((parameter, part.reshape(parameter.shape, order="F")))
            self._parameters[-1][1][...] = np.where(parameter.value == 0, 1, parameter.value)

        # Row j·m + i of cvxpy's tensor gives -A[i, j]; its last m rows give the right-hand side.
        tensor = sp.coo_array(compiled.A)
        tensor.eliminate_zeros()
        cells = np.union1d(tensor.row.astype(np.int64), n * m + np.arange(m))
        signed = np.where(tensor.row < n * m, -tensor.data, tensor.data)
        at = np.searchsorted(cells, tensor.row), tensor.col
        of_cells = sp.csr_array((signed, at), shape=(len(cells), tensor.shape[1]))
        column, row = np.divmod(cells[:-m], m)

        where = scaling.columns_of(compiled)
        integer = np.isin(np.arange(n), data["int_vars_idx"] + data["bool_vars_idx"])
        typical = sp.coo_array(((abs(of_cells) @ abs(self._vector))[:-m], (row, column)), (m, n))
        row_unit, unit = scaling.units(program, where, typical, integer)
        self.objective_unit = float(scaling.power_of_two(program.objective_unit))

        # The columns of a product are added to those of its variable, and then dropped.
        kept, into = np.ones(n, dtype=bool), np.arange(n)
        self._factor, self._tied = np.ones(n), slice(0)
        if program.product:
            tied = where.pop(program.product.result.id)
            kept[tied], into[tied] = False, where[program.product.variable.id]
            self._tied, unit[tied] = slice(tied.min(), tied.max() + 1), 1.0
        number = np.cumsum(kept) - 1
        self.where = {key: number[columns] for key, columns in where.items()}
        self.columns, self.integer, self.unit = int(kept.sum()), integer[kept], unit[kept]
        self._into, self._column = number[into], column
        merged, self._entry = np.unique(self._into[column] * m + row, return_inverse=True)
        self.column_of, self.row_of = (part.astype(np.int32) for part in np.divmod(merged, m))
        self.starts = np.searchsorted(self.column_of, np.arange(self.columns + 1)).astype(np.int32)
        self.signs = np.sign(np.bincount(self._entry, of_cells.sum(axis=1)[:-m]))
        moves = (abs(of_cells) @ np.append(abs(self._vector[:-1]), 0))[:-m] + ~kept[column]
        self.varies = np.bincount(self._entry, moves) > 0

        scales = [np.append(unit, 1) / self.objective_unit, unit[column] / row_unit[row]]
        scaled = sp.diags_array(np.concatenate([*scales, 1 / row_unit]))
        whole = (scaled @ sp.vstack([sp.csr_array(compiled.q), of_cells])).tocsc()
        self._map, self._constant = whole[:, :-1].tocoo(), whole[:, [-1]].toarray().ravel()
        self._slices = [slice(*ends) for ends in pairwise(np.cumsum([0, n, 1, len(row), m]))]

        self._bounds = np.array([[-np.inf], [np.inf]]).repeat(self.columns, axis=1)
        for side, fixed in enumerate([data["lower_bounds"], data["upper_bounds"]]):
            if fixed is not None:
                self._bounds[side] = fixed[kept]
        boolean = number[data["bool_vars_idx"]]
        self._bounds[:, boolean] = self._bounds[:, boolean].clip(0, 1)
        for key in program.bounds.keys() & self.where.keys():
            for side, parameter in zip(self._bounds, program.bounds[key], strict=True):
                if parameter is not None:
                    part = side[self.where[key].min() :][: parameter.size]
                    self._parameters.append((parameter, part.reshape(parameter.shape, order="F")))

    def numbers(self, values: Values, held: Values) -> Numbers:
        """A parameter that is not in `values` gives the value it holds."""
        for parameter, part in self._parameters:
            part[...] = values.get(parameter.id, parameter.value)
        flat = self._constant + self._map @ self._vector[:-1]
        cost, offset, entries, rhs = (flat[part] for part in self._slices)
        low, high = self._bounds / self.unit
        if self._product:
            self._factor[self._tied] = values[self._product.factor.id].ravel(order="F")
            cost = np.bincount(self._into, cost * self._factor)
            entries = np.bincount(self._entry, entries * self._factor.take(self._column))
        for key, rows in held.items():
            at = self.where[key][: len(rows)]
            low[at] = high[at] = np.where(self.integer[at], np.rint(rows), rows / self.unit[at])
        return Numbers(cost, float(offset[0]), entries, rhs, low, high)

    def matrix(self, entries: np.ndarray) -> sp.csc_array:
        return sp.csc_array((entries, self.row_of, self.starts), shape=(self.rows, self.columns))

    def row_low(self, rhs: np.ndarray) -> np.ndarray:
        low = rhs.copy()
        low[self.equalities :] = -np.inf
        return low

    def unpack(self, x: np.ndarray) -> dict[int, np.ndarray]:
        """The value of each variable, by its id and in its own unit."""
        x = x * self.unit
        return {key: x.take(columns) for key, columns in self.where.items()}
