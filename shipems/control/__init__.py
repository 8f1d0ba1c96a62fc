"""Controllers: a state and a forecast in, set-points out. Start with `controller.py`."""
