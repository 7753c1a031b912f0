"""A station's profile of Vs: from its RFs and curves to its row and its arrays."""

import zlib
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pyglim.arrays import Floats, Table
from pyglim.config.invert import InvertSettings
from pyglim.config.recipe import is_shear
from pyglim.errors import InputError
from pyglim.forward.curves import Curves
from pyglim.station.inversion import flags, outputs
from pyglim.station.inversion.chain import LOST_ROOTS, STEPS, Run, Target
from pyglim.station.inversion.dispersion_fit import DispersionModel, dispersion_model
from pyglim.station.inversion.mean_rfs import MeanRFs, mean_rfs, time_axis
from pyglim.station.inversion.predictions import QUANTILES, Found, dispersion_results, rf_results
from pyglim.station.inversion.prior import Prior
from pyglim.station.inversion.profiles import Layered, at_depths, share_in_cells
from pyglim.station.inversion.rf_fit import RFModel, rf_model
from pyglim.station.inversion.sampling import sample
from pyglim.station.method import Method, Result
from pyglim.station.pooling import Pooled

NO_CURVES = Curves(np.zeros(0, bool), np.zeros(0, bool), np.zeros(0), np.zeros(0), np.zeros(0))
_SUMMARISED = 2000  # models, of which the quantiles are taken
_LOOSE_SCALE = 0.3  # with so much doubt about the RFs' scale, the prior's range of Vs is the narrower


class StationInputs(InvertSettings):
    """The settings at one station, with its dispersion."""

    curves: Any = None


class Problem(NamedTuple):
    """A station's data, ready to be fitted."""

    means: MeanRFs
    rfs: RFModel
    dispersion: DispersionModel
    target: Target

    @classmethod
    def of(cls, pooled: Pooled, settings: InvertSettings, curves: Curves = NO_CURVES) -> "Problem":
        """From its RFs and its curves."""
        means = mean_rfs(pooled, settings)
        rfs, dispersion = rf_model(means), dispersion_model(curves, settings)
        prior = Prior.of(settings)
        if means.scale != 1:
            prior = prior._replace(amplitude_error=max(prior.amplitude_error, _LOOSE_SCALE))
        return cls(means, rfs, dispersion, Target(prior, rfs.fit, dispersion.fit))


def method(points: int = 0) -> Method[InvertSettings]:
    """For a run whose stations have at most so many points of dispersion."""
    return Method(
        "The inversion",
        outputs.COLUMNS,
        partial(estimate, points=points),
        check=check_rfs,
        arrays=outputs.arrays(points),
        coordinates=partial(outputs.coordinates, points),
        models_mixtures=True,
        is_slow=True,
    )


def check_rfs(_settings: InvertSettings, phase: str, _rotation: str | None) -> None:
    """Refuse S receiver functions."""
    if is_shear(phase):
        raise InputError(f"The inversion needs P receiver functions, and these are {phase}. Choose a P recipe.")


def curves_of(settings: InvertSettings) -> Curves:
    """Those that go with a station's settings, if any do."""
    return settings.curves if isinstance(settings, StationInputs) and settings.curves else NO_CURVES


def estimate(pooled: Pooled, settings: InvertSettings, points: int = 0) -> Result:
    """Sample the posterior, and sum it up."""
    curves = curves_of(settings)
    means, rfs, dispersion, target = Problem.of(pooled, settings, curves)
    seed = [settings.seed, zlib.crc32(pooled.rfs.station.encode()), zlib.crc32(pooled.rfs.table["event"].tobytes())]
    samples, prior = sample(target, settings, seed), target.prior
    models = _evenly(samples.models.ravel(), _SUMMARISED)
    shown, random = _evenly(models, outputs.SAMPLES), np.random.default_rng(seed)
    row = _site(pooled, means)
    arrays: dict[str, Floats] = {}
    for its_columns, its_arrays in (
        _profile(prior, models, outputs.depths(settings)),
        rf_results(prior, shown, means, rfs, settings.groups, time_axis(settings), random),
        dispersion_results(prior, shown, curves, dispersion, points),
    ):
        row |= its_columns
        arrays |= its_arrays
    holds_apparent_vs = not rfs.fit.free.any() and prior.amplitude_error < _LOOSE_SCALE
    row["vs_from"] = "dispersion" if dispersion.used.any() else "apparent_vs" if holds_apparent_vs else "prior"
    row |= {"r_hat": samples.r_hat, "steps": samples.counts[STEPS], "lost_roots": samples.counts[LOST_ROOTS]}
    row["edge_of"] = flags.edges(prior, _evenly(models, 1000))
    row["flags"] = flags.raised(row, pooled.members[0].table, arrays["vs"][0])
    row = {name: column.kind(row[name]) for name, column in outputs.COLUMNS.items()}
    return Result(row, {name: values.astype(np.float32) for name, values in arrays.items()})


def run_steps(problem: Problem, steps: int, temperatures: int = 6, seed: int = 0, run: Run | None = None) -> Run:
    """Take so many steps of one run, or go on with one, for benchmarks. Its `counts` tell what was done."""
    random = np.random.default_rng(seed)
    run = run or Run.start(problem.target, temperatures, random)
    run.advance(problem.target, 1, steps // len(run.coldness), random)
    return run


def _evenly(models: Table, count: int) -> Table:
    return models[np.linspace(0, len(models) - 1, count).astype(int)]


def _site(pooled: Pooled, means: MeanRFs) -> dict[str, Any]:
    """The columns that say where the profile is, and what went into it."""
    site, table = pooled.members[0].table[-1], np.concatenate(means.tables)
    return {
        "station": pooled.rfs.station,
        "latitude": site["station_latitude"],
        "longitude": site["station_longitude"],
        "elevation_m": site["station_elevation"] - np.nan_to_num(site["sensor_depth"]),
        "n": len(table),
        "n_stations": means.stations,
        "gauss": (means.pulse.gaussians(table).max() ** -2 + means.smoothing_gauss**-2) ** -0.5,
        "high_pass_hz": means.pulse.high_pass_hz(table),
    }


def _profile(prior: Prior, models: Table, depths: Floats) -> Found:
    layered = Layered.of(prior, models)
    columns = {
        "vp_km_s": np.median(layered.mean_of_crust(layered.vp, prior.ice_km)),
        "vs_km_s": np.median(layered.mean_of_crust(layered.vs, prior.ice_km)),
        "ice_km": prior.ice_km,
        "interfaces": np.median(models["count"] - 1),
        **dict(zip(("moho_km", "moho_low_km", "moho_high_km"), np.quantile(layered.moho, QUANTILES), strict=True)),
        **dict(zip(("kappa", "kappa_low", "kappa_high"), np.quantile(models["kappa"], QUANTILES), strict=True)),
    }
    vp, vs = (at_depths(layered.top, layered.layers, values, depths) for values in (layered.vp, layered.vs))
    samples = {"top_km": layered.top, "vs": layered.vs, "vp": layered.vp, "moho_km": layered.moho}
    return columns, {
        **dict(zip(("vs", "vs_low", "vs_high"), np.quantile(vs, QUANTILES, axis=0), strict=True)),
        "vp": np.median(vp, axis=0),
        "interface_probability": share_in_cells(layered.top[:, 1:], depths),
        "moho_probability": share_in_cells(layered.moho[:, None], depths),
        **{f"sample_{name}": _evenly(values, outputs.SAMPLES) for name, values in samples.items()},
        "sample_kappa": _evenly(models["kappa"], outputs.SAMPLES),
    }
