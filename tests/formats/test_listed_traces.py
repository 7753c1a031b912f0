"""Listing a file's traces and reading them back one by one gives what ObsPy reads from the whole file."""

import numpy as np
import obspy
import pytest
from obspy.io.sac import SACTrace

from pyglim.formats import blocks
from pyglim.formats.headers import raw_header, sac_raw_header
from pyglim.formats.miniseed import encode
from pyglim.formats.waveforms import Reader, list_traces
from pyglim.rf.sampling import Piece

STATIONS, CHANNELS = ("XX.A", "XX.AB", "YY.A"), ("BHZ", "BHN", "BHE")
ORDERS = {
    "by station": lambda station, channel, number: (station, channel, number),
    "by channel": lambda station, channel, number: (channel, station, number),
    "by time": lambda station, channel, number: (number, channel, station),
}


def event_file(path, order):
    random, records = np.random.default_rng(0), {}
    for station in STATIONS:
        for channel in CHANNELS:
            piece = Piece("", channel, 1.6e9, 10.0, random.integers(-9999, 9999, 1500, np.int32))
            records |= {(station, channel, i): record for i, record in enumerate(encode(station, [piece]))}
    path.write_bytes(b"".join(records[key] for key in sorted(records, key=lambda key: ORDERS[order](*key))))
    return str(path)


@pytest.mark.parametrize("order", ORDERS)
def test_each_station_decodes_only_its_own_records_of_an_events_file(tmp_path, monkeypatch, order):
    file, sizes, decode = event_file(tmp_path / "event.mseed", order), [], blocks.read_pieces
    monkeypatch.setattr(
        blocks, "read_pieces", lambda content, *rest: sizes.append(len(content)) or decode(content, *rest)
    )
    expected, traces = obspy.read(file), [trace for trace, _ in list_traces(file)]
    assert len(traces) == len(expected)
    for station in STATIONS:
        with Reader() as read:
            for trace in (trace for trace in traces if trace.station == station):
                (piece,) = read(trace)
                np.testing.assert_array_equal(piece.data, expected.select(id=f"{station}..{trace.channel}")[0].data)
    assert sum(sizes) == (tmp_path / "event.mseed").stat().st_size


def test_a_file_that_was_cut_short_after_its_listing_gives_what_is_left(tmp_path):
    file = event_file(path := tmp_path / "event.mseed", "by station")
    traces = {trace.channel: trace for trace, _ in list_traces(file) if trace.station == STATIONS[-1]}
    path.write_bytes(path.read_bytes()[:-700])
    with Reader() as read:
        assert len(read(traces["BHE"])[0].data) == 1500
        assert 0 < len(read(traces["BHZ"])[0].data) < 1500


def test_sac_headers_that_differ_in_one_value_are_not_taken_for_each_other(tmp_path):
    values = {"stla": 41.7, "stlo": 110.1, "stel": 1500.0, "stdp": 2.0, "evla": -9.4, "evlo": 107.4, "evdp": 20.3}
    values |= {
        "mag": 5.2,
        "gcarc": 51.2,
        "cmpaz": 10.0,
        "cmpinc": 90.0,
        "o": -3.0,
        "b": 0.0,
        "nzsec": 4,
        "idep": "iunkn",
    }
    changes = [{name: value + 3} for name, value in values.items() if name not in ("idep", "b")]
    seen = set()
    for change in [{}, {"idep": "ivel"}, {"b": -3.0}, *changes]:
        trace = SACTrace(data=np.ones(9, np.float32), kstnm="A", nzyear=2024, lcalda=False, **values | change)
        trace.write(file := str(tmp_path / "trace.sac"))
        ((_, attributes),) = list_traces(file)
        header = sac_raw_header(attributes["sac"])
        assert header == raw_header(attributes) == raw_header({"sac": obspy.read(file)[0].stats.sac})
        seen.add(header)
    assert len(seen) == len(values) + 1
