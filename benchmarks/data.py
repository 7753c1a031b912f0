"""Synthetic inputs of any size."""

import logging
import os
import shutil
from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import obspy

import pyglim
from benchmarks.harness import kept
from pyglim import parallel
from pyglim.arrays import blank, copy_columns
from pyglim.demo.synthetic import SyntheticStation, crust, inventory, random_events, recording
from pyglim.earth.sphere import destination
from pyglim.jobs.importing.rfs import store_rfs
from pyglim.jobs.writer import Writer
from pyglim.rf.records import OUTCOME, Axis, RFs, Traces
from pyglim.store.documents import quakeml
from pyglim.store.folder import Folder

SENSOR = SyntheticStation("XX.S0", 45, 10, crust(38), noise=0.03, rate=10.0)
STATIONS, RECORDS, RFS = 22_000, 24_000_000, 3_520_000  # of the whole Earth
_DISTINCT = 200  # records; more of them repeat these at later times
_AXIS, _SLOWNESSES = Axis.spanning((-10, 100), 10.0), np.linspace(4.7, 8.7, 81)
_REPEAT_S = _DISTINCT * 86400


def events_and_stream(count):
    events = random_events(min(count, _DISTINCT), (45, 10), seed=1)
    streams = [recording(SENSOR, event) for event in events]
    events = np.resize(events, count)
    traces = []
    for i in range(count):
        later = i // _DISTINCT * _REPEAT_S
        events["event_time"][i] += later
        events["event"][i] += 1000 * later
        for trace in streams[i % _DISTINCT]:
            traces.append(obspy.Trace(trace.data, dict(trace.stats, starttime=trace.stats.starttime + later)))
    return events, obspy.Stream(traces)


def files(stations, records):
    """miniSEED with QuakeML and StationXML: stations that are alike, each with so many records at 10 Hz."""

    def build(folder):
        events, stream = events_and_stream(records)
        (folder / "waveforms").mkdir()
        for number in range(stations):
            for trace in stream:
                trace.stats.station = f"S{number}"
            stream.write(folder / f"waveforms/S{number}.mseed", "MSEED", reclen=512)
        (folder / "events.xml").write_bytes(quakeml(events))
        alike = [replace(SENSOR, name=f"XX.S{number}") for number in range(stations)]
        inventory(alike).write(folder / "stations.xml", "STATIONXML")

    return kept(f"files-{stations}x{records}", build)


def import_arguments(folder):
    return folder / "waveforms", "--events", folder / "events.xml", "--stations", folder / "stations.xml"


def raw_database(stations, records):
    """A database of those files, with every record stored and none processed."""

    def build(folder):
        source, db = files(stations, records), pyglim.Database(folder / "db", create=True)
        (db.path / "pyglim.toml").write_text("[recipes.unused]\nphase = 'PP'")
        logging.disable(logging.WARNING)  # that no recipe uses the records
        db.import_files(source / "waveforms", events=source / "events.xml", stations=source / "stations.xml")
        logging.disable(logging.NOTSET)
        (db.path / "pyglim.toml").write_text("[recipes.P]")

    return kept(f"raw-{stations}x{records}", build) / "db"


def linked_copy(database, target):
    """A copy that shares the segments, which never change."""
    shutil.copytree(database, target, copy_function=_link_or_copy, dirs_exist_ok=True)
    return target


def _link_or_copy(source, target):
    return (os.link if source.endswith(".h5") else shutil.copy)(source, target)


def array(count, centre=(38, -100), spacing=0.63):
    """Latitudes and longitudes of a square grid of stations."""
    side = int(np.ceil(np.sqrt(count)))
    row, column = np.divmod(np.arange(count), side)
    latitude = centre[0] + spacing * (row - side / 2)
    return latitude, centre[1] + spacing * (column - side / 2) / np.cos(np.radians(latitude))


def globe(count):
    random = np.random.default_rng(0)
    return np.degrees(np.arcsin(random.uniform(-1, 1, count))), random.uniform(-180, 180, count)


def planet(count):
    """A quarter of the stations in each of three continental arrays, and a quarter scattered over the globe."""
    arrays = (array(count // 4, centre) for centre in ((38, -100), (45, 15), (30, 105)))
    return np.hstack([*arrays, globe(count // 4)])


@cache
def _signals_and_noise():
    layers = [crust(38)[0], (372, 8.3, 4.55, 3.4), (250, 9.7, 5.3, 3.9), (0, 10.9, 6.1, 4.4)]
    white = np.random.default_rng(0).normal(0, 0.01, (999, _AXIS.count))
    return pyglim.synthetic_rf(layers, _SLOWNESSES).rf.values, np.apply_along_axis(
        np.convolve, 1, white, np.hanning(9), "same"
    )


def station_rfs(number, latitude, longitude, count):
    """Noisy RFs of a crust and a transition zone."""
    (signals, noise), random = _signals_and_noise(), np.random.default_rng(number)
    kind = random.integers(len(_SLOWNESSES), size=count)
    table = copy_columns(random_events(count, (0, 0), seed=0), blank(OUTCOME, count))
    table["fingerprint"], table["gauss"], table["station_elevation"] = 1 + np.arange(count), 2.5, 0
    table["station_latitude"], table["station_longitude"] = latitude, longitude
    table["slowness"], table["back_azimuth"] = _SLOWNESSES[kind], random.uniform(0, 360, count)
    table["distance"] = np.interp(table["slowness"], [4.7, 8.7], [89, 33])
    table["event_latitude"], table["event_longitude"] = destination(
        latitude, longitude, table["back_azimuth"], table["distance"]
    )
    data = signals[kind] + noise[random.integers(len(noise), size=count)]
    return RFs(f"XX.S{number}", "P", table, {"rf": Traces(_AXIS, data.astype(np.float32))})


def _store(task):
    station, make, *arguments = task
    return store_rfs(station, "P", "P", [make(*arguments)], Counter())


def rf_database(stations, rfs, layout=array, make=station_rfs):
    """A database of ready-made RFs: so many stations, each with so many."""

    def build(folder):
        db = pyglim.Database(folder / "db", create=True)

        def job(pool):
            with Writer.open(Folder.at(db.path), pool) as writer:
                places = enumerate(zip(*layout(stations), strict=True))
                tasks = ((writer.task(f"XX.S{i}"), make, i, *place, rfs) for i, place in places)
                writer.run(_store, tasks, stations, "")

        parallel.run(job)

    kind = "rfs" if make is station_rfs else make.__module__.rpartition(".")[2]
    return kept(f"{kind}-{layout.__name__}-{stations}x{rfs}", build) / "db"


def whole_earth():
    return rf_database(STATIONS, RFS // STATIONS, planet)


def for_peers(database, path):
    """A database's RFs as plain arrays, which any version of NumPy reads."""
    rfs = pyglim.Database(database).receiver_functions()
    names = "station station_latitude station_longitude slowness back_azimuth distance event_latitude event_longitude"
    arrays = {name: np.array(rfs[name].values.tolist()) for name in names.split()}
    np.savez(path, rf=rfs.rf.values, time=rfs.time.values, **arrays)
    return path
