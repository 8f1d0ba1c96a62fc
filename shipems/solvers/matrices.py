"""A linear cvxpy problem as scaled matrices, refreshed from its parameters by a sparse product.

cvxpy compiles a DPP problem to an affine map from parameters to problem data. Applying that map
here, and not through `get_problem_data`, skips the checks and copies that cost more than the LP.
This is the only module that reads that map; a test holds it to `get_problem_data`.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from shipems.solvers import scaling
from shipems.solvers.program import Program, Values


@dataclass
class Numbers:
    """Minimise `cost·x + offset`, with `low ≤ x ≤ high` and each row of `A·x` = or ≤ `rhs`."""

    cost: np.ndarray
    offset: float
    entries: np.ndarray  # of A, column by column
    rhs: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @property
    def columns(self) -> tuple[np.ndarray, ...]:
        return self.cost, self.low, self.high

    def has_columns_of(self, other: Numbers | None) -> bool:
        """Each of these stays the very same array for as long as it does not change."""
        if other is None:
            return False
        return self.cost is other.cost and self.low is other.low and self.high is other.high

    def cost_of(self, x: np.ndarray) -> float:
        return float(np.add.reduce(self.cost * x)) + self.offset  # `@` would wake BLAS threads


class _Compiled:
    """What cvxpy makes of a problem: maps from its `vector` of parameters, which ends in a 1."""

    @np.errstate(invalid="ignore")  # cvxpy multiplies infinite bounds by 0, and copes with it
    def __init__(self, given: cp.Problem) -> None:
        problem = cp.Problem(given.objective, given.constraints)  # its large cache goes with it
        try:
            data = problem.get_problem_data(cp.HIGHS, canon_backend=cp.COO_CANON_BACKEND)[0]
        except ValueError:  # that fast backend fails on a product whose terms are all 0
            problem = cp.Problem(given.objective, given.constraints)
            data = problem.get_problem_data(cp.HIGHS, canon_backend="SCIPY")[0]
        compiled, (m, n) = data[cp.settings.PARAM_PROB], data["A"].shape
        self.equalities, self.where = data["dims"].zero, scaling.columns_of(compiled)
        self.vector = np.ones(compiled.total_param_size + 1)
        self.parameters = [
            (each, _view(self.vector, compiled.param_id_to_col[each.id], each))
            for each in compiled.parameters
        ]
        starts = compiled.param_id_to_col
        self.parts = {p.id: slice(starts[p.id], starts[p.id] + p.size) for p in compiled.parameters}
        self.integer = np.zeros(n, dtype=bool)
        self.integer[data["int_vars_idx"] + data["bool_vars_idx"]] = True
        self.bounds = np.array([[-np.inf], [np.inf]]).repeat(n, axis=1)
        for side, key in zip(self.bounds, ["lower_bounds", "upper_bounds"], strict=True):
            side[:] = side if data[key] is None else data[key]
        self.bounds[:, data["bool_vars_idx"]] = self.bounds[:, data["bool_vars_idx"]].clip(0, 1)

        # Row j·m + i of cvxpy's tensor gives -A[i, j]; its last m rows give the right-hand side.
        tensor, costs = sp.coo_array(compiled.A), sp.csr_array(compiled.q)
        del data, compiled, problem
        tensor.eliminate_zeros()
        cells, cell = np.unique(np.append(tensor.row, n * m + np.arange(m)), return_inverse=True)
        tensor = sp.csr_array((tensor.data, (cell[:-m], tensor.col)), (len(cells), tensor.shape[1]))
        self.column, self.row = (part.astype(np.int32) for part in np.divmod(cells[:-m], m))
        self.cost, self.offset, self.entries, self.rhs = (
            costs[:n],
            costs[n:],
            -tensor[:-m],
            tensor[-m:],
        )

    def bound_signs(self, columns: np.ndarray) -> None:
        """cvxpy gives each `cp.pos` a row that says only `x ≥ 0`. A bound says it for less."""
        constant = (np.diff(self.entries.indptr) == 1) & (self.entries[:, [-1]].sum(axis=1) < 0)
        alone = np.bincount(self.row, minlength=self.rhs.shape[0]) + np.diff(self.rhs.indptr) == 1
        sign = constant & alone[self.row] & (self.row >= self.equalities) & columns[self.column]
        self.bounds[0, self.column[sign]] = np.maximum(self.bounds[0, self.column[sign]], 0)
        kept = np.ones(len(alone), dtype=bool)
        kept[self.row[sign]] = False
        self.row = (np.cumsum(kept, dtype=np.int32) - 1)[self.row[~sign]]
        self.column, self.entries, self.rhs = (
            self.column[~sign],
            self.entries[~sign],
            self.rhs[kept],
        )


def _view(vector: np.ndarray, start: int, parameter: cp.Parameter) -> np.ndarray:
    return vector[start : start + parameter.size].reshape(parameter.shape, order="F")


def _run(index: np.ndarray) -> np.ndarray | slice:
    return slice(index[0], index[-1] + 1) if index.size and (np.diff(index) == 1).all() else index


class _Sums:
    """Scaled terms that add up `into` fewer places. A term with a `factor` index takes that too."""

    def __init__(
        self, raw: _Compiled, terms: Any, scale: np.ndarray, into: np.ndarray, factor: np.ndarray
    ) -> None:
        self._terms, self._into, self._factor = sp.diags_array(scale) @ terms, into, factor
        used = np.zeros(len(raw.vector), dtype=bool)
        used[terms.indices] = True
        self._watched = {key for key, part in raw.parts.items() if used[part].any()}
        self._fixed: np.ndarray = np.zeros(0)

    def __call__(self, vector: np.ndarray, factors: np.ndarray, changed: Any) -> np.ndarray:
        if not self._watched.isdisjoint(changed) or not self._fixed.size:
            terms = self._terms @ vector
            moving = (self._factor >= 0) & (terms != 0)
            self._fixed = np.bincount(self._into, terms * ~moving)
            self._moving = terms[moving], _run(self._into[moving]), _run(self._factor[moving])
        terms, into, factor = self._moving
        if not terms.size:
            return self._fixed
        total = self._fixed.copy()
        total[into] += terms * factors[factor]
        return total


class Matrices:
    """The part that never changes: the pattern of A, the integers, and the map to `Numbers`."""

    def __init__(self, program: Program) -> None:
        raw = _Compiled(program.problem)
        self._vector, where = raw.vector, raw.where
        own = {variable.id for variable in program.problem.variables()}
        if added := [where[key].ravel() for key in where.keys() - own]:
            raw.bound_signs(np.isin(np.arange(len(raw.integer)), np.concatenate(added)))
        self.rows, n = shape = raw.rhs.shape[0], len(raw.integer)
        self.equalities = raw.equalities
        for parameter, part in raw.parameters:
            part[...] = np.where(
                parameter.value, np.abs(parameter.value), np.abs(parameter.value).max()
            )
        typical = sp.coo_array((abs(raw.entries) @ self._vector, (raw.row, raw.column)), shape)
        row_unit, unit = scaling.units(program, where, typical, raw.integer)
        self.objective_unit = float(scaling.power_of_two(program.objective_unit))

        # The columns of a product are added to those of its variable, and then dropped.
        into, factor = np.arange(n), np.full(n, -1, dtype=np.int32)
        if program.product:
            tied = where.pop(program.product.result.id)
            into[tied], factor[tied] = where[program.product.variable.id], tied - tied.min()
            unit[tied] = 1.0
        kept = factor < 0
        number = np.cumsum(kept) - 1
        self.where = {key: number[columns] for key, columns in where.items()}
        self.columns, self.integer, self.unit = int(kept.sum()), raw.integer[kept], unit[kept]
        cells, entry = np.unique(
            number[into][raw.column] * self.rows + raw.row, return_inverse=True
        )
        self.column_of, self.row_of = (
            part.astype(np.int32) for part in np.divmod(cells, self.rows)
        )
        self.starts = np.searchsorted(self.column_of, np.arange(self.columns + 1)).astype(np.int32)
        self.signs = np.sign(np.bincount(entry, raw.entries.sum(axis=1)))
        moves = abs(raw.entries) @ np.append(np.ones(len(self._vector) - 1), 0) + ~kept[raw.column]
        self.varies = np.bincount(entry, moves) > 0
        self.priced = np.bincount(number[into], np.diff(raw.cost.indptr)) > 0

        self._cost = _Sums(raw, raw.cost, unit / self.objective_unit, number[into], factor)
        self._entries = _Sums(
            raw, raw.entries, unit[raw.column] / row_unit[raw.row], entry, factor[raw.column]
        )
        scales = sp.diags_array(np.append(1 / row_unit, 1 / self.objective_unit))
        sides = (scales @ sp.vstack([raw.rhs, raw.offset])).tocoo()
        self._sides = *(part.astype(np.intp) for part in sides.coords), sides.data
        self._bounds, self._per_unit = np.ascontiguousarray(raw.bounds[:, kept]), 1 / self.unit

        self._factors = np.zeros(n - self.columns or 1)
        if program.product:
            raw.parameters.append(
                (program.product.factor, _view(self._factors, 0, program.product.factor))
            )
        steps, self._blocks = program.items.shape[0], []
        self.step = np.full(self.columns, steps - 1)  # of each column; the last, if it has none
        for key, at in self.where.items():
            self._blocks.append((key, slice(at.min(), at.max() + 1), at.shape))
            if at.ndim and steps - 1 <= len(at) <= steps:
                self.step[at.T] = np.arange(steps - len(at), steps)
            for side, parameter in zip(self._bounds, program.bounds.get(key, []), strict=False):
                if parameter is not None:
                    raw.parameters.append((parameter, _view(side, at.min(), parameter)))
        self._parts: dict[int, list[np.ndarray]] = {}
        self._data: dict[int, bytes] = {}  # of each parameter's value
        for parameter, part in raw.parameters:
            self._parts.setdefault(parameter.id, []).append(part)
        self._bounding = {p.id for both in program.bounds.values() for p in both if p is not None}
        self._limits = tuple(self._bounds * self._per_unit)
        self.numbers({parameter.id: parameter.value for parameter, _ in raw.parameters}, {})

    def numbers(self, values: Values, held: Values) -> Numbers:
        """A parameter that is not in `values` keeps the value that it had."""
        changed = {}
        for key, value in values.items():
            if (data := np.asarray(value).tobytes()) != self._data.get(key):
                self._data[key], changed[key] = b"", data  # in case of an interruption
                for part in self._parts.get(key, ()):
                    part[...] = value
        cost = self._cost(self._vector, self._factors, changed)
        entries = self._entries(self._vector, self._factors, changed)
        if not self._bounding.isdisjoint(changed):
            self._limits = tuple(self._bounds * self._per_unit)
        self._data |= changed
        (rows, at, terms), (low, high) = self._sides, self._limits
        sides = np.bincount(rows, terms * self._vector[at], self.rows + 1).astype(float)
        if held:
            low, high = low.copy(), high.copy()
        for key, rows in held.items():
            at = self.where[key][: len(rows)]
            low[at] = high[at] = np.where(self.integer[at], np.rint(rows), rows / self.unit[at])
        return Numbers(cost, float(sides[-1]), entries, sides[:-1], low, high)

    def matrix(self, entries: np.ndarray) -> sp.csc_array:
        return sp.csc_array((entries, self.row_of, self.starts), shape=(self.rows, self.columns))

    def unpack(self, x: np.ndarray) -> dict[int, np.ndarray]:
        """The value of each variable, by its id and in its own unit."""
        x = x * self.unit
        return {key: x[part].reshape(shape, order="F") for key, part, shape in self._blocks}
