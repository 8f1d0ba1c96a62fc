"""One model and one kind of solver, with the model's own weights or with others."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import replace
from types import ModuleType

import numpy as np

from shipems.errors import CaseError, suggest
from shipems.model.build import Model
from shipems.model.losses import one_way
from shipems.solving.backends import installed
from shipems.solving.job import Job, Solution, Solver
from shipems.solving.plain import PlainSolver
from shipems.solving.standard_form import StandardForm

log = logging.getLogger("shipems")


def solver_named(name: str) -> str:
    """The name in lower case, if there is such a solver."""
    known = str(name).lower()
    if known == "auto":
        fast_route()
    elif known not in installed():
        raise CaseError(
            f"solver = {name!r} must be 'auto' or a MILP solver that cvxpy has installed. "
            + suggest(known, installed())
        )
    return known


def fast_route() -> ModuleType:
    """This is the only place that imports it, so that everything else works without it."""
    try:
        from shipems import fast
    except ImportError:
        raise CaseError("solver='auto' needs the folder shipems/fast. Use solver='scip'.") from None
    return fast


class Optimiser:
    """Each variant of the problem is compiled when it is first needed, and then kept."""

    def __init__(self, model: Model, solver: str) -> None:
        self.model, self.solver = model, solver
        self.objective_unit = objective_unit(model)
        self._compiled: dict[tuple[object, ...], Solver] = {}
        if solver == "auto":
            try:
                self.compile(model.weights)
            except fast_route().UnsupportedError as why:
                note = f"Note: the extension {why}, so it cannot take the fast route."
                if str(why) == "is not linear":
                    note += " The cookbook's recipe 7 makes a quadratic cost piecewise linear."
                log.warning(note)
                self.solver = "scip"

    def compile(
        self, weights: Mapping[str, float], finer: float = 1.0, forbid_burning: bool = False
    ) -> Solver:
        """With `finer`, differences of the objective that are so many times smaller count."""
        key = (forbid_burning, finer, *weights.items())
        if key not in self._compiled:
            model = self.model
            more = one_way(model.x, model.plant) if forbid_burning else None
            arguments = model.problem(weights, more), model, self.objective_unit / finer
            if self.solver == "auto":
                self._compiled[key] = fast_route().FastSolver(*arguments)
            else:
                self._compiled[key] = PlainSolver(*arguments, self.solver)
        return self._compiled[key]

    def solve(self, job: Job, weights: Mapping[str, float], finer: float = 1.0) -> Solution | None:
        """If the best plan burns energy in storage, solve again with that forbidden."""
        tell = job.found

        def tell_unless_it_burns(solution: Solution) -> None:
            if tell and not self._burns(solution):
                tell(solution)

        first_job = replace(job, found=tell_unless_it_burns) if tell else job
        first = self.compile(weights, finer).solve(first_job)
        if first is None or not self._burns(first):
            return first
        second = self.compile(weights, finer, forbid_burning=True).solve(job)
        return second and replace(second, seconds=first.seconds + second.seconds)

    def _burns(self, solution: Solution) -> bool:
        """Does a lossy unit charge and discharge in one step?"""
        plant, x = self.model.plant, self.model.x
        lossy = plant.storage.lossy
        if not lossy.size:
            return False
        both_mw = np.minimum(solution.values[x.charge_mw.id], solution.values[x.discharge_mw.id])
        harmless_mw = np.minimum(plant.slack_mw, 1e-8 / plant.storage.soc_out[lossy])
        return bool((both_mw[:, lossy] > harmless_mw).any())


def objective_unit(model: Model) -> float:
    """What ten units of power add to the objective in the least important load.

    An objective that an extension has put in its place may have any size, so that one is measured.
    """
    usual = 10 * model.plant.least_weight * model.plant.unit_mw
    if "objective" not in model.weights:
        return usual
    costs = StandardForm.of(model.problem()).scaled(model, 1.0).cost
    return float(np.abs(costs).max()) / 10 or usual
