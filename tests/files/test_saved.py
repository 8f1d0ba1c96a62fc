"""What an earlier release saved opens as it was, though a user's files are now read more strictly.

The stored case has a load named Total and a generator named Plant, each as large as the others
together. Its outlook ends before its mission, and its surplus cost was derived by another formula.
"""

import shutil

import pytest
from helpers import ROOT

import shipems

STORED = ROOT / "tests" / "stored" / "format-2-lenient"


def assert_whole(case):
    assert list(case.loads.index) == ["a", "b", "Total"]
    assert list(case.generators.index) == ["g", "h", "Plant"]
    assert list(case.outlook.index) == [0, 10]


def test_the_result_opens_with_the_case_that_was_run(tmp_path, caplog):
    result = shipems.load_result(STORED)
    assert not caplog.text
    for opened in (result, shipems.load_result(result.save(tmp_path / "again"))):
        assert_whole(opened.case)
        assert opened.case.settings.surplus_cost == 0.5
        assert shipems.audit(opened).empty


def test_the_case_folder_opens_with_notes_and_can_be_varied():
    case = shipems.load_case(STORED / "case")
    assert_whole(case)
    assert "'Plant' equals a sum of other rows" in " ".join(case.notes)
    assert_whole(case.variant(horizon=2))
    assert_whole(case.variant(generators={"ramp_mw_per_s": 2}))


def test_a_folder_that_was_edited_is_read_as_any_other(tmp_path):
    folder = shutil.copytree(STORED / "case", tmp_path / "case")
    (folder / "generators.csv").write_text("name,max_mw\ng,1\nh,2\nTotal,3\n")
    with pytest.raises(shipems.CaseError, match="before the mission's first step"):
        shipems.load_case(folder)
    (folder / "outlook.csv").unlink()
    assert list(shipems.load_case(folder).generators.index) == ["g", "h"]
