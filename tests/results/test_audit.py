from dataclasses import replace

import numpy as np
import pytest
from helpers import battery, event, known, one_load, run, scaled, teaching

import shipems
from shipems.model.paper import Part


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
    def without_ramps(x, _, given):
        return Part({"generator_max": x.generator_mw <= given.generator_max_mw})

    monkeypatch.setattr("shipems.model.paper.generators", without_ramps)
    with pytest.raises(shipems.AuditError, match="generator ramp"):
        run(known("ramp"), "fho")


def checks_broken(result, **changes):
    return set(shipems.audit(replace(result, **changes)).check)


def test_small_errors_in_soc_add_up():
    store = battery(max_mw=5, ramp_mw_per_s=50, energy_mj=1e6, soc_initial=0.5)
    honest = run(one_load([5] * 50, {"max_mw": 0}, storage=[store]), "rule")
    assert checks_broken(honest, soc=honest.soc.assign(b=0.5)) == {"soc update"}


def test_a_tiny_ship_is_audited_as_closely():
    rig = run(scaled(one_load([5, 5]), 1e-6), "rule")
    assert checks_broken(rig, power_mw=0.99 * rig.power_mw) == {"power balance", "surplus"}


def test_a_derate_excuses_no_faster_rise():
    case = one_load([1, 9], {"initial_mw": 1}, events=[event(1, "g", 0.99)])
    slow = case.variant(generators={"ramp_mw_per_s": 1})
    assert checks_broken(run(case), case=slow) == {"generator ramp"}


def test_protection_needs_a_cause():
    result = run(teaching())
    flagged = result.steps.assign(protection=result.steps.index == 0)
    assert checks_broken(result, steps=flagged) == {"protection"}


def test_protection_may_stop_a_store_but_not_reverse_it():
    case = one_load([2] * 8, storage=[battery()], events=[event(6, "g", 0, foreseen=False)])
    result = run(case)
    power = result.power_mw.copy()
    power.loc[6, "b"] = 0.5
    assert result.steps.protection[6]
    assert "storage ramp" in checks_broken(result, power_mw=power)
