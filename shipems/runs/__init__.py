"""The simulated ship, the closed loop and sweeps."""
