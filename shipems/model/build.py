"""Puts the parts of the MILP together: the paper's, and then each addition that the ship needs."""

from __future__ import annotations

from collections.abc import Mapping

import cvxpy as cp
import numpy as np

from shipems.model import losses, paper, starts
from shipems.model.charge_early import charge_early
from shipems.model.final_soc import final_soc
from shipems.model.fuel import fuel, fuel_kg
from shipems.model.inputs import Inputs, ratings_of
from shipems.model.lines import Flows, lines
from shipems.model.look_ahead import look_ahead
from shipems.model.paper import Part
from shipems.model.pickup import pickup
from shipems.model.prices import prices
from shipems.model.safe_stop import safe_stop, safe_supply
from shipems.model.terminal_value import terminal_value
from shipems.ship.plant import Plant


class Model:
    """The MILP of one window: its constraints, the objective's terms and their weights, by name."""

    def __init__(self, plant: Plant, inputs: Inputs) -> None:
        self.plant, self.inputs = plant, inputs
        self.steps = inputs.paper.demand_mw.shape[0]
        self.constraints: dict[str, cp.Constraint] = {}
        self.terms: dict[str, cp.Expression] = {}
        self.weights: dict[str, float] = {}
        self.variables: dict[str, cp.Variable] = {}

        ship = ratings_of(plant)
        self.x = paper.Decisions(ship, inputs.paper)
        self.flows = Flows(plant, self.steps)
        self.add(paper.loads(self.x, ship, inputs.paper))
        self.add(paper.generators(self.x, ship, inputs.paper))
        self._add_storage(ship)
        self.add(paper.balance(self.x, ship, self.flows.imported_mw))
        if inputs.lines:
            self.add(lines(self.flows, plant, inputs.lines))
        self.running, self.starting = self._add_starts()
        self.fuel_kg = fuel_kg(self.x, plant, self.running, self.starting)
        if plant.generators.burns_fuel:
            self.add(fuel(self.fuel_kg, plant))
        if inputs.prices:
            self.add(prices(self.x, plant, inputs.prices))
        if inputs.pickup:
            self.add(pickup(self.x, inputs.pickup))

    def _add_storage(self, ship: paper.Ratings) -> None:
        x, plant, inputs = self.x, self.plant, self.inputs
        if not len(plant.storage):
            self.terms |= dict.fromkeys(["f2", "f3", "f4"], cp.Constant(0.0))
            return
        lost_mw = losses.lost_mw(x, plant, inputs.paper)
        self.add(paper.storage(x, ship, inputs.paper, lost_mw))
        if inputs.final_soc:
            self.add(final_soc(x, plant, inputs.final_soc))
        if not (inputs.prices and inputs.ends_mission):  # then the prices alone say when to charge
            self.add(charge_early(x, plant))
        if plant.settings.safe_stop and not inputs.ends_mission:
            self.add(safe_stop(x, plant, inputs.paper))
            self.add(safe_supply(x, plant, inputs.lines))
        if inputs.terminal_value:
            self.add(terminal_value(x, plant, inputs.terminal_value))

    def _add_starts(self) -> tuple[cp.Expression, cp.Expression]:
        """Returns `running` and `starting`, by step and generator."""
        x, plant, inputs = self.x, self.plant, self.inputs
        running = cp.vstack([inputs.generator_available])  # an expression, even if it is numbers
        starting = cp.Constant(np.zeros(running.shape))
        if not inputs.starts:
            return running, starting

        c = starts.Commitment(plant, self.steps)
        self.add(starts.starts(c, plant, inputs.starts))
        self.add(starts.least_times(c, plant, inputs.starts))
        self.add(starts.power_on_line(x, c, plant, inputs.starts))
        self.add(starts.leaps(x, c, plant, inputs.paper))
        if inputs.look_ahead:
            self.add(look_ahead(x, c, plant, inputs.paper, inputs.look_ahead))
        if plant.generators.stoppable.all():
            return c.on, c.start
        # A generator that may stop takes its column from the commitment.
        column = np.arange(len(plant.generators))
        column[c.generators] = len(column) + np.arange(len(c.generators))
        return cp.hstack([running, c.on])[:, column], cp.hstack([starting, c.start])[:, column]

    def add(self, part: Part) -> None:
        self.constraints |= part.constraints
        self.terms |= part.terms
        self.weights |= part.weights
        for constraint in part.constraints.values():
            self.variables |= {variable.name(): variable for variable in constraint.variables()}

    def problem(
        self, weights: Mapping[str, float] | None = None, more: Part | None = None
    ) -> cp.Problem:
        """The cvxpy problem; if asked for, with other weights or with `more` constraints."""
        constraints = self.constraints | (more.constraints if more else {})
        weights = self.weights if weights is None else weights
        return paper.problem(Part(constraints, self.terms, dict(weights)))

    def named(self, values: Mapping[int, np.ndarray]) -> dict[str, np.ndarray]:
        """A solver's values by the variable's name, where it gives them by id."""
        return {name: values[each.id] for name, each in self.variables.items() if each.id in values}

    def assign(self, values: Mapping[int, np.ndarray]) -> None:
        """Give the variables these values, so that each term has a `value`."""
        for variable in self.variables.values():
            variable.save_value(values.get(variable.id))
