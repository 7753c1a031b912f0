"""The path that a line of stations takes."""

from collections.abc import Sequence

import numpy as np

from pyglim.arrays import Floats
from pyglim.earth.paths import Path
from pyglim.earth.sphere import KM_PER_DEGREE, to_coordinates, to_vectors
from pyglim.errors import InputError

Point = tuple[float, float]

_PIECES = 12  # of the line, each of which gives a waypoint at the middle of its stations
_CORRIDOR = 0.25  # of the distance between given ends: stations farther to the side belong to another line
_WIDEST = 0.05  # of a line's length: how far its stations may lie from it
_ON_THE_LINE = 80  # per cent of the stations; the rest may be outliers
_STRAIGHT = 0.015  # of the length: a smaller bend gets no waypoint
_WAY_OUT = "Give the section's ends and its waypoints yourself (--from, --via and --to)."


def station_line(
    latitude: Floats, longitude: Floats, start: Sequence[float] | None, end: Sequence[float] | None
) -> list[Point]:
    """Waypoints along the stations: between two ends, or else from the west or south end of the whole line."""
    if (start is None) != (end is None):
        raise InputError("Give both ends of the line of stations, or neither.")
    vectors = np.unique(to_vectors(latitude, longitude).round(9), axis=0)
    if len(vectors) < 2:
        raise InputError(f"One station forms no line. {_WAY_OUT}")
    axis = _long_axis(vectors) if start is None or end is None else Path.through([start, end])
    along = np.degrees(np.arctan2(vectors @ axis.forward[0], vectors @ axis.start[0])) * KM_PER_DEGREE
    aside = np.degrees(np.arcsin(vectors @ np.cross(axis.start[0], axis.forward[0]))) * KM_PER_DEGREE
    if start is not None:
        between = (along > 0) & (along < axis.ends[-1]) & (np.abs(aside) <= _CORRIDOR * axis.ends[-1])
        if between.sum() < 2:
            raise InputError(f"Fewer than two stations lie between these ends. Latitude comes first. {_WAY_OUT}")
        along, aside = along[between], aside[between]
    corners = _middle_line(along, aside)
    length = np.ptp(along)
    width = np.percentile(np.abs(aside - np.interp(along, *corners.T)), _ON_THE_LINE)
    if width > _WIDEST * length:
        raise InputError(
            f"The stations form no line: a fifth of them lie over {width:.0f} km to the side of one that is "
            f"{length:.0f} km long. {_WAY_OUT} Or stack the stations of one line, with --station."
        )
    if start is not None:
        corners = np.array([(0, 0), *corners[1:-1], (axis.ends[-1], 0)])
    bends = _simplified(corners, max(_STRAIGHT * length, 1.5 * width))  # a zigzag of stations is no bend
    points = np.concatenate([axis.points(np.array([x]), y) for x, y in bends])
    return [(round(float(a), 5) + 0.0, round(float(b), 5) + 0.0) for a, b in zip(*to_coordinates(points), strict=True)]


def _long_axis(vectors: Floats) -> Path:
    """The great circle that fits best, from the stations' centre towards the east or the north."""
    centre = vectors.mean(axis=0)
    centre /= np.linalg.norm(centre)
    flat = vectors - np.outer(vectors @ centre, centre)
    forward = np.linalg.eigh(flat.T @ flat)[1][:, -1]
    east = np.cross([0, 0, 1], centre)
    bearing = max(forward @ east, forward @ np.cross(centre, east), key=abs)
    return Path(centre[None], (-forward if bearing < 0 else forward)[None], np.zeros(2))


def _middle_line(along: Floats, aside: Floats) -> Floats:
    """(along, aside) of the middle of the stations in each piece, carried on to the outermost stations."""
    order = np.argsort(along)
    pieces = np.array_split(order, int(np.clip(len(order) // 3, 2, _PIECES)))
    middles = np.array([(np.median(along[piece]), np.median(aside[piece])) for piece in pieces])
    ends = []
    for x, (near, far) in ((along.min(), middles[:2]), (along.max(), middles[:-3:-1])):
        slope = (near[1] - far[1]) / (near[0] - far[0]) if near[0] != far[0] else 0
        ends.append((x, np.clip(near[1] + slope * (x - near[0]), aside.min(), aside.max())))
    return np.array([ends[0], *middles, ends[1]])


def _simplified(corners: Floats, tolerance: float) -> list[Floats]:
    """The corners that keep a line within a tolerance, as Douglas and Peucker choose them."""
    (x, y), (dx, dy) = (corners - corners[0]).T, corners[-1] - corners[0]
    away = np.abs(x * dy - y * dx) / np.hypot(dx, dy)
    if away.max() <= tolerance:
        return [corners[0], corners[-1]]
    bend = int(away.argmax())
    return _simplified(corners[: bend + 1], tolerance)[:-1] + _simplified(corners[bend:], tolerance)
