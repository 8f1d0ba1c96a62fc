"""Coarse items: a tighter bound than the LP's, and a plan near it, with no branching.

Any point costs the LP's optimum plus its regret: each column's reduced cost, times how far it is
from the LP's value. No term of that sum is negative. Whole items cannot fill a step's room
exactly, so each step has a least regret of its own, and these add up to a bound. Stores can carry
one step's misfit to another, so a plan is found by going through the steps with a beam.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shipems.solvers.matrices import Matrices, Numbers
from shipems.solvers.program import Program

LISTED = 512  # combinations of each step's items: those of least regret
KEPT = 24  # of which these fit the step best
BEAM = 48  # partial plans, each with another amount carried
SUMS = 1500  # partial sums at which the search for a bound is given up
_LEVEL_END = 1e-4  # of equal plans, prefer one that ends with the LP's stores: other rows may mind
_TINY, _NEVER, _MOST_MOVES = 1e-9, 1e30, 24


@dataclass(frozen=True)
class Columns:
    """Some columns by step: the room that one unit takes, its reduced cost, and its leeway."""

    room: np.ndarray
    reduced: np.ndarray
    below: np.ndarray
    above: np.ndarray


class Slopes:
    """The least regret at which continuous columns can take up an amount of room, by step."""

    def __init__(self, columns: Columns) -> None:
        size, takes = np.abs(columns.room), columns.room > 0
        price = np.abs(columns.reduced) / np.maximum(size, _TINY)
        step, sides = np.arange(len(size))[:, None], []
        for sign, ways in [(1, takes), (-1, ~takes)]:
            width = size * np.minimum(np.where(ways, columns.above, columns.below), 1e6)
            order = step, np.where(width > _TINY, price, np.inf).argsort(axis=1)
            width, used = width[order], width[order] > _TINY
            slope = price[order] * used
            offset = ((slope * width).cumsum(axis=1) - slope * width.cumsum(axis=1)) * used
            sides.append((sign * slope, offset, sign * width.sum(axis=1, keepdims=True)))
        slopes, offsets, (self.most, self.least) = zip(*sides, strict=True)
        self.up, self.down = (slope[:, :1] for slope in slopes)
        self._slope, self._offset = (np.hstack(each).T[:, :, None] for each in (slopes, offsets))

    def __call__(self, room: np.ndarray, roughly: bool = False) -> np.ndarray:
        """`roughly` goes by the cheapest column alone, which can only be too low."""
        if roughly:
            regret = np.maximum(room * self.up, room * self.down)
        else:
            regret = (self._slope * room + self._offset).max(axis=0, initial=0)
        regret[(room > self.most + 1e-7) | (room < self.least - 1e-7)] = np.inf
        return regret

    def nearest(self, room: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(room, self.least), self.most)


class Carriers(NamedTuple):
    """What takes up a step's misfit. A store left among the `others` has no level to mind."""

    flows: Slopes
    others: Slopes
    sure: Slopes  # those of the others that no ramp or other row can hold back
    levels: Slopes


class Steps:
    """Where each step's columns are. All the rows in which its slack stands are added up."""

    def __init__(self, program: Program, matrices: Matrices) -> None:
        where, self._matrices = matrices.where, matrices
        slack, items = where[program.slack.id], where[program.items.id]
        step_of, sign = np.full(matrices.rows, -1), np.zeros(matrices.rows)
        own = matrices.starts[slack]  # a slack's first entry is in its own row
        step_of[matrices.row_of[own]] = np.arange(len(slack))[:, None]
        sign[matrices.row_of[own]] = matrices.signs[own]
        self._sign = sign[matrices.row_of]
        self.whole = items[:, matrices.integer[items[0]]]

        step = np.full(matrices.columns, -1)
        np.maximum.at(step, matrices.column_of, step_of[matrices.row_of])
        step[self.whole] = -1
        self._stores = stores = program.stores
        self._flows = self._levels = slack  # with no stores these stand in, and have no room
        self._level_room = np.zeros(slack.shape)
        if stores:
            self._flows = np.hstack([where[flow.id] for flow in stores.flows])
            self._levels = where[stores.level.id]
            self._level_room = (
                stores.room * matrices.unit[self._levels] / matrices.unit[slack[0, 0]]
            )
            step[self._flows] = -1
        counts = np.bincount(step[step >= 0])
        place = np.arange(counts.max())
        self._real = place < counts[:, None]
        first = (step < 0).sum() + np.cumsum(counts) - counts
        self._others = np.argsort(step, kind="stable")[first[:, None] + place * self._real]
        self._alone = np.diff(matrices.starts)[self._others] == 1

    def regrets(
        self, numbers: Numbers, x: np.ndarray, reduced: np.ndarray
    ) -> tuple[Regrets, Iterator[Carriers]]:
        """The carriers are first all stores as one, and then only those that are free to trade."""
        room = np.bincount(self._matrices.column_of, self._sign * numbers.entries, len(x))

        def columns(at: np.ndarray, taken: np.ndarray) -> Columns:
            return Columns(taken, reduced[at], x[at] - numbers.low[at], numbers.high[at] - x[at])

        flows, others = room[self._flows] * bool(self._stores), room[self._others] * self._real
        both = np.hstack([self._flows, self._others])

        def carriers(trades: np.ndarray) -> Carriers:
            carried = flows * np.resize(trades, flows.shape)
            return Carriers(
                Slopes(columns(self._flows, carried)),
                Slopes(columns(both, np.hstack([flows - carried, others]))),
                Slopes(columns(both, np.hstack([flows - carried, others * self._alone]))),
                Slopes(columns(self._levels, self._level_room * trades)),
            )

        def choices() -> Iterator[Carriers]:
            yield carriers(np.ones(stores := self._levels.shape[1]))
            if not (trades := _trading(columns(self._flows, flows), stores)).all():
                yield carriers(trades)

        every = Slopes(columns(both, np.hstack([flows, others])))
        return Regrets(columns(self.whole, room[self.whole]), every), choices()


def _trading(flows: Columns, stores: int) -> np.ndarray:
    """The stores that can give back what they take up. One held at full power mostly cannot."""
    ways = np.where(flows.room > 0, [flows.below, flows.above], [flows.above, flows.below]) > 1e-6
    steps = ways.reshape(2, len(flows.room), -1, stores).any(axis=2).all(axis=0).sum(axis=0)
    return steps >= 0.8 * steps.max()


class Regrets:
    """The best few combinations of each step's whole items, and each step's `least` regret."""

    def __init__(self, items: Columns, both: Slopes) -> None:
        # From the whole number below the LP's value, an item moves by 1, 2, 4, ... either way.
        down = np.floor(items.below + 1e-6)
        self._start = down - items.below
        bits = 2 ** np.arange(int(np.log2((items.below + items.above).max() + 1)))
        bits = np.append(bits, 2 * bits.max(initial=0) or 1)
        ways = np.stack([-down, np.floor(items.above - self._start + 1e-6)], axis=2)[..., None]
        moves = np.sign(ways) * np.clip(np.abs(ways) - bits + 1, 0, bits)
        each, moves = moves[0, 0].size, moves.reshape(len(down), -1)
        room, price = (rows.repeat(each, axis=1) * moves for rows in (items.room, items.reduced))
        price = np.where(room != 0, np.abs(price), _NEVER)
        step, order = np.arange(len(down))[:, None], price.argsort(axis=1, kind="stable")
        self._moves, self._item = moves[step, order], order // each
        room, price = room[step, order], price[step, order]

        # Each move doubles the list, until no step's list has room for one so dear.
        regret, taken = np.zeros((len(down), 1)), np.zeros((len(down), 1), dtype=np.int64)
        freed = -(items.room * self._start).sum(axis=1, keepdims=True)
        self._unlisted = np.full(len(down), _NEVER)
        for move in range(price.shape[1]):
            if move == _MOST_MOVES or (price[:, move] >= self._unlisted).all():
                self._unlisted = np.minimum(self._unlisted, price[:, move])
                break
            lists = [(regret, price[:, [move]]), (freed, -room[:, [move]]), (taken, 1 << move)]
            regret, freed, taken = (np.hstack([old, old + more]) for old, more in lists)
            regret, freed, taken = self._best(regret, LISTED, regret, freed, taken)
        rough = regret + both(freed, roughly=True)
        self._regret, self._freed, self._taken = self._best(rough, KEPT, regret, freed, taken)
        self.least = np.minimum((self._regret + both(self._freed)).min(axis=1), self._unlisted)

    def _best(self, score: np.ndarray, count: int, *tables: np.ndarray) -> list[np.ndarray]:
        """The `count` of lowest score in each row. No other can have less regret than its score."""
        if score.shape[1] <= count:
            return list(tables)
        ranked = score.argpartition(count, axis=1) + score.shape[1] * np.arange(len(score))[:, None]
        self._unlisted = np.minimum(self._unlisted, score.take(ranked[:, count]))
        return [table.take(ranked[:, :count]) for table in tables]

    def summed(self, carriers: Carriers, hoped: float) -> float:
        """A bound on all regret, up to the one `hoped` for, from where the stores run out.

        Whatever room the steps up to there leave over or lack in all, the stores' level or the
        other columns must take up. That is one knapsack, solved by listing its partial sums.
        """
        flows, others, _, levels = carriers
        up, down = (
            np.where(np.abs(reach) > _TINY, np.abs(slope), _NEVER)
            for reach, slope in [(levels.most, levels.up), (levels.least, levels.down)]
        )
        end = int(np.minimum(up, down).argmax()) + 1
        sides = []
        for of_level, own, slope, reach in [
            (up, flows.up, others.up, others.most),
            (down, flows.down, others.down, others.least),
        ]:
            other = np.where(np.abs(reach) > _TINY, np.abs(slope), _NEVER)[:end]
            passing = np.minimum(np.abs(own[:end]), other)
            sides.append((passing, min(of_level[end - 1, 0], (other - passing).min())))
        (passing_up, over), (passing_down, under) = sides
        freed = self._freed[:end]
        regret = self._regret[:end] + np.maximum(passing_up * freed, -passing_down * freed)
        lowest = np.minimum(regret.min(axis=1), self._unlisted[:end])
        base = lowest.sum() + self.least[end:].sum()
        limit = min(hoped - base, (self._unlisted[:end] - lowest).min())

        sums, totals = np.zeros(1), np.zeros(1)
        for options, extra in zip(freed, regret - lowest[:, None], strict=True):
            total = (totals[:, None] + extra).ravel()
            cheap = (total < limit).nonzero()[0]
            room = (sums[:, None] + options).take(cheap)
            order = room.argsort()[::-1]
            sums, totals = room[order], total[cheap[order]]
            if (
                over < _NEVER
            ):  # a sum is of no use if a larger one can waste the difference for less
                wasted = totals + over * sums
                useful = wasted <= np.minimum.accumulate(wasted)
                sums, totals = sums[useful], totals[useful]
            if len(sums) > SUMS:
                return 0.0
        ends = totals + np.maximum(over * (sums - 1e-7), -under * (sums + 1e-7)).clip(0)
        return float(base + ends.min(initial=limit))

    def plan(self, carriers: Carriers) -> np.ndarray | None:
        """How far to move each whole item. It is a guess, as ramps and the like are not seen."""
        (flows, _, others, levels), freed = carriers, self._freed
        # The room that a combination frees goes first to the stores or first to the rest.
        shares = [flows.nearest(freed), freed - others.nearest(freed)]
        costs = [flows(share) + others(freed - share) for share in shares]
        carried, regret = np.where(costs[0] <= costs[1], *shares), self._regret + np.minimum(*costs)
        width = 3 * np.abs(carried).max(axis=1).mean() / BEAM + _TINY
        spill = [
            np.where(np.abs(reach) > _TINY, slope, sign * 1e9)
            for reach, slope, sign in [(others.most, others.up, 1), (others.least, others.down, -1)]
        ]
        table = np.hstack([levels.least, levels.most, levels.down, levels.up, spill[1], spill[0]])

        held, total, trail = np.zeros(1), np.zeros(1), []
        for step, (least, most, down, up, spill_down, spill_up) in enumerate(table.tolist()):
            wanted = (held[:, None] + carried[step]).ravel()
            held = np.minimum(np.maximum(wanted, least), most)
            wanted -= held
            total = (total[:, None] + regret[step]).ravel()
            total += np.maximum(down * held, up * held)
            total += np.maximum(spill_down * wanted, spill_up * wanted)
            place = np.minimum(np.maximum(held / width + BEAM / 2, 0), BEAM - 1).astype(np.intp)
            lowest, chosen = np.full(BEAM, 1e29), np.full(BEAM, -1)
            np.minimum.at(lowest, place, total)
            winners = (total == lowest[place]).nonzero()[0]
            chosen[place[winners]] = winners
            if not len(chosen := chosen[chosen >= 0]):
                return None
            held, total = held[chosen], total[chosen]
            trail.append(chosen)

        total += _LEVEL_END * np.abs(held)
        at, picks = int(total.argmin()), np.zeros(len(trail), dtype=int)
        for step in reversed(range(len(trail))):
            at, picks[step] = divmod(int(trail[step][at]), carried.shape[1])
        steps = np.arange(len(trail))[:, None]
        taken = self._taken[steps, picks[:, None]] >> np.arange(_MOST_MOVES) & 1
        moves = self._moves[:, :_MOST_MOVES]
        change = self._start.copy()
        np.add.at(change, (steps, self._item[:, :_MOST_MOVES]), moves * taken[:, : moves.shape[1]])
        return change
