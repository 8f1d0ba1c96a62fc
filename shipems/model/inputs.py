"""The numbers of one window: a state, a forecast and the limits become the model's inputs."""

from __future__ import annotations

import numpy as np

from shipems.model.window import Inputs, slow_units
from shipems.ship.plant import Limits, Plant
from shipems.ship.signals import Forecast, State

RECOVERY_SHARE = 0.25  # of its rating: the power at which a unit is steered back into its band
ROUNDING = 1e-7  # a SoC this close to its band is on it


class InputMaker:
    """Makes inputs of a fixed length. Steps past the forecast's end are idle and score nothing."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.slow = {kind: slow_units(plant, kind) for kind in ("generator", "storage")}
        self.storage_span = plant.storage_max - plant.storage_min
        # No power that a unit can reach makes the stopping rule bind against a band this wide.
        self.no_stop = 100 * (1 + plant.soc_per_mw * self.storage_span**2 / plant.storage_ramp)

    def __call__(
        self, steps: int, state: State, forecast: Forecast, limits: Limits, protect: bool = False
    ) -> Inputs:
        """With `protect`, storage may drop to zero at once, whatever its ramp limit."""
        plant, live = self.plant, len(forecast.demand_mw)
        inputs = {
            "live": np.ones(live),
            "demand_mw": forecast.demand_mw,
            "generator_min": limits.generator_min,
            "generator_max": limits.generator_max,
            "discharge_max": limits.storage_max,
            "charge_max": -limits.storage_min,
            "line_max": limits.line_max,
        }
        if live < steps:
            inputs = {name: _pad(rows, steps, 0.0) for name, rows in inputs.items()}
        inputs["time_s"] = state.time_s + plant.dt_s * np.arange(steps)

        waived = _pad(limits.generator_waived, steps, True)
        reach = np.where(waived, plant.generator_max, plant.generator_ramp)
        reach[0] = np.where(np.isnan(state.generator_mw), plant.generator_max, reach[0])
        before = np.fmax(state.generator_mw, 0.0)
        first = limits.generator_min[0], limits.generator_max[0]
        inputs |= self._ramps("generator", before, reach, *first)

        waived = _pad(limits.storage_waived, steps, True)
        reach = np.where(waived, self.storage_span, plant.storage_ramp)
        first = (0.0, 0.0) if protect else (limits.storage_min[0], limits.storage_max[0])
        inputs |= self._ramps("storage", state.storage_mw, reach, *first)

        soc, low, high = self._band(steps, state, limits, protect)
        slack = self.no_stop * forecast.ends_mission
        return inputs | {
            "soc_before": 100 * soc[None],
            "soc_min": 100 * low,
            "soc_max": 100 * high,
            "stop_min": 100 * low[-1] - slack,
            "stop_max": 100 * high[-1] + slack,
        }

    def _ramps(
        self, kind: str, before: np.ndarray, reach: np.ndarray, low: object, high: object
    ) -> Inputs:
        """The first step can always reach the range from `low` to `high`."""
        slow = self.slow[kind]
        down, up = -reach, reach
        down[0], up[0] = np.minimum(down[0], high - before), np.maximum(up[0], low - before)
        return {
            f"{kind}_before": before[None, slow],
            f"{kind}_down": down[:, slow],
            f"{kind}_up": up[:, slow],
        }

    def _band(
        self, steps: int, state: State, limits: Limits, protect: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The SoC band. For a unit outside it, the band widens to the unit and closes again."""
        plant = self.plant
        inside = np.minimum(np.maximum(state.soc, plant.soc_min), plant.soc_max)
        outside = np.abs(state.soc - inside) > ROUNDING
        if not outside.any():
            rows = np.zeros((steps, 1))
            return inside, plant.soc_min + rows, plant.soc_max + rows
        soc = np.where(outside, state.soc, inside)
        path = np.tile(soc, (steps, 1))
        for unit in np.flatnonzero(outside & (not protect)).tolist():
            path[:, unit] = self._way_back(unit, steps, state, limits)
        return soc, np.minimum(path, plant.soc_min), np.maximum(path, plant.soc_max)

    def _way_back(self, unit: int, steps: int, state: State, limits: Limits) -> np.ndarray:
        """A path into the band, at a power gentle enough to stop from in one step."""
        plant = self.plant
        soc, power, ramp = state.soc[unit], state.storage_mw[unit], plant.storage_ramp[unit]
        gentle = min(ramp, RECOVERY_SHARE * self.storage_span[unit] / 2)
        path = []
        for low, high in zip(limits.storage_min[:, unit], limits.storage_max[:, unit], strict=True):
            excess = soc - min(max(soc, plant.soc_min[unit]), plant.soc_max[unit])
            wanted = min(max(excess / plant.soc_per_mw[unit], -gentle), gentle)
            power = min(max(min(max(wanted, power - ramp), power + ramp), low), high)
            soc = min(max(soc - power * plant.soc_per_mw[unit], 0.0), 1.0)
            path.append(soc)
        return _pad(np.array(path), steps, soc)


def _pad(rows: np.ndarray, steps: int, fill: float) -> np.ndarray:
    if len(rows) == steps:
        return rows
    return np.concatenate([rows, np.full((steps - len(rows), *rows.shape[1:]), fill, rows.dtype)])
