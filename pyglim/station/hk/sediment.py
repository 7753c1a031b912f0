"""Measure a layer of sediment from its ringing, and take it out of the RFs (after Yu et al. 2015).

The two-way S time Δt is plain in the ringing, but the delay δt of the basement's conversion is not: the
sediment's own PpPs is often the larger pulse. So both come from fitting the layer's exact response.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pyglim.arrays import Complexes, Floats, Numbers, batches
from pyglim.earth.rays import vertical_slowness
from pyglim.forward.resonance import resonance_filter
from pyglim.forward.spectral_ratio import radial_over_vertical
from pyglim.rf import filters
from pyglim.rf.records import Axis, Traces

_PERIOD_S = 80.0  # of the transforms
_DAMPING = 0.06  # 1/s: responses are computed as if they died this fast, against wrap-around, and then restored
_WINDOW = (-1.0, 45.0)
_EARLY = (-1.0, 15.0)
_SLOWNESS_GROUPS = 4
_TYPICAL_SLOWNESS, _TYPICAL_VP = 0.06, 6.3  # the first guess hardly depends on these
_STARTS = 4
_PRIOR_WEIGHT = 0.1
_BEDS = np.array([-3, -1, 1, 3]) / 8  # their middles, as shares of the S time from the sediment's middle
_FASTEST_VS = 2.9


def vp_range(vs: Numbers) -> tuple[Numbers, Numbers]:
    """The lowest and the highest Vp that rocks of a Vs have."""
    return 1.6 * vs, 2.5 + 1.2 * vs


class Basin(NamedTuple):
    """Sediment over a crust over the mantle, and how the RFs show it. Fields may be arrays."""

    two_way: Numbers  # s, of vertical S waves in the sediment
    stiffness: Numbers  # places its Vp between the lowest (0) and the highest (1) that rocks of its Vs have
    vs: Numbers  # half-way down
    rise: Numbers = 0.0  # of the logarithm of Vs, from top to bottom
    loss: Numbers = 0.01  # its 1/Q for S waves
    gauss: Numbers = 2.5
    gain: Numbers = 1.0
    crust: Numbers = 35.0  # km under the sediment
    kappa: Numbers = 1.75
    jump: Numbers = 0.0  # the relative rise in velocity at the Moho

    def beds(self) -> tuple[Floats, Floats, Floats]:
        """Thickness, Vp and Vs of the beds that stand for the gradient, along the first axis."""
        vs = np.minimum(self.vs * np.exp(np.multiply.outer(_BEDS, self.rise)), _FASTEST_VS)
        lowest, highest = vp_range(vs)
        return self.two_way * vs / (2 * len(_BEDS)), lowest + self.stiffness * (highest - lowest), vs

    @property
    def thickness(self) -> float:
        return self.beds()[0].sum()

    def shifts(self, slowness: float) -> tuple[float, float, float]:
        """What the sediment adds to the delays of Ps, PpPs and PpSs: δt, Δt - δt and Δt."""
        thickness, *velocities = self.beds()
        p_time, s_time = (float(thickness @ vertical_slowness(v, slowness)) for v in velocities)
        return s_time - p_time, s_time + p_time, 2 * s_time


_LOWEST = Basin(0.2, 0.0, 0.15, 0.0, 0.0, 0.4, 0.4, 5.0, 1.5, 0.0)
_HIGHEST = Basin(12.0, 1.0, 2.8, 1.5, 0.1, 12.0, 1.6, 150.0, 2.2, 0.4)
_SCALES = np.array(Basin(0.1, 0.1, 0.2, 0.3, 0.02, 0.5, 0.2, 1.0, 0.03, 0.1))
_LAYER_ALONE = Basin._fields.index("crust")  # so many leading fields matter with no Moho


class Fit(NamedTuple):
    """A basin, and the share of the stacks' energy that it leaves unexplained."""

    basin: Basin
    misfit: float


@dataclass(frozen=True, eq=False)
class Stacks:
    """A station's mean RFs in a few groups of slowness, which is what is fitted."""

    axis: Axis
    data: Floats
    weights: Floats  # the root of the RFs' total weight at each sample, scaled so that the data have unit energy
    slowness: Floats  # s/km
    vp: float  # of the crust

    @classmethod
    def of(cls, traces: Traces, slowness: Floats, rf_weights: Floats, vp: float) -> "Stacks":
        """Stack the RFs, at 10 Hz or little more."""
        stride, times = max(int(traces.axis.rate // 10), 1), traces.axis.times
        axis = Axis.spanning(_WINDOW, traces.axis.rate / stride)
        groups = np.array_split(np.argsort(slowness, kind="stable"), min(_SLOWNESS_GROUPS, len(slowness)))
        sums, counts = (
            np.array([np.interp(axis.times, times, rf_weights[rows] @ values[rows], 0, 0) for rows in groups])
            for values in (np.nan_to_num(traces.data), np.isfinite(traces.data))
        )
        data, weights = sums / np.maximum(counts, rf_weights.min()), np.sqrt(counts)
        weights /= np.linalg.norm(data * weights) or 1
        typical = [np.average(slowness[rows], weights=rf_weights[rows]) for rows in groups]
        return cls(axis, data, weights, np.array(typical), vp)

    def fit_layer(self, gauss: float) -> list[Fit]:
        """The layers that fit best with no Moho, from distinct first guesses. An unknown `gauss` is NaN."""
        early = self.axis.slice(_EARLY)
        trace = np.average(self.data[:, early], axis=0, weights=self.weights[:, early] ** 2 + 1e-30)
        widths = [round(gauss, 1)] if gauss > _LOWEST.gauss else [1.0, 2.0, 4.0]
        guesses, shapes = map(np.concatenate, zip(*(_templates(self.axis.rate, a) for a in widths), strict=True))
        likeness, starts = shapes @ trace.astype(np.float32), []
        for _ in range(_STARTS):
            starts.append(Basin(*guesses[likeness.argmax()]))
            likeness[np.abs(np.log(guesses[:, 0] / starts[-1].two_way)) < 0.1] = -np.inf
        return sorted((self.refine(start, _LAYER_ALONE) for start in starts), key=lambda fit: fit.misfit)

    def refine(self, start: Basin, free: int = len(Basin._fields)) -> Fit:
        """The nearest least-squares fit, in which the leading `free` fields vary."""
        from scipy.optimize import least_squares

        def residuals(values: Floats) -> Floats:
            basins = np.tile(start, (len(values), 1))
            basins[:, :free] = values
            misfit = (responses(basins, self.vp, self.slowness, self.axis) - self.data) * self.weights
            tried = Basin(*basins.T)
            # A steep gradient and a gain far from 1 can mimic much, so they must earn their place.
            priors = _PRIOR_WEIGHT * np.column_stack([tried.rise, np.log(tried.gain)])
            return np.hstack([misfit.reshape(len(values), -1), priors])

        def jacobian(values: Floats) -> Floats:
            steps = 1e-3 * _SCALES[:free]
            moved = residuals(np.vstack([values, values + np.diag(steps)]))
            return (moved[1:] - moved[0]).T / steps

        bounds = np.array(_LOWEST[:free]), np.array(_HIGHEST[:free])
        first = np.clip(start[:free], bounds[0] + 1e-4, bounds[1] - 1e-4)
        options = {"x_scale": _SCALES[:free], "ftol": 1e-3, "max_nfev": 25}
        found = least_squares(lambda values: residuals(values[None])[0], first, jacobian, bounds, **options)
        return Fit(Basin(*found.x, *start[free:]), 2 * found.cost)


def without_sediment(traces: Traces, slowness: Floats, p: float, basin: Basin, vp: float) -> Traces:
    """The RFs less the sediment's own pulses, and with one pulse for each of the Moho's waves, at the mean slowness p.

    The resonance filter ends the ringing of S. What P does in the sediment is left: an echo after Ps, and before
    each multiple a forerunner that turned at the basement. Each is divided out of its own part of the trace.
    """
    axis, missing = traces.axis, np.isnan(traces.data)
    nodes, nearest = np.unique(slowness.round(3), return_inverse=True)
    own = responses(np.array([basin._replace(jump=0)]), vp, nodes, axis)[0, nearest]
    length = filters.fast_length(axis.count + 4 * basin.two_way * axis.rate)
    omega = 2 * np.pi * np.fft.rfftfreq(length, 1 / axis.rate)
    thickness, bed_vp, bed_vs = basin.beds()
    density = rock_density(np.append(bed_vp, vp))
    s_filter, p_filter = (
        resonance_filter(2 * thickness * vertical_slowness(beds, p), density * np.append(beds, below), loss, omega)
        for beds, below, loss in ((bed_vs, vp / basin.kappa, basin.loss), (bed_vp, vp, basin.loss / 2))
    )
    spectra = filters.spectra(np.where(missing, 0, traces.data - own), length) * s_filter
    early, late = (filters.signals(spectra / echo, length)[:, : axis.count] for echo in (p_filter, p_filter.conj()))
    between = basin.two_way / 2 + basin.crust * vertical_slowness(vp / basin.kappa, p)  # half-way from Ps to PpPs
    joined = early + (late - early) * filters.ramp(axis.times, between - 1, between + 1)
    return Traces(axis, np.where(missing, np.nan, joined).astype(np.float32))


def responses(basins: Floats, vp: float, slowness: Sequence[float] | Floats, axis: Axis) -> Floats:
    """The radial RFs of rows of Basin fields, as (basin, slowness, time). They end before the period does."""
    basin = Basin(*basins.T)
    gauss, gain, mantle, zero = basin.gauss, basin.gain, 1 + basin.jump, np.zeros(len(basins))
    layers = [(h, alpha, beta, rock_density(alpha), basin.loss) for h, alpha, beta in zip(*basin.beds(), strict=True)]
    layers.append((basin.crust, vp + zero, vp / basin.kappa, rock_density(vp) + zero, zero))
    if basin.jump.any():
        layers.append((zero, vp * mantle, vp / basin.kappa * mantle, rock_density(vp) * mantle**0.7, zero))
    return layer_responses(np.array(layers).transpose(2, 0, 1), gauss, gain, slowness, axis)


def layer_responses(
    models: Floats,
    gauss: Floats,
    gain: Floats,
    slowness: Sequence[float] | Floats,
    axis: Axis,
    colour: Callable[[Complexes], Complexes] | None = None,
) -> Floats:
    """The same for models as `radial_over_vertical` takes them. `colour` gives each one's filter at some ω."""
    length = filters.fast_length(_PERIOD_S * axis.rate)
    step = 2 * np.pi * axis.rate / length
    omega = step * np.arange(min(length // 2, int(5.5 * gauss.max() / step))) - 1j * _DAMPING
    spectra = np.empty((len(models), len(slowness), len(omega)), complex)
    radial_over_vertical(np.ascontiguousarray(models), np.array(slowness, float), omega[0], step, spectra)
    pulse = np.exp(-((omega / (2 * gauss[:, None])) ** 2)) * (gain * axis.rate * np.sqrt(np.pi) / gauss)[:, None]
    if colour:
        pulse *= colour(omega)
    times = axis.times
    restored = np.exp(_DAMPING * times.clip(max=_PERIOD_S)) * ((times > -10) & (times < _PERIOD_S - 10))
    return (
        filters.signals(spectra * pulse[:, None], length)[..., (axis.first + np.arange(axis.count)) % length] * restored
    )


def rock_density(vp: Numbers) -> Numbers:
    """Gardner's relation."""
    return 1.74 * vp**0.25


@lru_cache(maxsize=8)
def _templates(rate: float, gauss: float) -> tuple[Floats, Floats]:
    """Layers of every kind, and their early responses scaled to unit energy."""
    grid = np.meshgrid(np.geomspace(0.4, 10, 80), [0.1, 0.3, 0.5, 0.7, 0.9], np.geomspace(0.3, 2.2, 7), [0, 0.5, 1.1])
    guesses = np.tile(Basin(0, 0, 0, gauss=gauss), (grid[0].size, 1))
    guesses[:, : len(grid)] = np.reshape(grid, (len(grid), -1)).T
    axis = Axis.spanning(_EARLY, rate)
    shapes = np.concatenate(
        [responses(guesses[part], _TYPICAL_VP, [_TYPICAL_SLOWNESS], axis)[:, 0] for part in batches(len(guesses), 256)]
    )
    return guesses, (shapes / np.linalg.norm(shapes, axis=1, keepdims=True)).astype(np.float32)
