"""Joins the model to a solver: a task goes in, a plan comes out."""

from __future__ import annotations

import copy
import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress, product
from typing import Any

import numpy as np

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
KINDS = {"generators": ["generator_mw"], "storage": ["storage_mw", "soc"], "lines": ["flow_mw"]}
DECISIONS: tuple[str, ...] = (
    "level",
    "generator_mw",
    "discharge_mw",
    "charge_mw",
    "forward_mw",
    "back_mw",
)
DECISIONS += ("on", "own ")

Planned = tuple[Plan, Solve]
Found = Callable[[Planned], None]


@dataclass(frozen=True)
class Solved:
    """A window as it was solved. `values` has each variable that has a name."""

    task: Task
    form: frozenset[str]
    inputs: Inputs
    values: dict[str, np.ndarray]
    plan: Plan
    distance: float  # to its bound


class Planner:
    """Plans windows of one length. A `reusable` one compiles once and is then fed numbers.

    Identical devices in the same state are planned as one. Their part of the problem is convex
    and symmetric, so sharing equally is optimal, and the LP gets fewer rows and far fewer ties.
    An extension may tell such twins apart, so with one nothing is merged.
    """

    def __init__(
        self, plant: Plant, first: Task, solver: str, extend: Extension | None, reusable: bool
    ) -> None:
        if solver not in SOLVERS:
            raise CaseError(f"solver = {solver!r} must be 'auto' or 'scip'.")
        refuse_large(plant, len(first.ahead))
        self.plant, self.steps, self.fast = plant, len(first.ahead), solver == "auto"
        self.solved: Solved | None = None
        self._first, self._extend, self._reusable = first, extend, reusable
        self._nodes = plant.settings.node_limit or (WINDOW_NODES if reusable else MISSION_NODES)
        twins = {kind: getattr(plant, kind).twins() for kind in KINDS if self.fast and not extend}
        self._twins = {kind: rows for kind, rows in twins.items() if len(set(rows)) < len(rows)}
        self._groups = {k: np.unique(v, return_inverse=True)[1] for k, v in self._twins.items()}
        self._compiled: dict[frozenset[str], tuple[Window, WarmSolver | None]] = {}
        self._worth, self._alike = first.worth, 1e-9 * min(plant.unit_mw, 1)
        self.window, self.solver = self._compile(form := self._form(first) - {"guided"})
        if reusable and "storage" in self._twins:  # f3 will soon have levelled the stores
            self._compile(form := form | {"storage"})
        if reusable and self._twins and len(plant.case.events):  # which may part the twins
            self._compile(form - {"generators", "lines"})
        if first.worth:
            self._compile(form | {"guided"})

    def compile_all(self) -> None:
        """Compile now whatever a later step could otherwise have to compile."""
        choices = [*self._twins, *["guided"] * bool(self._worth)]
        for chosen in product([False, True], repeat=len(choices)):
            self._compile(form := frozenset(compress(choices, chosen)))
            if self.plant.storage.lossy.size:
                self._compile(_one_way(form))

    def plan(
        self, task: Task, stop_at: float = np.inf, found: Found = lambda _: None, done: int = 0
    ) -> Planned | None:
        """None if the window is infeasible. `found` gets a plan early if the search goes on.

        The first `done` steps of the last window have been applied. They stay as they were, and
        the task holds the steps after them: so a window shrinks with nothing compiled again.
        """
        inputs, form = inputs_of(self.plant, task), self._form(task)
        held: dict[str, np.ndarray] = {}
        if done:
            assert self.solved
            inputs = _continued(self.solved, done, inputs, self.plant)
            held = {k: v[:done] for k, v in self.solved.values.items() if k.startswith(DECISIONS)}
        thrifty = self._reusable and not self.plant.settings.node_limit
        aim, rest = goal(self.plant, task), self._is_rest(task)
        # A plan that reaches the mission's end is followed to the end, so it is worth a search.
        thrifty &= rest or not task.ends_mission
        fresh = self._reusable or task is not self._first
        spent, last = 0.0, self.solved

        def attempt(form: frozenset[str]) -> Planned | bool:
            """False if there is no plan, and True if the best one burns energy in a store."""
            nonlocal spent
            window, solver = self._compile(form)
            if solver is None and fresh:
                window = build(self.plant, inputs, False, self._extend, "one way" in form)
            named = window.frame.variables

            def read(answer: Answer) -> Planned | bool:
                values = {name: answer.values[each.id] for name, each in named.items()}
                if "one way" not in form and burns(window.frame.plant, values):
                    return True
                met = answer.bound - answer.objective <= aim.allowed(answer.objective)
                gap = aim.gap_of(answer.objective, answer.bound)
                status = "optimal" if met else answer.stopped_by
                plan = self._plan(window, form, inputs, values)
                plan = plan if task.live == self.steps else plan[done : done + task.live]
                distance = answer.bound - answer.objective
                self.solved = Solved(task, form, inputs, values, plan, distance)
                return plan, Solve(np.nan, status, gap, answer.solver, answer.bound, spent)

            def early(answer: Answer) -> None:
                if isinstance(planned := read(answer), tuple):
                    found(planned)

            kept = {named[name].id: rows for name, rows in held.items()}
            distance = last.distance if rest and last and last.form == form else np.inf
            effort = self._nodes, thrifty, not done, distance, stop_at, early
            this = Job(window.values(inputs), kept, aim, *effort)
            answer, seconds = (
                solver.solve(this) if solver else solve_cold(window.frame.program(), this)
            )
            spent, window.fed = spent + seconds, inputs
            return read(answer) if answer else False

        if (planned := attempt(form)) is True:  # only then are the binaries paid for
            planned = attempt(_one_way(form))
        return planned if isinstance(planned, tuple) else None

    def _is_rest(self, task: Task) -> bool:
        """Is this the last window less its first step, with all going to plan?

        The rest of the last plan is then as near its optimum as the whole was.
        """
        if not (last := self.solved) or not last.task.ends_mission or not task.ends_mission:
            return False
        if (
            task.live != last.task.live - 1
            or task.protect
            or (self._extend and not self.steps_done(task))
        ):
            return False
        was, ahead, plan = last.task.ahead[1 : task.live + 1], task.ahead[: task.live], last.plan
        pairs = [(was.demand_mw, ahead.demand_mw), (was.weight, ahead.weight)]
        for kind in KINDS:
            pairs += zip(
                *(vars(getattr(each, kind)).values() for each in (was, ahead)), strict=True
            )
        names = ["soc", "storage_mw", "generator_mw", *["running"] * (plan.running is not None)]
        pairs += [(1.0 * getattr(plan, name)[0], getattr(task.state, name)) for name in names]
        differences = np.concatenate([(old - new).ravel() for old, new in pairs])
        return bool(np.abs(differences).max() <= 1e-8 * min(self.plant.unit_mw, 1))

    def steps_done(self, task: Task) -> int:
        """How many steps of the last window lie before this task; 0 if they were not followed."""
        done = self.steps - len(task.ahead)
        if not self.solved or done <= 0 or not task.past.rows:
            return 0
        late_s = abs(self.solved.inputs["time_s"][done] - task.state.time_s)
        planned = decided(self.plant, self.solved.values)["operability"][done - 1]
        followed = np.allclose(planned, task.past.rows[-1]["operability"], atol=1e-4)
        if (sets := self.plant.generators).may_stop:
            on = self.solved.values["on"][done - 1] > 0.5
            followed &= np.array_equal(on, task.state.running[sets.stoppable])
        return done if late_s < self.plant.dt_s / 2 and (followed or len(task.ahead) == 1) else 0

    def _form(self, task: Task) -> frozenset[str]:
        """The smallest problem for a task. It names each kind whose twins are in one state."""

        def agree(kind: str, twins: list[int]) -> bool:
            rows = [getattr(task.state, name).tolist() for name in KINDS[kind] if kind != "lines"]
            pairs = [(row[unit], row[twin]) for row in rows for unit, twin in enumerate(twins)]
            return all(abs(a - b) <= self._alike or (a != a and b != b) for a, b in pairs)

        alike = task.once(self._alike_in_limits, self.plant)
        merges = [kind for kind in alike if agree(kind, self._twins[kind].tolist())]
        return frozenset(merges + ["guided"] * bool(task.worth))

    def _alike_in_limits(self, _: Plant, task: Task) -> list[str]:
        rows = {
            kind: np.vstack([*vars(getattr(task.ahead, kind)).values()]) for kind in self._twins
        }
        spread = {
            kind: np.abs(rows[kind] - rows[kind][:, twins]) for kind, twins in self._twins.items()
        }
        return [kind for kind in spread if spread[kind].max() <= self._alike]

    def _compile(self, form: frozenset[str]) -> tuple[Window, WarmSolver | None]:
        if form not in self._compiled:
            first = replace(self._first, worth=self._worth if "guided" in form else None)
            plant, inputs = copy.copy(self.plant), inputs_of(self.plant, first)
            for kind in form & self._twins.keys():
                setattr(plant, kind, getattr(plant, kind).merged(self._twins[kind]))
            window = build(
                plant, inputs, self._reusable and self.fast, self._extend, "one way" in form
            )
            program = window.frame.program()
            if self.fast and self._extend and (reason := _not_fast(program.problem)):
                log.warning("Note: the extension %s, so each window goes to a new SCIP.", reason)
                self.fast = False
            self._compiled[form] = (
                window,
                WarmSolver(program, self._reusable) if self.fast else None,
            )
        return self._compiled[form]

    def _plan(self, window: Window, form: frozenset[str], inputs: Inputs, values: Inputs) -> Plan:
        tables = decided(self.plant, values)
        for kind in form & self._twins.keys():
            tables |= {name: tables[name].take(self._groups[kind], axis=1) for name in KINDS[kind]}
        if self.plant.generators.may_stop:
            tables |= switched(self.plant, inputs, values)
        if not self._extend:
            tables["operability"][inputs["demand_mw"] == 0] = 1.0
            return Plan(**tables)
        labels = [label for labels in window.labels.values() for label in labels]
        own = np.zeros(self.steps, [(label, float) for label in labels])
        for name, columns in window.labels.items():
            rows, variable = values[f"own {name}"], window.frame.variables[f"own {name}"]
            for label, column in zip(columns, rows.T, strict=True):
                own[label] = np.rint(column) if variable.attributes["integer"] else column
        return Plan(**tables, variables=own)


def _one_way(form: frozenset[str]) -> frozenset[str]:
    """Twins may do better by going opposite ways, so they are no longer merged."""
    return form - {"storage"} | {"one way"}


def _not_fast(problem: Any) -> str | None:
    if not problem.is_lp():
        return "is not linear"
    return None if problem.is_dpp() else "multiplies data that moves by a convex term that does too"


def _continued(last: Solved, done: int, inputs: Inputs, plant: Plant) -> Inputs:
    """The inputs of the last window for its first `done` steps, and the new ones after them."""
    planned = decided(plant, last.values)
    inputs |= {"time_s": last.inputs["time_s"], "past": last.inputs["past"]}
    for name, rows in [
        ("generator_before", planned["generator_mw"]),
        ("storage_before", planned["storage_mw"]),
        ("storage_soc_before", 100 * planned["soc"]),
    ]:
        inputs[name][0] -= rows[done - 1]  # what is left is how far the ship has strayed
    if plant.generators.may_stop:
        inputs["generator_on_before"][0, plant.generators.stoppable] -= last.values["on"][done - 1]
    inputs["share_of_window"] = last.inputs["share_of_window"][done:]
    return {
        name: np.concatenate([last.inputs[name][:done], rows]) if np.ndim(rows) == 2 else rows
        for name, rows in inputs.items()
    }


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
