"""Zero-phase filters as gains over frequency, and the FFTs that apply them."""

from functools import lru_cache
from typing import Any

import numpy as np

from pyglim.arrays import Complexes, Floats, Numbers
from pyglim.config.base import HIGHEST_CORNER


def _fft() -> Any:
    import scipy.fft  # unlike NumPy's, it transforms several float32 rows at once

    return scipy.fft


def spectra(data: Floats, length: int) -> Complexes:
    """The spectra along the last axis, after padding with zeros to a length."""
    return _fft().rfft(data, length)


def signals(spectrum: Complexes | Floats, length: int) -> Floats:
    """The inverse of `spectra`."""
    return _fft().irfft(spectrum, length)


@lru_cache(64)
def band_pass(length: int, low: float, high: float, rate: float) -> Floats:
    """`butterworth` for the spectrum of so many samples. The result is shared, and must not be changed."""
    return butterworth(np.fft.rfftfreq(length, 1 / rate), low, high, rate)


def fast_length(least: float) -> int:
    """The shortest length of at least this many samples that transforms quickly."""
    return int(_fft().next_fast_len(int(np.ceil(least)), real=True))


def gaussian(frequency: Floats, width: float) -> Floats:
    """exp(-ω²/4a²), whose pulse in time is exp(-a²t²). Its far tail is 0, which is quicker than tiny."""
    gain = np.exp(-((np.pi * frequency / width) ** 2))
    return np.where(gain > 1e-10, gain, 0).astype(np.float32)


def butterworth(frequency: Floats, low: float, high: float, rate: float) -> Floats:
    """A two-corner digital Butterworth filter run forward and back. A corner of 0 is left open."""

    def warp(hertz: Numbers) -> Numbers:
        return np.tan(np.pi * np.clip(hertz / rate, 1e-12, 0.5 - 1e-9))

    f, low_edge, high_edge = warp(frequency), warp(low), warp(high)
    if low and high:
        stop = (f**2 - low_edge * high_edge) / (f * (high_edge - low_edge))
    else:
        stop = low_edge / f if low else f / high_edge if high else 0 * f
    return (1 / (1 + stop**4)).astype(np.float32)


def clamped(corner: float, nyquist: float) -> float:
    """A corner frequency, kept below the Nyquist frequency."""
    return min(corner, HIGHEST_CORNER * nyquist)


def ramp(x: Numbers, zero: Numbers, one: Numbers) -> Floats:
    """Half a cosine that rises from 0 to 1 as x goes from `zero` to `one`."""
    return 0.5 - 0.5 * np.cos(np.pi * np.clip((x - zero) / (one - zero), 0, 1))
