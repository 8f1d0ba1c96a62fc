"""Availability, prices, a final SoC, since_s and an optional ramp limit, as case data."""

import numpy as np
import pandas as pd
import pytest
from helpers import battery, one_load

import shipems


@pytest.fixture
def case():
    return one_load(
        [4, 5, 6, 7],
        storage=[battery()],
        availability={"time_s": [0, 2], "B": [1, 0], "G (%)": [50, "25%"]},
        prices={"time_s": [-5, 1, 9], "g (€/kWh)": [0.05, -0.01, 1]},
    )


def test_the_tables_are_kept_saved_and_fingerprinted(case, tmp_path):
    assert case.availability.to_dict() == {"g": {0: 0.5, 2: 0.25}, "b": {0: 1, 2: 0}}
    assert case.prices.g.to_dict() == {-5: 50, 1: -10, 9: 1000}
    assert not case.notes
    assert shipems.load_case(case.save(tmp_path / "a")).fingerprint == case.fingerprint
    assert case.variant(horizon=60).fingerprint == case.fingerprint
    assert case.variant(prices={"g": 3}).prices.g.tolist() == [3, 3, 3]
    bare = case.variant(availability=None, prices=[])
    assert (bare.availability, bare.prices) == (None, None)
    assert bare.fingerprint == one_load([4, 5, 6, 7], storage=[battery()]).fingerprint
    assert bare.fingerprint != case.fingerprint


def test_a_table_with_no_rows_is_named(case_of):
    case = case_of({"prices.csv": "time_s,DG"})
    assert (case.prices, case.notes) == (None, ("prices.csv: has no rows and was skipped.",))


def test_a_step_takes_the_mean_of_the_rows_inside_it(case):
    case = case.variant(prices={"time_s": [0, 0.25, 0.5, 2.5], "g": [8, 4, 2, 6]})
    assert case.prices.g.to_dict() == {0: 4, 1: 2, 2: 4, 3: 6}
    assert "takes their mean" in case.notes[0]
    assert not case.variant(horizon=2).notes
    assert case.variant(dt_s=4).prices.g[0] == 4


def test_a_later_part_of_the_mission_keeps_its_last_rows(case, tmp_path):
    early = {"time_s": [0, 1], "g": [1, 0.5]}
    outlook = {"time_s": [0, 1], "motor": [1, 2]}
    later = case.variant(availability=early, outlook=outlook).variant(demand=case.demand[3:])
    assert (later.availability.g[3], later.outlook.motor[3]) == (0.5, 2)
    assert shipems.load_case(later.save(tmp_path / "a")).fingerprint == later.fingerprint


def test_a_days_tariff_in_clock_times_fits_an_evening_mission(case):
    tariff = {"time": [f"{hour}:00" for hour in range(24)], "g": range(24)}
    case = case.variant(start="2025-07-08 18:00", prices=tariff)
    assert case.prices.g[0] == 18


def test_a_year_of_hourly_values(case):
    hours = pd.date_range("2025-01-01", periods=8760, freq="h")
    sun = pd.DataFrame({"g": np.arange(8760) % 24 / 24}, hours)
    year = case.variant(demand=pd.DataFrame({"motor": 1.0}, hours), availability=sun, prices=sun)
    assert year.availability.index.equals(year.demand.index)
    assert year.prices.g.tolist() == sun.g.tolist()
    short = year.variant(prices=sun[:24])
    assert "ends at 2025-01-01 23:00:00, so this row holds until" in short.notes[0]


@pytest.mark.parametrize(
    ("table", "rows", "message"),
    [
        ("availability", {"time_s": [0], "g": [1.2]}, "row 0, column 'g': 1.2 must be from 0 to 1"),
        ("availability", {"time_s": [0], "motor": [1]}, "'motor' is no generator, storage unit"),
        ("availability", {"time_s": [0, 1], "g": [1, None]}, "row 1.*the cell is empty"),
        ("availability", {"time_s": [1], "g": [1]}, "starts 1 s after the mission's first step"),
        ("availability", {"time_s": [0], "why": ["dock"]}, "no column names a generator"),
        ("prices", {"time_s": [0], "b": [1]}, "column 'b' is no generator"),
        ("prices", {"time_s": [0], "g (ct/kWh)": [1]}, "unit is unknown"),
        ("prices", {"time_s": [0], "g": [1], "G": [2]}, "both give 'g'"),
        ("prices", {"time_s": [0, 0], "g": [1, 2]}, "row 1.*later than the one before"),
        ("prices", {"time_s": [-9, -8], "g": [1, 2]}, "ends at -8 s, before the mission's first"),
        ("prices", [{"g": 1}], "no column holds the time"),
    ],
)
def test_a_bad_table_is_refused(case, table, rows, message):
    with pytest.raises(shipems.CaseError, match=f"^{table}.*{message}"):
        case.variant(**{table: rows})


@pytest.mark.parametrize("fuel", [{"sfoc_100": 200}, {"start_s": 0, "start_fuel_kg": 1}])
def test_prices_and_fuel_need_the_cost_of_fuel(case, fuel):
    with pytest.raises(shipems.CaseError, match="Set fuel_cost_per_kg"):
        case.variant(generators=fuel)
    assert case.variant(generators=fuel, fuel_cost_per_kg=0.7).settings.fuel_cost_per_kg == 0.7


def test_a_final_soc_and_since_s(case):
    assert case.storage.soc_final.isna().all()
    assert case.variant(storage={"soc_final": "70%"}).storage.soc_final.b == 0.7
    with pytest.raises(shipems.CaseError, match=r"soc_final \(0.9\) is above soc_max"):
        case.variant(storage={"soc_final": 0.9})
    assert case.variant(generators={"start_s": 0, "since_s": "2 min"}).generators.since_s.g == 120
    with pytest.raises(shipems.CaseError, match="since_s cannot apply"):
        case.variant(generators={"since_s": 0})


def test_a_blank_ramp_is_no_limit(case):
    free = case.variant(generators=[{"name": "g", "max_mw": 10}])
    assert free.generators.ramp_mw_per_s.isna().all()
    assert not free.notes
    mixed = case.variant(storage=[battery(), battery(name="c", ramp_mw_per_s=None)])
    assert "no ramp limit for 'c'" in mixed.notes[0]
    with pytest.raises(shipems.CaseError, match="Did you mean 'ramp_mw_per_s'"):
        case.variant(generators=[{"name": "g", "max_mw": 10, "ramp": 1}])
