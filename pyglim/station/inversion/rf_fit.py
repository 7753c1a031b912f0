"""The misfit of a model's RFs. All that follows the spectrum is linear, and is folded into one matrix for each group:
the inverse transform, the pulse, the spread of slowness, and the whitening.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyglim.arrays import Floats, Table, blank
from pyglim.compiled import helper
from pyglim.config.recipe import Recipe
from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.forward.fast_rf import BLOCK, MOST_FREQUENCIES, rf_spectrum, scratch
from pyglim.rf import filters
from pyglim.rf.records import OUTCOME
from pyglim.rf.rotate import to_frame
from pyglim.station.inversion.mean_rfs import MeanRFs
from pyglim.station.inversion.noise import Noise
from pyglim.station.inversion.pulse import Pulse, convolution, frequencies

_DAMPING = 4.0  # over one period of the transform: what wraps around is weakened to 2%
_BEYOND_S = 3.0  # computed after the window, where the filters reach
_PULSE_REACH = 4.0  # in units of 1/a
_HIGHEST_OMEGA = 5.0  # in units of a: the Gaussian is then 0.002
_LEAST_POWER = 0.01  # of the pulse's, in the directions that are fitted. Real RFs hold little signal beyond
_BAND_EDGES = (0.0, 0.25, 0.5, 1.0)  # as shares of those directions, by frequency. Each band has its own noise level
_MOVEOUT_KM2_S2 = 11.0  # Vp Vs / 2: the delays of Ps and PpPs change by this share for each unit of p²
_USUAL_SURFACE = (5.8, 3.36)  # Vp and Vs, for rotated RFs that do not say with which they were


class RFFit(NamedTuple):
    """What kernels need of the mean RFs."""

    slowness: Floats  # of each group, in s/km
    frames: Floats  # (group, 2, 2)
    step: float  # between angular frequencies
    damping: float
    operators: Floats  # (group, direction, part of the spectrum)
    observed: Floats  # (group, direction), whitened
    mixing: Floats  # from groups to their mean, and to their differences
    noise: Noise
    work: Floats
    spectrum: Floats
    residuals: Floats


class RFModel(NamedTuple):
    """The misfit, and what turns its parts back into traces."""

    fit: RFFit
    synthesis: Floats  # (group, time, part of the spectrum)
    whitening: Floats  # (direction, time)
    free_pulse: Floats | None  # over time: direct P, if the frame's angle is unknown and any height of it must fit


def rf_model(means: MeanRFs) -> RFModel:
    """Prepare the misfit of these RFs."""
    axis, table, frequency = means.axis, np.concatenate(means.tables), frequencies(means.axis.rate)
    # The pulse is a Gaussian, which is exact at complex frequencies, and what is left of it, which is a convolution.
    sharpest = means.pulse.gaussians(table).max()
    gauss = (sharpest**-2 + means.smoothing_gauss**-2) ** -0.5
    first = min(axis.first, -math.ceil(_PULSE_REACH / gauss * axis.rate))
    times = np.arange(first, axis.first + axis.count + round(_BEYOND_S * axis.rate)) / axis.rate
    period = times[-1] - times[0]
    step, damping = 2 * np.pi / period, _DAMPING / period
    count = min(BLOCK * math.ceil(_HIGHEST_OMEGA * gauss / step / BLOCK), MOST_FREQUENCIES)
    omega = step * np.arange(count) - 1j * damping
    waves = np.exp(1j * omega * times[:, None] - (omega / (2 * gauss)) ** 2) * np.where(omega.real > 0, 2, 1) / period
    inverse = np.hstack([waves.real, -waves.imag])
    pure = filters.gaussian(frequency, sharpest) + 1e-10
    synthesis = np.array(
        [
            convolution(means.pulse.spectrum(group, frequency) / pure, axis.times, times, axis.rate)
            @ _blur(group, times)
            @ inverse
            for group in means.tables
        ]
    )
    frames, is_known = zip(*(_frame(group, means.frame) for group in means.tables), strict=True)
    free_pulse = None if all(is_known) else means.pulse_of(table)
    bands = _whitening(means, free_pulse)
    whitening, groups = np.vstack(bands), len(means.tables)
    # What flat layers cannot explain is much the same in all groups, and must not count once for each.
    roots = np.sqrt(means.shares)
    mixing = np.linalg.qr(np.column_stack([roots, np.eye(groups)[:, 1:]]))[0].T * roots
    fit = RFFit(
        means.slowness,
        np.array(frames),
        float(step),
        float(damping),
        np.ascontiguousarray(whitening @ synthesis, np.float32),
        np.ascontiguousarray(means.data @ whitening.T),
        np.ascontiguousarray(mixing),
        Noise.of([len(band) for band in bands] * groups),
        scratch(),
        np.zeros(2 * count, np.float32),
        np.zeros(groups * len(whitening)),
    )
    return RFModel(fit, synthesis, whitening, free_pulse)


def _blur(table: Table, times: Floats) -> Floats:
    """The matrix that widens each arrival as the spread of these RFs' slownesses does in their mean."""
    from scipy.special import ive

    squares = (table["slowness"] / KM_PER_DEGREE) ** 2
    spread = np.sqrt(np.cov(squares, aweights=table["weight"], ddof=0))
    widths = _MOVEOUT_KM2_S2 * spread * np.maximum(times, 0) * (1 / (times[1] - times[0]))  # in samples
    # The discrete Gaussian has the right variance even where that is under a sample.
    lags = np.arange(len(times))
    apart = np.abs(lags[:, None] - lags)
    reach = math.ceil(5 * widths.max()) + 2
    kernels = ive(np.arange(reach)[:, None], widths**2)
    return np.where(apart < reach, kernels[np.minimum(apart, reach - 1), lags], 0)


def _frame(table: Table, frame: str) -> tuple[Floats, bool]:
    """The rows that make a group's source and response from Z and R, and whether the RFs state them."""
    if frame == "rtz":
        return np.eye(2), True
    mean = blank(OUTCOME, 1)
    for name in ("slowness", "incidence", "surface_vp", "surface_vs"):
        mean[name] = np.average(table[name], weights=table["weight"])
    if frame == "lqt" and np.isfinite(angle := np.radians(float(mean["incidence"][0]))):
        return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]), True
    is_known = bool(mean["surface_vp"][0] > mean["surface_vs"][0] > 0)
    if not is_known:
        mean["surface_vp"], mean["surface_vs"] = _USUAL_SURFACE
    return to_frame(np.eye(3)[None], mean, Recipe.checked({"rotation": frame}))[0, :2, :2].astype(float), is_known


def _whitening(means: MeanRFs, free_pulse: Floats | None) -> list[Floats]:
    """For each band, the rows that turn the least errors into independent numbers with a variance of 1.

    Filtered noise has far fewer independent numbers than samples, and only so many are counted.
    """
    axis, pulse = means.axis, Pulse(widening=means.pulse.widening, gauss=means.pulse.gauss)
    spectrum = pulse.spectrum(np.concatenate(means.tables), frequencies(axis.rate)) * means.smoothing
    powers, vectors = np.linalg.eigh(convolution(spectrum**2, axis.times, axis.times, axis.rate))
    basis = vectors[:, powers > _LEAST_POWER * powers[-1]][:, ::-1]  # nearly sinusoids, of rising frequency
    rows = np.linalg.solve(np.linalg.cholesky(basis.T @ means.covariance @ basis), basis.T)
    edges = np.unique(np.round(np.multiply(_BAND_EDGES, len(rows))).astype(int))
    bands = [rows[start:stop] for start, stop in pairwise(edges)]
    if free_pulse is not None:
        bands = [np.linalg.svd((band @ free_pulse)[None])[2][1:] @ band for band in bands]
    return [band for band in bands if len(band)]


@helper
def rf_residuals(fit: RFFit, layers: Floats, count: int, gain: float) -> None:
    """Fill `fit.residuals` for these layers."""
    groups, directions, parts = fit.operators.shape
    operators, spectrum, residuals = fit.operators, fit.spectrum, fit.residuals
    residuals[:] = 0
    for group in range(groups):
        rf_spectrum(layers, count, fit.slowness[group], fit.frames[group], fit.step, fit.damping, fit.work, spectrum)
        for direction in range(directions):
            predicted = np.float32(0)
            for part in range(parts):
                predicted += operators[group, direction, part] * spectrum[part]
            residual = fit.observed[group, direction] - gain * predicted
            for mixture in range(groups):
                residuals[np.uint64(mixture * directions + direction)] += fit.mixing[mixture, group] * residual
