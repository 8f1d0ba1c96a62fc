"""The MILP and its weights. `paper.py` holds the paper's equations."""
