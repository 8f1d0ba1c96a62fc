"""Which column of a log holds the time, and what its header says of it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from shipems.errors import CaseError
from shipems.files import cells
from shipems.files.sheets import Sheet, listed
from shipems.files.times.text import add_dates, form
from shipems.files.units import TIME, split_power_unit, words

_TIME_WORDS = {"time", "t", "timestamp", "datetime", "date", "elapsed"}
_DATE_WORDS = {"ts", "epoch", "unix", "unixtime", "datenum"}
_END_WORDS = {"end", "ending", "ends", "ended", "until", "stop", "endtime", "enddate", "periodend"}
_END_WORDS |= {"ende", "endzeit", "bis", "fin", "hasta", "slutt", "slut", "eind", "einde"}
_END_TITLES = {"he", "to", "time to", "to time", "date to", "to date", "valid to", "til", "tot"}


def is_time_header(header: str) -> bool:
    return words(header).split(" ")[0] in _TIME_WORDS


def marks_end(header: str) -> bool:
    """True of `Hour Ending` and `end_time`: each stamp is the end of its row's interval."""
    title = words(header)
    return title in _END_TITLES or bool(_END_WORDS & {*title.split()})


def title_words(header: str) -> list[str]:
    """The words of a header, but for those that mark an interval's end."""
    title = words(header)
    if title == "he":  # hour ending
        return ["hour"]
    return [word for word in title.split() if word not in _END_WORDS]


def take_time_column(
    sheet: Sheet, spare: list[int], mark: str | None, channel: np.ndarray, remedy: str
) -> int:
    """The column that holds the time. It leaves `spare`, as does a date that is joined to it."""
    found = _date_and_clock(sheet, spare) or [_time_column(sheet, spare, mark, channel, remedy)]
    if len(found) == 2:
        add_dates(sheet, *found)
    for at in found:
        spare.remove(at)
    return found[-1]


def _starts(sheet: Sheet, columns: list[int]) -> list[int]:
    """Where an interval has both its start and its end, the start is its time."""
    return [at for at in columns if not marks_end(sheet.header[at])] or columns


def _date_and_clock(sheet: Sheet, spare: list[int]) -> list[int]:
    dates = [at for at in spare if form(sheet.columns[at]) == "date"]
    clocks = [at for at in spare if form(sheet.columns[at]) == "clock"]
    if not clocks and any(words(sheet.header[at]) == "date" for at in spare):
        clocks = [at for at in spare if title_words(sheet.header[at]) == ["hour"]]
    dates, clocks = _starts(sheet, dates), _starts(sheet, clocks)
    if len(dates) == len(clocks) == 1:
        last_day = str(sheet.columns[dates[0]][-1])
        if ":" not in last_day or last_day.endswith("00:00:00"):
            return dates + clocks
    return []


def _time_column(
    sheet: Sheet, spare: list[int], mark: str | None, channel: np.ndarray, remedy: str
) -> int:
    title = {at: " ".join(title_words(sheet.header[at])) for at in spare}
    likeliest_first = (
        (at for at in spare if title[at] == "time s"),
        (at for at in spare if is_time_header(sheet.header[at]) or title[at] in TIME),
        (at for at in spare if form(sheet.columns[at]) in ("date", "clock")),
        (at for at in spare if _DATE_WORDS & {*title[at].split()}),
        (at for at in spare if _rises(sheet, at, mark, channel)),
    )
    for candidates in likeliest_first:
        found = _starts(sheet, list(candidates))
        if len(found) == 1:
            return found[0]
        if found:
            headers = listed([sheet.title(at) for at in found])
            raise CaseError(
                f"{sheet.source}: any of the columns {headers} could be the time. {remedy}"
            )
    raise CaseError(f"{sheet.source}: no column holds the time. Add one headed time_s.")


def _rises(sheet: Sheet, at: int, mark: str | None, channel: np.ndarray) -> bool:
    if split_power_unit(sheet.header[at]):
        return False
    try:
        values = pd.Series(cells.numbers(sheet, at, mark))
    except CaseError:
        return False
    steps = values.groupby(channel).diff().dropna()
    return steps.empty or ((steps >= 0).all() and steps.any())
