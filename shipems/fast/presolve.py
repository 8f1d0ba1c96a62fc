"""Presolve, done once for all values of the parameters.

    2·x ≤ rating                    a row with one variable becomes a bound:  x ≤ rating/2
    x - y ≤ up,  y - x ≤ down       opposite rows become one:  -down ≤ x - y ≤ up
    x in MW                         every row and column is scaled to the ship's size

What is left is one sparse matrix. Times the vector of parameters, it gives a solve's numbers.
"""

from __future__ import annotations

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from shipems.fast.program import Pattern, Program
from shipems.fast.terms import CONSTANT, OBJECTIVE, Terms
from shipems.model.build import Model
from shipems.solving import scaling
from shipems.solving.job import Values
from shipems.solving.standard_form import pinned_columns


class Presolved:
    def __init__(self, problem: cp.Problem, model: Model, objective_unit: float) -> None:
        terms = Terms(problem, model)
        self._vector = terms.vector
        self.columns = terms.columns  # of each variable, by its id
        self._runs = {  # they follow one another, so its values need no copy
            key: (slice(at.min(), at.max() + 1), at.shape) for key, at in self.columns.items()
        }
        targets = _Targets(terms)
        typical = terms.typical()

        # The entries of the rows that are kept, each as a map from the parameters.
        kept = np.flatnonzero(targets.is_kept[terms.row] & _in_matrix(terms))
        row, column = targets.of_row[terms.row[kept]], terms.column[kept].astype(np.int64)
        cells, entry = np.unique(column * targets.rows + row, return_inverse=True)
        column_of, row_of = np.divmod(cells, targets.rows)
        entries = _map(terms, kept, entry, len(cells), len(typical))

        shape = (targets.rows, len(terms.integer))
        magnitudes = sp.coo_array((abs(entries) @ typical, (row_of, column_of)), shape)
        row_unit, unit = scaling.units(model, terms.columns, magnitudes, terms.integer)
        named = {name: variable.id for name, variable in model.variables.items()}
        self.pattern = Pattern(
            rows=targets.rows,
            row_of=row_of,
            column_of=column_of,
            moves=np.bincount(entry, terms.parameter[kept] != terms.one) > 0,
            sign=np.sign(entries.sum(axis=1)),
            integer=terms.integer,
            step=_steps(terms, model.steps),
            unit=unit,
            named={name: self.columns[key] for name, key in named.items() if key in self.columns},
        )

        of_cost = np.flatnonzero(terms.row == OBJECTIVE)  # the offset, CONSTANT, comes out last
        costs = _map(terms, of_cost, terms.column[of_cost], len(unit) + 1, len(typical))
        self._low = _Side(terms, targets, np.append(row_unit, unit), -1, len(typical))
        self._high = _Side(terms, targets, np.append(row_unit, unit), 1, len(typical))
        maps = [
            sp.diags_array(np.append(unit, 1) / objective_unit) @ costs,
            sp.diags_array(unit[column_of] / row_unit[row_of]) @ entries,
            self._low.moving,
            self._high.moving,
        ]
        self._map = sp.vstack(maps, format="csr")
        self._map.indices, self._map.indptr = sp.safely_cast_index_arrays(self._map)  # to 32 bits
        ends = np.cumsum([each.shape[0] for each in maps]).tolist()
        self._parts = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]
        terms.forget()

    def program(self, pinned: Values) -> Program:
        """The problem with the values that its parameters hold now. See `Job.pinned`."""
        numbers = self._map @ self._vector()
        costs, entries, lows, highs = (numbers[part] for part in self._parts)
        low, high = self._low.limits(lows), self._high.limits(highs)
        if pinned:
            self._pin(pinned, low, high)
        rows = self.pattern.rows
        return Program(
            self.pattern,
            cost=costs[:-1],
            offset=float(costs[-1]),
            entries=entries,
            row_low=low[:rows],
            row_high=high[:rows],
            low=low[rows:],
            high=high[rows:],
        )

    def _pin(self, pinned: Values, low: np.ndarray, high: np.ndarray) -> None:
        pattern = self.pattern
        at, values = pinned_columns(pinned, self.columns)
        low[pattern.rows + at] = high[pattern.rows + at] = values / pattern.unit[at]
        free = np.ones(pattern.columns)
        free[at] = 0.0
        has_free = np.bincount(pattern.row_of, free[pattern.column_of], pattern.rows) > 0
        has_any = np.bincount(pattern.row_of, minlength=pattern.rows) > 0
        history = np.flatnonzero(has_any & ~has_free)
        low[history], high[history] = -np.inf, np.inf

    def values(self, x: np.ndarray) -> dict[int, np.ndarray]:
        x = x * self.pattern.unit
        return {key: x[run].reshape(shape, order="F") for key, (run, shape) in self._runs.items()}


class _Targets:
    """What each row of the problem limits: a row that is kept, or else a column.

    Kept rows are numbered first, and then the columns. Row i says factor·target ≤ b, or = b.
    """

    def __init__(self, terms: Terms) -> None:
        in_matrix = _in_matrix(terms)
        row, column = terms.row[in_matrix], terms.column[in_matrix]
        parameter, coefficient = terms.parameter[in_matrix], terms.coefficient[in_matrix]
        alone = (np.bincount(row, minlength=terms.rows)[row] == 1) & (parameter == terms.one)
        is_bound = np.zeros(terms.rows, dtype=bool)
        is_bound[row[alone]] = True

        # Rows are the same, or opposite, if two random sums of their terms are.
        others, rng = np.flatnonzero(~is_bound), np.random.default_rng(0)
        sums = []
        for _ in range(2):
            of_column = rng.uniform(1, 2, len(terms.integer))[column[~alone]]
            of_parameter = rng.uniform(1, 2, terms.parameter.max() + 1)[parameter[~alone]]
            weighted = coefficient[~alone] * of_column * of_parameter
            sums.append(np.bincount(row[~alone], weighted, terms.rows)[others])
        sign = np.where(sums[0] < 0, -1.0, 1.0)
        signature = sign * (sums[0] + 1j * sums[1])
        _, first, group = np.unique(signature, return_index=True, return_inverse=True)

        self.is_kept = np.zeros(terms.rows, dtype=bool)
        self.is_kept[others[first]] = True
        self.rows = len(first)
        self.of_row = np.zeros(terms.rows, dtype=np.int64)
        self.factor = np.zeros(terms.rows)
        self.of_row[others] = (np.cumsum(self.is_kept) - 1)[others[first]][group]
        self.factor[others] = sign * sign[first][group]
        self.of_row[row[alone]] = self.rows + column[alone]
        self.factor[row[alone]] = coefficient[alone]


class _Side:
    """The lower (-1) or upper (+1) limit of every row and column: the tightest that it is given."""

    def __init__(
        self, terms: Terms, targets: _Targets, unit: np.ndarray, sign: int, parameters: int
    ) -> None:
        is_equality = np.arange(terms.rows) < terms.equalities
        rows = np.flatnonzero(is_equality | (np.sign(targets.factor) == sign))
        of_rhs = np.flatnonzero((terms.column == CONSTANT) & (terms.row != OBJECTIVE))
        rhs = _map(terms, of_rhs, terms.row[of_rhs], terms.rows, parameters)[rows]
        at = targets.of_row[rows]
        limits = sp.csr_array(sp.diags_array(1 / (targets.factor[rows] * unit[at])) @ rhs)

        constants = limits[:, [terms.one]].toarray().ravel()
        moves = np.diff(limits.indptr) > (constants != 0)
        self._sign, self._tighten = sign, np.minimum if sign > 0 else np.maximum
        is_integer = np.append(np.zeros(targets.rows, dtype=bool), terms.integer)
        self._fixed = np.full(len(unit), sign * np.inf)
        self._tighten.at(self._fixed, at[~moves], constants[~moves])
        self._fixed[is_integer] = self._rounded(self._fixed[is_integer])
        self.moving, self._moving_at = limits[moves], at[moves]
        self._integers = np.flatnonzero(is_integer[self._moving_at])

    def limits(self, moving: np.ndarray) -> np.ndarray:
        if self._integers.size:
            moving[self._integers] = self._rounded(moving[self._integers])
        limits = self._fixed.copy()
        self._tighten.at(limits, self._moving_at, moving)
        return limits

    def _rounded(self, limits: np.ndarray) -> np.ndarray:
        """An integer's limits are whole."""
        return self._sign * np.floor(self._sign * limits + 1e-9)


def _in_matrix(terms: Terms) -> np.ndarray:
    return (terms.row != OBJECTIVE) & (terms.column != CONSTANT)


def _map(
    terms: Terms, chosen: np.ndarray, into: np.ndarray, count: int, parameters: int
) -> sp.csr_array:
    """The matrix that takes the parameters to `count` numbers, each a sum of `chosen` terms."""
    cells = (into % count, terms.parameter[chosen])
    return sp.csr_array((terms.coefficient[chosen], cells), shape=(count, parameters))


def _steps(terms: Terms, steps: int) -> np.ndarray:
    """A variable with a row for each step, or for each but the first, goes by its rows.

    Only guesses use this, so a variable that has so many rows by chance does no harm.
    """
    step = np.full(len(terms.integer), steps - 1)
    for at in terms.columns.values():
        if at.ndim and steps - 1 <= len(at) <= steps:
            step[at.T] = np.arange(steps - len(at), steps)
    return step
