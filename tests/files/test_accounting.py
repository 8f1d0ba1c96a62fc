"""Nothing is dropped in silence, time is snapped and checked, and odd values are named."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, battery, one_load

import shipems
from shipems.files.settings import READING_KEYS, SETTING_KEYS

PLANT = "name,max_kw,ramp_kw_per_s|DG1,500,10|DG2,700,10|"


def only_note(case):
    (note,) = case.notes
    return note


@pytest.mark.parametrize("name", sorted(p.parent for p in ROOT.glob("data/checks/*/loads.csv")))
def test_sound_cases_get_no_note(name):
    assert shipems.load_case(name).notes == ()


@pytest.mark.parametrize(
    "name", ["trial.json", "demand (2).csv", "demand.csv.bak", "prices.ods", "old/demand.csv"]
)
def test_a_file_that_is_not_read_is_named(case_of, name):
    harmless = dict.fromkeys(["README.txt", "plan.pdf", "study.ipynb", "~$loads.xlsx"], "x")
    assert name.split("/")[0] in only_note(case_of({name: "x"} | harmless))


@pytest.mark.parametrize("suffix", ["xls", "xlsb", "ods", "numbers", "json", "parquet"])
def test_a_table_in_another_format_is_refused(case_of, suffix):
    with pytest.raises(shipems.CaseError, match=f"storage.{suffix} is not read. Save it"):
        case_of({f"storage.{suffix}": "x"})


@pytest.mark.parametrize(
    "total",
    ["TOTAL:", "Summe", "Gesamtleistung", "I alt", "Yhteensä", "Итого", "合計", "Σ", "All DGs", ""],
)
def test_a_total_in_any_language_is_skipped(case_of, total):
    case = case_of({"generators.csv": f"{PLANT}{total},1200,"})
    assert case.generators.index.tolist() == ["DG1", "DG2"]
    assert f"row 4: {total!r} sums other rows" in only_note(case)


def test_subtotals_and_a_total_on_top(case_of):
    rows = f"{PLANT}Subtotal aft,1200,20|GT,900,5|Subtotal,900,5|Grand total,2100,25"
    assert case_of({"generators.csv": rows}).generators.index.tolist() == ["DG1", "DG2", "GT"]
    on_top = "name,max_kw|Total,1200|DG1,500|DG2,700"
    assert case_of({"generators.csv": on_top}).generators.max_mw.sum() == 1.2


def test_a_total_of_loads_and_its_demand_are_skipped(case_of):
    loads = "name,rated_kw,weight|Hotel,600,1|Pump,100,1|Sum,700,"
    case = case_of({"loads.csv": loads, "demand.csv": "time_s,Hotel,Pump,Sum|0,.2,.1,.3|1,0,0,0"})
    assert case.demand.columns.tolist() == ["Hotel", "Pump"]


@pytest.mark.parametrize(
    ("row", "note"),
    [
        ("Guztira,1200,20", "equals the sum of the rows above"),
        ("Total,999,20", "'Total' is read as a device"),
        ("Average,600,10", "'Average' is read as a device"),
        ("Steam plant,1200,50", None),
        ("DG3,1200,20", None),
        ("Turbine,1200,50", None),
    ],
)
def test_a_row_that_may_be_a_device_is_kept(case_of, row, note):
    case = case_of({"generators.csv": PLANT + row})
    assert len(case.generators) == 3
    assert note in only_note(case) if note else not case.notes


def test_a_load_that_is_the_sum_of_the_others_is_named(case_of):
    loads = "name,rated_mw,weight|A,2,1|B,1,1|Bus,3,1"
    assert "sums of the others" in only_note(
        case_of({"loads.csv": loads, "demand.csv": "time_s,A,B,Bus|0,1,1,2|1,2,1,3"})
    )
    assert not case_of({"loads.csv": loads, "demand.csv": "time_s,A,B,Bus|0,1,1,2|1,2,1,1"}).notes


def rows(header, row, count=24):
    return {"demand.csv": "|".join([header, *map(row, range(count))])}


@pytest.mark.parametrize(
    "files",
    [
        rows("time_s,tag,Größe,kW", lambda n: f"{n},Hotel,{'PUf'[n % 3]},200"),
        rows("time_s,tag,what,kW", lambda n: f"{n},Hotel,{'volts' if n == 9 else 'power'},200"),
        rows("time_s,tag,what,kW", lambda n: f"{n},Hotel,{'PU'[n // 12]},200"),
        rows("time_s,tag,address,kW", lambda n: f"{n},Hotel,{40001 + n % 2},200"),
        rows("time_s,tag,status,kW", lambda n: f"{n // 2},Hotel,{'PU'[n % 2]},200"),
        rows("time_s,phase,Hotel (kW)", lambda n: f"{n // 3},{1 + n % 3},200"),
        rows("time_s,what,Hotel (kW)", lambda n: f"{n},{'PUf'[n % 3]},200"),
        rows("time_s,what,Hotel (kW)", lambda n: f"{n},{'volts' if n == 9 else 'Power'},200"),
    ],
    ids=["in turn", "rarely", "in blocks", "by number", "at one time", "phases", "wide", "by name"],
)
def test_a_label_that_tells_rows_apart_is_never_skipped(case_of, files):
    column = files["demand.csv"].split("|")[0].split(",")[-2]
    with pytest.raises(shipems.CaseError, match=f"never averaged. Column '{column}'"):
        case_of(files, dt_s=6)


@pytest.mark.parametrize(
    "files",
    [
        rows("time_s,tag,quality,kW", lambda n: f"{n},Hotel,{('good', 'fair')[n % 2]},200"),
        rows("time_s,tag,id,kW", lambda n: f"{n},Hotel,a{n},200"),
        rows("time_s,tag,volts,kW", lambda n: f"{n},Hotel,{440 + n // 5 % 2},200"),
        rows("time_s,where,Hotel (kW)", lambda n: f"{n},{('sea', 'port')[n // 4 % 2]},200"),
    ],
    ids=["quality", "row's id", "another reading", "leg"],
)
def test_other_columns_are_only_noted(case_of, files):
    case = case_of(files)
    assert case.demand.Hotel.tolist() == [0.2] * 24
    assert "skipped the columns" in only_note(case)


def test_averaged_rows_and_unmet_picks_are_named(case_of):
    repeated = {"demand.csv": "time_s,Hotel|0,.1|1,.1|1,.3|2,.1"}
    assert "1 rows repeat the time before" in only_note(case_of(repeated, dt_s=1))
    with pytest.raises(shipems.CaseError, match="picks 'P1' for load 'Hotel', but no header"):
        case_of(channels={"Hotel": "P1"})


@pytest.mark.parametrize("step_s", [0.1, 0.25, 1, 60, 900, 3600])
@pytest.mark.parametrize("seed", range(2))
def test_jitter_leaves_a_round_step_and_moves_no_time(case_of, step_s, seed):
    late = np.random.default_rng(seed).uniform(0, 0.004, (3, 12))
    time_s = step_s * (np.arange(12) + late)
    case = case_of().variant(
        demand=pd.DataFrame({"time_s": time_s[0], "Hotel": 0.2}),
        events=[{"time_s": time_s[1, 5], "device": "DG", "available": 0}],
        prices={"time_s": time_s[2], "DG": np.arange(12)},
    )
    assert (case.dt_s, case.notes) == (step_s, ())
    assert case.events.time_s[0] == case.demand.index[5]
    assert case.prices.index.equals(case.demand.index)


@pytest.mark.parametrize("step_s", [59.9, 1 / 3, 0.999])
def test_an_exact_odd_step_is_kept(case_of, step_s):
    case = case_of().variant(demand=pd.DataFrame({"time_s": step_s * np.arange(3), "Hotel": 0.2}))
    assert case.variant(horizon=2).dt_s == pytest.approx(step_s, rel=1e-8)


def test_the_last_sample_holds_only_as_long_as_is_known(case_of):
    hourly = rows("time_h,Hotel", lambda n: f"{n},0.2")
    case = case_of(hourly, dt_s=600)
    assert (len(case.demand), case.notes) == (24 * 6, ())
    changes = {"demand.csv": "time_h,Hotel|0,.1|2,.2|9,.3|9.55,.4"}
    case = case_of(changes, dt_s=600, max_gap_s=86_400)
    assert case.demand.Hotel.iloc[-1] == pytest.approx(0.37)
    assert case.demand.index[-1] == 9.5 * 3600
    two = case_of({"demand.csv": "time_h,Hotel|0,.1|5,.2"}, dt_s=600)
    assert "the last sample holds for 18000 s" in only_note(two)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,HE", lambda n: f"2025-03-04,{n + 1}"),
        ("Date,Hour ending", lambda n: f"2025-03-04,{n + 1}"),
        ("Hour ending", lambda n: n + 1),
        ("Interval end", lambda n: pd.Timestamp("2025-03-04") + pd.Timedelta(hours=n + 1)),
        ("Bis", lambda n: f"{n + 1}:00"),
        ("Date,From,To", lambda n: f"2025-03-04,{n}:00,{n + 1}:00"),
        ("end_time,start_time", lambda n: f"{n + 1}:00,{n}:00"),
    ],
)
def test_stamps_that_end_their_interval(case_of, header, row):
    files = rows(f"{header},Hotel (kW)", lambda n: f"{row(n)},{100 + n}")
    files["prices.csv"] = "Hour ending,DG|" + "|".join(f"{n + 1}:00,{n}" for n in range(24))
    case = case_of(files)
    assert case.start in (None, "2025-03-04T00:00:00")
    assert (case.demand.Hotel[3600], case.prices.DG[3600], len(case.demand)) == (0.101, 1, 24)


def test_a_counter_of_periods_that_end(case_of):
    case = case_of({"demand.csv": "Period ending,Hotel|1,.1|2,.2"}, dt_s=900)
    assert case.demand.Hotel.to_dict() == {0: 0.1, 900: 0.2}


@pytest.mark.parametrize("rows", ["-86400,.1", "-600,.1|-1,.2", "0,.1|1,.1|2,.1|3,.1"])
def test_an_outlook_that_barely_reaches_the_mission_is_named(case_of, rows):
    case = case_of({"outlook.csv": f"time_s,Hotel|{rows}"})
    assert "so this row holds until the last step, 120 s" in only_note(case)


def test_a_first_row_that_repeats_a_header_is_still_a_device(case_of):
    case = case_of({"generators.csv": "name,max_mw,zone|-,-,-|DG,1,zone|GT,2,aft"})
    assert case.generators.index.tolist() == ["DG", "GT"]
    case = case_of({"generators.csv": "name,max_mw,zone|DG,1,zone|GT,2,aft"})
    assert case.generators.index.tolist() == ["DG", "GT"]


def test_uneven_intervals_with_their_ends_keep_their_energy(case_of):
    case = case_of({"demand.csv": "end (min),Hotel|10,.1|20,.2|25,.3|40,.4"}, dt_s=300)
    assert case.demand.Hotel.tolist() == [0.1, 0.1, 0.2, 0.2, 0.3, 0.4, 0.4, 0.4]


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"generators": {"sfoc_100": 8500}}, "no engine burns 8500 g/kWh"),
        ({"generators": {"sfoc_500": 200}}, "to 500 % of max_mw"),
        ({"generators": {"sfoc_25": 55, "sfoc_100": 190}}, "If these are kg/h"),
        ({"generators": {"max_mw": 10_000}}, "head it max_kw"),
        ({"generators": {"ramp_mw_per_s": 1e-5}}, "more than a day away"),
        ({"storage": [battery(max_mw=2, energy_mj=1)]}, "such as energy_mwh"),
        ({"storage": [battery(charge_efficiency=0.05)]}, "If that is the loss, write 0.95"),
        ({"availability": {"time_s": [0], "g (%)": [0.8]}}, "is read as 0.8 %"),
        ({"prices": {"time_s": [0], "g": [0.12]}, "fuel_cost_per_kg": 0.7}, "not per kWh"),
    ],
)
def test_an_implausible_value_is_named_once(changes, note):
    case = one_load([1, 1]).variant(**changes)
    assert note in only_note(case)
    assert not case.variant(horizon=2).notes


@pytest.mark.parametrize(
    "files",
    [
        {"case.toml": "horizon = 1" + "0" * 400},
        {"case.toml": "horizon = 1" + "0" * 5000},
        {"case.toml": "omega = " + "[" * 200 + "]" * 200},
        {"case.toml": "omega" + ".a" * 2000 + " = 1"},
        {"case.toml": "start" + ".a" * 2000 + " = 1"},
        {"case.toml": "gap = 2025-03-04"},
        {"case.toml": "start = 0001-01-01"},
        {"case.toml": 'encoding = "\\u0000"'},
        {"case.toml": 'time_zone = "+19:99/.."'},
        {"demand.csv": "time_s,Hotel|0,0.1|1e300,0.1"},
        {"demand.csv": "time_s,Hotel|0,0.1|1e-300,0.1"},
        {"demand.csv": "time,Hotel|9999-12-31 23:00,0.1|9999-12-31 24:00,0.1"},
        {"demand.csv": "time,Hotel|0:00,0.1|99999999999:00,0.1"},
        {"generators.csv": "name,max_mw|DG,1e999"},
        {"generators.csv": "name,max_mw|DG," + "9" * 200_000},
    ],
    ids=lambda files: next(iter(files.values()))[:30],
)
def test_absurd_input_gets_a_short_and_plain_error(case_of, files):
    with pytest.raises(shipems.CaseError, match=next(iter(files))) as caught:
        case_of(files)
    assert len(str(caught.value)) < 300
    assert "datetime." not in str(caught.value)


@pytest.mark.parametrize("key", [*SETTING_KEYS, *READING_KEYS])
def test_a_long_value_of_any_setting_is_shortened(case_of, key):
    with pytest.raises(shipems.CaseError) as caught:
        case_of({"case.toml": f'{key} = "{"x" * 5000}"'})
    assert len(str(caught.value)) < 300
