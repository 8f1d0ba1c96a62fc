"""Ordinary files that are easy to misread. Each gives the right case, or says what it did."""

from pathlib import Path

import pytest
from helpers import run

import shipems

FAULTS = Path(__file__).with_name("faults")


def load(name, **settings):
    return shipems.load_case(FAULTS / name, **settings)


def test_clock_times_that_were_filled_down_past_midnight():
    case = load("clock-past-midnight")
    first_s = case.demand.index[0]
    assert (len(case.demand), case.dt_s, case.clock.show(first_s)) == (10, 3600, "20:00:00")
    assert case.events.time_s[0] - first_s == 21_600


def test_cells_and_headers_as_people_write_them():
    assert load("duration-cells").generators.loc["DG1", "start_s"] == 45
    assert load("duration-cells").generators.loc["DG1", "min_up_s"] == 600
    assert load("min-up-header-advice").generators.min_up_s.tolist() == [600]
    for name in ("literal-percent", "storage-xlsm-ignored"):
        soc = load(name).storage.loc["B", ["soc_min", "soc_max", "soc_initial"]]
        assert soc.tolist() == [0.2, 0.9, 0.8]


def test_merged_cells_reach_every_row():
    generators = load("merged-cells").generators[["start_s", "sfoc_50", "sfoc_100"]]
    assert generators.to_numpy().tolist() == [[30, 205, 190]] * 3


def test_the_visible_sheet_is_read():
    assert load("hidden-first-sheet").demand.Hotel.tolist() == [0.9] * 10


def test_hour_ending_stamps():
    case = load("hour-ending")
    assert (case.start, len(case.demand)) == ("2025-03-04T00:00:00", 24)
    assert case.demand.Hotel.idxmax() == case.events.time_s[0] == 12 * 3600


def test_jitter_adds_no_step():
    case = load("jitter-adds-a-step")
    assert (case.dt_s, case.events.time_s[0]) == (60, 600)
    assert (1 - run(case, horizon=3).operability.Hotel).sum() == pytest.approx(1)


def test_a_log_of_changes_ends_with_its_last_row():
    case = load("on-change-tail")
    assert (case.demand.index[-1], case.demand.Pump.iloc[-1]) == (5.5 * 3600, 0.08)


def test_a_total_is_no_generator():
    assert load("total-row").generators.index.tolist() == ["DG1", "DG2"]


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("hidden-first-sheet", "sheet 'old' is hidden"),
        ("second-sheet-dropped", "only sheet 'Day 1' is read; skipped 'Day 2'"),
        ("sfoc-implausible", "no engine burns 0.26 g/kWh"),
        ("sfoc-load-as-fraction", "from 0.25 % to 1 % of max_mw"),
        ("total-row", "row 4: 'Total' sums other rows"),
    ],
)
def test_notes(name, note):
    (only,) = load(name).notes
    assert note in only


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("fields-averaged", "Column 'field' holds the channels 'power', 'voltage', 'frequency'"),
        ("two-label-columns", "Column '_field' holds the channels"),
        ("nested-setting", "^case.toml: a value is nested too deeply"),
        ("outlook-before-mission", "^outlook.csv.*ends at 2025-03-03 08:59:00, before the mission"),
    ],
)
def test_refusals(name, message):
    with pytest.raises(shipems.CaseError, match=message):
        load(name)
