"""Each message that suggests a setting, a header or a name is followed to the right case."""

import re
import shutil
from pathlib import Path

import pytest

import shipems

SETTING = re.compile(r'\w+ = (?:\{.*\}|"[^"]*"|[\d.]*\d)')
HOTEL = [0.2, 0.3, 0.4]
TWO_LOADS = {"loads.csv": "name,rated_kw,weight|Hotel,600,1|Pump,100,1"}


def complaints(path):
    try:
        return " ".join(shipems.load_case(path).notes)
    except shipems.CaseError as error:
        return str(error)


def with_advised_settings(path, rounds=1):
    """The first setting that the messages offer is added to case.toml."""
    for _ in range(rounds):
        setting = SETTING.search(complaints(path))[0]
        settings = path / "case.toml"
        lines = settings.read_text("utf-8").splitlines() if settings.exists() else []
        others = [line for line in lines if line.split()[0] != setting.split()[0]]
        settings.write_text("\n".join([*others, setting]), encoding="utf-8")
    return shipems.load_case(path)


def with_header(path, file, old, new):
    """The message must offer the new header."""
    assert new in complaints(path)
    (path / file).write_text((path / file).read_text().replace(old, new, 1))
    return shipems.load_case(path)


@pytest.mark.parametrize(
    ("demand", "dt_s", "hotel"),
    [
        ("time_s,Hotel|0,200|60,300|120,400", 60, HOTEL),
        ("time_s,Hotel|0,2e5|60,3e5|120,4e5", 60, HOTEL),
        ("time_s,Hotel|0,.2|60,-.01|120,.4", 60, [0.2, 0, 0.4]),
        ("time_s,Hotel|0,.2|60,|120,.4", 60, [0.2, 0.2, 0.4]),
        ("time_s,Hotel|0,.2|59,.2|118.5,.2|181,.2", 60, [0.2] * 4),
        ("time_s;Hotel (MW)|0;0|1.200;0", 1.2, [0, 0]),
        ("time,Hotel|01/02/2025,.2|02/02/2025,.3|03/02/2025,.4", 86_400, HOTEL),
        ("t,Hotel|2025-03-30 00:00,.2|2025-03-30 01:00,.3|2025-03-30 03:00,.4", 3600, HOTEL),
        ("t,Hotel|2025-03-04 8:00 Asia/Tokyo,.2|2025-03-04 9:00 Asia/Tokyo,.3", 3600, HOTEL[:2]),
        ("time_s,tag,v,unit|0,Hotel,9,V|0,Hotel,200,kW|1,Hotel,300,kW", 1, HOTEL[:2]),
        ("time_s,tag,kW|0,m/volt,9|0,m/ActivePower,200|1,m/ActivePower,300", 1, HOTEL[:2]),
        ('time_s,tag,Hotel|0,"""U""",9|0,"""P""",.2|1,"""U""",9|1,"""P""",.3', 1, HOTEL[:2]),
    ],
)
def test_a_setting_for_the_demand(folder, demand, dt_s, hotel):
    case = with_advised_settings(folder({"demand.csv": demand}))
    assert (case.dt_s, case.demand.Hotel.tolist()) == (dt_s, pytest.approx(hotel))


def test_a_step_and_then_a_gap(folder):
    path = folder({"demand.csv": "time_s,Hotel|0,.2|1,.2|2,.3|9,.4"})
    assert with_advised_settings(path, 2).demand.Hotel.tolist() == [0.2] * 2 + [0.3] * 7 + [0.4]


@pytest.mark.parametrize(
    ("name", "peaks"),
    [
        ("faults/fields-averaged", [0.12]),
        ("faults/two-label-columns", [0.2, 0.05]),
        ("logs/long-log-averaged", [0.12]),
    ],
)
def test_channels_of_the_samples(tmp_path, name, peaks):
    path = shutil.copytree(Path(__file__).parent / name, tmp_path / "case")
    demand = with_advised_settings(path).demand
    assert demand.max().tolist() == demand.min().tolist() == peaks


def test_channels_that_need_two_labels(folder):
    readings = ["hotel-1,volts,440", "hotel-1,kW,200", "pump-1,volts,440", "pump-1,kW,50"]
    rows = [f"{time},{reading}" for time in range(3) for reading in readings]
    path = folder(TWO_LOADS | {"demand.csv": "|".join(["time_s,meter,what,value", *rows])})
    case = with_advised_settings(path, 2)
    assert case.demand.to_numpy().tolist() == [[0.2, 0.05]] * 3
    assert "skipped the rows that were not picked: 'volts'" in case.notes[0]


def test_stamps_that_end_a_day(folder):
    rows = [f"2025-03-04 {hour}:00,0.{hour:02}" for hour in (6, 12, 18, 24)]
    case = with_advised_settings(folder({"demand.csv": "|".join(["time,Hotel", *rows])}))
    assert (case.start, case.demand.Hotel[0], case.notes) == ("2025-03-04T00:00:00", 0.06, ())


def test_the_cost_of_fuel_and_an_encoding(folder):
    burning = {"generators.csv": "name,max_mw,sfoc_100|DG,1,200", "prices.csv": "time_s,DG|0,90"}
    assert with_advised_settings(folder(burning)).settings.fuel_cost_per_kg == 0.7
    path = folder()
    (path / "generators.csv").write_text("name,max_mw\nДизель,1", encoding="cp1251")
    assert with_advised_settings(path).generators.index[0] == "Дизель"


@pytest.mark.parametrize(
    ("files", "setting"),
    [
        ({"demand.csv": "a,b,Hotel|1,0,.2|2,60,.3|3,120,.4"}, {"time_column": "b"}),
        (
            {"demand.csv": "t,tag,a,b|0,Hotel,1,.2|60,Hotel,1,.3|120,Hotel,1,.4"},
            {"value_column": "b"},
        ),
        ({"demand.csv": "step,Hotel|1,.2|2,.3|3,.4"}, {"dt_s": 60}),
        (
            {"events.csv": "time,device,available|2025-03-04 8:01,DG,0"},
            {"start": "2025-03-04 8:00"},
        ),
    ],
)
def test_a_setting_whose_value_only_the_user_knows(folder, files, setting):
    path = folder(files)
    assert next(iter(setting)) in complaints(path)
    case = shipems.load_case(path, **setting)
    assert case.demand.Hotel.to_dict() == {0: 0.2, 60: 0.3, 120: 0.4}
    assert set(case.events.time_s) <= {60}


@pytest.mark.parametrize(
    ("header", "cell", "advised", "column", "value"),
    [
        ("Max power (kW)", 900, "max_kw", "max_mw", 0.9),
        ("max_mw,Ramp rate (kW/min)", "1,600", "ramp_kw_per_min", "ramp_mw_per_s", 0.01),
        ("max_mw,Min load (kW)", "1,200", "min_kw", "min_mw", 0.2),
        ("max_mw,start_s,Minimum up time (h)", "1,0,2", "min_up_h", "min_up_s", 7200),
        ("max_mw,start_s,Min downtime (min)", "1,0,2", "min_down_min", "min_down_s", 120),
        ("max_mw,Start-up time (min)", "1,2", "start_min", "start_s", 120),
        ("max_mw,sfoc_75", "1,0.2", "sfoc_75 (kg/kWh)", "sfoc_75", 200),
        ("max_mw,sfoc_1", "1,200", "sfoc_100", "sfoc_100", 200),
        ("max_mw", 900, "max_kw", "max_mw", 0.9),
    ],
)
def test_a_header_for_a_generator(folder, header, cell, advised, column, value):
    path = folder({"generators.csv": f"name,{header}|DG,{cell}"})
    case = with_header(path, "generators.csv", header.split(",")[-1], advised)
    assert (case.generators[column].DG, case.notes) == (value, ())


@pytest.mark.parametrize(
    ("header", "cell", "advised"),
    [("Capacity (kWh)", 500, "energy_kwh"), ("energy_mj", 0.5, "energy_mwh")],
)
def test_a_header_for_the_energy(folder, header, cell, advised):
    table = f"name,kind,max_mw,soc_min,soc_max,soc_initial,{header}|B,battery,1,0,1,1,{cell}"
    path = folder({"storage.csv": table})
    assert with_header(path, "storage.csv", header, advised).storage.energy_mj.B == 1800


@pytest.mark.parametrize(
    ("times", "advised", "dt_s"),
    [
        ((0, 5), "time_min", 300),
        ((0, 5), "time_h", 18_000),
        ((45_846, 45_847), "time_d", 86_400),
        ((45_846, 45_847), "time_s", 1),
        ((4e11, 4e11 + 500), "time_ms", 0.5),
    ],
)
def test_a_header_for_the_time(folder, times, advised, dt_s):
    path = folder({"demand.csv": "time,Hotel|{:.0f},.2|{:.0f},.3".format(*times)})
    assert with_header(path, "demand.csv", "time", advised).dt_s == dt_s


def test_a_unit_that_needs_converting_is_not_just_renamed(folder):
    horsepower = complaints(folder({"generators.csv": "name,max_hp|DG,900"}))
    assert "Did you mean 'max_mw'? Convert the values too." in horsepower
    path = folder({"prices.csv": "time_s,DG (ct/kWh)|0,90"})
    assert "Convert it" in complaints(path)
    assert with_header(path, "prices.csv", "DG (ct/kWh)", "DG (EUR/MWh)").prices.DG[0] == 90


@pytest.mark.parametrize("name", ["evnts.tsv", "events.csv.txt", "Event.CSV"])
def test_a_name_for_a_file(folder, name):
    path = folder({name: "time_s,device,available|60,DG,0"})
    (path / name).rename(path / re.search("Did you mean '(.*)'", complaints(path))[1])
    assert len(shipems.load_case(path).events) == 1
