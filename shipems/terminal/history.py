"""Earlier missions of a ship: reading them, and checking that they are this ship's."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from shipems.errors import CaseError
from shipems.ship.case import Case, load_case

History = str | Path | Case | Iterable[str | Path | Case]
NO_HISTORY = (
    "Method 'hedged' needs a history: earlier missions of the same ship. Give history= a list of "
    "cases or of case folders, or one folder that holds case folders."
)


def read_history(history: History | None) -> list[Case]:
    if isinstance(history, Case):
        return [history]
    if isinstance(history, str | Path):
        history = _case_folders(Path(history))
    if not isinstance(history, Iterable):
        raise CaseError(NO_HISTORY)
    missions = []
    for place, mission in enumerate(history):
        if isinstance(mission, Case):
            missions.append(mission)
        elif isinstance(mission, str | Path):
            missions.append(_load(mission))
        else:
            raise CaseError(f"history[{place}] is {mission!r:.60}; it must be a case or a folder.")
    if not missions:
        raise CaseError(f"The history is empty. {NO_HISTORY}")
    return missions


def _case_folders(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise CaseError(f"history: {folder} is no folder. {NO_HISTORY}")
    if any(folder.glob("loads.*")):
        raise CaseError(f"history: {folder} is one case. Give the folder that holds the cases.")
    found = [path for path in folder.glob("[!.~]*") if path.is_dir() or path.suffix == ".xlsx"]
    if not found:
        raise CaseError(f"history: {folder} holds no case folder. {NO_HISTORY}")
    return sorted(found)


def _load(folder: str | Path) -> Case:
    try:
        return load_case(folder)
    except CaseError as error:
        raise CaseError(*(f"history, {folder}: {each}" for each in error.problems)) from None


def require_same_ship(case: Case, earlier: Case, role: str) -> None:
    """The same loads with the same ratings, and devices of the same names.

    The devices' ratings and the loads' weights may differ: they are taken from the present case.
    """
    where = f"{role} ({earlier.name!r}) is of another ship than {case.name!r}"
    for table in ("loads", "generators", "storage", "lines"):
        ours, theirs = getattr(case, table).index, getattr(earlier, table).index
        odd = ours.symmetric_difference(theirs)
        if len(odd):
            raise CaseError(f"{where}: only one of them has {odd[0]!r} in its {table}.")
    ours = case.loads.rated_mw
    theirs = earlier.loads.rated_mw[ours.index]
    odd = ours.index[~np.isclose(ours, theirs, rtol=1e-6, atol=0)]
    if len(odd):
        name = odd[0]
        raise CaseError(f"{where}: {name!r} is rated {theirs[name]:g} MW, not {ours[name]:g} MW.")
