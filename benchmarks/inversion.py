"""The inversion's speed: its steps beside a plain Python chain, and a whole station."""

import os
import time
from dataclasses import replace

import numpy as np
import obspy
import xarray as xr

import pyglim as api
from benchmarks import data
from benchmarks.harness import CPUS, agreement, benchmark, compare, kept, peer, pyglim, scratch
from pyglim.config.invert import InvertSettings
from pyglim.demo.synthetic import inventory, random_events, recording
from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.formats.dispersion import read_dispersion
from pyglim.formats.tables import write_table
from pyglim.forward.dispersion import dispersion
from pyglim.rf.dataset import one_station
from pyglim.station.inversion.chain import EVALUATED, STEPS
from pyglim.station.inversion.estimate import NO_CURVES, Problem, run_steps
from pyglim.station.inversion.predictions import predicted_rfs
from pyglim.station.inversion.prior import MODEL, MOST_LAYERS, layers_of
from pyglim.station.pooling import Pooled
from pyglim.store.documents import quakeml

_THICKNESS_KM, _VS = [3, 12, 8, 13, 0], np.array([2.8, 3.6, 3.35, 3.85, 4.5])  # with a slow middle crust
_VP = _VS * [1.75, 1.75, 1.75, 1.75, 1.8]
_LAYERS = np.column_stack([_THICKNESS_KM, _VP, _VS, 0.77 + 0.32 * _VP])
_PERIODS_S, _ERROR_KM_S = np.geomspace(4, 50, 21), 0.015
_RECORDS, _GAUSS = 100, 2.5
_BURN_IN, _ROUNDS, _ROUND = 200_000, 20, 15_000  # steps; the peer gets the models that each round ends with
_PEER_TIMES = np.arange(-25, 151) / 5  # 5 Hz is the least that this Gaussian needs


def _station():
    """A folder with the database `db` of one station's noisy records, and its dispersion.csv."""

    def build(folder):
        site, events = replace(data.SENSOR, layers=_LAYERS), random_events(_RECORDS, (45, 10), seed=1)
        (folder / "events.xml").write_bytes(quakeml(events))
        stream = obspy.Stream([trace for event in events for trace in recording(site, event)])
        given = {"events": obspy.read_events(folder / "events.xml"), "stations": inventory([site])}
        api.Database(folder / "db", create=True).import_waveforms(stream, **given)
        noise = np.random.default_rng(0).normal(0, _ERROR_KM_S, len(_PERIODS_S))
        columns = {"wave": "rayleigh", "kind": "phase", "period_s": _PERIODS_S, "error_km_s": _ERROR_KM_S}
        columns["velocity_km_s"] = dispersion(_LAYERS, _PERIODS_S, False, False) + noise
        write_table(folder / "dispersion.csv", dict(zip(columns, np.broadcast_arrays(*columns.values()), strict=True)))

    return kept("inversion", build)


def _problem(rfs, curves=NO_CURVES):
    return Problem.of(Pooled.of([one_station(rfs)]), InvertSettings(), curves)


def _our_steps(problem):
    """Seconds for each step that computes a likelihood, the share of such steps, and models from all temperatures."""
    os.sched_setaffinity(0, CPUS[:1])
    run = run_steps(problem, _BURN_IN)
    before, models, start = run.counts.copy(), [], time.process_time()
    for seed in range(1, _ROUNDS + 1):
        run_steps(problem, _ROUND, seed=seed, run=run)
        models += list(run.models[run.places[:-1]])
    seconds, counts = time.process_time() - start, run.counts - before
    os.sched_setaffinity(0, CPUS)
    layers = [layers_of(problem.target.prior, model) for model in models]
    return seconds / counts[EVALUATED], counts[EVALUATED] / counts[STEPS], layers


def _at_peer_times(problem, traces):
    return np.array([np.interp(_PEER_TIMES, problem.means.axis.times, trace) for trace in traces])


def _their_steps(problem, models, curves, joint):
    np.savez(
        path := scratch("chain") / "given.npz",
        layers=[np.resize(layers, (MOST_LAYERS, 4)) for layers in models],
        count=list(map(len, models)),
        slowness=problem.means.slowness,
        time=_PEER_TIMES,
        gauss=_GAUSS,
        observed=_at_peer_times(problem, problem.means.data),
        noise=np.sqrt(np.diag(problem.means.covariance).mean()),
        period=curves.period_s,
        velocity=curves.velocity_km_s,
        error=curves.error_km_s,
        joint=joint,
    )
    return peer("pyhk", "chain", path)


def _same_predictions(problem, models, theirs):
    """The peer has no pass band, no losses and a flat Earth, so ours are computed likewise."""
    plain = _problem(api.synthetic_rf(_LAYERS, problem.means.slowness * KM_PER_DEGREE))
    unchanged = np.zeros(1, MODEL)[["gains", "losses"]].item()
    rfs = np.array([_at_peer_times(plain, predicted_rfs(plain.rfs, layers, *unchanged)) for layers in models])
    scale = np.median((rfs * theirs["rf"]).sum(-1) / (rfs**2).sum(-1))
    velocities = [dispersion(layers, _PERIODS_S, False, False, spherical=False) for layers in models]
    apart = np.nanpercentile(np.abs(velocities - theirs["velocity"]), 99)
    assert abs(scale - 1) < 0.03 and apart < 1e-4, "the results differ"
    return f"{agreement(rfs, theirs['rf'], 0.99)} Scale {scale:.3f}. 99% of velocities within {apart:.0e} km/s."


@benchmark
def inversion_steps():
    """a step of the inversion: two mean RFs of 35 s, alone and with 21 phase velocities"""
    folder = _station()
    rfs, curves = api.Database(folder / "db").receiver_functions(), read_dispersion(folder / "dispersion.csv")[""]
    for name, joint in (("RFs alone, pyhk", False), ("jointly, pyhk and disba", True)):
        problem = _problem(rfs, curves if joint else NO_CURVES)
        ours, share, models = _our_steps(problem)
        print(
            f"  pyglim: {1 / ours:,.0f} steps a second, with {np.mean(list(map(len, models))):.1f} layers on average. "
            f"The {1 - share:.0%} of proposals that the prior refuses are not counted."
        )
        theirs = _their_steps(problem, models, curves, joint)
        compare(name, theirs["seconds"], ours, _same_predictions(problem, models, theirs))


@benchmark
def inversion_station():
    """`pyglim invert` on one station of 100 RFs, until its chains agree"""
    folder = _station()

    def invert(*options):
        output = scratch("invert") / "vs.nc"
        whole = pyglim("invert", "--db", folder / "db", "--jobs", 1, "-o", output, *options)
        return whole, xr.load_dataset(output).squeeze("station")

    joint = "--dispersion", folder / "dispersion.csv"
    compiling, _ = invert(*joint, "--max-steps", 10_000)
    print(f"  a first short run, which compiles if need be: {compiling.processor:.1f} s, {compiling.megabytes:.0f} MB")
    for name, options in (("RFs alone", ()), ("jointly", joint)):
        whole, result = invert(*options)
        moho = [float(result[f"moho{end}_km"]) for end in ("", "_low", "_high")]
        assert abs(moho[0] - sum(_THICKNESS_KM)) < 4, "the Moho is wrong"
        print(
            f"  {name}: {whole.processor:.1f} s with start-up, {whole.megabytes:.0f} MB, {int(result.steps):,} steps, "
            f"R-hat {float(result.r_hat):.3f}, flags '{result['flags'].item()}'. The Moho, truly at "
            f"{sum(_THICKNESS_KM)} km: {moho[0]:.1f} ({moho[1]:.1f} to {moho[2]:.1f})."
        )
