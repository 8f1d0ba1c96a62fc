"""Saving, loading and showing results, with nothing lost."""

import csv
import io
import itertools
import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from helpers import ROOT, battery, known, one_load, random_case, random_plant, run, teaching

import shipems
from shipems import diagrams, plots

TABLES = ("operability", "power_mw", "soc", "flow_mw", "steps", "solves", "running", "variables")
NAMES = ["=A1", "<b>", "$x_", "$a$_$", "'q", "007", "NA", "_low", 'a,"b";c', "TRUE", "bus_W", "1e3"]


@pytest.fixture(scope="module")
def result():
    return run(teaching())


def assert_same(loaded, saved):
    for table in TABLES:
        pd.testing.assert_frame_equal(
            getattr(loaded, table), getattr(saved, table), check_exact=True
        )
    assert loaded.summary == saved.summary
    assert loaded.case.fingerprint == saved.case.fingerprint


@pytest.mark.parametrize("method", ["rho", "fho", "rule"])
@pytest.mark.parametrize("seed", range(4))
def test_a_result_comes_back_exactly(tmp_path, seed, method):
    saved = run(random_case(seed), method)
    assert_same(shipems.load_result(saved.save(tmp_path / "out")), saved)
    assert (tmp_path / "out" / "flow_mw.csv").exists() == bool(len(saved.case.lines))


def test_a_plant_and_an_extension_come_back(tmp_path):
    saved = run(random_plant(3), extend=lambda w: w.require(w.variable("=x", ["a", "b"]) == 2))
    assert_same(shipems.load_result(saved.save(tmp_path / "out")), saved)
    assert {"running.csv", "variables.csv"} <= {path.name for path in tmp_path.glob("out/*")}


def test_one_step_comes_back(tmp_path):
    saved = run(one_load([3], dt_s=2))
    assert_same(shipems.load_result(saved.save(tmp_path / "out")), saved)


def test_format_1_still_opens():
    stored = shipems.load_result(ROOT / "tests" / "stored" / "format-1")
    assert stored.summary["format_version"] == 1
    assert stored.flow_mw.shape == (40, 2)
    assert stored.case.fingerprint == known("zones", horizon=4, gap=0.01).fingerprint
    assert shipems.audit(stored).empty


def test_names_stay_text_everywhere(tmp_path):
    case = shipems.Case(
        {"name": NAMES, "rated_mw": 1, "weight": 1, "zone": "$z_$"},
        [{"name": "@g", "max_mw": 3, "ramp_mw_per_s": 9, "zone": "$z_$"}],
        {"time_s": [0, 1]} | dict.fromkeys(NAMES, 1.0),
        [battery(name="$s^$", zone="$z_$")],
        events=[{"time_s": 1, "device": "@g", "available": 0.5}],
        name="<i>$n_$",
    )
    saved = run(case)
    assert_same(shipems.load_result(saved.save(tmp_path / "out")), saved)
    assert list(saved.operability.columns) == NAMES
    for file in (tmp_path / "out").rglob("*.csv"):
        cells = [cell for row in csv.reader(io.StringIO(file.read_text("utf-8"))) for cell in row]
        assert not {"=A1", "@g", "007", "TRUE", "1e3"} & set(cells)
    html = case._repr_html_() + saved._repr_html_() + saved.shed._repr_html_()
    assert "<b>" not in html
    assert "<i>" not in html
    drawn = [plots.demand(case), plots.weights(case), plots.operability(saved, zoom=(1, 4))]
    for figure in [*drawn, plots.overview(saved), plots.storage(saved), diagrams.ship(saved, 0)]:
        assert figure._repr_png_().startswith(b"\x89PNG")  # as mathematics these names would raise


def test_an_earlier_result_is_replaced_whole(tmp_path, result):
    run(known("zones", horizon=2, gap=0.1)).save(tmp_path / "out")
    assert_same(shipems.load_result(result.save(tmp_path / "out")), result)
    assert not (tmp_path / "out" / "flow_mw.csv").exists()
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.parametrize("file", ["thesis.tex", "case/loads.csv", "soc.csv"])
def test_other_or_edited_files_are_never_lost(tmp_path, result, file):
    (result.save(tmp_path / "out") / file).write_text("mine")
    with pytest.raises(shipems.ShipemsError, match="would be lost"):
        result.save(tmp_path / "out")
    assert (tmp_path / "out" / file).read_text() == "mine"


@pytest.mark.parametrize(
    "name", [".DS_Store", "case/Thumbs.db", ".ipynb_checkpoints/soc-checkpoint.csv"]
)
def test_litter_does_not_block_the_next_run(tmp_path, result, name):
    litter = run(teaching(), "rule").save(tmp_path / "out") / name
    litter.parent.mkdir(exist_ok=True)
    litter.write_text("x")
    assert_same(shipems.load_result(result.save(tmp_path / "out")), result)


@pytest.mark.parametrize(
    ("file", "old", "new"), [("summary.json", '"rho"', '"mine"'), ("soc.csv", "0.0,", "0.00,")]
)
def test_an_edit_is_reported_and_protected(tmp_path, result, caplog, file, old, new):
    path = result.save(tmp_path / "out") / file
    shipems.load_result(path.parent)
    assert not caplog.text
    path.write_text(path.read_text().replace(old, new, 1))
    shipems.load_result(path.parent)
    assert f"{file} changed" in caplog.text
    with pytest.raises(shipems.ShipemsError, match=f"holds {file}"):
        result.save(path.parent)


def test_a_format_1_result_is_replaced_unless_it_has_a_note(tmp_path, result):
    path = (
        shutil.copytree(ROOT / "tests" / "stored" / "format-1", tmp_path / "out") / "summary.json"
    )
    text = path.read_text()
    path.write_text(text.replace("{\n", '{\n  "note": "mine",\n', 1))
    with pytest.raises(shipems.ShipemsError, match=r"holds summary\.json"):
        result.save(path.parent)
    path.write_text(text)
    assert_same(shipems.load_result(result.save(path.parent)), result)


def test_saving_into_the_current_folder_keeps_the_shell_in_it(tmp_path, result, monkeypatch):
    monkeypatch.chdir(run(known("zones"), "rule").save(tmp_path / "out"))
    result.save(".")
    assert_same(shipems.load_result("."), result)
    assert not Path("flow_mw.csv").exists()
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.parametrize(("inside", "fails"), [(False, 1), (False, 2), (True, 4), (True, 11)])
def test_a_failed_rename_keeps_both_results(tmp_path, result, monkeypatch, inside, fails):
    out, new, calls, rename = (
        result.save(tmp_path / "out"),
        run(teaching(), "rule"),
        [],
        Path.rename,
    )

    def locked(source, target):
        calls.append(source)
        if len(calls) == fails:
            raise PermissionError(13, "Open in another program")
        return rename(source, target)

    monkeypatch.chdir(out if inside else tmp_path)
    monkeypatch.setattr(Path, "rename", locked)
    with pytest.raises(shipems.ShipemsError, match=r"Open in another program.*out-new"):
        new.save(out)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "out-new"]
    assert_same(shipems.load_result(out), result)
    assert_same(shipems.load_result(tmp_path / "out-new"), new)


def test_a_failed_write_leaves_the_earlier_result(tmp_path, result, monkeypatch):
    result.save(tmp_path / "out")

    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("shipems.results.store.write_csv", full)
    with pytest.raises(shipems.ShipemsError, match="No space left"):
        run(teaching(), "rule").save(tmp_path / "out")
    assert_same(shipems.load_result(tmp_path / "out"), result)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_a_damaged_or_newer_result_is_named(tmp_path, result):
    folder = result.save(tmp_path / "out")
    (folder / "soc.csv").write_text("time_s,Battery,Supercapacitor\n0,0.5,0.5\n")
    with pytest.raises(shipems.CaseError, match=r"soc\.csv.*1 rows"):
        shipems.load_result(folder)
    (folder / "summary.json").write_text(json.dumps(result.summary | {"format_version": 99}))
    with pytest.raises(shipems.CaseError, match="format 99"):
        shipems.load_result(folder)


def test_compare_and_shed():
    case = one_load([8, 8, 2, 8], {"max_mw": 6})
    short = run(case)
    assert short.shed.loc["motor"].tolist() == pytest.approx(
        [1, 0.8125, 6, 0, 4, 3, "no capacity left"]
    )
    table = shipems.compare(run(case.variant(generators={"max_mw": 8}), "fho"), short=short)
    assert table.delta_f1_percent.to_dict() == pytest.approx({"FHO": 0, "short": 18.75})


def test_plots_draw_the_results_own_numbers(result):
    line = plots.served(result).axes[0].lines[0]
    assert line.get_ydata()[:-1] == pytest.approx(result.served_mw.sum(axis=1))
    assert line.get_color() == plots.METHOD_COLOURS["rho"]


def test_compare_times_a_controller_that_reports_no_solves(monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr("shipems.runs.runner.perf_counter", lambda: next(ticks))

    def idle(case):
        return SimpleNamespace(step=lambda *_: shipems.SetPoints([1], [2], [], [], "mine"))

    assert shipems.compare(run(one_load([2] * 3), idle)).solve_seconds.tolist() == [3]
