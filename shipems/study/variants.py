"""Two changes to a case that several of the study's notebooks make."""

from __future__ import annotations

from shipems.ship.case import Case


def with_time_step(case: Case, dt_s: float) -> Case:
    """The case in steps of `dt_s`, with a window that lasts as many seconds as before."""
    window_s = case.settings.horizon * case.dt_s
    return case.variant(dt_s=dt_s, horizon=max(round(window_s / dt_s), 1))


def with_alpha_times(case: Case, factor: float) -> Case:
    """The case with each storage unit's α multiplied by `factor`.

    The default α depends on the time step, so change the time step first.
    """
    return case.variant(storage={"alpha": factor * case.resolved.storage.alpha})
