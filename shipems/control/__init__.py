"""The closed loop: the controllers on one side, the simulated ship on the other."""
