"""The keys of `case.toml`: each is declared with its type, its check and its default."""

import codecs
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Annotated, Any, cast, get_args

import numpy as np

from shipems.errors import suggest
from shipems.files.cells import LARGEST
from shipems.files.sheets import label, shortened
from shipems.files.units import POWER

# A weight that is not given is None only until the case derives it, so its type leaves None out.
_DERIVED = cast(Any, None)


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError("must be a number")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not abs(number) <= LARGEST:
        raise ValueError("must be a finite number")
    if number < 0:
        raise ValueError("must be 0 or more")
    return number


def _positive(value: object) -> float:
    if isinstance(value, Real) and value <= 0:
        raise ValueError("must be above 0")
    return _number(value)


def _count(value: object) -> int:
    number = _positive(value)
    if number % 1:
        raise ValueError("must be a whole number")
    return int(number)


def _step(value: object) -> float:
    seconds = _positive(value)
    if seconds > 366 * 86_400:
        raise ValueError("must be a year or less")
    return seconds


def _gap(value: object) -> float:
    number = _number(value)
    if number >= 1:
        raise ValueError("must be a fraction below 1, such as 1e-4")
    return number


def _omega(value: object) -> tuple[float, ...]:
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 3:
        raise ValueError("must be three weights, such as [0.0056, 0.0321, 0.0541]")
    return tuple(_number(weight) for weight in value)


def _flag(value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError("must be true or false")
    return bool(value)


def _one_of(*choices: str) -> Callable[[object], str]:
    def check(value: object) -> str:
        word = str(value).strip().lower()
        if word not in choices:
            raise ValueError("must be one of " + ", ".join(map(repr, choices)))
        return word

    return check


def _encoding(value: object) -> str:
    try:
        b"a".decode(str(value), errors="ignore")
    except (LookupError, ValueError):
        raise ValueError("is no known text encoding; try 'cp1252' or 'cp1251'") from None
    return codecs.lookup(str(value)).name


def _channels(value: object) -> dict[str, tuple[str, ...]]:
    if not isinstance(value, Mapping):
        raise ValueError('must pair loads with channels, such as {Hotel = "dg1/load"}')
    return {
        str(load): tuple(map(label, picks if isinstance(picks, list | tuple) else [picks]))
        for load, picks in value.items()
    }


def _shown(value: object) -> str:
    """A value as case.toml would have it."""
    if isinstance(value, str):
        return repr(str(value))
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        parts = ("[...]" if isinstance(part, list | tuple) else _shown(part) for part in value)
        return f"[{', '.join(parts)}]"
    if isinstance(value, Mapping):
        return "{...}"
    return label(value) or str(value)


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

    dt_s: Annotated[float | None, _step] = None
    max_gap_s: Annotated[float | None, _positive] = None
    demand_unit: Annotated[str, _one_of(*POWER)] = "mw"
    negative_demand: Annotated[str, _one_of("error", "zero")] = "error"
    time_column: Annotated[str | None, label] = None
    value_column: Annotated[str | None, label] = None
    channels: Annotated[dict[str, tuple[str, ...]] | None, _channels] = None
    start: Annotated[str | None, str] = None
    time_zone: Annotated[str | None, str] = None
    stamps: Annotated[str | None, _one_of("start", "end")] = None
    date_order: Annotated[str | None, _one_of("dmy", "mdy")] = None
    decimal: Annotated[str | None, _one_of(".", ",")] = None
    encoding: Annotated[str | None, _encoding] = None


_CHECKS = {f.name: get_args(f.type)[1] for f in (*fields(Settings), *fields(Reading))}
SETTING_KEYS = tuple(field.name for field in fields(Settings))
READING_KEYS = tuple(field.name for field in fields(Reading))


def read_settings(
    given: Mapping[str, object], source: str, problems: list[str]
) -> tuple[Settings, Reading]:
    """Check every key. A bad one is added to `problems`; None stands for the default."""
    good = {}
    for key, value in given.items():
        if key not in _CHECKS:
            problems.append(f"{source}: unknown key {key!r}. {suggest(key, _CHECKS)}")
        elif value is not None:
            try:
                good[key] = _CHECKS[key](value)
            except RecursionError:
                problems.append(f"{source}: {key} is nested too deeply.")
            except ValueError as error:
                problems.append(f"{source}: {key} = {shortened(_shown(value))} {error}.")
    return (
        Settings(**{key: good[key] for key in SETTING_KEYS if key in good}),
        Reading(**{key: good[key] for key in READING_KEYS if key in good}),
    )
