"""Diving on the warm LP: a plan for the starts, and for an extension's integers.

    the LP runs 0.6 of one generator, and 0.1 of another
    set the first to 1, and solve again: the second falls to 0
    all are whole, so this is a plan

Its distance from the first LP is its gap.
"""

from __future__ import annotations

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
