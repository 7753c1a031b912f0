"""The crust's thickness from the delay of Ps alone, at an assumed κ, for stations whose multiples are too weak."""

import math

import numpy as np

from pyglim.config.hk import HKSettings
from pyglim.peaks import local_maxima, vertex
from pyglim.station.hk.mean import MeanRF
from pyglim.station.hk.pulses import SAME_PULSE_S
from pyglim.station.hk.surface import Surface, delays_per_km

_PS_ALONE = np.array([1.0, 0, 0])
_FAKED_BY = {"polarity", "sediment", "layered", "ice"}
_LEAST_EVENTS = 3  # fewer cannot show that a pulse repeats
_CHANCE = 0.003  # that noise makes so high a pulse; low, since a few seconds of coda measure the noise poorly
_RIVAL_SHARE = 0.7  # of Ps
_EARLIEST_PPPS = 2.7  # times the delay of Ps, at a κ of 2
_STEP = 1e-3  # of κ and Vp, for derivatives
_LATEST_DIRECT_S = 0.12  # cover that delays the first pulse by this much makes the crust a kilometre too thick


def thickness_from_ps(mean: MeanRF, surface: Surface, flags: set[str], settings: HKSettings) -> tuple[float, float]:
    """H, and its standard deviation with the doubts about κ and Vp. Both are NaN where Ps is not clear."""
    search = surface.search
    peaks = local_maxima(mean.trace)
    if flags & _FAKED_BY or not len(peaks):
        return np.nan, np.nan
    shifts, heights = vertex(mean.trace[peaks[:, None] + np.arange(-1, 2)])
    times = mean.times[peaks] + shifts / mean.rate
    own = int(np.abs(times - mean.arrivals[0]).argmin())
    delay = times[own]
    # Any pulse between the direct P and our own PpPs may be the Moho's, or show that the site rings.
    last = min(surface.ps_range[1], _EARLIEST_PPPS * delay)
    rivals = (times > SAME_PULSE_S) & (times < last) & (heights > _RIVAL_SHARE * heights[own]) & (times != delay)
    if abs(delay - mean.arrivals[0]) > SAME_PULSE_S or rivals.any() or not _stands_out(mean, surface):
        return np.nan, np.nan
    covered = (times > _LATEST_DIRECT_S) & (times <= SAME_PULSE_S) & (heights > heights[own])
    if covered.any() and not search.cover:
        return np.nan, np.nan

    def crust(vp: float, kappa: float) -> float:
        return (delay - search.shifts[0]) / float(delays_per_km(vp, kappa, surface.mean_slowness)[0])

    vp, kappa = search.vp, settings.assumed_kappa
    h = crust(vp, kappa)
    below_sensor = h + search.cover - float(surface.lifts @ surface.sample.weights) / len(surface.lifts)
    if not search.h[0] <= below_sensor <= search.h[-1]:
        return np.nan, np.nan
    seen, unseen = mean.slope_variances
    time_error = np.sqrt(seen[0] + unseen[0]) / (2 * mean.gauss**2 * mean.heights[0])
    errors = (
        h / (delay - search.shifts[0]) * time_error,
        (crust(vp, kappa + _STEP) - h) / _STEP * settings.assumed_kappa_std,
        (h - crust(vp - _STEP, kappa)) / _STEP * settings.vp_std,
    )
    return below_sensor, math.hypot(*errors)


def _stands_out(mean: MeanRF, surface: Surface) -> bool:
    if round(mean.sample.count(mean.sample.events)) < _LEAST_EVENTS:
        return False
    by_chance = mean.reached_by_chance(surface.ps_span, _CHANCE)
    return min(mean.over_error(_PS_ALONE), mean.over_coda(_PS_ALONE)) > by_chance
