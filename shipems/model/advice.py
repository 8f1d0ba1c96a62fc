"""Warnings about weights that are valid, but unlikely to do what their owner meant."""

import numpy as np

from shipems.ship.case import Case
from shipems.ship.plant import Plant


def weight_warnings(case: Case) -> list[str]:
    """Compare what one MW for one step is worth in each store and in each load."""
    plant = Plant(case)
    cost, _, omega3 = case.settings.omega
    stored = omega3 * plant.alpha * 100 * plant.soc_per_mw
    peak = case.demand.max().to_numpy()
    served = np.divide(plant.value, peak, out=np.full(len(peak), np.inf), where=peak > 0)
    warnings = []
    for name, worth in zip(case.storage.index, stored, strict=True):
        if worth <= cost:
            warnings.append(
                f"{name!r} never recharges unless a shortage is in sight: a stored MW earns "
                f"{worth:.3g} and charging costs {cost:.3g}. Raise its alpha or the third omega."
            )
        if len(losers := case.loads.index[served < worth - cost]):
            listed = ", ".join(map(repr, losers[:5])) + (", ..." if len(losers) > 5 else "")
            warnings.append(
                f"Loads are shed to charge {name!r}: a stored MW nets {worth - cost:.3g}, more "
                f"than it earns in {listed}. Raise those weights, or lower alpha or the third "
                "omega."
            )
    if len(stored) and np.ptp(stored) > 2 * cost:
        giver, taker = case.storage.index[[stored.argmin(), stored.argmax()]]
        warnings.append(
            f"{giver!r} is drained to charge {taker!r}: the move gains {np.ptp(stored):.3g} a MW "
            f"and costs {2 * cost:.3g}. Bring their alphas closer, or raise the first omega."
        )
    return warnings
