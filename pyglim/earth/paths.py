"""Paths of great-circle legs through waypoints."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyglim.arrays import Floats
from pyglim.earth.sphere import KM_PER_DEGREE, check_point, distance_and_azimuth, heading, to_vectors
from pyglim.errors import InputError


class Path(NamedTuple):
    """Legs, each from a start along a heading (unit vectors); `ends` is the distance in km at each waypoint."""

    start: Floats
    forward: Floats
    ends: Floats

    @classmethod
    def through(cls, waypoints: Sequence[Sequence[float]]) -> "Path":
        """The path through two or more (latitude, longitude) pairs."""
        try:
            latitude, longitude = np.array(waypoints, float).T
            with np.errstate(invalid="ignore"):  # for a point that is not on Earth, which is refused below
                length, azimuth = distance_and_azimuth(latitude[:-1], longitude[:-1], latitude[1:], longitude[1:])
        except (TypeError, ValueError, IndexError):
            length = np.empty(0)
        if not len(length):
            raise InputError("A path needs two or more waypoints, as in [(40, -125), (40, -100)].")
        for number, point in enumerate(zip(latitude, longitude, strict=True), 1):
            check_point(*point, f"Waypoint {number}")
        if length.min() < 1e-7 or length.max() > 180 - 1e-5:
            raise InputError("Two waypoints in a row are the same or opposite, so no one path joins them. Move one.")
        first = latitude[:-1], longitude[:-1]
        return cls(to_vectors(*first), heading(*first, azimuth), np.append(0, np.cumsum(length)) * KM_PER_DEGREE)

    def points(self, distance: Floats, aside: float = 0.0) -> Floats:
        """Unit vectors at distances along the path, and a distance to its left, in km."""
        leg = np.clip(np.searchsorted(self.ends, distance, "right") - 1, 0, len(self.start) - 1)
        angle, side = (
            np.radians((distance - self.ends[leg]) / KM_PER_DEGREE)[:, None],
            np.radians(aside / KM_PER_DEGREE),
        )
        on_path = self.start[leg] * np.cos(angle) + self.forward[leg] * np.sin(angle)
        return on_path * np.cos(side) + np.cross(self.start, self.forward)[leg] * np.sin(side)

    def project(self, vectors: Floats) -> tuple[Floats, Floats]:
        """For each point, the distance along the path of the nearest place on it, and how far that is, in km.

        The first is NaN for a point beyond either end.
        """
        along = np.degrees(np.arctan2(vectors @ self.forward.T, vectors @ self.start.T)) * KM_PER_DEGREE
        along = self.ends[:-1] + along
        nearest = np.clip(along, self.ends[:-1], self.ends[1:])
        gaps = np.stack([np.linalg.norm(self.points(leg) - vectors, axis=1) for leg in nearest.T], axis=1)
        best = np.arange(len(vectors)), gaps.argmin(axis=1)
        beyond = ((along[best] < -1e-6) & (best[1] == 0)) | (
            (along[best] > self.ends[-1] + 1e-6) & (best[1] == len(self.start) - 1)
        )
        return np.where(beyond, np.nan, nearest[best]), np.degrees(2 * np.arcsin(gaps[best] / 2)) * KM_PER_DEGREE
