"""Units in which a problem's numbers are near 1, since a solver's tolerances are absolute."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from shipems.solvers.program import ONES, Program


def power_of_two(size: Any) -> Any:
    """Scaling by one of these loses no digit."""
    return np.exp2(np.rint(np.log2(size)))


def columns_of(compiled: Any) -> dict[int, np.ndarray]:
    """The column of each entry of each variable, by its id and in its shape."""
    return {
        v.id: compiled.var_id_to_col[v.id] + np.arange(v.size).reshape(v.shape, order="F")
        for v in compiled.variables
    }


def units(
    program: Program, where: dict[int, np.ndarray], matrix: Any, whole: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The unit of each row and of each column.

    Some variables' units are given, and items and integers count in ones. A row takes its unit
    from those that stand in it, and any other variable from its rows.
    """
    matrix = sp.coo_array(abs(matrix))
    rows, columns = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])
    ones = whole.copy()
    for key in program.units.keys() & where.keys():
        if program.units[key] is ONES:
            ones[where[key]] = True
        else:
            columns[where[key]] = power_of_two(program.units[key])

    def spread(known: np.ndarray, sizes: np.ndarray, at: np.ndarray, power: int) -> bool:
        largest = np.zeros(len(known))
        np.maximum.at(largest, at, sizes)
        new = (known == 0) & (largest > 0)
        known[new] = power_of_two(largest[new]) ** power
        return bool(new.any())

    spread(rows, matrix.data * columns[matrix.col], matrix.row, 1)
    columns[ones] = columns[where[program.items.id]] = 1.0
    for _ in range(10):
        spread(rows, matrix.data * columns[matrix.col], matrix.row, 1)
        sizes = matrix.data / np.where(rows > 0, rows, np.inf)[matrix.row]
        if not spread(columns, sizes, matrix.col, -1):
            break
    return np.where(rows > 0, rows, 1.0), np.where(columns > 0, columns, 1.0)
