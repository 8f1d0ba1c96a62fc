"""The plumbing under the equations: a window's inputs, its variables and its sums."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from shipems.ship.plant import Plant
from shipems.solvers.program import Product, Program, Stores

Inputs = dict[str, Any]
Source = Callable[[Inputs], np.ndarray]


class Frame:
    """A window while it is being built. Rows are steps and columns are devices.

    A `reusable` one takes its inputs as parameters, so that it is compiled once and then fed
    numbers. Any other takes them as constants.
    """

    operability: Any
    served_mw: Any
    generator_mw: Any
    running: Any
    starting: Any
    fuel_kg: Any

    def __init__(self, plant: Plant, inputs: Inputs, reusable: bool) -> None:
        self.plant, self.inputs, self.reusable = plant, inputs, reusable
        self.steps = len(inputs["time_s"])
        self.storage_mw: Any = np.zeros((self.steps, 0))  # unless the ship has some
        self.soc: Any = self.storage_mw
        self.flow_mw: Any = self.storage_mw
        self.objective: Any = 0
        self.constraints: list[cp.Constraint] = []
        self.variables: dict[str, cp.Variable] = {}
        self.sources: dict[cp.Parameter, Source] = {}
        self.names: dict[int, str] = {}  # of the input, where it is just one
        self._units: dict[int, np.ndarray | float] = {}
        self._bounds: dict[int, list[cp.Parameter | None]] = {}
        self._defined: list[cp.Variable] = []
        self._product: Product | None = None

    def given(self, name: str, columns: Any = slice(None)) -> Any:
        """An input. One that is named for a kind of device has a column for each of them."""
        plant = self.plant
        kinds = {"generator": plant.generators, "storage": plant.storage, "line": plant.lines}
        at = kinds[name.split("_")[0]].rows[columns] if name.split("_")[0] in kinds else None
        given = self.derived(lambda i: i[name] if at is None else i[name].take(at, axis=-1))
        if self.reusable:
            self.names[given.id] = name
        return given

    def derived(self, source: Source, **attributes: Any) -> Any:
        """Data that is worked out from the inputs of each window."""
        value = source(self.inputs)
        if not self.reusable:
            return value
        self.sources[parameter := cp.Parameter(value.shape, value=value, **attributes)] = source
        return parameter

    def variable(
        self, name: str, low: Any, high: Any, unit: Any = None, whole: Any = False, defined: Any = 0
    ) -> Any:
        """It takes the shape of `high`, and the solver counts it in `unit`.

        `whole` marks the columns that are integers. A `defined` one follows from one equation.
        """
        marked = np.nonzero(np.broadcast_to(whole, high.shape))
        moving = [side if isinstance(side, cp.Parameter) else None for side in (low, high)]
        fixed = [None if isinstance(side, cp.Parameter) else side for side in (low, high)]
        made = cp.Variable(high.shape, bounds=fixed, integer=marked if marked[0].size else False)
        self._bounds[made.id] = moving
        self.variables[name] = made
        if unit is not None:
            self._units[made.id] = unit
        if defined:
            self._defined.append(made)
        return made

    def product(self, name: str, variable: cp.Variable, unit: float) -> Any:
        """An input times a variable, element by element.

        cvxpy cannot multiply such a product by a second parameter, such as a tariff. So in a
        reusable window it is a variable of its own, which the solver replaces by the product.
        """
        if not self.reusable:
            return cp.multiply(self.inputs[name], variable)
        self._product = Product(cp.Variable(variable.shape), variable, self.given(name))
        self._units[self._product.result.id] = unit
        return self._product.result

    def require(self, *constraints: cp.Constraint) -> None:
        self.constraints += constraints

    def each_step(self, row: Any) -> np.ndarray:
        return np.tile(row, (self.steps, 1))

    def times(self, rows: Any, row: np.ndarray) -> Any:
        """Each column of `rows`, times its own factor."""
        return cp.multiply(self.each_step(row), rows)

    def earlier(self, rows: Any, steps: Any = 1) -> Any:
        """What each column was that many steps before. The time before the window counts as 0."""
        lags = np.broadcast_to(steps, rows.shape[1])
        shifts = [sp.eye_array(self.steps, k=-min(lag, self.steps)) for lag in lags]
        shifted = sp.block_diag(shifts, format="csc") @ cp.vec(rows, order="F")
        return cp.reshape(shifted, rows.shape, order="F")

    def program(self) -> Program:
        plant, named = self.plant, self.variables
        stores = None
        if len(units := plant.storage):
            flows = named["discharge_mw"], named["charge_mw"]
            stores = Stores(
                flows,
                named["soc_percent"],
                units.count / (100 * units.soc_per_mw),
                not units.lossy.size,
            )
        return Program(
            cp.Problem(cp.Maximize(self.objective), self.constraints),
            self._bounds,
            self._units,
            10 * plant.least_weight * plant.unit_mw,
            named["level"],
            named["surplus_mw"],
            self._defined,
            self._product,
            stores,
        )
