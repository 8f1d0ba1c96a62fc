"""Units in which a problem's numbers are near 1.

A solver's tolerances are absolute. In MW, it would solve a rig of 100 W to within a thousandth of
its power. So the model is written in physical units, and is converted here on its way out.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import scipy.sparse as sp

from shipems.model.build import Model

PASSES = 10  # a variable further than this many rows from any known one keeps the unit 1


def power_of_two(size: np.ndarray | float) -> np.ndarray:
    """Scaling by one of these loses no digit."""
    return np.exp2(np.rint(np.log2(size)))


def units(
    model: Model, columns: Mapping[int, np.ndarray], matrix: sp.sparray, integer: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The unit of each row and of each column. `columns` gives each variable's, by its id.

    Power and SoC have units that fit the ship, and levels and integers count in ones. A row takes
    its unit from those that stand in it, and any other variable from its rows.
    """
    cells = sp.coo_array(abs(matrix))
    row_unit, column_unit = np.zeros(cells.shape[0]), np.zeros(cells.shape[1])  # 0: not yet known

    def give_rows_their_units() -> None:
        largest = _largest(cells.data * column_unit[cells.col], cells.row, len(row_unit))
        new = (row_unit == 0) & (largest > 0)
        row_unit[new] = power_of_two(largest[new])

    def give_columns_their_units() -> bool:
        known_unit = np.where(row_unit > 0, row_unit, np.inf)
        largest = _largest(cells.data / known_unit[cells.row], cells.col, len(column_unit))
        new = (column_unit == 0) & (largest > 0)
        column_unit[new] = 1 / power_of_two(largest[new])
        return bool(new.any())

    for name, unit in _physical_units(model).items():
        if model.variables[name].id in columns:
            column_unit[columns[model.variables[name].id]] = power_of_two(unit)
    give_rows_their_units()
    column_unit[integer] = 1.0
    column_unit[columns[model.x.level.id]] = 1.0
    for _ in range(PASSES):
        give_rows_their_units()
        if not give_columns_their_units():
            break
    return np.where(row_unit > 0, row_unit, 1.0), np.where(column_unit > 0, column_unit, 1.0)


def _physical_units(model: Model) -> dict[str, np.ndarray | float]:
    """A unit of power is 1 % of the loads' ratings, but never moves a SoC by more than 1 %."""
    plant = model.plant
    in_mw = [name for name in model.variables if name.endswith("_mw")]
    known: dict[str, np.ndarray | float] = dict.fromkeys(in_mw, plant.unit_mw)
    if len(plant.storage):
        storage_mw = np.minimum(plant.unit_mw, 0.01 / plant.storage.soc_per_mw)
        known["charge_mw"] = known["discharge_mw"] = storage_mw
        known["soc"] = storage_mw * plant.storage.soc_per_mw
    return known


def _largest(sizes: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
    largest = np.zeros(groups)
    np.maximum.at(largest, group, sizes)
    return largest
