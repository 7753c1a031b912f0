"""The likelihood of whitened residuals whose noise level is unknown.

Residuals come in parts, each with a level σ of its own, which is log-uniform from 1, the least that the data's errors
allow, to `HIGHEST`. A part of m independent numbers, whose squares sum to Φ, has ln L = -m ln σ - Φ / 2σ². The chains
take the mean of L over σ, which mixes better than steps in σ and has the same posterior; each kept model then draws
its levels.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pyglim.arrays import Floats, Integers
from pyglim.compiled import helper

HIGHEST = 100.0
_LOG_LEVELS = (np.arange(400) + 0.5) * math.log(HIGHEST) / 400
_NODES_PER_UNIT, _NODES = 100, 1200  # of ln(1 + Φ/m)


class Noise(NamedTuple):
    """The parts of a vector of residuals, and each one's ln L over ln(1 + Φ/m)."""

    edges: Integers
    tables: Floats

    @classmethod
    def of(cls, sizes: list[int]) -> "Noise":
        """For parts of so many numbers."""
        return cls(np.cumsum([0, *sizes]), np.array([_table(size) for size in sizes]).reshape(-1, _NODES))

    def draw_levels(self, residuals: Floats, random: np.random.Generator) -> Floats:
        """A level for each part of each row of residuals."""
        squares = np.add.reduceat(residuals.astype(float) ** 2, self.edges[:-1], axis=1)
        chances = _log_likelihoods(np.diff(self.edges)[:, None], squares[..., None])
        return np.exp(_LOG_LEVELS[(chances + random.gumbel(size=chances.shape)).argmax(axis=2)])


def _log_likelihoods(size: int | Integers, squares: Floats) -> Floats:
    return -size * _LOG_LEVELS - squares / 2 * np.exp(-2 * _LOG_LEVELS)


@lru_cache(maxsize=256)
def _table(size: int) -> Floats:
    squares = size * np.expm1(np.arange(_NODES) / _NODES_PER_UNIT)
    return np.logaddexp.reduce(_log_likelihoods(size, squares[:, None]), axis=1)


@helper
def log_likelihood(noise: Noise, residuals: Floats) -> float:
    """Of all parts together, less a constant; -inf if a residual is no number."""
    total = 0.0
    for part in range(len(noise.edges) - 1):
        squares = 0.0
        for k in range(noise.edges[part], noise.edges[part + 1]):
            squares += residuals[np.uint64(k)] ** 2
        place = _NODES_PER_UNIT * math.log(1 + squares / (noise.edges[part + 1] - noise.edges[part]))
        if not place < math.inf:
            return -math.inf
        node = min(int(place), _NODES - 2)
        total += noise.tables[part, node] + (place - node) * (noise.tables[part, node + 1] - noise.tables[part, node])
    return total
