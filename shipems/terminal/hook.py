"""What a controller does with a terminal value: start it, and turn it into the window's numbers."""

from __future__ import annotations

import numpy as np

from shipems.errors import CaseError
from shipems.ship.case import Case
from shipems.ship.plant import Plant
from shipems.terminal.value import MAX_PIECES, EnergyValue, TerminalValue


def for_mission(terminal_value: TerminalValue, case: Case) -> TerminalValue:
    """The terminal value that one controller uses for one mission."""
    if isinstance(terminal_value, type) or not callable(terminal_value):
        raise CaseError(
            f"terminal_value = {terminal_value!r:.80} must be a function of (state, forecast), "
            "or an object such as shipems.terminal.ConstantPrice(0.2)."
        )
    if hasattr(terminal_value, "for_mission"):
        return terminal_value.for_mission(case)
    return terminal_value


def no_value(plant: Plant) -> dict[str, np.ndarray]:
    """Numbers of the right shapes, with which a window can be compiled."""
    return {
        "worth_widths": np.zeros(MAX_PIECES),
        "worth_prices": np.zeros(MAX_PIECES),
        "storage_counted": np.ones(len(plant.storage)),
    }


def window_numbers(plant: Plant, value: EnergyValue | None) -> dict[str, np.ndarray] | None:
    """Each piece's width in MW·steps and its price above f4's. None if that adds nothing."""
    if value is None:
        return None
    if not isinstance(value, EnergyValue):
        raise CaseError(f"A terminal value must return an EnergyValue or None, not {value!r:.80}.")
    numbers, units = no_value(plant), len(plant.storage)
    if value.units is not None:
        if len(value.units) != units:
            raise CaseError(
                f"EnergyValue.units has {len(value.units)} marks; "
                f"the ship has {units} storage units."
            )
        numbers["storage_counted"] = value.units.astype(float)

    capacity = (1 / plant.storage.soc_per_mw).sum()
    ends = np.minimum(value.energy_mj / plant.dt_s, capacity)
    widths = ends - np.append(0.0, ends[:-1])
    # f4 already rewards stored energy, and f2 will charge for taking it out.
    premium = value.prices - plant.stored_worth.max() - plant.settings.omega[0]
    adds = (premium > 0) & (widths > 0)
    if not adds.any():
        return None
    numbers["worth_widths"][: len(widths)] = np.where(adds, widths, 0.0)
    numbers["worth_prices"][: len(widths)] = np.maximum(premium, 0.0)
    return numbers
