"""What RHO is measured against: the whole mission planned once, and the rule."""

from __future__ import annotations

import time
from dataclasses import replace

from shipems.control.observer import Observer
from shipems.control.past import Past
from shipems.control.planner import Planned, Planner, why_infeasible
from shipems.control.rule import ByPriority
from shipems.control.size import refuse_large
from shipems.control.window import Extension
from shipems.errors import InfeasibleError
from shipems.ship.case import Case
from shipems.ship.plant import Plant
from shipems.ship.signals import Forecast, SetPoints, State


def plan_mission(plant: Plant, known: Forecast, solver: str, extend: Extension | None) -> Planned:
    """FHO is one window as long as the mission."""
    began = time.perf_counter()
    refuse_large(plant, len(plant.time_s))
    task = Observer(plant, len(plant.time_s)).task(plant.initial, known)
    planned = Planner(plant, solver, extend, receding=False).plan(task, Past())
    if planned is None:
        raise InfeasibleError(why_infeasible(plant, task, extend is not None))
    plan, solve = planned
    return plan, replace(solve, seconds=time.perf_counter() - began)


class Replay:
    """Follows one plan blind."""

    horizon = 1

    def __init__(self, planned: Planned) -> None:
        self._plan, self._solve = planned
        self._step = 0

    def step(self, _state: State, _forecast: Forecast) -> SetPoints:
        command = self._plan[self._step :].first("plan", None if self._step else self._solve)
        self._step += 1
        return command


class Rule:
    """Sheds by priority, with no plan."""

    horizon = 1

    def __init__(self, case: Case) -> None:
        plant = Plant(case)
        self._observer, self._rule = Observer(plant, horizon=1), ByPriority(plant)

    def step(self, state: State, forecast: Forecast) -> SetPoints:
        task = self._observer.task(state, forecast)
        plan = self._rule.plan(task.state, task.ahead)
        self._observer.applied(task, plan)
        return plan.first("rule")
