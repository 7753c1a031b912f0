"""The pulse that one arrival makes in a mean RF.

Iterative deconvolution gives the pure Gaussian, whatever the records' pass band. Spectral division leaves the band in
the RF, as troughs beside each pulse, and widens it. Neither a dataset nor another program's file says which was done,
and some state no Gaussian. But nothing arrives before direct P, so the RF shows its own pulse there.
"""

from typing import NamedTuple

import numpy as np

from pyglim.arrays import Floats, Table
from pyglim.rf import filters

_WATER_LEVEL = 0.05  # of the source's power: a division restores what its band has weakened less than this
_CORNERS_HZ = (0.015, 0.022, 0.03, 0.045, 0.07, 0.1, 0.15, 0.22, 0.33, 0.5)
_WIDENINGS = (0.9, 0.8, 0.7, 0.6, 0.5)  # of a stated Gaussian
_GAUSSIANS = np.geomspace(0.5, 10, 36)  # where none is stated
_DECISIVE = 10.0  # ln of the odds at which the data overrule the pure, stated Gaussian
_CODA_S = 15.0  # in which arrivals lose all but 1/e of their power
_PADDED_S = 400.0


class Pulse(NamedTuple):
    """What has happened to the RFs, beside their stated Gaussians."""

    band: str = ""  # "divided" or "filtered" with each RF's stated band, or "found"
    corner_hz: float = 0.0  # of the high-pass that was found
    widening: float = 1.0  # multiplies the stated Gaussians
    gauss: float = np.nan  # of the RFs that state none

    def gaussians(self, table: Table) -> Floats:
        """Each RF's Gaussian, in effect."""
        return np.where(table["gauss"] > 0, table["gauss"] * self.widening, self.gauss).astype(float)

    def high_pass_hz(self, table: Table) -> float:
        """The corner that shows in most of these RFs; 0 for none."""
        is_stated = self.band in ("divided", "filtered")
        return float(np.median(np.nan_to_num(table["band_low"]))) if is_stated else self.corner_hz

    def spectrum(self, table: Table, frequency: Floats) -> Floats:
        """The Fourier transform of the pulse in the weighted mean of these RFs. The frequencies are an FFT's."""
        columns = self.gaussians(table), np.nan_to_num(table["band_low"]), np.nan_to_num(table["band_high"])
        kinds, kind_of = np.unique(np.column_stack(columns).round(3), axis=0, return_inverse=True)
        shares = np.bincount(kind_of.ravel(), table["weight"]) / table["weight"].sum(dtype=float)
        return shares @ np.array([self._of_kind(frequency, *kind) for kind in kinds])

    def _of_kind(self, frequency: Floats, gauss: float, low: float, high: float) -> Floats:
        pure = np.sqrt(np.pi) / gauss * filters.gaussian(frequency, gauss)
        if not self.band:
            return pure
        rate = 2 * frequency[-1]
        low, high = (self.corner_hz, 0) if self.band == "found" else (low, filters.clamped(high, rate / 2))
        gain = filters.butterworth(frequency, low, high, rate).astype(float)
        if self.band == "filtered":
            return pure * gain
        if self.band == "divided":
            gain = gain**2 / (gain**2 + _WATER_LEVEL)
        return pure * gain * pure.sum() / max((pure * gain).sum(), 1e-30)  # a division is scaled to a peak of 1


def frequencies(rate: float) -> Floats:
    """Those of a transform so long that no filter wraps around."""
    return np.fft.rfftfreq(2 * round(_PADDED_S * rate / 2), 1 / rate)


def convolution(spectrum: Floats, times: Floats, sources: Floats, rate: float) -> Floats:
    """The matrix that filters samples at the times `sources` with a real spectrum, and gives those at `times`."""
    return np.fft.irfft(spectrum)[np.abs(np.round((times[:, None] - sources) * rate)).astype(int)]


def find_pulse(mean: Floats, times: Floats, table: Table, smoothing: Floats, error: float) -> Pulse:
    """The pulse under which a mean RF most likely comes from arrivals at 0 s and after.

    `smoothing` is a gain that the mean was given, over `frequencies`, and `error` its standard error.
    """
    rate = round(1 / (times[1] - times[0]))
    frequency, late = frequencies(rate), times[times >= 0]

    def evidence(pulse: Pulse) -> float:
        from scipy.linalg import cho_factor, cho_solve

        spectrum = pulse.spectrum(table, frequency) * smoothing * rate
        pulses = convolution(spectrum, times, late, rate)
        power = np.exp(-late / _CODA_S) + 30 * np.exp(-late / 0.5)
        power *= np.mean(mean[times > 1] ** 2) / np.mean((pulses**2 @ power)[times > 1])
        power[0] += np.abs(mean).max() ** 2
        white = Pulse(widening=pulse.widening, gauss=pulse.gauss).spectrum(table, frequency) * smoothing
        noise = convolution(white**2, times, times, rate)
        covariance = (pulses * power) @ pulses.T + error**2 * (noise / noise[0, 0] + 0.1 * np.eye(len(times)))
        factor = cho_factor(covariance, check_finite=False)
        return float(-mean @ cho_solve(factor, mean) / 2 - np.log(factor[0].diagonal()).sum())

    stated = Pulse()
    if not (table["gauss"] > 0).all():
        stated = max((Pulse(gauss=gauss) for gauss in _GAUSSIANS), key=evidence)
    bands = [stated._replace(band="found", corner_hz=corner) for corner in _CORNERS_HZ]
    if (table["band_low"] > 0).any():
        bands += [stated._replace(band="divided"), stated._replace(band="filtered")]
    best = max(bands, key=lambda pulse: evidence(pulse) - _DECISIVE / 2 * (pulse.band == "found"))
    if evidence(best) < evidence(stated) + _DECISIVE:
        return stated
    widened = max((best._replace(widening=widening) for widening in _WIDENINGS), key=evidence)
    return widened if evidence(widened) > evidence(best) + _DECISIVE else best
