"""A window that would fill the memory is refused before anything is built."""

import numpy as np

from shipems.errors import CaseError
from shipems.ship.plant import Plant

MAX_VARIABLES = 3_000_000


def refuse_large(plant: Plant, steps: int) -> None:
    generators, units = plant.generators, plant.storage
    per_step = len(plant.loads) + len(plant.zones) + 4 * len(units)
    per_step += 2 * len(generators) + 2 * len(plant.lines)
    per_step += 5 * int(generators.stoppable.sum()) + len(generators.fuel.knot_mw)
    of_kind = np.bincount(units.kind)
    per_step += int((of_kind * (of_kind - 1)).sum())  # two rows for each pair in f3
    _refuse(f"a window of {steps:,} steps needs", steps * per_step)
    if plant.settings.safe_stop:
        rows = int(units.braking_steps.sum())
        _refuse("the storage ramps are so slow that the stopping rule needs", rows)


def _refuse(what: str, size: int) -> None:
    if size >= MAX_VARIABLES:
        raise CaseError(
            f"Too large: {what} {size:,} variables or rows; the limit is {MAX_VARIABLES:,}. "
            "Use RHO with a shorter horizon, a longer step (dt_s), or fewer devices."
        )
