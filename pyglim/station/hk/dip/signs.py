"""What a dipping Moho does to the direct P and to Ps, which needs no multiples and no search.

Ps comes late from down-dip, and both waves have a transverse part that changes its sign across the line of dip. Each
of the three is nearly linear in the Moho's slope, so each gives it by a regression.
"""

from typing import NamedTuple

import numpy as np

from pyglim.arrays import Floats, Integers
from pyglim.rf.bootstrap import Sample
from pyglim.rf.migrate import at_times
from pyglim.rf.records import Traces
from pyglim.station.hk.dip.rays import STEPS, Rays, as_angles
from pyglim.station.hk.mean import MeanRF
from pyglim.station.hk.two_by_two import inverse, principal_axes, pseudo_inverse
from pyglim.station.pooling import Pooled

FLAGGED_DIP_DEG = 5.0  # it moves H by about a kilometre if the events come from one side
_CHI_SQUARE = 9.2  # which chance gives once in a hundred
_USUAL_SLOPE = 0.18  # 10°: how far the slope may be from 0 each way, where the RFs do not say
_ROUGHNESS = 0.03  # 2°: no Moho is so plane, and no crust so uniform, that a sign gives the slope better
_ANISOTROPY_S = 0.1  # how much it usually moves Ps each way, which passes for dip where back-azimuths are missing
_FLANK = 0.8  # over the Gaussian's a: about where a pulse is steepest
_CODA_FROM_S, _CODA_STEP_S, _CODA_SAMPLES = 1.2, 0.4, 36
_TINY = 1e-12


class Sign(NamedTuple):
    """What something says of the Moho's slope to the north and to the east. Independent signs add."""

    information: Floats  # the inverse of the covariance
    pull: Floats  # that times the slope

    def joined(self, other: "Sign") -> "Sign":
        """What both say."""
        return Sign(self.information + other.information, self.pull + other.pull)

    @property
    def covariance(self) -> Floats:
        return inverse(self.information, 1 / _USUAL_SLOPE**2)

    @property
    def slope(self) -> Floats:
        return self.covariance @ self.pull

    @property
    def chi_square(self) -> float:
        """Of a flat Moho, with two degrees of freedom."""
        return float(self.slope @ self.pull)

    def gain(self, slope: Floats) -> float:
        """By how much χ² is lower for this slope than for none."""
        return float(slope @ (2 * self.pull - self.information @ slope))


NO_SIGN = Sign(np.zeros((2, 2)), np.zeros(2))


class Signs(NamedTuple):
    """The time of Ps, and the transverse parts of Ps and of the direct P."""

    time: Sign
    ps: Sign
    direct: Sign

    @property
    def together(self) -> Sign:
        return self.time.joined(self.ps).joined(self.direct)

    @property
    def show_dip(self) -> bool:
        """Whether the Moho dips by enough to matter. Shallow layers deflect the direct P too, so Ps must agree."""
        together = self.together
        return _is_clear(self.time) or (_is_clear(together) and self.time.joined(self.ps).gain(together.slope) > 0)


def _is_clear(sign: Sign) -> bool:
    return sign.chi_square > _CHI_SQUARE and bool(as_angles(sign.slope)[0] > FLAGGED_DIP_DEG)


def read_signs(pooled: Pooled, rays: Rays, mean: MeanRF, kappa: float) -> Signs:
    """The signs of dip in the RFs of a flat stack with this mean and this κ."""
    traces, sample, height = pooled.rfs.traces, mean.sample, mean.heights[0]
    if height <= 0:
        return Signs(NO_SIGN, NO_SIGN, NO_SIGN)
    delays, derivatives, waves = rays.derivatives(np.array([mean.h, kappa, 0, 0]))
    coda = np.arange(_CODA_FROM_S, mean.times[-1], _CODA_STEP_S)
    coda = coda[mean.is_clear(coda)][:_CODA_SAMPLES]
    times = np.empty((len(delays[0]), 1 + len(coda)))
    times[:, 0], times[:, 1:] = delays[0], coda
    weights = sample.weights * rays.is_known

    # A pulse that comes late is higher on its later flank than on its earlier one.
    flank = _FLANK / mean.gauss
    lateness = at_times(traces["rf"], times + flank) - at_times(traces["rf"], times - flank)
    per_second = 4 * mean.gauss * _FLANK * np.exp(-(_FLANK**2)) * height
    double = np.radians(2 * rays.back_azimuth)
    anisotropy = per_second * _ANISOTROPY_S * np.concatenate([np.cos(double), np.sin(double)], axis=1)
    everyone = np.zeros(len(weights), int)
    time = _regressed(lateness, per_second * derivatives[0, :, 2:], weights, everyone, sample, anisotropy)
    if "transverse" not in traces:
        return Signs(time, NO_SIGN, NO_SIGN)

    # A turned sensor adds the same to all of its transverse RFs, so each station has a mean of its own.
    values = at_times(traces["transverse"], times)
    ps = _regressed(values, height * waves.transverse[0, :, 3:] / STEPS[2:], weights, pooled.stations, sample)
    values[:, 0] = _at_zero(traces["transverse"])
    deflection = _direct_height(mean, rays, kappa) * waves.direct[:, 3:] / STEPS[2:]
    return Signs(time, ps, _regressed(values, deflection, weights, pooled.stations, sample))


def _at_zero(traces: Traces) -> Floats:
    return at_times(traces, np.zeros((len(traces.data), 1)))[:, 0]


def _direct_height(mean: MeanRF, rays: Rays, kappa: float) -> Floats:
    """The direct P's radial height in each RF. A frame that removes it from the RFs leaves it in the ground."""
    measured = np.interp(0, mean.times, mean.trace)
    if measured > mean.heights[0]:
        weights = mean.sample.weights
        return measured * rays.slowness / (rays.slowness[:, 0] @ weights / weights.sum())
    return 2 * rays.vp / kappa * rays.slowness


def _regressed(
    values: Floats, effect: Floats, weights: Floats, groups: Integers, sample: Sample, unknown: Floats | None = None
) -> Sign:
    """The slope whose `effect`, by RF and direction, explains the first column of `values` but for each group's mean.

    The other columns are coda. The same regression on them shows what noise does to it, however the RFs share that.
    `unknown` holds the effects of other causes, by RF and cause, at one standard deviation.
    """
    if not (is_known := np.isfinite(values)).all():
        weights = weights * is_known[:, 0]
        values = np.where(is_known, values, 0)[:, 2 * is_known[weights > 0].sum(axis=0) > np.count_nonzero(weights)]
    if values.shape[1] < 3 or not weights.any():
        return NO_SIGN
    weights = weights / weights.sum(dtype=float)
    if groups.any():
        members = (groups == np.arange(groups.max() + 1)[:, None]) * weights
        shares = members / np.maximum(members.sum(axis=1, keepdims=True), _TINY)
        values, effect = values - (shares @ values)[groups], effect - (shares @ effect)[groups]
    else:
        values, effect = values - weights @ values, effect - weights @ effect
    weighted = weights[:, None] * effect
    normal, scores = weighted.T @ effect, weighted.T @ values
    left = values[:, 0] - effect @ (pseudo_inverse(normal, 1e-6) @ scores[:, 0])

    # Noise may be stronger on a pulse than in the coda: iterative deconvolution drops what is faint.
    coda = values[:, 1:]
    gain = max((weights @ left**2) / max((weights @ coda**2).sum() / coda.shape[1], _TINY), 1)
    variances, axes = principal_axes(gain * scores[:, 1:] @ scores[:, 1:].T / coda.shape[1])
    influence = weighted @ axes * (left * len(left) / sample.weights)[:, None]
    variance = axes * np.maximum(variances, sample.variance(influence)) @ axes.T + _ROUGHNESS**2 * normal @ normal
    if unknown is not None:
        mistaken = weighted.T @ unknown
        variance += mistaken @ mistaken.T
    precision = normal @ inverse(variance, _TINY)
    return Sign(precision @ normal, precision @ scores[:, 0])
