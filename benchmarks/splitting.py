"""The splitting of Ps beside seispy's, on one core and with the same RFs."""

from dataclasses import replace

import numpy as np

import pyglim as api
from benchmarks import data
from benchmarks.harness import benchmark, best, compare, each, kept, peer, pyglim, scratch
from pyglim.rf.records import Traces
from tests.layered_stations import RAYSUM_MODELS
from tests.support import database_of

RFS, STATIONS = 200, 100


def _database(stations, count):
    """Stations that are alike, with noisy RFs of an anisotropic crust from all sides."""

    def build(folder):
        rfs = data.station_rfs(0, 38.0, -100.0, count)
        rays = {name: rfs.table[name] for name in ("slowness", "back_azimuth")}
        exact, random = api.synthetic_rf(RAYSUM_MODELS["hti_crust"], **rays), np.random.default_rng(0)
        traces = {}
        for name, values in exact.items():
            noise = np.apply_along_axis(np.convolve, 1, random.normal(0, 0.01, values.shape), np.hanning(9), "same")
            traces[name] = Traces(rfs.traces["rf"].axis, (values.values + noise).astype(np.float32))
        database_of(folder / "db", [replace(rfs, station=f"XX.S{i}", traces=traces) for i in range(stations)])

    return kept(f"split-{stations}x{count}", build) / "db"


@benchmark
def splitting():
    """splitting of 200 RFs from disk, ours with errors and flags and seispy's rfani with none, for each station"""
    output = scratch("split") / "split.csv"
    start_up, whole = (
        best(lambda size=size: pyglim("split", "--db", _database(*size), "-o", output), 2)
        for size in ((1, 1), (STATIONS, RFS))
    )
    ours = each(whole, start_up, STATIONS, "stations")
    db = api.Database(_database(1, RFS))
    path = data.for_peers(db.path, scratch("rfs") / "rfs.npz")
    np.savez(path, **dict(np.load(path)), transverse=db.receiver_functions().transverse.values)
    theirs, row = peer("seispy", "splitting", path), db.split(jobs=1).isel(station=0)
    found = [(float(one["fast_deg"]), float(one["delay_s"])) for one in (row, theirs)]
    assert not row.flags.item() and (np.abs(np.diff(found, axis=0)) < (10, 0.1)).all(), f"the results differ: {found}"
    said = "Ours is {:.0f}° and {:.2f} s, and seispy's {:.0f}° and {:.2f} s.".format(*found[0], *found[1])
    compare("seispy", theirs["seconds"], ours, said)
