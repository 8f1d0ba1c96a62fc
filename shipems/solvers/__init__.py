"""Solvers for a cvxpy problem that is solved again and again. They know nothing of ships."""
