"""The outlook is read like the demand, and follows a case for as long as it fits."""

import pandas as pd
import pytest
from helpers import one_load

import shipems


@pytest.fixture
def case():
    return one_load([4, 5, 6, 7], outlook={"time_s": [0, 0.5, 3], "MOTOR (kW)": [4e3, 5e3, 7e3]})


def test_it_is_kept_as_given_and_saved(case, tmp_path):
    assert case.outlook.motor.to_dict() == {0: 4, 0.5: 5, 3: 7}
    assert shipems.load_case(case.save(tmp_path / "a")).fingerprint == case.fingerprint
    bare = case.variant(outlook=None)
    assert bare.outlook is None
    assert bare.fingerprint == one_load([4, 5, 6, 7]).fingerprint != case.fingerprint


def test_it_is_on_the_demands_clock_and_may_not_start_late(case):
    case = case.variant(start="2025-07-08 10:00")
    early = case.variant(outlook=[{"time": "2025-07-08 09:59", "motor": 3}])
    assert early.outlook.motor.to_dict() == {-60: 3}
    with pytest.raises(shipems.CaseError, match=r"outlook, row 0.*1 s after the mission's first"):
        case.variant(outlook=[{"time_s": 1, "motor": 3}])


def test_it_may_be_long_and_in_clock_times(case):
    rows = {"t": ["23:00", "23:30", "00:10"], "tag": ["motor", "fan", "motor"], "kW": [3e3, 1, 5e3]}
    case = case.variant(start="2025-07-09 00:00+02:00", outlook=rows)
    assert case.outlook.motor.to_dict() == {-3600: 3, 600: 5}


def test_it_may_start_with_a_later_demand(case):
    later = case.variant(outlook=case.outlook[2:], demand=case.demand[3:])
    assert later.outlook.motor.to_dict() == {3: 7}


def test_a_variant_keeps_it_while_it_fits(case):
    for changes in [{"dt_s": 2}, {"demand": case.demand[1:] * 1.2}, {"loads": {"weight": 2}}]:
        variant = case.variant(**changes)
        pd.testing.assert_frame_equal(variant.outlook, case.outlook)
        assert not variant.notes


def test_a_variant_drops_it_when_it_does_not(case):
    loads, demand, renamed = case.loads, case.demand, {"motor": "fan"}
    for changes in [
        {"loads": loads.rename(renamed), "demand": demand.rename(columns=renamed)},
        {"loads": {"rated_mw": 0.01}, "demand": demand / 1000},
        {"loads": {"rated_mw": 30}, "demand": demand * 3},
        {"demand": demand.set_axis(demand.index * 3600)},
        {"demand": demand.set_axis(demand.index - 1)},
    ]:
        variant = case.variant(**changes)
        assert variant.outlook is None
        assert "outlook was dropped" in variant.notes[0]
