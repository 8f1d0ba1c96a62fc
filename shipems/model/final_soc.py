"""A least SoC that is wanted at the mission's end."""

import cvxpy as cp
import numpy as np

from shipems.model.paper import Decisions, Part
from shipems.ship.plant import Plant


def final_soc(x: Decisions, plant: Plant) -> Part:
    """shortfall = Σ_e E·max(SoC^final - SoC_T, 0)

    It is a cost and not a constraint, so it can never make a window infeasible. A window that ends
    before the mission does cannot know of a later chance to charge, so it aims for the same SoC.
    """
    units = plant.storage
    wanted = np.flatnonzero(~np.isnan(units.soc_final))
    if not wanted.size:
        return Part()
    shortfall_mj = cp.pos(units.soc_final[wanted] - x.soc[-1, wanted]) @ units.energy_mj[wanted]
    weight = plant.settings.soc_final_weight / plant.dt_s
    return Part(terms={"soc_shortfall_mj": shortfall_mj}, weights={"soc_shortfall_mj": -weight})
