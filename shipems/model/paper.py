"""The paper's MILP for one window. Numbers in brackets are the paper's equations.

    maximise   f1 - ω1·f2 - ω2·f3 + ω3·f4 - surplus_cost·surplus                (3), (26), (32)

The functions `loads`, `generators`, `storage` and `balance` each give a part, and `problem` is made
of them all. Fixed-horizon optimisation (FHO) solves it once, with a window as long as the mission.
Receding-horizon optimisation (RHO) solves it at every time step, with a window of N_p steps.

Every array has a column for each device, and either a row for each time step or one row for all.
Units are MW, MJ and seconds. The paper's ESS are called storage here. Each place where we change
a printed equation is marked "Departure", with the number that it has in docs/model.md.

Three equations are scores and no part of the MILP: the operability (1), which is f1 over its
largest value; the function (31), by which ω is tuned; and RHO's loss of f1 against FHO, (38).
"""

from __future__ import annotations

from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np

Data = np.ndarray | cp.Expression  # numbers, or a cvxpy parameter that holds them


@dataclass(frozen=True)
class Ratings:
    """What stays the same in every window."""

    dt_s: float  # Δt, the length of a time step
    omega: tuple[float, ...]  # ω1, ω2 and ω3
    surplus_cost: float  # of one MW that is made but not used, for one step

    rated_mw: np.ndarray  # P^rated of each load
    stepped: np.ndarray  # True for a load that is shed in whole levels: the paper's "step load"
    levels: np.ndarray  # n = 1/Δo of such a load, and 1 for any other

    energy_mj: np.ndarray  # E, the capacity of each storage unit
    alpha: np.ndarray  # α, the weight of each unit's final SoC; the paper gives no value
    pairs: np.ndarray  # two rows, l and m: the two units in each pair that f3 compares

    # A row for each device, with 1 in the column of its zone. Each zone has its own balance.
    # The paper has one balance for the whole ship, and then there is one column.
    load_zones: np.ndarray
    generator_zones: np.ndarray
    storage_zones: np.ndarray


@dataclass(frozen=True)
class Given:
    """What one window is told.

    The weights and the limits have a row for each step, so that priorities may change and devices
    may trip. In the paper neither happens, and all those rows are the same.
    """

    demand_mw: Data  # P^L, the power that each load asks for
    weight: Data  # w, the importance of each load

    generator_min_mw: Data  # P_g^min
    generator_max_mw: Data  # P_g^max
    generator_min_mw_per_s: Data  # r_g^min, which is negative
    generator_max_mw_per_s: Data  # r_g^max
    generator_before_mw: Data  # P^G in the step before the window; one row

    storage_min_mw: Data  # P_e^min, which is negative: the fastest charging
    storage_max_mw: Data  # P_e^max
    storage_min_mw_per_s: Data  # r_e^min, which is negative
    storage_max_mw_per_s: Data  # r_e^max
    storage_before_mw: Data  # P^E in the step before the window; one row

    soc_min: Data  # SoC^min, as a fraction
    soc_max: Data  # SoC^max
    soc_before: Data  # the SoC when the window begins; one row
    paired: Data  # by step and pair: True while both units are available


class Decisions:
    """The variables x of (4), (27) and (33), and the quantities that follow from them."""

    def __init__(self, ship: Ratings, given: Given) -> None:
        steps, loads = given.demand_mw.shape
        generators, zones = ship.generator_zones.shape
        units = len(ship.storage_zones)

        # (13), (23): a stepped load takes a whole level from 0 to n, and o = level·Δo = level/n.
        # In (22) and (23) the paper writes o for the level, and ô for the operability.
        # Using this o in f1 and in the balance scales ŵ and P^L by Δo, which is (20) and (21).
        stepped_cells = np.nonzero(np.tile(ship.stepped, (steps, 1)))  # as rows and columns
        integer = stepped_cells if ship.stepped.any() else False
        self.level = cp.Variable((steps, loads), name="level", integer=integer)
        self.operability = cp.multiply(self.level, 1 / ship.levels)  # o
        self.served_mw = cp.multiply(given.demand_mw, self.operability)  # P^L·o

        self.generator_mw = cp.Variable((steps, generators), name="generator_mw")  # P^G

        # P^E is positive when discharging. It is split in two parts, neither of them negative.
        self.discharge_mw = cp.Variable((steps, units), name="discharge_mw")
        self.charge_mw = cp.Variable((steps, units), name="charge_mw")
        self.storage_mw = self.discharge_mw - self.charge_mw  # P^E
        self.soc = cp.Variable((steps, units), name="soc")  # a fraction, at the step's end

        self.surplus_mw = cp.Variable((steps, zones), name="surplus_mw")  # the slack of (9)


@dataclass(frozen=True)
class Part:
    """A piece of the MILP. The objective is the sum of all terms, each times its weight."""

    constraints: dict[str, cp.Constraint] = field(default_factory=dict)
    terms: dict[str, cp.Expression] = field(default_factory=dict)
    weights: dict[str, float] = field(default_factory=dict)


def previous(rows: cp.Expression, before: Data) -> cp.Expression:
    """The value at t-1 for each step t. `before` is the value in the step before the window."""
    return cp.vstack([before, rows])[:-1]


def loads(x: Decisions, ship: Ratings, given: Given) -> Part:
    constraints = {
        # (10), (22): 0 ≤ o ≤ 1, which is 0 ≤ level ≤ n
        "load_min": x.level >= 0,
        "load_max": x.level <= ship.levels,
    }
    # (2): ŵ = w·P^rated
    scaled_weight = cp.multiply(given.weight, ship.rated_mw)
    # (5), (28), (34): f1 = Σ_t Σ_i ŵ·o
    f1 = cp.sum(cp.multiply(scaled_weight, x.operability))
    return Part(constraints, terms={"f1": f1}, weights={"f1": 1.0})


def generators(x: Decisions, ship: Ratings, given: Given) -> Part:
    # (16): r^G = (P^G_t - P^G_(t-1))/Δt
    ramp = (x.generator_mw - previous(x.generator_mw, given.generator_before_mw)) / ship.dt_s
    constraints = {
        # (12): P_g^min ≤ P^G ≤ P_g^max
        "generator_min": x.generator_mw >= given.generator_min_mw,
        "generator_max": x.generator_mw <= given.generator_max_mw,
        # (14): r_g^min ≤ r^G ≤ r_g^max
        "generator_ramp_down": ramp >= given.generator_min_mw_per_s,
        "generator_ramp_up": ramp <= given.generator_max_mw_per_s,
    }
    return Part(constraints)


def storage(x: Decisions, ship: Ratings, given: Given, lost_mw: Data | float = 0.0) -> Part:
    """`lost_mw` is the power lost inside each unit, from losses.py. In the paper it is 0."""
    # (17): r^E = (P^E_t - P^E_(t-1))/Δt
    ramp = (x.storage_mw - previous(x.storage_mw, given.storage_before_mw)) / ship.dt_s
    drawn_mj = ship.dt_s * (x.storage_mw + lost_mw)
    constraints = {
        # (11): P_e^min ≤ P^E ≤ P_e^max, written for the two parts of P^E
        "discharge_min": x.discharge_mw >= 0,
        "discharge_max": x.discharge_mw <= given.storage_max_mw,
        "charge_min": x.charge_mw >= 0,
        "charge_max": x.charge_mw <= -given.storage_min_mw,
        # (15): r_e^min ≤ r^E ≤ r_e^max
        "storage_ramp_down": ramp >= given.storage_min_mw_per_s,
        "storage_ramp_up": ramp <= given.storage_max_mw_per_s,
        # (18): SoC^min ≤ SoC ≤ SoC^max
        "soc_min": x.soc >= given.soc_min,
        "soc_max": x.soc <= given.soc_max,
        # (19): SoC_t = SoC_(t-1) - Δt·P^E/E
        # Departure 1: the paper prints + Δt·P^E/P_e^max, by which discharging would fill a unit.
        "soc_update": x.soc == previous(x.soc, given.soc_before) - drawn_mj / ship.energy_mj,
    }

    # (6), (29), (35): f2 = Σ_t Σ_e |P^E|
    # (24): u_P = |P^E| is the sum of the two parts, as ω1 > 0 makes it costly to use both.
    # That takes the place of the rows on u_P in (26). As in (6), each unit has its own u_P.
    # (26) also has u_P ≤ P_e^max. That repeats (11) if P_e^min = -P_e^max, as it is in the paper.
    f2 = cp.sum(x.discharge_mw + x.charge_mw)

    # Departure 2: the paper gives the SoC in f3 and f4 no unit. We take percent, since with
    # a fraction the paper's ω3 is too small for storage ever to recharge.
    percent = 100 * x.soc

    # (7), (30), (36): f3 = Σ_t Σ_(l,m) |SoC_l - SoC_m|
    # (25): for cp.abs, cvxpy itself adds a u_SoC for each pair, and its two rows in (26).
    # The bound u_SoC ≤ SoC^max in (26) is left out: (18) implies it where units have equal limits.
    # Departure 3: (26) takes all pairs, but in the paper's results only like units level. So we
    # pair battery with battery and supercapacitor with supercapacitor, while neither has tripped.
    f3: cp.Expression = cp.Constant(0.0)
    if ship.pairs.size:
        first, second = ship.pairs
        difference = percent[:, first] - percent[:, second]
        f3 = cp.sum(cp.multiply(given.paired, cp.abs(difference)))

    # (8), (37): f4 = Σ_e α·SoC, at the window's last step
    f4 = cp.sum(cp.multiply(ship.alpha, percent[-1:]))

    omega1, omega2, omega3 = ship.omega
    return Part(
        constraints,
        terms={"f2": f2, "f3": f3, "f4": f4},
        weights={"f2": -omega1, "f3": -omega2, "f4": omega3},
    )


def balance(x: Decisions, ship: Ratings, imported_mw: Data | float = 0.0) -> Part:
    """`imported_mw` is what lines bring into each zone, from lines.py. In the paper it is 0."""
    supply_mw = x.generator_mw @ ship.generator_zones + x.storage_mw @ ship.storage_zones
    load_mw = x.served_mw @ ship.load_zones
    constraints = {
        # (9): Σ_i P^L·o ≤ Σ_e P^E + Σ_g P^G, as an equation with a slack
        "balance": load_mw + x.surplus_mw == supply_mw + imported_mw,
        "surplus_min": x.surplus_mw >= 0,
    }
    # Departure 4: the slack has a cost, or generators would dump power to dodge their ramp limits.
    surplus = cp.sum(x.surplus_mw)
    return Part(constraints, terms={"surplus": surplus}, weights={"surplus": -ship.surplus_cost})


def problem(whole: Part) -> cp.Problem:
    """(3), (26), (32). `whole` holds the constraints, the terms and the weights of all parts."""
    weighted = [weight * whole.terms[name] for name, weight in whole.weights.items() if weight]
    return cp.Problem(cp.Maximize(sum(weighted)), list(whole.constraints.values()))
