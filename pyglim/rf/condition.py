"""From counts on three channels to the spectra of ground motion in Z, R and T."""

from dataclasses import dataclass

import numpy as np

from pyglim.arrays import Complexes, Floats, Integers, Mask, Table
from pyglim.compiled import kernel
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
    aligned = np.zeros((len(first), 3, round(seconds * rate)), np.float32)
    spread = np.empty((len(first), 3))
    limits = np.column_stack([first, first + taper_length(first), last - taper_length(last), last])
    _detrend_and_taper(np.ascontiguousarray(records.data), start, rate, limits, shift.astype(int), aligned, spread)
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
    spectra = filters.spectra(aligned, aligned.shape[2])
    _correct(spectra, inverse, which, turns, rotation.astype(np.float32), values)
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


@kernel
def _detrend_and_taper(
    data: Floats, start: Floats, rate: float, limits: Floats, shift: Integers, out: Floats, spread: Floats
) -> None:
    """Copy each trace between its outer limits to `out`, `shift` samples on, with cosine ends that reach
    the inner limits. `spread` gets a number that is 0 for a constant trace and NaN for a non-finite one."""
    for record in range(data.shape[0]):
        first, rise, fall, last = limits[record]
        for component in range(3):
            time0, moved = start[record, component], shift[record, component]
            begin = max(int(np.ceil((first - time0) * rate - 1e-4)), 0, -moved)
            stop = min(int(np.floor((last - time0) * rate + 1e-4)) + 1, data.shape[2])
            trace, result = data[record, component, begin:stop], out[record, component, begin + moved :]
            count = len(trace)
            total = moment = variation = 0.0
            for i in range(count):
                value = np.float64(trace[i]) - np.float64(trace[0])
                total += value
                moment += value * (i - (count - 1) / 2)
                variation += abs(value)
            spread[record, component] = variation
            if not np.isfinite(variation):
                continue
            mean, slope = trace[0] + total / count, 12 * moment / (count * (count * count - 1.0))
            for i in range(count):
                result[i] = trace[i] - mean - slope * (i - (count - 1) / 2)
            time0 += begin / rate
            for i in range(min(count, int((rise - time0) * rate) + 1)):
                result[i] *= 0.5 - 0.5 * np.cos(np.pi * (time0 + i / rate - first) / (rise - first))
            for i in range(max(0, int((fall - time0) * rate) + 1), count):
                result[i] *= 0.5 - 0.5 * np.cos(np.pi * (last - time0 - i / rate) / (last - fall))


@kernel
def _correct(
    spectra: Complexes, inverse: Complexes, which: Integers, turns: Floats, rotation: Floats, out: Complexes
) -> None:
    """Filter each trace, delay it by `turns` of its whole length, and mix the three by a rotation."""
    count = inverse.shape[1]
    corrected = np.empty((3, count), np.complex64)
    fine = np.empty(32, np.complex64)
    for record in range(spectra.shape[0]):
        for component in range(3):
            trace, response = spectra[record, component], inverse[which[record, component]]
            # exp(-2πi turns k) as the product of a coarse and a fine step: no sine in the inner loop.
            step, coarse = np.exp(-2j * np.pi * turns[record, component]), 1 + 0j
            stride = 1 + 0j
            for k in range(len(fine)):
                fine[k] = stride
                stride *= step
            for block in range(0, count, len(fine)):
                factor = np.complex64(coarse)
                source, gain, target = trace[block:], response[block:], corrected[component, block:]
                for k in range(min(len(fine), count - block)):
                    target[k] = source[k] * gain[k] * (fine[k] * factor)
                coarse *= stride
        first, second, third = corrected.view(np.float32)
        for component in range(3):
            a, b, c = rotation[record, component]
            mixed = out[record, component].view(np.float32)
            for k in range(2 * count):
                mixed[k] = a * first[k] + b * second[k] + c * third[k]
