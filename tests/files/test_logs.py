"""Logs as ships and loggers write them: time in every spelling, long format, holes and units."""

import datetime as dt
import tracemalloc
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import seeds

import shipems
from shipems.cli import main

LOGS = Path(__file__).with_name("logs")
OSLO = "Europe/Oslo"


def kw(case, load="Hotel"):
    return pytest.approx((1000 * case.demand[load]).tolist())


@pytest.fixture
def read(tmp_path):
    """Rows are split at `|`, as are the times of events."""

    def write_and_read(demand, events=None, loads=("Hotel",), **settings):
        (path := tmp_path / "demand.csv").write_text(demand.replace("|", "\n"), encoding="utf-8")
        if isinstance(events, str):
            events = [{"time": t, "device": "DG1", "available": 0} for t in events.split("|")]
        loads = [{"name": name, "rated_kw": 450, "weight": 1} for name in loads]
        unit = {"name": "DG1", "max_kw": 300, "ramp_kw_per_s": 30}
        return shipems.Case(loads, [unit], path, events=events, **settings)

    return write_and_read


def log(times, header="time"):
    return f"{header};Hotel (kW)|" + "|".join(f"{time};200" for time in times.split("|"))


@pytest.mark.parametrize(
    ("name", "steps", "dt_s", "events"),
    [
        ("gmt-offset-sign", 8, 3600, [14_400]),
        ("event-local-time", 8, 3600, [7_200]),
        ("event-after-midnight", 8, 3600, [14_400]),
        ("zone-abbreviation", 8, 3600, []),
        ("hour-24", 4, 3600, []),
        ("excel-min-sec", 5, 1, []),
        ("row-counter-with-dt", 24, 3600, []),
    ],
)
def test_times_of_the_samples(name, steps, dt_s, events):
    case = shipems.load_case(LOGS / name)
    assert (len(case.demand), case.dt_s, case.events.time_s.tolist()) == (steps, dt_s, events)


@pytest.mark.parametrize(
    ("name", "settings", "load", "power"),
    [
        ("dst-repeated-hour", {"time_zone": OSLO}, "Hotel", [200, 210, 220, 230, 240, 250]),
        ("long-format", {}, "sensor.hotel", [200] * 4),
        ("long-format", {}, "sensor.pump", [20] * 4),
        ("long-log-averaged", {"channels": {"Hotel": "dg1/load"}}, "Hotel", [120] * 6),
        ("missing-samples", {}, "Hotel", [200, 200, 200, 210, 220]),
        ("unit-in-cells", {}, "Hotel", [0.95, 120, 130, 140]),
        ("name-with-unit", {"demand_unit": "kW"}, "Hotel (kW)", list(range(200, 280, 10))),
    ],
)
def test_power_of_the_samples(name, settings, load, power):
    assert kw(shipems.load_case(LOGS / name, **settings), load) == power


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("dst-repeated-hour", "row 5.*clock change.*time_zone"),
        ("long-log-averaged", "'dg1/load', 'dg1/exhaust', 'dg1/fuel'.*channels = "),
        ("no-header", "no header row"),
        ("name-with-unit", 'equals a load\'s name carries no unit.*demand_unit = "kW"'),
        ("single-spike", "row 3.*one cell is out of line(?!.*unit)"),
    ],
)
def test_refusals_of_the_samples(name, message):
    with pytest.raises(shipems.CaseError, match=message):
        shipems.load_case(LOGS / name)


def test_commands_show_times_as_they_were_written(tmp_path, capsys):
    for command in (["check"], ["run", "--method", "rule", "--out", str(tmp_path / "out")]):
        assert main([*command, str(LOGS / "shed-times-unlabelled-utc")]) == 0
        assert "2025-07-08 14:00:00+02:00" in capsys.readouterr().out


def _days(moment, zero):
    return f"{zero + moment.replace(tzinfo=dt.UTC).timestamp() / 86_400:.7f}"


ABSOLUTE = [
    dt.datetime.isoformat,
    lambda m: f"{m.astimezone(dt.UTC):%Y%m%dT%H%M%SZ}",
    lambda m: f"{m:%a %b %d %Y %H:%M:%S GMT%z} (Local Time)",
    lambda m: f"{m:%d/%b/%Y:%H:%M:%S %z}",
    lambda m: f"{m:%Y-%m-%d %I:%M:%S %p} UTC{m.utcoffset().total_seconds() / 3600:+.0f}",
    lambda m: f"{m:%Y-%m-%d %H:%M (%Z)}",
    lambda m: f"{m:%a %b %d %H:%M:%S %Z %Y}",
    lambda m: f"{m:%d.%m.%Y %H:%M:%S,000 %z}".replace("-", "−"),
    *(lambda m, n=n: f"{m.timestamp():.0f}{'000' * n}" for n in range(4)),
]
LOCAL = [
    lambda m: f"{m:%Y-%m-%d %H:%M:%S}",
    lambda m: f"{m:%a %b %d %H:%M:%S %Y}",
    lambda m: f"{m:%H:%M %d %b %Y}",
    lambda m: f"{m:%m/%d/%y %I:%M %p}",
    lambda m: f"{m:%B %d, %Y, %H:%M}",
    lambda m: f"{m:%Y%m%d%H%M%S}",
    lambda m: _days(m, 25_569),
    lambda m: _days(m, 719_529),
]


@pytest.mark.parametrize("seed", seeds(60, quick=range(20)))
def test_one_mission_in_any_spelling_and_layout(read, tmp_path, seed):
    rng = np.random.default_rng(seed)
    zone, day = [(OSLO, "10-25"), (OSLO, "03-29"), ("America/Denver", "07-20")][rng.integers(3)]
    first = pd.Timestamp(f"2025-{day} 22:00", tz=ZoneInfo(zone))
    moments = pd.date_range(first, periods=26, freq="20min").to_pydatetime()
    power = {name: rng.integers(100, 400, 26) for name in ("Hotel", "Pump", "Exhaust")}
    spell, spell_event = rng.choice(ABSOLUTE + LOCAL), rng.choice(ABSOLUTE + LOCAL[:5] + LOCAL[6:])
    wide = pd.DataFrame({"When": map(spell, moments)} | power)
    layout = rng.integers(4)
    if layout == 0:
        table = wide.rename(columns={name: f"{name} [kW]" for name in power})
    elif layout == 1:
        table = wide.assign(Hotel=[f"{1000 * p} W" for p in wide.Hotel], Pump=wide.Pump / 1000)
    else:
        table = wide.melt("When", var_name="Kanal", value_name="Messung", ignore_index=False)
        table["Einheit"] = np.where(table.Kanal == "Exhaust", "°C", "kilowatt")
        table = table.sort_index(kind="stable") if layout == 2 else table
    text = table[rng.permutation(table.columns)].to_csv(index=False, sep=rng.choice([*",;\t"]))
    events = f"{spell_event(moments[25])}|{moments[7]:%H:%M}"
    settings = {"time_zone": zone, "time_column": "When", "decimal": "."}
    case = read(text, events, ["Hotel", "Pump"], **settings)
    assert (case.start, case.dt_s) == (first.isoformat(), 1200)
    assert case.events.time_s.tolist() == [7 * 1200, 25 * 1200]
    assert (kw(case), kw(case, "Pump")) == (list(power["Hotel"]), list(power["Pump"]))
    again = shipems.load_case(case.save(tmp_path / "saved"))
    assert again.fingerprint == case.fingerprint
    assert again.clock.show(30_000) == str(moments[25])


def test_offsets_alone_carry_a_clock_change(read, tmp_path):
    times = "2025-10-26 01:00+02|2025-10-26 02:00+02|2025-10-26 02:00+01|2025-10-26 03:00+01"
    case = shipems.load_case(read(log(times), "2025-10-26 03:00").save(tmp_path / "saved"))
    assert case.events.time_s.tolist() == [10_800]
    assert case.variant(horizon=2).clock.show(10_800) == "2025-10-26 03:00:00+01:00"
    with pytest.raises(shipems.CaseError, match="comes twice"):
        read(log(times), "2025-10-26 02:30")


@pytest.mark.parametrize(
    ("demand", "settings", "event", "dt_s", "event_s"),
    [
        (log("23:59:00|00:00:00|00:01:00"), {}, "00:01", 60, 120),
        (log("23:00|24:00|01:00"), {}, "24:00", 3600, 3600),
        (log("59:59.5|00:00.0|00:00.5"), {}, "00:00.5", 0.5, 1),
        (log("00:58|00:59|01:00", "time (mm:ss)"), {}, "59", 1, 1),
        (log("08:00|09:00|10:00"), {"start": "8 Jul 2025 08:00 GMT+2"}, "07:00Z", 3600, 3600),
        (log("0|60"), {"start": "2025-07-08 08:00-05:00"}, "2025-07-08 13:01Z", 60, 60),
        (log("0 days 23:00:00|1 days 00:00:00"), {}, "24:00", 3600, 3600),
        (log("18.7.25;23|18.7.25;24|19.7.25;1", "date;hour"), {}, "01:00", 3600, 7200),
        (log("0:00|1:00"), {}, "23:00", 3600, 82_800),
        (log("0 min|5 min"), {}, "300 s", 300, 300),
        (log("1751968800|1751968860", "time_s"), {}, "2025-07-08 12:01+02:00", 60, 60),
        (log("45846|45847|45848", "time_d"), {}, "2025-07-09", 86_400, 86_400),
        (log("45846|45846.01042|45846.02083"), {}, "00:15", 900, 900),
        (log("0|1|2"), {"dt_s": 900}, "900", 900, 900),
        (log("1|2|3", "step"), {}, "2", 1, 1),
        (log("43200|43201|43202"), {}, "12:00:01", 1, 1),
        (log("0|60"), {"start": "08:00"}, "08:01", 60, 60),
        (log("2025-07-08|2025-07-09"), {}, "45900", 86_400, 45_900),
        (log("Tue 08/07/2025|Wed 09/07/2025"), {"date_order": "dmy"}, "0", 86_400, 0),
        ("Hotel (kW)|200|200", {"dt_s": 900}, "900", 900, 900),
        (log("13.1.2025 23.00|14.1.2025 0.00"), {}, "14.1.2025 0:00", 3600, 3600),
        (log("31/01/2025|01/02/2025"), {}, "01/02/2025", 86_400, 86_400),
        (
            log("2025-07-08 8:00|2025-07-08 9:00", "Time (UTC)"),
            {"time_zone": OSLO},
            "11:00",
            3600,
            3600,
        ),
        (
            log("2025-07-08 8:00 CST|2025-07-08 9:00 CST"),
            {"time_zone": "Asia/Shanghai"},
            "01:00Z",
            3600,
            3600,
        ),
        (
            log("2025-07-08 12:00|2025-07-09 12:00"),
            {},
            [{"Date": "2025-07-09", "Time": "12:00", "device": "DG1", "available": 0}],
            86_400,
            86_400,
        ),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_one_time_line(read, demand, settings, event, dt_s, event_s):
    case = read(demand, event, **settings)
    assert (case.dt_s, case.events.time_s[0] - case.demand.index[0]) == (dt_s, event_s)


def test_offsets_that_follow_no_zone_are_noted(read):
    case = read(log("2025-07-08 10:00+01|2025-07-08 12:00+02"), "2025-07-08 12:00+02")
    assert (case.dt_s, case.events.time_s[0]) == (3600, 3600)
    assert "no offset, and the output, are in UTC+01:00" in case.notes[0]


def test_clock_times_outlive_saving(read, tmp_path):
    case = read(log("23:00|00:00|01:00"), "00:30")
    again = shipems.load_case(case.save(tmp_path / "saved"))
    assert (again.fingerprint, again.start) == (case.fingerprint, None)
    assert again.clock.show(again.events.time_s[0]) == "00:30:00"


def test_an_event_outside_the_mission_is_noted(read):
    case = read(log("2025-07-08 23:00|2025-07-09 00:00"), "21:00|03:00")
    assert case.events.time_s.tolist() == [-7200, 14_400]
    assert "2025-07-08 21:00:00 is outside the mission, before" in case.notes[0]
    assert "2025-07-09 03:00:00 is outside the mission, after" in case.notes[1]


@pytest.mark.parametrize(
    ("demand", "settings", "power"),
    [
        ("t,Hotel|0,NaN|1,200|2,null|3,300|4,#N/A", {"max_gap_s": 2}, [200, 200, 200, 300, 300]),
        ("t,Hotel,a,b|hh:mm,kilowatt,m3/h,1|,Avg,,|8:00,200,1,1|8:01,300,1,1", {}, [200, 300]),
        ("t,Hotel,a,b|s,kW,0..1,100|0,200,1,1|1,300,1,1", {}, [200, 300]),
        ("t,Hotel (MW)|s,Avg|0,0.2|1,0.3", {}, [200, 300]),
        ("t,sensor,Hotel|0,old,200|1,old,200|2,new,300", {}, [200, 200, 300]),
        ("t,Hotel|" + "|".join(f"{t},200" for t in range(150)), {"dt_s": 60}, [200, 200, 100]),
        ("t;Hotel|0;0,25 MW|1;300,5kW", {}, [250, 300.5]),
        ("t,Hotel,unit|0,0.2,MW|1,300,kW", {}, [200, 300]),
        ("t,tag,v|0,Hotel,200|0,x,on|1,x,off|2,hotel,300", {"dt_s": 2}, [200, 300]),
        ("t,tag,v|2,Hotel,300|1,Hotel,200|0,Hotel,100", {}, [100, 200, 300]),
        (
            "t,tag,a,b|0,7,1,200|0,8,1,9|1,7,1,300",
            {"value_column": "b", "channels": {"Hotel": 7}},
            [200, 300],
        ),
        ("t,P1,P2|0,1,200|1,1,300", {"channels": {"Hotel": "P2"}}, [200, 300]),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_holes_units_and_channels(read, demand, settings, power):
    assert kw(read(demand, demand_unit="kW", **settings)) == power


def test_channels_with_their_own_times_share_one_step(read):
    demand = "t,tag,kW|0,Hotel,100|0.5,Pump,10|5,Hotel,200|10,Hotel,300|10.5,Pump,20|15,Hotel,400"
    with pytest.raises(shipems.CaseError, match=r"other times.*dt_s = 5"):
        read(demand, loads=["Hotel", "Pump"])
    case = read(demand, loads=["Hotel", "Pump"], dt_s=10)
    assert (kw(case), kw(case, "Pump")) == ([150, 350], [10, 19.5])


def test_resampling_keeps_the_digits_of_a_bench_rig(read):
    case = read("t,Hotel (W)|0,0.001|1,0.001|2,0.002", dt_s=3)
    assert case.demand.Hotel[0] == pytest.approx(4e-9 / 3, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("demand", "settings", "message"),
    [
        (log("2025-07-08 8:00 CST|2025-07-08 9:00 CST"), {}, "'CST' is ambiguous.*time_zone"),
        (
            log("2025-03-30 00:00|2025-03-30 01:00|2025-03-30 03:00|2025-03-30 04:00"),
            {"dt_s": 3600},
            "skips an hour",
        ),
        (log("2025-10-26 02:30|2025-10-26 02:45|2025-10-26 02:00"), {}, "repeats an hour"),
        (
            log("2025-03-30 01:00|2025-03-30 02:00"),
            {"time_zone": OSLO},
            "skipped by a clock change",
        ),
        (
            log("2025-07-08|2025-07-09"),
            {"events": "2025-07-08 12:00+02:00"},
            "have none.*time_zone",
        ),
        (log("18/07/2025 11:00 0200|18/07/2025 12:00 0200"), {}, "not a timestamp"),
        (log("0|1"), {"time_zone": "Europe/Olso"}, "such as 'Europe/Oslo'"),
        (log("0|1"), {"start": "soon"}, "start = 'soon' must be a timestamp"),
        (log("45846|45847|45848"), {}, "time_d for a spreadsheet's day numbers"),
        (log("739806.25|739806.5"), {"dt_s": 0.25}, "time_d for MATLAB's day numbers"),
        (log("1751968800000|1751968860000", "time_s"), {}, "may not be seconds"),
        ("t,Hotel (kW)|0,200|60,|120,200", {"max_gap_s": 60}, "row 3.*max_gap_s = 120"),
        ("t,Hotel (kW)|0,|60,NaN", {"max_gap_s": 60}, "every sample"),
        ("t,Hotel (kW)|0,200|60,-9999|120,200", {}, "one cell is out of line"),
        ("t,Hotel|0,200|60,210", {}, "If the unit is wrong"),
        ("t,Hotel|0,200 kVA|60,210 kVA", {}, "'200 kVA' is not a number"),
        ("t,tag,v,unit|0,Hotel,1,bar|1,Hotel,1,bar", {}, "'bar' is no unit of power"),
        ("t,tag,v|0,a,1|1,b,1", {}, "has no channel.*'a', 'b'"),
        ("t,what,Hotel (kW)|0,a,1|0,b,9|1,a,1|1,b,9", {"dt_s": 1}, "never averaged.*'a', 'b'"),
        ("t,tag,Hotel (kW)|0,a,1|1,b,9|2,a,1|3,b,9", {"dt_s": 2}, "channels 'a', 'b'"),
        ("0,200|60,210", {}, "no header row"),
        ("Hotel,200,2025-07-08 10:00|Hotel,210,2025-07-08 10:01", {}, "no header row"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_a_refusal_names_the_true_cause(read, demand, settings, message):
    with pytest.raises(shipems.CaseError, match=message):
        read(demand, **settings)


def test_a_long_log_needs_memory_in_proportion(read):
    peaks = []
    for count in (2_000, 8_000):
        rows = (f"{1_751_968_800 + n},{('Hotel', f'c{n}')[n % 2]},200" for n in range(count))
        text = "time,tag,kW|" + "|".join(rows)
        tracemalloc.start()
        assert len(read(text).demand) == count / 2
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 5 * peaks[0]


def test_a_workbook_keeps_errors_and_percent_signs(tmp_path):
    book, case = openpyxl.Workbook(), shipems.load_case(LOGS / "hour-24")
    book.active.append(["time_s", "device", "available"])
    book.active.append([0, "DG1", "#DIV/0!"])
    book.active.append([0.5, "DG1", 0.5])
    book.active["A3"].number_format = "0.000%"
    book.save(path := tmp_path / "events.xlsx")
    with pytest.raises(shipems.CaseError, match=r"(?s)'50%' is a percentage.*spreadsheet error"):
        case.variant(events=path)
    book.active["XFD1000000"] = "stray"
    book.save(path)
    with pytest.raises(shipems.CaseError, match="cells; the limit is"):
        case.variant(events=path)
