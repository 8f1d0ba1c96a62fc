"""The `shipems` command."""

from __future__ import annotations

import argparse
import io
import json
import logging
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from shipems.errors import Interrupted, ShipemsError
from shipems.files.writing import check_replaceable, written_whole
from shipems.results.result import Result
from shipems.results.scoring import versions
from shipems.results.store import saved_files
from shipems.runs.runner import METHODS, run
from shipems.ship.advice import advise, warn_of_waste
from shipems.ship.case import Case, filled_columns, load_case
from shipems.ship.plant import Plant
from shipems.study.catalogue import NOTEBOOKS

SHED_SHOWN = 8
_CASE_HELP = "a folder, an .xlsx workbook, or a bundled case such as hrrl"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="shipems", description="Energy management of ship power systems."
    )
    parser.add_argument("--version", action="version", version=versions()["shipems"])
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    new = commands.add_parser("new", help="write a small case and a notebook to start from")
    new.add_argument("folder", metavar="DIR", type=Path)
    new.set_defaults(command=_new)

    check = commands.add_parser("check", help="say what a case holds, or list all its problems")
    check.add_argument("case", metavar="CASE", help=_CASE_HELP)
    check.set_defaults(command=_check)

    one = commands.add_parser("run", help="schedule a case and save the result")
    one.add_argument("case", metavar="CASE", help=_CASE_HELP)
    one.add_argument("--method", choices=list(METHODS), default="rho", help="default: rho")
    one.add_argument("--horizon", type=int, metavar="N", help="steps in an RHO window")
    one.add_argument(
        "--solver",
        default="auto",
        metavar="NAME",
        help="auto (default), or a MILP solver that cvxpy has installed, such as scip",
    )
    one.add_argument("--gap", type=float, metavar="G", help="the relative gap to prove")
    one.add_argument("--out", type=Path, metavar="DIR", help="default: results/CASE-METHOD")
    one.set_defaults(command=_run)

    again = commands.add_parser("reproduce", help="run the study's notebooks with papermill")
    again.add_argument(
        "notebooks",
        metavar="NOTEBOOK",
        nargs="*",
        help="a name such as hrrl; study (default), extensions or lessons; or an .ipynb file",
    )
    again.add_argument("--quick", action="store_true", help="coarse and fast, kept apart")
    again.add_argument(
        "-p",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter",
    )
    again.add_argument("--out", type=Path, metavar="DIR", help="where figures/ and notebooks/ go")
    again.set_defaults(command=_reproduce)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console may lack a name's letters
    log, handler, said = logging.getLogger("shipems"), logging.StreamHandler(), set[str]()

    def is_new(record: logging.LogRecord) -> bool:
        new = record.getMessage() not in said
        said.add(record.getMessage())
        return new

    handler.addFilter(is_new)
    log.addHandler(handler)
    try:
        options.command(options)
    except (ShipemsError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    finally:
        log.removeHandler(handler)
    return 0


def _new(options: argparse.Namespace) -> None:
    notebook = json.loads((NOTEBOOKS / "your_ship.ipynb").read_text(encoding="utf-8"))
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            cell["source"] = "".join(cell["source"]).replace('source = "teaching"', 'source = "."')
            cell.update(outputs=[], execution_count=None)
    with written_whole(options.folder) as staging:
        load_case("teaching").variant(omega=None, surplus_cost=None, outlook=None).save(staging)
        (staging / "your_ship.ipynb").write_text(json.dumps(notebook, indent=1), encoding="utf-8")
    print(
        f"Wrote a small case to {options.folder}. Edit its tables, then:\n"
        f"  shipems check {options.folder}\n  shipems run {options.folder}\n"
        f"  jupyter lab {options.folder / 'your_ship.ipynb'}"
    )


def _load(source: str, gap: float | None = None) -> Case:
    case = load_case(source) if gap is None else load_case(source, gap=gap)
    plant = Plant(case)
    advise(plant, METHODS["rho"])
    warn_of_waste(plant)
    return case


def _check(options: argparse.Namespace) -> None:
    case = _load(options.case)
    demand = case.demand
    loads = case.loads.assign(mean_mw=demand.mean(), peak_mw=demand.max())
    dated, end_s = case.clock.start or case.clock.of_day, demand.index[-1] + case.dt_s
    print(case)
    for title in ("loads", "generators", "storage", "lines", "events"):
        if len(table := loads if title == "loads" else getattr(case, title)):
            table = filled_columns(table).rename_axis(None)
            if title == "events" and dated:
                table.insert(0, "time", table.time_s.map(case.clock.show))
            text = table.to_string(na_rep="", float_format="{:.6g}".format, max_rows=60)
            print(f"\n{title}\n{text}")
    start = (
        f", from {case.clock.show(demand.index[0])} to {case.clock.show(end_s)}" if dated else ""
    )
    print(
        f"\nTime runs from {demand.index[0]:.10g} to {end_s:.10g} s{start}."
        f"\nDemand peaks at {demand.sum(axis=1).max():.4g} MW; the generators give "
        f"{case.generators.max_mw.sum():.4g} MW and storage {case.storage.max_mw.sum():.4g} MW."
        f"\n{case.settings}\nThe case is valid."
    )


def _run(options: argparse.Namespace) -> None:
    case = _load(options.case, options.gap)
    if options.gap is not None and options.method == "rule":
        raise ShipemsError("gap has no effect on method 'rule'; leave it out.")
    out = options.out or Path("results", f"{case.name}-{options.method}")
    check_replaceable(out, saved_files)
    try:
        _save(run(case, options.method, horizon=options.horizon, solver=options.solver), out)
    except (ShipemsError, Interrupted) as stop:
        if stop.partial:  # it must not take the place of an earlier result
            taken = (out / "summary.json").exists()
            _save(
                stop.partial,
                out.resolve().with_name(f"{out.resolve().name}-partial") if taken else out,
            )
        raise


def _save(result: Result, out: Path) -> None:
    from shipems.plots import overview  # after the run, so matplotlib does not add to its peak

    overview(result).savefig(picture := io.BytesIO(), format="png", dpi=150)
    try:
        check_replaceable(out, saved_files)
    except ShipemsError as error:  # a file was put there during the run
        print(f"Warning: {error}", file=sys.stderr)
        out = Path(tempfile.mkdtemp(prefix=f"{out.resolve().name}-", dir=out.resolve().parent))
    result.save(out, {"overview.png": picture.getvalue()})
    print(f"{_summary(result)}\nSaved to {out}; see overview.png.")


def _summary(result: Result) -> str:
    summary, shed, clock = result.summary, result.shed, result.case.clock
    lines = [
        f"{result.case.name}, {result.label}: {summary['steps']} of {len(result.case.demand)} "
        f"steps of {result.case.dt_s:g} s. The audit passed.",
        f"Operability {summary['operability']:.4%}, objective {summary['objective']:.7g}, "
        f"energy not served {summary['energy_not_served_mj']:.4g} MJ, "
        f"surplus {summary['surplus_mj']:.4g} MJ.",
    ]
    if summary["solves"]:
        lines.append(
            f"Solves: {summary['solves']}, mean {1000 * result.solves.seconds.mean():.1f} ms, "
            f"largest proven gap {summary['max_gap']:.1e}; "
            f"{summary['solves_above_gap']} above the allowed gap."
        )
    if summary["fuel_kg"] or summary["starts"] or summary["losses_mj"]:
        lines.append(
            f"Fuel {summary['fuel_kg']:.5g} kg, CO2 {summary['co2_kg']:.5g} kg, "
            f"{summary['starts']} starts, storage losses {summary['losses_mj']:.4g} MJ."
        )
    if summary["protection_steps"]:
        lines.append(f"Protection overrode a ramp limit in {summary['protection_steps']} steps.")
    lines.append(f"Loads shed: {len(shed)} of {len(result.case.loads)}.")
    lines += [
        f"  {name}: {load.energy_not_served_mj:.4g} MJ, for {load.duration_s:.10g} s "
        f"between {clock.show(load.from_s)} and {clock.show(load.to_s)}"
        for name, load in shed.head(SHED_SHOWN).iterrows()
    ]
    if len(shed) > SHED_SHOWN:
        lines.append(f"  and {len(shed) - SHED_SHOWN} more; see operability.csv")
    return "\n".join(lines)


def _reproduce(options: argparse.Namespace) -> None:
    from shipems.study.reproduce import reproduce  # Jupyter is slow to import

    out = reproduce(options.notebooks, options.quick, dict(options.p), options.out)
    print(f"Wrote figures/ and notebooks/ in {out}")
