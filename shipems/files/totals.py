"""Rows of sums, which stand among a table's devices but are none."""

from __future__ import annotations

import re

import numpy as np

from shipems.files.units import words

ROUNDING = 0.01  # a sum may have been rounded by this share
_TOTAL = re.compile(
    r"\b((sub|sous|grand)?tota+l(s|e|en|es|i|t)?|totaux|sum|sums|summ[ae]|summen|sumy|som+[ae]?"
    r"|suma|(ins)?gesamt\w*|\w+summe|zusammen|samlet"
    r"|i ?alt|tilsammen|samtals|yhteensä|kokku|kopā|iš viso|razem|łącznie|ogółem|celkem|celkom"
    r"|spolu|součet|összesen|ukupno|skupaj|toplam|jumlah|tổng|σ|σύνολο|итого?|всего|сумма|разом"
    r"|всього|общо)\b|合計|合计|总计|總計|小計|小计|総計|합계|총계|소계|المجموع|الإجمالي|รวม".casefold()
)
# These count only as a whole name: a chiller plant is a load.
_WHOLE = re.compile(r"(all|alle|installed)( \w+)?|overall|combined|(whole |power )?plant")
_STATISTIC = re.compile(r"average|avg|mean|median|min(imum)?|max(imum)?|mittel\w*|moyenne")


def is_summary(name: str) -> bool:
    """Is the whole name a word such as Total or Average?"""
    return bool(_TOTAL.fullmatch(words(name)) or _STATISTIC.fullmatch(words(name)))


def _may_be_total(name: str) -> bool:
    return not name or bool(_TOTAL.search(name) or _WHOLE.fullmatch(name))


def total_rows(names: list[str], size: np.ndarray) -> list[int]:
    """The rows that are named as a total or not at all, and whose size is a sum of other rows.

    A total sums the rows since the last total, or all above it, or all others. Size alone is not
    enough: two small generators and one of twice their size are a usual plant.
    """
    titled = np.array([_may_be_total(words(name)) for name in names])
    size = np.nan_to_num(size)
    is_total = np.zeros(len(names), bool)
    number = np.arange(len(names))
    last = -1
    for row in np.flatnonzero(titled & (size > 0)).tolist():
        above = (number < row) & ~is_total
        fewest = 1 if is_summary(names[row]) else 2
        for group in (above & (number > last), above, ~titled):
            if group.sum() >= fewest and np.isclose(size[group].sum(), size[row], ROUNDING, 0):
                is_total[row], last = True, row
                break
    return np.flatnonzero(is_total).tolist()
