"""The MILP of one window, written once. It reads beside section 2 of the paper.

    maximise   f1 - ω1·f2 - ω2·f3 + ω3·f4 - surplus_cost·Σ surplus

    f1 = Σ weight·rated·o     f2 = Σ |P|     f3 = Σ |SoC_l - SoC_m|     f4 = Σ α·SoC at the end

Rows are steps and columns are devices. Storage power is positive when discharging, and SoC is in
percent at the end of a step. docs/model.md gives the reason for each departure from the paper.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from shipems.errors import CaseError
from shipems.ship.plant import Plant

Inputs = dict[str, np.ndarray]
Extension = Callable[["Window"], None]
PARAMETER_BLOCK = 700
MAX_VARIABLES = 3_000_000


class Window:
    """The problem, and the handle that an extension gets to add constraints and costs to it.

    For extensions: `operability`, `demand_mw`, `served_mw`, `generator_mw`, `storage_mw`, `soc`
    (a fraction) and `flow_mw` are cvxpy expressions; `case` and `steps` describe the window.
    """

    def __init__(
        self, plant: Plant, inputs: Inputs, reusable: bool, extend: Extension | None = None
    ) -> None:
        """A reusable window takes `inputs` as parameters; any other takes them as constants."""
        self.case, self.steps = plant.case, len(inputs["live"])
        self._plant, self._inputs, self._reusable = plant, inputs, reusable
        self._parameters: list[tuple[cp.Parameter, str, slice]] = []
        self._profiles: list[tuple[cp.Parameter, Callable[[np.ndarray], Any]]] = []
        self.variables: dict[str, cp.Variable] = {}
        self._constraints: list[cp.Constraint] = []
        self._objective: Any = 0

        self.storage_mw = self.soc = self.flow_mw = np.zeros((self.steps, 0))  # unless added below
        self._loads()
        self._generators()
        if len(plant.storage_max):
            self._storage()
        self._balance()
        if extend and extend(self) is not None:
            raise CaseError("extend must return nothing: call window.require or window.add_cost.")
        self.problem = cp.Problem(cp.Maximize(self._objective), self._constraints)

    def _loads(self) -> None:
        """o = level / n. A load of n steps has an integer level; a continuous one has n = 1."""
        plant = self._plant
        levels = self._each_step(plant.levels)
        stepped = np.nonzero(self._each_step(plant.stepped))
        level = self._variable("level", 0, levels, integer=stepped if stepped[0].size else False)
        self.operability = cp.multiply(1 / levels, level)
        self.demand_mw, self.served_mw = self._times_given("demand_mw", self.operability)
        f1 = self._given("live") @ (self.operability @ plant.value)
        self._objective += f1

    def _generators(self) -> None:
        limits = self._given("generator_min"), self._given("generator_max")
        self.generator_mw = self._variable("generator_mw", *limits)
        self._ramp("generator", self.generator_mw)

    def _storage(self) -> None:
        """SoC_t = SoC_(t-1) - Δt·P/E. Splitting P in two parts makes |P| their sum."""
        plant, settings = self._plant, self.case.settings
        discharge = self._variable("discharge_mw", 0, self._given("discharge_max"))
        charge = self._variable("charge_mw", 0, self._given("charge_max"))
        soc = self._variable("soc_percent", self._given("soc_min"), self._given("soc_max"))
        self.storage_mw, self.soc = discharge - charge, soc / 100
        drawn = self.storage_mw @ np.diag(100 * plant.soc_per_mw)
        self.require(soc == _previous(soc, self._given("soc_before")) - drawn)
        self._ramp("storage", self.storage_mw)
        if settings.safe_stop:
            self._able_to_stop(soc[-1], self.storage_mw[-1])

        omega1, omega2, omega3 = settings.omega
        f2 = cp.sum(discharge + charge)
        f3 = self._imbalance(soc)
        f4 = soc[-1] @ plant.alpha
        charge_early = settings.tie_break * cp.sum(soc @ plant.alpha) / self.steps
        self._objective += -omega1 * f2 - omega2 * f3 + omega3 * (f4 + charge_early)

    def _imbalance(self, soc: cp.Variable) -> Any:
        """Σ |SoC_l - SoC_m| over the pairs of units of one kind."""
        first, second = self._plant.pairs.T
        if not first.size or not self.case.settings.omega[1]:
            return 0
        above, below = (cp.Variable((self.steps, first.size), bounds=[0, 100]) for _ in range(2))
        self.require(soc[:, first] - soc[:, second] == above - below)
        return self._given("live") @ cp.sum(above + below, axis=1)

    def _ramp(self, kind: str, power: Any) -> None:
        """-down ≤ P_t - P_(t-1) ≤ up, for the units too slow to cross their range in one step."""
        slow = slow_units(self._plant, kind)
        if slow.size:
            down, up = self._given(f"{kind}_down"), self._given(f"{kind}_up")
            change = self._variable(f"{kind}_change", down, up)
            before = self._given(f"{kind}_before")
            self.require(power[:, slow] - _previous(power[:, slow], before) == change)

    def _able_to_stop(self, soc: Any, power: Any) -> None:
        """Ramping down by ρ a step for m more steps draws Δt·(m·P - ρ·m(m+1)/2); it must fit."""
        plant = self._plant
        unit, m = braking_steps(plant)
        if unit.size:
            percent = 100 * plant.soc_per_mw[unit]
            coasting = soc[unit] - cp.multiply(percent * m, power[unit])
            braked = percent * plant.storage_ramp[unit] * m * (m + 1) / 2
            self.require(
                coasting + braked >= self._given("stop_min")[unit],
                coasting - braked <= self._given("stop_max")[unit],
            )

    def _lines(self) -> None:
        """A tiny reward on unused capacity keeps power from going round in loops."""
        limit = self._given("line_max")
        forward, back = self._variable("forward_mw", 0, limit), self._variable("back_mw", 0, limit)
        self.flow_mw = forward - back
        self._objective += self.case.settings.tie_break / 1000 * cp.sum(limit - forward - back)

    def _balance(self) -> None:
        """In each zone, supply = load + surplus."""
        plant, zones = self._plant, self._plant.in_zones
        supply = self.generator_mw @ zones(plant.generator_zone)
        if len(plant.storage_max):
            supply += self.storage_mw @ zones(plant.storage_zone)
        if len(plant.line_max):
            self._lines()
            supply += self.flow_mw @ (zones(plant.line_to) - zones(plant.line_from))
        surplus = self._variable("surplus_mw", 0, np.full((self.steps, plant.zones), np.inf))
        self.require(supply == self.served_mw @ zones(plant.load_zone) + surplus)
        self.add_cost(self.case.settings.surplus_cost * cp.sum(surplus))

    def require(self, *constraints: cp.Constraint) -> None:
        """Add cvxpy constraints."""
        for constraint in constraints:
            if not isinstance(constraint, cp.Constraint):
                raise CaseError(f"window.require takes cvxpy constraints, not {constraint!r}.")
            if not constraint.is_dcp():
                raise CaseError("window.require: a constraint is not convex by cvxpy's DCP rules.")
        self._constraints += constraints

    def add_cost(self, cost: cp.Expression) -> None:
        """Subtract a convex scalar from the objective. Its unit is f1's: weight·MW for one step."""
        if not isinstance(cost, cp.Expression) or not cost.is_scalar():
            raise CaseError("window.add_cost takes a scalar cvxpy expression; use cp.sum.")
        if not cost.is_convex():
            raise CaseError("window.add_cost: the cost is not convex by cvxpy's DCP rules.")
        self._objective -= cost

    def profile(self, of_time: Callable[[np.ndarray], Any]) -> Any:
        """Data that moves with the window: `of_time` maps the steps' `time_s` to their values."""
        values = np.asarray(of_time(self._inputs["time_s"]), dtype=float)
        if not self._reusable:
            return cp.Constant(values)
        self._profiles.append((cp.Parameter(values.shape, value=values), of_time))
        return self._profiles[-1][0]

    def _given(self, name: str, rows: slice = slice(None)) -> Any:
        value = self._inputs[name][rows]
        if not self._reusable:
            return value
        self._parameters.append((cp.Parameter(value.shape, value=value), name, rows))
        return self._parameters[-1][0]

    def _times_given(self, name: str, factor: Any) -> tuple[Any, Any]:
        """An input, and its elementwise product with `factor`.

        cvxpy compiles such a product in memory that grows as the square of the parameter's size,
        so the input is given in blocks of steps.
        """
        size = max(PARAMETER_BLOCK // factor.shape[1], 1) if self._reusable else self.steps
        blocks = [slice(start, start + size) for start in range(0, self.steps, size)]
        given = [self._given(name, rows) for rows in blocks]
        products = [
            cp.multiply(part, factor[rows]) for part, rows in zip(given, blocks, strict=True)
        ]
        return cp.vstack(given), cp.vstack(products)

    def _variable(self, name: str, low: Any, high: Any, integer: Any = False) -> Any:
        self.variables[name] = cp.Variable(high.shape, bounds=[low, high], integer=integer)
        return self.variables[name]

    def _each_step(self, row: np.ndarray) -> np.ndarray:
        return np.tile(row, (self.steps, 1))

    def values(self, inputs: Inputs) -> dict[int, np.ndarray]:
        """The value of each parameter, by its id."""
        values = {parameter.id: inputs[name][rows] for parameter, name, rows in self._parameters}
        return values | {p.id: np.asarray(f(inputs["time_s"]), float) for p, f in self._profiles}


def _previous(rows: Any, before: Any) -> Any:
    """Each step's predecessor; that of the first step is the measurement."""
    return cp.vstack([before, rows[:-1]]) if rows.shape[0] > 1 else before


def slow_units(plant: Plant, kind: str) -> np.ndarray:
    if kind == "generator":
        return np.flatnonzero(plant.generator_ramp < plant.generator_max)
    return np.flatnonzero(plant.storage_ramp < plant.storage_max - plant.storage_min)


def braking_steps(plant: Plant) -> tuple[np.ndarray, np.ndarray]:
    """Each (unit, m) for which the unit may still be running m steps after it began to stop."""
    by_power = np.ceil(np.maximum(plant.storage_max, -plant.storage_min) / plant.storage_ramp) - 1
    by_energy = np.ceil(np.sqrt(2 / (plant.soc_per_mw * plant.storage_ramp)))
    counts = np.clip(np.minimum(by_power, by_energy), 0, MAX_VARIABLES).astype(int)
    refuse_large("the storage ramps are so slow that the stopping rule needs", counts.sum())
    unit = np.repeat(np.arange(len(counts)), counts)
    return unit, np.arange(len(unit)) - np.repeat(np.cumsum(counts) - counts, counts) + 1


def variables_per_step(plant: Plant) -> int:
    devices = len(plant.value) + 2 * len(plant.generator_max) + 4 * len(plant.storage_max)
    return devices + 2 * len(plant.pairs) + 2 * len(plant.line_max) + plant.zones


def refuse_large(what: str, size: int) -> None:
    if size >= MAX_VARIABLES:
        raise CaseError(
            f"Too large: {what} {size:,} variables or rows; the limit is {MAX_VARIABLES:,}. "
            "Use RHO with a shorter horizon, or a longer step (dt_s)."
        )
