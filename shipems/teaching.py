"""For the lessons: self-checks and animations."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable
from typing import Any

import numpy as np
from IPython.display import HTML
from matplotlib.figure import Figure
from PIL import Image

from shipems.errors import CaseError

__all__ = ["animate", "check"]


def check(answer: Any, expected: Any, hint: str, tolerance: float = 1e-3) -> None:
    """Pass a right answer and raise on a wrong one. None is an answer not given yet."""
    if answer is None:
        print("Not answered yet.")
        return
    try:
        right = np.shape(answer) == np.shape(expected) and np.allclose(
            answer, expected, rtol=0, atol=tolerance
        )
    except TypeError:
        right = answer == expected
    if not right:
        raise AssertionError(f"Not yet. {hint}")
    print("Correct.")


def animate(figures: Iterable[Figure], seconds_per_frame: float = 0.4) -> HTML:
    """A looping picture that plays in JupyterLab and in a static page alike."""
    frames = []
    for figure in figures:
        figure.savefig(png := io.BytesIO(), format="png", dpi=90)
        frames.append(Image.open(png).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE))
    if not frames:
        raise CaseError("animate needs at least one figure.")
    options: dict[str, Any] = {"append_images": frames[1:], "duration": 1000 * seconds_per_frame}
    frames[0].save(gif := io.BytesIO(), "GIF", save_all=True, loop=0, **options)
    data = base64.b64encode(gif.getvalue()).decode()
    return HTML(f'<img alt="Animation" src="data:image/gif;base64,{data}">')
