"""Each lesson runs as handed out. Its solutions pass their checks, and wrong answers fail them."""

import re
from fractions import Fraction
from itertools import pairwise

import nbformat
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from nbclient import NotebookClient

from shipems import ShipemsError
from shipems.teaching import check, mark

LESSONS = sorted((ROOT / "notebooks" / "lessons").glob("[0-9]*.ipynb"))


def test_the_lessons_are_numbered_in_order_and_each_leads_to_the_next():
    numbers = [int(path.name.split("_")[0]) for path in LESSONS]
    assert numbers == list(range(1, max(numbers) + 1))
    for path, following in pairwise(LESSONS):
        assert f"]({following.name})" in path.read_text("utf-8")


def lesson(path):
    """Lesson 7 runs the paper's ship. The others run only small ones."""
    marks = [pytest.mark.slow] if path.stem == "7_reserve" else []
    return pytest.param(path, id=path.stem, marks=marks)


@pytest.mark.parametrize("path", [lesson(path) for path in LESSONS])
def test_exercises(path, capfd):
    """Each cell runs once. Each exercise also gets a wrong answer, and its solution."""
    cells, names, exercises = nbformat.read(path, as_version=4).cells, {}, 0

    def printed_by(code):
        exec(code, names)
        printed = capfd.readouterr().out
        assert "HiGHS" not in printed
        return printed

    for index, cell in enumerate(cells):
        printed = printed_by(cell.source) if cell.cell_type == "code" else ""
        exercise = cells[index - 1].metadata
        if "exercise" not in exercise.get("tags", []):
            continue
        exercises += 1
        marking, folded = cell.source, cells[index + 1].source
        number = f"{path.name.split('_')[0]}.{exercises}"
        assert re.fullmatch(rf'mark\("{number}"(, \w+)+\)', marking), "it could show the answer"
        assert printed == "Not answered yet.\n"
        with pytest.raises(AssertionError, match="Not yet"):
            printed_by(f"{exercise.wrong_answer}\n{marking}")
        solution = re.search(r"<details>.*```python\n(.*?)```", folded, re.DOTALL)[1]
        assert printed_by(f"{solution}\n{marking}") == "Correct.\n"
    assert exercises >= 3


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        (0.81, 23 / 28.3),
        (0.813, 23 / 28.3),
        ("0.81", 23 / 28.3),
        ("81 %", 23 / 28.3),
        ("81.3%", 23 / 28.3),
        (Fraction(2, 3), 2 / 3),
        (0.13, 0.125),
        (0.12, 0.125),
        (-0.21, -0.2112),
        (1690, 1689.6),
        (0, 1e-9),
        ([6], 6.0),
        ("Bigger", "bigger"),
        (' "BIGGER." ', "bigger"),
        (["B", "c"], ["b", "C"]),
        ((False, True, True), pd.Series([0.0, 1.0, 1.0])),
        ([0.52, 0.8], np.array([0.51667, 0.8])),
        (pd.DataFrame([[1, 2], [3, 4]]), [[1, 2], [3, 4]]),
        ({"a", "b"}, {"b", "a"}),
    ],
)
def test_a_teacher_would_accept(answer, expected, capsys):
    check(answer, expected, "A hint.")
    assert capsys.readouterr().out == "Correct.\n"


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        (0.8, 23 / 28.3),
        (0.82, 23 / 28.3),
        (0.8149, 23 / 28.3),
        (81, 23 / 28.3),
        (2, 1.6),
        (1700, 1689.6),
        (0.4, 0),
        (float("nan"), 1),
        (float("inf"), 1),
        ("six", 6),
        (6, "bigger"),
        ("not bigger", "bigger"),
        (1, [1, 1, 1]),
        ([1, [1, 1]], [1, 1]),
        ([None, 1], [0, 1]),
        ([[1, 2, 3], [4, 5, 6]], [[1, 2], [3, 4], [5, 6]]),
        (np.ones(2), "bigger"),
        (print, 1),
    ],
)
def test_a_teacher_would_give_the_hint(answer, expected):
    with pytest.raises(AssertionError, match=r"^Not yet\. A hint\.$"):
        check(answer, expected, "A hint.")


def test_a_given_tolerance_is_the_only_rule():
    check(0.5, 0.8127, "A hint.", 0.4)
    with pytest.raises(AssertionError):
        check(0.81, 0.8127, "A hint.", 1e-6)


def test_an_unknown_exercise_is_named():
    with pytest.raises(ShipemsError, match=r"answers\.py.*exercise_1_99"):
        mark("1.99", None)


@pytest.mark.slow
def test_a_notebook_shows_only_the_hint():
    cell = nbformat.v4.new_code_cell("from shipems.teaching import check\ncheck(1, 2, 'A hint.')")
    NotebookClient(nbformat.v4.new_notebook(cells=[cell]), allow_errors=True).execute()
    assert [output.traceback for output in cell.outputs] == [["Not yet. A hint."]]
