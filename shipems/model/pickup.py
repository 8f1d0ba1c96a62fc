"""Ramping toward an on-off load that is too large to pick up within one window."""

from __future__ import annotations

from dataclasses import dataclass

from shipems.model.paper import Data, Decisions, Part


@dataclass(frozen=True)
class Given:
    # By generator: the f1 that one more MW at the window's end gains, by serving that load sooner.
    pickup_value: Data


def pickup(x: Decisions, given: Given) -> Part:
    """No step of the window can serve the load, so nothing else would make a generator ramp up."""
    sooner = given.pickup_value @ x.generator_mw[-1]
    return Part(terms={"pickup": sooner}, weights={"pickup": 1.0})
