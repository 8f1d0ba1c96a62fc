"""A first basis for a long LP: from a coarser LP, and then from short blocks of its steps.

A simplex iteration costs more the longer the LP is, so most are better done in short ones. The
coarse LP's duals tell each block what it leaves to the later steps. All this is only a start:
however wrong it is, the whole LP is then solved to its optimum.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

POOLED = 6  # steps that become one in the coarser LP
KEPT = 150  # steps of each block's solution that stay
AHEAD = 50  # and further steps that it looks at
_STATUS = highspy.HighsBasisStatus


@dataclass(frozen=True)
class Side:
    """An LP's columns or rows. `numbers` holds the cost of columns, and then low and high."""

    numbers: np.ndarray
    step: np.ndarray
    basic: np.ndarray

    def __getitem__(self, at: Any) -> Side:
        return Side(self.numbers[:, at], self.step[at], self.basic[at])

    def pooled(self) -> tuple[Side, sp.csr_array]:
        """The sums over runs of neighbours in time, and the matrix that takes them."""
        first = (self.step % POOLED == 0) | (np.diff(self.step, prepend=-2) != 1)
        starts, count = np.flatnonzero(first), len(first)
        sums = sp.csr_array((np.ones(count), np.arange(count), np.append(starts, count)))
        numbers = np.add.reduceat(self.numbers, starts, axis=1)
        return Side(numbers, self.step[starts] // POOLED, self.basic[starts]), sums


def load(highs: Any, matrix: sp.csc_array, columns: np.ndarray, rows: np.ndarray) -> None:
    none = np.zeros(0, dtype=np.int32)
    highs.clearModel()
    highs.addRows(matrix.shape[0], *rows, 0, none, none, none)
    highs.addCols(matrix.shape[1], *columns, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)


def set_basis(highs: Any, columns: np.ndarray, rows: np.ndarray) -> None:
    """The masks say what is basic. HiGHS completes that, and picks each other column's bound."""
    basis, statuses = highspy.HighsBasis(), np.array([_STATUS.kLower, _STATUS.kBasic], dtype=object)
    basis.alien = True
    basis.col_status, basis.row_status = (statuses[1 * mask].tolist() for mask in (columns, rows))
    highs.setBasis(basis)


def improve(highs: Any, matrix: Any, columns: Side, rows: Side) -> tuple[np.ndarray, np.ndarray]:
    """Improve both sides' `basic` in place. Gives the point and the duals that were reached."""
    duals, steps = np.zeros(matrix.shape[0]), columns.step.max() + 1
    if steps > KEPT + AHEAD:
        (wide, of_columns), (tall, of_rows) = columns.pooled(), rows.pooled()
        wide.numbers[1:] /= np.diff(of_columns.indptr)  # pooled columns share one value
        duals = improve(highs, of_rows @ matrix @ of_columns.T, wide, tall)[1] @ of_rows
        columns.basic[:], rows.basic[:] = wide.basic @ of_columns, tall.basic @ of_rows
    reduced = columns.numbers[0] - duals @ matrix

    across, down = (np.argsort(side.step, kind="stable") for side in (columns, rows))
    matrix, x = sp.csr_array(matrix.tocsc()[:, across])[down], np.zeros(len(across))
    column_steps, row_steps = columns.step[across], rows.step[down]
    for start in range(0, max(steps - AHEAD, 1), KEPT):
        span = start, start + KEPT + AHEAD
        at, own = slice(*column_steps.searchsorted(span)), slice(*row_steps.searchsorted(span))
        block, limits, part, x[at] = columns[across[at]], rows[down[own]], matrix[own], 0.0
        sides, part = limits.numbers - part @ x, part[:, at].tocsc()
        block.numbers[0] = reduced[across[at]] + duals[down[own]] @ part
        load(highs, part, block.numbers, sides)
        set_basis(highs, block.basic, limits.basic)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            break  # too short a sight; the whole LP will see to the rest
        solution, found = highs.getSolution(), highs.getBasicVariables()[1]
        change = np.array(solution.row_dual) - duals[down[own]]
        x[at], duals[down[own]] = solution.col_value, solution.row_dual
        reduced[across[at]] -= change @ part
        columns.basic[across[at]] = rows.basic[down[own]] = False
        columns.basic[across[at][found[found >= 0]]] = True
        rows.basic[down[own][-1 - found[found < 0]]] = True
    return x[np.argsort(across)], duals
