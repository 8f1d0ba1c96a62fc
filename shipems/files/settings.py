"""The keys of `case.toml`: each is declared with its type, its check and its default."""

import codecs
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Annotated, Any, cast, get_args

import numpy as np

from shipems.errors import suggest
from shipems.files.units import POWER

# A weight that is not given is None only until the case derives it, so its type leaves None out.
_DERIVED = cast(Any, None)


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


def _channels(value: Any) -> dict[str, str]:
    if not isinstance(value, Mapping):
        raise ValueError('must pair loads with channels, such as {Hotel = "dg1/load"}')
    return {str(load): str(channel) for load, channel in value.items()}


@dataclass(frozen=True)
class Settings:
    """How a case is scheduled. docs/cases.md explains each key. A case fills in the weights."""

    horizon: Annotated[int, _count] = 60
    omega: Annotated[tuple[float, ...], _omega] = _DERIVED
    surplus_cost: Annotated[float, _number] = _DERIVED
    fuel_price: Annotated[float, _number] = _DERIVED
    gap: Annotated[float, _gap] = 1e-4
    node_limit: Annotated[int | None, _count] = None
    tie_break: Annotated[float, _number] = 0.01
    safe_stop: Annotated[bool, _flag] = True
    soc_final_weight: Annotated[float, _number] = _DERIVED
    price_weight: Annotated[float, _number] = _DERIVED
    fuel_cost_per_kg: Annotated[float | None, _number] = None


@dataclass(frozen=True)
class Reading:
    """How a case's tables are read. These act once, when the case is built."""

    dt_s: Annotated[float | None, _positive] = None
    max_gap_s: Annotated[float | None, _positive] = None
    demand_unit: Annotated[str, _one_of(*POWER)] = "mw"
    negative_demand: Annotated[str, _one_of("error", "zero")] = "error"
    time_column: Annotated[str | None, str] = None
    value_column: Annotated[str | None, str] = None
    channels: Annotated[dict[str, str] | None, _channels] = None
    start: Annotated[str | None, str] = None
    time_zone: Annotated[str | None, str] = None
    date_order: Annotated[str | None, _one_of("dmy", "mdy")] = None
    decimal: Annotated[str | None, _one_of(".", ",")] = None
    encoding: Annotated[str | None, _encoding] = None


_CHECKS = {f.name: get_args(f.type)[1] for f in (*fields(Settings), *fields(Reading))}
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
