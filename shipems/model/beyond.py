"""Small additions to the paper's MILP: lines, and what a window leaves to the next."""

import cvxpy as cp
import numpy as np

from shipems.model.frame import Frame
from shipems.ship.storage import Storage


def lines(m: Frame) -> None:
    """A tiny reward on unused capacity keeps power from going round in loops.

    Only the capacity that could ever be of use counts, so a huge rating adds nothing.
    """
    plant, limit = m.plant, m.given("line_high")
    forward = m.variable("forward_mw", 0, limit, plant.unit_mw)
    back = m.variable("back_mw", 0, limit, plant.unit_mw)
    m.flow_mw = forward - back
    unused = cp.sum((m.given("line_useful") - forward - back) @ plant.lines.count)
    m.objective += plant.settings.tie_break * plant.least_weight / 100 * unused


def able_to_stop(m: Frame) -> None:
    """Ramping down by ρ a step for n more steps draws Δt·(n·P - ρ·n(n+1)/2); it must fit."""
    units, counts = m.plant.storage, braking_steps(m.plant.storage).astype(int)
    if counts.any():
        unit = np.repeat(np.arange(len(units)), counts)
        n = np.concatenate([np.arange(count) + 1 for count in counts])
        soc, coasting = m.variables["soc_percent"][-1, unit], cp.multiply(n, m.storage_mw[-1, unit])
        braked = units.ramp[unit] * n * (n + 1) / 2
        drawn = cp.multiply(100 * units.soc_out[unit], coasting - braked)
        stored = cp.multiply(100 * units.soc_in[unit], -coasting - braked)
        m.require(
            soc - drawn >= m.given("storage_stop_low", unit),
            soc + stored <= m.given("storage_stop_high", unit),
        )


def braking_steps(units: Storage) -> np.ndarray:
    """For how many steps each unit may still be running after it began to stop."""
    by_power = np.ceil(np.maximum(units.max_mw, -units.min_mw) / units.ramp) - 1
    by_energy = np.ceil(np.sqrt(2 / (units.soc_in * units.ramp)))
    return np.maximum(np.minimum(by_power, by_energy), 0)


def worth(m: Frame) -> None:
    """A concave reward on the energy left at the end: piece k is as wide as given, at its price."""
    units = m.plant.storage
    pieces = m.variable("worth", 0, m.given("worth_widths"), m.plant.unit_mw)
    lowest = m.derived(
        lambda inputs: (inputs["storage_counted"] * inputs["storage_soc_low"][-1])[units.rows]
    )
    percent = cp.multiply(m.given("storage_counted"), m.variables["soc_percent"][-1]) - lowest
    m.require(cp.sum(pieces) <= percent @ (units.count / (100 * units.soc_per_mw)))
    m.objective += m.given("worth_prices") @ pieces
