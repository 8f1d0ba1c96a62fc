"""Service first: a weight that the case leaves to us is never a reason to shed a load.

MW for MW, the derived weights are below every load's. But a start, or the surplus that a
generator's minimum forces, is a fixed cost, and any fixed cost outweighs a load that is small
enough. So a plan that sheds is checked:

1. Solve again without the derived terms. If that serves no more, the plan stands.
2. If it serves more, discount the derived terms until the plan serves as much.

The result has the most service, and the best objective of all plans that serve as much. Weights
that the case gives, and an extension's costs, keep their full size throughout.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from shipems.control.optimiser import Optimiser
from shipems.control.situation import Situation
from shipems.solving.job import Job, Solution

# The terms that stand for loads served: in the window, or after it.
SERVICE = ("f1", "later_shed", "terminal_value", "pickup")
# The terms that each setting weighs.
WEIGHED_BY = {
    "omega": ("f2", "f3", "f4", "charge_early", "paid_twice", "later_storage"),
    "surplus_cost": ("surplus",),
    "fuel_price": ("fuel_kg", "later_starts"),
    "price_weight": ("energy_cost",),
    "soc_final_weight": ("soc_shortfall_mj",),
}
TIE_BREAKS = ("unswitched", "unused_lines")
DISCOUNTS = (1e2, 1e4, 1e6)  # by which the derived terms are divided, in turn


class ServiceFirst:
    def __init__(self, optimiser: Optimiser) -> None:
        self.optimiser, self._model = optimiser, optimiser.model
        weighed = [WEIGHED_BY.get(setting, ()) for setting in sorted(self._model.plant.derived)]
        weights = self._model.weights
        self._derived = [name for names in weighed for name in names if weights.get(name)]
        if self._derived:
            self._derived += [name for name in TIE_BREAKS if name in weights]
        self._discount = 1.0  # of the last plan

    def compile_all(self) -> None:
        """Compile now what a later step is likely to need."""
        if self._model.plant.storage.lossy.size:
            self.optimiser.compile(self._model.weights, forbid_burning=True)
        if self._derived:
            self.optimiser.compile(self._discounted(np.inf))
            self.optimiser.compile(self._discounted(DISCOUNTS[0]), finer=DISCOUNTS[0])

    def solve(self, job: Job, situation: Situation) -> Solution | None:
        """None if the window is infeasible."""
        if job.pinned and self._discount > 1:
            rest = self._solve_discounted(job, self._discount)
            if rest is None or rest.continues:
                return rest
        self._discount = 1.0
        plan = self.optimiser.solve(job, self._model.weights)
        if plan is None or plan.continues or not self._may_cost_service(plan, job, situation):
            return plan
        if job.found:
            job.found(replace(plan, stopped_by="deadline", distance=np.inf))
        try:
            return self._checked(plan, replace(job, found=None))
        except TimeoutError:
            return replace(plan, stopped_by="deadline", distance=np.inf)

    def _may_cost_service(self, plan: Solution, job: Job, situation: Situation) -> bool:
        """The cheap test. False if no load can have been shed to save a fixed cost."""
        if not self._derived:
            return False
        plant, ahead = self._model.plant, situation.task.ahead
        values = self._model.named(plan.values)
        rest = slice(situation.done, None)
        level_mw = np.where(ahead.weight > 0, ahead.demand_mw / plant.loads.levels, 0.0)
        shed = (plant.loads.levels - values["level"][rest]) * level_mw > plant.slack_mw
        shed_later = "later_shed_mw" in values and values["later_shed_mw"].max() > plant.slack_mw
        if not (shed.any() or shed_later):
            return False
        if job.settle_for == 1 and not job.first_step_only:
            return True  # all of this plan will be applied, so it is always worth the check

        if "soc_shortfall_mj" in self._derived:
            return True  # together with f4, it comes close to what the least load adds

        # Otherwise only if a generator is off, or the generators have room for more of a load.
        available = ahead.generators.high[:, plant.generators.stoppable] > 0
        if "on" in values and (available & (values["on"][rest] < 0.5)).any():
            return True
        spare_mw = (ahead.generators.high - values["generator_mw"][rest]).sum(axis=1, keepdims=True)
        needed_mw = np.where(plant.loads.stepped, level_mw, 10 * plant.slack_mw)
        return bool((shed & (needed_mw <= spare_mw)).any())

    def _checked(self, plan: Solution, job: Job) -> Solution:
        """The plan itself if no other serves more; else the best of those that serve most."""
        most = self.optimiser.compile(self._discounted(np.inf)).solve(job)
        assert most, "it has the same constraints as the plan"
        seconds, first = plan.seconds + most.seconds, plan
        noise = plan.distance  # a difference that the solver's own gap can explain

        for discount in DISCOUNTS:
            if self._service_lost(plan, most) <= noise + job.tolerance.negligible:
                break
            discounted = self._solve_discounted(job, discount)
            assert discounted
            plan, self._discount = discounted, discount
            seconds += plan.seconds
            noise = plan.distance / discount

        # The first solve bounds every plan. And the service is only proven as far as `most` is.
        distance = min(plan.distance, first.objective + first.distance - plan.objective)
        distance = max(distance, most.distance + self._service_lost(plan, most), 0.0)
        return replace(plan, distance=distance, seconds=seconds)

    def _service_lost(self, plan: Solution, most: Solution) -> float:
        """What the plan serves less, unless a weight that the case gives makes up for that."""
        service = self._sum(SERVICE, most) - self._sum(SERVICE, plan)
        without_derived = plan.objective - self._sum(self._derived, plan)
        return min(service, most.objective - without_derived)

    def _solve_discounted(self, job: Job, discount: float) -> Solution | None:
        """The objective and its distance are given back at full weights."""
        tolerance = job.tolerance.tightened(discount)
        settle_for = job.settle_for * (1 if self._model.plant.settings.node_limit else discount)
        job = replace(job, tolerance=tolerance, settle_for=settle_for, found=None)
        plan = self.optimiser.solve(job, self._discounted(discount), finer=discount)
        if plan is None:
            return None
        objective = plan.objective + (1 - 1 / discount) * self._sum(self._derived, plan)
        return replace(plan, objective=objective, distance=plan.distance * discount)

    def _discounted(self, discount: float) -> dict[str, float]:
        weights = dict(self._model.weights)
        for name in self._derived:
            weights[name] /= discount
        return weights

    def _sum(self, names: Iterable[str], solution: Solution) -> float:
        """What these terms add to the objective."""
        model = self._model
        model.assign(solution.values)
        used = [name for name in names if name in model.weights]
        return float(
            sum(model.weights[name] * np.asarray(model.terms[name].value) for name in used)
        )
