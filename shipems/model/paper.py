"""The paper's MILP for one window. It reads beside section 2 of the paper.

    maximise   f1 - ω1·f2 - ω2·f3 + ω3·f4 - surplus_cost·Σ surplus

Rows are steps and columns are devices. Storage power is positive when discharging, and SoC is in
percent at the end of a step. docs/model.md gives the reason for each departure from the paper.
"""

from typing import Any

import cvxpy as cp
import numpy as np

from shipems.model.frame import Frame


def loads(m: Frame) -> None:
    """f1 = Σ weight·rated·o, with o = level/n. A load of n steps has a whole level."""
    loads = m.plant.loads
    level = m.variable("level", 0, m.each_step(loads.levels), whole=loads.stepped)
    m.operability = m.times(level, 1 / loads.levels)
    m.served_mw = m.product("mw_per_level", level, m.plant.unit_mw)
    f1 = cp.vec(m.given("value_per_level"), order="F") @ cp.vec(level, order="F")
    m.objective += f1


def generators(m: Frame) -> None:
    """P_min ≤ P ≤ P_max, and the ramp limits."""
    limits = m.given("generator_low"), m.given("generator_high")
    m.generator_mw = m.variable("generator_mw", *limits, m.plant.unit_mw)
    ramp(m, "generator", m.generator_mw, m.plant.generators.slow)


def ramp(m: Frame, kind: str, power: Any, slow: np.ndarray) -> None:
    """-r·Δt ≤ P_t - P_(t-1) ≤ r·Δt, for the units too slow to cross their range in one step."""
    if slow.size:
        down, up, before = (m.given(f"{kind}_{part}", slow) for part in ("down", "up", "before"))
        change = m.variable(f"{kind}_change", down, up, defined=True)
        m.require(change == power[:, slow] - m.earlier(power[:, slow]) - before)


def storage(m: Frame) -> None:
    """SoC_t = SoC_(t-1) - Δt·P/E inside its band, and the three terms that care for the stores."""
    units, settings = m.plant.storage, m.plant.settings
    unit_mw = np.minimum(m.plant.unit_mw, 0.01 / units.soc_per_mw)
    discharge = m.variable("discharge_mw", 0, m.given("storage_out"), unit_mw)
    charge = m.variable("charge_mw", 0, m.given("storage_in"), unit_mw)
    band = m.given("storage_soc_low"), m.given("storage_soc_high")
    soc = m.variable("soc_percent", *band, 100 * units.soc_per_mw * unit_mw, defined=True)
    m.storage_mw, m.soc = discharge - charge, soc / 100

    drawn = m.times(discharge, 100 * units.soc_out) - m.times(charge, 100 * units.soc_in)
    m.require(soc == m.earlier(soc) + m.given("storage_soc_before") - drawn)
    ramp(m, "storage", m.storage_mw, units.slow)

    omega1, omega2, omega3 = settings.omega
    f2 = cp.sum((discharge + charge) @ units.count)  # Σ |P|
    f3 = imbalance(m, soc) if omega2 and units.pairs.size else 0
    f4 = soc[-1] @ (units.count * units.alpha)
    charge_early = (
        settings.tie_break * m.given("share_of_window")[:, 0] @ (soc @ (units.count * units.alpha))
    )
    m.objective += -omega1 * f2 - omega2 * f3 + omega3 * (f4 + charge_early)


def imbalance(m: Frame, soc: Any) -> Any:
    """f3 = Σ |SoC_l - SoC_m|, over the pairs of one kind while both are available."""
    pairs = m.plant.storage.pairs
    rows = m.plant.storage.rows[pairs]
    paired = m.derived(lambda inputs: inputs["storage_usable"][:, rows].min(axis=1))
    above, below = (cp.Variable(paired.shape, bounds=[0, 100]) for _ in range(2))
    m.require(soc[:, pairs[0]] - soc[:, pairs[1]] == above - below)
    return cp.vec(paired, order="F") @ cp.vec(above + below, order="F")


def balance(m: Frame) -> None:
    """In each zone, supply = load + surplus. With no lines the ship is one zone."""
    plant = m.plant
    sources = {
        plant.generators: m.generator_mw,
        plant.storage: m.storage_mw,
        plant.lines: m.flow_mw,
    }
    supply = sum(power @ kind.into_zones for kind, power in sources.items() if len(kind))
    unlimited = np.full((m.steps, len(plant.zones)), np.inf)
    surplus = m.variable("surplus_mw", 0, unlimited, plant.unit_mw)
    m.require(supply == m.served_mw @ plant.loads.into_zones + surplus)
    m.objective -= plant.settings.surplus_cost * cp.sum(surplus)
