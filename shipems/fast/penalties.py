"""Reduced-cost penalties: a tighter bound than the LP's where loads are few and large.

Any plan costs the LP's optimum plus a penalty: each column's reduced cost, times how far it is
from the LP's value. No term of that sum is negative.

    the LP serves half of a 2 MW on-off load; a MW more from storage has a reduced cost of 0.3
    served whole, it needs 1 MW from storage: 0.3.  Shed, it leaves 1 MW of surplus: 0.5
    so this step costs every plan at least 0.3, and the steps' least penalties add up to a bound
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shipems.fast.program import Pattern
from shipems.fast.relaxation import Point

LISTED = 512  # combinations of each step's stepped loads: those of least penalty
KEPT = 24  # of which these fit the step best
MOST_MOVES = 24
TINY, NEVER = 1e-9, 1e30


class Steps:
    """The columns of each step's balance, with all zones added up. Tables have a line per step."""

    def __init__(self, pattern: Pattern) -> None:
        surplus, levels = pattern.named["surplus_mw"], pattern.named["level"]
        entry = pattern.first_entry(surplus)
        step_of_row, sign_of_row = np.full(pattern.rows, -1), np.zeros(pattern.rows)
        step_of_row[pattern.row_of[entry]] = np.arange(len(surplus))[:, None]
        sign_of_row[pattern.row_of[entry]] = pattern.sign[entry]
        self.sign = sign_of_row[pattern.row_of]  # of each entry, so that a load is positive

        step_of_entry = step_of_row[pattern.row_of]
        step = np.full(pattern.columns, -1)
        np.maximum.at(step, pattern.column_of, step_of_entry)
        in_two_steps = (step_of_entry >= 0) & (step_of_entry != step[pattern.column_of])
        entries = pattern.entries_per_column()
        # The steps' penalties add up only if no column is counted twice.
        self.separate = not in_two_steps.any() and bool((entries[surplus] == 1).all())

        self.stepped = levels[:, pattern.integer[levels[0]]]
        none = surplus[:, :0]
        self.soc = pattern.named.get("soc", none)
        flows = [pattern.named.get(name, none) for name in ("discharge_mw", "charge_mw")]
        self.storage = np.hstack(flows)
        step[self.stepped] = step[self.storage] = -1

        counts = np.bincount(step[step >= 0], minlength=len(surplus))
        place = np.arange(counts.max())
        self.is_other = place < counts[:, None]  # False in the padding
        first = np.count_nonzero(step < 0) + np.cumsum(counts) - counts
        self.others = np.argsort(step, kind="stable")[first[:, None] + place * self.is_other]
        self.is_free = self.is_other & (entries[self.others] == 1)  # no ramp can hold it back


@dataclass(frozen=True)
class Columns:
    """Some columns by step, seen from the LP's optimum."""

    mw: np.ndarray  # that one unit takes from the bus
    reduced_cost: np.ndarray
    below: np.ndarray  # how far each can fall
    above: np.ndarray  # and rise


class Margins:
    """Every column's `Columns` numbers at one optimum of the LP."""

    def __init__(self, steps: Steps, point: Point) -> None:
        program, pattern = point.program, point.program.pattern
        self.mw = np.bincount(pattern.column_of, steps.sign * program.entries, pattern.columns)
        self._reduced_cost = point.reduced_costs()
        self._below, self._above = point.x - program.low, program.high - point.x

    def of(self, at: np.ndarray, mw: np.ndarray) -> Columns:
        """The columns `at`, as if they took `mw` from the bus."""
        return Columns(mw, self._reduced_cost[at], self._below[at], self._above[at])


class Absorber:
    """The least penalty at which continuous columns absorb some MW, by step. It is convex."""

    def __init__(self, columns: Columns) -> None:
        self.most, up_slopes, up_offsets = _one_way(columns, columns.mw > 0)
        least, down_slopes, down_offsets = _one_way(columns, columns.mw <= 0)
        self.least = -least
        self.up, self.down = up_slopes[:, :1], -down_slopes[:, :1]  # the slopes next to 0
        self._slopes = np.hstack([up_slopes, -down_slopes]).T[:, :, None]
        self._offsets = np.hstack([up_offsets, down_offsets]).T[:, :, None]

    def penalty(self, mw: np.ndarray) -> np.ndarray:
        return self._if_possible(mw, (self._slopes * mw + self._offsets).max(axis=0, initial=0))

    def at_least(self, mw: np.ndarray) -> np.ndarray:
        """By the cheapest column alone, which is quicker and can only be too low."""
        return self._if_possible(mw, np.maximum(mw * self.up, mw * self.down))

    def _if_possible(self, mw: np.ndarray, penalty: np.ndarray) -> np.ndarray:
        penalty[(mw > self.most + 1e-7) | (mw < self.least - 1e-7)] = np.inf
        return penalty

    def nearest(self, mw: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(mw, self.least), self.most)


def _one_way(columns: Columns, rises: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With each column moved one way, cheapest first: the MW in all, and each straight piece."""
    size = np.abs(columns.mw)
    price = np.abs(columns.reduced_cost) / np.maximum(size, TINY)
    width = size * np.minimum(np.where(rises, columns.above, columns.below), 1e6)
    step = np.arange(len(size))[:, None]
    order = step, np.where(width > TINY, price, np.inf).argsort(axis=1)
    width = width[order]
    used = width > TINY
    slope = np.where(used, price[order], 0.0)
    offset = np.where(used, (slope * width).cumsum(axis=1) - slope * width.cumsum(axis=1), 0.0)
    return width.sum(axis=1, keepdims=True), slope, offset


class Combinations:
    """The best few choices of whole levels in each step: a knapsack, solved by listing.

    By step and choice, `penalty` is that of the loads, and `freed_mw` is what they leave to the
    rest. `least` is each step's least penalty in all, over listed and unlisted choices alike.
    """

    def __init__(self, steps: Steps, margins: Margins) -> None:
        loads = margins.of(steps.stepped, margins.mw[steps.stepped])
        other_mw = np.where(steps.is_other, margins.mw[steps.others], 0.0)
        rest_mw = np.hstack([margins.mw[steps.storage], other_mw])
        rest = Absorber(margins.of(np.hstack([steps.storage, steps.others]), rest_mw))

        # Every choice starts from the whole level below the LP's, and makes some of the moves.
        self._start = np.floor(loads.below + 1e-6) - loads.below
        self._moves, self._load, move_mw, move_penalty = _moves(loads, self._start)
        self._unlisted = np.full(len(move_mw), NEVER)  # no unlisted choice has a lower penalty
        penalty = np.zeros((len(move_mw), 1))
        freed_mw = -(loads.mw * self._start).sum(axis=1, keepdims=True)
        made = np.zeros(penalty.shape, dtype=np.int64)  # a bit for each move

        # Each move doubles the list, until no step's list has room for one so costly.
        for move in range(move_mw.shape[1]):
            if move == MOST_MOVES or (move_penalty[:, move] >= self._unlisted).all():
                self._unlisted = np.minimum(self._unlisted, move_penalty[:, move])
                break
            penalty = np.hstack([penalty, penalty + move_penalty[:, [move]]])
            freed_mw = np.hstack([freed_mw, freed_mw - move_mw[:, [move]]])
            made = np.hstack([made, made + (1 << move)])
            penalty, freed_mw, made = self._best(LISTED, penalty, [penalty, freed_mw, made])

        at_least = penalty + rest.at_least(freed_mw)
        self.penalty, self.freed_mw, self._made = self._best(
            KEPT, at_least, [penalty, freed_mw, made]
        )
        in_all = self.penalty + rest.penalty(self.freed_mw)
        self.least = np.minimum(in_all.min(axis=1), self._unlisted)

    def _best(self, count: int, score: np.ndarray, tables: list[np.ndarray]) -> list[np.ndarray]:
        """Keep the `count` choices of lowest score in each step. A score never flatters."""
        if score.shape[1] <= count:
            return tables
        ranked = score.argpartition(count, axis=1) + score.shape[1] * np.arange(len(score))[:, None]
        self._unlisted = np.minimum(self._unlisted, score.take(ranked[:, count]))
        return [table.take(ranked[:, :count]) for table in tables]

    def change(self, choice: np.ndarray) -> np.ndarray:
        """By how many levels each load moves from the LP's, for this choice in each step."""
        step = np.arange(len(choice))[:, None]
        moves, load = self._moves[:, :MOST_MOVES], self._load[:, :MOST_MOVES]
        made = (self._made[step, choice[:, None]] >> np.arange(moves.shape[1])) & 1
        change = self._start.copy()
        np.add.at(change, (step, load), moves * made)
        return change


def _moves(loads: Columns, start: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each load can move by 1, 2, 4, ... levels either way, and so reach any of its levels.

    Gives, by step and cheapest first: the levels moved, the load, the MW taken and the penalty.
    """
    down, up = np.rint(loads.below + start), np.floor(loads.above - start + 1e-6)
    sizes = 2 ** np.arange(int(np.log2((down + up).max() + 1)) + 1)
    room = np.stack([-down, up], axis=2)[..., None]
    moves = np.sign(room) * np.clip(np.abs(room) - sizes + 1, 0, sizes)
    per_load = moves[0, 0].size
    moves = moves.reshape(len(down), -1)

    mw = loads.mw.repeat(per_load, axis=1) * moves
    penalty = np.where(mw != 0, np.abs(loads.reduced_cost.repeat(per_load, axis=1) * moves), NEVER)
    order = penalty.argsort(axis=1, kind="stable")
    ranked = np.arange(len(down))[:, None], order
    return moves[ranked], order // per_load, mw[ranked], penalty[ranked]
