"""Check a result against every limit of its case.

This shares no code with the model or the simulated ship: it reads the tables, and works each
limit out afresh over the whole mission, so the joins between windows are checked like any step.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from shipems.results.result import Result

SHARE = 1e-5  # the tolerance on a share of a load or of a store
POWER = 5e-7  # and on power, as a share of all the loads' ratings

# A check's name, by how much each cell oversteps it, and by how much it may.
Excess = tuple[str, pd.DataFrame, Any]


def audit(result: Result) -> pd.DataFrame:
    """One row for each broken limit, with `time_s`, `check`, `device` and `excess`.

    Every run ends with this audit, and raises an `AuditError` unless it is empty.
    """
    available, mw = _availability(result), POWER * result.case.loads.rated_mw.sum()
    rows = []
    for part in (_loads, _generators, _storage, _network):
        for check, excess, tolerance in part(result, available, mw):
            amounts = excess.to_numpy(float)
            for step, device in zip(*np.nonzero(~(amounts <= tolerance)), strict=True):
                rows.append(
                    (excess.index[step], check, excess.columns[device], amounts[step, device])
                )
    broken = pd.DataFrame(rows, columns=["time_s", "check", "device", "excess"])
    return broken.sort_values("time_s", kind="stable", ignore_index=True)


def _availability(result: Result) -> pd.DataFrame:
    """Over the whole mission, since what is about to happen can explain a step."""
    case, times = result.case, result.case.demand.index
    available = pd.DataFrame(1.0, times, [*result.power_mw.columns, *result.flow_mw.columns])
    for event in case.events.dropna(subset="available").to_dict("records"):
        after = times >= event["time_s"] - 1e-6 * case.dt_s
        available.loc[after, event["device"]] = event["available"]
    return available


def _before(table: pd.DataFrame, first: pd.Series | float) -> pd.DataFrame:
    shifted = table.shift()
    if table.size:
        shifted.iloc[0] = first
    return shifted


def _lost(available: pd.DataFrame) -> pd.DataFrame:
    return (_before(available, 1.0) - available).clip(lower=0)


def _loads(result: Result, _: pd.DataFrame, __: float) -> Iterator[Excess]:
    demand, steps = result.case.demand.iloc[: len(result.operability)], result.case.loads.steps
    for rows in _in_parts(len(demand)):
        share = result.operability.iloc[rows]
        yield "operability", (share - 0.5).abs() - 0.5, SHARE
        yield "load steps", (share * steps - (share * steps).round()).abs(), SHARE
        if not result.summary["settings"].get("extend"):
            yield "idle load", (1 - share).where(demand.iloc[rows] == 0, 0.0), SHARE


def _generators(result: Result, available: pd.DataFrame, mw: float) -> Iterator[Excess]:
    units = result.case.generators
    power = result.power_mw[units.index]
    available, ramp = (
        available.loc[power.index, units.index],
        units.ramp_mw_per_s * result.case.dt_s,
    )
    stoppable, on = units.start_s.notna(), _running(result, available)
    floor = available.mask((available == 0) & stoppable, 1.0) * units.min_mw
    first_mw = units.initial_mw.where(units.initially_on)
    for name in units.index[units.min_mw > 0]:  # a minimum waits until it can be reached
        reached, climb, lows = np.nan_to_num(first_mw[name], nan=np.inf), ramp[name], []
        for minimum in floor[name]:
            lows.append(reached := min(minimum, reached + climb))
        floor[name] = lows
    yield "generator maximum", power - on * available * units.max_mw, mw
    yield "generator minimum", on * floor - power, mw
    was_on, before = _before(on, units.initially_on.astype(float)), _before(power, first_mw)
    rise = (power - before).fillna(0.0).where((on * was_on == 1) | ~stoppable, 0.0)
    yield "generator ramp", np.maximum(rise, -rise - _lost(available) * units.max_mw) - ramp, mw
    if stoppable.any():
        started, stopped = (on > was_on) & stoppable, (on < was_on) & stoppable & (available > 0)
        edge = np.maximum(units.min_mw, ramp)
        yield "power at a start", (power - edge).where(started, 0.0), mw
        yield "power at a stop", (before - edge).fillna(0.0).where(stopped, 0.0), mw
        usable = (available * units.max_mw > 0).astype(float)
        yield (
            "running",
            (on - usable * on.round().clip(0, 1).mask(on.notna() & ~stoppable, 1)).abs(),
            0,
        )

        def steps(seconds: pd.Series) -> pd.Series:
            return np.ceil(seconds / result.case.dt_s - 1e-6)

        now = pd.DataFrame(dict.fromkeys(units.index, np.arange(len(on), dtype=float)), on.index)
        age = (now - now.where(on != was_on).ffill().shift()).fillna(np.inf)
        delay, rest = steps(units.start_s), steps(units.min_down_s)
        yield "start delay", (delay - np.minimum(now, age)).where(started, 0.0), 0
        yield "least time off", (delay + rest - age).where(started & (rest > 0), 0.0), 0
        yield "least time on", (steps(units.min_up_s) - age).where(stopped, 0.0), 0


def _running(result: Result, available: pd.DataFrame) -> pd.DataFrame:
    if result.case.generators.start_s.isna().all():
        return (available > 0).astype(float)
    return result.running.astype(float)


def _storage(result: Result, available: pd.DataFrame, mw: float) -> Iterator[Excess]:
    units, dt_s, soc = result.case.storage, result.case.dt_s, result.soc
    power, left = result.power_mw[units.index], available.loc[soc.index, units.index]
    lowest, ramp = units.min_mw.fillna(-units.max_mw), units.ramp_mw_per_s * dt_s
    yield "storage maximum", power - left * units.max_mw, mw
    yield "storage minimum", left * lowest - power, mw

    before, flagged = _before(power, 0.0), result.steps.protection
    low, high = before - ramp - _lost(left) * units.max_mw, before + ramp - _lost(left) * lowest
    excused = flagged & _in_danger(result, available, low, high, mw) if flagged.any() else flagged
    low.loc[excused], high.loc[excused] = low.clip(upper=0), high.clip(lower=0)
    yield "storage ramp", np.maximum(low - power, power - high), mw
    yield "protection", (flagged & ~excused).to_frame("ship"), 0

    # In a large store a small share is much energy, and small errors must not add up unseen.
    tolerance = np.clip(100 * mw * dt_s / units.energy_mj.to_numpy(), 1e-12 * len(soc), SHARE)
    yield "soc maximum", soc - units.soc_max, tolerance
    yield "soc minimum", -soc + units.soc_min, tolerance
    yield "soc update", (soc + _drawn(result, power).cumsum() - units.soc_initial).abs(), tolerance


def _drawn(result: Result, power: pd.DataFrame) -> pd.DataFrame:
    """The share of each store that a step at this power takes out."""
    units = result.case.storage
    inside = power.clip(lower=0) / units.discharge_efficiency
    inside += power.clip(upper=0) * units.charge_efficiency
    return inside * result.case.dt_s / units.energy_mj


def _in_danger(
    result: Result, available: pd.DataFrame, low: pd.DataFrame, high: pd.DataFrame, mw: float
) -> pd.Series:
    """The steps that give protection a cause. `low` and `high` are what the ramps allow.

    A unit that slows down as fast as it may would leave its band; or it would still be charging
    when its zone's generators give too little, or when a device is lost.
    """
    case, units = result.case, result.case.storage
    ramp, least = units.ramp_mw_per_s * case.dt_s, low.clip(lower=0) + high.clip(upper=0)
    steps = np.ceil(least.abs() / ramp)
    soc = _before(result.soc, units.soc_initial)
    soc -= _drawn(result, steps * least - np.sign(least) * ramp * steps * (steps - 1) / 2)
    leaves = ((least > 0) & (soc < units.soc_min)) | ((least < 0) & (soc > units.soc_max))

    def by_zone(power: pd.DataFrame, devices: pd.DataFrame) -> pd.DataFrame:
        zones = devices.zone if len(case.lines) else ["bus"] * len(devices)
        return power[devices.index].T.groupby(np.array(zones)).sum().T

    needed = by_zone(-least.clip(upper=0), units)
    starved = needed.sub(by_zone(result.power_mw, case.generators), fill_value=0) > mw / 100
    losses = np.append(0, (_lost(available) > 0).any(axis=1).cumsum())
    now = np.arange(len(steps))
    until = now + steps.where(least < 0, 0).to_numpy(int).max(axis=1, initial=0)
    warned = losses[until.clip(max=len(available))] > losses[now]
    extended = bool(result.summary["settings"].get("extend")) & (steps > 0).any(axis=1)
    return leaves.any(axis=1) | starved.any(axis=1) | warned | extended


def _network(result: Result, available: pd.DataFrame, mw: float) -> Iterator[Excess]:
    case, flow = result.case, result.flow_mw
    lines = case.lines
    yield "line limit", flow.abs() - available.loc[flow.index, lines.index] * lines.max_mw, mw
    zones = [*case.generators.zone, *case.storage.zone, *case.loads.zone]
    zones = [*zones, *lines.to_zone, *lines.from_zone] if len(lines) else ["bus"] * len(zones)
    for rows in _in_parts(len(flow)):
        served = result.operability.iloc[rows] * case.demand.iloc[rows]
        into = pd.concat(
            [result.power_mw.iloc[rows], -served, flow.iloc[rows], -flow.iloc[rows]], axis=1
        )
        surplus = into.T.groupby(np.array(zones)).sum(skipna=False).T
        yield "power balance", -surplus, mw
        unreported = surplus.sum(axis=1) - result.steps.surplus_mw.iloc[rows]
        yield "surplus", unreported.abs().to_frame("ship"), mw


def _in_parts(steps: int, size: int = 1000) -> Iterator[slice]:
    """The loads' tables are the large ones, so their copies are made a part at a time."""
    return (slice(start, min(start + size, steps)) for start in range(0, steps, size))
