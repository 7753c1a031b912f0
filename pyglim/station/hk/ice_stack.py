"""Take the ice out of RFs, and stack the crust below it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyglim.arrays import Floats, Integers
from pyglim.earth.rays import vertical_slowness
from pyglim.forward.continuation import uncovering
from pyglim.rf import filters
from pyglim.rf.bootstrap import Sample
from pyglim.rf.records import Traces
from pyglim.station.hk.ice_fit import Ground, predictions
from pyglim.station.hk.surface import Search, Surface

_ECHOES_S = 40.0  # by which the filters may spread a pulse
_BAND = (5.0, 6.0)  # ω over the Gaussian's a, between which the filters close: RFs hold nothing there
_SEAM_S = 0.5


def without_ice(traces: Traces, slowness: Floats, ground: Ground, vp: float, delayed: bool = False) -> list[Traces]:
    """The RFs as the rock under a cover would have recorded them, less the direct P. There is a set for each of Ps,
    PpPs and PpSs, in which that wave is one pulse, at its time in the bare crust; or if `delayed`, later by as much as
    the cover delays Ps."""
    axis, missing, cover = traces.axis, np.isnan(traces.data), ground._replace(jump=0)
    nodes, nearest = np.unique(slowness.round(3), return_inverse=True)
    own = predictions(np.array([cover], float), vp, nodes, axis)[0, nearest]
    length = filters.fast_length(axis.count + _ECHOES_S * axis.rate)
    omega = 2 * np.pi * np.fft.rfftfreq(length, 1 / axis.rate)
    omega = omega[omega < _BAND[1] * ground.gauss]
    power, layers = np.exp(-((omega / ground.gauss) ** 2) / 2), cover.layers(vp)
    gains = np.array([uncovering(layers, max(p, 1e-3), omega, power) for p in nodes])
    if delayed:
        thickness, alpha, beta = layers[:-1, :3].T
        delays = (vertical_slowness(beta, nodes[:, None]) - vertical_slowness(alpha, nodes[:, None])) @ thickness
        gains *= np.exp(-1j * delays[:, None, None] * omega)
    gains = (gains * filters.ramp(omega / ground.gauss, *_BAND[::-1])).astype(np.complex64)
    spectra = filters.spectra(np.where(missing, 0, traces.data - own).astype(np.float32), length)[:, : len(omega)]
    waves = (filters.signals(spectra * gain[nearest], length)[:, : axis.count] for gain in gains.transpose(1, 0, 2))
    return [Traces(axis, np.where(missing, np.float32(np.nan), wave)) for wave in waves]


def spliced(waves: Sequence[Traces], arrivals: Floats) -> Traces:
    """One set of RFs that follows each wave's own set around that wave's arrival."""
    times, data = waves[0].axis.times, waves[0].data
    for wave, seam in zip(waves[1:], (arrivals[1:] + arrivals[:-1]) / 2, strict=True):
        data = data + (wave.data - data) * filters.ramp(times, seam - _SEAM_S, seam + _SEAM_S).astype(np.float32)
    return Traces(waves[0].axis, data)


class WaveSurface(Surface):
    """A stack that takes each of its three waves from a set of traces of its own."""

    def __init__(
        self,
        waves: Sequence[Traces],
        slowness: Floats,
        search: Search,
        sample: Sample | None = None,
        lifts: Floats | None = None,
    ) -> None:
        self._parts = [
            Surface(traces, slowness, replace(search, weights=search.weights * alone), sample, lifts)
            for traces, alone in zip(waves, np.eye(3), strict=True)
        ]
        super().__init__(waves[0], slowness, search, sample, lifts)

    def _whole(self) -> Floats:
        return np.sum([part.values for part in self._parts], axis=0)

    def _at(self, nodes: Integers, counts: Floats) -> Floats:
        return np.sum([part._at(nodes, counts) for part in self._parts], axis=0)
