"""The value of stored energy at one window's end, and the simplest terminal value."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from shipems.errors import CaseError
from shipems.ship.signals import Forecast, State, checked

MAX_PIECES = 40  # every window has room for this many, so that it is compiled once


@dataclass(frozen=True, init=False, eq=False)
class EnergyValue:
    """A concave, piecewise-linear value of the usable energy: what is stored above `soc_min`.

    Piece k ends at `energy_mj[k]`, and the first begins at 0. The last may end at infinity.
    `prices[k]` is in the unit of the loads' weights: the window keeps that piece in storage rather
    than serve a load of lower weight. `units` marks the storage units that count; None means all.
    """

    energy_mj: np.ndarray
    prices: np.ndarray
    units: np.ndarray | None

    def __init__(
        self, energy_mj: ArrayLike, prices: ArrayLike, units: ArrayLike | None = None
    ) -> None:
        pieces = np.size(prices)
        if not 1 <= pieces <= MAX_PIECES:
            raise CaseError(f"An EnergyValue has 1 to {MAX_PIECES} pieces, not {pieces}.")
        prices = checked("EnergyValue.prices", prices, (pieces,), 0.0)
        energy_mj = checked("EnergyValue.energy_mj", energy_mj, (pieces,), 0.0, np.inf)
        if (energy_mj[1:] < energy_mj[:-1]).any():
            raise CaseError(
                f"EnergyValue.energy_mj must not fall, but is {energy_mj}. "
                "Give where each piece ends, not its width."
            )
        rises = np.flatnonzero(prices[1:] > prices[:-1] + 1e-9 * prices.max())
        if rises.size:
            piece = rises[0]
            raise CaseError(
                f"An EnergyValue must be concave, but its price rises from {prices[piece]:g} to "
                f"{prices[piece + 1]:g} at {energy_mj[piece]:g} MJ. Put the highest price first."
            )
        if units is not None:
            units = checked("EnergyValue.units", units, (np.size(units),), 0, 1) > 0.5
        vars(self).update(energy_mj=energy_mj, prices=prices, units=units)


TerminalValue = Callable[[State, Forecast], EnergyValue | None]


class ConstantPrice:
    """Every stored MJ has one price, so loads of lower weight are never served from storage."""

    def __init__(self, price: float) -> None:
        self._value = EnergyValue(energy_mj=[np.inf], prices=[price])

    def __call__(self, _state: State, _forecast: Forecast) -> EnergyValue:
        return self._value
