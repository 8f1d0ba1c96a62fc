"""A least SoC that is wanted at the mission's end."""

from __future__ import annotations

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from shipems.model.paper import Data, Decisions, Part
from shipems.ship.plant import Conditions, Plant
from shipems.ship.signals import State


@dataclass(frozen=True)
class Given:
    soc_wanted: Data  # at the window's end; one row, with a column for each unit that has a target


def prepare(plant: Plant, state: State, ahead: Conditions, ends_mission: bool) -> Given:
    """A window that ends before the mission does aims for the same SoC, as it cannot count on a
    later chance to charge. If the generators are foreseen to fall short, it aims that much higher.
    """
    units = plant.storage
    has_target = ~np.isnan(units.soc_final)
    soc_wanted = units.soc_final[has_target]
    room = units.soc_max[has_target] - soc_wanted
    room_mw = (room / units.soc_out[has_target]).sum()  # for one step, at the bus
    if ends_mission or not room_mw:
        return Given(soc_wanted[None])

    # The window's mean demand is taken to go on.
    later_mw = plant.foreseen_mw[max(plant.step_of(state) + len(ahead), 0) :]
    short_mw = ahead.demand_mw.sum(axis=1).mean() - later_mw
    drawn_mw = short_mw.clip(units.min_mw[has_target].sum(), units.max_mw[has_target].sum())
    share = np.clip(drawn_mw.sum() / room_mw, 0, 1)
    return Given((soc_wanted + share * room)[None])


def final_soc(x: Decisions, plant: Plant, given: Given) -> Part:
    """shortfall = Σ_e E·max(SoC^wanted - SoC_T, 0)

    It is a cost and not a constraint, so it can never make a window infeasible.
    """
    units = plant.storage
    has_target = np.flatnonzero(~np.isnan(units.soc_final))
    below = cp.pos(given.soc_wanted[0] - x.soc[-1, has_target])
    shortfall_mj = below @ units.energy_mj[has_target]
    weight = plant.settings.soc_final_weight / plant.dt_s
    return Part(terms={"soc_shortfall_mj": shortfall_mj}, weights={"soc_shortfall_mj": -weight})
