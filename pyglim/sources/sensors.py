"""Choose between two sensors' records of one onset."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pyglim.arrays import Floats
from pyglim.config.settings import Settings
from pyglim.rf.components import ChannelSet
from pyglim.rf.plan import covered
from pyglim.rf.records import Records

_BANDS_HZ = ((0.05, 0.5), (0.5, 2.0))  # a sensor is judged in the one that suits it: broadband, or short-period
_NOISE_S, _SIGNAL_S = (-60.0, -10.0), (-5.0, 25.0)  # from the onset
_SHORTEST_S = 5.0
_FAST_ENOUGH_HZ = 5.0  # to hold both bands
_AMPLE_SNR = 10.0  # in amplitude. Beyond it, an RF's error is not from the noise
_CLEARLY = 1.5  # two stretches of the same noise seldom differ by this factor on all three components


class Merit(NamedTuple):
    """What a record is good for."""

    soundness: tuple[bool, bool, bool]  # is it usable at all, whole, and sampled fast enough?
    snr: float

    def beats(self, other: "Merit") -> bool:
        """Whether it is clearly the better. Between near equals, the one that came first stays."""
        if self.soundness != other.soundness:
            return self.soundness > other.soundness
        return self.snr > _CLEARLY * other.snr


def sensor_of(row: Any) -> str:
    """A RECORD row's location and band, as in "00.BH"."""
    return f"{row['location'] or '--'}.{row['channels'][0][:-1]}"


@dataclass(eq=False)
class SensorChoice:
    """Chooses among one station's sensors, and counts its choices."""

    settings: Settings
    kept: Counter[str] = field(default_factory=Counter)  # records by sensor, where there was a choice

    def best(self, records: Iterator[Records], onset: float, sets: Sequence[ChannelSet]) -> Records | None:
        """The best of the records of some sets, which come in order of preference and are cut only as needed."""
        best = next(records, None)
        if best is None or len(sets) == 1:
            return best
        merit = self.merit(best, onset)
        while Merit((True, True, True), _AMPLE_SNR).beats(merit) and (other := next(records, None)):
            if (its_merit := self.merit(other, onset)).beats(merit):
                best, merit = other, its_merit
        if len({(location, channels[0][:-1]) for location, channels in sets}) > 1:
            self.kept[sensor_of(best.table[0])] += 1
        return best

    def merit(self, record: Records, onset: float) -> Merit:
        """The geometric mean of its components' ratios counts, so that one component of noise tells."""
        row = record.table[0]
        (first,), (last,) = covered(record.table, np.array([onset]))
        needed = [recipe.min_window for recipe in self.settings.recipes.values() if recipe.phase == row["phase"]]
        usable = not row["clipped"] and all(first <= start and end <= last for start, end in needed)
        ratios = [
            _snr(trace[:count], row["sampling_rate"], onset - start)
            for trace, count, start in zip(record.data[0], row["samples"], row["start"], strict=True)
        ]
        soundness = (usable, not row["gap"], bool(row["sampling_rate"] >= _FAST_ENOUGH_HZ))
        return Merit(soundness, float(np.exp(np.log(ratios).mean())))


def _snr(samples: Floats, rate: float, onset: float) -> float:
    """From 1 to _AMPLE_SNR, in the better band. The onset is in seconds from the first sample."""
    from scipy.signal import butter, sosfilt

    times = np.arange(len(samples)) / rate - onset
    noise, signal = ((start <= times) & (times < end) for start, end in (_NOISE_S, _SIGNAL_S))
    if min(noise.sum(), signal.sum()) < _SHORTEST_S * rate or not np.isfinite(samples).all():
        return 1.0
    best = 1.0
    for low, high in _BANDS_HZ:
        if high < rate / 2:
            band = butter(2, (low, high), "bandpass", fs=rate, output="sos")
            power = sosfilt(band, samples.astype(float) - samples[0]) ** 2
            if power[noise].any():
                best = max(best, float(np.sqrt(power[signal].mean() / power[noise].mean())))
            elif power[signal].any():
                best = _AMPLE_SNR
    return min(best, _AMPLE_SNR)
