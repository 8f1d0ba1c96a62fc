"""For the lessons: self-checks and animations."""

from __future__ import annotations

import base64
import functools
import io
import math
import runpy
from collections.abc import Callable, Iterable
from typing import SupportsFloat

import numpy as np
from IPython.display import HTML
from matplotlib.figure import Figure
from PIL import Image

from shipems.errors import CaseError, ShipemsError
from shipems.files.locate import HOME

__all__ = ["animate", "check", "mark"]
_ANSWERS = HOME / "notebooks" / "lessons" / "answers.py"


class NotYet(AssertionError):
    """A wrong answer. A notebook shows its hint in place of a traceback."""

    def _render_traceback_(self) -> list[str]:
        return [str(self)]


def mark(exercise: str, answer: object, *given: object) -> None:
    """Check an exercise of the lessons, such as "2.1", without showing what is expected.

    `notebooks/lessons/answers.py` works that out from the `given` objects of the lesson.
    """
    name = f"exercise_{exercise.replace('.', '_')}"
    answers = _answers()
    if name not in answers:
        raise ShipemsError(f"{_ANSWERS}: has no function {name}.")
    answers[name](answer, *given)


@functools.cache
def _answers() -> dict[str, Callable[..., None]]:
    """Read once, so that a student's next try can use what the last one worked out."""
    return runpy.run_path(str(_ANSWERS))


def check(answer: object, expected: object, hint: str, tolerance: float | None = None) -> None:
    """Pass a right answer, and raise an `AssertionError` with the `hint` on a wrong one.

    None is an answer not given yet. Words match in any case. A number, which may be text such as
    "81 %", is right within 0.001, or if its decimals are rounded and two figures remain.
    With a `tolerance`, it is right within that distance only.
    """
    if answer is None:
        print("Not answered yet.")
        return
    given, wanted = (np.squeeze(np.array(each, dtype=object)) for each in (answer, expected))
    pairs = zip(map(_plain, given.flat), map(_plain, wanted.flat), strict=True)
    if given.shape != wanted.shape or not all(_same(*pair, tolerance) for pair in pairs):
        raise NotYet(f"Not yet. {hint}")
    print("Correct.")


def _plain(value: object) -> object:
    """A float if it reads as one. Words lose their capitals, quotes and full stop."""
    try:
        if isinstance(value, str):
            value = value.strip().strip("\"'").rstrip(".!").casefold()
            return float(value[:-1]) / 100 if value.endswith("%") else float(value)
        return float(value) if isinstance(value, SupportsFloat) else value
    except (TypeError, ValueError):
        return value


def _same(given: object, wanted: object, tolerance: float | None) -> bool:
    if not (isinstance(given, float) and isinstance(wanted, float)):
        return np.array_equal(np.asarray(given), np.asarray(wanted))
    if tolerance is None:  # half of the last place given; 0.8 counts as 0.80
        places = [n for n in range(3) if abs(wanted) * 10**n >= 10]
        halves = [0.500001 / 10**n for n in places if math.isclose(given, round(given, n))]
        tolerance = max([1e-3, *halves])
    return math.isclose(given, wanted, rel_tol=0, abs_tol=tolerance)


def animate(figures: Iterable[Figure], seconds_per_frame: float = 0.4) -> HTML:
    """A looping picture that plays in JupyterLab and in a static page alike."""
    frames = []
    for figure in figures:
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=90)
        frames.append(Image.open(png).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE))
    if not frames:
        raise CaseError("animate needs at least one figure.")
    first, *others = frames
    gif = io.BytesIO()
    frame_ms = 1000 * seconds_per_frame
    first.save(gif, "GIF", save_all=True, append_images=others, duration=frame_ms, loop=0)
    data = base64.b64encode(gif.getvalue()).decode()
    return HTML(f'<img alt="Animation" src="data:image/gif;base64,{data}">')
