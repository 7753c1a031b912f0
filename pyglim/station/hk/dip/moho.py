"""`hk --dip`: whether the RFs prefer a dipping Moho to a flat one, and the errors of either."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pyglim.arrays import Floats
from pyglim.rf.migrate import at_times
from pyglim.rf.records import Axis, Traces
from pyglim.station.hk.dip.rays import Rays, as_angles, with_slopes
from pyglim.station.hk.dip.search import DipStack
from pyglim.station.hk.dip.signs import Sign, Signs, read_signs
from pyglim.station.hk.flags import STRAY_SHARE, raised
from pyglim.station.hk.mean import MeanRF
from pyglim.station.hk.stack import Stack
from pyglim.station.hk.surface import Maxima, Surface
from pyglim.station.method import Column
from pyglim.text import counted

log = logging.getLogger(__name__)

DIP_COLUMNS = {
    "dip_deg": Column("degrees"),
    "dip_std_deg": Column("degrees"),
    "dip_direction_deg": Column("degrees"),
    "dip_direction_std_deg": Column("degrees"),
}
_LEAST_DIP_DEG = 3.0  # less moves H by under half a kilometre, and the pools of Bayan Obo scatter by as much
_STACK_CHI_SQUARE = 12.0  # of a flat Moho, by the bootstrap; a few sectors make its tail long
_SIGNS_GAIN = 4.0  # in χ²: the direct P and Ps must be seven times as likely with the stack's dip as without
_SIGNS_MISFIT = 14.0  # χ² of the stack's dip by the signs, which chance gives once in a thousand
_MODEL_ERROR = 0.04  # of the slope: multiples past critical change their shape, which the stack leaves out
_LEAST_ERROR_S = 0.01  # no crust is so uniform that its waves keep to their times better
_OTHER_PEAK = 0.15  # in slope, from the maximum
_RING = np.sqrt(2) * np.array([np.cos(np.arange(8) * np.pi / 4), np.sin(np.arange(8) * np.pi / 4)])  # covariance 1


@dataclass(frozen=True, eq=False)
class Moho:
    """What the search found."""

    crust: Floats  # H, κ and the slope: the flat stack's, and no slope, unless the RFs prefer a dip
    slope_covariance: Floats
    added_covariance: Floats  # of H and κ: what the doubt about the slope adds to that of the draws
    maxima: Maxima | None  # of the draws, if the Moho dips
    is_plane: bool  # whether this Moho explains the signs of dip

    def columns(self) -> dict[str, float]:
        """The dip's columns of hk.csv. The error of a flat Moho's is the dip that could have been missed."""
        slope, covariance = self.crust[2:], self.slope_covariance
        if not slope.any():
            return {"dip_deg": 0.0, "dip_std_deg": np.degrees(np.arctan(np.sqrt(covariance.trace())))}
        (dip, direction), size = as_angles(slope), np.hypot(*slope)
        along = slope @ covariance @ slope / size**2
        errors = np.degrees([np.sqrt(along) / (1 + size**2), np.sqrt(covariance.trace() - along) / size])
        return dict(zip(DIP_COLUMNS, map(float, (dip, errors[0], direction, errors[1])), strict=True))


def dip_in_words(row: Mapping[str, float]) -> str:
    """What the dip's columns say."""
    dip, error, direction, direction_error = (row[name] for name in DIP_COLUMNS)
    if not dip:
        return f"flat within {error:.0f}°" if error >= 1 else "flat within 1°"
    return f"dip {dip:.1f}° ± {error:.1f}° towards {direction:.0f}° ± {direction_error:.0f}°"


def over_dip(flat: Stack, counts: Floats, searches: bool) -> tuple[Stack, dict[str, float], Floats]:
    """The stack, flagged if it leaves out a dip; and after a search, the dip's columns and what the doubt about the
    dip adds to the covariance of H and κ. `counts` are those of the flat stack's draws."""
    rays = Rays.of(flat.pooled, flat.surface.search.vp)
    signs = read_signs(flat.pooled, rays, flat.mean, flat.maxima.kappa[0])
    moho = _searched(flat, rays, signs, counts) if searches else None
    stack = _levelled(flat, rays, moho.crust, moho.maxima) if moho and moho.maxima else flat
    is_explained = moho.is_plane if moho else not signs.show_dip
    if not is_explained:
        stack = stack._replace(flags=stack.flags | {"dip"})
    return (stack, moho.columns(), moho.added_covariance) if moho else (stack, {}, np.zeros((2, 2)))


def _searched(flat: Stack, rays: Rays, signs: Signs, counts: Floats) -> Moho | None:
    """Search the dip in each row of counts, near the Ps of the flat stack. None if most RFs have no known ray."""
    rfs, sample = flat.pooled.rfs, flat.surface.sample
    weights = sample.weights * rays.is_known
    if unknown := int((~rays.is_known).sum()):
        message = "%s: the search for a dip leaves out %s with no back-azimuth, or a slowness that no teleseism has."
        log.warning(message, rfs.station or "The station", counted(unknown, "RF"))
    if weights.sum() < sample.weights.sum() / 2:
        return None
    stack = DipStack(rays, rfs.traces["rf"], rfs.traces.get("transverse"), flat.surface.search)
    level = np.array([flat.maxima.h[0], flat.maxima.kappa[0], 0, 0])
    crusts = stack.maxima(np.ascontiguousarray((counts * weights).T), flat.mean.arrivals[0])
    slope, draws, together = crusts[2:, 0], _own_peak(crusts[2:]), signs.together
    scatter = np.cov(draws) + _unresolved(stack.curvature(crusts[:, 0], weights), together)

    is_clear = as_angles(slope)[0] >= _LEAST_DIP_DEG and slope @ np.linalg.solve(scatter, slope) > _STACK_CHI_SQUARE
    if is_clear and together.gain(slope) > _SIGNS_GAIN:
        doubt: Floats = _MODEL_ERROR**2 * (slope @ slope) * np.eye(2)
        added = _moved_by(rays, weights, crusts[:, 0], slope, doubt)
        is_plane = together.chi_square - together.gain(slope) < _SIGNS_MISFIT
        maxima = Maxima(crusts[0], crusts[1], stack.on_edge(crusts))
        return Moho(crusts[:, 0], scatter + doubt, added, maxima, is_plane)

    # The stack bounds the dip best where it sees the multiples, and the signs where it does not.
    bounds = (slope, scatter), (together.slope, together.covariance)
    centre, doubt = min(bounds, key=lambda bound: bound[0] @ bound[0] + bound[1].trace())
    added = _moved_by(rays, weights, level, centre, doubt)
    return Moho(level, doubt + np.outer(centre, centre), added, None, not signs.show_dip)


def _levelled(stack: Stack, rays: Rays, crust: Floats, maxima: Maxima) -> Stack:
    """The stack of RFs that are stretched so that the waves of a dipping Moho come when those of a flat one would."""
    traces, plain, flat = stack.pooled.rfs.traces["rf"], stack.surface, rays.through(crust * (1, 1, 0, 0))[0]
    traces = stretched(traces, np.where(rays.is_known[:, None], rays.through(crust)[0], flat), flat, traces.axis)
    surface = Surface(traces, plain.slowness, plain.search, plain.sample, plain.lifts)
    mean = MeanRF(traces, surface, maxima)
    return Stack(stack.pooled, surface, maxima, mean, raised(mean, surface, maxima))


def stretched(traces: Traces, own: Floats, wanted: Floats, axis: Axis) -> Traces:
    """Traces whose waves move from their own delays to others, both as (wave, trace, 1). The onset stays."""
    times = axis.times.astype(np.float32)
    source = np.tile(times, (len(traces.data), 1))
    for shift, start, end in zip(np.diff(own - wanted, axis=0, prepend=0), (0, *wanted[:-1]), wanted, strict=True):
        source += shift * np.clip((times - start) / np.maximum(end - start, 1e-3), 0, 1)
    return Traces(axis, at_times(traces, source))


def _unresolved(curvature: Floats, signs: Sign) -> Floats:
    """The covariance that the slope has with no noise at all. With events from one direction, H and κ make up for any
    slope, and the draws agree only by the heights of the waves, which are too rough for that."""
    of_crust, both, of_slope = curvature[:2, :2], curvature[:2, 2:], curvature[2:, 2:]
    by_times = (of_slope - both.T @ np.linalg.pinv(of_crust) @ both) / _LEAST_ERROR_S**2
    return signs.joined(Sign(by_times, np.zeros(2))).covariance


def _own_peak(slopes: Floats) -> Floats:
    """The draws' slopes. The odd one that jumps to another peak says nothing of this one's width."""
    draws = slopes[:, 1:]
    strayed = np.hypot(*(draws - slopes[:, :1])) > _OTHER_PEAK
    return draws if strayed.mean() > STRAY_SHARE else draws[:, ~strayed]


def _moved_by(rays: Rays, weights: Floats, crust: Floats, centre: Floats, covariance: Floats) -> Floats:
    """The mean square of the changes in H and κ that keep a crust's mean delays, if its slope scatters so."""
    variances, axes = np.linalg.eigh(covariance)
    slopes = centre[:, None] + axes * np.sqrt(variances.clip(0)) @ _RING
    delays, derivatives, _ = rays.derivatives(crust)
    others = rays.through(with_slopes(crust, slopes))[0]
    late, rates = (np.average(part, 1, weights) for part in (others - delays[..., None], derivatives[..., :2]))
    changes = np.linalg.lstsq(rates[:2], late[:2])[0]
    return changes @ changes.T / changes.shape[1]
