"""A beam search that rounds the loads step by step, while storage absorbs the rounding error.

    in each of two steps the LP serves half of a 2 MW on-off load
    step 1: serve it, with 1 MW more from storage; or shed it, and charge 1 MW.  Both are kept
    step 2: the best follow-up of either is the opposite choice, which leaves the SoC as it was

It does not see ramp limits, so its answer is a guess. The LP then says what that is worth.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from shipems.fast.penalties import TINY, Absorber, Combinations, Margins, Steps

WIDTH = 48  # partial plans, each with another amount of energy carried
LEVEL_END = 1e-4  # of equal plans, prefer one that ends with the LP's SoC: other rows may mind


def guesses(
    steps: Steps, margins: Margins, choices: Combinations, mw_per_soc: np.ndarray
) -> Iterator[np.ndarray]:
    """Changes to the stepped loads' levels. `mw_per_soc` is what a unit of each SoC column holds.

    First all storage units absorb errors as one, and then only those that can give energy back.
    """
    everyone = np.ones(steps.soc.shape[1], dtype=bool)
    groups = [everyone]
    if everyone.size and not _can_give_back(steps, margins).all():
        groups.append(_can_give_back(steps, margins))
    for carries in groups:
        choice = _search(steps, margins, choices, np.where(carries, mw_per_soc, 0.0))
        if choice is not None:
            yield choices.change(choice)


def _can_give_back(steps: Steps, margins: Margins) -> np.ndarray:
    """The units that can move both ways in most steps. One held at full power cannot."""
    flows = margins.of(steps.storage, margins.mw[steps.storage])
    takes = flows.mw > 0
    by_unit = (len(takes), 2, -1)  # each has a column for discharging, and one for charging
    can_take = (np.where(takes, flows.above, flows.below) > 1e-6).reshape(by_unit).any(axis=1)
    can_give = (np.where(takes, flows.below, flows.above) > 1e-6).reshape(by_unit).any(axis=1)
    free_steps = (can_take & can_give).sum(axis=0)
    return free_steps >= 0.8 * free_steps.max()


def _search(
    steps: Steps, margins: Margins, choices: Combinations, mw_per_soc: np.ndarray
) -> np.ndarray | None:
    """The choice for each step. A unit with no `mw_per_soc` is used as if it had no SoC to mind."""
    storage_mw = margins.mw[steps.storage]
    carrying_mw = np.where(np.tile(mw_per_soc > 0, 2), storage_mw, 0.0)
    rest_mw = np.where(steps.is_free, margins.mw[steps.others], 0.0)
    rest_mw = np.hstack([storage_mw - carrying_mw, rest_mw])
    rest = Absorber(margins.of(np.hstack([steps.storage, steps.others]), rest_mw))
    if not mw_per_soc.size:  # with no storage, each step stands alone
        return (choices.penalty + rest.penalty(choices.freed_mw)).argmin(axis=1)
    power = Absorber(margins.of(steps.storage, carrying_mw))
    energy = Absorber(margins.of(steps.soc, np.broadcast_to(mw_per_soc, steps.soc.shape)))

    # What a choice frees goes first to storage, or first to the rest: whichever costs less.
    freed_mw = choices.freed_mw
    splits = [power.nearest(freed_mw), freed_mw - rest.nearest(freed_mw)]
    costs = [power.penalty(stored) + rest.penalty(freed_mw - stored) for stored in splits]
    stored_mw = np.where(costs[0] <= costs[1], splits[0], splits[1])
    return _best_path(stored_mw, choices.penalty + np.minimum(*costs), energy, rest)


def _best_path(
    stored_mw: np.ndarray, penalty: np.ndarray, energy: Absorber, rest: Absorber
) -> np.ndarray | None:
    """Go through the steps, and keep the best partial plan for each amount of energy carried."""
    bin_size = 3 * np.abs(stored_mw).max(axis=1).mean() / WIDTH + TINY
    # What storage cannot hold spills over to the rest.
    spill_down = np.where(rest.least < -TINY, rest.down, -1e9)
    spill_up = np.where(rest.most > TINY, rest.up, 1e9)
    by_step = np.hstack([energy.least, energy.most, energy.down, energy.up, spill_down, spill_up])

    carried, total = np.zeros(1), np.zeros(1)  # of each partial plan
    survivors = []
    for step, (least, most, down, up, under, over) in enumerate(by_step.tolist()):
        wanted = (carried[:, None] + stored_mw[step]).ravel()
        carried = np.minimum(np.maximum(wanted, least), most)
        spilt = wanted - carried
        total = (total[:, None] + penalty[step]).ravel()
        total += np.maximum(down * carried, up * carried)
        total += np.maximum(under * spilt, over * spilt)

        bins = np.minimum(np.maximum(carried / bin_size + WIDTH / 2, 0), WIDTH - 1).astype(np.intp)
        lowest, winner = np.full(WIDTH, 1e29), np.full(WIDTH, -1)
        np.minimum.at(lowest, bins, total)
        best_in_bin = (total == lowest[bins]).nonzero()[0]
        winner[bins[best_in_bin]] = best_in_bin
        winner = winner[winner >= 0]
        if not len(winner):
            return None
        carried, total = carried[winner], total[winner]
        survivors.append(winner)

    plan = int((total + LEVEL_END * np.abs(carried)).argmin())
    choice = np.zeros(len(survivors), dtype=int)
    for step in reversed(range(len(survivors))):
        plan, choice[step] = divmod(int(survivors[step][plan]), stored_mw.shape[1])
    return choice
