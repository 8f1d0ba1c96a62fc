"""Resilience-oriented energy management of ship power systems.

    case = shipems.load_case("hrrl")
    fho, rho = shipems.run(case, "fho"), shipems.run(case, "rho")
    shipems.compare(fho, rho)

The names below and the modules `forecasts`, `missions`, `plots`, `diagrams`, `report`, `teaching`
and `tuning` are the public interface; everything else may change.
"""

from shipems.auditing import audit
from shipems.case import Case, load_case
from shipems.control.controller import Controller
from shipems.control.ship import Ship
from shipems.errors import AuditError, CaseError, InfeasibleError, ShipemsError, SolverError
from shipems.result import Result, compare, load_result
from shipems.runner import run
from shipems.signals import Forecast, SetPoints, State
from shipems.sweeps import sweep

__all__ = [
    "AuditError",
    "Case",
    "CaseError",
    "Controller",
    "Forecast",
    "InfeasibleError",
    "Result",
    "SetPoints",
    "Ship",
    "ShipemsError",
    "SolverError",
    "State",
    "audit",
    "compare",
    "load_case",
    "load_result",
    "run",
    "sweep",
]
