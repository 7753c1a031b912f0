"""Each stage beside the peers, on one core, with the same data and settings."""

import os
from pathlib import Path

import numpy as np
import pyasdf

import pyglim as api
from benchmarks import data, topography
from benchmarks.harness import CPUS, SCRATCH, agreement, benchmark, best, compare, each, peer, pyglim, scratch, timed
from pyglim.config.recipe import Recipe
from pyglim.config.settings import Raw
from pyglim.rf.cut import cut_record
from pyglim.rf.iterative import iterative
from pyglim.rf.problem import Problem
from pyglim.rf.records import Axis
from pyglim.rf.sampling import Piece
from pyglim.store.documents import Metadata
from pyglim.store.raw import RawStation


def process(database, ranks=1, name="db"):
    """Process a copy of a database of raw records."""
    return pyglim("db", "update", "--offline", "--db", data.linked_copy(database, scratch(name)), ranks=ranks)


@benchmark
def processing():
    """raw records on disk to stored radial and transverse RFs, for each record"""
    start_up, whole = (best(lambda size=size: process(data.raw_database(*size))) for size in ((1, 1), (100, 500)))
    ours = each(whole, start_up, 50_000, "records")
    process(data.raw_database(1, 100))
    rfs = api.Database(SCRATCH / "db").receiver_functions().sel(time=slice(3, 40))
    for name in ("pyglimer", "rf"):
        theirs = peer(name, "processing", data.files(1, 100))
        assert len(theirs["rf"]) == rfs.sizes["record"] == 100, "both must keep every record"
        same = np.array([np.interp(rfs.time, theirs["time"], rf) for rf in theirs["rf"]])
        compare(name, theirs["seconds"], ours, agreement(rfs.rf.values, same, 0.9))


@benchmark
def deconvolution():
    """iterative deconvolution with 400 spikes and 1024 lags, for each trace"""
    os.sched_setaffinity(0, CPUS[:1])
    process(data.raw_database(1, 100))
    zrt = api.Database(SCRATCH / "db").preprocessed().preprocessed.values[:64, :, 200:1224]
    zrt = zrt / np.abs(zrt[:, :1]).max(axis=2, keepdims=True) * np.minimum(np.hanning(1024) * 40, 1).astype(np.float32)
    np.save(path := scratch("traces") / "zrt.npy", zrt)
    lags = Axis(0, 1024, 10.0)
    recipe = Recipe(lags=(0, 102.3), max_spikes=400, min_improvement=0)
    problem = Problem(lags, zrt[:, 0].copy(), zrt[:, 1:2].copy(), zrt[:, :2, :0], lags)
    ours = best(lambda: timed(lambda: iterative(problem, recipe)), 30)
    os.sched_setaffinity(0, CPUS)
    for name in ("rf", "seispy"):
        theirs = peer(name, "deconvolution", path)
        compare(
            name,
            theirs["seconds"],
            ours.seconds / 64,
            agreement(ours.output.rfs[:, 0, :400], theirs["rf"][:, :400], 0.98),
        )


def _ccp(name, peers, *model):
    def stack(database):
        return pyglim("ccp", "--db", database, "--spacing", 0.58, *model, "-o", output)

    output = scratch("volume") / "ccp.nc"
    start_up, whole = (best(lambda size=size: stack(data.rf_database(*size))) for size in ((1, 1), (2500, 200)))
    ours = each(whole, start_up, 500_000, "RFs")
    stack(small := data.rf_database(4, 200, make=topography.station_rfs))
    _check_ccp(name, peers, small, output, ours)


def _check_ccp(name, peers, database, output, seconds):
    """Where the amplitudes of a small array land: beside the truth, in the model that made them, and the peers."""
    rfs = data.for_peers(database, scratch("rfs") / "rfs.npz")
    with api.read_ccp(output) as opened:
        volume = opened.dataset.sel(depth=slice(30, 750)).load()
    ours = topography.Stack(*(volume[field].values for field in topography.Stack._fields))
    if name == "iasp91":
        topography.check_truth(ours, dict(np.load(rfs)), volume.radius)
    profile = ((volume.amplitude * volume.hits).sum("bin") / volume.hits.sum("bin")).sel(depth=slice(700))
    for package in peers:
        theirs = peer(package, "ccp", rfs, name)
        by_depth = agreement(profile.values, np.interp(profile.depth, theirs["depth"], theirs["profile"]), 0.9)
        by_bin = topography.check_peer(ours, topography.Stack(*(theirs[field] for field in topography.Stack._fields)))
        compare(package, theirs["seconds"], seconds, f"{by_depth} {by_bin}")


@benchmark
def ccp():
    """CCP to 750 km in iasp91, at 0.58°, with 200 RFs a station, for each RF"""
    _ccp("iasp91", ["pyglimer", "seispy"])


@benchmark
def ccp_3d():
    """the same in GyPSuM, from the copy that comes with PyGLImER"""
    _ccp("gypsum", ["pyglimer"], "--model", Path(str(peer("pyglimer", "gypsum")["path"])))


@benchmark
def hk():
    """H-κ of 200 RFs, ours with 200 bootstrap draws and seispy's with none, for each station"""
    output = scratch("hk") / "hk.csv"
    start_up, whole = (
        best(lambda size=size: pyglim("hk", "--db", data.rf_database(*size), "-o", output))
        for size in ((1, 1), (590, 200))
    )
    ours = each(whole, start_up, 590, "stations")
    table = api.Database(small := data.rf_database(4, 200)).hk(jobs=1)
    theirs = peer("seispy", "hk", data.for_peers(small, scratch("rfs") / "rfs.npz"))
    h, kappa = (np.abs(table[name].values - theirs[name]).max() for name in ("h_km", "kappa"))
    assert h < 0.5 and kappa < 0.02, "the results differ"
    compare("seispy from disk", theirs["seconds"], ours, f"H differs by {h:.2f} km at most, and κ by {kappa:.3f}.")
    compare("seispy's stack alone", theirs["stack_seconds"], ours, "")


@benchmark
def storing():
    """decoded records into a station's ASDF file, with its events and metadata, for each record"""
    os.sched_setaffinity(0, CPUS[:1])
    events, stream = data.events_and_stream(500)
    for trace in stream:
        trace.data = trace.data[300:2701].astype(np.float32)
    metadata = Metadata().updated("XX.S0", data.inventory([data.SENSOR])[0].stations)

    def records():
        for i, event in enumerate(events):
            pieces = [
                [Piece("", t.stats.channel, t.stats.starttime.timestamp, 10.0, t.data)]
                for t in stream[3 * i : 3 * i + 3]
            ]
            record = cut_record(pieces, pieces[0][0].start + 120, Raw())
            record.table["event"], record.table["phase"] = event["event"], "P"
            yield record

    def with_pyasdf():
        with pyasdf.ASDFDataSet(scratch("theirs") / "raw.h5", mpi=False, compression=None) as file:
            for i, event in enumerate(events):
                file.add_waveforms(stream[3 * i : 3 * i + 3], "raw_recording", f"smi:local/{event['event']}")

    cut = list(records())
    ours = best(lambda: timed(lambda: RawStation.open("XX.S0", scratch("ours")).add(cut, events, metadata)), 5)
    theirs = best(lambda: timed(with_pyasdf))
    os.sched_setaffinity(0, CPUS)
    with pyasdf.ASDFDataSet(next(ours.output.folder.iterdir()), mode="r", mpi=False) as file:
        stored = file.waveforms.XX_S0.raw_recording.sort()
    assert all(np.array_equal(one.data, other.data) for one, other in zip(stored, stream.copy().sort(), strict=True))
    compare(
        "pyasdf, uncompressed", theirs.seconds / 500, ours.seconds / 500, "pyasdf reads the same samples from ours."
    )
