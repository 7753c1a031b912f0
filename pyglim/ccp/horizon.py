"""Follow a horizon from bin to bin, among the pulses of each."""

import numpy as np

from pyglim.arrays import Floats, Integers, Mask
from pyglim.compiled import kernel
from pyglim.earth.sphere import KM_PER_DEGREE, chord

PULSES = 6
"""The strongest of each bin, among which the horizon is sought."""

_NEIGHBOURS, _NEIGHBOUR_SPACINGS = 6, 1.6  # the lattice's nearest ring
_STEEPEST = 0.6  # km of depth for each km between bins: 30°, beyond which a CCP stack images nothing
_LEAST_STEP_KM = 2.0  # picks of one flat horizon scatter by as much
_RANGE_IN_STEPS = 6  # so that even wide bins tell a range's horizons apart
_CARRIED, _ROUNDS = 0.97, 60  # support then spreads over about five bins, beyond those that share their RFs


def largest_step(spacing: float, range_km: float, depth_step: float) -> float:
    """The kilometres by which a horizon's depth may differ between neighbouring bins."""
    return max(min(_STEEPEST * spacing * KM_PER_DEGREE, range_km / _RANGE_IN_STEPS), _LEAST_STEP_KM, depth_step)


def follow(vectors: Floats, spacing: float, depth: Floats, evidence: Floats, step: float) -> tuple[Integers, Mask]:
    """Which pulse of each bin lies on the horizon, and where that is a jump from most of its neighbours'.

    Args:
        vectors: The bins.
        spacing: Of their lattice, in degrees.
        depth: Of each bin's pulses, over (bin, pulse); NaN where it has no more.
        evidence: How much each pulse speaks for a horizon, from 0 up.
        step: From `largest_step`.
    """
    from scipy.spatial import cKDTree

    reach = chord(_NEIGHBOUR_SPACINGS * spacing)
    neighbours = cKDTree(vectors).query(vectors, _NEIGHBOURS + 1, distance_upper_bound=reach)[1][:, 1:]
    neighbours = np.ascontiguousarray(neighbours, np.int64)  # a missing one is numbered after the last bin
    depth, evidence = np.ascontiguousarray(depth, float), np.nan_to_num(evidence).astype(float)
    support, gathered = evidence.copy(), np.empty_like(evidence)
    for _ in range(_ROUNDS):
        _gather(neighbours, depth, support, float(step), gathered)
        support = evidence + _CARRIED * gathered
    chosen = np.where(np.isnan(depth), -1, support).argmax(axis=1)
    picked = np.append(depth[np.arange(len(depth)), chosen], np.nan)
    gaps = np.abs(picked[neighbours] - picked[:-1, None])
    return chosen, (gaps > step).sum(axis=1) > (gaps <= step).sum(axis=1)


@kernel
def _gather(neighbours: Integers, depth: Floats, support: Floats, step: float, out: Floats) -> None:
    """For each pulse, the mean over the neighbours of their best supported pulse within a step of it."""
    for i in range(len(depth)):
        for pulse in range(depth.shape[1]):
            total, count = 0.0, 0
            for j in neighbours[i]:
                if j < len(depth):
                    best = 0.0
                    for other in range(depth.shape[1]):
                        if abs(depth[j, other] - depth[i, pulse]) <= step:
                            best = max(best, support[j, other])
                    total, count = total + best, count + 1
            out[i, pulse] = total / max(count, 1)
