"""What an extension has added to a window. The controller and the result need to know."""

from __future__ import annotations

from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np

from shipems.control.past import Row
from shipems.control.situation import Named
from shipems.model.build import Model


@dataclass
class Added:
    before: Row  # the value before the mission of each quantity that has a past
    anything: bool
    constraints: list[cp.Constraint] = field(default_factory=list)
    costs: dict[str, cp.Expression] = field(default_factory=dict)
    labels: dict[str, list[str]] = field(default_factory=dict)  # of each own variable's columns
    memory: int = 0  # the most steps that `past` was asked for

    def columns(self, model: Model, values: Named) -> dict[str, np.ndarray] | None:
        """The extension's own variables in a solution, by label. None if there is no extension."""
        if not self.anything:
            return None
        columns: dict[str, np.ndarray] = {}
        for name, labels in self.labels.items():
            rows = values.get(f"own {name}")
            if rows is None:  # it stands in no constraint and no cost, so any value will do
                low, high = model.variables[f"own {name}"].get_bounds()
                rows = np.clip(0.0, low, high)
            columns |= dict(zip(labels, rows.T, strict=True))
        return columns
