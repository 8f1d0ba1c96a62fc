import json
import os
import subprocess
import sys

import pytest
from helpers import CHECKS, ROOT, run, teaching

import shipems
from shipems.cli import main


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_new_check_run(tmp_path, capsys):
    assert main(["new", "mine"]) == main(["check", "mine"]) == main(["run", "mine"]) == 0
    printed = capsys.readouterr().out
    for words in ("Demand peaks at 19 MW", "Hotel: 63 MJ", "s and 50 s; cause: energy kept for"):
        assert words in printed
    assert (tmp_path / "results" / "mine-rho" / "overview.png").read_bytes().startswith(b"\x89PNG")
    assert 'source = \\".\\"' in (tmp_path / "mine" / "your_ship.ipynb").read_text()
    assert main(["run", "mine"]) == 0  # over its own earlier result
    assert main(["new", "mine"]) == 1


def test_flags_reach_the_run(tmp_path):
    flags = ["--horizon", "2", "--solver", "scip", "--gap", "0.01", "--out", "o"]
    assert main(["run", str(CHECKS / "knapsack"), *flags]) == 0
    settings = json.loads((tmp_path / "o" / "summary.json").read_text())["settings"]
    assert (settings["horizon"], settings["gap"]) == (2, 0.01)
    assert set(shipems.load_result("o").solves.solver) == {"scip"}


def test_hedged_reads_its_history_from_a_folder(capsys):
    command = ["run", "teaching", "--method", "hedged", "--horizon", "3", "--out", "o"]
    assert main(command) == 1
    assert "needs --history DIR" in capsys.readouterr().err
    teaching().save("earlier/monday")
    assert main([*command, "--history", "earlier"]) == 0
    expected = run(teaching(), "hedged", horizon=3, history=[teaching()])
    assert shipems.load_result("o").summary["f1"] == pytest.approx(expected.summary["f1"])
    assert main(["run", "teaching", "--history", "earlier"]) == 1
    assert "history has no effect" in capsys.readouterr().err


def test_the_cases_own_folder_is_refused(tmp_path, capsys):
    before = {file: file.read_bytes() for file in teaching().save("mine").iterdir()}
    assert main(["run", "mine", "--out", "mine"]) == 1
    assert "would be lost" in capsys.readouterr().err
    assert {file: file.read_bytes() for file in before} == before


def test_an_error_has_no_traceback(capsys):
    assert main(["run", "hrl"]) == 1
    assert capsys.readouterr().err.strip().endswith("Did you mean 'hrrl'?")


def test_an_unknown_solver_is_refused(capsys):
    assert main(["run", "teaching", "--solver", "abacus"]) == 1
    assert "abacus" in capsys.readouterr().err


@pytest.mark.parametrize("arguments", [["check", "teaching"], ["--help"]])
def test_a_closed_pipe_has_no_traceback(arguments):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "shipems", *arguments]
    buffered = os.environ | {"PYTHONUNBUFFERED": ""}
    done = subprocess.run(command, cwd=ROOT, env=buffered, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")


def test_operability_is_undefined_when_every_weight_is_zero(tmp_path, capsys):
    case = teaching(loads={"weight": 0})
    assert main(["run", str(case.save("mine")), "--method", "rule", "--out", "o"]) == 0
    assert "Operability undefined," in capsys.readouterr().out
    assert '"operability": null' in (tmp_path / "o" / "summary.json").read_text()
    result = shipems.load_result("o")
    assert "operability undefined" in repr(result)
    assert shipems.compare(result).operability.isna().all()
    swept = shipems.sweep(lambda: case, [{}], workers=1, method="rule")
    assert swept.operability.dtype == float
    assert swept.operability.isna().all()


def test_an_infeasible_window_keeps_the_steps_so_far():
    teaching(safe_stop=False, horizon=1).save("mine")
    assert main(["run", "mine", "--out", "o"]) == 1
    assert shipems.load_result("o").summary["partial"]


def test_ctrl_c_keeps_the_steps_so_far_and_the_earlier_result(monkeypatch):
    assert main(["run", "teaching", "--out", "o"]) == 0
    step = shipems.Controller.step

    def interrupted(self, state, forecast):
        if state.time_s == 7:
            raise KeyboardInterrupt
        return step(self, state, forecast)

    monkeypatch.setattr(shipems.Controller, "step", interrupted)
    assert main(["run", "teaching", "--out", "o"]) == 130
    assert not shipems.load_result("o").summary["partial"]
    assert len(shipems.load_result("o-partial").soc) == 7


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"omega": (0.0056, 0, 0.001)}, "'Battery' never recharges"),
        ({"loads": {"weight": {"Hotel": 0.01}}}, "Loads are shed to charge 'Supercapacitor'"),
        ({"storage": {"alpha": {"Supercapacitor": 0.2}}}, "'Battery' is drained to charge"),
    ],
)
def test_check_warns_of_weights_that_misbehave(changes, words, capsys):
    assert main(["check", "teaching"]) == 0
    assert not capsys.readouterr().err
    assert main(["check", str(teaching(**changes).save("mine"))]) == 0
    assert words in capsys.readouterr().err


def test_a_file_that_arrives_during_the_run_loses_nothing(tmp_path, monkeypatch):
    def meddling(*arguments, **options):
        (tmp_path / "o").mkdir()
        (tmp_path / "o" / "mine.txt").write_text("mine")
        return shipems.run(*arguments, **options)

    monkeypatch.setattr("shipems.cli.run", meddling)
    assert main(["run", "teaching", "--method", "guided", "--out", "o"]) == 0
    assert (tmp_path / "o" / "mine.txt").read_text() == "mine"
    assert shipems.load_result(next(tmp_path.glob("o-*"))).method == "guided"
