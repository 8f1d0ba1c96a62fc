"""Set-points in time, whatever the solver does."""

from __future__ import annotations

import atexit
import logging
import math
import threading
import time
from collections.abc import Callable

import numpy as np

from shipems.control.planner import Found, Planned, Planner, Task
from shipems.control.rule import by_priority
from shipems.errors import CaseError, InfeasibleError
from shipems.ship.dispatch import SLACK_MW, stoppable
from shipems.ship.physics import Physics
from shipems.ship.signals import Plan, Solve
from shipems.solvers.warm import WarmSolver

log = logging.getLogger("shipems")
SEARCH_SHARE = 0.6  # of the deadline: SCIP stops here, which leaves time to read its answer
WAIT_SHARE = 0.8  # and the caller stops waiting here


@atexit.register
def _let_solves_end() -> None:
    """Python can crash if it exits while a thread is inside a solver."""
    for thread in threading.enumerate():
        if thread.name == __name__:
            thread.join(timeout=2)


class Deadline:
    """Runs each solve in a thread, with the fallback worked out before it starts."""

    def __init__(self, planner: Planner, seconds: float) -> None:
        if not isinstance(seconds, int | float) or not 0 < seconds < math.inf:
            raise CaseError(f"deadline_s = {seconds!r} must be a number of seconds above 0.")
        if not isinstance(planner.opening.solver, WarmSolver):
            raise CaseError(
                "deadline_s needs solver='auto' and a linear extension: "
                "SCIP cannot be interrupted while cvxpy drives it."
            )
        planner.compile_all()
        self.plant, self.seconds = planner.plant, seconds
        self._physics = Physics(planner.plant)
        self._thread: threading.Thread | None = None

    def within(
        self, began: float, task: Task, last: Plan | None, solve: Callable[[float, Found], Planned]
    ) -> tuple[str, Planned]:
        """The source of the best plan that is ready in time, and that plan."""
        source, fallback = self._fallback(task, last)
        found: list[Planned] = []
        failures: list[str] = []

        def work() -> None:
            try:
                found.append(solve(began + SEARCH_SHARE * self.seconds, found.append))
            except Exception as error:  # the ship needs set-points whatever went wrong
                failures.append("infeasible" if isinstance(error, InfeasibleError) else "failed")
                log.warning("At %g s the solver gave no plan: %s", task.state.time_s, error)

        if self._thread:  # a solve that overran has the solver until it ends
            self._thread.join(self._left(began, SEARCH_SHARE / 2))
        if not (self._thread and self._thread.is_alive()):
            self._thread = threading.Thread(target=work, name=__name__, daemon=True)
            self._thread.start()
            self._thread.join(self._left(began, WAIT_SHARE))
        if found:
            best = found[-1]
            return "best so far" if best[1].status == "deadline" else "plan", best
        return source, (fallback, Solve(np.nan, [*failures, "deadline"][0], np.nan, "none"))

    def _left(self, began: float, share: float) -> float:
        return max(began + share * self.seconds - time.perf_counter(), 0.0)

    def _fallback(self, task: Task, last: Plan | None) -> tuple[str, Plan]:
        """The rest of the last plan if the devices can still follow it safely; else the rule."""
        state, demand_mw = task.state, task.forecast.demand_mw[0]
        if last and len(last) > 1:
            rest = last[1:]
            now, _ = self._physics.step(rest.first(""), state, demand_mw, task.limits)
            safe = stoppable(self.plant, state).nearest(now.storage_mw[0])
            misses = [now.generator_mw[0] - rest.generator_mw[0], safe - now.storage_mw[0]]
            misses.append(now.storage_mw[0] - rest.storage_mw[0])
            if np.abs(np.concatenate(misses)).max() <= 10 * SLACK_MW:
                rows = zip(vars(now).values(), vars(rest[1:]).values(), strict=True)
                return "last plan", Plan(*map(np.concatenate, rows))
        return "rule", by_priority(self.plant, state, demand_mw, task.limits)
