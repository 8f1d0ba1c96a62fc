"""Progress bars: plain text on stderr, which a terminal, JupyterLab and papermill all carry."""

from typing import Any

from tqdm import tqdm

QUIET_S = 1.0  # shorter work shows no bar


def progress_bar(total: int, label: str, show: bool = True) -> Any:
    return tqdm(
        total=total, desc=label, disable=not show, delay=QUIET_S, mininterval=0.5, leave=False
    )
