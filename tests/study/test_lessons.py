"""Each lesson runs as handed out. Its solutions pass their checks, and wrong answers fail them."""

import re

import nbformat
import pytest
from helpers import ROOT

LESSONS = sorted((ROOT / "notebooks" / "lessons").glob("[0-9]*.ipynb"))


def test_there_are_five():
    assert len(LESSONS) == 5


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_exercises(path, capsys):
    cells, names, exercises = nbformat.read(path, as_version=4).cells, {}, 0
    for index, cell in enumerate(cells):
        if cell.cell_type == "code":
            exec(cell.source, names)
        if "exercise" not in cell.metadata.get("tags", []):
            continue
        exercises += 1
        check, folded = cells[index + 1].source, cells[index + 2].source
        solution = re.search(r"<details>.*```python\n(.*?)```", folded, re.DOTALL)[1]
        with pytest.raises(AssertionError, match="Not yet"):
            exec(f"{cell.metadata.wrong_answer}\n{check}", names)
        for answer, verdict in [(cell.source, "Not answered yet.\n"), (solution, "Correct.\n")]:
            capsys.readouterr()
            exec(f"{answer}\n{check}", names)
            assert capsys.readouterr().out == verdict
    assert exercises >= 3
