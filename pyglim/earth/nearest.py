"""Which points lie near which. A k-d tree takes longer to import than a small array takes without one."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from pyglim.arrays import Floats, Integers, batches

_MOST_PAIRS = 20_000_000  # of one question; they take about a tenth of a second
_PAIRS_AT_ONCE = 1 << 15


class Points:
    """Points in space, such as unit vectors."""

    def __init__(self, vectors: Floats) -> None:
        self._vectors = vectors

    def distance(self, places: Floats, rank: int = 1) -> Floats:
        """How far from each place the nearest point is, or the second nearest, and so on. There must be so many."""
        if len(places) * len(self._vectors) > _MOST_PAIRS:
            return self._tree.query(places, rank)[0][:, -1]
        ranked = (
            part.min(axis=1) if rank == 1 else np.partition(part, rank - 1, axis=1)[:, rank - 1].copy()
            for part in self._squares(places)
        )
        return np.sqrt(np.concatenate([np.empty(0), *ranked]))

    def within(self, places: Floats, distances: Floats) -> list[Integers]:
        """For each place, the points within its distance, in rising order."""
        if len(places) * len(self._vectors) > _MOST_PAIRS:
            return [np.sort(near) for near in self._tree.query_radius(places, distances)]
        rows = (row for part in self._squares(places) for row in part)
        return [np.flatnonzero(row <= distance**2) for row, distance in zip(rows, distances, strict=True)]

    @cached_property
    def _tree(self) -> Any:
        from sklearn.neighbors import KDTree

        return KDTree(self._vectors)

    def _squares(self, places: Floats) -> Iterator[Floats]:
        """The squared distances by place and point, for a few places at a time."""
        x, y, z = np.ascontiguousarray(self._vectors.T)
        for part in batches(len(places), _PAIRS_AT_ONCE // max(len(x), 1) + 1):
            yield (places[part, :1] - x) ** 2 + (places[part, 1:2] - y) ** 2 + (places[part, 2:] - z) ** 2
