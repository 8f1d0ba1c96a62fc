"""Disciplined parametrised programming: rewrite a problem so that cvxpy compiles it only once.

cvxpy can do that unless a parameter multiplies a term that holds another parameter.

    tariff * demand             becomes a new parameter, worked out before each solve
    tariff * (demand * level)   becomes tariff * served; `terms.py` puts demand * level back
    tariff * (x + past)         becomes tariff * y, with a new variable y == x + past
"""

from __future__ import annotations

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression

from shipems.model.build import Model


class UnsupportedError(Exception):
    """The fast route cannot take this problem. The message says what the extension does."""


class Rewritten:
    """`problem` is the same problem, and obeys the DPP rules."""

    def __init__(self, given: cp.Problem, model: Model) -> None:
        if not given.is_lp():
            raise UnsupportedError("is not linear")
        self.served = cp.Variable(model.x.served_mw.shape)  # stands in for demand·level/n
        self._stand_ins = {id(model.x.served_mw): self.served}
        self._computed: list[tuple[cp.Parameter, cp.Expression]] = []
        self._definitions: list[cp.Constraint] = []

        # A new problem, so that the large cache that cvxpy keeps in it can be freed.
        objective = cp.Maximize(self._expression(_with_floors(given.objective.args[0])))
        constraints = [self._constraint(constraint) for constraint in given.constraints]
        self.problem = cp.Problem(objective, constraints + self._definitions)
        if not self.problem.is_dpp():
            raise UnsupportedError("multiplies two terms that both move")

    def refresh(self) -> None:
        """Work out the new parameters from the present values of the others."""
        for parameter, expression in self._computed:
            parameter.save_value(np.asarray(expression.value, dtype=float))

    def _constraint(self, constraint: cp.Constraint) -> cp.Constraint:
        if constraint.is_dpp():
            return constraint
        return constraint.copy([self._expression(side) for side in constraint.args])

    def _expression(self, term: cp.Expression) -> cp.Expression:
        if term.is_dpp():
            return term
        return self._rewritten(term.tree_copy(self._stand_ins))

    def _rewritten(self, term: cp.Expression) -> cp.Expression:
        if term.is_dpp():
            return term
        if not term.variables():
            value = np.asarray(term.value, dtype=float)
            parameter = cp.Parameter(term.shape, value=value, nonneg=term.is_nonneg())
            self._computed.append((parameter, term))
            return parameter
        if isinstance(term, DivExpression):
            return self._rewritten(cp.multiply(term.args[0], 1 / term.args[1]))
        parts = [self._rewritten(part) for part in getattr(term, "args", [])]
        if isinstance(term, MulExpression) and all(part.parameters() for part in parts):
            parts = [self._as_variable(part) for part in parts]
        return term.copy(parts)

    def _as_variable(self, factor: cp.Expression) -> cp.Expression:
        if not (factor.variables() and factor.is_affine()):
            return factor
        variable = cp.Variable(factor.shape)
        self._definitions.append(variable == factor)
        return variable


def _with_floors(term: cp.Expression) -> cp.Expression:
    """|x| as max(x, -x, 0). The 0 becomes a bound, by which the other two rows may be redundant."""
    if isinstance(term, cp.abs) and term.args[0].is_affine():
        return cp.maximum(term.args[0], -term.args[0], 0)
    if cp.abs not in term.atoms():
        return term
    return term.copy([_with_floors(part) for part in getattr(term, "args", [])])
