"""Controllers: a state and a forecast go in, set-points come out."""
