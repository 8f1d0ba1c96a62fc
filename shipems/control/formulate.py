"""Open one window's MILP: to read it, to change it, or to solve it."""

from __future__ import annotations

from dataclasses import replace

from shipems.control.observer import Observer
from shipems.control.past import Past
from shipems.control.pickup import Pickup
from shipems.control.situation import Constants, Situation
from shipems.control.size import refuse_large
from shipems.control.window import Extension, Window
from shipems.errors import CaseError
from shipems.ship.case import Case
from shipems.ship.plant import Plant
from shipems.ship.signals import Forecast, State


def formulate(
    case: Case,
    state: State | None = None,
    horizon: int | None = None,
    extend: Extension | None = None,
) -> Window:
    """The window that RHO would solve from this `state`, with a perfect forecast of demand.

    The state is by default the mission's first; `result.state_at(step)` gives any other. The
    window has `horizon` steps, by default the case's, and stops at the mission's end. It knows the
    events that RHO knows by then. An extension's `past` is that of the mission's start.
    """
    if not isinstance(case, Case):
        raise CaseError(f"formulate needs a Case, not {case!r}. Use shipems.load_case first.")
    if state is not None and not isinstance(state, State):
        raise CaseError(f"formulate: state = {state!r:.80} must be a State, or None.")
    plant = Plant(case if horizon is None else case.variant(horizon=horizon))
    state = state or plant.initial
    first, total = plant.step_of(state), len(plant.time_s)
    if not 0 <= first < total:
        raise CaseError(
            f"formulate: state.time_s = {state.time_s:g} is outside the mission, which has steps "
            f"from {plant.time_s[0]:g} to {plant.time_s[-1]:g} s."
        )
    steps = min(plant.settings.horizon, total - first)
    refuse_large(plant, steps)

    available, weight = plant.timeline(known_at=first)
    rows = slice(first, first + steps)
    forecast = Forecast(plant.demand_mw[rows], available[rows], rows.stop == total, weight[rows])
    observer = Observer(plant, steps, available[first - 1] if first else None)
    task = observer.task(state, forecast)
    task = replace(task, pickup_value=Pickup(plant, steps).value(task.state, task.ahead))
    return Window(plant, Constants(Situation.of(plant, task, Past())), extend)
