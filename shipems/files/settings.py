"""The keys of `case.toml`: their defaults and their checks."""

from __future__ import annotations

import codecs
import contextlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from datetime import datetime
from numbers import Real
from typing import Any

import numpy as np

from shipems.errors import suggest
from shipems.files.clock import zone
from shipems.files.units import POWER


@dataclass(frozen=True)
class Settings:
    """How a case is scheduled. docs/cases.md explains each key. A case fills in the weights."""

    horizon: int = 60
    omega: Any = None
    surplus_cost: Any = None
    fuel_price: Any = None
    gap: float = 1e-4
    node_limit: int | None = None
    tie_break: float = 0.01
    safe_stop: bool = True


@dataclass(frozen=True)
class Reading:
    """How a case's tables are read. These act once, when the case is built."""

    dt_s: float | None = None
    max_gap_s: float | None = None
    demand_unit: str = "mw"
    negative_demand: str = "error"
    time_column: str | None = None
    value_column: str | None = None
    channels: dict[str, str] | None = None
    start: str | None = None
    time_zone: str | None = None
    clock_changes: tuple[str, ...] = ()
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None


def _number(value: Any, above_zero: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError("must be a number")
    if value < 0 or (above_zero and value == 0):
        raise ValueError("must be above 0" if above_zero else "must be 0 or more")
    return float(value)


def _positive(value: Any) -> float:
    return _number(value, above_zero=True)


def _count(value: Any) -> int:
    if _positive(value) % 1:
        raise ValueError("must be a whole number")
    return int(value)


def _gap(value: Any) -> float:
    if _number(value) >= 1:
        raise ValueError("must be a fraction below 1, such as 1e-4")
    return float(value)


def _omega(value: Any) -> tuple[float, ...]:
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 3:
        raise ValueError("must be three weights, such as [0.0056, 0.0321, 0.0541]")
    return tuple(_number(weight) for weight in value)


def _flag(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError("must be true or false")
    return bool(value)


def _one_of(*choices: str) -> Callable[[Any], str]:
    def check(value: Any) -> str:
        if (word := str(value).strip().lower()) not in choices:
            raise ValueError("must be one of " + ", ".join(map(repr, choices)))
        return word

    return check


def _encoding(value: Any) -> str:
    try:
        b"a".decode(str(value), errors="ignore")
    except LookupError:
        raise ValueError("is no known text encoding; try 'cp1252' or 'cp1251'") from None
    return codecs.lookup(str(value)).name


def _zone(value: Any) -> str:
    zone(str(value))
    return str(value)


def _clock_changes(value: Any) -> tuple[str, ...]:
    with contextlib.suppress(TypeError, ValueError):
        stamps = sorted(datetime.fromisoformat(str(each)) for each in value)
        if all(stamp.tzinfo for stamp in stamps):
            return tuple(stamp.isoformat() for stamp in stamps)
    raise ValueError("must list timestamps with offsets, such as ['2025-10-26T02:00+01:00']")


def _channels(value: Any) -> dict[str, str]:
    if not isinstance(value, Mapping):
        raise ValueError('must pair loads with channels, such as {Hotel = "dg1/load"}')
    return {str(load): str(channel) for load, channel in value.items()}


_CHECKS: dict[str, Callable[[Any], Any]] = {
    "horizon": _count,
    "omega": _omega,
    "surplus_cost": _number,
    "fuel_price": _number,
    "gap": _gap,
    "node_limit": _count,
    "tie_break": _number,
    "safe_stop": _flag,
    "dt_s": _positive,
    "max_gap_s": _positive,
    "demand_unit": _one_of(*POWER),
    "negative_demand": _one_of("error", "zero"),
    "time_column": str,
    "value_column": str,
    "channels": _channels,
    "start": str,
    "time_zone": _zone,
    "clock_changes": _clock_changes,
    "date_order": _one_of("dmy", "mdy"),
    "decimal": _one_of(".", ","),
    "encoding": _encoding,
}
SETTING_KEYS = tuple(field.name for field in fields(Settings))
READING_KEYS = tuple(field.name for field in fields(Reading))


def read_settings(
    given: Mapping[str, Any], source: str, problems: list[str]
) -> tuple[Settings, Reading]:
    """Check every key. A bad one is added to `problems`; None stands for the default."""
    good = {}
    for key, value in given.items():
        if key not in _CHECKS:
            problems.append(f"{source}: unknown key {key!r}. {suggest(key, _CHECKS)}")
        elif value is not None:
            try:
                good[key] = _CHECKS[key](value)
            except ValueError as error:
                problems.append(f"{source}: {key} = {value!r} {error}.")
    return (
        Settings(**{key: good[key] for key in SETTING_KEYS if key in good}),
        Reading(**{key: good[key] for key in READING_KEYS if key in good}),
    )
