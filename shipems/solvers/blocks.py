"""A first basis for a long LP: from a coarser LP, and then from short blocks of its steps.

A simplex iteration costs more the longer the LP is, so most are better done in short ones. The
coarse LP's duals tell each block what it leaves to the later steps. All this is only a start:
however wrong it is, the whole LP is then solved to its optimum.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from shipems.errors import SolverError
from shipems.solvers.simplex import Simplex, duals

POOLED = 6  # steps that become one in the coarser LP
KEPT = 150  # steps of each block's solution that stay
AHEAD = 50  # and further steps that it looks at


def improve(matrix: Any, numbers: np.ndarray, step: np.ndarray, status: np.ndarray) -> np.ndarray:
    """Improve `status` in place, and give the duals. The arrays are laid out as `Simplex` says."""
    count, steps = matrix.shape[0], step.max() + 1
    prices = _coarse(matrix, numbers, step, status) if steps > KEPT + AHEAD else np.zeros(count)
    reduced, x = numbers[0, count:] - prices @ matrix, np.zeros(matrix.shape[1])

    down, across = (np.argsort(part, kind="stable") for part in (step[:count], step[count:]))
    matrix = sp.csr_array(matrix.tocsc()[:, across])[down]
    row_steps, column_steps = step[down], step[count + across]
    for start in range(0, max(steps - AHEAD, 1), KEPT):
        span = start, start + KEPT + AHEAD
        own, at = slice(*row_steps.searchsorted(span)), slice(*column_steps.searchsorted(span))
        rows, columns, x[at] = down[own], across[at], 0.0
        both, part = np.append(rows, count + columns), matrix[own]
        block = numbers[:, both]
        block[1:, : len(rows)] -= part @ x
        part = part[:, at].tocsc()
        block[0, len(rows) :] = reduced[columns] + prices[rows] @ part
        lp = Simplex(part, block)
        lp.start_from(status[both])
        if not (solved := _solved(lp)):
            break  # too short a sight, or wrong duals; the whole LP will see to the rest
        values, solution = solved
        x[at], status[both], found = values[len(rows) :], lp.status(values), duals(solution)
        reduced[columns] -= (found - prices[rows]) @ part
        prices[rows] = found
    return prices


def _solved(lp: Simplex) -> Any:
    try:
        return lp.run() and lp.solution()
    except SolverError:  # a block can be unbounded where the whole is not
        return False


def _coarse(matrix: Any, numbers: np.ndarray, step: np.ndarray, status: np.ndarray) -> np.ndarray:
    """Neighbours in time are pooled: rows are added up, and columns share one value."""
    first, count = (step % POOLED == 0) | (np.diff(step, prepend=-2) != 1), matrix.shape[0]
    first[count] = True
    starts, pool = np.flatnonzero(first), np.cumsum(first) - 1
    rows, cells = pool[count], matrix.tocoo()
    pooled = sp.csc_array(
        (cells.data, (pool[cells.row], pool[count + cells.col] - rows)), (rows, len(starts) - rows)
    )
    sums, fewer = np.add.reduceat(numbers, starts, axis=1), status[starts]
    sums[1:, rows:] /= np.bincount(pool)[rows:]
    prices = improve(pooled, sums, step[starts] // POOLED, fewer)
    status[:] = fewer[pool]
    return prices[pool[:count]]
