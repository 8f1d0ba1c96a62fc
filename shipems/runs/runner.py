"""The closed loop, and the methods by which a whole mission is run."""

from __future__ import annotations

from collections.abc import Callable
from time import perf_counter
from typing import Any

from shipems.control.baselines import Replay, Rule, plan_mission
from shipems.control.controller import Controller
from shipems.errors import CaseError, Interrupted, ShipemsError, suggest
from shipems.forecasts import Forecaster, perfect
from shipems.model.account import account
from shipems.model.window import Extension
from shipems.results.recording import Log, record
from shipems.results.result import Result
from shipems.runs.progress import progress_bar
from shipems.runs.ship import Ship
from shipems.ship.advice import advise
from shipems.ship.case import Case
from shipems.ship.plant import Plant
from shipems.ship.signals import Forecast
from shipems.terminal import Guided, Hedged, TerminalValue
from shipems.terminal.history import History

# The options that each method can use.
METHODS = {
    "rho": {"horizon", "solver", "forecast", "extend", "deadline_s", "terminal_value"},
    "fho": {"solver", "extend"},
    "replay": {"solver", "forecast", "extend"},
    "rule": set(),
    "guided": {"horizon", "solver", "forecast", "extend", "deadline_s", "outlook"},
    "hedged": {"horizon", "solver", "forecast", "extend", "deadline_s", "history"},
}


def sail(ship: Ship, controller: Any, horizon: int, bar: Any) -> None:
    """The receding loop: measure, forecast, plan, apply the first step."""
    ship.log.controller_seconds = 0.0
    while not ship.done:
        forecast = ship.forecast(horizon)
        started = perf_counter()
        setpoints = controller.step(ship.state, forecast)
        ship.log.controller_seconds += perf_counter() - started
        ship.apply(setpoints)
        bar.update()


def run(
    case: Case,
    method: str | Callable[[Case], Any] = "rho",
    *,
    horizon: int | None = None,
    solver: str = "auto",
    forecast: Forecaster = perfect,
    extend: Extension | None = None,
    deadline_s: float | None = None,
    outlook: Any = None,
    history: History | None = None,
    terminal_value: TerminalValue | None = None,
    progress: bool = True,
) -> Result:
    """Schedule a mission and return its audited result.

    - `rho` plans `horizon` steps ahead at every step, from `forecast` and the events known so far.
    - `guided` is `rho` that knows what stored energy will be worth later, from a rough `outlook`.
    - `hedged` learns that value from a `history`: earlier missions of the same ship.
    - `fho` plans the whole mission once, knowing everything. No other method can beat it.
    - `replay` plans once from what is known at the start, then follows that plan blind.
    - `rule` does not plan: it sheds by priority.
    - A controller of your own: `method(case)` must give an object with `step(state, forecast)`.
      It is shown as many steps as its own `horizon` says, or else as the case's does.

    `solver="scip"` sends every window straight to SCIP. `extend(window)` adds constraints and
    costs. `terminal_value` gives `rho` a value of stored energy; see `shipems.terminal`.
    If a run fails or is interrupted, the error's `partial` holds the steps done so far.
    """
    if not isinstance(case, Case):
        raise CaseError(f"run needs a Case, not {case!r}. Use shipems.load_case first.")
    if not callable(method) and (not isinstance(method, str) or method not in METHODS):
        hint = suggest(str(method), METHODS)
        raise CaseError(f"Unknown method {method!r}. {hint} For a controller, give its class.")
    name = method if isinstance(method, str) else _name(method)
    given = {
        "horizon": horizon is not None,
        "solver": solver != "auto",
        "forecast": forecast is not perfect,
        "extend": extend is not None,
        "deadline_s": deadline_s is not None,
        "outlook": outlook is not None,
        "history": history is not None,
        "terminal_value": terminal_value is not None,
    }
    usable = METHODS[method] if isinstance(method, str) else {"horizon", "forecast"}
    if unused := [option for option in given if given[option] and option not in usable]:
        raise CaseError(f"{unused[0]} has no effect on method {name!r}; leave it out.")
    if horizon is not None:
        case = case.variant(horizon=horizon)
    if outlook is not None:
        case = case.variant(outlook=outlook)
    settings = {"solver": solver, "extend": extend and _name(extend), "deadline_s": deadline_s}
    if terminal_value is not None:
        settings["terminal_value"] = getattr(
            terminal_value, "__name__", type(terminal_value).__name__
        )
    elif method == "guided":
        terminal_value = Guided(case)
    elif method == "hedged":
        terminal_value = Hedged(case, history)
    plant, steps = Plant(case), len(case.demand)
    advise(plant, usable)

    def costed(result: Result, log: Log) -> Result:
        if extend:
            result.summary.update(account(plant, log.plan, extend))
        return result

    if method == "fho":
        available, weight = plant.timeline()
        truth = Forecast(plant.demand_mw, available, True, weight)
        plan, solve = plan_mission(plant, truth, solver, extend)
        log = Log(plan, [("plan", True, False)] * steps, [(plant.initial.time_s, solve)])
        return costed(record(plant, log, name, {"forecast": "perfect"} | settings), log)

    ship, window = Ship(case, forecast), min(case.settings.horizon, steps)
    if callable(method):
        controller = method(case)
        if not callable(getattr(controller, "step", None)):
            raise CaseError(f"{name}(case) must give an object with step(state, forecast).")
    elif method == "rule":
        controller = Rule(case)
    elif method == "replay":
        controller = Replay(plan_mission(plant, ship.forecast(steps), solver, extend))
    else:
        controller = Controller(
            case,
            horizon=window,
            solver=solver,
            extend=extend,
            deadline_s=deadline_s,
            terminal_value=terminal_value,
        )
    try:
        with progress_bar(steps, f"{case.name} {name}", progress) as bar:
            sail(ship, controller, getattr(controller, "horizon", window), bar)
    except (KeyboardInterrupt, ShipemsError) as stop:
        error = stop if isinstance(stop, ShipemsError) else Interrupted("Interrupted.")
        error.partial = ship.result(name, **settings) if ship.step else None
        raise error from None
    return costed(ship.result(name, **settings), ship.log)


def _name(function: Any) -> str:
    return getattr(getattr(function, "func", function), "__name__", "custom")
