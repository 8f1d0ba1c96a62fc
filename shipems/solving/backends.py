"""What cvxpy leaves to each solver: how to tell it when to stop, and how to read what it proved."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import cvxpy as cp
from cvxpy.reductions.solvers.defines import MI_SOLVERS

from shipems.solving.standard_form import FEASIBLE

Raw = Any  # whatever a solver's library returns to cvxpy


@dataclass(frozen=True)
class Backend:
    options: Callable[[float, int], Mapping[str, object]]  # from the allowed distance and the nodes
    distance: Callable[[Raw], float]  # between its best point and its bound


@cache
def installed() -> list[str]:
    """The MILP solvers that cvxpy can use here, in lower case."""
    return [name.lower() for name in cp.installed_solvers() if name in MI_SOLVERS]


def scip_limits(allowed: float, nodes: int) -> dict[str, float]:
    return {
        "limits/absgap": min(allowed, 1e19),
        "limits/totalnodes": nodes,
        "numerics/feastol": FEASIBLE,
        # SCIP swaps the handler of Ctrl-C in and out; two threads that do so lose Python's.
        "misc/catchctrlc": threading.current_thread() is threading.main_thread(),
    }


BACKENDS = {
    "scip": Backend(
        lambda allowed, nodes: {"scip_params": scip_limits(allowed, nodes)},
        lambda raw: raw["model"].getPrimalbound() - raw["model"].getDualbound(),
    ),
    "highs": Backend(
        lambda allowed, nodes: {
            "mip_rel_gap": 0.0,
            "mip_abs_gap": allowed,
            "mip_max_nodes": nodes,
            "mip_feasibility_tolerance": FEASIBLE,
        },
        lambda raw: raw["info"].objective_function_value - raw["info"].mip_dual_bound,
    ),
    "gurobi": Backend(
        lambda allowed, nodes: {
            "MIPGap": 0.0,
            "MIPGapAbs": allowed,
            "NodeLimit": nodes,
            "IntFeasTol": FEASIBLE,
            "FeasibilityTol": FEASIBLE,
        },
        lambda raw: raw["model"].ObjVal - raw["model"].ObjBound,
    ),
}
