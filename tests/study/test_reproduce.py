"""`shipems reproduce`: the real notebooks run quick, and its guards on notebooks made here."""

import json
import shutil
import signal
import subprocess
import sys
import time
from functools import partial

import nbformat
import pandas as pd
import pytest
from helpers import ROOT

from shipems.cli import main
from shipems.report import read_evidence
from shipems.study.catalogue import STUDY, choose, defaults, with_parameters


def test_the_quick_study_makes_every_figure_and_verdict(tmp_path):
    assert main(["reproduce", "--quick", "--out", str(tmp_path)]) == 0
    figures = tmp_path / "figures"
    for kind in ("png", "pdf"):
        assert sorted(int(file.name[3:5]) for file in figures.glob(f"fig*.{kind}")) == [
            *range(1, 18)
        ]
    assert len(list(figures.glob("table*.csv"))) == 2
    claims = pd.read_csv(figures / "claims.csv", index_col="claim")
    assert list(claims.index) == [*range(1, 15)]
    assert "not tested" not in set(claims.verdict)
    assert claims.verdict[13] == "holds"


@pytest.mark.parametrize(
    "name", ["horizon", "zones", "contingencies", "your_model", "live_controller"]
)
def test_each_other_extension_runs_quick(tmp_path, name):
    assert main(["reproduce", name, "--quick", "--out", str(tmp_path)]) == 0
    assert (tmp_path / "figures" / f"ext_{name}.png").exists()


@pytest.mark.parametrize("name", ["start", "your_ship", "explorer"])
def test_the_other_notebooks_run(tmp_path, name):
    assert main(["reproduce", name, "--out", str(tmp_path)]) == 0
    assert "image/png" in next(tmp_path.rglob("*.ipynb")).read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["hrrl", "-p", "horizn", "5"], "Did you mean 'horizon'?"),
        (["hrrl", "-p", "horizon", "long"], "must be of type int"),
        (["computation", "-p", "everything", "maybe"], "must be of type bool"),
        (["hrl"], "Did you mean 'hrrl'?"),
        (["--quick", "--out", str(ROOT)], "holds the committed results"),
        (["-p", "seed", "1", "--out", str(ROOT)], "holds the committed results"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(arguments, message, capsys):
    assert main(["reproduce", *arguments]) == 1
    assert message in capsys.readouterr().err


def test_parameters_keep_their_type_and_go_where_they_belong():
    given = {"everything": "false", "scenario": "2"}
    jobs = with_parameters(choose(["computation", "scenarios"]), given, quick=False)
    assert [job.parameters for job in jobs] == [{"everything": False}, {"scenario": 2}]


def test_the_summary_takes_no_evidence_from_other_parameters_or_data(tmp_path):
    evidence = shutil.copytree(ROOT / "figures" / "evidence", tmp_path / "evidence")
    assert read_evidence(evidence)[1] == {}  # so the committed results are full and current
    assert "horizon = 60" in read_evidence(evidence, horizon=30)[1]["03_hrrl"]
    record = json.loads((evidence / "03_hrrl.json").read_text("utf-8"))
    (evidence / "03_hrrl.json").write_text(json.dumps(record | {"data": "older"}))
    (evidence / "uncertainty.json").unlink()
    tests, left_out = read_evidence(evidence)
    assert set(left_out) == {"03_hrrl", "uncertainty"}
    assert not {1, 14} & set(tests.claim)


@pytest.mark.parametrize("job", STUDY[1:-1], ids=lambda job: job.name)
def test_evidence_records_every_parameter(job):
    file = ROOT / "figures" / "evidence" / f"{job.name.split('/')[-1]}.json"
    assert json.loads(file.read_text("utf-8"))["parameters"].keys() == defaults(
        job.source
    ).keys() - {"output_dir"}


@pytest.fixture
def notebook(tmp_path):
    """Writes a figure, then does as `then` says."""
    sources = [
        'then = "pass"\noutput_dir = "output"',
        "import pathlib, time\nfolder = pathlib.Path(output_dir)\nfolder.mkdir(exist_ok=True)\n"
        '(folder / "a.png").write_text(then)',
        "exec(then)  # the last cell",
    ]
    cells = [nbformat.v4.new_code_cell(source) for source in sources]
    cells[0].metadata.tags = ["parameters"]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python", "language": "python"}}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), tmp_path / "mine.ipynb")
    arguments = ["reproduce", str(tmp_path / "mine.ipynb"), "--out", str(tmp_path / "out")]
    assert main(arguments) == 0
    return arguments


@pytest.mark.parametrize("then", ["1 / 0", "raise KeyboardInterrupt", "import os; os._exit(1)"])
def test_a_failed_notebook_names_its_cell_and_leaves_the_figures(notebook, tmp_path, capsys, then):
    assert main([*notebook, "-p", "then", then]) == 1
    assert "in cell 3:\n    exec(then)" in capsys.readouterr().err
    assert (tmp_path / "out" / "figures" / "a.png").read_text() == "pass"


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_names_the_cell_and_leaves_the_figures(notebook, tmp_path):
    then = f"open({str(tmp_path / 'started')!r}, 'w'); time.sleep(100)"
    command = [sys.executable, "-m", "shipems", *notebook, "-p", "then", then]
    listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=listen) as process:
        while process.poll() is None and not (tmp_path / "started").exists():
            time.sleep(0.1)
        process.send_signal(signal.SIGINT)
        printed = process.communicate()[1]
    assert process.returncode
    assert "in cell 3" in printed
    assert "Traceback" not in printed
    assert (tmp_path / "out" / "figures" / "a.png").read_text() == "pass"


def test_a_file_that_the_user_changed_is_not_overwritten(notebook, tmp_path, capsys):
    (tmp_path / "out" / "figures" / "a.png").write_text("retouched")
    assert main(notebook) == 1
    assert "would be overwritten" in capsys.readouterr().err
    assert (tmp_path / "out" / "figures" / "a.png").read_text() == "retouched"
