"""pyasdf opens the database's files."""

import obspy
import pyasdf
import pytest
from support import ARRAY, EVENTS, correlation


def test_pyasdf_opens_every_file_and_leaves_it_unchanged(array_copy):
    files = sorted(array_copy.path.rglob("*.h5"))
    assert len(files) == 2 * len(ARRAY)
    for path in files:
        before = path.read_bytes()
        with pyasdf.ASDFDataSet(path, mpi=False) as file:
            assert file.asdf_format_version == "1.0.3"
            if "rf" in path.parts:
                assert file.auxiliary_data.ReceiverFunctions.preprocessed.data.shape[:2] == (len(EVENTS), 3)
        assert path.read_bytes() == before


def test_pyasdf_returns_waveforms_events_and_inventory(array):
    with pyasdf.ASDFDataSet(next(array.path.glob("raw/XA/TWO/*.h5")), mode="r", mpi=False) as file:
        stream, inventory = file.waveforms.XA_TWO.raw_recording, file.waveforms.XA_TWO.StationXML
        assert sorted(event.origins[0].depth / 1000 for event in file.events) == pytest.approx(
            sorted(EVENTS["event_depth"])
        )
        assert str(stream[0].stats.asdf.event_ids[0]) in {str(event.resource_id) for event in file.events}
    assert len(stream) == 3 * len(EVENTS)
    assert inventory.select(channel="BH1")[0][0][0].azimuth == 111
    kept = stream.select(channel="BHZ").sort()[0]
    original = obspy.read(array.path.parent / "input/waveforms/XA.TWO.mseed").select(channel="BHZ").sort()[0]
    original.trim(kept.stats.starttime, kept.stats.endtime)
    for trace in (original, kept):
        trace.detrend("linear").taper(0.05).filter("lowpass", freq=0.5, zerophase=True)
    assert kept.stats.sampling_rate == 10
    assert correlation(original.data[::2], kept.data) > 0.9999
