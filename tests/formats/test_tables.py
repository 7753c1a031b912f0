"""Tables as people save them, and exclusion by hand."""

import csv
import io

import numpy as np
import obspy
import pytest
from support import ARRAY, EVENTS

import pyglim
from pyglim.demo.synthetic import inventory
from pyglim.formats import tables
from pyglim.formats.events import from_catalog, parse_events
from pyglim.formats.station_tables import parse_channels
from pyglim.formats.stations import parse_stations
from pyglim.formats.table_columns import Column
from pyglim.rf.channels import Channels
from pyglim.store.documents import quakeml
from pyglim.text import iso_time, to_seconds

HEADER, ROW = "time,latitude,longitude,depth,magnitude\n", "2021-01-13T03:54:14.48,-24.04,-66.57,217.5,6.1\n"
CLEAN, PLACE = HEADER + ROW, ROW[22:]
EVENT = (0, 1610510054.48, -24.04, -66.57, 217.5, 6.1)
SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "code page": f"Séismes\r\n{CLEAN}".encode("cp1252"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "spaces": CLEAN.replace(",", "   "),
    "quotes": '"' + CLEAN.strip().replace(",", '", "').replace("\n", '"\n"') + '"',
    "letter case": HEADER.upper() + ROW,
    "blank rows": f"\n{HEADER}\n,,,,\n{ROW}\n# the end\n",
    "title": f"My events, 2021\n\n{CLEAN}",
    "header twice": HEADER + CLEAN,
    "0 to 360": CLEAN.replace("-66.57", "293.43"),
    "hemispheres": CLEAN.replace("-24.04", "24.04°S").replace("-66.57", "66.57 W"),
    "typographic minus": CLEAN.replace(",-", ",−"),
    "other names": f"Origin Time (UTC),Lat,Long,Depth (km),Mw\n{ROW}",
    "SAC's names": f"origin,evla,evlo,evdp,mag\n{ROW}",
    "metres": CLEAN.replace("depth", "depth_m").replace("217.5", "217500"),
    "USGS": f'time,latitude,longitude,depth,mag,magType,place,depthError\n{ROW[:22]}Z{PLACE[:-1]},mww,"Jujuy, AR",2',
    "date and time": "date," + CLEAN.replace("T", ","),
    "year to second": f"year,month,day,hour,minute,second{HEADER[4:]}2021,1,13,3,54,14.48{PLACE}",
    "slashes": f"{HEADER}2021/01/13 03:54:14.48{PLACE}",
    "day first": f"{HEADER}13.01.2021 03:54:14.48{PLACE}",
    "month first": f"{HEADER}1/13/2021 3:54:14.48 AM{PLACE}",
    "month's name": f"{HEADER}13-Jan-2021 03:54:14.48 UTC{PLACE}",
    "day of the year": f"{HEADER}2021-013T03:54:14.48{PLACE}",
    "zone": f"{HEADER}2021-01-13T05:54:14.48+02:00{PLACE}",
    "FDSN text": "#EventID | Time | Latitude | Longitude | Depth/km | MagType | Magnitude | EventLocationName\n"
    'us1|2021-01-13T03:54:14.48|-24.04|-66.57|217.5|mww|6.1|"Jujuy\n',
    "QuakeML": quakeml(np.array([EVENT], EVENTS.dtype)),
    "QuakeML in UTF-16": quakeml(np.array([EVENT], EVENTS.dtype)).decode().encode("utf-16"),
}
REFUSED = {
    "day or month": (f"{HEADER}01/02/2021 03:54{PLACE}", "line 2.*day first or month first"),
    "no time of day": (f"{HEADER}2021-01-13{PLACE}", "no time of day"),
    "no date": (f"{HEADER}54:14.5{PLACE}", "line 2"),
    "spreadsheet's serial": (f"{HEADER}44209.16266{PLACE}", "not a time"),
    "local zone": (f"{HEADER}13 Jan 2021 03:54 CST{PLACE}", "time zone"),
    "unnamed metres": (CLEAN.replace("217.5", "217500"), "depth_m"),
    "depth upwards": (CLEAN.replace("217.5", "-217.5"), "positive downwards"),
    "swapped": (CLEAN.replace("-24.04", "140"), "swapped"),
    "decimal commas among commas": (CLEAN.replace("217.5", "217,5"), "decimal comma"),
    "thousands": (f"time;lat;lon;depth_m\n{ROW[:19]};1,5;2,5;217.500", "thousands"),
    "open quote": (f'{HEADER[:-1]},note\n{ROW[:-1]},"deep\n{ROW}', "quote"),
    "no header": (ROW, "no column latitude"),
    "no depth": ("time,lat,lon\n2021-01-13T03:54,1,2", "depth_km"),
    "empty": ("", "no column"),
    "workbook": (b"PK\x03\x04\0\0", "save it as CSV"),
    "web page": ("<!DOCTYPE html><html></html>", "'html'"),
    "entities": ('<!-- x --><!DOCTYPE quakeml [<!ENTITY a "b">]><quakeml>&a;</quakeml>', "DOCTYPE"),
    "cut short": (SAME["QuakeML"][:400], "complete"),
}


def as_bytes(content):
    return content if isinstance(content, bytes) else content.encode()


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_forms_of_one_catalogue(content):
    assert parse_events(as_bytes(content), "events.csv").tolist() == [EVENT]


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_what_is_ambiguous_is_refused(content, message):
    with pytest.raises(pyglim.InputError, match=f"events.csv.*{message}"):
        parse_events(as_bytes(content), "events.csv")


@pytest.mark.parametrize(("other", "month"), [("13/01/2021", "02"), ("01/13/2021", "01")])
def test_one_plain_date_settles_the_order_of_the_others(other, month):
    events = parse_events(f"{HEADER}01/02/2021 03:54{PLACE}{other} 03:54{PLACE}".encode(), "events.csv")
    assert iso_time(events["event_time"][0]).startswith(f"2021-{month}")


def test_too_many_rows_are_refused(monkeypatch):
    monkeypatch.setattr(tables, "MAX_ROWS", 50)
    with pytest.raises(pyglim.InputError, match="more than 50 rows"):
        parse_events((HEADER + ROW * 99).encode(), "events.csv")


def test_events_with_no_depth_are_counted(caplog):
    assert len(parse_events((CLEAN + ROW.replace("217.5", "")).encode(), "events.csv")) == 1
    assert "left out 1 event" in caplog.text


def test_quakeml_is_read_as_obspy_reads_it(chile):
    path = chile / "example_events.xml"
    assert parse_events(path.read_bytes(), "").tolist() == from_catalog(obspy.read_events(path), "").tolist()


def test_fdsn_text_says_what_stationxml_does():
    stations, text = inventory(ARRAY), io.StringIO()
    stations.write(text, "STATIONTXT")
    ours = Channels.of(parse_stations(text.getvalue().encode(), "")["XA.TWO"]).table
    theirs = Channels.of([stations[0][1]]).table
    theirs["response"] = 0
    assert repr(ours.tolist()) == repr(theirs.tolist())


@pytest.mark.parametrize(
    "text",
    [
        "network,station,latitude,longitude,elevation\nIU,HRV,42.5,-71.5,200",
        "Station;Lat;Lon;Elevation (m)\niu.hrv;42,5;288,5;200",
        "Station;Latitude (deg N);Long (WGS84);Altitude (m a.s.l.)\nIU.HRV;42,5;-71,5;200",
        "net sta stla stlo elevation_km\nIU  HRV  42.5N 71.5W 0.2",
        "#Network|Station|Latitude|Longitude|Elevation|SiteName|StartTime|EndTime\nIU|HRV|42.5|-71.5|200|Oak, MA||",
    ],
)
def test_forms_of_one_station_list(text):
    place = parse_channels(text.encode(), "")["IU.HRV"][["station_latitude", "station_longitude", "station_elevation"]]
    assert place.tolist() == [(42.5, -71.5, 200)]


def test_a_station_is_in_one_place_at_a_time():
    with pytest.raises(pyglim.InputError, match=r"XX\.A in two places"):
        parse_stations(b"sta,lat,lon\nA,1,2\nB,1,2.5\nA,1,3", "")
    assert len(parse_stations(b"sta,lat,lon,start\nA,1,2,\nA,1,3,2020-01-01", "")["XX.A"]) == 2


@pytest.mark.parametrize(("column", "warning"), [("azimuth", "is ignored"), ("elevation", "elevation_km")])
def test_doubtful_columns_of_a_station_list_are_warned_of(caplog, column, warning):
    parse_stations(f"sta,lat,lon,{column}\nA,1,2,1.25".encode(), "")
    assert warning in caplog.text


def test_codes_that_look_like_no_value_are_kept():
    assert list(parse_channels(b"net,sta,lat,lon\nNA,NULL,1,2", "")) == ["NA.NULL"]


def test_stationxml_with_entities_is_refused():
    with pytest.raises(pyglim.InputError, match="DOCTYPE"):
        parse_stations(b'<!DOCTYPE FDSNStationXML [<!ENTITY a "b">]><FDSNStationXML>&a;</FDSNStationXML>', "a.xml")


def test_written_text_is_no_formula_and_reads_back(tmp_path):
    texts = ["=1+1", "+X", "-A.B", "@SUM(A1)", "IU.HRV"]
    tables.write_table(tmp_path / "a.csv", {"station": texts, "value": np.full(5, -1.5)})
    rows = list(csv.reader((tmp_path / "a.csv").read_text().splitlines()))[1:]
    assert all(text[0] not in "=+-@" and value == "-1.5" for text, value in rows)
    assert [row.text("station") for row in tables.read_rows(tmp_path / "a.csv", {"station": Column()}, [])] == texts


FIRST = iso_time(EVENTS["event_time"][0])
EXCLUSIONS = {
    "station": ("station\nxa.one", 16),
    "record": (f"station,event_time,note\nXA.ONE,{FIRST},spike", 1),
    "to the minute": (f"Network;Station;Event\nXA;ONE;{FIRST[:16]}", 1),
    "its day": (f"station,event_time\nXA.ONE,{FIRST[:10]}", 1),
    "the next event": (f"station,event_time\nXA.ONE,{iso_time(to_seconds(FIRST) + 40)}", 0),
    "period": ("station,start,end\nXA.ONE,2020-01-03,2020-01-06\nXA.ONE,2020-01-05,2020-01-07\nXA.TWO,2020-01-16,", 5),
    "everywhere": (f"station,event_time\n*,{FIRST}", 3),
    "network": ("station\nXA.*", 32),
    "emptied": ("\n", 0),
    "header alone": ("station,event_time\n", 0),
}


@pytest.mark.parametrize(("text", "count"), EXCLUSIONS.values(), ids=EXCLUSIONS)
def test_exclusions_are_counted_and_undone(array, array_copy, caplog, text, count):
    path = array_copy.path / "exclusions.csv"
    path.write_text(text)
    assert array_copy.receiver_functions().sizes["record"] == 48 - count
    assert (f"leaves out {count} receiver function" in caplog.text) == (count > 0)
    path.unlink()
    assert array_copy.receiver_functions().identical(array.receiver_functions())


def test_a_line_that_matches_nothing_is_named(array_copy, caplog):
    (array_copy.path / "exclusions.csv").write_text(f"station,event\nXA.ONE,{FIRST}\nXA.ONE,1999-01-01\nXA.ONR,\n")
    array_copy.receiver_functions()
    assert "no record matches line 3, 4" in caplog.text
    assert "leaves out 1 receiver function" in caplog.text


def test_a_misnamed_column_does_not_exclude_a_whole_station(array_copy):
    (array_copy.path / "exclusions.csv").write_text(f"station,when\nXA.ONE,{FIRST}\n")
    with pytest.raises(pyglim.InputError, match="event_time"):
        array_copy.receiver_functions()
