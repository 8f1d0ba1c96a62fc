"""Tables in which each row holds until the next: the outlook, availability and prices."""

from __future__ import annotations

import numpy as np
import pandas as pd

from shipems.errors import CaseError
from shipems.files.sheets import Sheet
from shipems.files.steps import REGULAR
from shipems.files.times.clock import Clock

SAME_TIME_S = 1e-6
SERIES_ROWS = 4  # this many evenly spaced rows are a series, not a list of changes


def check_span(
    sheet: Sheet,
    time_at: int,
    time_s: np.ndarray,
    clock: Clock,
    notes: list[str],
    carried: bool = False,
) -> np.ndarray:
    """The times, once they are known to rise, to start in time and to reach the mission.

    A table that is `carried` over from an earlier case need not reach it: its last row still holds.
    """
    spacing_s = np.diff(time_s)
    if (spacing_s <= 0).any():
        row = int((spacing_s <= 0).argmax()) + 1
        raise CaseError(
            f"{sheet.place(row, time_at)}: each time must be later than the one before."
        )

    first_step = f"the mission's first step, {clock.show(clock.first_s)}"
    late_s = time_s[0] - clock.first_s
    if late_s > SAME_TIME_S:
        raise CaseError(
            f"{sheet.place(0, time_at)}: the table starts {late_s:g} s after {first_step}. "
            "Add a row for that time."
        )
    last_row = f"{sheet.place(-1, time_at)}: the table ends at {clock.show(time_s[-1])}"
    end_s = time_s[-1] + np.median(spacing_s) if len(spacing_s) else np.inf
    if end_s <= clock.first_s + SAME_TIME_S and not carried:
        raise CaseError(
            f"{last_row}, before {first_step}, so only its last row would count. "
            "Give it the mission's times."
        )
    if time_s[-1] < clock.first_s - SAME_TIME_S or (_is_series(time_s) and end_s < clock.last_s):
        notes.append(
            f"{last_row}, so this row holds until the last step, {clock.show(clock.last_s)}."
        )
    return np.append(min(time_s[0], clock.first_s), time_s[1:])


def reaching(table: pd.DataFrame, first_s: float) -> pd.DataFrame:
    """With its last row repeated at the first step, if it ends before. So it can be saved."""
    if table.index[-1] >= first_s:
        return table
    return table.reindex(table.index.insert(len(table), first_s), method="ffill")


def _is_series(time_s: np.ndarray) -> bool:
    """A list of changes may well end early. Samples that do were more likely cut short."""
    spacing_s = np.diff(time_s)
    if len(time_s) < SERIES_ROWS:
        return False
    is_regular = np.isclose(spacing_s, np.median(spacing_s), rtol=REGULAR, atol=0)
    return bool(is_regular.mean() > 0.75)


def step_means(table: pd.DataFrame, steps_s: np.ndarray) -> pd.DataFrame:
    """Move every row inside the mission to a step's start. A step that rows share takes their mean.

    `steps_s` holds the start of each step, and the mission's end. Rows outside it are kept.
    """
    time_s = table.index.to_numpy()
    step = np.searchsorted(steps_s, time_s + SAME_TIME_S, side="right") - 1
    inside = (step >= 0) & (step < len(steps_s) - 1)
    on_a_start = inside & (time_s <= steps_s[step] + SAME_TIME_S)
    time_s = np.where(on_a_start, steps_s[step], time_s)
    table = table.set_axis(pd.Index(time_s, name="time_s"))
    table = table[~table.index.duplicated(keep="last")]

    shared = np.unique(step[inside & ~on_a_start])
    starts_s, ends_s = steps_s[shared], steps_s[shared + 1]
    # Cut the rows at the ends of those steps, so that each piece lies in one step.
    cuts_s = np.union1d(table.index, np.union1d(starts_s, ends_s))
    pieces = table.reindex(pd.Index(cuts_s, name="time_s"), method="ffill")
    piece_step = np.searchsorted(steps_s, cuts_s, side="right") - 1
    in_shared = np.isin(piece_step, shared)
    length_s = pd.Series(np.diff(cuts_s, append=np.inf), pieces.index)[in_shared]
    start_s = pd.Index(steps_s[piece_step[in_shared]], name="time_s")
    parts = pieces[in_shared]
    means = parts.mul(length_s, axis=0).groupby(start_s).sum().div(ends_s - starts_s, axis=0)
    # Rounding must not carry a mean past its parts, such as an availability past 1.
    means = means.clip(parts.groupby(start_s).min(), parts.groupby(start_s).max())
    return pd.concat([pieces[~in_shared], means]).sort_index()
