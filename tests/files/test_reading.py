"""Ordinary files give the same case as clean ones; broken ones say where and why."""

import datetime as dt
import unicodedata

import openpyxl
import pandas as pd
import pytest

import shipems
from shipems.files import limits

STORAGE = "name,kind,max_mw,ramp_mw_per_s,energy_mj,soc_min,soc_max,soc_initial\n"
CLEAN = {
    "loads.csv": "name,rated_mw,weight,steps\nPump,1.5,1,2\nCafé,0.5,0.1,0\n",
    "generators.csv": "name,max_mw,ramp_mw_per_s\nDiesel,1.25,0.5\n",
    "demand.csv": "time_s,Pump,Café\n0,1.25,0.5\n60,0.75,0.25\n120,1.5,0\n",
    "storage.csv": STORAGE + "Bank,battery,1,0.5,36,0.2,0.8,0.5\n",
    "events.csv": "time_s,device,available,foreseen\n60,Diesel,0.5,no\n",
}


@pytest.fixture
def load(tmp_path):
    def write_and_load(changes=None, encode=str.encode):
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        folder.mkdir()
        for name, text in (CLEAN | (changes or {})).items():
            if text is not None:
                (folder / name).write_bytes(encode(text))
        return shipems.load_case(folder)

    return write_and_load


def timed(header, *times):
    rows = [f"{t},{v}" for t, v in zip(times, ["1.25,0.5", "0.75,0.25", "1.5,0"], strict=True)]
    return {"demand.csv": "\n".join([f"{header},Pump,Café", *rows])}


SAVED_AS = {
    "bom": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.encode("utf-16"),
    "utf-16 without a mark": lambda t: t.encode("utf-16-be"),
    "windows": lambda t: t.replace("\n", "\r\n").encode("cp1252"),
    "old mac lines": lambda t: t.replace("\n", "\r").encode(),
    "decomposed accents": lambda t: unicodedata.normalize("NFD", t).encode(),
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ",").encode(),
    "sep line": lambda t: ("sep=;\n" + t.replace(",", ";")).encode(),
    "tabs": lambda t: t.replace(",", "\t").encode(),
    "spaces": lambda t: t.replace(",", " ,\u00a0").encode(),
    "empty rows": lambda t: t.replace("\n", "\n\n,,\n").encode(),
    "trailing commas": lambda t: t.replace("\n", ",,\n").encode(),
    "title": lambda t: ("Sea trial; day 2, port side\n\n" + t).encode(),
    "upper-case headers": lambda t: (t.split("\n")[0].upper() + t[t.index("\n") :]).encode(),
    "reversed columns": lambda t: "\n".join(
        ",".join(r.split(",")[::-1]) for r in t.splitlines()
    ).encode(),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_any_way_of_saving(load, way):
    assert load(encode=SAVED_AS[way]).fingerprint == load().fingerprint


@pytest.mark.parametrize(
    "files",
    [
        {"demand.csv": "time_s,Pump (kW),café_W\n0,1250,500000\n60,750,250000\n120,1500,0\n"},
        {"demand.csv": "t,Pump,Café\ns,kW,MW\n0,1250,0.5\n60,750,0.25\n120,1500,0\n"},
        {
            "demand.csv": 't,Pump,Café\n0,"1,250.0",500\n60,750,250\n120,"1,500",0\n',
            "case.toml": 'demand_unit = "kW"',
        },
        {
            "demand.csv": "t;Pump;Café\n0;1.250;500\n60;750;250\n120;1.500;0\n",
            "case.toml": 'demand_unit = "kW"\ndecimal = ","',
        },
        {"demand.csv": "Pump,Speed,Uhr,Café\n1.25,9,0,0.5\n0.75,7,60,0.25\n1.5,8,120,0\n"},
        {
            "demand.csv": "time_s,Pump,Café\n0,1.25,0.5\n60,0.75,0.25\n120,1.5,-0.01\n",
            "case.toml": 'negative_demand = "zero"',
        },
        {"generators.csv": "Name,Max (kW),Ramp (MW/min),Maker\nDiesel,1250,30,Acme\n"},
        {
            "storage.csv": "name,kind,max_mw,ramp_mw_per_s,energy_kwh,soc_min,SoC max (%),"
            "soc_initial\nBank,Battery,1,0.5,10,20%,80,50 %\n"
        },
        {"events.csv": "time (min),device,available,foreseen\n1,DIESEL,50%,FALSE\n"},
        {"loads.csv": None, "Loads.TSV": CLEAN["loads.csv"].replace(",", "\t")},
        timed("time (min)", 0, 1, 2),
        timed("", "2024-03-01 10:00:00", "2024-03-01 10:01:00", "2024-03-01 10:02:00"),
        timed("Zeit", "2024-03-31T01:59+01:00", "2024-03-31T03:00+02:00", "2024-03-31T03:01+02:00"),
        timed("When", "31.01.2024 23:59", "01.02.2024 00:00", "01.02.2024 00:01"),
        timed("When", "1/31/24 12:59 PM", "1/31/24 1:00 PM", "1/31/24 1:01 PM"),
        timed("When", "01/02/2024 9:00", "01/02/2024 9:01", "01/02/2024 9:02")
        | {"case.toml": 'date_order = "mdy"'},
        timed("When", "5 Mar 2024 09:00", "5 Mar 2024 09:01", "5 Mar 2024 09:02"),
        timed("Date,Time", "2024-03-01,23:59:00", "2024-03-02,00:00:00", "2024-03-02,00:01:00"),
        timed("Clock", "00:00:00", "00:01:00", "00:02:00"),
        timed("t", "2024-03-01 10:00", "2024-03-01 10:01", "2024-03-01 10:02")
        | {"events.csv": "time,device,available,foreseen\n2024-03-01 10:01,Diesel,0.5,no\n"},
    ],
    ids=lambda files: next(filter(None, files.values()))[:45],
)
def test_units_and_times(load, files):
    assert load(files).fingerprint == load().fingerprint


def test_what_is_skipped_or_assumed_is_noted(load):
    files = {"demand.csv": "Uhr,Pump,Café,Heat\n0,1,0.5,3\n60,1,0.5,2\n", "notes.txt": "x"}
    notes = " ".join(load(files, lambda text: text.encode("cp1252")).notes)
    for word in ("'Heat'", "'Uhr' is read as seconds", "Windows-1252", "notes.txt"):
        assert word in notes


def test_another_code_page(load):
    files = {name: text.replace("Café", "Насос") for name, text in CLEAN.items()}
    case = load(files | {"case.toml": 'encoding = "cp1251"'}, lambda text: text.encode("cp1251"))
    assert "Насос" in case.loads.index


def test_a_stray_byte_in_utf_8_is_not_taken_for_a_code_page(load):
    with pytest.raises(shipems.CaseError, match=r"loads\.csv, row 2: not utf-8"):
        load(encode=lambda text: text.encode().replace(b"Pump,1.5", b"Pump\xe9,1.5"))


def test_resampling_keeps_energy(load):
    demand = "time_s,Pump,Café\n0,1,0\n10,0.5,0\n10,1.5,0\n25,0.4,0\n35,1,0\n"
    case = load({"demand.csv": demand, "case.toml": "dt_s = 20"})
    assert case.demand.Pump.tolist() == pytest.approx([1, 0.7, 0.25])
    assert case.demand.Pump.sum() * 20 == pytest.approx(10 + 15 + 4 + 10)


def test_a_long_gap_is_bridged_only_when_asked(load):
    files = timed("time_s", 0, 10, 1000) | {"case.toml": "dt_s = 10"}
    with pytest.raises(shipems.CaseError, match=r"row 4.*gap of 990 s.*max_gap_s = 990"):
        load(files)
    assert "990 s" in " ".join(load(files | {"case.toml": "dt_s = 10\nmax_gap_s = 990"}).notes)


def swap(name, old, new):
    assert old in CLEAN[name]
    return {name: CLEAN[name].replace(old, new)}


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (swap("demand.csv", "0.75", ""), "demand.csv, row 3, column 'Pump': the cell is empty"),
        (
            swap("demand.csv", "0.75", "#REF!"),
            "row 3, column 'Pump': '#REF!' is a spreadsheet error",
        ),
        (swap("demand.csv", "0.75", "nan"), "row 3, column 'Pump': 'nan' is not a number"),
        (swap("demand.csv", "0.75", "-1"), "row 3, column 'Pump'.*negative_demand = \"zero\""),
        (swap("demand.csv", "0.75", "1500"), "row 3, column 'Pump': one cell is out of line"),
        (swap("demand.csv", "0.75", "0,75"), "row 3: has 4 cells under 3 headers"),
        (swap("demand.csv", "0.75", '"0.75'), "row 3: broken quoting"),
        (swap("demand.csv", "0.75", '"0,75"'), "row 3.*decimal mark"),
        (
            swap("demand.csv", "Pump", "Pmup"),
            "load 'Pump' has no column. Did you mean column 'Pmup'",
        ),
        (swap("demand.csv", "Pump", "Pump (kWh)"), "load 'Pump' has no column"),
        (swap("demand.csv", "Café", "pump_kW"), "both give load 'Pump'"),
        ({"demand.csv": "t;Pump;Café\n0;1.250;0\n60;1;0\n"}, "row 2.*could be 1.25 or 1250"),
        ({"demand.csv": "Pump,Café\n1,0\n1,0\n"}, "no column holds the time"),
        ({"demand.csv": ""}, "demand.csv: is empty"),
        ({"demand.csv": None}, "the demand table is missing"),
        (timed("time_s", 0, 60, 130), "row 4.*uneven time.*dt_s = 60"),
        (timed("time_s", 0, 60, 60), "row 4.*repeated"),
        (timed("time_s", 0, 60, 30), "row 4.*goes back"),
        (
            timed("row,sec", "1,0", "2,60", "3,120") | {"case.toml": 'time_column = "secs"'},
            "Did you mean 'sec'",
        ),
        (timed("a,b", "1,0", "2,60", "3,120"), "could be the time"),
        (timed("date", 45000.25, 45000.5, 45000.75), "may not be seconds"),
        (
            timed("t", "01/02/2024 9:00", "01/02/2024 9:01", "01/02/2024 9:02"),
            "row 2.*could be the month",
        ),
        (timed("t", "2024-02-28", "2024-02-29", "2024-02-30"), "row 4.*not a timestamp"),
        (swap("loads.csv", "Café", "PUMP"), "loads.csv, row 3, column 'name': duplicate name"),
        (swap("loads.csv", "steps", "step"), "Did you mean 'steps'"),
        (swap("loads.csv", "rated_mw", "rated_hp"), "'rated_hp': unknown column or unit"),
        (swap("loads.csv", "1,2", "1,2.5"), "row 2, column 'steps': 2.5 must be a whole number"),
        (swap("storage.csv", "Bank", "Diesel"), "duplicate name 'Diesel'.*generators.csv, row 2"),
        (swap("storage.csv", "0.8,0.5", "0.8,0.9"), r"row 2, column 'soc_initial'.*above soc_max"),
        (swap("storage.csv", "0.8,", "80,"), "'soc_max': 80 must be from 0 to 1"),
        (swap("storage.csv", "battery", "batery"), "Did you mean 'battery'"),
        (swap("events.csv", "Diesel", "Deisel"), "events.csv, row 2, column 'device'.*'Diesel'"),
        (
            {"storage.csv": None, "storge.csv": "x"},
            "storge.csv is not read. Did you mean 'storage.csv'",
        ),
        ({"lines.csv": "name,from_zone,to_zone,max_mw\nc,a,b,1\n"}, "loads.csv, row 2: no zone"),
        ({"case.toml": "horizon = 0"}, "case.toml: horizon = 0 must be above 0"),
        ({"case.toml": "horizn = 5"}, "case.toml: unknown key 'horizn'. Did you mean 'horizon'"),
        ({"case.toml": "demand_unit = kW"}, "case.toml: .*line 1|case.toml: .*end of document"),
        ({"case.toml": "dt_s = 1e-7"}, "cells; the limit is"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faults_name_their_place_and_cause(load, files, message):
    with pytest.raises(shipems.CaseError, match=message):
        load(files)


def test_all_problems_are_listed_at_once(load):
    files = (
        swap("loads.csv", "0.1", "x") | swap("demand.csv", "0.75", "") | {"case.toml": "gap = 2"}
    )
    with pytest.raises(shipems.CaseError) as caught:
        load(files | swap("events.csv", "Diesel", "Gas"))
    places = [problem.split(",")[0].split(":")[0] for problem in caught.value.problems]
    assert sorted(places) == ["case.toml", "demand.csv", "events.csv", "loads.csv"]


def test_an_oversized_file_is_refused_unread(load, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 60)
    with pytest.raises(shipems.CaseError, match=r"storage\.csv: holds .* the limit"):
        load()


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    book.active.title = "Notes"
    for name, text in CLEAN.items():
        sheet = book.create_sheet(name.removesuffix(".csv").title())
        sheet.append(["A title"])
        for row in text.splitlines():
            sheet.append([float(cell) if cell[0].isdigit() else cell for cell in row.split(",")])
    for minute in range(3):
        book["Demand"].cell(3 + minute, 1, dt.datetime(2024, 1, 2, 9, minute))
    book["Storage"]["G2"], book["Storage"]["G3"].number_format = "soc_max (%)", "0%"
    return book


def test_a_workbook_is_a_case(book, load, tmp_path):
    settings = book.create_sheet("Settings")
    settings.append(["horizon", 7])
    settings.append(["omega", 0.1, 0.2, 0.3])
    book.save(tmp_path / "ship.xlsx")
    wanted = load().variant(horizon=7, omega=(0.1, 0.2, 0.3)).fingerprint
    assert shipems.load_case(tmp_path / "ship.xlsx").fingerprint == wanted


def test_an_uncalculated_formula_is_not_an_empty_cell(book, tmp_path):
    book["Loads"]["D3"] = "=1+1"
    book.save(tmp_path / "ship.xlsx")
    with pytest.raises(shipems.CaseError, match="sheet 'Loads', row 3, column 'steps': '=1"):
        shipems.load_case(tmp_path / "ship.xlsx")


def test_dataframes_get_the_same_reading_and_checks(load):
    case = load()
    demand = (1000 * case.demand).add_suffix(" (kW)")
    demand.index = pd.date_range("2024-01-02", periods=3, freq="min")
    tables = {"storage": case.storage, "events": case.events}
    assert (
        shipems.Case(case.loads, case.generators, demand, **tables).fingerprint == case.fingerprint
    )
    with pytest.raises(shipems.CaseError, match="loads, row Café, column 'weight': -1"):
        case.variant(loads={"weight": {"Café": -1}})
    with pytest.raises(shipems.CaseError, match=r"'\[1\]' is not a number"):
        case.variant(loads={"weight": {"Café": [1]}})


def test_a_case_cannot_be_changed(load):
    case = load()
    loads = case.loads
    loads.loc["Pump", "weight"] = 9
    assert case.loads.weight["Pump"] == 1
    with pytest.raises(AttributeError, match="variant"):
        case.loads = loads
    with pytest.raises(shipems.CaseError, match="Did you mean 'Pump'"):
        case.variant(loads={"weight": {"Pumb": 2}})
