"""The errors of H and κ: the scatter of the bootstrap's maxima, and what noise that all RFs share adds to it."""

import numpy as np

from pyglim.arrays import Floats
from pyglim.station.hk.flags import STRAY_SHARE, TOLERANCE_KM, draws_of
from pyglim.station.hk.mean import MeanRF
from pyglim.station.hk.surface import Maxima, Surface
from pyglim.station.hk.two_by_two import inverse

_OTHER_PEAK_KM = 3 * TOLERANCE_KM
_STEPS = np.array([0.01, 0.001])  # of H and κ, for derivatives
_NEARBY = np.column_stack([np.zeros(2), np.diag(_STEPS)])
_TINY = 1e-30
_LEVEL = 1e-7  # the least curvature along the ridge, over that across it


def covariance(surface: Surface, maxima: Maxima, mean: MeanRF) -> Floats:
    """Of H and κ. It is NaN with no draws, or with one RF."""
    if len(maxima.h) <= 2 or len(surface.slowness) == 1:
        return np.full((2, 2), np.nan)
    h, kappa = maxima.h[0], maxima.kappa[0]
    return _of_draws(draws_of(mean, surface, maxima), h) + _of_shared_noise(surface, h, kappa, mean)


def _of_draws(draws: Floats, h: float) -> Floats:
    """The odd draw that jumps to another peak says nothing of this one's width."""
    strayed = np.abs(draws[0] - h) > _OTHER_PEAK_KM
    if 0 < np.count_nonzero(strayed) <= STRAY_SHARE * len(strayed):
        draws = draws[:, ~strayed]
    deviations = draws - draws.sum(axis=1, keepdims=True) / draws.shape[1]
    return deviations @ deviations.T / (draws.shape[1] - 1)


def _of_shared_noise(surface: Surface, h: float, kappa: float, mean: MeanRF) -> Floats:
    """Noise tilts the stack at its peak, which moves by the tilt over the peak's curvature."""
    search = surface.search
    times = search.times(h + _NEARBY[0], kappa + _NEARBY[1], surface.mean_slowness)
    gradients = (times[:, 1:] - times[:, :1]) / _STEPS  # by wave, then H and κ
    curvature = gradients.T * np.maximum(-search.weights * mean.curvatures, 0) @ gradients
    tilt = gradients.T * (search.weights**2 * mean.slope_variances[1]) @ gradients
    # With no multiples the peak is a level ridge, and the maximum may lie anywhere along it, but not off the grid.
    anywhere = np.array([search.h[-1] - search.h[0], search.kappa[-1] - search.kappa[0]]) ** 2 / 12
    level = _LEVEL * (curvature.diagonal() @ anywhere) + _TINY
    compliance = inverse(curvature + np.diag(level / anywhere))
    moved = compliance @ tilt @ compliance
    return moved / max((moved.diagonal() / anywhere).max(), 1)
