"""A benchmark of resilience: random missions with a sprint and a trip that nobody foresees.

    scores = benchmark.score({"RHO": {}, "mine": {"method": MyController}}, "paper")
    scores.table

A method may learn from `history(ship)`, and be tuned on any seed below 1000. It is scored on other
seeds, by the f1 that it loses against FHO. docs/hedged.md has the rules and the results.
"""

from shipems.benchmark.baselines import ReserveRule, entries, tuned_price
from shipems.benchmark.scoring import Scores, score
from shipems.benchmark.ships import FITTING_SEEDS, SCORING_SEEDS, SHIPS, Odds, draw, history

__all__ = [
    "FITTING_SEEDS",
    "SCORING_SEEDS",
    "SHIPS",
    "Odds",
    "ReserveRule",
    "Scores",
    "draw",
    "entries",
    "history",
    "score",
    "tuned_price",
]
