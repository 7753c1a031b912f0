"""The mean RF of an H-κ stack, aligned on the waves of its maximum, and the noise that is left in it."""

import math
from functools import cached_property

import numpy as np

from pyglim.arrays import Floats, Mask
from pyglim.rf.migrate import at_times
from pyglim.rf.records import Axis, Traces
from pyglim.station.hk.surface import Maxima, Surface

_BEFORE_S, _AFTER_S = 1.0, 8.0  # the direct P, and PpSs
_FASTEST_RATE = 20.0  # Hz; RFs hold nothing that needs more
_PULSE_REACH = 3.0  # over the Gaussian's a: there its slope is under 0.1% of its steepest
_GAUSS_RANGE = (0.8, 2.5)
_NEARBY_S = 5.0  # the coda fades, so it is measured about this near to a wave
_SLOPE_SPAN_S, _SLOPES_APART_S = 0.2, 0.4  # slopes that are closer together are nearly the same
_MOST_GAIN = 10.0  # in variance; the iterative RFs of tests/random_stations.py need about 4
_SIGMAS_PER_MEDIAN = 1.48  # of the absolute value of normal noise
_TINY = 1e-30
_AT_KNOTS = np.eye(4)[1:]  # the share of each wave's shift at the onset, and at the three waves


class MeanRF:
    """The weighted mean of RFs that are stretched so that Ps, PpPs and PpSs each come at one time.

    `trace` is over `times`, and 0 where all RFs have ended. `arrivals` and `heights` are those of the three waves,
    and `at_arrivals` is by RF and wave.
    """

    def __init__(self, traces: Traces, surface: Surface, maxima: Maxima) -> None:
        search, kappa = surface.search, maxima.kappa[0]
        self.h, self.sample, self._traces = maxima.h[0], surface.sample, traces
        self._delays = search.times(self.h + surface.lifts.astype(float), kappa, surface.slowness).T
        self.arrivals = self.sample.weights @ self._delays / len(self._delays)
        self.at_arrivals = at_times(traces, self._delays)
        self.heights = self.sample.mean(self.at_arrivals)
        end = max(self.arrivals[-1] + _AFTER_S, search.times(search.h[-1], kappa, surface.mean_slowness)[-1])
        self.rate = min(traces.axis.rate, _FASTEST_RATE)
        self.times = Axis.spanning((-_BEFORE_S, end), self.rate).times
        self.trace = self._stacked(surface, search.times(self.h + surface.group_lifts, kappa, surface.group_slowness).T)
        self.curvatures = np.interp(self.arrivals, self.times[1:-1], np.diff(self.trace, 2) * self.rate**2)

    @cached_property
    def gauss(self) -> float:
        """The width a of the pulses. Imported RFs may not state theirs, and a gradual Moho widens them."""
        height, curvature = self.heights[0], self.curvatures[0]
        if height > 0 > curvature:
            return min(max(math.sqrt(-curvature / (2 * height)), _GAUSS_RANGE[0]), _GAUSS_RANGE[1])
        return _GAUSS_RANGE[1]

    @cached_property
    def late_noise(self) -> float:
        """The noise after Ps, by the median, which a few pulses of other interfaces hardly raise."""
        late = np.sort(np.abs(self.trace[self._is_coda & (self.times > self.arrivals[0])]))
        return float(_SIGMAS_PER_MEDIAN * late[len(late) // 2]) if len(late) else 0.0

    @cached_property
    def coda(self) -> Floats:
        """The root mean square of the mean RF around each wave. It holds the noise that all RFs share, too."""
        local = np.sqrt(self._nearness(self.times[self._is_coda]) @ self.trace[self._is_coda] ** 2)
        return np.maximum(local, self.late_noise)  # a few seconds may be quiet by chance

    @cached_property
    def slope_variances(self) -> tuple[Floats, Floats]:
        """The variance of the mean RF's slope at each wave, since it is the slope of noise that moves a peak.

        The first part shows in the scatter of the RFs. The second is by how much the coda is rougher than that
        scatter explains: noise which they all share, and no resampling sees.
        """
        times = self.times[self._is_coda & (self.times < self.arrivals[-1] + _AFTER_S)]
        times = times[:: max(round(_SLOPES_APART_S * self.rate), 1)]
        nearness, slopes = self._nearness(times), self._slopes(np.concatenate([self.arrivals, times]))
        seen, (slope, by_event) = self.sample.variance(slopes), self.sample.scatter(slopes, self.sample.events)
        unseen = np.maximum(nearness @ (slope**2 - seen)[3:], 0)
        # Iterative deconvolution drops faint noise between the pulses, and shifts the pulses by all of it. How much
        # more the slopes scatter on a pulse than beside it shows that gain.
        gain = (by_event[:3] / np.maximum(nearness @ by_event[3:], _TINY)).mean()
        return seen[:3], unseen * min(max(gain, 1), _MOST_GAIN)

    def clearance(self, times: Floats) -> Floats:
        """How far each of some times is from P and from the three waves, in widths of a pulse (1/a)."""
        nearest = np.abs(times)
        for arrival in self.arrivals:
            nearest = np.minimum(nearest, np.abs(times - arrival))
        return nearest * self.gauss

    def is_clear(self, times: Floats) -> Mask:
        """Which of some times lie off the pulses of P and of the three waves."""
        return self.clearance(times) > _PULSE_REACH

    def over_error(self, weights: Floats) -> float:
        """How many standard errors high a weighted sum of the waves is, by the scatter of the events."""
        values = self.at_arrivals @ weights
        if np.count_nonzero(np.isnan(values)):
            present = np.isfinite(self.at_arrivals)
            values = np.where(present @ np.abs(weights) > 0, np.where(present, self.at_arrivals, 0) @ weights, np.nan)
        (height,), (variance,) = self.sample.scatter(values[:, None], self.sample.events)
        return float(height) / max(math.sqrt(variance), _TINY)

    def over_coda(self, weights: Floats) -> float:
        """How many times as high that sum is as the same sum of the coda would be."""
        return float(weights @ self.heights) / max(math.hypot(*(weights * self.coda)), _TINY)

    def reached_by_chance(self, searched_s: float, chance: float) -> float:
        """The height, in standard deviations, that noise reaches somewhere in so many seconds (Rice's formula)."""
        crossings = 1 + searched_s * self.gauss / (2 * np.pi)
        return math.sqrt(2 * math.log(crossings / chance))

    @cached_property
    def _is_coda(self) -> Mask:
        return (self.times > 0) & (self.trace != 0) & self.is_clear(self.times)

    def _nearness(self, times: Floats) -> Floats:
        """Weights of some times for each wave, which sum to 1."""
        nearness = np.exp(-(((times - self.arrivals[:, None]) / _NEARBY_S) ** 2) / 2)
        return nearness / np.maximum(nearness.sum(axis=1, keepdims=True), _TINY)

    def _own_times(self, delays: Floats, times: Floats) -> Floats:
        """Where times of the mean lie on traces whose waves have these delays, as (trace, time)."""
        knots = np.array([0, *self.arrivals])
        blend = np.array([np.interp(times, knots, wave) for wave in _AT_KNOTS], np.float32)
        return (delays - self.arrivals).astype(np.float32) @ blend + times.astype(np.float32)

    def _stacked(self, surface: Surface, group_delays: Floats) -> Floats:
        """For speed, RFs of nearly equal slowness are summed first, and stretched together."""
        times, axis = self._own_times(group_delays, self.times), self._traces.axis
        sums, weights = (
            at_times(Traces(axis, part), times, 0.0).sum(axis=0)
            for part in self.sample.sums(self._traces.data, surface.groups)
        )
        return sums / np.maximum(weights, _TINY)

    def _slopes(self, times: Floats) -> Floats:
        ends = np.concatenate([times - _SLOPE_SPAN_S / 2, times + _SLOPE_SPAN_S / 2])
        values = at_times(self._traces, self._own_times(self._delays, ends))
        return (values[:, len(times) :] - values[:, : len(times)]) / np.float32(_SLOPE_SPAN_S)
