"""Headings, units and ignored columns, in every kind of table that users type."""

import logging
import math

import numpy as np
import pytest

import pyglim
from pyglim.formats.calibrated import replace_calibrated
from pyglim.formats.corrections import read_corrections
from pyglim.formats.events import parse_events
from pyglim.formats.exclusions import read_exclusions
from pyglim.formats.hk import read_vp_table
from pyglim.formats.models import load_model
from pyglim.formats.results import read_hk_table
from pyglim.formats.station_tables import parse_channels
from pyglim.formats.tables import TableOptions, column_names
from pyglim.text import decode, to_seconds


def as_bytes(content):
    return content if isinstance(content, bytes) else content.encode()


def place_of(content, names=None):
    """The code, latitude and longitude of a list's only station."""
    ((name, table),) = parse_channels(as_bytes(content), "list.txt", TableOptions(column_names(names))).items()
    return name.partition(".")[2], *table[["station_latitude", "station_longitude"]].tolist()[0]


def saved(tmp_path, text):
    path = tmp_path / "table.csv"
    path.write_bytes(as_bytes(text))
    return path


PB01 = ("PB01", pytest.approx(-21.05), pytest.approx(-69.51))
STATIONS = {
    "comment mark": "# NET STA lat lon\nCX PB01 -21.05 -69.51",
    "MATLAB's mark": "% sta lat lon\nPB01 -21.05 -69.51",
    "mark that numbers the rows": "# sta lat lon\n7 PB01 -21.05 -69.51",
    "old header left as a comment": "#sta,lon,lat\nsta,lat,lon\nPB01,-21.05,-69.51",
    "long title": "# a line of the licence\n" * 80 + "sta,lat,lon\nPB01,-21.05,-69.51",
    "units between spaces": "Station Lat (deg N) Lon [deg]\nPB01 -21.05 -69.51",
    "line of units": "sta,lat,lon\n,deg S,deg W\nPB01,21.05,69.51",
    "headings over two columns": "sta,lat,,lon,\n,deg,min,deg,min\nPB01,-21,3,-69,30.6",
    "line of dashes": "sta,lat,lon\n-,°,-\nPB01,-21.05,-69.51",
    "full-width digits": "sta,lat,lon\nPB01,－２１．０５,-69.51",
    "name": "Name,Latitude,Longitude\nPB01,-21.05,-69.51",
    "name and code": "Name,Code,Latitude,Longitude\nHuatacondo,PB01,-21.05,-69.51",
    "minutes": "sta,lat_deg,lat_min,lon_deg,lon_min\nPB01,-21,3,-69,30.6",
    "minutes by their place": "sta,lat,min,lon,min\nPB01,-21,3,-69,30.6",
    "seconds": "sta,lat_d,lat_m,lat_s,lon_d,lon_m,lon_s\nPB01,-21,3,0,-69,30,36",
    "marks as headings": "sta;Lat (°);Lat (');Lon (°);Lon (')\nPB01;-21;3;-69;30,6",
    "decimals beside minutes": "sta,lat,lon,lat_min,lon_min\nPB01,-21.05,-69.51,3,30.6",
    "bounds": "sta,lat,lon,lat_min,lat_max\nPB01,-21.05,-69.51,-22,-20",
    "hemispheres beside": "sta,lat,,lon,\nPB01,21.05,S,69.51,W",
    "hemispheres and minutes": "sta lat min NS lon min EW\nPB01 21 3 S 69 30.6 W",
    "hemispheres apart": "sta,lat,lon,note,lat_hem,lon_hem\nPB01,21.05,69.51,,South,West",
    "hemispheres as a pair": "sta,lat,lon,elev,a,b\nPB01,21.05,69.51,900,S,W",
    "hemispheres together": "sta,lat,lon,hemisphere\nPB01,21.05,69.51,SW",
    "hemispheres and signs": "sta,lat,ns,lon,ew\nPB01,-21.05,S,-69.51,W",
    "hemispheres in headings": "sta,Lat (°S),Lon (°W)\nPB01,21.05,69.51",
    "one cell": "sta,lat,lon\nPB01,21°03'S,69°30'36\"W",
    "one cell with spaces": "sta,Lat (DMS),Lon (DMS)\nPB01,S 21 03 00,-69 30.6",
    "one cell with letters": "sta,lat,lon\nPB01,21d03m00sS,-69:30:36",
    "GBK": "sta,lat,lon\nPB01,-21.05°,69°30′36″W".encode("gbk"),
    "Chinese headings": "台站,南纬(°),经度(°)\nPB01,21.05,-69.51".encode("gbk"),
    "Windows-1252": "sta,Lat (°),lon\nPB01,21.05°S,69.51°W".encode("cp1252"),
    "another script beside ours": "sta,lat (широта),lon (долгота)\nPB01,-21.05,-69.51",
}
DOUBTFUL_STATIONS = {
    "a cell too many": ("# sta lat lon\nPB01 -21.05 -69.51 90", "more cells"),
    "a numeric code and a cell too many": ("# sta lat lon\n1001 -21.05 -69.51 90", "more cells"),
    "unnamed minutes": ("sta,lat,a,lon,b\nPB01,-21,3,-69,30.6", "lat_min and lon_min"),
    "minutes that disagree": ("sta,lat,lat_min,lon\nPB01,-21.5,3,-69.51", "disagree"),
    "too many minutes": ("sta,lat,lon\nPB01,21°75'S,-69.51", "60 minutes"),
    "packed minutes": ("sta,lat (dms),lon (dms)\nPB01,-21.0300,-69.3036", "no column latitude"),
    "west twice": ("sta,lat,lon (W)\nPB01,-21.05,-69.51", "twice"),
    "unknown hemisphere": ("sta,lat,lon,hemisphere\nPB01,21.05,69.51,austral", "N or S"),
    "two vague names": ("id,name,lat,lon\n1,PB01,-21.05,-69.51", "id, name"),
    "unread epochs": ("sta,cha,lat,lon,azimuth,ondate\nA,BH1,1,2,0,2001001\nA,BH1,1,2,40,2009001", "ondate"),
    "spreadsheet's error": ("sta,lat,lon\n#REF!,-21.05,x", "line 2"),
}


@pytest.mark.parametrize("content", STATIONS.values(), ids=STATIONS)
def test_forms_of_a_position(content):
    assert place_of(content) == PB01


@pytest.mark.parametrize(("content", "message"), DOUBTFUL_STATIONS.values(), ids=DOUBTFUL_STATIONS)
def test_doubtful_station_lists_are_refused(content, message):
    with pytest.raises(pyglim.InputError, match=message):
        place_of(content)


@pytest.mark.parametrize("cells", ["-0,30", "0,-30"])
def test_less_than_a_degree_south(cells):
    assert place_of(f"sta,lat,lat_min,lon\nA,{cells},1")[1] == -0.5


def test_a_code_in_an_unknown_code_page_is_warned_of(caplog):
    parse_channels("sta,lat,lon\nАрти,56.4,58.6".encode("cp1251"), "list.txt")
    assert "no usual code" in caplog.text


def test_feet_become_metres():
    assert parse_channels(b"sta,lat,lon,Elev (ft)\nA,1,2,1000", "")["XX.A"]["station_elevation"] == [304.8]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("-69.51 -21.05 PB01", "lon,lat,station"),
        ("My array\n# 2021\nCX PB01 x -21.05 -69.51", ["net", "sta", "-", "lat", "lon"]),
        ("PB01;-21,05;-69,51", "sta lat lon"),
        ("PB01,-21.05,-69.51", "sta, lat, lon"),
        ("PB01 -21.05 -69.51 Huatacondo, Chile", "sta,lat,lon,..."),
        ("PB01 21 3 S 69 30.6 W", "sta,lat,lat_min,ns,lon,lon_min,ew"),
        ("Stelle Breite Länge\nPB01 -21.05 -69.51", "sta,lat,lon"),
        ("sta lat lon\nPB01 -21.05 -69.51", "sta,lon,lat"),
    ],
)
def test_named_columns_serve_where_there_is_no_header(text, names):
    assert place_of(text, names) == PB01


@pytest.mark.parametrize(
    ("text", "names", "message"),
    [
        ("PB01 -21.05 -69.51 900", "sta,lat,lon", "more cells"),
        ("PB01 -21.05\nPB02 -21 -69", "sta,lat,lon", "fewer cells"),
        ("PB01 -21.05 -69.51", "sta,lat,x", "no column longitude"),
        ("Stelle lon lat\nPB01 -69.51 -21.05", "sta,lat,lon", "'lon' where latitude"),
        ("PB01 -21.05 -69.51", 3, "as a list"),
    ],
)
def test_named_columns_must_fit(text, names, message):
    with pytest.raises(pyglim.InputError, match=message):
        place_of(text, names)


HEADER, PLACE = "lat,lon,depth,mag\n", ",-24.04,-66.57,217,6.1"
ISC = (
    "<html><pre>\n" + "An agency that contributed\n" * 40 + "DATA_TYPE EVENT_CATALOGUE\n"
    "  EVENTID,TYPE,AUTHOR   ,DATE      ,TIME       ,LAT     ,LON      ,DEPTH,DEPFIX,AUTHOR   ,TYPE  ,MAG \n"
    "619631234,  ke,ISC      ,2021-01-10,03:54:14.48,-24.0400, -66.5700,217.0,      ,{}\n\nSTOP\n</pre></html>"
)
EVENTS = {
    "day of the year": f"year,jday,hour,min,sec,{HEADER}2021,10,3,54,14.48{PLACE}",
    "day of the year and clock": f"year,doy,time,{HEADER}2021,010,03:54:14.48{PLACE}",
    "mm twice": f"yyyy,mm,dd,hh,mm,ss,{HEADER}2021,1,10,3,54,14.48{PLACE}",
    "milliseconds": f"year,jday,hour,min,sec,msec,{HEADER}2021,10,3,54,14,480{PLACE}",
    "seconds apart": f"time,sec,{HEADER}2021-01-10 03:54,14.48{PLACE}",
    "day at midnight": f"date,time,{HEADER}2021-01-10 00:00:00,03:54:14.48{PLACE}",
    "order in the heading": f"date (dd/mm/yyyy),time (UTC),{HEADER}10/01/2021,03:54:14.48{PLACE}",
    "UTC beside local time": f"time (北京时间),time (UTC),{HEADER}2021-01-10 11:54:14,2021-01-10 03:54:14.48{PLACE}",
    "local time with its offset": f"time (local),{HEADER}2021-01-10T11:54:14.48+08:00{PLACE}",
    "zone column of UTC": f"time,timezone,{HEADER}2021-01-10T03:54:14.48,UTC{PLACE}",
    "the epicentre's zone": f"time,tz,{HEADER}2021-01-10T03:54:14.48Z,-180{PLACE}",
    "scale": f"time,lat,lon,Depth [km],Magnitude (Mw)\n2021-01-10T03:54:14.48{PLACE}",
    "scales": f"time,lat,lon,depth,Mag (Mw),Mag (mb)\n2021-01-10T03:54:14.48{PLACE},5.9",
    "metres in Chinese": "time,lat,lon,depth (米),mag\n2021-01-10T03:54:14.48,-24.04,-66.57,217000,6.1",
    "ISC": ISC.format("ISC      ,mb    , 6.1"),
    "ISC's moment magnitude": ISC.format("ISC      ,mb    , 5.8,ISC      ,MS    , 5.5,GCMT     ,MW    , 6.1"),
}
DOUBTFUL_EVENTS = {
    "Beijing time": (f"time (北京时间),{HEADER}2021-01-10 11:54:14{PLACE}".encode("gbk"), "北京时间.*local time"),
    "Japanese time": (f"time (日本時間),{HEADER}2021-01-10 12:54:14{PLACE}".encode("shift_jis"), "local time"),
    "offset in the heading": (f"date,Time (UTC+8),{HEADER}2021-01-10,11:54:14{PLACE}", "UTC.8.*local time"),
    "zone column": (f"time,timezone,{HEADER}2021-01-10 11:54:14,+08:00{PLACE}", "time zone is '.08:00'"),
    "zone by its cells": (f"time,x,{HEADER}2021-01-10 11:54:14,UTC+8{PLACE}", "time zone is 'UTC.8'"),
    "fraction of a day": (f"year,jday,hour,min,sec,{HEADER}2021,10.6,3,54,14{PLACE}", "whole day"),
    "minutes and seconds": (f"date,time,{HEADER}2021-02-13,07:49.8{PLACE}", "only minutes and seconds"),
    "part of a day": (f"date,time,{HEADER}2021-02-13,0.5887{PLACE}", "time of day"),
    "day with no month": (f"year,day,hour,min,sec,{HEADER}2021,10,3,54,14{PLACE}", "jday"),
    "day 366": (f"year,jday,hour,min,sec,{HEADER}2021,366,3,54,14{PLACE}", "line 2"),
    "hour 54": (f"year,jday,hour,min,sec,{HEADER}2021,10,54,3,14{PLACE}", "hour is 54"),
    "ms": (f"year,jday,hour,min,sec,ms,{HEADER}2021,10,3,54,14,480{PLACE}", "msec"),
}


@pytest.mark.parametrize("content", EVENTS.values(), ids=EVENTS)
def test_forms_of_an_origin(content):
    (event,) = parse_events(as_bytes(content), "events.csv").tolist()
    assert event == pytest.approx((0, 1610250854.48, -24.04, -66.57, 217, 6.1), rel=0, abs=1e-5)


@pytest.mark.parametrize(("content", "message"), DOUBTFUL_EVENTS.values(), ids=DOUBTFUL_EVENTS)
def test_doubtful_origins_are_refused(content, message):
    with pytest.raises(pyglim.InputError, match=message):
        parse_events(as_bytes(content), "events.csv")


def test_the_afternoon_in_a_column_of_its_own():
    events = parse_events(f"date,time,AM/PM,{HEADER}2021-01-10,3:54:14,PM{PLACE}".encode(), "")
    assert events["event_time"] == [to_seconds("2021-01-10T15:54:14")]


def test_a_title_that_speaks_of_local_time_is_reported():
    headers = []
    parse_events(
        f"In Beijing time\ntime,{HEADER}2021-01-10 11:54:14{PLACE}".encode(), "", TableOptions((), headers.append)
    )
    assert "title says 'Beijing time'" in headers[0].describe()


def test_times_that_lost_their_seconds_are_warned_of(caplog):
    parse_events(f"time,{HEADER}1/13/2021 3:54{PLACE}".encode(), "")
    assert "no origin time has seconds" in caplog.text


@pytest.mark.parametrize("text", ["Größe, Estação", "41.7°N 3°", "Séismes à Genève"])
def test_western_text_is_not_taken_for_chinese(text):
    assert decode(text.encode("cp1252")) == text


YEAR_2001 = (to_seconds("2001-01-01"), to_seconds("2002-01-01"))


@pytest.mark.parametrize("period", ["start (UTC),end (UTC)", "begin,stop", "since,until", "Start [yyyy-mm-dd],EndUTC"])
def test_periods_under_other_headings(tmp_path, period):
    path = saved(tmp_path, f"station,{period},azimuth (deg)\nCX.PB01,2001-01-01,2002-01-01,90")
    assert read_corrections(path)["CX.PB01"][["start", "end"]].tolist() == [YEAR_2001]
    path = saved(tmp_path, f"station,{period}\nCX.PB01,2001-01-01,2002-01-01")
    assert read_exclusions(path, []) == {"CX.PB01": [YEAR_2001]}


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("year", "2001"), ("valid", "2001-01-01"), ("start (local)", "2001-01-01 08:00"), ("channel", "BHE")],
)
def test_a_correction_with_an_unread_limit_is_refused(tmp_path, heading, cell):
    with pytest.raises(pyglim.InputError, match=r"line 2: the column .* is not read"):
        read_corrections(saved(tmp_path, f"station,azimuth,{heading}\nCX.PB01,90,{cell}"))


def test_an_unread_orientation_is_refused(tmp_path):
    with pytest.raises(pyglim.InputError, match="nothing would be turned"):
        read_corrections(saved(tmp_path, "station,vs,misorientation\nCX.PB01,3,40"))


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("event_id", "us7000"),
        ("id", "4711"),
        ("Ereignis", "us7000abcd"),
        ("start_hour", "12"),
        ("ende", "2001-02-01"),
        ("jday", "32"),
        ("phase", "S"),
        ("use", "no"),
    ],
)
def test_an_exclusion_with_an_unread_limit_is_refused(tmp_path, heading, cell):
    with pytest.raises(pyglim.InputError, match=f"'{heading}' is not read"):
        read_exclusions(saved(tmp_path, f"station,start,end,{heading}\nCX.PB01,,,{cell}"), [])


def test_notes_are_silent_and_other_columns_are_named_once(tmp_path, caplog):
    path = saved(tmp_path, "station,start,end,note,date added\nCX.PB01,2001-01-01,,noisy,2024-05-05")
    assert read_exclusions(path, []) == {"CX.PB01": [(YEAR_2001[0], math.inf)]}
    assert not caplog.records
    saved(tmp_path, "station,event time (UTC),event_id\nCX.PB01,2001-01-01,us7000")
    assert read_exclusions(path, []) == read_exclusions(path, []) == {"CX.PB01": [(YEAR_2001[0], YEAR_2001[0] + 86400)]}
    assert caplog.messages == [f"{path}: used the columns station, event time (UTC) as event_time; ignored event_id."]


@pytest.mark.parametrize(
    "text",
    [
        "station,Vs (m/s)\nA.B,3000\n",
        "station,vp,vs\n,m/s,m/s\nA.B,,3000\n",
        "station,vs_km_s (s)\nA.B,3\n",
        "# station vs [km/s]\nA.B 3\n",
    ],
)
def test_calibration_writes_in_the_files_units(tmp_path, text):
    path = saved(tmp_path, text)
    replace_calibrated(path, ["A.C"], [{"station": "A.C", "vs_km_s": 2.5}])
    assert {name: table["vs_km_s"].item() for name, table in read_corrections(path).items()} == {"A.B": 3, "A.C": 2.5}


def test_vp_and_results_with_units(tmp_path, caplog):
    caplog.set_level(logging.INFO, "pyglim")
    assert read_vp_table(saved(tmp_path, "# NET STA Vp (m/s)\nCX PB01 6250")).values == {"CX.PB01": 6.25}
    assert "used the columns NET as network, STA as station, Vp (m/s) as vp_km_s." in caplog.text
    table = read_hk_table(
        saved(tmp_path, "station,Lat (°S),lon,H (km),flags,rock\nCX.PB01,21.05,69 30.6 W,45,,tuff\nTotal,21,69,45")
    )
    assert [table[name].item() for name in ("latitude", "longitude", "h_km")] == [-21.05, -69.51, 45]
    assert "ignored rock" in caplog.text


MODELS = {
    "tops and ratios": "top vp vpvs\n0 6 2\n30 8 1.6",
    "bottoms": "bottom (km);Vs;Vp/Vs\n30;3;2\n210;5;1,6",
    "the ratio's inverse": "thickness vp vs/vp\n30 6 0.5\n0 8 0.625",
    "Poisson's ratio": "h vp poisson\n30 6 0.3333333\n0 8 0.1794872",
    "metres": "Thickness (m),Vp (m/s),Vs (m/s)\n30000,6000,3000\n0,8000,5000",
    "line of units": "h vp vs\nm m/s m/s\n30000 6000 3000\n0 8000 5000",
    "Greek names": "# columns: thick beta alpha\n30 3 6\n0 5 8",
    "ratio beside both": "layer h vp vp/vs vs\n1 30 6 2 3\n2 0 8 1.6 5",
    "empty cells": ",h,rho,vp,vs\n,30,,6,3\n,0,3.3,8,5",
    "empty cells between tabs": "h\trho\tvp\tvs\n30\t\t6\t3\n0\t3.3\t8\t5",
    "prose": "# Vp and Vs from the top of the crust down\n0 6 3\n30 6 3\n30 8 5\n210 8 5",
    "title": "Tibet Vp model\n0 6 3\n30 6 3\n30 8 5\n210 8 5",
    "letters": "H S P\n30 3 6\n0 5 8",
    "unknown word for depth": "Tiefe Vp Vs\n0 6 3\n30 6 3\n30 8 5\n210 8 5",
    "GBK": "厚度(千米),Vp,Vs\n30,6,3\n0,8,5".encode("gbk"),
}


@pytest.mark.parametrize("content", MODELS.values(), ids=MODELS)
def test_a_models_header_is_followed(tmp_path, content):
    model, _ = load_model(str(saved(tmp_path, content)))
    np.testing.assert_allclose(model.at([1, 29, 31, 200]), [[6, 6, 8, 8], [3, 3, 5, 5]], rtol=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("level vp x\n0 6 2.7", "line 1: the header"),
        ("# x vs vp\n0 3.5 6", "line 1: the header"),
        ("0 5.8 1.73\n35 6.5 1.75", "looks like Vp/Vs"),
        ("radius;vp;vs\n6 371;5,8;3,4", "line 2"),
        ("0,,3.5,2.7", "line 1"),
        ("depth vp poisson\n0 6 0.6", "km/s"),
    ],
)
def test_a_models_header_is_never_overruled(tmp_path, text, message):
    with pytest.raises(pyglim.InputError, match=message):
        load_model(str(saved(tmp_path, text)))
