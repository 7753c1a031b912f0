"""The errors of a splitting: from the scatter of what is independent, and from the same measurement on the coda."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from pyglim.arrays import Floats
from pyglim.rf.bootstrap import Sample
from pyglim.rf.filters import signals, spectra
from pyglim.station.splitting.fit import Fit, split

_MOST_GAIN = 10.0  # in variance, as for H-κ
_LEAST_FREEDOM, _BELOW_TWO_ERRORS = 2.0, 0.97725
_TINY = 1e-30


class Errors(NamedTuple):
    """Standard errors from noise, in seconds."""

    delay: float
    across: float  # at right angles to the delay, in the plane of δt cos 2φ and δt sin 2φ
    lateness: float


def standard_errors(fit: Fit) -> Errors:
    """The larger of two estimates. One leaves out each sector of back-azimuth in turn, and each station of a pool.
    But sectors are few, and noise that looks like splitting hides from them. So the other repeats the measurement
    all along the coda, where it should give 0."""
    gather, sample = fit.gather, fit.gather.sample
    slopes, curvatures = fit.linearised()
    residuals = split(gather.traces, gather.back_azimuth[gather.bins], -fit.terms, gather.omega)
    residuals[:, 0] -= fit.pulse
    count = len(gather.times)
    products = np.einsum("rkcf,rcf->rkf", spectra(slopes, count).conj()[gather.bins], spectra(residuals, count))
    lags = np.flatnonzero(fit.is_coda) - np.abs(gather.times - fit.ps_time).argmin()
    pulls = signals(products, count)[..., np.append(0, lags)]  # over (RF, term, lag): at Ps, and then along the coda

    axes, whole = _axes(fit), curvatures.sum(axis=0)
    in_sector = gather.sectors[:, None] == gather.sectors
    others = np.tensordot(~in_sector, curvatures, 1) if not in_sector.all() else whole + 0 * curvatures
    by_groups = sample.variance(((axes @ np.linalg.inv(others))[gather.bins] @ pulls[..., :1])[..., 0])
    by_coda = _of_coda(axes @ np.linalg.inv(whole) @ pulls, sample) if len(lags) else 0
    # A variance from few directions is itself unsure. Student's t widens it until two errors hold 95% again.
    widening = stdtrit(max(gather.directions - 1, _LEAST_FREEDOM), _BELOW_TWO_ERRORS) / 2
    return Errors(*widening * np.sqrt(np.maximum(by_groups, by_coda)))


def _of_coda(moves: Floats, sample: Sample) -> Floats:
    """The variances, from how far each RF would move the terms: over (RF, axis, lag), with Ps at the first lag."""
    scatter = sample.scatter(moves.reshape(len(moves), -1), sample.events)
    mean, by_events = (part.reshape(moves.shape[1:]) for part in scatter)
    # Iterative deconvolution drops faint noise between the pulses, and shifts the pulses by all of it.
    gain = np.clip(by_events[:, 0] / np.maximum(by_events[:, 1:].mean(axis=1), _TINY), 1, _MOST_GAIN)
    return gain * (mean[:, 1:] ** 2).mean(axis=1)


def _axes(fit: Fit) -> Floats:
    """The directions among the four terms that `Errors` are along."""
    twice, side = np.radians(2 * fit.fast), np.arctan2(fit.terms[3], fit.terms[2])
    cos, sin = np.cos(twice), np.sin(twice)
    return np.array([[cos, sin, 0, 0], [-sin, cos, 0, 0], [0, 0, np.cos(side), np.sin(side)]])
