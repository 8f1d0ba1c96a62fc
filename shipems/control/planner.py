"""Joins the model to a solver: a task goes in, a plan comes out."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace
from itertools import compress, product

import numpy as np

from shipems.control.solved import Solved
from shipems.control.twins import KINDS, Twins
from shipems.errors import CaseError
from shipems.model.build import build, burns, decided, goal, refuse_large, switched
from shipems.model.frame import Inputs
from shipems.model.inputs import Task, inputs_of
from shipems.model.window import Extension, Window
from shipems.ship.plant import Plant
from shipems.ship.signals import Plan, Solve
from shipems.solvers.program import Answer, Job
from shipems.solvers.scip import solve_cold
from shipems.solvers.warm import WarmSolver

log = logging.getLogger("shipems")
SOLVERS = ("auto", "scip")
MISSION_NODES = 5000  # SCIP's default effort on a problem that is solved once
WINDOW_NODES = 20  # and on each of a mission's many windows

Planned = tuple[Plan, Solve]
Found = Callable[[Planned], None]
Form = frozenset[str]  # the kinds of twins that are merged, and "guided" or "one way" if so


class Planner:
    """Plans windows of one length. A `reusable` one compiles each form once, and is fed numbers."""

    def __init__(
        self, plant: Plant, first: Task, solver: str, extend: Extension | None, reusable: bool
    ) -> None:
        if solver not in SOLVERS:
            raise CaseError(f"solver = {solver!r} must be 'auto' or 'scip'.")
        refuse_large(plant, len(first.ahead))
        self.plant, self.fast = plant, solver == "auto"
        self.solved: Solved | None = None
        self._first, self._extend, self._reusable = first, extend, reusable
        self._nodes = plant.settings.node_limit or (WINDOW_NODES if reusable else MISSION_NODES)
        self._twins = Twins(plant, KINDS if self.fast and not extend else [])  # it may part them
        self._compiled: dict[Form, tuple[Window, WarmSolver | None]] = {}
        self.window, self.solver = self._compile(form := frozenset(self._twins.agreeing(first)))
        if reusable:  # f3 will soon have levelled the stores, and an event may part twins
            level = form | self._twins.of.keys() & {"storage"}
            self._compile(level & {"storage"} if len(plant.case.events) else level)
            for each in (form, level):
                self._compile(each)
                self._compile(each | {"guided"} if first.worth else each)

    def compile_all(self) -> None:
        """Compile now whatever a later step could otherwise have to compile."""
        choices = [*self._twins.of, *["guided"] * bool(self._first.worth)]
        for chosen in product([False, True], repeat=len(choices)):
            self._compile(form := frozenset(compress(choices, chosen)))
            if self.plant.storage.lossy.size:
                self._compile(_one_way(form))

    def _compile(self, form: Form) -> tuple[Window, WarmSolver | None]:
        if form not in self._compiled:
            first = self._first if "guided" in form else replace(self._first, worth=None)
            plant, inputs = self._twins.merged(form), inputs_of(self.plant, first)
            reusable = self._reusable and self.fast
            window = build(plant, inputs, reusable, self._extend, "one way" in form)
            program = window.frame.program()
            if (
                self.fast
                and self._extend
                and not (program.problem.is_lp() and program.problem.is_dpp())
            ):
                why = (
                    "multiplies two terms that both move"
                    if program.problem.is_lp()
                    else "is not linear"
                )
                log.warning("Note: the extension %s, so it cannot take the fast route.", why)
                self.fast = False
            self._compiled[form] = window, WarmSolver(program, reusable) if self.fast else None
        return self._compiled[form]

    def plan(
        self, task: Task, stop_at: float = np.inf, found: Found = lambda _: None, done: int = 0
    ) -> Planned | None:
        """None if the window is infeasible. `found` gets a plan early if the search goes on.

        The first `done` steps of the last window have been applied. They stay as they were, and
        the task holds the steps after them: so a window shrinks with nothing compiled again.
        """
        inputs, last, aim = inputs_of(self.plant, task), self.solved, goal(self.plant, task)
        inputs, held = last.continued(done, inputs) if last and done else (inputs, {})
        rest = last if last and last.leaves(task) and (done or not self._extend) else None
        # A plan that reaches the mission's end is followed to the end, so it is worth a search.
        thrifty = not self.plant.settings.node_limit and bool(rest or not task.ends_mission)
        spent = 0.0

        def attempt(form: Form) -> Planned | bool:
            """False if there is no plan, and True if the best one burns energy in a store."""
            nonlocal spent
            window, solver = self._compile(form)
            if solver is None and self._reusable:
                window = build(self.plant, inputs, False, self._extend, "one way" in form)
            named = window.frame.variables

            def read(answer: Answer) -> Planned | bool:
                values = {name: answer.values[each.id] for name, each in named.items()}
                if "one way" not in form and burns(window.frame.plant, values):
                    return True
                plan, distance = (
                    self._plan(window, form, inputs, values),
                    answer.bound - answer.objective,
                )
                plan = plan if task.live == len(plan) else plan[done : done + task.live]
                self.solved = Solved(self.plant, task, form, inputs, values, plan, distance)
                status = (
                    "optimal" if distance <= aim.allowed(answer.objective) else answer.stopped_by
                )
                gap = aim.gap_of(answer.objective, answer.bound)
                return plan, Solve(np.nan, status, gap, answer.solver, answer.bound, spent)

            def early(answer: Answer) -> None:
                if isinstance(planned := read(answer), tuple):
                    found(planned)

            kept = {named[name].id: rows for name, rows in held.items()}
            within = rest.distance if rest and rest.form == form else np.inf
            effort = self._nodes, thrifty, not done, within, stop_at, early, task.ends_mission
            job = Job(window.values(inputs), kept, aim, *effort)
            answer, seconds = (
                solver.solve(job) if solver else solve_cold(window.frame.program(), job)
            )
            spent, window.fed = spent + seconds, inputs
            return read(answer) if answer else False

        form = frozenset(self._twins.agreeing(task) + ["guided"] * bool(task.worth))
        if (planned := attempt(form)) is True:  # only then are the binaries paid for
            planned = attempt(_one_way(form))
        return planned if isinstance(planned, tuple) else None

    def _plan(self, window: Window, form: Form, inputs: Inputs, values: Inputs) -> Plan:
        tables = decided(self.plant, values)
        self._twins.split(form, tables)
        if self.plant.generators.may_stop:
            tables |= switched(self.plant, inputs, values)
        if not self._extend:
            tables["operability"][inputs["demand_mw"] == 0] = 1.0
        return Plan(**tables, variables=window.own(values) if self._extend else None)


def _one_way(form: Form) -> Form:
    """Twins may do better by going opposite ways, so they are no longer merged."""
    return form - {"storage"} | {"one way"}


def likely_cause(plant: Plant, task: Task, extended: bool) -> str:
    """Why a window is infeasible. Loads can always be shed, so it is storage or an extension."""
    state, units = task.state, plant.storage
    safe = units.stoppable(state.soc).nearest(state.storage_mw)
    stuck = np.flatnonzero(np.abs(state.storage_mw - safe) > units.ramp)
    if stuck.size:
        unit = stuck[0]
        cause = (
            f"{units.names[unit]!r} is at {state.soc[unit]:.1%} SoC and cannot ramp to zero from "
            f"{state.storage_mw[unit]:.3g} MW inside its band. "
            "Keep safe_stop on, or lengthen the horizon."
        )
    elif extended:
        cause = "a constraint of the extension cannot be met. Loosen it, or make it a cost."
    else:
        cause = "storage is charging faster than the supply left can sustain. Lengthen the horizon."
    return f"No feasible schedule for the window at {state.time_s:g} s. Likely cause: {cause}"
