"""HiGHS's simplex solver, spoken to in arrays. These hold the rows first, and then the columns."""

from __future__ import annotations

import struct
import time
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from shipems.errors import SolverError

LOWER, BASIC, UPPER = range(3)
_STATUSES = np.array([highspy.HighsBasisStatus(n) for n in (LOWER, BASIC, UPPER)], dtype=object)
_ENDED = highspy.HighsModelStatus
_PERTURBATION = "dual_simplex_cost_perturbation_multiplier"
_OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "presolve": "off",  # it would throw the basis away
    "simplex_scale_strategy": 0,  # the model is already in units near 1
    _PERTURBATION: 0.0,  # it would break ties anew, and so undo a good basis
}
_DEVEX, _STEEPEST_EDGE = 1, 2
_DRIFT = 1e-7


class Simplex:
    """One LP: minimise `cost`, with each row and column from `low` to `high`.

    `steep` pricing is dear to set up for a new basis, and pays if many solves then follow from it.
    """

    def __init__(self, matrix: sp.csc_array, numbers: np.ndarray, steep: bool = False) -> None:
        self.highs: Any = highspy.Highs()  # its type stubs lack methods that it has
        pricing = {"simplex_dual_edge_weight_strategy": _STEEPEST_EDGE if steep else _DEVEX}
        for option, value in (_OPTIONS | pricing).items():
            self.highs.setOptionValue(option, value)
        self.rows, self._limited = matrix.shape[0], np.inf
        self.numbers, none = numbers[:, : self.rows], np.zeros(0, dtype=np.int32)
        self.highs.addRows(self.rows, self.numbers[1], self.numbers[2], 0, none, none, [])
        # A random sum of the rows' equations, `A·x - value = 0`, by which to test a solution.
        self._probe = np.random.default_rng(0).uniform(1, 2, self.rows)
        self.append(matrix, numbers[:, self.rows :])

    def append(self, matrix: sp.csc_array, numbers: np.ndarray) -> None:
        """`numbers` holds the new columns' cost, low and high."""
        pattern = matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        self.highs.addCols(matrix.shape[1], *numbers, *pattern)
        self.numbers = np.hstack([self.numbers, numbers])
        self._probe = np.append(self._probe, -self._probe[: self.rows] @ matrix)
        self._index = np.arange(-self.rows, self.numbers.shape[1] - self.rows, dtype=np.int32)
        places = np.arange(len(self._index))  # HiGHS counts columns from 0 up, rows from -1 down
        self._place = np.append(places[self.rows :], places[: self.rows][::-1])

    def cut(self, size: int) -> None:
        """Drop the last columns."""
        self.highs.deleteCols(len(self._index) - size, self._index[size:])
        self.numbers, self._index = self.numbers[:, :size], self._index[:size]
        self._probe = self._probe[:size]

    def change_entry(self, row: int, column: int, old: float, new: float) -> None:
        self.highs.changeCoeff(row, column, new)
        self._probe[self.rows + column] -= self._probe[row] * (new - old)

    def update(self, numbers: np.ndarray) -> None:
        """HiGHS is told only what has changed."""
        cost, low, high = numbers != self.numbers
        self.numbers, at = numbers, cost.nonzero()[0]
        self.highs.changeColsCost(len(at), self._index[at], numbers[0][at])
        at = (low | high).nonzero()[0]
        low, high, rows = numbers[1][at], numbers[2][at], at.searchsorted(self.rows)
        self.highs.changeRowsBounds(rows, at[:rows], low[:rows], high[:rows])
        self.highs.changeColsBounds(len(at) - rows, self._index[at[rows:]], low[rows:], high[rows:])

    def start_from(self, status: np.ndarray) -> None:
        """HiGHS mends a basis that is singular, or that has too many or too few members."""
        basis, statuses = highspy.HighsBasis(), _STATUSES[status].tolist()
        basis.valid, basis.alien = True, bool(np.count_nonzero(status == BASIC) != self.rows)
        basis.row_status, basis.col_status = statuses[: self.rows], statuses[self.rows :]
        self.highs.setBasis(basis)

    def run(self, stop_at: float = np.inf, doubting: bool = False) -> bool:
        """Is there an optimum? With `doubting`, only a fresh start can show that there is none."""
        highs = self.highs
        if stop_at != self._limited:  # HiGHS counts the time of all its runs
            left = max(stop_at - time.perf_counter(), 0)
            highs.setOptionValue("time_limit", highs.getRunTime() + left)
            self._limited = stop_at
        highs.run()
        ended = highs.getModelStatus()
        if ended not in (_ENDED.kOptimal, _ENDED.kTimeLimit) and (
            doubting or ended != _ENDED.kInfeasible
        ):
            highs.clearSolver()
            highs.setOptionValue(_PERTURBATION, 1.0)
            highs.run()
            highs.setOptionValue(_PERTURBATION, 0.0)
            ended = highs.getModelStatus()
        if ended == _ENDED.kTimeLimit:
            raise TimeoutError
        if ended not in (_ENDED.kOptimal, _ENDED.kInfeasible):
            raise SolverError(f"HiGHS stopped with status {highs.modelStatusToString(ended)!r}.")
        return ended == _ENDED.kOptimal

    def solution(self) -> tuple[np.ndarray, highspy.HighsSolution]:
        """The values, and the solution from which `duals` reads.

        From a borrowed basis that is nearly singular, HiGHS can drift off the rows unawares.
        Then it must factorise its last basis afresh.
        """
        values, solution = self._read()
        terms = self._probe * values
        if (off := abs(np.add.reduce(terms))) > _DRIFT and off > 1e-14 * np.abs(terms).sum():
            self.highs.setBasis(self.highs.getBasis())
            if not self.run(self._limited, doubting=True):
                raise SolverError("HiGHS cannot tell whether the problem is feasible.")
            return self._read()
        return values, solution

    def _read(self) -> tuple[np.ndarray, highspy.HighsSolution]:
        solution = self.highs.getSolution()
        return _array(solution.row_value + solution.col_value), solution

    def status(self, values: np.ndarray) -> np.ndarray:
        status = UPPER * (values >= self.numbers[2])
        status[self._place[self.highs.getBasicVariables()[1].astype(np.intp)]] = BASIC
        return status


def duals(solution: highspy.HighsSolution) -> np.ndarray:
    return _array(solution.row_dual)


def _array(values: list[float]) -> np.ndarray:
    return np.frombuffer(struct.pack(f"{len(values)}d", *values))  # thrice as fast as `np.array`
