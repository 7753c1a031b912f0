"""`pyglim db import` beside the rf package, from the same files of real records to stored RFs.

The real sets are short deployments, with 3 to 30 records a station, and each station costs two files whatever it
holds. So each set is timed as it is, and also as a longer deployment: some of its stations, with their records
repeated at later times. Each figure is given with start-up and without. Start-up is the same command on one station,
and its records are then left out of the count. The peer is timed after its imports and a first record.

All take turns, so that they meet the same drift of the machine, and the quickest run of each counts. The files are in
the system's cache.
"""

import csv
import os
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import obspy
from obspy.io.sac import SACTrace
from scipy.signal import resample_poly

import pyglim as api
from benchmarks.harness import SCRATCH, agreement, benchmark, kept, peer, pyglim, scratch

_LONG = 200  # records a station: about two years of earthquakes from M5.8
_STATIONS = 16  # of a longer deployment
_REPEAT_DAYS = 100  # longer than any of the sets
_PEER_RECORDS = 100
_ROUNDS = 4
# What the peer does, for the comparison of RFs. The timed runs have the defaults, which do more.
_PLAIN = "[recipes.P]\nquality = 'weighted'\nprewhiten = false\nbands = [[0.03, 1.5]]\nlags = [-30, 110]"


@benchmark
def from_sac():
    """real SAC files to stored raw records and RFs, for each record"""
    _measure("bayan-obo", _copy_sac)


@benchmark
def from_miniseed():
    """real miniSEED files, with tables of events and stations, to stored raw records and RFs, for each record"""
    _measure("bayan-obo-month", _copy_miniseed)


@benchmark
def from_miniseed_basin():
    """the same for stations on thick sediment"""
    _measure("qaidam", _copy_miniseed)


@benchmark
def from_miniseed_40_hz():
    """the same for the records of `from_miniseed`, interpolated to 40 Hz, so that both programs must resample"""
    _measure("bayan-obo-month", _copy_miniseed, rate=40)


def _measure(name, copy, rate=None):
    if not (root := os.environ.get("PYGLIM_TEST_DATA")):
        print("  Skipped: this needs real records. Set PYGLIM_TEST_DATA to their folder.")
        return
    source = Path(root).absolute() / name
    if rate:
        name, source = f"{name}-{rate}-hz", kept(f"{name}-{rate}-hz", partial(_interpolate, source, rate))
    records = _import(source)[1]
    stations = [station.partition(".")[2] for station in _database().stations()]
    each = records / len(stations)

    def part(count, repeats=1):
        chosen = [stations[i] for i in np.linspace(0, len(stations) - 1, count).astype(int)]
        return kept(f"{name}-{count}x{repeats}", lambda folder: copy(source, folder, chosen, repeats))

    folders = part(1), source, part(_STATIONS, int(np.ceil(_LONG / each)))
    peers = part(round(_PEER_RECORDS / each))
    rounds = [([_import(folder) for folder in folders], peer("rf", "from_files", peers)) for _ in range(_ROUNDS)]
    ours, results = zip(*rounds, strict=True)
    (start_up, first), (whole, _), (longer, count) = (min(runs) for runs in zip(*ours, strict=True))
    theirs = _checked(peers, min(results, key=lambda result: result["seconds"]))
    print(f"  Start-up, with one station's {first} records: {start_up.seconds:.2f} s.")
    _report(f"As they are, {each:.0f} a station", whole, records, start_up, first, theirs)
    _report(f"Repeated, {count / _STATIONS:.0f} a station", longer, count, start_up, first, theirs)


def _report(layout, whole, records, start_up, first, theirs):
    ours = (whole.seconds - start_up.seconds) / (records - first)
    print(
        f"  {layout}: {records:,} records in {whole.seconds:.2f} s, {theirs * records / whole.seconds:.0f} times rf. "
        f"Less start-up {1000 * ours:.3g} ms each, {theirs / ours:.0f} times."
    )


def _database():
    return api.Database(SCRATCH / "db")


def _import(folder, settings=None):
    """A run into a new database, and the number of records that it stores."""
    database = scratch("db")
    for path in filter(Path.is_file, folder.rglob("*")):
        path.read_bytes()  # into memory, which a virtual machine may have taken back
    if settings:
        (database / "pyglim.toml").write_text(settings)
    tables = "--events", folder / "events.csv", "--stations", folder / "stations.csv"
    arguments = [folder / "sac"] if (folder / "sac").exists() else [folder / "waveforms", *tables]
    return pyglim("db", "import", *arguments, "--db", database), _database().outcomes().sizes["record"]


def _checked(folder, theirs):
    """rf's seconds for each record, once its RFs are seen to agree with ours."""
    print(f"  rf: {theirs['records']} records, {1000 * theirs['seconds']:.4g} ms each; {len(theirs['rf'])} give an RF.")
    for label, settings, least in (("rf's settings", _PLAIN, 0.95), ("its defaults, which are timed", None, 0.5)):
        _, records = _import(folder, settings)
        assert records == theirs["records"], "both must find the same records"
        rfs = _database().receiver_functions().sel(time=slice(3, 40))
        same_station = rfs.station.values[:, None] == theirs["station"]
        ours, its = np.nonzero(same_station & (np.abs(_seconds(rfs.event_time)[:, None] - theirs["event_time"]) < 1))
        same = np.array([np.interp(rfs.time, theirs["time"], rf) for rf in theirs["rf"][its]])
        verdict = agreement(rfs.rf.values[ours], same, least)
        print(f"  pyglim with {label}: {rfs.sizes['record']} RFs, {len(ours)} of them shared. {verdict}")
    return float(theirs["seconds"])


def _seconds(times):
    return (times.values - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def _interpolate(source, rate, folder):
    (folder / "waveforms").mkdir()
    for name in ("events.csv", "stations.csv"):
        shutil.copyfile(source / name, folder / name)
    for path in (source / "waveforms").iterdir():
        stream = obspy.read(path)
        for trace in stream:
            trace.data = resample_poly(trace.data.astype(float), rate, round(trace.stats.sampling_rate), padtype="line")
            trace.data, trace.stats.sampling_rate = np.round(trace.data).astype(np.int32), rate
        stream.write(folder / "waveforms" / path.name, "MSEED")


def _copy_sac(source, folder, stations, repeats):
    (folder / "sac").mkdir()
    for station in stations:
        for path in (source / "sac").glob(f"*.{station}.*"):
            for repeat in range(repeats):
                trace = SACTrace.read(path)
                time = trace.reftime + repeat * _REPEAT_DAYS * 86400
                trace.nzyear, trace.nzjday = time.year, time.julday
                trace.write(str(folder / "sac" / f"{repeat}.{path.name}"))


def _copy_miniseed(source, folder, stations, repeats):
    """A file for each event, as the source has."""
    (folder / "waveforms").mkdir()
    shutil.copyfile(source / "stations.csv", folder / "stations.csv")
    for path in (source / "waveforms").iterdir():
        stream = obspy.Stream([trace for trace in obspy.read(path) if trace.stats.station in stations])
        for repeat in range(repeats if stream else 0):
            stream.write(folder / "waveforms" / f"{repeat}.{path.name}", "MSEED")
            for trace in stream:
                trace.stats.starttime += _REPEAT_DAYS * 86400
    with (source / "events.csv").open() as given, (folder / "events.csv").open("w") as made:
        header, *events = csv.reader(given)
        later = np.arange(repeats) * np.timedelta64(_REPEAT_DAYS, "D")
        csv.writer(made).writerows([header, *([np.datetime64(t) + by, *rest] for by in later for t, *rest in events)])
