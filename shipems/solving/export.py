"""Write a window's MILP as an LP or MPS file, with a readable name on every row and column."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Sequence
from pathlib import Path

import highspy
import numpy as np

from shipems.errors import CaseError, SolverError
from shipems.files.writing import replaced_file
from shipems.model.build import Model
from shipems.ship.plant import Plant
from shipems.solving.standard_form import StandardForm

# The LP format keeps square brackets for quadratic terms, and solvers refuse them in a name.
LP_HEADER = "\\ LP files allow no square brackets in names, so {} is written {}.\n"


def write(model: Model, path: Path) -> None:
    """The file holds the problem as the model states it: in MW, and with no presolve."""
    kind = path.suffix.lower()
    if kind not in (".lp", ".mps"):
        raise CaseError(f"{path}: the name must end in .lp or .mps.")
    form = StandardForm.of(model.problem())
    if form.cones:
        raise CaseError(f"{path}: an LP or MPS file cannot hold an extension that is not linear.")

    variables = {name: variable.id for name, variable in model.variables.items()}
    constraints = {name: constraint.id for name, constraint in model.constraints.items()}
    column_names = _names(model, variables, form.columns, "auxiliary")
    row_names = _names(model, constraints, form.rows, "auxiliary_row")
    header = ""
    if kind == ".lp":
        example = column_names[form.columns[model.variables.get("soc", model.x.level).id][-1, 0]]
        header = LP_HEADER.format(example, _round_brackets([example])[0])
        column_names, row_names = _round_brackets(column_names), _round_brackets(row_names)

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, "window" + kind)
        loaded = highs.passModel(_as_highs(form, column_names, row_names))
        if highspy.HighsStatus.kError in (loaded, highs.writeModel(str(draft))):
            raise SolverError(f"{path}: HiGHS could not write the problem.")
        with replaced_file(path) as file:
            file.write_text(header + draft.read_text(encoding="ascii"), encoding="ascii")


def _as_highs(form: StandardForm, columns: list[str], rows: list[str]) -> highspy.HighsLp:
    lp, matrix = highspy.HighsLp(), form.matrix.tocsc()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.sense_ = highspy.ObjSense.kMaximize
    lp.col_cost_, lp.offset_ = -form.cost, -form.offset
    lp.col_lower_, lp.col_upper_ = form.low, form.high
    lp.row_lower_ = np.where(np.arange(len(rows)) < form.equalities, form.rhs, -np.inf)
    lp.row_upper_ = form.rhs
    lp.a_matrix_.start_ = matrix.indptr
    lp.a_matrix_.index_ = matrix.indices
    lp.a_matrix_.value_ = matrix.data
    kinds = highspy.HighsVarType
    lp.integrality_ = [kinds.kInteger if whole else kinds.kContinuous for whole in form.integer]
    lp.col_names_, lp.row_names_ = columns, rows
    return lp


def _names(
    model: Model, named: dict[str, int], places: dict[int, np.ndarray], otherwise: str
) -> list[str]:
    """A name for each row or column. What cvxpy has added for itself is numbered."""
    name_of = {key: name for name, key in named.items()}
    for number, key in enumerate([key for key in places if key not in name_of], start=1):
        name_of[key] = f"{otherwise}{number}"

    names = [""] * sum(at.size for at in places.values())
    for key, stem in zip(places, _distinct([name_of[key] for key in places]), strict=True):
        at = places[key]
        axes: list[Sequence[object]] = [range(size) for size in at.shape]
        devices = _devices(model.plant, name_of[key])
        if at.ndim and at.shape[-1] == len(devices):
            axes[-1] = _distinct(devices)
        for index, place in np.ndenumerate(at):
            labels = ",".join(str(axis[i]) for axis, i in zip(axes, index, strict=True))
            names[place] = f"{stem}[{labels}]" if labels else stem
    return names


def _devices(plant: Plant, name: str) -> list[str]:
    """The devices that a variable or a constraint has a column for, by the words in its name."""
    generators, storage = plant.generators, plant.storage
    kinds: list[tuple[str, Sequence[str]]] = [
        ("^safe_stop|^kept|^auxiliary|^extension|^own", []),
        ("^one_way|^charging", storage.names[storage.lossy]),
        ("level|load|shed", plant.loads.names),
        ("generator", generators.names),
        ("soc|charge|storage|energy", storage.names),
        ("line|flow|forward|back", plant.lines.names),
        ("balance|surplus|supply", plant.zones),
        (
            "^on|^start|^stop|^free|^held|^min_|^order|^leap|ready",
            generators.names[generators.stoppable],
        ),
    ]
    for words, devices in kinds:
        if re.search(words, name):
            return list(devices)
    return []


def _distinct(names: Sequence[str]) -> list[str]:
    """Names that a file can hold. One that would then be taken gets its position added."""
    plain: list[str] = []
    for position, name in enumerate(names):
        word = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")
        while not word or word in plain:
            word = f"{word}_{position}"
        plain.append(word)
    return plain


def _round_brackets(names: list[str]) -> list[str]:
    return [name.replace("[", "(").replace("]", ")") for name in names]
