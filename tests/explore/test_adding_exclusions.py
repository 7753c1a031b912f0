"""Lines are added to exclusions.csv however its owner wrote it, and nothing of theirs is lost."""

import random

import openpyxl
import pytest

from pyglim import InputError
from pyglim.formats import exclusions_writing
from pyglim.formats.exclusions import read_lines
from pyglim.formats.exclusions_writing import add_events, as_written

EVENTS = [("XA.ONE", as_written(1600000012.3456)), ("NA.007", as_written(1600000020.0))]
TABLES = [
    "station,event_time,start,end,note\nIU.HRV,2021-01-10T03:54:14,,,Köln\n# GE.WLF,,,,\n*,2011-03-11,,,\n",
    "My list\n\nRemarks;Origin time (UTC);Net;Sta\nKöln;13/01/2021 03:54:14;IU;HRV\n;;;\n",
    "station\tfrom\tto\nIU.HRV\t2010-02-27\t2010-04-01",
    "station|event_time|tz\nIU.HRV|2021-01-10T03:54:14|UTC\n",
    "# station time note\nIU.HRV 2021-01-10T03:54:14 spike\n",
    '"station","event_time","note"\n"IU.HRV","2021-01-10","two\nlines"\n\x1a',
    "station,event_time\n",
]


def meaning(path):
    return [(line.stations, line.start, line.end) for line in read_lines(path, ["IU.HRV"])]


def check_added(path):
    before = meaning(path)
    add_events(path, EVENTS, "a note")
    add_events(path, EVENTS[:1], "again")
    added = [
        ([station], pytest.approx(time - 10, abs=1e-4), pytest.approx(time + 10, abs=1e-4)) for station, time in EVENTS
    ]
    assert meaning(path) == before + added
    assert [file.name for file in path.parent.iterdir()] == [path.name]


@pytest.mark.parametrize("table", TABLES)
def test_the_owners_bytes_are_kept(tmp_path, table):
    path, ends = tmp_path / "exclusions.csv", random.Random(table)
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "gbk"):
        line_end = ends.choice(["\n", "\r\n", "\r"])
        text = (table.replace("Köln", "噪声 很大") if encoding == "gbk" else table).replace("\n", line_end)
        path.write_bytes(text.encode(encoding))
        path.chmod(0o640)
        check_added(path)
        assert path.read_bytes().startswith(text.rstrip("\x1a").encode(encoding))
        assert path.read_bytes().decode(encoding).endswith(line_end) and path.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize(
    "table", ["station\nIU.HRV\n", "station;start\nIU.HRV;2010-02-27\n", "station note\nIU.HRV bad\n"]
)
def test_a_table_with_no_place_for_an_event_gains_a_column(tmp_path, table):
    (path := tmp_path / "exclusions.csv").write_text(table)
    check_added(path)
    assert all(new.startswith(old) for old, new in zip(table.splitlines(), path.read_text().splitlines(), strict=False))


@pytest.mark.parametrize("content", [None, b"", b"\xef\xbb\xbf\r\n"])
def test_a_new_file(tmp_path, content):
    path = tmp_path / "exclusions.csv"
    if content is not None:
        path.write_bytes(content)
    check_added(path)
    assert path.read_text().splitlines()[:2] == [
        "station,event_time,start,end,note",
        "XA.ONE,2020-09-13T12:26:52.346,,,a note",
    ]


def test_what_an_editor_writes_meanwhile_is_kept(tmp_path, monkeypatch):
    (path := tmp_path / "exclusions.csv").write_text("station,event_time\n")
    with_events, edits = exclusions_writing.with_events, ["station,event_time\nIU.HRV,\n"]

    def interrupted(*arguments):
        if edits:
            path.write_text(edits.pop())
        return with_events(*arguments)

    monkeypatch.setattr(exclusions_writing, "with_events", interrupted)
    add_events(path, EVENTS, "")
    assert [stations for stations, _, _ in meaning(path)] == [["IU.HRV"], ["XA.ONE"], ["NA.007"]]


def test_a_file_that_cannot_take_the_lines_is_left_as_it_is(tmp_path):
    book, table = tmp_path / "book.csv", tmp_path / "exclusions.csv"
    openpyxl.Workbook().save(book)
    table.write_text("station,event_time\nIU.HRV,yesterday\n")
    for path, cause in ((book, "workbook"), (table, "line 2")):
        before = path.read_bytes()
        with pytest.raises(InputError, match=cause):
            add_events(path, EVENTS, "")
        assert path.read_bytes() == before
