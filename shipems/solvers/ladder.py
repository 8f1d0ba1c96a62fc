"""Items that compete for room in one row, ranked by price.

An item is a column that stands in one row only and is best at its upper bound. Giving part of it
up frees room in the row, at a price per unit of room. An LP always gives up the cheapest items
first, so it needs to see only the lowest rungs of each row's ladder, and the items' sizes become
bounds: they leave the matrix, and the basis stays valid from one solve to the next.
"""

from __future__ import annotations

import copy
from itertools import product

import numpy as np

from shipems.solvers.matrices import Matrices, Numbers

TINY = 1e-9
INTEGRAL = 1e-6
CORE = 5  # items whose combinations are tried when a row is rounded
_MOVES = np.array(list(product(range(3), repeat=CORE)), dtype=float).T
_ROWS_AT_ONCE = 256


class Items:
    """Where the items are: a table with a line for each row, padded to equal length.

    Each row has one `slack` column, which takes up whatever room the items leave.
    """

    def __init__(self, matrices: Matrices, candidates: np.ndarray, slack: np.ndarray) -> None:
        slack_of = np.full(matrices.rows, -1)
        slack_of[matrices.row_of[matrices.starts[slack]]] = slack
        columns = np.sort(candidates, axis=None)
        columns = columns[np.diff(matrices.starts)[columns] == 1]
        columns = columns[slack_of[matrices.row_of[matrices.starts[columns]]] >= 0]
        row = matrices.row_of[matrices.starts[columns]]
        order = np.argsort(row, kind="stable")
        self.rows, first, counts = np.unique(row[order], return_index=True, return_counts=True)
        self.width = int(counts.max(initial=1))
        place = np.arange(self.width)
        self.real = place < counts[:, None]
        self.column = columns[order][first[:, None] + place * self.real]
        self.entry = matrices.starts[self.column].astype(np.intp)
        self.integer = matrices.integer[self.column] & self.real
        self.slack = slack_of[self.rows]
        self.sign = matrices.signs[matrices.starts[self.slack]]
        self.real_columns = self.column[self.real]
        self.is_item = np.isin(np.arange(matrices.columns), self.real_columns)
        self.line_start = self.width * np.arange(len(self.rows))


class Ladder:
    """The items of one solve. `unit` is the room that one unit of an item takes."""

    def __init__(self, items: Items, numbers: Numbers) -> None:
        self.items = items
        self.unit = np.abs(numbers.entries.take(items.entry)) * items.real
        self.cost = numbers.cost.take(items.column)
        self._slack_cost = numbers.cost.take(items.slack)
        self._measure(numbers)
        self.price = np.where(self.size > TINY, self.cost / -np.maximum(self.unit, TINY), np.inf)
        self._rung = self.price.argsort(axis=1).T + items.line_start

    def _measure(self, numbers: Numbers) -> None:
        self.high = numbers.high.take(self.items.column)
        self.span = self.high - numbers.low.take(self.items.column)
        self.size = self.unit * self.span
        self.taken = np.einsum("ij,ij->i", self.unit, self.high)

    def narrowed(self, numbers: Numbers) -> Ladder:
        """With narrower bounds each item keeps its rung, so that the LP's basis stays of use."""
        ladder = copy.copy(self)
        ladder._measure(numbers)
        return ladder

    def rungs(self, depth: int) -> tuple[np.ndarray, np.ndarray]:
        """Price and size, by rung and row: first a pool, then the `depth` cheapest items.

        The pool holds all dearer items at the lowest of their prices. That can only flatter the
        optimum, so an optimum that leaves the pool alone is the true one.
        """
        rungs = self._rung[np.arange(-1, depth) % min(depth + 1, self.items.width)]
        price, size = self.price.take(rungs), self.size.take(rungs)
        size[0] = self.size.sum(axis=1) - size[1:].sum(axis=0)
        empty = price == np.inf
        size[empty | (size <= TINY)] = price[empty] = 0.0
        return price, size

    def depth_for(self, room: np.ndarray) -> int:
        """The most items that any row must give up, whole or in part, to free its room."""
        sizes = self.size.take(self._rung)
        return int((np.cumsum(sizes, axis=0) - sizes < room - TINY).sum(axis=0).max())

    def untouched(self, numbers: Numbers) -> np.ndarray:
        """A point in which nothing is given up yet, but for unwanted items that take no room."""
        x = numbers.high.copy()
        if self.cost.max(initial=0) > 0:
            unwanted = self.items.column[(self.price == np.inf) & (self.cost > 0) & self.items.real]
            x[unwanted] = numbers.low[unwanted]
        return x

    def fill(self, x: np.ndarray, freed: np.ndarray) -> int:
        """Lower the items in `x` by the room freed on each rung. Gives the depth in use."""
        rung, line = np.nonzero(freed > TINY)
        at = self._rung[rung, line]
        given = np.minimum(freed[rung, line] / self.unit.take(at), self.span.take(at))
        x[self.items.column.take(at)] -= given
        return int(rung[-1]) + 1 if len(rung) else 0

    def rounded(self, x: np.ndarray) -> np.ndarray:
        """A feasible `x` with whole items, changed only in items and slack."""
        items, x = self.items, x.copy()
        given = self.high - x[items.column]
        broken = items.integer & (np.abs(given - np.rint(given)) > INTEGRAL)
        lines = np.flatnonzero(broken.any(axis=1))
        for start in range(0, len(lines), _ROWS_AT_ONCE):
            part = lines[start : start + _ROWS_AT_ONCE]
            whole, real = self._knapsack(part, given[part], broken[part]), items.real[part]
            x[items.column[part][real]] = (self.high[part] - whole)[real]
            x[items.slack[part]] += ((whole - given[part]) * self.unit[part]).sum(axis=1)
        return x

    def _knapsack(self, lines: np.ndarray, given: np.ndarray, broken: np.ndarray) -> np.ndarray:
        """Round up what is given up, then try every small change to the items nearest in price."""
        unit, span, integer = self.unit[lines], self.span[lines], self.items.integer[lines]
        usable = self.size[lines] > TINY
        price = np.where(usable, self.price[lines], 0.0)
        line = np.arange(len(lines))[:, None]
        marginal = price[line, broken.argmax(axis=1)[:, None]]
        whole = np.where(integer, np.ceil(given - INTEGRAL), given)
        regret = np.where(integer & usable, np.abs(price - marginal) * unit, np.inf)
        core = line, np.argsort(regret, axis=1, kind="stable")[:, :CORE]
        width = core[1].shape[1]

        free = np.isfinite(regret[core])
        centred = np.clip(whole[core] - 1, 0, np.maximum(span[core] - 2, 0))
        lowest, reach = np.where(free, centred, whole[core]), free * (span[core] - centred)
        moves = np.minimum(_MOVES[CORE - width :, : 3**width], reach[:, :, None])
        change = moves + (lowest - whole[core])[:, :, None]
        cost, spare = (np.stack([price[core] * unit[core], unit[core]], 1) @ change).swapaxes(0, 1)
        spare += ((whole - given) * unit).sum(axis=1, keepdims=True)

        # A continuous item can make up a shortfall, or take back what is spare.
        smooth = usable & ~integer
        left, gone = (span - given) * unit * smooth, given * unit * smooth
        up = line, np.where(left > TINY, price, np.inf).argmin(axis=1)[:, None]
        down = line, np.where(gone > TINY, price, -np.inf).argmax(axis=1)[:, None]
        short, back = np.maximum(-spare, 0), np.clip(spare, 0, gone[down])
        cost += price[up] * short - price[down] * back
        cost += self._slack_cost[lines, None] * (spare + short - back)
        cost[short > left[up] + TINY] = np.inf
        best = line, cost.argmin(axis=1)[:, None]
        whole[core] += change[line[:, 0], :, best[1][:, 0]]
        whole[up] += np.minimum(short[best], left[up]) / np.maximum(unit[up], TINY)
        whole[down] -= back[best] / np.maximum(unit[down], TINY)
        return whole
