"""Whether a pulse that was found by searching a range of depths is more than noise."""

import numpy as np

from pyglim.arrays import Floats, Integers, Mask
from pyglim.ccp.errors import SCATTER_KM, SHARING_KM

LEVEL = 0.02
"""A pick is `weak` if noise would match it more often. It keeps noise under 5% in benchmarks/ccp_reliability.py."""

LEAST_HITS = 3
"""Two RFs that agree by chance have next to no error."""

_MOST_FREEDOM = 100.0  # shared noise that the errors missed is never ruled out
_LEVEL_OF_ALL = 0.001
_LEAST_SOUND_SHARE = 0.15  # three times what noise may pass


def count_pulses(amplitude: Floats, allowed: Mask) -> Floats:
    """How many pulses of one sign each column has among the allowed samples; at least 1."""
    slope = np.diff(amplitude, axis=-1)
    turns = (slope[:, :-1] * slope[:, 1:] < 0) & allowed[:, 1:-1]
    return np.maximum(turns.sum(axis=1) / 2, 1)


def freedom(hits: Integers, independent_share: Floats, pulse_km: Floats, extent_km: float) -> Floats:
    """The degrees of freedom of standard errors, by Satterthwaite's rule.

    The independent share of the variance was measured on the hits, and the rest on perhaps as few as two clusters.
    Both were averaged over depths, which gives about two independent values for each pulse that noise has there.
    """
    near, far = (np.maximum(2 * min(4 * km, extent_km) / pulse_km, 1) for km in (SCATTER_KM, SHARING_KM))
    share = np.clip(independent_share, 0, 1)
    inverse = share**2 / (np.maximum(hits - 1, 1) * near) + (1 - share) ** 2 / far
    return 1 / (inverse + 1 / _MOST_FREEDOM)


def p_value(height: Floats, error: Floats, degrees: Floats, pulses: Floats) -> Floats:
    """The chance that noise has a pulse of as many standard errors, anywhere in the range.

    By Rice's formula, noise rises through a level of t errors exp(-t²/2) times as often as through 0. This is
    its form for errors that are themselves estimated.
    """
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        crossings = pulses * (1 + (height / error) ** 2 / degrees) ** ((1 - degrees) / 2)
    return np.minimum(crossings, 1)


def more_than_chance(p_values: Floats, sound: Mask) -> bool:
    """Whether picks as a whole show a horizon.

    Some picks of noise pass, and bins that share their RFs pass together. Simes's test allows for both: for some
    k, the k-th smallest of n p-values must lie below k/n of its level.
    """
    ordered = np.sort(p_values[sound])
    passes = ordered <= _LEVEL_OF_ALL * np.arange(1, len(ordered) + 1) / len(sound)
    return bool(passes.any() and sound.mean() >= _LEAST_SOUND_SHARE)
