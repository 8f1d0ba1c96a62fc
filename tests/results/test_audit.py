from dataclasses import replace

import numpy as np
import pytest
from helpers import known, one_load, run

import shipems


@pytest.fixture(scope="module")
def result():
    case = known("zones", horizon=3, gap=0.01).variant(generators={"min_mw": 1})
    return run(case)


@pytest.mark.parametrize(
    ("table", "time_s", "column", "value", "check"),
    [
        ("operability", 10, "l2", 1.1, "operability"),
        ("operability", 10, "l2", -0.1, "operability"),
        ("operability", 10, "l2", np.nan, "operability"),
        ("operability", 10, "l0", 0.5, "load steps"),
        ("operability", 0, "l1", 0.0, "idle load"),
        ("power_mw", 10, "g0", 6.4, "generator maximum"),
        ("power_mw", 50, "g0", 0.1, "generator maximum"),  # it has tripped
        ("power_mw", 10, "g1", 0.9, "generator minimum"),
        ("power_mw", 0, "g1", 4.1, "generator ramp"),  # from initial_mw
        ("power_mw", 30, "g1", 1.0, "generator ramp"),  # across the join of two windows
        ("power_mw", 10, "s0", 3.1, "storage maximum"),
        ("power_mw", 10, "s0", -3.1, "storage minimum"),
        ("power_mw", 0, "s0", 3.01, "storage ramp"),
        ("soc", 10, "s1", 0.81, "soc maximum"),
        ("soc", 10, "s1", 0.19, "soc minimum"),
        ("soc", 0, "s1", 0.79, "soc update"),
        ("flow_mw", 10, "l12", -2.1, "line limit"),
        ("flow_mw", 0, "l01", -2.9, "power balance"),
        ("steps", 10, "surplus_mw", 7.0, "surplus"),
    ],
)
def test_each_kind_of_violation_is_caught(result, table, time_s, column, value, check):
    assert shipems.audit(result).empty
    changed = getattr(result, table).copy()
    changed.loc[time_s, column] = value
    broken = shipems.audit(replace(result, **{table: changed}))
    assert ((broken.check == check) & (broken.time_s == time_s)).any()


def test_a_long_mission_is_checked_to_its_end():
    long = run(one_load(np.ones(2001), {"max_mw": 0.5}), "fho")
    changed = long.operability.copy()
    changed.iloc[-1] = 1.5
    broken = shipems.audit(replace(long, operability=changed))
    assert set(broken.time_s) == {2000}
    assert {"operability", "power balance"} <= set(broken.check)


def test_a_flow_on_a_faulted_line_is_caught(result):
    faulted = result.case.variant(events=[{"time_s": 0, "device": "l12", "available": 0}])
    broken = shipems.audit(replace(result, case=faulted))
    assert set(broken.device[broken.check == "line limit"]) == {"l12"}


def test_a_run_whose_model_is_wrong_raises(monkeypatch):
    monkeypatch.setattr("shipems.model.window.Window._ramp", lambda *_: None)
    with pytest.raises(shipems.AuditError, match="generator ramp"):
        run(known("ramp"), "fho")
