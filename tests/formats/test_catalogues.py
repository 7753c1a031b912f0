"""Which origin is taken of an event, the formats of catalogues, and which entries are one earthquake."""

import io
import logging

import numpy as np
import obspy
import pytest
from obspy.core.event import Catalog, Event, Magnitude, Origin
from support import new_database

from pyglim.arrays import blank
from pyglim.formats.events import from_catalog, parse_events
from pyglim.rf.records import EVENT
from pyglim.sources.matching import distinct_events, match_catalogue

TIME = obspy.UTCDateTime(2020, 1, 2, 3, 4, 5)
HYPOCENTRE = (0, TIME.timestamp, -20.5, -70.25, 34.5)
PLACE = {"time": TIME, "latitude": -20.5, "longitude": -70.25, "depth": 34_500}
ELSEWHERE = {"time": TIME + 30, "latitude": -21, "longitude": -71, "depth": 12_000}
NDK = """\
PDEW 2020/01/02 03:04:05.0 -20.50  -70.25  34.5 5.5 5.8 MADE UP
C202001020304A   B: 10  100  40 S: 10  100  50 M: 10   10 125 CMT: 1 TRIHD:  2.0
CENTROID:     20.0 0.1 -21.00 0.01  -71.00 0.01  12.0  0.4 FREE S-20200401000000
25  1.000 0.010 -1.000 0.010  0.000 0.010  0.000 0.010  0.000 0.010  0.000 0.010
V10   1.000 90   0   0.000  0  90  -1.000  0   0   1.000  90 45   90 270 45   90
"""
CMTSOLUTION = """\
 PDE 2020 01 02 03 04 05.00  -20.5000  -70.2500  34.5 5.5 5.8 MADE UP
event name:     202001020304A
time shift:     20.0
half duration:   2.0
latitude:      -21.0
longitude:     -71.0
depth:          12.0
Mrr:       1.0E+25
Mtt:      -1.0E+25
Mpp:       0.0
Mrt:       0.0
Mrp:       0.0
Mtp:       0.0
"""


def written(event, kind):
    Catalog([event]).write(file := io.BytesIO(), kind)
    return file.getvalue()


@pytest.mark.parametrize(
    ("other", "preferred"),
    [
        ({**ELSEWHERE, "depth": None}, False),
        ({**ELSEWHERE, "depth": None}, True),
        ({**ELSEWHERE, "origin_type": "centroid"}, False),
        ({**ELSEWHERE, "origin_type": "centroid"}, True),
        ({**ELSEWHERE, "evaluation_status": "rejected"}, False),
    ],
)
def test_a_whole_hypocentre_is_taken(other, preferred):
    event = Event(origins=[Origin(**other), Origin(**PLACE)], magnitudes=[Magnitude(mag=6.1)])
    event.preferred_origin_id = event.origins[0].resource_id if preferred else None
    assert parse_events(written(event, "QUAKEML"), "").tolist() == [(*HYPOCENTRE, 6.1)]
    assert from_catalog([event], "").tolist() == [(*HYPOCENTRE, 6.1)]


def test_a_centroid_is_taken_where_there_is_no_choice():
    event = Event(origins=[Origin(**PLACE, origin_type="centroid")], magnitudes=[Magnitude(mag=6.1)])
    assert parse_events(written(event, "QUAKEML"), "").tolist() == [(*HYPOCENTRE, 6.1)]


def test_a_bad_number_costs_only_its_origin():
    event = Event(origins=[Origin(**ELSEWHERE), Origin(**PLACE)], magnitudes=[Magnitude(mag=6.1)])
    assert parse_events(written(event, "QUAKEML").replace(b"12000.0", b"n/a"), "").tolist() == [(*HYPOCENTRE, 6.1)]


@pytest.mark.parametrize("text", [NDK, CMTSOLUTION, NDK.replace("\n", "\r\n")])
def test_moment_tensor_catalogues_give_the_hypocentre_and_mw(text):
    assert parse_events(text.encode(), "").tolist() == [pytest.approx((*HYPOCENTRE, 5.93), abs=0.01)]


def test_a_faulty_ndk_entry_is_named_and_costs_no_other(caplog):
    assert len(parse_events((NDK.replace("-20.50", "-2x.50") + NDK).encode(), "a.ndk")) == 1
    assert "a.ndk: ObsPy says: Could not parse event 1" in caplog.text


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["SCML", "NORDIC"])
def test_other_formats_that_obspy_reads(tmp_path, kind):
    origin = Origin(**PLACE)
    event = Event(origins=[origin], magnitudes=[Magnitude(mag=6.1, magnitude_type="ML", origin_id=origin.resource_id)])
    Catalog([event]).write(str(tmp_path / "events"), kind)
    assert parse_events((tmp_path / "events").read_bytes(), "").tolist() == [(*HYPOCENTRE, 6.1)]


def catalogue(*entries):
    """From the seconds after TIME, and the magnitudes."""
    return np.array([(0, TIME.timestamp + seconds, 8.4, 126.7, 10, size) for seconds, size in entries], EVENT)


@pytest.mark.parametrize(
    ("catalogues", "kept", "merged"),
    [
        ([[(0, 6.0), (7, 6.0)]], [6.0, 6.0], 0),
        ([[(0, 5.5), (2, 7.1)]], [5.5, 7.1], 0),
        ([[(0, 6.0), (1, 6.2)]], [6.2], 1),
        ([[(0, np.nan), (1, 6.2)]], [6.2], 1),
        ([[(0, 6.0), (0, 6.0)]], [6.0], 1),
        ([[(0, 6.0)], [(0, 6.0)]], [6.0], 0),
        ([[(0, 6.0)], [(9, 6.1)]], [6.0], 1),
        ([[(0, 6.0)], [(9, 7.0)]], [7.0], 1),
        ([[(0, 6.0), (7, 6.3)], [(1, 6.1), (8, 6.4)]], [6.0, 6.3], 2),
        ([], [], 0),
    ],
)
def test_only_duplicates_are_merged_and_never_at_the_cost_of_the_larger(catalogues, kept, merged):
    events, count = distinct_events([catalogue(*entries) for entries in catalogues])
    assert (events["magnitude"].tolist(), count) == (kept, merged)


def test_the_second_of_a_doublet_is_no_revision_of_the_first():
    known = match_catalogue(blank(EVENT, 0), catalogue((7, 6.0))).new
    matches = match_catalogue(known, catalogue((0, 6.0), (7, 6.0)))
    assert (matches.keys[1], len(matches.new), len(matches.revised)) == (known["event"][0], 1, 0)


def test_an_import_counts_what_it_merged(tmp_path, caplog):
    rows = "".join(f"2023-12-02T20:52:{second},8.4,126.7,9,6.0\n" for second in (15, 16, 23))
    (tmp_path / "events.csv").write_text(f"time,latitude,longitude,depth_km,magnitude\n{rows}")
    with caplog.at_level(logging.INFO):
        new_database(tmp_path / "db").import_files([], events=tmp_path / "events.csv", jobs=1)
    assert "merged 1 duplicate event" in caplog.text
    assert "Read 2 events" in caplog.text
