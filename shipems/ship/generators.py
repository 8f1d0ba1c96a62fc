"""Generators: their ratings and ramps, and the law by which they start and stop."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from shipems.files import tables
from shipems.files.tables import NOT_NEGATIVE, Column, Schema, Table
from shipems.files.units import DURATION, MASS, POWER, SFOC
from shipems.ship.device import Devices, Limits, Reach, fallen
from shipems.ship.fuel import Curves
from shipems.ship.signals import State


def _contradictions(table: Table) -> Iterator[str]:
    values = table.values
    always, off = np.isnan(values["start_s"]), ~np.asarray(values["initially_on"], dtype=bool)
    given = {name: values[name] > 0 for name in ("min_up_s", "min_down_s", "start_fuel_kg")}
    for name, rows in (given | {"initially_on": off}).items():
        for row in np.flatnonzero(rows & always).tolist():
            yield (
                f"{table.place(row, name)}: with no start_s this set always runs, so {name} "
                "cannot apply. Give its start_s (0 will do), or clear this cell."
            )
    for row in np.flatnonzero(off & (values["initial_mw"] > 0)).tolist():
        yield f"{table.place(row, 'initial_mw')}: a power, but initially_on says the set is off."
    if "sfoc_0" in values:
        yield f"{table.sheet.source}: sfoc_0 means nothing, as no kWh is made at 0 % load."


SCHEMA = Schema(
    [
        tables.NAME,
        tables.MAX_MW,
        tables.RAMP_MW,
        Column("min_mw", 0.0, POWER, NOT_NEGATIVE),
        Column("initial_mw", np.nan, POWER, NOT_NEGATIVE),
        tables.ZONE,
        Column("start_s", np.nan, DURATION, NOT_NEGATIVE),
        Column("initially_on", True, choices=tables.YES_NO),
        Column("min_up_s", 0.0, DURATION, NOT_NEGATIVE),
        Column("min_down_s", 0.0, DURATION, NOT_NEGATIVE),
        Column("start_fuel_kg", 0.0, MASS, NOT_NEGATIVE),
        Column("since_s", np.nan, DURATION, NOT_NEGATIVE),
        Column("sfoc_NN", np.nan, SFOC, tables.POSITIVE),
    ],
    ordered=(("min_mw", "max_mw"), ("initial_mw", "max_mw")),
    may_be_empty=False,
    check=_contradictions,
)


class Generators(Devices):
    """Times are in whole steps. `edge_mw` is the most in a set's first and last step on line."""

    def __init__(self, table: pd.DataFrame, dt_s: float, zones: pd.Index) -> None:
        super().__init__(table, dt_s, zones)
        self.min_mw, self.max_mw = table.min_mw.to_numpy(), table.max_mw.to_numpy()
        self.ramp = (table.ramp_mw_per_s * dt_s).fillna(table.max_mw).to_numpy()
        self.slow = np.flatnonzero(self.ramp < self.max_mw)  # the others cross their range at once
        self.stoppable = table.start_s.notna().to_numpy()
        self.may_stop = bool(self.stoppable.any())
        times = table[["start_s", "min_up_s", "min_down_s"]].fillna(0).to_numpy()
        self.delay, self.min_up, self.min_down = self.steps(times).astype(int).T
        self.edge_mw = np.maximum(self.min_mw, self.ramp)
        self.start_fuel_kg = table.start_fuel_kg.to_numpy()

    @cached_property
    def fuel(self) -> Curves:
        return Curves(self.table)

    def steps(self, seconds: np.ndarray) -> np.ndarray:
        steps = seconds / self.dt_s
        return np.ceil(steps - 0.01 * np.minimum(steps, 1))

    def twins(self) -> np.ndarray:
        """Sets that may stop do not share equally."""
        return np.where(self.stoppable, self.rows, super().twins())

    def limits(self, available: np.ndarray, before: np.ndarray, floor_mw: np.ndarray) -> Limits:
        """A derate lets the power fall by the MW lost. A minimum waits until it can be reached."""
        stopped = self.stoppable & (available == 0)  # such a set comes back at its minimum
        climb = self.ramp * np.arange(1, len(available) + 1)[:, None]
        lowest = np.minimum.accumulate(self.min_mw * (available + stopped) - climb)
        return Limits(
            available,
            low=np.maximum(np.fmin(lowest, floor_mw) + climb, 0.0) * ~stopped,
            high=self.max_mw * available,
            down=self.ramp + self.max_mw * fallen(available, before),
            up=self.ramp + 0 * available,
        )

    def switched(self, state: State, limits: Limits, start: np.ndarray, stop: np.ndarray) -> State:
        """The state with `running`, `since_s` and `due_s` as they are after this step."""
        usable, since, due = limits.high[0] > 0, state.since_s, self.steps(state.due_s)
        may_leave = self.has_been(since, self.min_up) & ~(
            state.generator_mw > 1.000001 * self.edge_mw
        )
        leaves = state.running & (~usable | (stop & self.stoppable & may_leave))
        on, since = state.running & ~leaves, np.where(leaves, 0.0, since)
        due = np.where((due <= 0) & ~usable, np.nan, due)  # the order lapses
        may_order = ~on & np.isnan(due) & self.has_been(since, self.min_down)
        order = (start | ~self.stoppable) & may_order & ~(leaves & (self.delay == 0))
        due = np.where(order, self.delay, due)
        arrives = (due <= 0) & usable
        since_s = np.where(arrives, 0.0, since) + self.dt_s
        due_s = np.where(due > 0, (due - 1) * self.dt_s, np.nan)
        return replace(state, running=on | arrives, since_s=since_s, due_s=due_s)

    def burnt(
        self, running: np.ndarray, before: np.ndarray, power_mw: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By step: running, starting, and the kg of fuel on the true curves."""
        starting = running & ~np.vstack([before, running[:-1]]) & self.stoppable
        kg = running * self.fuel.flow(power_mw) * self.dt_s + starting * self.start_fuel_kg
        return 1.0 * running, 1.0 * starting, kg

    def has_been(self, since_s: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return since_s >= (steps - 1e-6) * self.dt_s

    def reach(self, limits: Limits, before: State, after: State) -> Reach:
        """`after` says which sets run in this step."""
        reach = limits.ramp(before.generator_mw).within(limits.rating)
        if not self.may_stop:
            return reach
        arrives = self.stoppable & ~before.running
        low = np.where(arrives, limits.low[0], reach.low)
        high = np.where(arrives, np.minimum(self.edge_mw, limits.high[0]), reach.high)
        return Reach(low * after.running, high * after.running)
