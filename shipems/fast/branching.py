"""Diving, and a short branch and bound, on the warm LP: for starts and an extension's integers.

the LP runs 0.6 of a generator
a dive sets it to 1 and solves again, until all are whole: that gives a plan
branch and bound also solves with 0; the better of the two is a tighter bound than the LP's
"""

from __future__ import annotations

import heapq
from itertools import count

import numpy as np

from shipems.fast.program import fractional
from shipems.fast.relaxation import Point, Relaxation

DIVES = 8  # LPs in one dive, at most
BOLD_AFTER = 5  # of those, from when on every fraction is rounded at once


def better(first: Point | None, second: Point | None) -> Point | None:
    if first is None or (second and second.cost < first.cost):
        return second
    return first


def dive(lp: Relaxation, root: Point, at: np.ndarray) -> Point | None:
    """Round and solve again, until the columns `at` are whole. Loads go down, and all else up."""
    is_level = np.zeros(len(root.x), dtype=bool)
    is_level[root.program.pattern.named["level"]] = True
    point: Point | None = root
    for done in range(DIVES):
        if point is None or not fractional(point.x, at).size:
            return point
        split = fractional(point.x, at)
        if done < BOLD_AFTER:
            share = point.x[split] % 1
            split = split[is_level[split] | (share >= min(0.5, share.max()))]
        low = np.where(is_level[split], -np.inf, np.ceil(point.x[split]))
        high = np.where(is_level[split], np.floor(point.x[split]), np.inf)
        point = lp.solve_within(point, split, low, high)
    return point if point and not fractional(point.x, at).size else None


def branch_and_bound(
    lp: Relaxation, root: Point, at: np.ndarray, best: Point | None, allowed: float, nodes: int
) -> tuple[Point | None, float]:
    """Best first. Gives the best point with the columns `at` whole, and a bound on any other.

    It gives up as soon as it is too slow to close the distance within `nodes`.
    """
    step = root.program.pattern.step
    number = count()  # so that the heap never has to compare points
    open_nodes = [(root.cost, next(number), root)]
    for solved in range(0, nodes, 2):
        if not open_nodes:
            break
        if best:
            distance = best.cost - open_nodes[0][0]
            on_course = (best.cost - root.cost) * (1 - solved / nodes)
            if distance <= allowed or distance > on_course:
                break
        point = heapq.heappop(open_nodes)[2]
        # Branch on the most fractional column, and rather on a late one.
        split = fractional(point.x, at)
        score = np.abs(point.x[split] % 1 - 0.5) - step[split] / (step.max() + 1) / 2
        column = split[[score.argmin()]]
        value = point.x[column]
        for low, high in [(np.ceil(value), np.inf), (-np.inf, np.floor(value))]:
            child = lp.solve_within(point, column, low, high)
            if child and fractional(child.x, at).size:
                heapq.heappush(open_nodes, (child.cost, next(number), child))
            else:
                best = better(best, child)
    costs = [cost for cost, _, _ in open_nodes]
    return best, min([best.cost if best else np.inf, *costs])
