"""What a controller does with a terminal value: start it, and check what it returns."""

from __future__ import annotations

from shipems.errors import CaseError
from shipems.ship.case import Case
from shipems.terminal.value import EnergyValue, TerminalValue


def for_mission(terminal_value: TerminalValue, case: Case) -> TerminalValue:
    """The terminal value that one controller uses for one mission."""
    if isinstance(terminal_value, type) or not callable(terminal_value):
        raise CaseError(
            f"terminal_value = {terminal_value!r:.80} must be a function of (state, forecast), "
            "or an object such as shipems.terminal.ConstantPrice(0.2)."
        )
    if hasattr(terminal_value, "for_mission"):
        return terminal_value.for_mission(case)
    return terminal_value


def checked_value(value: object) -> EnergyValue | None:
    if value is not None and not isinstance(value, EnergyValue):
        raise CaseError(f"A terminal value must return an EnergyValue or None, not {value!r:.80}.")
    return value
