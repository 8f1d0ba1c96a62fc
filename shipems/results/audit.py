"""Check a result against every limit of its case.

This shares no code with the model or the simulated ship: it reads the tables, and works each
limit out afresh over the whole mission, so the joins between windows are checked like any step.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from shipems.results.result import Result

TOLERANCE = 1e-5  # MW, or a fraction of a load or of a store

Excess = tuple[str, pd.DataFrame]  # a check's name, and by how much each cell oversteps it


def audit(result: Result) -> pd.DataFrame:
    """One row for each broken limit, with `time_s`, `check`, `device` and `excess`.

    Every run ends with this audit, and raises an `AuditError` unless it is empty.
    """
    available = _availability(result)
    rows = []
    for part in (_loads, _generators, _storage, _network):
        for check, excess in part(result, available):
            amounts = excess.to_numpy(float)
            for step, device in zip(*np.nonzero(~(amounts <= TOLERANCE)), strict=True):
                rows.append(
                    (excess.index[step], check, excess.columns[device], amounts[step, device])
                )
    broken = pd.DataFrame(rows, columns=["time_s", "check", "device", "excess"])
    return broken.sort_values("time_s", kind="stable", ignore_index=True)


def _availability(result: Result) -> pd.DataFrame:
    case, times = result.case, result.operability.index
    available = pd.DataFrame(1.0, times, [*result.power_mw.columns, *result.flow_mw.columns])
    for event in case.events.sort_values("time_s", kind="stable").to_dict("records"):
        after = times >= event["time_s"] - 1e-6 * case.dt_s
        available.loc[after, event["device"]] = event["available"]
    return available


def _before(table: pd.DataFrame, first: pd.Series | float) -> pd.DataFrame:
    shifted = table.shift()
    if table.size:
        shifted.iloc[0] = first
    return shifted


def _ramp(
    power: pd.DataFrame, first: pd.Series | float, limit: pd.Series, available: pd.DataFrame
) -> pd.DataFrame:
    """The ramp limit does not apply in a step where availability falls."""
    excess = (power - _before(power, first)).abs() - limit
    return excess.mask(available < _before(available, 1.0), 0.0).fillna(0.0)


def _loads(result: Result, _: pd.DataFrame) -> Iterator[Excess]:
    demand, steps = result.case.demand.iloc[: len(result.operability)], result.case.loads.steps
    for rows in _in_parts(len(demand)):
        share = result.operability.iloc[rows]
        yield "operability", (share - 0.5).abs() - 0.5
        yield "load steps", (share * steps - (share * steps).round()).abs()
        yield "idle load", (1 - share).where(demand.iloc[rows] == 0, 0.0)


def _generators(result: Result, available: pd.DataFrame) -> Iterator[Excess]:
    units = result.case.generators
    power, available = result.power_mw[units.index], available[units.index]
    ramp = units.ramp_mw_per_s * result.case.dt_s
    floor = available * units.min_mw
    for name in units.index[units.min_mw > 0]:  # a minimum waits until it can be reached
        reached, climb, lows = np.nan_to_num(units.initial_mw[name], nan=np.inf), ramp[name], []
        for minimum in floor[name]:
            lows.append(reached := min(minimum, reached + climb))
        floor[name] = lows
    yield "generator maximum", power - available * units.max_mw
    yield "generator minimum", floor - power
    yield "generator ramp", _ramp(power, units.initial_mw, ramp, available)


def _storage(result: Result, available: pd.DataFrame) -> Iterator[Excess]:
    units, dt_s, soc = result.case.storage, result.case.dt_s, result.soc
    power, available = result.power_mw[units.index], available[units.index]
    yield "storage maximum", power - available * units.max_mw
    yield "storage minimum", available * units.min_mw.fillna(-units.max_mw) - power
    ramp = _ramp(power, 0.0, units.ramp_mw_per_s * dt_s, available)
    yield "storage ramp", ramp.mul(~result.steps.protection, axis=0)
    yield "soc maximum", soc - units.soc_max
    yield "soc minimum", -soc + units.soc_min
    yield (
        "soc update",
        (soc - _before(soc, units.soc_initial) + power * dt_s / units.energy_mj).abs(),
    )


def _network(result: Result, available: pd.DataFrame) -> Iterator[Excess]:
    case, flow = result.case, result.flow_mw
    lines = case.lines
    yield "line limit", flow.abs() - available[lines.index] * lines.max_mw
    zones = [*case.generators.zone, *case.storage.zone, *case.loads.zone]
    zones = [*zones, *lines.to_zone, *lines.from_zone] if len(lines) else ["bus"] * len(zones)
    for rows in _in_parts(len(flow)):
        served = result.operability.iloc[rows] * case.demand.iloc[rows]
        into = pd.concat(
            [result.power_mw.iloc[rows], -served, flow.iloc[rows], -flow.iloc[rows]], axis=1
        )
        surplus = into.T.groupby(np.array(zones)).sum(skipna=False).T
        yield "power balance", -surplus
        yield (
            "surplus",
            (surplus.sum(axis=1) - result.steps.surplus_mw.iloc[rows]).abs().to_frame("ship"),
        )


def _in_parts(steps: int, size: int = 1000) -> Iterator[slice]:
    """The loads' tables are the large ones, so their copies are made a part at a time."""
    return (slice(start, min(start + size, steps)) for start in range(0, steps, size))
