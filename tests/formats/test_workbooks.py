"""Tables in xlsx workbooks."""

import io
from datetime import date, datetime, time

import numpy as np
import openpyxl
import pytest

import pyglim
from pyglim.formats import workbooks
from pyglim.formats.calibrated import replace_calibrated
from pyglim.formats.corrections import read_corrections
from pyglim.formats.events import parse_events
from pyglim.formats.exclusions import read_exclusions
from pyglim.formats.models import load_model
from pyglim.formats.station_tables import parse_channels
from pyglim.store.folder import Folder
from pyglim.text import to_seconds

PLACE = [-24.04, -66.57, 217]
EVENTS = [["id", "time", "lat", "lon", "depth"], [1, datetime(2021, 1, 10, 3, 54, 14, 480000), *PLACE]]
STATIONS = [["Our array"], [], [None, "station", "lat", "lon"], [None, 12, 41.7, "109,9"]]


def workbook(change=lambda sheet: None, **sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        change(sheet)
    book.save(content)
    return content.getvalue()


def formatted(cell, number_format):
    return lambda sheet: setattr(sheet[cell], "number_format", number_format)


@pytest.mark.parametrize(
    "content",
    [
        workbook(formatted("B2", "mm:ss.0"), events=EVENTS),
        workbook(events=[["date", *EVENTS[0][1:]], [date(2021, 1, 10), time(3, 54, 14, 480000), *PLACE]]),
        workbook(stations=STATIONS, events=EVENTS),
    ],
    ids=["hidden hours", "date and time", "two sheets"],
)
def test_times_are_read_in_full(content):
    assert parse_events(content, "a.xlsx")[["event_time", "event_depth"]].tolist() == [(1610250854.48, 217)]


def test_stations_keep_their_zeros_and_find_their_sheet():
    content = workbook(formatted("B4", "0000"), stations=STATIONS, events=EVENTS)
    assert parse_channels(content, "a.xlsx")["XX.0012"]["station_longitude"] == [109.9]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (workbook(old=EVENTS, new=EVENTS), "sheets old, new"),
        (workbook(events=[EVENTS[0], [*EVENTS[1][:4], "=200+17"]]), "E2 has no result"),
        (workbook(events=[EVENTS[0], ["#REF!", "#REF!", *PLACE]]), "line 2"),
        (workbook(), "empty workbook"),
        (workbook(events=EVENTS)[:-100], "save it as CSV"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "save it as CSV"),
    ],
    ids=["two tables", "formula", "error", "empty", "cut short", "xls"],
)
def test_doubtful_workbooks_are_refused(content, message):
    with pytest.raises(pyglim.InputError, match=f"a.xlsx.*{message}"):
        parse_events(content, "a.xlsx")


@pytest.mark.parametrize(("limit", "message"), [("MAX_UNPACKED_BYTES", "unpacks to"), ("MAX_CELLS", "2,000 cells")])
def test_a_workbooks_size_is_bounded(monkeypatch, limit, message):
    monkeypatch.setattr(workbooks, limit, 2000)
    with pytest.raises(pyglim.InputError, match=message):
        parse_events(workbook(lambda sheet: sheet.cell(2, 16000, 1), events=EVENTS), "a.xlsx")


def test_a_merged_date_holds_for_each_row(tmp_path):
    rows = [["station", "event_time"], ["A.B", date(2021, 1, 10)], ["A.C"]]
    (tmp_path / "exclusions.xlsx").write_bytes(workbook(lambda sheet: sheet.merge_cells("B2:B3"), rows=rows))
    day = [(to_seconds("2021-01-10"), to_seconds("2021-01-11"))]
    assert read_exclusions(Folder(tmp_path).exclusions_file, []) == {"A.B": day, "A.C": day}


@pytest.mark.parametrize("name", ["corrections.xlsx", "corrections.csv"])
def test_calibration_never_writes_over_a_workbook(tmp_path, name):
    content = workbook(rows=[["station", "azimuth"], ["A.B", 90]])
    (tmp_path / name).write_bytes(content)
    path = Folder(tmp_path).corrections_file
    assert read_corrections(path)["A.B"]["azimuth"] == [90]
    with pytest.raises(pyglim.InputError, match="is a workbook"):
        replace_calibrated(path, ["A.C"], [{"station": "A.C", "azimuth": 40.0}])
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [content]


def test_a_model(tmp_path):
    rows = [["Thickness (km)", "rho", "Vp", "Vs"], [30, None, 6, 3.5], [0, 3.3, 8, 4.5]]
    (tmp_path / "crust.xlsx").write_bytes(workbook(crust=rows))
    np.testing.assert_allclose(load_model(str(tmp_path / "crust.xlsx"))[0].at([29, 31]), [[6, 8], [3.5, 4.5]])
