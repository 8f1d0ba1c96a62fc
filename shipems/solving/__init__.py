"""What it takes to hand the model to any MILP solver, and to trust the answer."""
