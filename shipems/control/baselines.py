"""What RHO is measured against: the whole mission planned once, and the rule."""

from __future__ import annotations

import time
from dataclasses import replace

from shipems.control.observer import Observer
from shipems.control.planner import Planned, Planner, likely_cause
from shipems.control.rule import by_priority
from shipems.errors import InfeasibleError
from shipems.model.build import refuse_large
from shipems.model.window import Extension
from shipems.ship.case import Case
from shipems.ship.plant import Plant
from shipems.ship.signals import Forecast, SetPoints, State


def plan_mission(plant: Plant, known: Forecast, solver: str, extend: Extension | None) -> Planned:
    """FHO is one window as long as the mission."""
    began = time.perf_counter()
    refuse_large(plant, len(plant.time_s))
    task = Observer(plant, len(plant.time_s), padded=False).task(plant.initial, known)
    planned = Planner(plant, task, solver, extend, reusable=False).plan(task)
    if planned is None:
        raise InfeasibleError(likely_cause(plant, task, extend is not None))
    return planned[0], replace(planned[1], seconds=time.perf_counter() - began)


class Replay:
    """Follows one plan blind."""

    horizon = 1

    def __init__(self, planned: Planned) -> None:
        plan, solve = planned
        self._commands = (plan[at:].first("plan", None if at else solve) for at in range(len(plan)))

    def step(self, *_: object) -> SetPoints:
        return next(self._commands)


class Rule:
    """Sheds by priority, with no plan."""

    horizon = 1

    def __init__(self, case: Case) -> None:
        self._observer = Observer(Plant(case), 1, padded=False)

    def step(self, state: State, forecast: Forecast) -> SetPoints:
        task = self._observer.task(state, forecast)
        plan = by_priority(self._observer.plant, task.state, task.ahead)
        self._observer.applied(task, plan)
        return plan.first("rule")
