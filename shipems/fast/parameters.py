"""A window's numbers as cvxpy parameters, so that it is built once and then moved along."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from operator import attrgetter
from typing import Generic, TypeVar

import cvxpy as cp
import numpy as np

Situation = TypeVar("Situation")


class Parameters(Generic[Situation]):
    """Each parameter remembers how its value follows from the situation."""

    moves = True

    def __init__(self, situation: Situation) -> None:
        self.situation = situation
        self._sources: list[tuple[cp.Parameter, Callable[[Situation], np.ndarray]]] = []

    def array(
        self, source: Callable[[Situation], np.ndarray], nonneg: bool = False
    ) -> cp.Expression:
        """With `nonneg`, cvxpy may rely on it that no value is ever negative."""
        value = np.asarray(source(self.situation), dtype=float)
        parameter = cp.Parameter(value.shape, value=value, nonneg=nonneg)
        self._sources.append((parameter, source))
        return parameter

    def record(self, path: str) -> object:
        """The dataclass at this path, such as "inputs.paper", with a parameter for each array."""
        value = attrgetter(path)(self.situation)
        if isinstance(value, np.ndarray) and value.size:
            return self.array(attrgetter(path), nonneg=value.dtype == bool)
        if is_dataclass(value) and not isinstance(value, type):
            parts = {each.name: self.record(f"{path}.{each.name}") for each in fields(value)}
            return replace(value, **parts)
        return value

    def move_to(self, situation: Situation) -> None:
        self.situation = situation
        for parameter, source in self._sources:
            # Setting `value` would check each array again, which takes longer than the solve.
            parameter.save_value(np.asarray(source(situation), dtype=float))
