"""Warnings about weights that are valid, but unlikely to do what their owner meant."""

import logging
from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from shipems.ship.plant import Plant
from shipems.ship.weights import WEIGHT_SPAN

log = logging.getLogger("shipems")
DERIVE = "Or leave omega out, and it is derived from the case."


def advise(plant: Plant, options: Collection[str]) -> None:
    """Log what to know before a run, by a method that takes these `options` of `run`."""
    if log.isEnabledFor(logging.WARNING) and "solver" in options:
        for warning in _outbidding(plant):
            log.warning("Warning: %s", warning)


def warn_of_waste(plant: Plant) -> None:
    for warning in _wasteful(plant):
        log.warning("Warning: %s", warning)


def _outbidding(plant: Plant) -> Iterator[str]:
    """Compare what one MW for one step earns in each load with what else it can earn or cost."""
    loads, units = plant.loads, plant.storage
    omega1, omega2, _ = plant.settings.omega
    weight = plant.timeline()[1]
    earns = np.full(plant.demand_mw.shape, np.inf)
    wanted = (plant.demand_mw > 0) & (weight > 0)
    np.divide(weight * loads.rated_mw, plant.demand_mw, out=earns, where=wanted)
    earns = earns.min(axis=0)

    def losers(price: float) -> str:
        names = loads.names[earns < price]
        return ", ".join(map(repr, names[:5])) + (", ..." if len(names) > 5 else "")

    if len(units):
        kept = plant.stored_worth / units.soc_per_mw
        charging = kept * units.soc_in - omega1
        drawing = kept * units.soc_out + omega1
        levelling = drawing + omega2 * 100 * units.soc_out * _steps_apart(plant)
        for prices, harm, remedy in [
            (charging, "to charge {!r}", "lower alpha or the third omega"),
            (drawing, "to spare {!r}", "lower the first or the third omega"),
            (levelling, "to keep {!r} level with its kind", "lower the second omega"),
        ]:
            if outbid := losers(prices.max()):
                yield (
                    f"Loads {'are' if prices is charging else 'can be'} shed "
                    f"{harm.format(units.names[prices.argmax()])}: that is worth up to "
                    f"{prices.max():.3g} a MW, which outbids {outbid}. Raise those weights, or "
                    f"{remedy}. {DERIVE}"
                )
                break
    worth = weight.max(axis=0) * loads.rated_mw
    size = np.minimum(weight.max(axis=0), WEIGHT_SPAN * plant.least_weight) @ loads.rated_mw
    if len(hidden := loads.names[(worth > 0) & (worth < plant.settings.gap * size)]):
        yield (
            f"The allowed gap is worth more than all of {hidden[0]!r}, so a plan that sheds it may "
            f"count as optimal. Set gap = {worth[worth > 0].min() / size / 10:.0e} to prevent it."
        )
    if outbid := losers(plant.settings.surplus_cost):
        yield f"A MW of surplus costs more than it earns in {outbid}. Lower surplus_cost."


def _steps_apart(plant: Plant) -> np.ndarray:
    """For how many steps each unit can differ from its kind, summed over its partners.

    Twins that no event touches level each other at once. Any others may stay apart for good.
    """
    units, steps = plant.storage, len(plant.time_s)
    soc = pd.Series(plant.initial.soc).groupby(units.kind)
    apart = (soc.transform("max") - soc.transform("min")).to_numpy()
    closing = units.soc_in * np.minimum(units.max_mw, -units.min_mw) * 2
    table = units.table.drop(columns=["soc_initial", *["zone"] * (not len(plant.lines))])
    unlike = table.groupby("kind").transform("nunique", dropna=False).max(axis=1) > 1
    touched = pd.Series(units.names.isin(plant.case.events.device)).groupby(units.kind)
    brief = np.minimum(np.ceil(apart / np.maximum(closing, 1e-300)), steps)
    lasting = unlike.to_numpy() | touched.transform("any").to_numpy()
    return np.where(lasting, steps, brief) * (np.bincount(units.kind)[units.kind] - 1)


def _wasteful(plant: Plant) -> Iterator[str]:
    units, cost, stored = plant.storage, plant.settings.omega[0], plant.stored_worth
    for name, worth in zip(units.names, stored * units.soc_in / units.soc_per_mw, strict=True):
        if worth <= cost:
            yield (
                f"{name!r} never recharges unless a shortage is in sight: a stored MW earns "
                f"{worth:.3g} and charging costs {cost:.3g}. Raise its alpha or the third omega."
            )
    if len(stored) and np.ptp(stored) > 2 * cost:
        giver, taker = units.names[[stored.argmin(), stored.argmax()]]
        yield (
            f"{giver!r} is drained to charge {taker!r}: the move gains {np.ptp(stored):.3g} a MW "
            f"and costs {2 * cost:.3g}. Bring their alphas closer, or raise the first omega."
        )
