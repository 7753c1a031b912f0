"""Loopback data centres for the tests, and databases that download from them."""

import json
import sqlite3
from collections import Counter
from contextlib import closing

import numpy as np
from support import new_database

from pyglim import parallel
from pyglim.demo.loopback.holdings import Holdings
from pyglim.demo.loopback.server import parse_request
from pyglim.demo.synthetic import SyntheticStation, crust, inventory, random_events, recording
from pyglim.jobs import update as workflow
from pyglim.jobs.maintenance.compact import compact
from pyglim.jobs.maintenance.reindex import reindex
from pyglim.jobs.maintenance.verify import verify
from pyglim.store.folder import Folder
from pyglim.store.raw import RawStation
from pyglim.store.rfs import TRACES, RFStation, read_rfs

EVENTS = random_events(6, (45, 10), seed=11)
ONE = SyntheticStation("XA.ONE", 45.0, 10.0, crust(30, 1.70))
TWO = SyntheticStation("XA.TWO", 45.1, 10.2, crust(38, 1.80), azimuth=111.0)
THREE = SyntheticStation("XB.THREE", 44.9, 10.3, crust(46), rate=10.0, location="00")
QUICK = {"retry_wait": 0.001, "requests_per_second": 5000, "timeout": 20}


def holdings(stations, events=EVENTS, phases=("P",), without=(), version=2):
    """Synthetic holdings, with no waveforms for the (station, row of the event) pairs in `without`."""
    held = Holdings(events, inventory(stations))
    for station in stations:
        kept = (event for row, event in enumerate(events) if (station, row) not in without)
        held.add_stream([t for event in kept for phase in phases for t in recording(station, event, phase)], version)
    return held


def settings(*servers, events=None, stations=None, download=None, more=""):
    """A pyglim.toml that calls the servers A, B and so on. The first has the events."""
    names = "ABCD"[: len(servers)]
    sections = {
        "events": {"provider": "A", "start": "2020-01-01", "end": "2020-12-31", **(events or {})},
        "stations": {"providers": list(names), **(stations or {})},
        "download": {**QUICK, **(download or {})},
        **{f"providers.{name}": {"url": server.url} for name, server in zip(names, servers, strict=True)},
    }
    tables = (
        f"[{name}]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in values.items() if value is not None)
        for name, values in sections.items()
    )
    return "".join(tables) + more


def database(path, *servers, **options):
    """A database with such settings; or new settings for the one that is there."""
    return new_database(path, settings(*servers, **options))


def update(db, **options):
    """Update in this process, and return the account."""
    return parallel.run(lambda pool: workflow.update(pool, Folder.at(db.path), **options), jobs=1)


def maintain(db, job):
    """The findings of `verify`, `reindex` or `compact`."""
    work = {"compact": compact, "reindex": reindex, "verify": verify}[job]
    return parallel.run(lambda pool: work(pool, Folder.at(db.path)), jobs=1)


def asked(*servers):
    """How often the vertical of each (NET.STA, location, channel, start) was asked for."""
    lines = (line for server in servers for r in server.requests("dataselect/1/query") for line in parse_request(r)[0])
    return Counter((".".join(codes[:2]), *codes[2:], start) for codes, start, _ in lines if "Z" in codes[3])


def sql(db, query):
    with closing(sqlite3.connect(db.path / "index.sqlite")) as index, index:
        return index.execute(query).fetchall()


def contents(db):
    """All that a database holds, whatever the files that it lies in."""
    folder = Folder.at(db.path)
    tables = ("events", "stations", "epochs", "records", "outcomes", "tallies", "revisions")
    held = {table: sorted(sql(db, f"SELECT * FROM {table}"), key=repr) for table in tables}
    held["misses"] = sql(db, "SELECT station, phase, event, reason FROM misses")
    for station in db.stations():
        raw = RawStation.open(station, folder.segments(station))
        records = raw.read(np.arange(len(raw.records)))
        records.table["offset"] = 0
        parts = [records.table, records.data, raw.events_of(raw.records), raw.channels.table]
        for recipe in folder.recipes()[1:]:
            place = folder.segments(station, recipe)
            parts += [RFStation.open(station, place).outcomes]
            parts += [traces.data for traces in read_rfs(station, place, (), TRACES).traces.values()]
        held[station] = [hash(part.tobytes()) for part in parts]
    return held
