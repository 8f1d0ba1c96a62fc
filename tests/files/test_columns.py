"""Durations, masses, families of numbered columns, and events that give a weight."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import one_load

import shipems
from shipems.files.tables import FRACTION, NOT_NEGATIVE, POSITIVE, YES_NO, Column
from shipems.files.units import DURATION, MASS, PLAIN, SFOC, SHARE
from shipems.ship.case import SCHEMAS

EXTRA = {
    "generators": [
        Column("start_s", np.nan, DURATION, NOT_NEGATIVE),
        Column("initially_on", True, choices=YES_NO),
        Column("min_up_s", 0.0, DURATION, NOT_NEGATIVE),
        Column("min_down_s", 0.0, DURATION, NOT_NEGATIVE),
        Column("start_fuel_kg", 0.0, MASS, NOT_NEGATIVE),
        Column("sfoc_NN", np.nan, SFOC, POSITIVE),
    ],
    "events": [
        Column("available", np.nan, SHARE, FRACTION),
        Column("weight", np.nan, PLAIN, NOT_NEGATIVE),
    ],
}


@pytest.fixture(autouse=True)
def _declared(monkeypatch):
    for table, extra in EXTRA.items():
        columns = {column.name: column for column in SCHEMAS[table].columns + extra}
        monkeypatch.setitem(SCHEMAS, table, replace(SCHEMAS[table], columns=[*columns.values()]))


def test_columns_that_begin_alike_stay_apart():
    given = {"Min (kW)": 500, "Min up (min)": 2, "min_down_h": 1, "start (h)": 0.5}
    given |= {"Start fuel (t)": 0.002, "initially_on": "", "Start date": "2020-01-01"}
    unit = one_load([1, 1], given).generators.loc["g"]
    names = ["min_mw", "min_up_s", "min_down_s", "start_s", "start_fuel_kg", "initially_on"]
    assert unit[names].tolist() == [0.5, 120, 3600, 1800, 2, True]
    with pytest.raises(shipems.CaseError, match="Did you mean 'min_up_s'"):
        one_load([1, 1], {"min_up_weeks": 1})


def test_a_near_miss_of_a_later_column_or_file_is_only_noted(tmp_path):
    given = {"Fuel": "MGO", "Start": "air", "Initially": "cold"}
    event = {"time_s": 1, "device": "g", "available": 1, "Weight class": "A"}
    case = one_load([1, 1], given, events=[event])
    meant = [note.split("'")[-2] for note in case.notes]
    assert meant == ["start_fuel_kg", "start_s", "initially_on", "weight"]
    for name in ("outline.csv", "outlooks.csv"):
        (case.save(tmp_path / name) / name).write_text("x")
        assert "Did you mean 'outlook.csv'" in shipems.load_case(tmp_path / name).notes[0]


def test_a_saved_case_leaves_out_columns_at_their_default(tmp_path):
    case = one_load([1, 1], {"start_s": 1, "initially_on": "yes", "min_up_s": 0, "min_down_s": 5})
    header = (case.save(tmp_path / "a") / "generators.csv").read_text().split()[0].split(",")
    assert {"initially_on", "min_up_s", "min_down_s"} & {*header} == {"min_down_s"}
    assert shipems.load_case(tmp_path / "a").fingerprint == case.fingerprint


def test_a_family_has_the_members_that_are_given(tmp_path):
    given = {"sfoc_110": 190, "SFOC 75 (kg/kWh)": 0.2, "sfoc_85%": 180, "sfoc_37.5": 210}
    case = one_load([1, 1], given | {"sfoc_37": None}).variant(generators={"sfoc_100": 185})
    curve = case.generators.loc["g"].filter(like="sfoc")
    assert list(curve.index) == ["sfoc_37.5", "sfoc_75", "sfoc_85", "sfoc_100", "sfoc_110"]
    assert curve.tolist() == [210, 200, 180, 185, 190]
    assert shipems.load_case(case.save(tmp_path / "a")).fingerprint == case.fingerprint
    with pytest.raises(shipems.CaseError, match="unknown column or unit"):
        one_load([1, 1], {"sfoc_75 (lb/hph)": 0.3})


def test_a_further_check_sees_only_whole_tables(monkeypatch):
    schema = replace(SCHEMAS["generators"], check=lambda t: [f"big: {t.values['max_mw'][0]:g}"])
    monkeypatch.setitem(SCHEMAS, "generators", schema)
    for max_mw, message in [(7, "^big: 7$"), ("x", "^generators.*not a number.$")]:
        with pytest.raises(shipems.CaseError, match=message):
            one_load([1, 1], {"max_mw": max_mw})


def test_a_weight_is_for_a_load():
    case = one_load([1, 1], events=[{"time_s": 1, "device": "MOTOR", "weight": 3}])
    assert case.events.device.tolist() == ["motor"]
    for row, message in [
        ({"device": "motor", "available": 1}, "is a load, so its row needs a value for weight"),
        ({"device": "g", "weight": 1}, "needs a value for available and none for weight"),
        ({"device": "g"}, "needs a value for available"),
        ({"device": "moter", "weight": 1}, "is no load. Did you mean 'motor'"),
    ]:
        with pytest.raises(shipems.CaseError, match=message):
            one_load([1, 1], events=[{"time_s": 1} | row])
