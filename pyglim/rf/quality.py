"""Measure each record's signal and noise, choose its band, and reject what the recipe does not want."""

from collections.abc import Iterator

import numpy as np

from pyglim.arrays import Floats, Integers, Table
from pyglim.config.recipe import Recipe
from pyglim.rf import filters
from pyglim.rf.condition import Spectra
from pyglim.rf.plan import reject
from pyglim.rf.reasons import OTHER_EVENT

_RATIOS = ("snr_vertical", "snr_radial", "coda_ratio", "precursor_ratio")
# Under `weighted` a narrower band costs resolution, so it is taken only for a weak record, and for a clear gain.
_AMPLE_SNR = 4.0
_CLEAR_GAIN = 3.0


def source_snr(recipe: Recipe) -> str:
    """The column that holds the signal-to-noise ratio of the incident wave's component."""
    return "snr_radial" if recipe.shear else "snr_vertical"


def check_quality(spectra: Spectra, outcomes: Table, recipe: Recipe) -> Floats:
    """Reject the records that pass in no band, and return each record's filter for the deconvolution.

    Every record keeps a band and its ratios: the one that it passed in, or else the one with the best
    signal-to-noise ratio.
    """
    gains = np.zeros((len(outcomes), spectra.values.shape[2]), np.float32)
    verdicts = np.zeros(len(outcomes), outcomes.dtype["reason"])
    waiting = np.flatnonzero(np.isin(outcomes["reason"], ["", OTHER_EVENT]))
    snr = source_snr(recipe)
    for low, high in _bands(spectra, recipe):
        if not len(waiting):
            break
        gain = filters.band_pass(spectra.axis.count, low, high, spectra.axis.rate)
        ratios = _ratios(spectra, waiting, gain, recipe)
        verdict = _verdict(ratios, recipe)
        passed, best = verdict == "", outcomes[snr][waiting]
        if recipe.quality == "weighted":
            better = ~(ratios[snr] <= _CLEAR_GAIN * best) | (passed & (verdicts[waiting] != ""))
            settled = better & passed & (ratios[snr] >= _AMPLE_SNR)
        else:
            better, settled = passed | ~(ratios[snr] <= best), passed
        rows = waiting[better]
        for name in _RATIOS:
            outcomes[name][rows] = ratios[name][better]
        outcomes["band_low"][rows], outcomes["band_high"][rows] = low, high
        verdicts[rows], gains[rows] = verdict[better], gain
        waiting = waiting[~settled]
    for reason in set(verdicts.tolist()) - {""}:
        reject(outcomes, verdicts == reason, reason)
    return gains


def _bands(spectra: Spectra, recipe: Recipe) -> Iterator[tuple[float, float]]:
    """The corners to try, in order."""
    for rung, (low, high) in enumerate(recipe.bands):
        if rung == 0 or (recipe.quality in ("ladder", "weighted") and low <= spectra.nyquist / 2):
            yield low, filters.clamped(high or recipe.lowpass, spectra.nyquist)


def _ratios(spectra: Spectra, rows: Integers, gain: Floats, recipe: Recipe) -> dict[str, Floats]:
    values = spectra.values[rows, :2]
    values *= gain
    traces = filters.signals(values, spectra.axis.count)
    first, last = (end[rows, None] for end in spectra.untapered())
    windows = np.array([recipe.noise_window, recipe.signal_window, recipe.coda_window, recipe.precursor_window])
    begin = np.ceil(np.maximum(windows[:, 0], first) * spectra.axis.rate - 1e-6) - spectra.axis.first
    stop = np.floor(np.minimum(windows[:, 1], last) * spectra.axis.rate + 1e-6) + 1 - spectra.axis.first
    limits = list(zip(begin.T.astype(int), stop.T.astype(int), strict=True))
    noise, signal, coda = (_mean_squares(traces, *pair) for pair in limits[:3])
    precursors = _mean_squares(traces, *limits[3]) if recipe.shear else np.full_like(noise, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = (*(signal / noise), coda[1] / signal[1], precursors[0] / precursors[1])
    return {name: np.minimum(ratio, 1e30) for name, ratio in zip(_RATIOS, ratios, strict=True)}


def _verdict(ratios: dict[str, Floats], recipe: Recipe) -> Table:
    """The first check that each record fails."""

    def under(name: str, limit: float) -> Table:
        return ~(ratios[name] > limit) & (limit > 0)

    if recipe.quality == "none":
        return np.zeros(len(ratios["snr_radial"]), "U1")
    weak = under("snr_vertical", recipe.min_snr_vertical)
    if recipe.quality == "vertical":
        return np.select([np.isnan(ratios["snr_vertical"]), weak], ["too_short", "low_snr"], "")
    weak |= under("snr_radial", recipe.min_snr_radial)
    if recipe.quality == "weighted":
        return np.select([np.isnan(ratios[source_snr(recipe)]), weak], ["too_short", "low_snr"], "")
    failures = {
        "too_short": np.isnan(ratios["snr_radial"] + ratios["coda_ratio"]),
        "low_snr": weak,
        "coda": ~(ratios["coda_ratio"] <= recipe.max_coda_ratio),
        "precursors": under("precursor_ratio", recipe.min_precursor_ratio if recipe.shear else 0),
    }
    return np.select(list(failures.values()), list(failures), "")


def _mean_squares(traces: Floats, begin: Integers, stop: Integers) -> Floats:
    """As (component, record), between each record's two samples; NaN where there are none. Most have the same two."""
    means = np.full(traces.shape[:2], np.nan)
    for first, last in set(zip(begin.tolist(), stop.tolist(), strict=True)):
        rows = (begin == first) & (stop == last)
        part = traces[rows, :, first : max(last, 0)].astype(float)
        if part.size:
            means[rows] = np.vecdot(part, part) / part.shape[2]
    return means.T
