import logging

import numpy as np
import pytest
from helpers import one_load, teaching

from shipems import tuning


def test_algorithm_1_takes_the_printed_step():
    path = tuning.descend(
        lambda w: w[0] + 2 * w[1], (1, 1, 0.1), first_move=0.5, rate=0.25, evaluations=3
    )
    # The loss rises by 1.5 while each weight rises by 0.5: every "slope" is 3, even the third.
    assert path.iloc[2, :3].tolist() == pytest.approx([0.75, 0.75, 0])


def test_the_search_crosses_flat_ground_where_descent_stops():
    def stairs(omega):
        return np.floor(2 * np.abs(np.log10(np.add(omega, 1e-9)) - [-3, -0.5, -1.2])).sum()

    assert len(tuning.descend(stairs)) == 2
    assert tuning.search(stairs, evaluations=200).loss.iloc[-1] == 0


def test_the_loss_is_scaled_to_its_anchors():
    loss = tuning.Loss(teaching())
    # Storage left idle: the least f1 and f2, and the starting charge, between empty and full.
    assert -1 < loss((30, 0, 0)) < 0
    assert loss.terms((30, 0, 0)).f2 == 0


def test_a_case_with_no_storage_has_a_flat_loss():
    assert tuning.Loss(one_load([3, 4]), "rho")((1, 2, 3)) == 0


def test_the_loss_tries_heavy_weights_without_a_warning(monkeypatch, caplog):
    log, run = logging.getLogger("shipems"), tuning.run
    monkeypatch.setattr(tuning, "run", lambda *a, **k: log.warning("outweighs") or run(*a, **k))
    tuning.Loss(one_load([3, 4]))
    log.warning("afterwards")
    assert caplog.messages == ["afterwards"]
