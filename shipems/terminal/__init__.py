"""Terminal values: what the energy left in storage at the end of a window is worth.

A terminal value is any callable `terminal_value(state, forecast)` that returns an `EnergyValue`,
or None for no value. Give it to `run` or to `Controller`:

    def reserve(state, forecast):
        return EnergyValue(energy_mj=[300], prices=[0.4])

    shipems.run(case, terminal_value=reserve)

If it has a method `for_mission(case)`, a controller calls that once, and uses what it returns.
That is the place to check the ship, and to start afresh whatever is remembered between steps.
"""

from shipems.terminal.guided import Guided
from shipems.terminal.hedged import Hedged
from shipems.terminal.value import ConstantPrice, EnergyValue, TerminalValue

__all__ = ["ConstantPrice", "EnergyValue", "Guided", "Hedged", "TerminalValue"]
