"""The MILP of one window, in plain cvxpy. Start with `paper.py`; `build.py` adds the rest."""
