"""Builders and runners that the tests share."""

import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import obspy

import pyglim
from pyglim import parallel
from pyglim.arrays import blank
from pyglim.demo.synthetic import SyntheticStation, crust, inventory, random_events, recording
from pyglim.jobs.importing.rfs import store_rfs
from pyglim.jobs.writer import Writer
from pyglim.rf.records import OUTCOME, Axis, RFs, Traces
from pyglim.store.documents import quakeml
from pyglim.store.folder import Folder

IASP91 = ((20, 5.8, 3.36, 2.72), (15, 6.5, 3.75, 2.92), (0, 8.04, 4.47, 3.32))
ARRAY = [
    SyntheticStation("XA.ONE", 45.0, 10.0, crust(30, 1.70)),
    SyntheticStation("XA.TWO", 45.1, 10.2, crust(38, 1.80), azimuth=111.0, elevation=800),
    SyntheticStation("XB.THREE", 44.9, 10.3, crust(46, 1.75), rate=40.0, location="00"),
]
EVENTS = random_events(16, (45, 10), seed=7)
MPIRUN = str(Path(sys.executable).with_name("mpirun"))


def launch(*command, ranks=None, status=0, **options):
    """Run Python with this checkout of pyglim, under mpirun if there are ranks, and check its exit status."""
    prefix = [MPIRUN, "-n", str(ranks)] if ranks else []
    environment = {**os.environ, "PYTHONPATH": str(Path(pyglim.__file__).parents[1]), **options.pop("env", {})}
    done = subprocess.run(
        [*prefix, sys.executable, *map(str, command)],
        capture_output=True,
        text=True,
        timeout=600,
        env=environment,
        **options,
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done


def cli(*arguments, **options):
    """Run the `pyglim` command in a process of its own. It must never show a traceback."""
    done = launch("-m", "pyglim", *arguments, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def write_synthetic(folder, stations, events, phases=("P",)):
    """Write miniSEED, QuakeML and StationXML, and return them as the arguments of `import_files`."""
    (folder / "waveforms").mkdir(parents=True)
    for station in stations:
        stream = obspy.Stream([t for event in events for phase in phases for t in recording(station, event, phase)])
        stream.write(str(folder / "waveforms" / f"{station.name}.mseed"), "MSEED")
    (folder / "events.xml").write_bytes(quakeml(events))
    inventory(stations).write(str(folder / "stations.xml"), "STATIONXML")
    return {"paths": folder / "waveforms", "events": folder / "events.xml", "stations": folder / "stations.xml"}


def new_database(path, settings=""):
    """An empty database whose pyglim.toml is this text."""
    database = pyglim.Database(path, create=True)
    (database.path / "pyglim.toml").write_text(settings)
    return database


def import_synthetic(folder, stations, events, settings="", phases=("P",)):
    """A database in `folder/db`, imported from synthetic files in `folder/input`."""
    database = new_database(folder / "db", settings)
    database.import_files(**write_synthetic(folder / "input", stations, events, phases), jobs=1)
    return database


def made_rfs(station, latitude, longitude, data, slowness, back_azimuth, phase="P", lags=(-10, 100), **columns):
    """One station's RFs from (record, time) samples at 10 Hz. Other OUTCOME columns may be given."""
    table = blank(OUTCOME, len(data))
    table["event"] = table["fingerprint"] = 1 + np.arange(len(data))
    given = {
        "station_latitude": latitude,
        "station_longitude": longitude,
        "station_elevation": 0,
        "gauss": 2.5,
        "weight": 1,
    }
    for name, values in {**given, "slowness": slowness, "back_azimuth": back_azimuth, **columns}.items():
        table[name] = values
    return RFs(station, phase, table, {"rf": Traces(Axis.spanning(lags, 10.0), np.asarray(data, np.float32))})


def pulses(times, heights=1.0, gauss=2.5, lags=(-10, 100)):
    """(record, time) samples at 10 Hz, with Gaussian pulses at (record, pulse) times."""
    t = Axis.spanning(lags, 10.0).times
    times = np.asarray(times, float).reshape(len(times), -1, 1)
    return (np.asarray(heights)[..., None] * np.exp(-((gauss * (t - times)) ** 2))).sum(axis=1)


def database_of(path, stations, recipe="P"):
    """A database that holds these ready-made RFs."""
    database = pyglim.Database(path, create=True)

    def job(pool):
        with Writer.open(Folder.at(path), pool) as writer:
            for rfs in stations:
                writer.index.record(store_rfs(writer.task(rfs.station), recipe, rfs.phase, [rfs], Counter())[0])

    parallel.run(job, jobs=1)
    return database


def correlation(one, other):
    return np.dot(one, other) / np.sqrt(np.dot(one, one) * np.dot(other, other))
