"""Choose bins that hold enough signal, from the weighted fold and the Fresnel zone."""

from typing import NamedTuple

import numpy as np

from pyglim.arrays import Floats, Table
from pyglim.ccp.bins import DEFAULT_RADIUS, Sites, default_spacing
from pyglim.ccp.sample import spread_over
from pyglim.ccp.stack import fresnel_zone
from pyglim.config.recipe import is_shear
from pyglim.earth.rays import Model, Shells, reference_of
from pyglim.earth.sphere import KM_PER_DEGREE, chord, destination, to_vectors
from pyglim.rf.migrate import direct_wave, rays_of

ENOUGH_FOLD = 40.0
"""The sum of weights that a typical bin should hold. docs/ccp.md shows what it gives on real arrays."""

_DEPTHS_KM = (40.0, 410.0, 660.0)  # the Moho and the ends of the transition zone
_SHEAR_DEPTHS_KM = (40.0, 120.0)  # the Moho and the base of the lithosphere
_PERIOD_S, _SHEAR_PERIOD_S = 1.0, 4.0  # the shortest that teleseismic P and S usually carry
_MOST_ZONES = 2.5  # as wide as the zone of six times the period; a wider bin would blur what RFs resolve
_NEARLY_ALL = 0.9  # of the widest bin's fold, where that is too little: a bin does not grow for the rest
_SPACINGS_IN_RADIUS = 2  # bins that were widened overlap, so that a section through them is smooth
_PROBES, _RAYS, _TRIALS = 48, 32, 24  # bins whose fold is counted, rays of each station, and radii


class BinSize(NamedTuple):
    """Bins in degrees, and the reason for them."""

    spacing: float
    radii: Floats  # at each depth
    reason: str


def choose(sites: Sites, sample: Table, fold: Floats, model: Model, phase: str, depth: Floats) -> BinSize:
    """The smallest bins that hold enough. They never shrink with depth, nor below what the stations' spacing gives.

    Args:
        sites: All stations.
        sample: The OUTCOME rows of some RFs, whose rays stand for those of every station.
        fold: Each station's sum of weights.
        model: The velocities.
        phase: The incident phase.
        depth: The volume's depths.
    """
    wanted, period = (_SHEAR_DEPTHS_KM, _SHEAR_PERIOD_S) if is_shear(phase) else (_DEPTHS_KM, _PERIOD_S)
    levels = np.array([np.clip(wanted[0], depth[0], depth[-1]), *(z for z in wanted[1:] if depth[0] < z <= depth[-1])])
    zones = fresnel_zone(period, model, phase, levels)
    rays = _typical_rays(sample)
    offsets = Shells.of(reference_of(model), levels).trace(rays_of(rays, phase), direct_wave(phase)).offset
    spacing, why_spacing = default_spacing(sites)
    least = max(DEFAULT_RADIUS * spacing, _rounded(zones[0]))

    radii: list[float] = []
    for level, zone, offset in zip(levels, zones, offsets.T, strict=True):
        trials = np.geomspace(least, max(least, _MOST_ZONES * zone), _TRIALS)
        folds = _typical_fold(sites, fold, rays["back_azimuth"], offset, trials)
        best = int(np.argmax(folds >= (ENOUGH_FOLD if folds[-1] >= ENOUGH_FOLD else _NEARLY_ALL * folds[-1])))
        if best:
            least = _rounded(trials[best])
        if not radii:
            if best:
                why = "The radius was widened for the fold."
            elif least > DEFAULT_RADIUS * spacing:
                why = f"The radius is that of the Fresnel zone at {period:g} s."
            else:
                why = f"The spacing is {why_spacing}."
            spacing = max(spacing, _rounded(least / _SPACINGS_IN_RADIUS))
            reason = f"{why} {_holds(level, folds[best])}"
        radii.append(least)
    return BinSize(spacing, np.interp(depth, levels, radii), f"{_described(spacing, levels, radii)} {reason}")


def _holds(level: float, fold: float) -> str:
    text = f"At {level:g} km a typical bin has a weighted fold of {fold:.{0 if fold >= 10 else 1}f}"
    if fold < ENOUGH_FOLD:
        return f"{text}; {ENOUGH_FOLD:g} would be enough, but wider bins would gain little or blur too much."
    return f"{text}, and {ENOUGH_FOLD:g} is enough."


def _described(spacing: float, levels: Floats, radii: list[float]) -> str:
    text = f"Bins lie {spacing:g}° apart, with a radius of {radii[0]:.2g}° ({radii[0] * KM_PER_DEGREE:.0f} km)"
    wider = [f"{radii[i]:.2g}° at {levels[i]:g} km" for i in range(1, len(radii)) if radii[i] > radii[i - 1]]
    return f"{text} that grows to {' and '.join(wider)}, as the rays spread." if wider else f"{text}."


def _rounded(degrees: float) -> float:
    return float(f"{degrees:.2g}")


def _typical_rays(sample: Table) -> Table:
    """Rays at equal steps of the summed weight, round the compass."""
    sample = sample[np.argsort(sample["back_azimuth"], kind="stable")]
    summed = np.cumsum(sample["weight"], dtype=float)
    return sample[np.searchsorted(summed, (np.arange(_RAYS) + 0.5) / _RAYS * summed[-1])]


def _typical_fold(sites: Sites, fold: Floats, back_azimuth: Floats, offset: Floats, radii: Floats) -> Floats:
    """For each radius, the median fold of bins that are centred on some conversion points."""
    passing = np.isfinite(offset)  # an S wave may not reach this depth
    if not passing.any():
        return np.zeros(len(radii))
    back_azimuth, offset, vectors = back_azimuth[passing], offset[passing].astype(float), sites.vectors
    stations = spread_over(len(fold) * _PROBES, _PROBES) // _PROBES
    folds = []
    for probe, station in enumerate(stations):
        near = np.linalg.norm(vectors - vectors[station], axis=1) <= chord(2 * offset.max() + radii[-1])
        ray = probe * 13 % len(offset)  # a stride that visits every ray
        centre = destination(sites.latitude[station], sites.longitude[station], back_azimuth[ray], offset[ray])
        points = destination(sites.latitude[near, None], sites.longitude[near, None], back_azimuth, offset)
        ring = np.searchsorted(chord(radii), np.linalg.norm(to_vectors(*points) - to_vectors(*centre), axis=-1))
        weights = np.repeat(fold[near] / _RAYS, len(offset))
        folds.append(np.bincount(ring.ravel(), weights, len(radii) + 1)[:-1].cumsum())
    return np.median(folds, axis=0)
