"""The stack over H, κ and the Moho's slope, and its maximum in every bootstrap draw.

It is the H-κ stack of a matched filter: each radial and transverse RF is read at the times of its own ray, and counts
by the height that the ray should have. With no slope it is the plain stack.
"""

from dataclasses import dataclass

import numpy as np

from pyglim.arrays import Floats, Mask, batches
from pyglim.peaks import vertex
from pyglim.rf.migrate import at_times
from pyglim.rf.records import Traces
from pyglim.station.hk.dip.rays import Rays, with_slopes
from pyglim.station.hk.surface import Search, delays_per_km

STEEPEST_DEG = 30.0  # beyond it the multiples from most directions are past critical, or never come back
_STEEPEST = np.tan(np.radians(STEEPEST_DEG))
_SLOPE_STEP = 0.055  # 3°, which moves PpPs by a quarter of a second under 35 km of crust
_COARSE_STEPS = (0.25, 0.02, 0.125)  # of H, κ and time
_PS_REACH_S, _PS_REACH = 0.3, 0.15  # and as a share of its delay: how far the flat stack's Ps may be from the true one
_PEAKS, _PEAKS_APART = 5, (2.0, 0.08, 0.12, 0.12)
_CLIMB_S = (0.15, 0.15, 0.1, 0.1, 0.06)  # by how much each round's trials move the waves
_LONGEST_STEPS = np.array([2.0, 0.05, 0.06, 0.06])  # for 0.1 s, along what the rays do not resolve
_CELLS_AT_ONCE = 1 << 14
_TINY = np.float32(1e-12)


@dataclass(frozen=True, eq=False)
class DipStack:
    """Some RFs' stack. Crusts are columns, as for `Rays`, and `counts` say by RF and crust how much each counts."""

    rays: Rays
    radial: Traces
    transverse: Traces | None
    search: Search

    def maxima(self, counts: Floats, ps_time: float) -> Floats:
        """The best crust for each column of counts, near this delay of Ps. The first column is the data's own."""
        whole = counts[:, :1]
        peaks = self._coarse_peaks(whole[:, 0], ps_time)
        peaks = self._climbed(peaks, whole, self._axes(peaks[:, 0], whole))
        heights = np.array([self.at(peak[:, None], counts) for peak in peaks.T])
        starts = peaks[:, heights.argmax(axis=0)]
        return self._climbed(starts, counts, self._axes(starts[:, 0], whole))

    def at(self, crusts: Floats, counts: Floats) -> Floats:
        """The stack. There may be one crust for all columns of counts, or one column for all crusts."""
        if crusts.shape[1] == 1:
            return self._stacked(crusts, counts)
        parts = batches(crusts.shape[1], max(_CELLS_AT_ONCE // len(counts), 16))
        counts = np.broadcast_to(counts, (len(counts), crusts.shape[1]))
        return np.concatenate([self._stacked(crusts[:, part], counts[:, part]) for part in parts])

    def curvature(self, crust: Floats, weights: Floats) -> Floats:
        """The quadratic form of a change in a crust that gives the mean square by which the waves move, in s²."""
        derivatives, shares = self.rays.derivatives(crust)[1], np.abs(self.search.weights)[:, None] * weights
        return np.einsum("wr,wri,wrj->ij", shares / shares.sum(), derivatives, derivatives)

    def on_edge(self, crusts: Floats) -> Mask:
        """Which crusts lie at an end of what is searched."""
        ends = self.search.h[[0, -1]], self.search.kappa[[0, -1]]
        return np.isin(crusts[0], ends[0]) | np.isin(crusts[1], ends[1]) | (np.hypot(*crusts[2:]) > 0.999 * _STEEPEST)

    def _stacked(self, crusts: Floats, counts: Floats) -> Floats:
        delays, waves = self.rays.through(crusts)
        stack = np.zeros(max(crusts.shape[1], counts.shape[1]))
        for weight, times, radial, transverse in zip(self.search.weights, delays, *waves[1:3], strict=True):
            values, present = _read(self.radial, times, counts)
            match, power = _dot(present * radial, values), _dot(present * radial, radial)
            if self.transverse is not None:
                # Only how the transverse heights differ counts, since a turned sensor adds the same to all of them.
                values, both = _read(self.transverse, times, present)
                varying = transverse - _dot(both, transverse) / np.maximum(both.sum(axis=0), _TINY)
                both = both * varying
                match, power = match + _dot(both, values), power + _dot(both, varying)
            stack += weight * match / np.sqrt(np.maximum(power * present.sum(axis=0), _TINY))
        return stack

    def _coarse_peaks(self, weights: Floats, ps_time: float) -> Floats:
        """The highest few crusts of a grid that lie apart, by the radial RFs."""
        slowness, slopes = float(np.average(self.rays.slowness[:, 0], weights=weights)), _slope_grid()
        h, kappa = self._near_ps(ps_time, slowness)
        parts = batches(slopes.shape[1], max(4 * _CELLS_AT_ONCE // len(weights), 4))
        stack = np.vstack([self._coarse_stack(h, kappa, slopes[:, part], slowness, weights) for part in parts])
        best = stack.argmax(axis=1)
        crusts, heights = np.vstack([h[best], kappa[best], slopes]), stack.max(axis=1)
        peaks: list[Floats] = []
        while len(peaks) < _PEAKS and len(heights):
            peaks.append(crusts[:, heights.argmax()])
            apart = (np.abs(crusts.T - peaks[-1]) > _PEAKS_APART).any(axis=1)
            crusts, heights = crusts[:, apart], heights[apart]
        return np.array(peaks).T

    def _coarse_stack(self, h: Floats, kappa: Floats, slopes: Floats, slowness: float, weights: Floats) -> Floats:
        """The stack by slope and node.

        How much later than on a flat Moho each RF's wave comes hardly depends on H and κ. So for each slope and wave
        the RFs are stretched and summed once, and all of H and κ read that sum.
        """
        vp, middle = self.search.vp, np.array([h.mean(), kappa.mean()])
        delays, waves = self.rays.through(with_slopes(middle, slopes))
        stretches = delays / (middle[0] * delays_per_km(vp, middle[1], slowness)).astype(np.float32)[:, None, None]
        flat, stack = delays_per_km(vp, kappa, slowness) * h, np.zeros((slopes.shape[1], len(h)), np.float32)
        for weight, wanted, stretch, radial in zip(self.search.weights, flat, stretches, waves.radial, strict=True):
            left, part = np.divmod((wanted - wanted.min()) / _COARSE_STEPS[2], 1)
            times = wanted.min() + _COARSE_STEPS[2] * np.arange(left.max() + 2)
            sums = weight * self._stretched_sums(stretch, radial, weights, times.astype(np.float32))
            stack += sums[:, left.astype(int)] * (1 - part) + sums[:, left.astype(int) + 1] * part
        return stack

    def _near_ps(self, ps_time: float, slowness: float) -> tuple[Floats, Floats]:
        """The H and κ of a coarse grid's nodes whose Ps comes near a time."""
        axes = (
            np.linspace(axis[0], axis[-1], round((axis[-1] - axis[0]) / step) + 2)
            for axis, step in zip((self.search.h, self.search.kappa), _COARSE_STEPS, strict=False)
        )
        h, kappa = (values.ravel() for values in np.meshgrid(*axes))
        away = np.abs(h * delays_per_km(self.search.vp, kappa, slowness)[0] - ps_time)
        near = away <= away.min() + _PS_REACH_S + _PS_REACH * ps_time
        return h[near], kappa[near]

    def _stretched_sums(self, stretch: Floats, heights: Floats, weights: Floats, times: Floats) -> Floats:
        """One wave's stack by slope and time, from stretches and heights by RF and slope."""
        shares = (weights / weights.sum())[:, None] * heights
        shares /= np.sqrt(np.maximum(_dot(shares, heights), _TINY))
        sums = np.empty((stretch.shape[1], len(times)), np.float32)
        for slope in range(len(sums)):
            values = at_times(self.radial, stretch[:, slope, None] * times)
            values[np.isnan(values)] = 0
            sums[slope] = shares[:, slope] @ values
        return sums

    def _axes(self, crust: Floats, weights: Floats) -> Floats:
        """Four changes of a crust, as columns, that move the waves by a second and do not undo one another."""
        curvature = self.curvature(crust, weights[:, 0])
        return np.linalg.inv(np.linalg.cholesky(curvature + np.diag((0.1 / _LONGEST_STEPS) ** 2))).T

    def _climbed(self, crusts: Floats, counts: Floats, axes: Floats) -> Floats:
        """The tops of the peaks that these crusts lie on, by a parabola along each axis, again and again."""
        for seconds in _CLIMB_S:
            here, moves = self.at(crusts, counts), np.zeros_like(crusts)
            for step in seconds * axes.T[..., None]:
                back, ahead = self.at(crusts - step, counts), self.at(crusts + step, counts)
                shift = vertex(np.column_stack([back, here, ahead]))[0]
                moves += step * np.where(back + ahead < 2 * here, shift, np.sign(ahead - back))
            crusts = self._within_bounds(crusts + moves)
        return crusts

    def _within_bounds(self, crusts: Floats) -> Floats:
        h, kappa = crusts[0].clip(*self.search.h[[0, -1]]), crusts[1].clip(*self.search.kappa[[0, -1]])
        return np.vstack([h, kappa, crusts[2:] / np.maximum(np.hypot(*crusts[2:]) / _STEEPEST, 1)])


def _slope_grid() -> Floats:
    """Slopes to the north and to the east, in two rows."""
    reach = int(_STEEPEST / _SLOPE_STEP)
    slopes = _SLOPE_STEP * np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    return slopes[:, np.hypot(*slopes) <= _STEEPEST]


def _read(traces: Traces, times: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """The traces at some times, with 0 where they have ended; and the counts of those that have not."""
    values = at_times(traces, times)
    if (missing := np.isnan(values)).any():
        return np.where(missing, np.float32(0), values), np.where(missing, np.float32(0), counts)
    return values, counts


def _dot(one: Floats, other: Floats) -> Floats:
    """Sums of products over the RFs."""
    return np.einsum("rc,rc->c", one, other)
