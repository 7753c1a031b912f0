"""What the posterior's models predict, and how well that fits."""

import math
from typing import Any

import numpy as np

from pyglim.arrays import Floats, Table
from pyglim.compiled import kernel
from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.forward.curves import Curves
from pyglim.forward.dispersion import solve_from
from pyglim.forward.fast_rf import rf_spectrum
from pyglim.rf.records import Axis
from pyglim.station.inversion.dispersion_fit import DispersionModel, curve_numbers, stated_errors
from pyglim.station.inversion.mean_rfs import AFTER_P_S, MeanRFs
from pyglim.station.inversion.prior import Prior, layers_of
from pyglim.station.inversion.rf_fit import RFModel

_MULTIPLES_S = 15.0  # at which the loss is reported
QUANTILES = (0.5, 0.05, 0.95)
APPARENT_PERIODS_S = np.geomspace(0.5, 8, 13)
Found = tuple[dict[str, Any], dict[str, Floats]]
"""Columns and arrays."""


def predicted_rfs(rfs: RFModel, layers: Floats, gains: Floats, losses: Floats) -> Floats:
    """The mean RFs of one model, over (group, time)."""
    fit = rfs.fit
    spectra = np.zeros((len(fit.slowness), len(fit.spectrum)), np.float32)
    for p, frame, spectrum in zip(fit.slowness, fit.frames, spectra, strict=True):
        _spectrum(layers, float(p), frame, fit.step, fit.damping + losses[0], fit.work, spectrum)
    traces = (rfs.synthesis @ spectra[..., None])[..., 0] * (1 - losses[1] * rfs.late)
    return math.exp(gains[0]) * (traces + traces @ rfs.whitening.T * (gains[1:] @ fit.shapes) @ rfs.colouring.T)


@kernel
def _spectrum(layers: Floats, p: float, frame: Floats, step: float, damping: float, work: Floats, out: Floats) -> None:
    rf_spectrum(layers, len(layers), p, frame, step, damping, work, out)


def rf_results(
    prior: Prior, models: Table, means: MeanRFs, rfs: RFModel, groups: int, axis: Axis, random: np.random.Generator
) -> Found:
    """The fit of the RFs, with arrays over so many groups and this axis."""
    predicted = np.array([predicted_rfs(rfs, layers_of(prior, m), m["gains"], m["losses"]) for m in models])
    if rfs.fit.free.any():
        pulse = means.pulse_of(np.concatenate(means.tables))
        heights = (means.data - predicted) @ rfs.whitening.T @ rfs.fit.free / np.linalg.norm(rfs.whitening @ pulse)
        predicted += heights[..., None] * pulse
    residuals = rfs.fit.mixing @ (means.data - predicted) @ rfs.whitening.T
    levels = rfs.fit.noise.draw_levels(residuals.reshape(len(models), -1), random)
    # Each whitened direction stands for this much variance of a trace.
    variances = np.mean(rfs.colouring**2, axis=0)
    mixed = (
        np.repeat(np.median(levels, axis=0) ** 2, np.diff(rfs.fit.noise.edges)).reshape(len(means.data), -1) @ variances
    )
    errors = np.sqrt(np.linalg.inv(rfs.fit.mixing) ** 2 @ mixed)
    median, low, high = np.quantile(predicted, QUANTILES, axis=0)
    late, observed = means.axis.times > AFTER_P_S, means.shares @ means.data
    left = np.median(np.sum((observed - means.shares @ predicted)[:, late] ** 2, axis=1))
    columns = {
        "rf_fit": 100 * (1 - left / np.sum(observed[late] ** 2)),
        "rf_noise": means.scale * math.sqrt(mixed[0]),
        "rf_misfit": math.sqrt(mixed[0] / variances.sum()),
        "rf_fading": np.median(1 - (1 - models["losses"][:, 1]) * np.exp(-_MULTIPLES_S * models["losses"][:, 0])),
        "rf_gain": means.scale * math.exp(np.median(models["gains"][:, 0])),
    }
    before = means.axis.first - axis.first
    padding = (0, groups - len(median)), (before, axis.count - means.axis.count - before)
    traces = {"rf_observed": means.data, "rf_predicted": median, "rf_low": low, "rf_high": high}
    traces["rf_error"] = np.broadcast_to(errors[:, None], median.shape)
    arrays = {name: np.pad(means.scale * values, padding, constant_values=np.nan) for name, values in traces.items()}
    for name, values in (("rf_slowness", means.slowness * KM_PER_DEGREE), ("rf_count", list(map(len, means.tables)))):
        arrays[name] = np.pad(np.array(values, float), padding[0], constant_values=np.nan)
    arrays["apparent_vs_observed"] = apparent_vs(means, means.data)
    arrays["apparent_vs_predicted"] = apparent_vs(means, median)
    return columns, arrays


def apparent_vs(means: MeanRFs, traces: Floats) -> Floats:
    """The Vs of the half-space that tilts P as radial RFs show at each period (Svenningsen & Jacobsen 2007)."""
    if means.frame != "rtz" or means.scale != 1:
        return np.full(len(APPARENT_PERIODS_S), np.nan)
    phase = means.axis.times[:, None] / APPARENT_PERIODS_S
    windows = np.where(np.abs(phase) < 1, np.cos(np.pi / 2 * phase) ** 2, 0)
    vertical = np.array([means.pulse_of(table) for table in means.tables]) @ windows
    return means.shares @ (np.sin(np.arctan2(traces @ windows, vertical) / 2) / means.slowness[:, None])


def dispersion_results(prior: Prior, models: Table, curves: Curves, dispersion: DispersionModel, points: int) -> Found:
    """The fit of the curves, with arrays over so many points."""
    fit, used = dispersion.fit, dispersion.used
    predicted, misfit = np.full((3, len(curves)), np.nan), np.nan
    if used.any():
        velocities, roots = np.zeros((len(models), len(fit.velocities))), np.zeros(len(fit.solver.omega))
        found = [solve_from(fit.solver, layers_of(prior, m), roots, v) for m, v in zip(models, velocities, strict=True)]
        if any(found):
            predicted[:, used] = np.quantile(velocities[found] @ dispersion.interpolation.T, QUANTILES, axis=0)
            squares = (fit.observed - velocities[found] @ fit.whitening.T) ** 2
            by_curve = np.add.reduceat(squares, fit.noise.edges[:-1], axis=1) / np.diff(fit.noise.edges)
            misfit = math.sqrt(np.median(by_curve, axis=0).max())
    values = {
        "curve": curve_numbers(curves).astype(float),
        "period": curves.period_s,
        "observed": curves.velocity_km_s,
        "error": stated_errors(curves),
        **dict(zip(("predicted", "low", "high"), predicted, strict=True)),
    }
    padding = 0, points - len(curves)
    arrays = {f"dispersion_{name}": np.pad(part, padding, constant_values=np.nan) for name, part in values.items()}
    return {"n_dispersion": int(used.sum()), "dispersion_misfit": misfit}, arrays if points else {}
