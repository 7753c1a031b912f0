"""Arrays whose RFs are a known pulse in noise, part of which their stations, sectors or earthquakes share."""

from typing import NamedTuple

import numpy as np

from pyglim.earth.models import named_model
from pyglim.earth.rays import Rays, Shells
from pyglim.rf.records import Axis

try:
    from support import made_rfs, pulses
except ImportError:  # as the benchmarks import it
    from tests.support import made_rfs, pulses

SHARING = ("nothing", "sector", "station", "event")


class Array(NamedTuple):
    """Square patches of stations. Each lies far from the others and has its own earthquakes."""

    patches: int
    side: int  # stations along a patch
    apart: float  # degrees between them
    events: int

    def patch_of(self, points):
        return (np.round(points.latitude.values / 8) * 40 + np.round(points.longitude.values % 360 / 8)).astype(int)


def delays(slowness, depths):
    """Ps delays in iasp91, over (ray, depth)."""
    shells = Shells.of(named_model("iasp91"), np.array(depths, float))
    return shells.trace(Rays(slowness, np.zeros(len(slowness))), "Ps").delay["Ps"]


def stations_of(array, shared, seed, *, heights=None, gauss=2.5, until=12, uneven=False):
    """RFs with noise of 0.05, half of whose power is shared, and pulses of `heights` by depth. Stack with plane waves.

    With `uneven`, the unshared noise differs by RF, and the weights say so.
    """
    random, lags, stations = np.random.default_rng([seed, SHARING.index(shared)]), (-2, until), []
    samples = Axis.spanning(lags, 10.0).count
    shape = np.exp(-((np.pi * np.fft.rfftfreq(samples, 0.1) / gauss) ** 2))

    def noise(count):
        traces = np.fft.irfft(np.fft.rfft(random.normal(size=(count, samples))) * shape, samples)
        return traces * 0.05 / np.sqrt(4 * np.sum(shape**2) / samples)

    for patch in range(array.patches):
        slowness, back_azimuth = random.uniform(4.6, 8.8, array.events), random.uniform(0, 360, array.events)
        signal = pulses(delays(slowness, list(heights)), list(heights.values()), gauss, lags) if heights else 0
        events, of_events = 10**6 * patch + np.sort(random.choice(10**6, array.events, False)), noise(array.events)
        for i in range(array.side**2):
            common = {
                "nothing": noise(array.events),
                "sector": noise(8)[(back_azimuth // 45).astype(int)],
                "station": noise(1),
                "event": of_events,
            }[shared]
            level = np.exp(random.normal(0, 0.8 if uneven else 0, array.events))
            data = signal + common + level[:, None] * noise(array.events)
            place = np.multiply(divmod(patch, 40), 8) + np.multiply(divmod(i, array.side), array.apart)
            columns = {"event": events, "weight": 1 / (1 + level**2) if uneven else 1}
            stations.append(made_rfs(f"XX.P{patch}S{i}", *place, data, slowness, back_azimuth, lags=lags, **columns))
    return stations
