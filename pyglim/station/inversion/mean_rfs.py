"""What is fitted of a station's RFs: their weighted means in groups of slowness, and the errors of those."""

import logging
from dataclasses import dataclass

import numpy as np

from pyglim.arrays import Floats, Integers, Mask, Table
from pyglim.config.invert import InvertSettings
from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.errors import InputError
from pyglim.rf import filters
from pyglim.rf.bootstrap import Sample, effective_count
from pyglim.rf.dataset import check_slowness_unit
from pyglim.rf.records import Axis
from pyglim.rf.regrid import resampled
from pyglim.station.inversion.prior import Prior
from pyglim.station.inversion.pulse import Pulse, convolution, find_pulse, frequencies
from pyglim.station.pooling import Pooled
from pyglim.text import counted

log = logging.getLogger(__name__)

_LEAST_ERROR = 0.001  # of a mean RF: above the forward step's own
_LEAST_COVER = 0.5  # of a group's weight, at each time that is fitted
_SHORTEST_S = 5.0
_RADIAL_P = 0.15  # direct P on the radial is higher than this, unless the Vs at the surface is under 1.2 km/s
_POSSIBLE_PEAKS = (0.02, 3.0)  # of a mean RF: a fifth of a usual Ps, and thrice that of the softest site
_USUAL_PEAKS = (0.45, 0.13)  # direct P on the radial, and the Moho's Ps where that is rotated away
_PRIOR_RFS = 10  # the scatter of so many tells the noise's colour as well as the pulse does
_LAG_S = 4.0  # beyond which the scatter's autocorrelation is faded out
AFTER_P_S = 1.0
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class MeanRFs:
    """Mean RFs over (group, time), without moveout."""

    axis: Axis
    data: Floats
    tables: list[Table]  # of each group's RFs
    frame: str
    pulse: Pulse
    smoothing_gauss: float  # of the Gaussian that they were given here; inf for none
    covariance: Floats  # over time, of the least error that the mean of all has
    stations: int
    scale: float  # by which they were divided here, if their amplitudes are plainly not those of pyglim; else 1

    @property
    def smoothing(self) -> Floats:
        """The gain of that Gaussian, over `frequencies`."""
        return filters.gaussian(frequencies(self.axis.rate), self.smoothing_gauss).astype(float)

    @property
    def shares(self) -> Floats:
        """Each group's share of the weight."""
        weights = np.array([table["weight"].sum(dtype=float) for table in self.tables])
        return weights / weights.sum()

    @property
    def slowness(self) -> Floats:
        """Each group's mean, in s/km."""
        return (
            np.array([np.average(table["slowness"], weights=table["weight"]) for table in self.tables]) / KM_PER_DEGREE
        )

    def pulse_of(self, table: Table) -> Floats:
        """What an arrival of 1 at 0 s makes in the mean of these RFs."""
        spectrum = self.pulse.spectrum(table, frequencies(self.axis.rate)) * self.smoothing * self.axis.rate
        return convolution(spectrum, self.axis.times, np.zeros(1), self.axis.rate)[:, 0]


def time_axis(settings: InvertSettings) -> Axis:
    """The times at which mean RFs are fitted and kept."""
    return Axis.spanning(settings.window, 10.0 if settings.max_gauss <= 5 else 20.0)


def mean_rfs(pooled: Pooled, settings: InvertSettings) -> MeanRFs:
    """Group and average the RFs, and find their pulse and their errors."""
    pooled = _usable(pooled, settings)
    table, traces = pooled.rfs.table, pooled.rfs.traces["rf"]
    sample, groups = Sample.of(pooled.rfs, pooled.stations), _groups(table, settings.groups)
    sums, weights = sample.sums(traces.data, groups)
    covered = np.asarray((weights > _LEAST_COVER * np.bincount(groups, sample.weights)[:, None]).all(axis=0))
    means = np.where(covered, sums / np.maximum(weights, 1e-30), 0).astype(float)
    axis = _covered_axis(traces.axis.times, covered, time_axis(settings))

    highest = table["gauss"].max() if (table["gauss"] > 0).all() else np.inf
    extra = (settings.max_gauss**-2 - highest**-2.0) ** -0.5 if highest > settings.max_gauss * 1.001 else np.inf

    def regridded(values: Floats) -> Floats:
        length = filters.fast_length(traces.axis.count + 20 * traces.axis.rate)
        gain = filters.gaussian(np.fft.rfftfreq(length, 1 / traces.axis.rate), extra)
        smooth = filters.signals(filters.spectra(values, length) * gain, length)[:, : traces.axis.count]
        return np.nan_to_num(resampled(traces.axis.times, smooth, axis)).astype(float)

    data, smoothing = regridded(means), filters.gaussian(frequencies(axis.rate), extra).astype(float)
    mean = np.bincount(groups, sample.weights) @ data / len(groups)
    if not mean[axis.times > AFTER_P_S].any():
        raise InputError("The receiver functions are 0 after direct P. Check how they were made.")
    scale = _scale(mean, str(table["frame"][0]), pooled.rfs.station)
    data, mean = data / scale, mean / scale
    # The scatter of the earthquakes' sums has the colour of the mean's noise, and is quick to filter.
    residuals = np.where(covered, traces.data - means[groups].astype(np.float32), np.nan) / np.float32(scale)
    by_event, window = sample.sums(residuals, sample.events)[0], traces.axis.slice(axis.times[[0, -1]].tolist())
    smoothed, count = regridded(by_event), effective_count(sample.weights)
    variance = float(sample.variance(residuals[:, window]).mean()) * count / max(count - len(means), 1)
    variance *= np.mean(smoothed**2) / (np.mean(by_event[:, window] ** 2, dtype=float) + _TINY)

    unexplained = settings.rf_error**2 * np.mean(mean[axis.times > AFTER_P_S] ** 2) + _LEAST_ERROR**2
    pulse = find_pulse(mean, axis.times, table, smoothing, float(np.sqrt(variance + unexplained)))
    white = Pulse(widening=pulse.widening, gauss=pulse.gauss).spectrum(table, frequencies(axis.rate)) * smoothing
    pulses = convolution(white**2, axis.times, axis.times, axis.rate)
    trust = (events := sample.count(sample.events) - 1) / (events + _PRIOR_RFS)
    covariance = (variance * (1 - trust) + unexplained) * pulses / pulses[0, 0]
    covariance += variance * trust * _correlation(smoothed, axis)
    tables = [table[groups == group] for group in range(len(means))]
    frame = str(table["frame"][0]) or _frame_shown(mean, axis, pooled.rfs.station)
    return MeanRFs(axis, data, tables, frame, pulse, extra, covariance, len(np.unique(pooled.stations)), scale)


def _usable(pooled: Pooled, settings: InvertSettings) -> Pooled:
    """The RFs that hold samples, that every model can predict, and that share one frame."""
    table, traces = pooled.rfs.table, pooled.rfs.traces["rf"]
    check_slowness_unit(table["slowness"])
    steepest = 0.99 * KM_PER_DEGREE / Prior.of(settings).fastest_vp()
    frames, frame_of = np.unique(table["frame"], return_inverse=True)
    frame = frames[np.bincount(frame_of, table["weight"]).argmax()]
    tests = {
        "no samples in the window": np.isfinite(traces.data[:, traces.axis.slice(settings.window)]).any(axis=1),
        "a slowness of 0, where P converts to nothing": table["slowness"] > 0,
        f"a slowness above {steepest:.1f} s/deg, at which P cannot cross the fastest mantle that is allowed": (
            table["slowness"] < steepest
        ),
        f"another frame than the others' {frame or 'unknown one'}": table["frame"] == frame,
    }
    usable = np.ones(len(table), bool)
    for fault, passed in tests.items():
        if not (usable & passed).any():
            raise InputError(f"Every receiver function has {fault}. Change the selection or the settings.")
        if lost := int((usable & ~passed).sum()):
            log.warning("%s: left out %s with %s.", pooled.rfs.station or "The station", counted(lost, "RF"), fault)
        usable &= passed
    return pooled if usable.all() else pooled.take(usable)


def _groups(table: Table, count: int) -> Integers:
    """Each RF's group, by rising slowness. Groups have about equal weights, and equal slownesses stay together."""
    _, place = np.unique(table["slowness"], return_inverse=True)
    weights = np.bincount(place, table["weight"])
    middles = (np.cumsum(weights) - weights / 2) / weights.sum()
    return np.unique((middles * count).astype(int), return_inverse=True)[1][place]


def _covered_axis(times: Floats, covered: Mask, wanted: Axis) -> Axis:
    """The part of the wanted times, around direct P, that the RFs cover."""
    is_covered = np.interp(wanted.times, times, covered, 0, 0) == 1
    gaps = wanted.times[~is_covered]
    first = gaps[gaps <= 0].max(initial=wanted.times[0] - 1 / wanted.rate) + 1 / wanted.rate
    last = gaps[gaps >= 0].min(initial=wanted.times[-1] + 1 / wanted.rate) - 1 / wanted.rate
    if last < _SHORTEST_S - 1e-6:
        raise InputError(f"Most receiver functions must cover 0 to {_SHORTEST_S:g} s, and these do not.")
    return Axis.spanning((first, last), wanted.rate)


def _correlation(residuals: Floats, axis: Axis) -> Floats:
    """The matrix of correlations between the samples of these traces, if it depends on their lag alone."""
    lags = np.arange(axis.count)
    taper = filters.ramp(np.minimum(lags, lags[::-1]), 0, 0.1 * axis.count)
    power = (np.abs(np.fft.rfft(residuals * taper, 2 * axis.count)) ** 2).sum(axis=0)
    products = np.fft.irfft(power)[: axis.count] * np.exp(-((lags / axis.rate / _LAG_S) ** 2) / 2)
    return products[np.abs(lags[:, None] - lags)] / (products[0] + _TINY)


def _scale(mean: Floats, frame: str, station: str) -> float:
    """1, or what brings RFs of some other unit to a usual height."""
    peak = float(np.abs(mean).max())
    if _POSSIBLE_PEAKS[0] <= peak <= _POSSIBLE_PEAKS[1]:
        return 1.0
    log.warning(
        "%s: the mean RF peaks at %.3g, which no crust gives. Only its shape is fitted, and not its scale.",
        *(station or "The station", peak),
    )
    return peak / _USUAL_PEAKS[frame not in ("rtz", "")]


def _frame_shown(mean: Floats, axis: Axis, station: str) -> str:
    """The frame of RFs that state none."""
    is_radial = mean[-axis.first] > _RADIAL_P
    taken = "radial, since direct P is strong" if is_radial else "rotated to the ray, since direct P is weak"
    log.warning("%s: the RFs state no frame, and are taken as %s.", station or "The station", taken)
    return "rtz" if is_radial else "lqt"
