"""What an extension sees of the steps that were applied before its window."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from shipems.ship.plant import Plant

Row = dict[str, np.ndarray]  # one step's value of each quantity, by its name


@dataclass(frozen=True)
class Past:
    """The latest `rows`, oldest first, and the `totals` of all rows so far."""

    rows: tuple[Row, ...] = ()
    totals: Row = field(default_factory=dict)

    def then(self, row: Row, keep: int) -> Past:
        totals = {name: self.totals.get(name, 0.0) + values for name, values in row.items()}
        return Past((*self.rows, row)[-max(keep, 1) :], totals)

    def last(self, name: str, steps: int, before: np.ndarray) -> np.ndarray:
        """`before` stands for the time before the mission."""
        rows = [row[name] for row in self.rows[-steps:]]
        return np.array([before] * (steps - len(rows)) + rows, dtype=float)


def before_mission(plant: Plant) -> Row:
    """Loads count as served, and devices are as they start. One free to start anywhere idles."""
    initial = plant.initial
    free = np.isnan(initial.generator_mw)
    return {
        "operability": np.ones(len(plant.loads)),
        "demand_mw": plant.demand_mw[0],
        "served_mw": plant.demand_mw[0],
        "generator_mw": np.where(free, plant.generators.min_mw, initial.generator_mw),
        "running": np.asarray(initial.running, dtype=float),
        "starting": np.zeros(len(plant.generators)),
        "fuel_kg": np.zeros(len(plant.generators)),
        "storage_mw": initial.storage_mw,
        "soc": initial.soc,
        "flow_mw": np.zeros(len(plant.lines)),
    }
