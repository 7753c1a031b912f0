"""From counts on three channels to the spectra of ground motion in Z, R and T."""

import math
from dataclasses import dataclass

import numpy as np

from pyglim.arrays import Complexes, Floats, Integers, Mask, Table
from pyglim.compiled import lean_kernel
from pyglim.config.recipe import Recipe
from pyglim.rf import filters
from pyglim.rf.directions import axes, lack_transverse
from pyglim.rf.gains import FREQUENCIES
from pyglim.rf.plan import Plan, covered, reject
from pyglim.rf.records import Axis, Records

TAPER_S = 5.0
_TAPER_SHARE = 0.2  # of the time from the onset to the record's end, where that is shorter
_MARGIN_S = 10.0  # read beyond the recipe's windows, so that the taper stays out of them
_PADDING_S = 30.0
_FINE = 32  # about the square root of the number of frequencies
_WATER_LEVEL = 1e-3  # 60 dB under the response's peak


@dataclass(frozen=True, eq=False)
class Spectra:
    """Conditioned records, and the seconds from the onset that each really covers."""

    values: Complexes  # (record, component, frequency)
    axis: Axis  # of the signals; longer than the records, against wrap-around
    nyquist: float  # of the records as they were made
    first: Floats
    last: Floats

    @property
    def frequencies(self) -> Floats:
        return np.fft.rfftfreq(self.axis.count, 1 / self.axis.rate)

    def take(self, rows: Mask | Integers) -> "Spectra":
        """Some of the records."""
        return Spectra(self.values[rows], self.axis, self.nyquist, self.first[rows], self.last[rows])

    def untapered(self) -> tuple[Floats, Floats]:
        """The seconds that the taper left alone."""
        return self.first + taper_length(self.first), self.last - taper_length(self.last)


def taper_length(end: Floats) -> Floats:
    """Seconds of taper at an end that lies this far from the onset."""
    return np.minimum(TAPER_S, _TAPER_SHARE * np.abs(end))


def condition(records: Records, plan: Plan, responses: dict[int, Complexes], recipe: Recipe) -> Spectra:
    """Detrend, taper, correct, align and rotate records of one sampling rate and Nyquist frequency.

    Dead and non-finite records are rejected in the plan.
    """
    rate, nyquist = float(records.table["sampling_rate"][0]), float(plan.instruments["nyquist"][0])
    windows = [recipe.window, recipe.min_window, recipe.noise_window, recipe.signal_window, recipe.coda_window]
    windows += [recipe.precursor_window] if recipe.shear else []
    begin, end = np.floor(np.min(windows) - _MARGIN_S), np.max(windows) + _MARGIN_S
    seconds = 4 * filters.fast_length((end - begin + _PADDING_S) / 4)  # whole samples at 2.5 and 6.25 Hz too
    axis = Axis(round(begin * recipe.sampling_rate), round(seconds * recipe.sampling_rate), recipe.sampling_rate)

    first, last = covered(records.table, plan.outcomes["onset"])
    first, last = np.maximum(first, begin), np.minimum(last, end)
    start = records.table["start"] - plan.outcomes["onset"][:, None]
    shift = np.round((start - begin) * rate)
    limits = np.column_stack([first, first + taper_length(first), last - taper_length(last), last])
    aligned, spread = _tapered(records.data, start, rate, limits, shift.astype(int), round(seconds * rate))
    reject(plan.outcomes, ~np.isfinite(spread).all(axis=1), "non_finite")
    spread[lack_transverse(records), 2] = 1
    reject(plan.outcomes, (spread == 0).any(axis=1), "dead")

    # The input may be an odd fraction of a sample longer than the output. Anchor the onset, not the start.
    duration = aligned.shape[2] / rate
    turns = (start - shift / rate) / duration - axis.first / axis.count
    kept = min(aligned.shape[2], axis.count) // 2 + 1
    inverse, which = _inverse_responses(plan.instruments, responses, np.arange(kept) / duration, recipe)
    rotation = _to_zrt(plan) / plan.instruments["gain"][:, None, :] * (axis.count / aligned.shape[2])
    values = np.zeros((len(first), 3, axis.count // 2 + 1), np.complex64)
    with np.errstate(all="ignore"):  # a record that overflows is rejected later
        # In place: in a large batch `a * b` may be taken as `b * a`, which rounds complex numbers differently.
        spectra = inverse[which]
        spectra *= filters.spectra(aligned, aligned.shape[2])[..., :kept]
        spectra *= _delays(turns, kept)
        np.matmul(rotation.astype(np.float32), spectra.view(np.float32), out=values[..., :kept].view(np.float32))
    return Spectra(values, axis, min(nyquist, axis.rate / 2), first, last)


def _to_zrt(plan: Plan) -> Floats:
    """Matrices from the channels to Z, R and T. R points away from the source, and T 90° clockwise of it."""
    radial = plan.outcomes["back_azimuth"][:, None] + 180
    wanted = axes(radial + np.array([0, 0, 90]), np.broadcast_to([-90.0, 0, 0], (len(radial), 3)))
    return wanted @ np.linalg.inv(axes(plan.instruments["azimuth"], plan.instruments["dip"]))


def _inverse_responses(
    instruments: Table, responses: dict[int, Complexes], frequency: Floats, recipe: Recipe
) -> tuple[Complexes, Integers]:
    """The distinct filters that undo the responses, and which of them each trace takes."""
    keys, which = np.unique(instruments["response"], return_inverse=True)
    nyquist = min(instruments["nyquist"][0], recipe.sampling_rate / 2)
    high_cut = filters.ramp(frequency, nyquist, 0.8 * nyquist)
    inverse = np.empty((len(keys), len(frequency)), np.complex64)
    for row, key in enumerate(keys):
        inverse[row] = high_cut * (_inverse(responses[int(key)], frequency, nyquist, recipe) if key else 1)
    return inverse, which.reshape(-1, 3)


def _inverse(values: Complexes, frequency: Floats, nyquist: float, recipe: Recipe) -> Complexes:
    frequency = np.maximum(frequency, FREQUENCIES[0])
    amplitude = np.interp(np.log(frequency), np.log(FREQUENCIES), np.log(np.abs(values, dtype=float) + 1e-300))
    amplitude, phase = np.exp(amplitude), np.interp(frequency, FREQUENCIES, np.unwrap(np.angle(values)))
    amplitude = np.maximum(amplitude, _WATER_LEVEL * amplitude[frequency <= nyquist].max())
    inverse = filters.ramp(frequency, *recipe.pre_filter) * np.exp(-1j * phase) / amplitude
    return inverse / (2j * np.pi * frequency) if recipe.response == "displacement" else inverse


def _delays(turns: Floats, count: int) -> Complexes:
    """exp(-2πi turns k) for each k under the count, as the product of a coarse and a fine step, to save sines."""
    angle = -2j * np.pi * turns[..., None]
    coarse, fine = (np.exp(angle * k).astype(np.complex64) for k in (np.arange(0, count, _FINE), np.arange(_FINE)))
    return (coarse[..., None] * fine[..., None, :]).reshape(*turns.shape, -1)[..., :count]


def _tapered(
    data: Floats, start: Floats, rate: float, limits: Floats, shift: Integers, length: int
) -> tuple[Floats, Floats]:
    """Each trace between its outer limits, detrended and `shift` samples on, with cosine ends that reach the inner
    limits. Also a number for each that is 0 for a constant trace, and not finite for a non-finite one."""
    places = (limits[:, None] - start[..., None]) * rate
    begin = np.maximum(np.ceil(places[..., 0] - 1e-4).astype(int), np.maximum(-shift, 0))
    stop = np.minimum(np.floor(places[..., 3] + 1e-4).astype(int) + 1, data.shape[2])
    risen, falling = (np.clip(places[..., end].astype(int) + 1, begin, stop) for end in (1, 2))
    samples = np.stack([begin, risen, falling, stop, shift], axis=-1).reshape(-1, 5)
    traces, spread = np.zeros((len(samples), length), np.float32), np.empty(len(samples))
    _detrend_and_taper(
        np.ascontiguousarray(data).reshape(len(samples), -1), samples, places.reshape(-1, 4), traces, spread
    )
    return traces.reshape(-1, 3, length), spread.reshape(-1, 3)


@lean_kernel
def _detrend_and_taper(data: Floats, samples: Integers, places: Floats, out: Floats, spread: Floats) -> None:
    """Indices are unsigned, so that Numba tests none for a sign. Slices would take it a second to compile."""
    for row in range(data.shape[0]):
        begin, stop, shift = samples[row, 0], samples[row, 3], samples[row, 4]
        count, middle = stop - begin, (begin + stop - 1) / 2
        level = np.float64(data[row, begin if count > 0 else 0])
        total = moment = variation = 0.0
        for i in range(begin, stop):
            value = data[row, np.uint64(i)] - level
            total += value
            moment += value * (i - middle)
            variation += abs(value)
        spread[row] = variation
        if not variation < math.inf:
            continue
        mean, slope = level + total / count, 12 * moment / (count * (count * count - 1.0))
        for i in range(begin, stop):
            out[row, np.uint64(i + shift)] = data[row, np.uint64(i)] - mean - slope * (i - middle)
        first, rise, fall, last = places[row, 0], places[row, 1], places[row, 2], places[row, 3]
        for i in range(begin, samples[row, 1]):
            out[row, i + shift] *= 0.5 - 0.5 * math.cos(math.pi * (i - first) / (rise - first))
        for i in range(samples[row, 2], stop):
            out[row, i + shift] *= 0.5 - 0.5 * math.cos(math.pi * (last - i) / (last - fall))
