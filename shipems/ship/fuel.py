"""Fuel curves: kg/s against MW, from the g/kWh that makers print."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

CO2_PER_KG = 3.206  # of marine diesel; IMO resolution MEPC.308(73)


class Curves:
    """The true curve of each set, and its lower convex hull between `min_mw` and `max_mw`.

    The hull is `base + slope·P`, plus `bend·max(P - knot, 0)` for each of its `kinks`.
    """

    def __init__(self, sets: pd.DataFrame) -> None:
        sfoc = sets.filter(regex="^sfoc_")
        shares = np.array([float(name.removeprefix("sfoc_")) / 100 for name in sfoc])
        self._points: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self.base, self.slope, self.steepest = np.zeros((3, len(sets)))
        kinks: list[tuple[int, float, float]] = []
        ranges = zip(sfoc.to_numpy(float), sets.min_mw, sets.max_mw, strict=True)
        for row, (printed, low, high) in enumerate(ranges):
            if high and (given := np.isfinite(printed)).any():
                mw = shares[given] * high
                self._points[row] = mw, flow = _extended(mw, mw * printed[given] / 3600, high)
                at = np.unique(np.append(mw.clip(low, high), [low, high]))
                at = np.append(at, high * 1.001) if low == high else at
                rise, run = np.diff(np.interp(at, mw, flow)), np.diff(at)
                slopes = isotonic_regression(rise / run, weights=run).x
                self.base[row] = np.interp(low, mw, flow) - slopes[0] * low
                self.slope[row], self.steepest[row] = slopes[0], slopes[-1]
                bends = zip(at[1:-1], np.diff(slopes), strict=True)
                kinks += [(row, knot, bend) for knot, bend in bends if bend > 1e-9 * slopes[-1]]
        self.kinks = np.array(kinks, dtype=[("set", int), ("knot", float), ("bend", float)])

    def __bool__(self) -> bool:
        return bool(self._points)

    def flow(self, power_mw: np.ndarray) -> np.ndarray:
        """The kg/s of running sets, on their true curves. The last axis is the sets."""
        flow = np.zeros(power_mw.shape)
        for row, points in self._points.items():
            flow[..., row] = np.interp(power_mw[..., row], *points)
        return flow


def _extended(mw: np.ndarray, flow: np.ndarray, high: float) -> tuple[np.ndarray, np.ndarray]:
    """The curve goes straight on past its points, but not below 0. One point alone starts at 0."""
    if len(mw) == 1:
        mw, flow = np.append(0, mw), np.append(0, flow)
    first, last = (np.diff(flow) / np.diff(mw))[[0, -1]]
    zeros = [
        x - y / slope
        for x, y, slope in [(mw[0], flow[0], first), (mw[-1], flow[-1], last)]
        if slope
    ]
    at = np.unique(np.clip([0, *mw, *zeros, np.inf], 0, 2 * max(high, mw[-1])))
    beyond = first * np.minimum(at - mw[0], 0) + last * np.maximum(at - mw[-1], 0)
    return at, np.maximum(np.interp(at, mw, flow) + beyond, 0.0)
