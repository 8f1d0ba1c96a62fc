"""Items that compete for room in one row, ranked by price.

An item is a column that stands in one row only and is best at its upper bound. Giving part of it
up frees room in the row, at a price per unit of room. An LP always gives up the cheapest items
first, so it needs to see only a few rungs of each row's ladder, and the items' sizes become
bounds: they leave the matrix, and the basis stays valid from one solve to the next.
"""

from __future__ import annotations

import copy
from itertools import product
from typing import NamedTuple

import numpy as np

from shipems.solvers.matrices import Matrices, Numbers

TINY = 1e-9
INTEGRAL = 1e-6
_LEAST = 1e-100
MARGIN = 2  # rungs that the LP sees on either side of those in use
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
        self.signs = self.sign[:, None] * self.real
        self.is_item = np.isin(np.arange(matrices.columns), columns)
        self.line_start = self.width * np.arange(len(self.rows))
        self._known: Numbers | None = None

    def read(self, numbers: Numbers) -> tuple[np.ndarray, ...]:
        """The items' cost, the slacks' cost, and the items' upper bound and range."""
        if not numbers.has_columns_of(self._known):
            cost, low, high = (side.take(self.column) for side in numbers.columns)
            self._known, self._read = numbers, (cost, numbers.cost[self.slack], high, high - low)
        return self._read


class Rungs(NamedTuple):
    """By rank and row, the room that can be freed: from `low` to `high`, at a `price`.

    The cheaper items count as given up, and the rest have `taken` their room. The first rung can
    take those back, and the last can give up all dearer ones, each at its own price. That can only
    flatter the optimum, so one that keeps from 0 to `size` on every rung is the true one.
    """

    price: np.ndarray
    low: np.ndarray
    high: np.ndarray
    size: np.ndarray
    taken: np.ndarray
    ranks: list[int]

    def needed(self, freed: np.ndarray) -> list[int]:
        """The ranks near those at which some rows stop giving up."""
        ranks = np.array(self.ranks)
        last = ranks.max(where=(freed > TINY).any(axis=1), initial=ranks.min() - 1)
        first = ranks.min(where=(freed < self.size - TINY).any(axis=1), initial=last + 1)
        return [rank for rank in self.ranks if first - MARGIN <= rank <= last + MARGIN]


class Ladder:
    """The items of one solve. `unit` is the room that one unit of an item takes."""

    def __init__(self, items: Items, numbers: Numbers) -> None:
        self.items = items
        self.unit = numbers.entries.take(items.entry) * items.signs
        self._measure(numbers)
        self.price = self.cost / np.minimum(-self.unit, -_LEAST)
        self.price[self.size <= TINY] = np.inf
        self._rung = self.price.argsort(axis=1).T + items.line_start

    def _measure(self, numbers: Numbers) -> None:
        self.cost, self._slack_cost, self.high, self.span = self.items.read(numbers)
        self.size = self.unit * self.span
        self.taken = np.vecdot(self.unit, self.high)

    def narrowed(self, numbers: Numbers) -> Ladder:
        """With narrower bounds each item keeps its rung, so that the LP's basis stays of use."""
        ladder = copy.copy(self)
        ladder._measure(numbers)
        return ladder

    def rungs(self, ranks: list[int]) -> Rungs:
        """`ranks` are neighbours, in any order. Those that are left out go into the end rungs."""
        at, first = self._rung[ranks], min(ranks)
        price, size = self.price.take(at), self.size.take(at)
        size[size <= TINY] = 0.0
        low, high, below = np.zeros(size.shape), size.copy(), 0.0
        if first:
            below, end = self.size.take(self._rung[:first]).sum(axis=0), ranks.index(first)
            low[end] = -below
            if (price[end] == np.inf).any():  # no item of its own, so the dearest below stands in
                prices = self.price.take(self._rung[: first + 1])
                price[end] = prices.max(
                    axis=0, where=prices < np.inf, initial=prices.min(initial=0)
                )
        above = np.vecdot(self.unit, self.span) - np.add.reduce(size) - below
        high[ranks.index(max(ranks))] += above * (above > TINY)
        price[price == np.inf] = 0.0
        return Rungs(price, low, high, size, self.taken - below, ranks)

    def lacking(self, rungs: Rungs, freed: np.ndarray) -> list[int]:
        """The ranks that the LP must see too, if it has gone beyond the ends of its rungs."""
        ranks, width = rungs.ranks, self.items.width
        low, high = ranks.index(first := min(ranks)), ranks.index(last := max(ranks))
        under = first > 0 and freed[low].min() < -TINY
        over = last < width - 1 and np.count_nonzero(freed[high] > rungs.size[high] + TINY)
        if not (under or over):
            return []
        room = self.taken - rungs.taken + freed.sum(axis=0)
        reached = (np.cumsum(self.size.take(self._rung), axis=0) < room).sum(axis=0)
        start = max(min(first, reached.min()) - MARGIN, 0) if under else first
        end = min(max(last, reached.max()) + MARGIN, width - 1) if over else last
        return [*range(start, first), *range(last + 1, end + 1)]

    def filled(self, numbers: Numbers, ranks: list[int], freed: np.ndarray) -> np.ndarray:
        """A point in which the items have given up the room that is freed on these rungs."""
        x, column = numbers.high.copy(), self.items.column
        if np.count_nonzero(used := freed > TINY):
            at = self._rung[ranks][used]
            x[column.take(at)] -= np.minimum(freed[used] / self.unit.take(at), self.span.take(at))
        if first := min(ranks):
            at = self._rung[:first]
            at = column.take(at[self.price.take(at) < np.inf])
            x[at] = numbers.low[at]
        if np.count_nonzero(self.cost > 0):  # an item that takes no room may still be unwanted
            at = column[(self.price == np.inf) & (self.cost > 0) & self.items.real]
            x[at] = numbers.low[at]
        return x

    def rounded(self, x: np.ndarray, trifle: float = 0.0, core: int = CORE) -> np.ndarray:
        """A feasible `x` with whole items, changed only in items and slack.

        If giving up each broken item whole costs less than a `trifle`, nothing better is sought.
        Else each row tries the combinations of its `core` items.
        """
        items, x = self.items, x.copy()
        given = self.high - x.take(items.column)
        broken = items.integer & (np.abs(given - np.rint(given)) > INTEGRAL)
        line, _ = at = broken.nonzero()
        rest = -given[at] % 1
        room = rest * self.unit[at]
        if (room * self._slack_cost[line] - rest * self.cost[at]).sum() < trifle:
            x[items.column[at]] -= rest
            np.add.at(x, items.slack[line], room)
            return x
        lines = np.unique(line)
        for start in range(0, len(lines), _ROWS_AT_ONCE):
            part = lines[start : start + _ROWS_AT_ONCE]
            whole, real = self._knapsack(part, given[part], broken[part], core), items.real[part]
            x[items.column[part][real]] = (self.high[part] - whole)[real]
            x[items.slack[part]] += ((whole - given[part]) * self.unit[part]).sum(axis=1)
        return x

    def _knapsack(
        self, lines: np.ndarray, given: np.ndarray, broken: np.ndarray, count: int
    ) -> np.ndarray:
        """Round up what is given up, then try every small change to the items nearest in price."""
        unit, span, integer = self.unit[lines], self.span[lines], self.items.integer[lines]
        usable = self.size[lines] > TINY
        price = np.where(usable, self.price[lines], 0.0)
        line = np.arange(len(lines))[:, None]
        marginal = price[line, broken.argmax(axis=1)[:, None]]
        whole = np.where(integer, np.ceil(given - INTEGRAL), given)
        regret = np.where(integer & usable, np.abs(price - marginal) * unit, np.inf)
        core = line, np.argsort(regret, axis=1, kind="stable")[:, :count]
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
