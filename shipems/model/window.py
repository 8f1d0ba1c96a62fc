"""The handle through which an extension adds its own variables, constraints and costs."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression

from shipems.errors import CaseError, suggest
from shipems.model.frame import Frame, Inputs, Source
from shipems.model.past import before_mission

Extension = Callable[["Window"], None]


class Window:
    """What `extend` is called with.

    `operability`, `demand_mw`, `served_mw`, `generator_mw`, `storage_mw`, `soc` (a fraction) and
    `flow_mw` are cvxpy expressions with a row for each of the window's `steps`, and a column for
    each device of the `case`. So are the generators' `running` and `starting` (0 or 1), and
    `fuel_kg`, which is convex.
    """

    def __init__(
        self, frame: Frame, extend: Extension | None, applied: Mapping[str, Any] | None = None
    ) -> None:
        """With `applied`, the extension's own variables are constants: those of a finished run."""
        self.frame, self._applied = frame, applied
        self.case, self.steps = frame.plant.case, frame.steps
        self.operability, self.served_mw = frame.operability, frame.served_mw
        self.generator_mw, self.flow_mw = frame.generator_mw, frame.flow_mw
        self.storage_mw, self.soc = frame.storage_mw, frame.soc
        self.before = before_mission(frame.plant) if extend else {}
        if extend:
            self.running, self.starting, self.fuel_kg = frame.running, frame.starting, frame.fuel_kg
        self.labels: dict[str, list[str]] = {}  # the result's columns for each variable
        self.costs: list[tuple[str, cp.Expression]] = []
        self.memory = 0  # the most steps that `past` was asked for
        self.fed: Inputs = {}
        self._nested = False  # is any parameter worked out from the values of others?
        if extend and extend(self) is not None:
            raise CaseError("extend must return nothing: call window.require or window.add_cost.")

    @cached_property
    def demand_mw(self) -> Any:
        return self._data(lambda inputs: inputs["demand_mw"], nonneg=True)

    def require(self, *constraints: cp.Constraint) -> None:
        """Add cvxpy constraints."""
        for constraint in constraints:
            if not isinstance(constraint, cp.Constraint):
                raise CaseError(f"window.require takes cvxpy constraints, not {constraint!r}.")
            if not constraint.is_dcp():
                raise CaseError("window.require: a constraint is not convex by cvxpy's DCP rules.")
            if not constraint.is_dpp():
                constraint = constraint.copy([self._compilable(side) for side in constraint.args])
            self.frame.require(constraint)

    def add_cost(self, cost: cp.Expression, name: str = "cost") -> None:
        """Subtract a convex scalar from the objective. Its unit is f1's: weight·MW for one step.

        The result's summary gives the mission's total under `name`.
        """
        if not isinstance(cost, cp.Expression) or not cost.is_scalar():
            raise CaseError("window.add_cost takes a scalar cvxpy expression; use cp.sum.")
        if not cost.is_convex():
            raise CaseError("window.add_cost: the cost is not convex by cvxpy's DCP rules.")
        self.costs.append((name, cost))
        self.frame.objective -= self._compilable(cost)

    def variable(
        self,
        name: str,
        columns: Sequence[str] | int = 1,
        *,
        low: Any = -np.inf,
        high: Any = np.inf,
        integer: bool = False,
        before: Any = 0.0,
    ) -> Any:
        """A variable of your own, with a row for each step. It goes into `result.variables`.

        `columns` is a count or a list of labels. `before` is its value before the mission.
        """
        if name in self.before or name == "time_s":
            raise CaseError(f"window.variable: the name {name!r} is taken.")
        parts: Any = range(int(columns)) if isinstance(columns, Integral) else list(columns)  # type: ignore[arg-type]
        self.labels[name] = [name] if parts == range(1) else [f"{name}: {part}" for part in parts]
        zeros = np.zeros((self.steps, len(parts)))
        self.before[name] = zeros[0] + before
        if self._applied is not None:
            return cp.Constant(np.column_stack([self._applied[each] for each in self.labels[name]]))
        return self.frame.variable(f"own {name}", zeros + low, zeros + high, whole=integer)

    def past(self, name: str, steps: int = 1) -> Any:
        """The last `steps` applied rows of a quantity, or of your own variable, oldest first."""
        if not isinstance(steps, Integral) or steps < 1:
            raise CaseError(f"window.past: steps = {steps!r} must be a whole number, 1 or more.")
        before, self.memory = self._before("past", name), max(self.memory, steps)
        return self._data(lambda inputs: inputs["past"].last(name, steps, before))

    def total(self, name: str) -> Any:
        """The sum of a quantity's rows from the mission's start up to this window."""
        zeros = 0 * self._before("total", name)
        return self._data(lambda inputs: inputs["past"].totals.get(name, zeros))

    def profile(self, of_time: Callable[[np.ndarray], Any]) -> Any:
        """Data that moves with the window: `of_time` maps the steps' `time_s` to their values."""
        # A price on a convex term must be known not to be negative.
        nonneg = self.frame.reusable and np.min(of_time(self.frame.plant.time_s)) >= 0

        def values(inputs: Inputs) -> np.ndarray:
            rows = np.asarray(of_time(inputs["time_s"]), dtype=float)
            if not np.isfinite(rows).all() or (nonneg and rows.min() < 0):
                raise CaseError(
                    f"window.profile: from {inputs['time_s'][0]:g} s on, a value is not finite, "
                    "or is negative though none is within the mission."
                )
            return rows

        return self._data(values, nonneg=bool(nonneg))

    def values(self, inputs: Inputs) -> dict[int, np.ndarray]:
        """The value of each parameter, by its id, unless its input is the very same as before."""
        values, last = {}, self.fed
        self.fed = {}  # until the solver is known to have them
        for parameter, source, name in self._sources:
            if not name or inputs[name] is not last.get(name):
                values[parameter.id] = source(inputs)
                if self._nested:
                    parameter.save_value(values[parameter.id])
        return values

    @cached_property
    def _sources(self) -> list[tuple[cp.Parameter, Source, str | None]]:
        return [(p, source, self.frame.names.get(p.id)) for p, source in self.frame.sources.items()]

    def own(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """The extension's variables in a solution, as a record array with a field per column."""
        own = np.zeros(
            self.steps, [(label, float) for each in self.labels.values() for label in each]
        )
        for name, labels in self.labels.items():
            whole = self.frame.variables[f"own {name}"].attributes["integer"]
            for label, column in zip(labels, values[f"own {name}"].T, strict=True):
                own[label] = np.rint(column) if whole else column
        return own

    def _before(self, caller: str, name: str) -> np.ndarray:
        if name not in self.before:
            raise CaseError(f"window.{caller}: no quantity {name!r}. {suggest(name, self.before)}")
        return self.before[name]

    def _data(self, source: Source, **attributes: Any) -> Any:
        return cp.Expression.cast_to_const(self.frame.derived(source, **attributes))

    def _compilable(self, term: Any) -> Any:
        """The same term with no product of two parameters, so that it is compiled only once."""
        if term.is_dpp():
            return term
        if not term.variables():
            self._nested = True
            signed = {"nonneg": term.is_nonneg()}
            return self.frame.derived(lambda _: np.asarray(term.value, dtype=float), **signed)
        if isinstance(term, DivExpression):
            return self._compilable(cp.multiply(term.args[0], 1 / term.args[1]))
        parts = [self._compilable(part) for part in term.args]
        if isinstance(term, MulExpression) and all(part.parameters() for part in parts):
            for at, part in enumerate(parts):
                if part.variables() and part.is_affine():
                    parts[at] = cp.Variable(part.shape)
                    self.frame.require(parts[at] == part)
        return term.copy(parts)
