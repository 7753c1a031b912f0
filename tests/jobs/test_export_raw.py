"""Raw records come back as ObsPy objects and as files, and importing those gives the same RFs."""

from dataclasses import replace

import numpy as np
import obspy
import pyasdf
import pytest
from support import ARRAY, EVENTS, cli, import_synthetic, new_database, write_synthetic

import pyglim
from pyglim.demo.synthetic import recording


def assert_same_rfs(database, export, tmp_path, recipe="P"):
    again = new_database(tmp_path / "again", (database.path / "pyglim.toml").read_text())
    assert not again.import_files(export, jobs=1)["skipped"]
    ours, theirs = (one.receiver_functions(recipe=recipe) for one in (database, again))
    for name in ("station", "event", "response", "station_elevation"):
        np.testing.assert_array_equal(theirs[name], ours[name], name)
    for name in ("rf", "transverse", "weight"):
        np.testing.assert_allclose(theirs[name], ours[name], atol=2e-3, err_msg=name)


def test_waveforms_are_the_recorded_counts_with_their_metadata(array):
    stream, inventory, catalog = array.waveforms("XA.TWO")
    assert (len(stream), len(catalog)) == (3 * len(EVENTS), len(EVENTS))
    ours = stream.select(channel="BHZ")[0]
    original = recording(ARRAY[1], EVENTS[0]).select(channel="BHZ")[0].slice(ours.stats.starttime, ours.stats.endtime)
    assert np.corrcoef(ours.data, original.data[::2])[0, 1] > 0.98
    assert ours.stats.event_id == catalog[0].resource_id.id
    assert inventory.get_orientation("XA.TWO..BH1", ours.stats.starttime)["azimuth"] == 111
    assert 1e-7 < np.abs(ours.copy().remove_response(inventory).data).max() < 1e-5
    np.testing.assert_allclose(
        pyglim.compute_rfs(stream, inventory, catalog).rf, array.receiver_functions("XA.TWO").rf, atol=2e-3
    )


def test_waveforms_can_be_selected(array):
    assert (
        len(array.waveforms("XA.ONE", select={"magnitude": (6.5, None)})[0]) == 3 * (EVENTS["magnitude"] >= 6.5).sum()
    )
    for mistake, words in [
        ({"station": "XA.*"}, "one station"),
        ({"station": "XA.ONE", "select": {"fit": (50, None)}}, "have no fit"),
        ({"station": "XA.ONE", "select": {"magnitude": (9, None)}}, "Widen"),
        ({"station": "XA.ONE", "recipe": "S"}, "no recipe"),
    ]:
        with pytest.raises(pyglim.InputError, match=words):
            array.waveforms(**mistake)


@pytest.mark.parametrize(("target", "kind"), [("out", "asdf"), ("out", "mseed"), ("all.h5", "asdf")])
def test_an_export_gives_the_same_rfs(array_copy, tmp_path, target, kind):
    (array_copy.path / "corrections.csv").write_text("station,start,azimuth\nXA.ONE,2020-01-08,30\n")
    array_copy.update(offline=True, jobs=1)
    said = cli("db", "export", tmp_path / target, "--format", kind, "--db", array_copy.path, "--jobs", 1).stdout
    assert f"{len(ARRAY) * len(EVENTS)} raw records" in said
    assert_same_rfs(array_copy, tmp_path / target, tmp_path)
    if kind == "mseed":
        assert len(obspy.read(tmp_path / "out/XA.ONE.mseed")) == 3 * len(EVENTS)
    else:
        with pyasdf.ASDFDataSet(
            tmp_path / ("all.h5" if target == "all.h5" else "out/XA.ONE.h5"), mode="r", mpi=False
        ) as file:
            assert (len(file.waveforms.XA_ONE.raw_recording), len(file.events)) == (3 * len(EVENTS), len(EVENTS))


def test_long_codes_outlive_miniseed_and_are_named_in_asdf(tmp_path, caplog):
    station = replace(ARRAY[0], name="NODES.LINE0042")
    database = new_database(tmp_path / "db")
    files = write_synthetic(tmp_path / "input", [station], EVENTS[:2])
    stream = recording(station, EVENTS[0]) + recording(station, EVENTS[1])
    database.import_waveforms(stream, events=files["events"], stations=files["stations"])
    database.export_waveforms(tmp_path / "out", format="mseed", jobs=1)
    assert_same_rfs(database, tmp_path / "out", tmp_path)
    database.export_waveforms(tmp_path / "out.h5", jobs=1)
    assert "does not allow the code NODES.LINE0042" in caplog.text


def test_a_record_whose_clipping_is_hidden_is_counted_and_not_exported(tmp_path, caplog):
    database = import_synthetic(tmp_path, ARRAY[:1], EVENTS[:2])
    stream = recording(ARRAY[0], EVENTS[0])
    stream[0].data = stream[0].data.clip(*np.array([-0.4, 0.4]) * stream[0].data.max()).astype(np.int32)
    database.import_waveforms(stream)
    assert [trace.stats.clipped for trace in database.waveforms("XA.ONE")[0][::3]] == [True, False]
    assert database.export_waveforms(tmp_path / "out", jobs=1) == 1
    assert "1 clipped record" in caplog.text
    assert_same_rfs(database, tmp_path / "out", tmp_path)


@pytest.mark.parametrize("kind", ["asdf", "mseed"])
@pytest.mark.parametrize("files", ["bermuda/sac/200[23]*", "bayan-obo/**/*BY00[12]*", "swiss/P*/*CH.A*"])
def test_sac_headers_and_corrections_go_into_the_metadata(data, tmp_path, files, kind):
    database = new_database(tmp_path / "db", "[recipes.P]")
    (database.path / "corrections.csv").write_text("station,azimuth\nIU.BBSR,111\n")
    database.import_files(sorted(data.glob(files)), jobs=1)
    database.export_waveforms(tmp_path / "out", format=kind, jobs=1)
    assert_same_rfs(database, tmp_path / "out", tmp_path)
