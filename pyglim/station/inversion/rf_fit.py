"""The misfit of a model's RFs. All that follows the spectrum is linear, and is folded into one matrix for each group:
the inverse transform, the pulse, the spread of slowness, and the whitening.
"""

import math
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
_LONGEST_HZ, _MICROSEISM_HZ = 0.03, 0.3  # below these a high-pass, and noise in the source, weaken an RF
_LATE_S = 9.0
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
    lateness: Floats  # (direction, direction): keeps what comes as late as the Moho's multiples
    shapes: Floats  # over direction, of the gains that depend on frequency
    free: Floats  # direct P as a unit vector, if the frame's angle is unknown and any height of it must fit; else 0
    mixing: Floats  # from groups to their mean, and to their differences
    noise: Noise
    work: Floats
    spectrum: Floats
    own: tuple[Floats, Floats]  # one group's prediction, and its late part
    residuals: Floats


class RFModel(NamedTuple):
    """The misfit, and what turns its parts back into traces."""

    fit: RFFit
    synthesis: Floats  # (group, time, part of the spectrum)
    whitening: Floats  # (direction, time)
    late: Floats  # over time: `late_share`
    colouring: Floats  # (time, direction): the inverse of the whitening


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
    rows, hertz = _directions(means)
    errors = np.sqrt(np.sum(rows @ means.covariance * rows, axis=1))  # stationary noise is independent among sinusoids
    whitening, groups = rows / errors[:, None], len(means.tables)
    free = whitening @ means.pulse_of(table)
    bands = np.diff(np.unique(np.round(np.multiply(_BAND_EDGES, len(rows))).astype(int))).tolist()
    shapes = [1 / (1 + (hertz / _LONGEST_HZ) ** 2), 1 / (1 + (hertz / _MICROSEISM_HZ) ** 4), (hertz / hertz[-1]) ** 2]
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
        np.ascontiguousarray(whitening * late_share(axis.times) @ rows.T * errors, np.float32),
        np.array(shapes),
        np.zeros(len(rows)) if all(is_known) else free / np.linalg.norm(free),
        np.ascontiguousarray(mixing),
        Noise.of(bands * groups),
        scratch(),
        np.zeros(2 * count, np.float32),
        (np.zeros(len(rows), np.float32), np.zeros(len(rows), np.float32)),
        np.zeros(groups * len(rows)),
    )
    return RFModel(fit, synthesis, whitening, late_share(axis.times), rows.T * errors)


def late_share(times: Floats) -> Floats:
    """Rises from 0, where the Moho's Ps comes, to 1, where its multiples do."""
    return 1 - 1 / (1 + (np.maximum(times, 0) / _LATE_S) ** 4)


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


def _directions(means: MeanRFs) -> tuple[Floats, Floats]:
    """The rows, over time, in which a mean RF is fitted: nearly sinusoids. And their frequencies, which rise.

    Filtered noise has far fewer independent numbers than samples, and only so many are counted.
    """
    axis, pulse = means.axis, Pulse(widening=means.pulse.widening, gauss=means.pulse.gauss)
    spectrum = pulse.spectrum(np.concatenate(means.tables), frequencies(axis.rate)) * means.smoothing
    powers, vectors = np.linalg.eigh(convolution(spectrum**2, axis.times, axis.times, axis.rate))
    rows = vectors.T[powers > _LEAST_POWER * powers[-1]][::-1]
    return rows, (np.arange(len(rows)) + 0.5) * axis.rate / (2 * axis.count)


@helper
def rf_residuals(fit: RFFit, layers: Floats, count: int, gains: Floats, losses: Floats) -> None:
    """Fill `fit.residuals`. The loss in each second is more damping than the inverse transform undoes."""
    groups, directions = fit.observed.shape
    residuals, (own, late), shapes = fit.residuals, fit.own, fit.shapes
    residuals[:], damping, scale = 0, fit.damping + losses[0], math.exp(gains[0])
    for group in range(groups):
        rf_spectrum(layers, count, fit.slowness[group], fit.frames[group], fit.step, damping, fit.work, fit.spectrum)
        _multiply(fit.operators[group], fit.spectrum, own)
        _multiply(fit.lateness, own, late)
        height = 0.0
        for k in range(directions):
            gain = scale * (1 + gains[1] * shapes[0, k] + gains[2] * shapes[1, k] + gains[3] * shapes[2, k])
            own[k] = fit.observed[group, k] - gain * (own[k] - losses[1] * late[k])
            height += own[k] * fit.free[k]
        for mixture in range(groups):
            share = fit.mixing[mixture, group]
            for k in range(directions):
                residuals[np.uint64(mixture * directions + k)] += share * (own[k] - height * fit.free[k])


@helper
def _multiply(matrix: Floats, vector: Floats, out: Floats) -> None:
    for row in range(len(matrix)):
        total = np.float32(0)
        for k in range(len(vector)):
            total += matrix[row, k] * vector[k]
        out[row] = total
