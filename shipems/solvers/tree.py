"""A short branch and bound on the warm LP, for the integers that rounding cannot settle."""

from __future__ import annotations

import heapq
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from shipems.solvers.ladder import INTEGRAL
from shipems.solvers.relaxation import Point, Relaxation

DIVES = 8


def broken(point: Point, at: np.ndarray) -> np.ndarray:
    """Those of the columns `at` that are not whole."""
    values = point.x[at]
    return at[np.abs(values - np.rint(values)) > INTEGRAL]


def within(lp: Relaxation, point: Point, at: np.ndarray, low: Any, high: Any) -> Point | None:
    """The optimum of the LP behind `point`, with the columns `at` kept to a narrower range."""
    numbers = point.numbers
    lows, highs = numbers.low.copy(), numbers.high.copy()
    lows[at], highs[at] = (np.clip(side, numbers.low[at], numbers.high[at]) for side in (low, high))
    numbers = replace(numbers, low=lows, high=highs)
    ladder = point.ladder.narrowed(numbers) if lp.items.is_item[at].any() else point.ladder
    return lp.solve(numbers, ladder=ladder)


def better(first: Point | None, second: Point | None) -> Point | None:
    return second if first is None or (second and second.cost < first.cost) else first


def dive(lp: Relaxation, point: Point | None, at: np.ndarray, falls: np.ndarray) -> Point | None:
    """Round and solve again until all are whole. The columns marked in `falls` are rounded down."""
    for left in reversed(range(DIVES)):
        if point is None or not len(loose := broken(point, at)):
            return point
        share = point.x[loose] % 1
        loose = loose[falls[loose] | (share >= min(0.5, share.max()) * (left > 2))]
        x = point.x[loose]
        low, high = np.where(falls[loose], [-np.inf + x, np.floor(x)], [np.ceil(x), np.inf + x])
        point = within(lp, point, loose, low, high)
    return point if point and not len(broken(point, at)) else None


def search(
    lp: Relaxation, root: Point, at: np.ndarray, best: Point | None, allowed: float, nodes: int
) -> tuple[Point | None, float]:
    """Best first. Gives the best point with the columns `at` whole, and a bound on any other.

    It gives up as soon as it is too slow to close the distance within `nodes`.
    """
    order = count()
    frontier = [(root.cost, next(order), root)]
    for node in range(0, nodes, 2):
        distance = (best.cost if best else np.inf) - (frontier[0][0] if frontier else np.inf)
        slow = best and node and distance > (best.cost - root.cost) * (1 - node / nodes)
        if not distance > allowed or slow:
            break
        point = heapq.heappop(frontier)[2]
        loose = broken(point, at)
        late = lp.matrices.step[loose] / (lp.matrices.step.max() + 1)
        column = loose[[(np.abs(point.x[loose] % 1 - 0.5) - late / 2).argmin()]]
        x = point.x[column]
        for low, high in [(np.ceil(x), np.inf), (-np.inf, np.floor(x))]:
            if child := within(lp, point, column, low, high):
                if len(broken(child, at)):
                    heapq.heappush(frontier, (child.cost, next(order), child))
                else:
                    best = better(best, child)
    return best, min([best.cost if best else np.inf, *(cost for cost, *_ in frontier)])
