"""What every solver route returns."""

from dataclasses import dataclass

from shipems.solvers.matrices import Values

NEGLIGIBLE = 1e-8


@dataclass(frozen=True)
class Answer:
    """A feasible point of a maximisation, and a proven `bound` on any other."""

    values: Values
    objective: float
    bound: float
    solver: str
    stopped_by: str = "node_limit"  # if the gap is still too wide

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)


def relative_gap(objective: float, bound: float) -> float:
    distance = bound - objective
    return distance / max(abs(objective), NEGLIGIBLE) if distance > NEGLIGIBLE else 0.0
