"""What pyglim writes, against the schemas of QuakeML and StationXML and the rules of ASDF 1.0.3 and SAC."""

import re
from pathlib import Path

import h5py
import numpy as np
import obspy
import pytest
from lxml import etree
from obspy.io.sac import SACTrace
from support import EVENTS

from pyglim.formats.sac import write_sac
from pyglim.formats.stations import parse_stations
from pyglim.store.documents import Metadata, quakeml, stationxml_from_headers
from pyglim.store.folder import Folder
from pyglim.store.raw import RawStation

SCHEMAS = Path(obspy.__file__).parent / "io"
STATION = r"[A-Z0-9]{1,2}\.[A-Z0-9]{1,5}"
TRACE = rf"({STATION})\.[A-Z0-9]{{0,2}}\.[A-Z0-9]{{3}}__([\dT:-]{{19}})__([\dT:-]{{19}})__\w+"


def check_quakeml(document):
    for kind, suffix in ((etree.XMLSchema, "xsd"), (etree.RelaxNG, "rng")):
        kind(file=str(SCHEMAS / f"quakeml/data/QuakeML-1.2.{suffix}")).assertValid(etree.fromstring(document))


def check_stationxml(document):
    schema = etree.XMLSchema(file=str(SCHEMAS / "stationxml/data/fdsn-station-1.2.xsd"))
    schema.assertValid(etree.fromstring(document))


def document_in(dataset):
    assert (dataset.dtype, dataset.maxshape) == (np.int8, (None,))
    return dataset[()].tobytes()


def check_text(attributes, name):
    kind = h5py.check_string_dtype(attributes.get_id(name).dtype)
    assert (kind.encoding, attributes.get_id(name).shape) == ("ascii", ())
    assert kind.length


def check_trace(station, name, trace):
    codes, *ends = re.fullmatch(TRACE, name).groups()
    assert (codes, trace.ndim, trace.dtype) == (station, 1, np.float32)
    assert set(trace.attrs) == {"starttime", "sampling_rate", "event_id"}
    start, rate = trace.attrs["starttime"], trace.attrs["sampling_rate"]
    assert (start.dtype, rate.dtype, start.shape, rate.shape) == (np.int64, np.float64, (), ())
    times = start / 1e9 + np.array([0, len(trace) - 1]) / rate
    assert [obspy.UTCDateTime(end).timestamp for end in ends] == pytest.approx(times, abs=1, rel=0)
    check_text(trace.attrs, "event_id")


@pytest.mark.parametrize("stage", ["raw", "rf"])
def test_segments_follow_asdf(array, stage):
    paths = list((array.path / stage).rglob("*.h5"))
    assert len(paths) == 3
    for path in paths:
        with h5py.File(path) as file:
            assert dict(file.attrs) == {"file_format": b"ASDF", "file_format_version": b"1.0.3"}
            for name in file.attrs:
                check_text(file.attrs, name)
            assert set(file) == {"QuakeML", "Waveforms", "AuxiliaryData", "Provenance"}
            check_quakeml(events := document_in(file["QuakeML"]))
            for kind, group in file["AuxiliaryData"].items():
                assert all(re.fullmatch(r"\w+", name, re.ASCII) for name in (kind, *group))
            assert len(file["Waveforms"]) == (stage == "raw")
            for station, group in file["Waveforms"].items():
                check_stationxml(document_in(group["StationXML"]))
                for name in group.keys() - {"StationXML"}:
                    check_trace(station, name, group[name])
                    assert b'publicID="%b"' % group[name].attrs["event_id"] in events


def test_quakeml_of_unusual_events_is_valid():
    events = EVENTS[:2].copy()
    events[0] = (-182_000_000_000, -1.82e8, 1e-7, -180, -1.5, np.nan)
    check_quakeml(quakeml(events))
    check_quakeml(quakeml(events[:0]))


@pytest.mark.parametrize("azimuth", [np.nan, -20, 360])
def test_stationxml_from_headers_is_valid(array, azimuth):
    records = RawStation.open("XA.ONE", Folder.at(array.path).segments("XA.ONE")).records.copy()
    records["station_latitude"], records["station_longitude"], records["station_elevation"] = -90, 350, np.nan
    records["azimuth"], records["dip"] = azimuth, 0
    check_stationxml(stationxml_from_headers("LONG.STATION_1", records))


@pytest.mark.parametrize("columns", [("", ""), (",channel,azimuth,dip,sensitivity", ",BH1,360,0,6e8")])
def test_stationxml_from_a_table_is_valid(columns):
    table = "network,station,latitude,longitude{}\nXA,ONE,45,190{}\n".format(*columns)
    check_stationxml(Metadata().updated("XA.ONE", parse_stations(table.encode(), "table")["XA.ONE"]).xml)


def test_obspy_finds_each_sac_header_where_it_was_put(tmp_path):
    floats = "delta b o a stla stlo stel stdp evla evlo evdp mag baz gcarc cmpaz cmpinc user0 user1 user6"
    texts = "kstnm khole ka kuser0 kuser1 kuser2 kcmpnm knetwk"
    header = {name: 1.0 + row for row, name in enumerate(floats.split())} | {name: name for name in texts.split()}
    write_sac(tmp_path / "one.sac", np.arange(5.0), 1.6e9 + 0.25, header)
    trace = SACTrace.read(str(tmp_path / "one.sac"), checksize=True)
    assert {name: getattr(trace, name) for name in header} == header
    assert (trace.reftime, trace.e) == (obspy.UTCDateTime(1.6e9 + 0.25), 6)
    assert trace.data.tolist() == [0, 1, 2, 3, 4]
