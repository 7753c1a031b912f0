"""Raw records from the files that people have."""

import gzip
import pickle
import shutil

import h5py
import numpy as np
import obspy
import pyasdf
import pytest
from obspy.io.sac import SACTrace
from support import ARRAY, EVENTS, cli, correlation, new_database

import pyglim
from pyglim.demo.synthetic import inventory, recording
from pyglim.formats import blocks, miniseed
from pyglim.rf.sampling import Piece
from pyglim.store.documents import quakeml

STATION, SOME = ARRAY[0], EVENTS[:2]


@pytest.fixture(scope="module")
def stream():
    return obspy.Stream([trace for event in SOME for trace in recording(STATION, event)])


@pytest.fixture(scope="module")
def metadata(tmp_path_factory):
    folder = tmp_path_factory.mktemp("metadata")
    (folder / "events.xml").write_bytes(quakeml(SOME))
    inventory([STATION]).write(folder / "stations.xml", "STATIONXML")
    return {"events": folder / "events.xml", "stations": folder / "stations.xml"}


@pytest.fixture
def db(tmp_path):
    return new_database(tmp_path / "db")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    return tmp_path / "in"


@pytest.fixture(scope="module")
def expected(array):
    return array.receiver_functions(STATION.name).isel(record=[0, 1])


def assert_same(db, expected, exactly=True):
    rfs = db.receiver_functions()
    assert rfs.sizes["record"] == expected.sizes["record"]
    np.testing.assert_allclose(rfs.back_azimuth, expected.back_azimuth, atol=1e-3)
    if exactly:
        np.testing.assert_allclose(rfs.rf, expected.rf, atol=1e-5)
    assert correlation(rfs.rf.values.ravel(), expected.rf.values.ravel()) > 0.98


def write_sac(folder, stream, change=lambda sac: None, byteorder="little", origin=True):
    """Event cuts whose headers are complete, unless `change` alters them."""
    for index, trace in enumerate(stream):
        event, sac = SOME[index // 3], SACTrace.from_obspy_trace(trace)
        sac.reftime = obspy.UTCDateTime(event["event_time"])
        sac.o, sac.stla, sac.stlo = 0.0 if origin else None, STATION.latitude, STATION.longitude
        sac.evla, sac.evlo, sac.evdp = (float(event[f"event_{name}"]) for name in ("latitude", "longitude", "depth"))
        change(sac)
        sac.write(str(folder / f"event{index // 3}.{trace.stats.channel[-1].lower()}"), byteorder=byteorder)


@pytest.mark.parametrize("kind", ["MSEED", "SAC", "SACXY", "GSE2", "Q", "SLIST", "AH", "H5"])
def test_obspys_formats(db, folder, stream, metadata, expected, kind):
    if kind == "H5":
        pytest.importorskip("obspyh5")
    stream.copy().write(str(folder / "records"), kind)
    assert db.import_files(folder, **metadata, jobs=1)["skipped"] == {}
    assert db.stations() == [STATION.name]  # also from formats that have no field for the network
    assert_same(db, expected, exactly=kind in ("MSEED", "SAC", "H5"))


def test_asdf_brings_its_own_metadata(db, folder, stream, metadata, expected):
    with pyasdf.ASDFDataSet(folder / "all.h5", mpi=False) as file:
        file.add_quakeml(str(metadata["events"]))
        file.add_stationxml(str(metadata["stations"]))
        file.add_waveforms(stream, "raw_recording")
        file.add_waveforms(stream.copy().filter("lowpass", freq=0.1), "processed")
    db.import_files(folder, jobs=1)
    assert_same(db, expected)


def test_pyglimers_raw_hdf5(db, folder, stream, metadata, expected):
    with h5py.File(folder / "XA.ONE.h5", "w") as file:
        file["content"] = np.empty(1)
        file["response/XA/ONE"] = np.frombuffer(metadata["stations"].read_bytes(), "byte")
        for index, trace in enumerate(stream):
            dataset = file.create_dataset(f"raw/XA/ONE/{index // 3}/{trace.stats.channel}", data=trace.data)
            dataset.attrs.update({key: trace.stats[key] for key in ("network", "station", "channel", "sampling_rate")})
            dataset.attrs["starttime"] = trace.stats.starttime.format_fissures()
    db.import_files(folder, events=metadata["events"], jobs=1)
    assert_same(db, expected)


def test_an_archive_of_day_files_is_read_across_midnight(db, folder, stream, metadata, expected):
    random = np.random.default_rng(0)
    for trace in stream:
        noise = random.integers(-9999, 9999, (2, 100_000), np.int32)
        data, start = np.concatenate([noise[0], trace.data, noise[1]]), trace.stats.starttime.timestamp - 5000
        for part, (first, stop) in enumerate([(0, 103_100), (103_100, None)]):
            piece = Piece("", trace.stats.channel, start + first / 20, 20.0, data[first:stop])
            path = folder / f"2020/XA/ONE/{trace.stats.channel}.D/{trace.id}.D.{start:.0f}.{part}"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(b"".join(miniseed.encode(STATION.name, [piece], version=2 + part)))
            assert path.stat().st_size > blocks.BLOCK_BYTES
    db.import_files(folder, **metadata, jobs=1)
    assert_same(db, expected)


def test_a_window_reads_only_its_part_of_a_large_file(array, monkeypatch, db):
    source, sizes, read = array.path.parent / "input", [], blocks.read_pieces
    monkeypatch.setattr(
        blocks, "read_pieces", lambda content, *others: sizes.append(len(content)) or read(content, *others)
    )
    path = source / "waveforms/XB.THREE.mseed"
    db.import_files(path, events=source / "events.xml", stations=source / "stations.xml", jobs=1)
    assert max(sizes) <= blocks.BLOCK_BYTES < path.stat().st_size / 4
    assert sum(sizes) == path.stat().st_size


def test_metadata_among_the_waveforms_or_in_a_folder(tmp_path, db, folder, stream, metadata, expected):
    stream.write(folder / "records.mseed", "MSEED")
    other = new_database(tmp_path / "other")
    both = metadata["events"].parent
    assert other.import_files(folder, events=both, stations=both, jobs=1)["skipped"] == {}
    shutil.copytree(both, folder / "meta")
    assert db.import_files(folder, jobs=1)["skipped"] == {}
    assert_same(db, expected)
    assert_same(other, expected)


@pytest.mark.parametrize("order", [("events", "stations"), ("stations", "events")])
def test_metadata_that_come_later_finish_the_job(db, folder, stream, metadata, expected, order):
    stream.write(folder / "records.mseed", "MSEED")
    with pytest.raises(pyglim.InputError, match="--events FILE --stations FILE"):
        db.import_files(folder, jobs=1)
    (reason,) = db.import_files(**{order[0]: metadata[order[0]]}, jobs=1)["skipped"].values()
    assert f"--{order[1]}" in reason and f"--{order[0]}" not in reason
    assert db.import_files(**{order[1]: metadata[order[1]]}, jobs=1)["records"] == 2
    assert_same(db, expected)


def test_metadata_may_come_first_and_a_catalogue_may_grow(tmp_path, db, folder, stream, metadata, expected):
    stream.write(folder / "records.mseed", "MSEED")
    (tmp_path / "first.xml").write_bytes(quakeml(SOME[:1]))
    db.import_files(events=tmp_path / "first.xml", stations=metadata["stations"], jobs=1)
    assert db.import_files(folder, jobs=1)["records"] == 1
    assert db.import_files(events=metadata["events"], jobs=1)["records"] == 1
    assert_same(db, expected)


def pack(folder, kind):
    """Replace a folder's files by an archive of them."""
    archive = shutil.make_archive(folder.parent / "records", kind, folder)
    shutil.rmtree(folder)
    folder.mkdir()
    return shutil.move(archive, folder)


@pytest.mark.parametrize("kind", ["zip", "gztar"])
def test_an_archive_with_its_metadata(db, folder, stream, metadata, expected, kind):
    stream.copy().write(str(folder / "records"), "Q")
    shutil.copytree(metadata["events"].parent, folder / "meta")
    (folder / "meta/notes.txt").write_text("field notes")
    archive = pack(folder, kind)
    assert db.import_files(folder, jobs=1)["skipped"] == {f"{archive}/meta/notes.txt": "it is not a waveform file"}
    assert_same(db, expected, exactly=False)
    assert not (db.path / ".unpacked").exists()


@pytest.mark.parametrize("kind", ["tar", "gz"])
def test_members_wait_for_metadata_that_come_later(db, folder, stream, metadata, expected, kind):
    stream.write(path := folder / "a.mseed", "MSEED")
    path.write_bytes(gzip.compress(path.read_bytes()))
    name = f"{pack(folder, kind)}/a.mseed" if kind == "tar" else str(path)
    with pytest.raises(pyglim.InputError, match=f"--stations FILE`.\n  {name}"):
        db.import_files(folder, jobs=1)
    assert list(db.import_files(events=metadata["events"], jobs=1)["skipped"]) == [name]
    assert db.import_files(stations=metadata["stations"], jobs=1)["records"] == 2
    assert_same(db, expected)


def test_packed_metadata_wait_for_waveforms_and_leftovers_are_removed(db, folder, stream, metadata, expected):
    shutil.copytree(metadata["events"].parent, folder / "meta")
    db.import_files(pack(folder, "zip"), jobs=1)
    (db.path / ".unpacked/of/a/killed/import").mkdir(parents=True)
    db.update(offline=True, jobs=1)
    assert not (db.path / ".unpacked").exists()
    stream.write(folder / "a.mseed", "MSEED")
    db.import_files(folder / "a.mseed", jobs=1)
    assert_same(db, expected)


@pytest.mark.parametrize("place", ["folder", "archive", "database"])
def test_files_named_after_traces_with_no_network_are_not_hidden(db, folder, stream, metadata, expected, place):
    folder = db.path if place == "database" else folder
    for index, trace in enumerate(stream.copy()):
        trace.stats.network = ""
        trace.write(str(folder / f"{trace.id}.{index}.mseed"), "MSEED")
        for hidden in (".DS_Store", ".a.py.swp", f"._{trace.id}.{index}.mseed"):
            (folder / hidden).write_text("no waveform")
    if place == "archive":
        pack(folder, "zip")
    assert db.import_files(folder, **metadata, jobs=1)["skipped"] == {}
    assert_same(db, expected, exactly=False)


def test_a_station_list_with_no_networks(db, folder, stream, metadata, expected):
    stream.write(folder / "records.mseed", "MSEED")
    (folder / "list.csv").write_text("Station;Lat;Lon\none;45,0;10,0\n")
    assert db.import_files(folder, events=metadata["events"], stations=folder / "list.csv", jobs=1)["skipped"] == {}
    assert db.stations() == ["XA.ONE"]
    assert_same(db, expected, exactly=False)


def setting(**values):
    def change(sac):
        for name, value in values.items():
            setattr(sac, name, value(sac) if callable(value) else value)

    return change


QUIRKS = {
    "big-endian": ({"byteorder": "big"}, ""),
    "no origin": ({"origin": False}, "no `o`"),
    "wrong picks": ({"change": setting(t0=3.0, a=lambda sac: sac.b + 20, baz=1.0, user0=9.0)}, ""),
    "metres": ({"change": setting(evdp=lambda sac: sac.evdp * 1000)}, "taken as metres"),
    "no codes": ({"change": setting(knetwk=None, kcmpnm=None)}, ""),
    "0 to 360": ({"change": setting(evlo=lambda sac: sac.evlo % 360)}, ""),
    "absurd origin": ({"change": setting(o=1e30)}, "no `o`"),
    "drift": ({"change": setting(delta=1 / 19.99998)}, ""),
    "dip": ({"change": setting(cmpinc=lambda sac: -90.0 * (sac.kcmpnm == "BHZ"))}, "`cmpinc`"),
    "azimuths of 0": ({"change": setting(cmpaz=0.0)}, "`cmpaz`"),
    "distance": ({"change": setting(lcalda=False, gcarc=1.0)}, "`gcarc`"),
    "elevation": ({"change": setting(stel=1.25)}, "`stel`"),
}


@pytest.mark.parametrize(("options", "warning"), QUIRKS.values(), ids=QUIRKS)
def test_sac_as_people_have_it(db, folder, stream, expected, caplog, options, warning):
    write_sac(folder, stream, **options)
    assert db.import_files(folder, jobs=1)["skipped"] == {}
    assert_same(db, expected, exactly=False)
    np.testing.assert_allclose(db.receiver_functions().slowness, expected.slowness, rtol=1e-5)
    warnings = "\n".join(record.message for record in caplog.records if record.levelname == "WARNING")
    assumptions = " ".join(line for line in warnings.splitlines() if "receiver functions" not in line)
    assert warning in assumptions if warning else not assumptions
    assert "2 receiver functions had no response removed" in warnings


def test_an_event_of_zeros_is_no_event(db, folder, stream, metadata, expected):
    write_sac(folder, stream, setting(evla=0.0, evlo=0.0, evdp=0.0), origin=False)
    db.import_files(folder, events=metadata["events"], jobs=1)
    assert_same(db, expected, exactly=False)


def test_a_catalogue_overrules_a_reference_time_that_is_not_the_origin(db, folder, stream, metadata, expected):
    write_sac(folder, stream, setting(reftime=lambda sac: sac.reftime + sac.b), origin=False)
    with pytest.raises(pyglim.InputError, match="no onset"):
        db.import_files(folder, jobs=1)
    assert db.status()["events"] == 0
    db.import_files(events=metadata["events"], jobs=1)
    assert_same(db, expected, exactly=False)


def test_components_that_disagree_on_the_event_wait_for_a_catalogue(db, folder, stream, metadata, expected):
    write_sac(folder, stream, setting(evla=lambda sac: sac.evla + 5 * (sac.kcmpnm != "BHN")))
    with pytest.raises(pyglim.InputError, match="different places"):
        db.import_files(folder, jobs=1)
    db.import_files(events=metadata["events"], jobs=1)
    assert_same(db, expected, exactly=False)


def test_records_that_obspy_rotated_keep_stale_azimuths(db, folder, stream, expected):
    rotated = obspy.Stream()
    for index, back_azimuth in enumerate(expected.back_azimuth.values):
        rotated += stream[3 * index : 3 * index + 3].copy().rotate("NE->RT", back_azimuth)
    write_sac(folder, rotated, setting(cmpaz=lambda sac: 90.0 * (sac.kcmpnm == "BHT")))
    db.import_files(folder, jobs=1)
    assert_same(db, expected, exactly=False)


def test_a_response_is_not_removed_twice(db, folder, stream, metadata):
    corrected = stream.copy().remove_response(inventory([STATION]))
    write_sac(folder, corrected)
    db.import_files(folder, stations=metadata["stations"], jobs=1)
    assert set(db.receiver_functions().response.values) == {"none"}


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_bad_files_are_reported_and_the_rest_is_used(db, folder, stream, metadata, expected):
    stream.write(folder / "good.mseed", "MSEED", reclen=512)
    stream[0].write(str(folder / "whole.sac"), "SAC")
    with h5py.File(folder / "other.h5", "w") as file:
        file["x"] = np.arange(9999)
    good, sac = (folder / "good.mseed").read_bytes(), (folder / "whole.sac").read_bytes()
    (folder / "whole.sac").unlink()
    bad = {
        "empty": (b"", "empty"),
        "short.sac": (sac[:2000], "cut short"),
        "header.sac": (sac[:400], "cut short"),
        "huge.sac": (sac[:316] + (2**31 - 1).to_bytes(4, "little") + sac[320:], "cut short"),
        "short.mseed": (good[:700], "cut short"),
        "damaged.mseed": (good[:512] + b"x" * 512 + good[1024:], "damaged"),
        "short.h5": ((folder / "other.h5").read_bytes()[:900], "HDF5"),
        "other.h5": ((folder / "other.h5").read_bytes(), "no traces"),
        "notes.txt": (b"field notes\n" * 99, "not a waveform"),
        "a.sac.gz": (b"\x1f\x8b\x08" + sac, "packed"),
        "stream.pickle": (
            b"obspy.core.stream".join([b"\x80\x02U\x11", pickle.dumps(Trap(folder / "ran"), 2)]),
            "not a",
        ),
        "short.xml": (metadata["events"].read_bytes()[:500], "QuakeML"),
    }
    for name, (content, _) in bad.items():
        (folder / name).write_bytes(content)
    skipped = db.import_files(folder, **metadata, jobs=1)["skipped"]
    assert skipped.keys() == {str(folder / name) for name in bad}
    for name, (_, reason) in bad.items():
        assert reason in skipped[str(folder / name)]
    assert not (folder / "ran").exists()
    assert_same(db, expected)


def test_a_function_is_asked_once_for_each_window(db, stream, metadata, expected):
    calls = []

    def get_waveforms(network, station, location, channel, starttime, endtime):
        calls.append((network, station, location, channel))
        if len(calls) == 1:
            raise TimeoutError("the disk is asleep")
        return stream.select(network, station, location, channel).slice(starttime, endtime)

    done = db.import_waveforms(get_waveforms, **metadata)
    assert done["records"] == 1
    assert "the disk is asleep" in done["unfinished"][0]
    assert db.import_waveforms(get_waveforms, events=metadata["events"], stations=inventory([STATION]))["records"] == 1
    assert calls == [("XA", "ONE", "", "BH?")] * 3
    assert_same(db, expected)


def test_a_function_with_no_data_and_a_stream(db, stream, metadata, expected):
    assert db.import_waveforms(lambda *_: None, **metadata)["outcomes"] == {"no_data": 2}
    db.import_waveforms(stream, events=obspy.read_events(metadata["events"]))
    assert db.status()["outcomes"] == {"accepted": 2}
    assert_same(db, expected)


def test_a_function_with_late_waves_is_warned_of(db, array, caplog):
    stream = obspy.Stream([trace for event in EVENTS[:3] for trace in recording(STATION, event)])
    for trace in stream:
        trace.stats.starttime += 40
    events = array.path.parent / "input/events.xml"
    db.import_waveforms(lambda *asked: stream.slice(*asked[4:]), events=events, stations=inventory([STATION]))
    assert "XA.ONE seldom show an arrival" in caplog.text


def test_a_function_is_told_of_a_missing_network(db, folder, metadata, caplog):
    (folder / "stations.csv").write_text("station,lat,lon\nONE,45,10")
    db.import_waveforms(lambda *_: None, events=metadata["events"], stations=folder / "stations.csv")
    assert "asked for network XX" in caplog.text


def test_hrv_is_cut_from_its_continuous_file(data, tmp_path):
    (tmp_path / "event.csv").write_text("time,lat,lon,depth,mag\n2021-01-10T03:54:14.48,-24.0412,-66.5729,217,6.1\n")
    cli("db", "import", data / "hrv/raw", "--events", tmp_path / "event.csv", "--db", tmp_path / "db", "--jobs", 1)
    ours = pyglim.Database(tmp_path / "db").preprocessed("IU.HRV").isel(record=0)
    trace = obspy.read(data / "hrv/raw/hrv10.mseed").select(component="Z")[0]
    trace.remove_response(obspy.read_inventory(data / "hrv/raw/hrv_stat.xml"))
    trace.filter("bandpass", freqmin=ours.band_low.item(), freqmax=ours.band_high.item(), corners=2, zerophase=True)
    vertical = ours.preprocessed.sel(component="Z", time=slice(-10, 30))
    theirs = np.interp(vertical.time, trace.times("timestamp") - ours.onset.item() / 1e9, trace.data)
    assert correlation(vertical.values, theirs) > 0.99
    assert vertical.std() == pytest.approx(theirs.std(), rel=0.05)


REAL = {
    "bayan-obo/sac/*BY00*": 27,
    "swiss/P*/*CH.A*": 2,
    "bermuda": 55,
    "chile-pb01": 14,
    "ears/raw": 4,
    "zhu-kul/KUL.[zrt]": 1,
    "ammon/waterlevel_uln": 1,
    "netherlands": 11,
}


@pytest.mark.parametrize(("pattern", "count"), REAL.items())
def test_real_sets_import(data, db, pattern, count):
    assert db.import_files(sorted(data.glob(pattern)), jobs=1)["records"] == count


@pytest.mark.parametrize(
    ("name", "need"),
    [("hrv/rtz", "--events FILE --stations FILE"), ("synthetics/raysum", "no station"), ("hrv/rf", "rf import")],
)
def test_other_real_sets_say_what_they_lack(data, db, name, need):
    with pytest.raises(pyglim.InputError, match=need):
        db.import_files(data / name, jobs=1)
