"""A station's radial and transverse RFs, aligned on Ps and averaged in bins of back-azimuth."""

from dataclasses import replace

import numpy as np

from pyglim.arrays import Floats, Numbers
from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.rf.bootstrap import Sample, effective_count
from pyglim.rf.filters import fast_length
from pyglim.rf.migrate import at_times
from pyglim.rf.moveout import REFERENCE_SLOWNESS
from pyglim.rf.records import Axis, RFs
from pyglim.station.hk.surface import delays_per_km
from pyglim.station.pooling import Pooled

COMPONENTS = ("rf", "transverse")
BIN_DEGREES = 10.0
_SECTOR_DEGREES = 30.0  # those of `Sample`
VP, _KAPPA = 6.3, 1.75  # for the moveout. Another crust would change it by a few hundredths of a second
_RATES = (10.0, 20.0)  # Hz
_MARGIN_S = 4.0  # a shifted trace wraps around at its ends
_PPPS_DELAYS, _LEAST_CODA_S = 2.8, 6.0  # PpPs comes at three times the delay of Ps or more


def ps_delays(pooled: Pooled, ps_time: float) -> Floats:
    """Each RF's delay of Ps, from the one at the reference slowness and the station's own height."""
    own = delays_per_km(VP, _KAPPA, pooled.rfs.table["slowness"] / KM_PER_DEGREE)[0]
    return own * (ps_time / delays_per_km(VP, _KAPPA, REFERENCE_SLOWNESS / KM_PER_DEGREE)[0] + pooled.lifts())


def _direct_p(rfs: RFs, times: Floats, rate: float) -> Floats:
    """The direct P on both components, at each RF's row of times. It is not split, and under a thin crust or a wide
    Gaussian it reaches Ps. It is symmetric, so its shape is that of the mean radial before the onset."""
    before = Axis.spanning((-_MARGIN_S, 0), rate).times
    early = np.stack([at_times(rfs.traces[name], np.tile(before, (len(rfs), 1))) for name in COMPONENTS], axis=1)
    early = np.where(np.isfinite(early), early, 0).astype(float)
    shape = rfs.table["weight"] @ early[:, 0]
    sizes = early @ shape / (shape @ shape or 1)
    return (sizes[..., None] * np.interp(-np.abs(times), before, shape, 0)[:, None]).astype(np.float32)


class Gather:
    """`traces` is over (RF, component, time) and `stacks` over (bin, component, time). Each trace is shifted so that
    its Ps comes when it would at the reference slowness. The direct P is taken out, and time that a record lacks is 0.

    RFs from one direction share their scatterers, so a bin's weight levels off as it fills. The weights of `sample`
    are those that the RFs then have.
    """

    def __init__(self, pooled: Pooled, ps_time: float, window: float) -> None:
        rfs = pooled.rfs
        self.rate = float(np.clip(rfs.traces["rf"].axis.rate, *_RATES))
        self.coda_end = max(_PPPS_DELAYS * ps_time, ps_time + window + _LEAST_CODA_S)
        count = 2 * fast_length((self.coda_end + 2 * _MARGIN_S) * self.rate / 2)
        self.times = Axis(-round(_MARGIN_S * self.rate), count, self.rate).times
        self.omega = 2 * np.pi * np.fft.rfftfreq(count, 1 / self.rate)
        own_times = self.times + (ps_delays(pooled, ps_time) - ps_time)[:, None]
        traces = np.stack([at_times(rfs.traces[name], own_times) for name in COMPONENTS], axis=1)
        is_known = np.isfinite(traces)
        self.traces = np.where(is_known, traces - _direct_p(rfs, own_times, self.rate), np.float32(0))

        sample, azimuth = Sample.of(rfs, pooled.stations), rfs.table["back_azimuth"] % 360
        self.bins = np.unique(azimuth // BIN_DEGREES, return_inverse=True)[1]
        totals = np.bincount(self.bins, sample.weights)
        self.back_azimuth = np.bincount(self.bins, azimuth * sample.weights) / totals
        self.sectors = (self.back_azimuth // _SECTOR_DEGREES).astype(int)  # of the bins
        self.stacks = sample.sums(self.traces.reshape(len(rfs), -1), self.bins)[0].reshape(len(totals), 2, count)
        self.stacks = self.stacks / totals[:, None, None]
        levelled = totals / (totals + totals.mean())
        self.weights = levelled / levelled.sum()  # of the bins
        self.directions = effective_count(np.bincount(self.sectors, self.weights))
        weights = sample.weights * (self.weights / totals)[self.bins] * len(rfs)
        self.sample = replace(sample, weights=weights.astype(np.float32))
        self.coverage = weights @ is_known.all(axis=1) / len(rfs)  # the share of the weight that has each time

    def taper(self, centre: Numbers, window: float) -> Floats:
        """A window that is a half at `window` seconds from its centre, over (centre, time) if there are several."""
        distance = np.abs(self.times - np.asarray(centre)[..., None]) / window
        return np.sin(np.pi / 2 * np.clip(2 - 1.5 * distance, 0, 1)) ** 2
