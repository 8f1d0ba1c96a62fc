"""Redundant rows and columns: what the bounds alone settle is left out of the LP.

    a supercapacitor gives from -10 to 10 MW, and may ramp by 50 MW in a step
    its power changes by 20 MW at most, so the row of its ramp limit can never bind
    a generator that is out gives from 0 to 0 MW, so its column is not needed either

The bounds may move. So each reason is kept, as sums of the LP's numbers that must not be negative,
and is checked again in every window.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from shipems.fast.folding import Graph

COST, LOW, HIGH = range(3)  # the rows of a `Simplex` table


class Redundant:
    """`left_out` marks the rows of the `matrix` that cannot bind, and the columns that stay at 0.

    `nodes` says which nodes of the `graph`, and so of the `table`, those rows and columns are.
    """

    def __init__(
        self, matrix: sp.csc_array, nodes: np.ndarray, graph: Graph, table: np.ndarray
    ) -> None:
        self._nodes, self._graph = nodes, graph
        self.left_out = np.zeros(len(nodes), dtype=bool)
        self._reasons = sp.csr_array((0, table.size))
        rows, columns = np.split(np.arange(len(nodes)), [matrix.shape[0]])

        # A row that is within its limits, whatever its columns do within their bounds.
        low, high = self._pick(LOW, columns), self._pick(HIGH, columns)
        rising, falling = matrix.maximum(0), matrix.minimum(0)
        least = rising @ low + falling @ high
        most = rising @ high + falling @ low
        self._leave_out(rows, [least - self._pick(LOW, rows), self._pick(HIGH, rows) - most], table)

        # A column that must be 0; or that may be, is in no row any more, and gains nothing.
        in_a_row = ~self.left_out[rows] @ abs(matrix) > 0
        used, unused = columns[in_a_row], columns[~in_a_row]
        self._leave_out(used, [self._pick(LOW, used), -self._pick(HIGH, used)], table)
        low = self._pick(LOW, unused)
        self._leave_out(unused, [low, -low, self._pick(COST, unused)], table)

    def still(self, table: np.ndarray) -> bool:
        """Are they all redundant with these numbers too?"""
        return not _negative(self._reasons, table).any()

    def _pick(self, number: int, at: np.ndarray) -> sp.csr_array:
        """The map from a whole table to one number of each of these rows or columns."""
        width = len(self._graph.step)
        cells = (np.arange(len(at)), number * width + self._nodes[at])
        return sp.csr_array((np.ones(len(at)), cells), shape=(len(at), 3 * width))

    def _leave_out(self, at: np.ndarray, sums: list[sp.csr_array], table: np.ndarray) -> None:
        """Only whole series, since what is needed in any step will soon be in the others."""
        nodes = self._nodes[at]
        is_needed = ~self._graph.is_steady[nodes]
        for each in sums:
            is_needed |= _negative(each, table)
        series = self._graph.series[nodes]
        chosen = ~np.isin(series, series[is_needed])
        if chosen.any():
            self.left_out[at[chosen]] = True
            reasons = [sp.csr_array(each)[chosen] for each in sums]
            self._reasons = sp.vstack([self._reasons, *reasons], format="csr")


def _negative(sums: sp.csr_array, table: np.ndarray) -> np.ndarray:
    """A sum is NaN only for a row that has no limit on that side, and so cannot bind there."""
    return sums @ table.ravel() < 0
