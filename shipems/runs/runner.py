"""Run a whole mission by one of four methods."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from shipems.control.controller import Controller
from shipems.control.planner import Planned, Planner, Task, likely_cause
from shipems.control.rule import by_priority
from shipems.errors import CaseError, InfeasibleError, Interrupted, ShipemsError, suggest
from shipems.forecasts import Forecaster, perfect
from shipems.model.window import Extension
from shipems.results.recording import Log, record
from shipems.results.result import Result
from shipems.runs.progress import progress_bar
from shipems.runs.ship import Ship
from shipems.ship.case import Case
from shipems.ship.plant import Plant
from shipems.ship.signals import Forecast, SetPoints

# The options that each method can use.
METHODS = {
    "rho": {"horizon", "solver", "forecast", "extend", "deadline_s"},
    "fho": {"solver", "extend"},
    "replay": {"solver", "forecast", "extend"},
    "rule": set(),
}


def run(
    case: Case,
    method: str = "rho",
    *,
    horizon: int | None = None,
    solver: str = "auto",
    forecast: Forecaster = perfect,
    extend: Extension | None = None,
    deadline_s: float | None = None,
    progress: bool = True,
) -> Result:
    """Schedule a mission and return its audited result.

    - `rho` plans `horizon` steps ahead at every step, from `forecast` and the events known so far.
    - `fho` plans the whole mission once, knowing everything. No other method can beat it.
    - `replay` plans once from what is known at the start, then follows that plan blind.
    - `rule` does not plan: it sheds by priority.

    `solver="scip"` sends every window straight to SCIP. `extend(window)` adds constraints and
    costs. If a run fails or is interrupted, the error's `partial` holds the steps done so far.
    """
    if not isinstance(case, Case):
        raise CaseError(f"run needs a Case, not {case!r}. Use shipems.load_case first.")
    if method not in METHODS:
        raise CaseError(f"Unknown method {method!r}. {suggest(str(method), METHODS)}")
    given = {
        "horizon": horizon is not None,
        "solver": solver != "auto",
        "forecast": forecast is not perfect,
        "extend": extend is not None,
        "deadline_s": deadline_s is not None,
    }
    if unused := [name for name in given if given[name] and name not in METHODS[method]]:
        raise CaseError(f"{unused[0]} has no effect on method {method!r}; leave it out.")
    if horizon is not None:
        case = case.variant(horizon=horizon)
    extension = getattr(extend, "__name__", "custom") if extend else None
    settings: dict[str, Any] = {"solver": solver, "extend": extension, "deadline_s": deadline_s}
    plant, steps = Plant(case), len(case.demand)

    if method == "fho":
        truth = Forecast(case.demand.to_numpy(), plant.availability(), ends_mission=True)
        plan, solve = _plan_mission(plant, truth, solver, extend)
        log = Log(plan, [("plan", True, False)] * steps, [(plant.initial.time_s, solve)])
        return record(plant, log, method, {"forecast": "perfect"} | settings)

    ship = Ship(case, forecast)
    if method == "rho":
        window = min(case.settings.horizon, steps)
        controller = Controller(
            case, horizon=window, solver=solver, extend=extend, deadline_s=deadline_s
        )

        def decide() -> SetPoints:
            return controller.step(ship.state, ship.forecast(window))

    elif method == "replay":
        plan, solve = _plan_mission(plant, ship.forecast(steps), solver, extend)

        def decide() -> SetPoints:
            return plan[ship.step :].first("plan", None if ship.step else solve)

    else:
        limits = plant.mission_limits()

        def decide() -> SetPoints:
            demand_mw = ship.forecast(1).demand_mw[0]
            return by_priority(plant, ship.state, demand_mw, limits[ship.step :]).first("rule")

    return _sail(ship, decide, method, settings, progress)


def _plan_mission(plant: Plant, known: Forecast, solver: str, extend: Extension | None) -> Planned:
    """FHO is one window as long as the mission."""
    began = time.perf_counter()
    assert known.available is not None
    limits = plant.limits(known.available, np.ones(len(plant.devices)), plant.initial.generator_mw)
    task = Task(plant.initial, known, limits)
    planned = Planner(plant, task, len(known.demand_mw), solver, extend, reusable=False).plan(task)
    if planned is None:
        raise InfeasibleError(likely_cause(plant, task, extend is not None))
    return planned[0], replace(planned[1], seconds=time.perf_counter() - began)


def _sail(
    ship: Ship, decide: Callable[[], SetPoints], method: str, settings: dict[str, Any], show: bool
) -> Result:
    """The closed loop."""
    try:
        with progress_bar(len(ship.case.demand), f"{ship.case.name} {method}", show) as bar:
            while not ship.done:
                ship.apply(decide())
                bar.update()
    except (KeyboardInterrupt, ShipemsError) as stop:
        error = stop if isinstance(stop, ShipemsError) else Interrupted("Interrupted.")
        error.partial = ship.result(method, **settings) if ship.step else None
        raise error from None
    return ship.result(method, **settings)
