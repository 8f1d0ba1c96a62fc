"""A first basis for a long LP, from overlapping blocks of its steps.

A simplex iteration costs more the longer the LP is, so most of them are better done in short ones.
"""

from __future__ import annotations

from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

KEPT = 900  # steps of each block's solution that stay
AHEAD = 400  # and further steps that it looks at
_STATUS = highspy.HighsBasisStatus


def set_basis(highs: Any, columns: np.ndarray, rows: np.ndarray) -> None:
    """The masks say what is basic. HiGHS completes that, and picks each other column's bound."""
    basis, statuses = highspy.HighsBasis(), np.array([_STATUS.kLower, _STATUS.kBasic], dtype=object)
    basis.alien = True
    basis.col_status, basis.row_status = (statuses[1 * mask].tolist() for mask in (columns, rows))
    highs.setBasis(basis)


def improve(
    highs: Any,
    matrix: sp.csc_array,
    columns: np.ndarray,
    rows: np.ndarray,
    step: np.ndarray,
    basic: tuple[np.ndarray, np.ndarray],
) -> np.ndarray:
    """Improve the masks `basic` in place, and give the point that the blocks reached.

    `columns` holds each column's cost, low, high and `rows` each row's low and high.
    A row belongs to the latest `step` of its columns.
    """
    by_row, x = matrix.tocsr(), np.zeros(len(step))
    row_step = np.zeros(matrix.shape[0], dtype=int)
    np.maximum.at(row_step, matrix.indices, step.repeat(np.diff(matrix.indptr)))
    for start in range(0, step.max() + 1, KEPT):
        at, own = (
            np.flatnonzero((s >= start) & (s < start + KEPT + AHEAD)) for s in (step, row_step)
        )
        x[at], part, none = 0.0, by_row[own], np.zeros(0, dtype=np.int32)
        bounds, part = rows[:, own] - part @ x, part[:, at].tocsc()
        highs.clearModel()
        highs.addRows(len(own), *bounds, 0, none, none, none)
        highs.addCols(len(at), *columns[:, at], part.nnz, part.indptr, part.indices, part.data)
        set_basis(highs, basic[0][at], basic[1][own])
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            break  # too short a sight; the whole LP will see to the rest
        x[at], found = highs.getSolution().col_value, highs.getBasicVariables()[1]
        basic[0][at] = basic[1][own] = False
        basic[0][at[found[found >= 0]]] = basic[1][own[-1 - found[found < 0]]] = True
        if start + KEPT + AHEAD > step.max():
            break
    return x
