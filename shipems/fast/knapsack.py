"""A core knapsack: only the few loads nearest in price to the LP's split load are searched.

1.5 MW must go; the core has loads of 1 MW at 0.10 a MW, and of 2 MW at 0.11
shedding both costs 0.32, and the larger alone 0.22; the smaller alone is too little
so the larger is shed, and a continuous load that was shed takes back the spare 0.5 MW
"""

from __future__ import annotations

from itertools import product

import numpy as np

from shipems.fast.merit_order import TINY, MeritOrder

CORE = 5  # loads whose combinations are tried
_MOVES = np.array(list(product(range(3), repeat=CORE)), dtype=float).T  # each has three levels

Cells = tuple[np.ndarray, np.ndarray]  # an index that picks some loads in each row


class Knapsack:
    """For some balance `rows` at once. Tables are by row and load, and count in levels.

    `shed` is what the LP sheds, and `split` marks the stepped loads for which that is not whole.
    """

    def __init__(
        self, order: MeritOrder, rows: np.ndarray, shed: np.ndarray, split: np.ndarray
    ) -> None:
        self._row = np.arange(len(rows))[:, None]
        self._shed, self._split = shed, split
        self._level_mw, self._levels = order.level_mw[rows], order.levels[rows]
        sheddable, integer = order.sheddable_mw[rows] > TINY, order.loads.integer[rows]
        self._stepped, self._continuous = sheddable & integer, sheddable & ~integer
        self._price = np.where(sheddable, order.price[rows], 0.0)
        self._rounded_up = np.where(split, np.ceil(shed), np.where(integer, np.rint(shed), shed))

    def best(self, count: int, surplus_price: np.ndarray) -> np.ndarray:
        """The levels to shed, with a core of `count` loads. The surplus has this cost per MW."""
        price, level_mw, row = self._price, self._level_mw, self._row
        core = self._core(count)
        change = self._choices(core)  # by row, load and choice

        # By row and choice: its cost, and by how much it sheds more than the LP does.
        cost_and_mw = np.stack([price[core] * level_mw[core], level_mw[core]], axis=1)
        cost, spare_mw = (cost_and_mw @ change).swapaxes(0, 1)
        spare_mw += ((self._rounded_up - self._shed) * level_mw).sum(axis=1, keepdims=True)

        # The cheapest continuous load that is served can give what is short.
        served_mw = np.where(self._continuous, (self._levels - self._shed) * level_mw, 0.0)
        giver = row, np.where(served_mw > TINY, price, np.inf).argmin(axis=1)[:, None]
        given_mw = np.maximum(-spare_mw, 0)
        cost += price[giver] * given_mw
        cost[given_mw > served_mw[giver] + TINY] = np.inf

        # The most valuable one that is shed can take what is spare. The rest is surplus.
        shed_mw = np.where(self._continuous, self._shed * level_mw, 0.0)
        taker = row, np.where(shed_mw > TINY, price, -np.inf).argmax(axis=1)[:, None]
        taken_mw = np.clip(spare_mw, 0, shed_mw[taker])
        cost -= price[taker] * taken_mw
        cost += surplus_price[:, None] * (spare_mw + given_mw - taken_mw)

        choice = cost.argmin(axis=1)
        best = row, choice[:, None]
        shed = self._rounded_up.copy()
        shed[core] += change[row[:, 0], :, choice]
        given_mw = np.minimum(given_mw[best], served_mw[giver])
        shed[giver] += given_mw / np.maximum(level_mw[giver], TINY)
        shed[taker] -= taken_mw[best] / np.maximum(level_mw[taker], TINY)
        return shed

    def _core(self, count: int) -> Cells:
        """The stepped loads that it costs least to change, at the price of the split load."""
        marginal = self._price[self._row, self._split.argmax(axis=1)[:, None]]
        penalty = np.where(self._stepped, np.abs(self._price - marginal) * self._level_mw, np.inf)
        return self._row, np.argsort(penalty, axis=1, kind="stable")[:, :count]

    def _choices(self, core: Cells) -> np.ndarray:
        """Every change in which each load of the core takes one of three levels around its own."""
        own, levels, free = self._rounded_up[core], self._levels[core], self._stepped[core]
        lowest = np.where(free, np.clip(own - 1, 0, np.maximum(levels - 2, 0)), own)
        reach = np.where(free, levels - lowest, 0.0)
        count = own.shape[1]
        moves = np.minimum(_MOVES[CORE - count :, : 3**count], reach[:, :, None])
        return moves + (lowest - own)[:, :, None]
