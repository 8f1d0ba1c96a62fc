"""Redundant rows: those that the columns' bounds already imply. The LP is not shown them.

a supercapacitor of ±10 MW may ramp by 50 MW in a step
the change of its power lies between -20 and 20 MW, whatever the plan
so its ramp limit can be left out, for as long as those numbers hold
"""

from __future__ import annotations

import numpy as np

from shipems.fast.folding import Graph


class Redundant:
    """`rows` marks them. A row is marked only if the same row is redundant in every step."""

    def __init__(self, graph: Graph, table: np.ndarray, entries: np.ndarray) -> None:
        candidate = ~graph.single[: graph.rows]
        candidate[graph.row_of[graph.moving]] = False
        self._watch(graph, entries, candidate)
        candidate[self._rows] = self._implied(table)

        series = graph.series[: graph.rows]
        spoilt = np.bincount(series, ~candidate) > 0
        self.rows = ~spoilt[series]
        self._watch(graph, entries, self.rows)

    def hold(self, table: np.ndarray) -> bool:
        """Are they still redundant, with these numbers?"""
        return not self._rows.size or bool(self._implied(table).all())

    def _watch(self, graph: Graph, entries: np.ndarray, rows: np.ndarray) -> None:
        """Note where in a table each entry finds the bound that makes its row least, and most."""
        used = np.flatnonzero(rows[graph.row_of] & (entries != 0))
        self._rows = np.flatnonzero(rows)
        self._row_of, self._entries = self._rows.searchsorted(graph.row_of[used]), entries[used]
        low_at = len(graph.step) + graph.rows + graph.column_of[used]
        high_at = low_at + len(graph.step)
        self._least_at = np.where(self._entries > 0, low_at, high_at)
        self._most_at = np.where(self._entries > 0, high_at, low_at)

    def _implied(self, table: np.ndarray) -> np.ndarray:
        count = len(self._rows)
        least = np.bincount(self._row_of, self._entries * table.take(self._least_at), count)
        most = np.bincount(self._row_of, self._entries * table.take(self._most_at), count)
        return (least >= table[1].take(self._rows)) & (most <= table[2].take(self._rows))
