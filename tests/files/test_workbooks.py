"""A workbook is read as it is seen, and what is not read is named."""

import datetime as dt

import openpyxl
import pytest

import shipems


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    book.active.title = "Empty"
    tables = {
        "loads": [["name", "rated_mw", "weight"], ["Hotel", 2, 1]],
        "generators": [["name", "max_mw", "start_s"], ["DG1", 1.125, 30], ["DG2", 2, 40]],
        "demand": [["time_s", "Hotel"], [0, 0.5], [60, 0.75], [120, 1]],
    }
    for title, rows in tables.items():
        put(book, title, rows)
    return book


def put(book, title, rows, merged=""):
    if title in book:
        del book[title]
    sheet = book.create_sheet(title)
    for row in rows:
        sheet.append(row)
    for cells in merged.split():
        sheet.merge_cells(cells)
    return sheet


@pytest.fixture
def read(book, tmp_path):
    def save_and_read(name="ship.xlsx", **settings):
        book.save(tmp_path / name)
        return shipems.load_case(tmp_path / name, **settings)

    return save_and_read


@pytest.mark.parametrize("name", ["ship.xlsx", "SHIP.XLSM"])
def test_a_plain_workbook_has_no_notes(read, book, name):
    book.create_chartsheet("Chart").add_chart(openpyxl.chart.BarChart())
    assert read(name).notes == ()


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_named_and_not_read(read, book, state):
    put(book, "events", [["time_s", "device", "available"], [0, "DG1", 0]]).sheet_state = state
    case = read()
    assert case.events.empty
    assert case.notes == ("ship.xlsx, sheet 'events' is hidden and was skipped.",)


def test_hidden_rows_and_columns_are_named_and_not_read(read, book):
    book["generators"].row_dimensions[2].hidden = True
    book["generators"].row_dimensions[9].hidden = True
    book["generators"].column_dimensions.group("C", "F", hidden=True)
    case = read()
    assert case.generators.max_mw.to_dict() == {"DG2": 2}
    assert case.generators.start_s.isna().all()
    assert "hidden rows were skipped: 2. Show them" in case.notes[0]
    assert "hidden columns were skipped: C (start_s). Show them" in case.notes[1]


def test_a_refusal_comes_with_the_notes_that_explain_it(read, book, caplog):
    book["demand"].column_dimensions["B"].hidden = True
    with pytest.raises(shipems.CaseError, match="'Hotel' has no column"):
        read()
    assert "hidden columns were skipped: B (Hotel)" in caplog.text


def test_a_header_of_two_rows_under_a_merged_title(read, book):
    rows = [
        ["Generating plant"],
        ["Name", "Max", "Engine", "SFOC (kg/kWh)"],
        [None, "kW", "start_s", 0.5, "100 %"],
        ["DG1", 900, 30, 0.21, 0.19],
    ]
    put(book, "generators", rows, "A1:E1 A2:A3 D2:E2")["D3"].number_format = "0%"
    generator = read().generators.loc["DG1"]
    assert generator[["max_mw", "start_s", "sfoc_50", "sfoc_100"]].tolist() == [0.9, 30, 210, 190]


def test_a_unit_that_is_merged_over_the_loads(read, book):
    book["loads"].append(["Pump", 1, 1])
    rows = [["Time (min)", "Power (kW)"], [None, "Hotel", "Pump"], [0, 500, 9], [1, 600, 8]]
    put(book, "demand", rows, "A1:A2 B1:C1")
    case = read()
    assert (case.demand.loc[60].tolist(), case.notes) == ([0.6, 0.008], ())


def test_cells_that_are_merged_only_to_be_large(read, book):
    rows = [["name", None, "max_mw"], ["DG1", None, 1], [], ["DG2", None, 2]]
    put(book, "generators", rows, "A1:B1 A2:B3 C2:C3 A4:B4")
    case = read()
    assert (case.generators.max_mw.to_dict(), case.notes) == ({"DG1": 1, "DG2": 2}, ())


def test_a_merged_date_and_a_merged_channel(read, book):
    day = dt.date(2025, 3, 4)
    rows = [["Log"], ["date", "time", "tag", "MW"], [day, dt.time(8), "Hotel", 1]]
    put(book, "demand", [*rows, [None, dt.time(9), None, 2]], "A1:D1 A3:A4 C3:C4")
    case = read()
    assert (case.start, case.demand.Hotel.to_dict()) == ("2025-03-04T08:00:00", {0: 1, 3600: 2})


@pytest.mark.parametrize(
    ("value", "number_format", "max_mw"),
    [
        (1125, '#,##0 "kW"', 1.125),
        (1125, r"0\ \k\W;[Red]\-0", 1.125),
        (1125, '0.0,"MW"', 1.125),
        (1125000, "0.00,,", 1.125),
        (1.125, "#,##0.0", 1.125),
        (1.125, "0.00E+00", 1.125),
        (1.125, '[$-409]0.0_);[Red](0.0);"off"', 1.125),
        (1.125, 'General" each"', 1.125),
    ],
)
@pytest.mark.parametrize("decimal", [None, ","])
def test_a_format_gives_its_unit_and_keeps_the_digits(
    read, book, value, number_format, max_mw, decimal
):
    book["generators"].cell(2, 2, value).number_format = number_format
    assert read(decimal=decimal).generators.max_mw.tolist() == pytest.approx([max_mw, 2])


@pytest.mark.parametrize(
    ("value", "number_format", "start_s"),
    [
        (5, '0 "min"', 300),
        (45 / 86_400, "mm:ss", 45),
        (1.25, "[h]:mm", 108_000),
        ("0:01:30", "@", 90),
    ],
)
def test_durations(read, book, value, number_format, start_s):
    book["generators"].cell(2, 3, value).number_format = number_format
    assert start_s == read().generators.start_s.DG1


@pytest.mark.parametrize(
    ("value", "number_format", "shown"),
    [
        (1500, '0 "kVA"', "'1500 kVA' is not a number"),
        (dt.date(2025, 5, 1), "d-mmm", "'2025-05-01' is not a number"),
        (dt.time(1, 5), "h:mm", "'01:05:00' is not a number"),
        (dt.timedelta(hours=26), "[h]:mm:ss", "'26:00:00' is not a number"),
        (True, "General", "'TRUE' is not a number"),
        (-3, "General", ": -3 must be 0 or more"),
    ],
)
def test_a_message_shows_the_cell_and_no_python_object(read, book, value, number_format, shown):
    book["generators"].cell(2, 2, value).number_format = number_format
    with pytest.raises(shipems.CaseError, match=shown):
        read()


def test_a_date_beside_a_clock_that_was_filled_down(read, book):
    rows = [[dt.date(2025, 3, 4 + hour // 24), hour / 24, 1] for hour in range(22, 27)]
    sheet = put(book, "demand", [["Date", "Time", "Hotel"], *rows])
    for cell in sheet["B"][1:]:
        cell.number_format = "h:mm AM/PM"
    case = read()
    assert (case.start, case.dt_s, len(case.demand)) == ("2025-03-04T22:00:00", 3600, 5)


def test_prices_and_availability_on_sheets(read, book):
    put(book, "Availability", [["time_s", "DG1"], [0, 0.5]])["B2"].number_format = "0%"
    put(book, "Prices", [["time_s", "DG1"], [0, 0.125]])["B2"].number_format = '0.00 "€/kWh"'
    case = read()
    assert (case.availability.DG1[0], case.prices.DG1[0], case.notes) == (0.5, 125, ())


def test_advice_points_to_the_sheet_of_settings(read, book):
    book["demand"]["A4"] = 150
    with pytest.raises(shipems.CaseError, match="set dt_s = 60 in sheet 'settings'"):
        read()
    for row in (["dt_s", 60], ["dt_s = 60"]):
        put(book, "settings", [row])
        assert read().demand.Hotel[120] == 0.875


def test_a_table_is_taken_from_the_sheet_of_its_name(folder, book):
    path = folder({"demand.csv": None, "loads.csv": "name,rated_mw,weight|Hotel,2,1"})
    book.save(path / "demand.xlsx")
    case = shipems.load_case(path)
    assert case.demand.Hotel.tolist() == [0.5, 0.75, 1]
    assert "only sheet 'demand' is read; skipped 'loads', 'generators'" in case.notes[0]


def test_a_damaged_workbook_is_refused(book, tmp_path):
    book.save(path := tmp_path / "ship.xlsx")
    whole = path.read_bytes()
    for damaged in (b"", whole[:-99], whole[:900] + bytes(2000) + whole[2900:]):
        path.write_bytes(damaged)
        with pytest.raises(shipems.CaseError, match=r"ship\.xlsx: cannot be opened"):
            shipems.load_case(path)
