"""The H-κ stack over its grid, and its maximum in every bootstrap draw.

Two things keep it quick. The whole surface is stacked from sums of RFs of nearly equal slowness. The maxima
are then sought with each RF's own slowness, but only at nodes that are high enough to win a draw.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyglim.arrays import Floats, Integers, Numbers, batches
from pyglim.compiled import helper, lean_kernel
from pyglim.earth.rays import vertical_slowness
from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.rf import filters
from pyglim.rf.bootstrap import Sample
from pyglim.rf.records import Traces
from pyglim.station.hk.ridge import Maxima, between_nodes

WAVES = ("Ps", "PpPs", "PpSs")
SIGNS = np.array([1, 1, -1])
_GROUP_WIDTH = 0.2 / KM_PER_DEGREE  # s/km; it moves PpPs by 0.02 s at most under 40 km of crust
_GROUP_HEIGHT = 0.1  # km; so does this
_GROUPING_ERROR = 0.02  # a generous bound, as a share of the maximum
_REACH_IN_ERRORS = 2.3  # a node would have to rise, and the best one fall, this far: over 4 errors of their difference
_CELLS_AT_ONCE = 1 << 18
_FEW_RFS = 6  # so few can be drawn in fewer ways than there are draws


def delays_per_km(vp: float, kappa: Numbers, slowness: Numbers) -> Floats:
    """Seconds of delay for each km of crust (km/s and s/km in), with the WAVES along a new first axis."""
    q_alpha, q_beta = vertical_slowness(vp, slowness), vertical_slowness(vp / kappa, slowness)
    return np.array([q_beta - q_alpha, q_beta + q_alpha, 2 * q_beta])


@dataclass(frozen=True, eq=False)
class Search:
    """The crusts that are tried, and how the waves are combined."""

    h: Floats
    kappa: Floats
    vp: float
    weights: Floats  # with their signs
    coherence: float
    cover: float = 0.0  # km of sediment, which `h` includes
    shifts: tuple[float, float, float] = (0.0, 0.0, 0.0)  # seconds that the sediment adds to each wave

    def times(self, h: Numbers, kappa: Numbers, slowness: Numbers) -> Floats:
        """The delay of each wave, along the first axis."""
        times = delays_per_km(self.vp, kappa, slowness) * np.maximum(h - self.cover, 0)
        return times + np.array(self.shifts, ndmin=times.ndim).T if any(self.shifts) else times


class Surface:
    """One station's weighted stack. `values` is over (κ, H).

    In a pool, `lifts` are the km by which each RF's sensor lies above the station's own. It has so much more crust.
    """

    def __init__(
        self,
        traces: Traces,
        slowness: Floats,
        search: Search,
        sample: Sample | None = None,
        lifts: Floats | None = None,
    ) -> None:
        self.lifts = np.zeros(len(slowness), np.float32) if lifts is None else lifts.astype(np.float32)
        self.sample = sample or Sample.independent(len(slowness))
        self.search, self.slowness, self._rate = search, slowness, traces.axis.rate
        weights = self.sample.weights
        self.mean_slowness = float(slowness @ weights / weights.sum(dtype=float))
        alike = slowness // _GROUP_WIDTH
        if self.lifts.any():
            alike = alike + 1j * np.round(self.lifts / _GROUP_HEIGHT)
        self.groups = np.unique(alike, return_inverse=True)[1]  # of nearly equal slowness and lift
        totals = np.bincount(self.groups, weights)
        self.group_slowness, self.group_lifts = (
            np.bincount(self.groups, values * weights) / totals for values in (slowness, self.lifts)
        )
        self.ps_range = search.times(search.h[[0, -1]], search.kappa[[0, -1]], self.mean_slowness)[0]  # in seconds
        self.ps_span = float(abs(self.ps_range[1] - self.ps_range[0]))
        self._h = np.maximum(search.h - search.cover, 0).astype(np.float32)
        self._shifts = np.array(search.shifts, np.float32) * np.float32(self._rate)
        self._own_samples_per_km = self._samples_per_km(slowness)
        needed = int(self._own_samples_per_km.max() * (self._h[-1] + max(self.lifts.max(), 0)) + self._shifts.max()) + 3
        data = _from_onset(traces.data, traces.axis.first, needed)
        present = np.isfinite(data)
        is_whole = present.all()
        self._data = data if is_whole else np.where(present, data, np.float32(0))
        self._error = np.sqrt(self.sample.variance(data))
        # Where all RFs end together, a plain sum is the mean over those that are long enough.
        self._linear = not search.coherence and bool(is_whole or (present == present[0]).all())
        self._present = None if self._linear else present.astype(np.float32)
        self._phasors = [
            np.nan_to_num(_from_onset(part, traces.axis.first, needed))
            for part in (_unit_phasors(traces.data) if search.coherence else ())
        ]
        self.values = self._whole()

    def maxima(self, counts: Floats) -> Maxima:
        """The maximum, between nodes, of the stack that takes each RF as often as a row of counts says."""
        if counts.shape[1] > _FEW_RFS:
            return self._maxima(counts * self.sample.weights)
        rows = np.ascontiguousarray(counts).view(f"V{counts[0].nbytes}")[:, 0]
        _, distinct, which = np.unique(rows, return_index=True, return_inverse=True)
        h, kappa, on_edge = self._maxima(counts[distinct] * self.sample.weights)
        return Maxima(h[which], kappa[which], on_edge[which])

    def _maxima(self, counts: Floats) -> Maxima:
        draws, candidates = np.arange(len(counts)), self._candidates()
        best, highest = np.zeros(len(counts), int), np.full(len(counts), -np.inf, np.float32)
        for part in batches(len(candidates), max(_CELLS_AT_ONCE // max(counts.shape), 64)):
            values = self._at(candidates[part], counts)
            winner = values.argmax(axis=1)
            height = values[draws, winner]
            best, highest = np.where(height > highest, candidates[part][winner], best), np.fmax(height, highest)
        return between_nodes(self.search.h, self.search.kappa, best, lambda nodes: self._at(nodes, counts))

    def _samples_per_km(self, slowness: Floats) -> Floats:
        """By RF, wave and κ."""
        out = np.empty((len(slowness), len(WAVES), len(self.search.kappa)), np.float32)
        _fill_delays(float(self.search.vp), self.search.kappa, np.array(slowness, float), float(self._rate), out)
        return out

    def _combined(self, summed: Callable[[Floats, Floats], Floats]) -> Floats:
        """The stack, from a function that sums traces over the RFs at the weighted waves' times."""
        weights = self.search.weights.astype(np.float32)
        if self._present is None:
            return summed(self._data, weights / np.float32(len(self._data)))
        terms = []
        for weight, alone in zip(weights, np.eye(3, dtype=np.float32), strict=True):
            count = np.maximum(summed(self._present, alone), self.sample.weights.min())
            terms.append(weight * summed(self._data, alone) / count)
            if self._phasors:
                terms[-1] *= (
                    np.hypot(*(summed(part, alone) for part in self._phasors)) / count
                ) ** self.search.coherence
        return np.sum(terms, axis=0)

    def _whole(self) -> Floats:
        members = (self.groups == np.arange(len(self.group_slowness))[:, None]) * self.sample.weights
        per_km = self._samples_per_km(self.group_slowness)
        return self._combined(lambda data, weights: self._grid(members @ data, per_km, self.group_lifts, weights))

    def _grid(self, data: Floats, per_km: Floats, lifts: Floats, weights: Floats) -> Floats:
        out = np.zeros((len(self.search.kappa), len(self._h)), np.float32)
        _add_grids(data, per_km, lifts.astype(np.float32), self._shifts, weights, self._h, out, _scratch(self._h))
        return out

    def _at(self, nodes: Integers, counts: Floats) -> Floats:
        """The stack at some nodes, as (row of counts, node)."""
        rows, columns = np.divmod(nodes, len(self._h))
        rows, h = rows.astype(np.uint32), self._h[columns]

        def summed(data: Floats, weights: Floats) -> Floats:
            out = np.zeros((len(data), len(nodes)), np.float32)
            _add_nodes(data, self._own_samples_per_km, self.lifts, self._shifts, weights, rows, h, out, _scratch(h))
            return counts @ out

        return self._combined(summed)

    def _candidates(self) -> Integers:
        """The nodes that could be the highest in a draw."""
        # The mean of few groups can move to any one of them, which is further than their standard error says.
        groups = self.sample.count(self.sample.sources)
        error = self._error * np.float32(math.sqrt(groups / max(groups - 2, 0.5)) * (1 + self.search.coherence))
        slowness, lift = (values.sum(keepdims=True) / len(values) for values in (self.slowness, self.lifts))
        weights = np.float32(_REACH_IN_ERRORS) * np.abs(self.search.weights, dtype="f4")
        reach = self._grid(error[None], self._samples_per_km(slowness), lift, weights)
        floor = (self.values - reach).max() - _GROUPING_ERROR * np.abs(self.values).max()
        return np.flatnonzero(self.values + reach >= floor)


def _from_onset(data: Floats, first: int, count: int) -> Floats:
    """So many samples from time 0 on, with NaN where the traces have none."""
    if first <= 0 and count - first <= data.shape[1]:
        return np.ascontiguousarray(data[:, -first : count - first], np.float32)
    out = np.full((len(data), count), np.nan, np.float32)
    known = data[:, max(-first, 0) : max(count - first, 0)]
    out[:, max(first, 0) :][:, : known.shape[1]] = known
    return out


def _unit_phasors(data: Floats) -> tuple[Floats, Floats]:
    """Cosine and sine of the instantaneous phase (Schimmel & Paulssen 1997); 0 where there is none."""
    present = np.isfinite(data)
    real, length = np.where(present, data, np.float32(0)), filters.fast_length(2 * data.shape[1])
    imaginary = filters.signals(-1j * filters.spectra(real, length), length)[:, : data.shape[1]] * present
    envelope = np.maximum(np.hypot(real, imaginary), np.float32(1e-30))
    return real / envelope, imaginary / envelope


def _scratch(h: Floats) -> Floats:
    return np.empty((3, 2 * len(h)), np.float32)


@lean_kernel
def _fill_delays(vp: float, kappa: Floats, slowness: Floats, rate: float, out: Floats) -> None:
    """`delays_per_km` in samples, as (slowness, wave, κ)."""
    inverse = 1 / (vp * vp)
    for row in range(len(slowness)):
        squared = slowness[row] * slowness[row]
        q_alpha, ps, ppps, ppss = math.sqrt(inverse - squared), out[row, 0], out[row, 1], out[row, 2]
        for k in range(len(kappa)):
            q_beta = math.sqrt(kappa[k] * kappa[k] * inverse - squared)
            ps[k], ppps[k], ppss[k] = (q_beta - q_alpha) * rate, (q_beta + q_alpha) * rate, 2 * q_beta * rate


@helper
def _lift(h: Floats, lift: np.float32, crust: Floats) -> None:
    for k in range(len(h)):
        crust[k] = h[k] + lift if h[k] + lift > 0 else np.float32(0)


@helper
def _add_samples(trace: Floats, positions: Floats, weight: np.float32, line: Floats, ends: Floats) -> None:
    """Add the trace at positions between its samples to a line. Fetching the samples first, into `ends`, leaves
    arithmetic that the processor does for many positions at once, which is twice as quick."""
    for k in range(len(line)):
        left = np.uint32(np.int32(positions[k]))
        ends[2 * k], ends[2 * k + 1] = trace[left], trace[np.uint64(left) + np.uint64(1)]
    for k in range(len(line)):
        part = positions[k] - np.float32(np.int32(positions[k]))
        line[k] += weight * (ends[2 * k] + (ends[2 * k + 1] - ends[2 * k]) * part)


@lean_kernel
def _add_grids(
    data: Floats,
    per_km: Floats,
    lifts: Floats,
    shifts: Floats,
    weights: Floats,
    h: Floats,
    out: Floats,
    scratch: Floats,
) -> None:
    """Add every trace's (κ, H) grid to `out`. Traces start at the onset, and delays are in samples."""
    crust, positions, ends = scratch[0], scratch[1], scratch[2]
    for row in range(len(data)):
        trace = data[row]
        _lift(h, lifts[row], crust)
        for wave in range(len(weights)):
            shift, weight = shifts[wave], weights[wave]
            for j in range(len(out) if weight else 0):
                step = per_km[row, wave, j]
                for k in range(len(h)):
                    positions[k] = step * crust[k] + shift
                _add_samples(trace, positions, weight, out[j], ends)


@lean_kernel
def _add_nodes(
    data: Floats,
    per_km: Floats,
    lifts: Floats,
    shifts: Floats,
    weights: Floats,
    rows: Integers,
    h: Floats,
    out: Floats,
    scratch: Floats,
) -> None:
    """The same at single nodes, each with its row of κ and its H, and apart for each trace."""
    crust, positions, ends = scratch[0], scratch[1], scratch[2]
    for row in range(len(data)):
        trace, line = data[row], out[row]
        _lift(h, lifts[row], crust)
        for wave in range(len(weights)):
            steps, shift, weight = per_km[row, wave], shifts[wave], weights[wave]
            if weight:
                for k in range(len(h)):
                    positions[k] = steps[rows[k]] * crust[k] + shift
                _add_samples(trace, positions, weight, line, ends)
