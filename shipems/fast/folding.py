"""LP folding: identical units in the same state share equally, so the LP needs only one of them.

    minimise x + y,  with  x + y = 6,  x ≤ 4,  y ≤ 4
    nothing tells x from y, so their mean is as good:  minimise 2·z,  with  2·z = 6,  z ≤ 4
    the optimum and its bound are the same, and  x = y = z = 3

The classes of rows and columns that nothing tells apart are found by colour refinement. That reads
only the LP's numbers, so it stays right whatever is added to the model.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

ALIKE = 1e-9  # numbers this close count as the same


@dataclass(frozen=True)
class Graph:
    """An LP's matrix. Its nodes are the rows and then the columns, as in a `Simplex` table."""

    rows: int
    row_of: np.ndarray  # of each entry
    column_of: np.ndarray
    moving: np.ndarray  # the entries that may change
    step: np.ndarray  # of each node
    single: np.ndarray  # the nodes that are never folded

    @cached_property
    def series(self) -> np.ndarray:
        """For each node, a number that it shares with the same row or column in the other steps."""
        return np.cumsum(np.diff(self.step, prepend=-2) != 1)

    @cached_property
    def is_steady(self) -> np.ndarray:
        """For each node, whether it is an ordinary one with entries that never change."""
        is_steady = ~self.single
        is_steady[self.row_of[self.moving]] = False
        is_steady[self.rows + self.column_of[self.moving]] = False
        return is_steady


def classes(graph: Graph, table: np.ndarray, entries: np.ndarray) -> np.ndarray:
    """For each node, the first node of its class.

    Each node starts with a colour made of its own numbers. It then takes in its neighbours'
    colours, until that tells no more nodes apart.
    """
    nodes = len(graph.step)
    own_number = np.where(graph.single, np.arange(nodes), -1)
    colour = _mixed(graph.step.astype(np.uint64))
    for numbers in (*table, own_number):
        colour = _mixed(colour + _bits(numbers))
    row, column, weight = graph.row_of, graph.rows + graph.column_of, _mixed(_bits(entries))
    # A difference in one step would take a pass to reach each next step. So every node also takes
    # in the colours of its own series: the same device and quantity, in the other steps.
    series = graph.series

    count = 0
    while True:
        _, first, group = np.unique(colour, return_index=True, return_inverse=True)
        if len(first) in (count, nodes):
            return first[group]
        count = len(first)
        around = np.zeros(nodes, dtype=np.uint64)
        np.add.at(around, row, _mixed(colour[column] + weight))
        np.add.at(around, column, _mixed(colour[row] + weight))
        of_series = np.zeros(series[-1] + 1, dtype=np.uint64)
        np.add.at(of_series, series, colour)
        colour = _mixed(_mixed(_mixed(colour) + around) + of_series[series])


def _bits(numbers: np.ndarray) -> np.ndarray:
    return (np.rint(numbers / ALIKE) + 0.0).view(np.uint64)  # adding 0 turns -0.0 into 0.0


def _mixed(colour: np.ndarray) -> np.ndarray:
    """A hash: every bit of the input bears on every bit of the output."""
    colour = (colour ^ (colour >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(1)
    colour = (colour ^ (colour >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return colour ^ (colour >> np.uint64(32))


class Folding:
    """The LP with one row or column for each class. A column stands for its whole class."""

    def __init__(self, graph: Graph, leader: np.ndarray) -> None:
        """`leader` is what `classes` gives."""
        self._graph = graph
        # The leaders; for each node, its leader's place among them; and the size of each class.
        self.kept, self.group, self.size = np.unique(
            leader, return_inverse=True, return_counts=True
        )
        self.rows = int(self.kept.searchsorted(graph.rows))
        self.columns = len(self.kept) - self.rows
        self._followers = np.flatnonzero(leader != np.arange(len(leader)))
        self._their_leaders = leader[self._followers]

        self._entries = np.flatnonzero(leader[graph.row_of] == graph.row_of)
        row = self.group[graph.row_of[self._entries]]
        column = self.group[graph.rows + graph.column_of[self._entries]] - self.rows
        cells, self._cell = np.unique(column * self.rows + row, return_inverse=True)
        self.column_of, self.row_of = np.divmod(cells, self.rows)

    def entries(self, entries: np.ndarray) -> np.ndarray:
        return np.bincount(self._cell, entries[self._entries])

    def matrix(self, entries: np.ndarray) -> sp.csc_array:
        cells = (self.row_of, self.column_of)
        return sp.csc_array((self.entries(entries), cells), shape=(self.rows, self.columns))

    def duals(self, folded: np.ndarray) -> np.ndarray:
        """The rows of a class share its dual."""
        group = self.group[: self._graph.rows]
        return folded[group] / self.size[group]

    def fits(self, table: np.ndarray, entries: np.ndarray) -> bool:
        """Are the members of each class still alike, with these numbers?"""
        if not self._followers.size:
            return True
        if not self._alike(table):
            return False
        graph = self._graph
        if not graph.moving.size:
            return True
        # Each node must meet each class with the same weight as its leader does.
        row, column = graph.row_of, graph.rows + graph.column_of
        of_class = np.sqrt(2.0 + self.group)
        weights = np.bincount(row, entries * of_class[column], len(of_class))
        weights += np.bincount(column, entries * of_class[row], len(of_class))
        return self._alike(weights)

    def _alike(self, numbers: np.ndarray) -> bool:
        own, leaders = numbers.take(self._followers, -1), numbers.take(self._their_leaders, -1)
        differ = own != leaders
        return not differ.any() or np.abs(own[differ] - leaders[differ]).max() <= 2 * ALIKE
