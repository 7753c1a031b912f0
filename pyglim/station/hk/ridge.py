"""Place a stack's maximum between nodes. The peak is a narrow, slanting ridge, so it is followed: first the crest at
three values of κ, and then the highest point of the crest."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyglim.arrays import Floats, Integers, Mask
from pyglim.compiled import helper, lean_kernel


class Maxima(NamedTuple):
    """Where the stack is highest, for each row of counts."""

    h: Floats
    kappa: Floats
    on_edge: Mask


def between_nodes(h: Floats, kappa: Floats, best: Integers, stack_at: Callable[[Integers], Floats]) -> Maxima:
    """The maximum near each draw's best node of the (κ, H) grid. `stack_at` gives some nodes' values, by draw."""
    slant = h[-1] / (kappa[0] - 1) * (kappa[1] - kappa[0]) / (h[1] - h[0])  # of Ps, in nodes
    reach = min(int(slant) + 2, 50)
    is_near = np.zeros((len(kappa), len(h)), bool)
    for node in set(best.tolist()):
        row, column = divmod(node, len(h))
        row = min(max(row, 1), len(kappa) - 2)
        is_near[row - 1 : row + 2, max(column - reach, 0) : column + reach + 1] = True
    nodes, places = np.flatnonzero(is_near), np.empty(is_near.shape, np.int64)
    places.ravel()[nodes] = np.arange(len(nodes))
    maxima = Maxima(np.empty(len(best)), np.empty(len(best)), np.empty(len(best), bool))
    _follow_ridges(np.ascontiguousarray(stack_at(nodes), np.float32), places, best, reach, h, kappa, *maxima)
    return maxima


@lean_kernel
def _follow_ridges(
    values: Floats,
    places: Integers,
    best: Integers,
    reach: int,
    h: Floats,
    kappa: Floats,
    found_h: Floats,
    found_kappa: Floats,
    on_edge: Mask,
) -> None:
    """`places` says which column of the values each node has."""
    for draw in range(len(best)):
        row, column = best[draw] // len(h), best[draw] % len(h)
        on_edge[draw] = row == 0 or row == len(kappa) - 1 or column == 0 or column == len(h) - 1
        if on_edge[draw]:
            found_h[draw], found_kappa[draw] = h[column], kappa[row]
            continue
        before, height_before = _crest(values[draw], places[row - 1], column, reach)
        middle, height = _crest(values[draw], places[row], column, reach)
        after, height_after = _crest(values[draw], places[row + 1], column, reach)
        along = _vertex(height_before, height, height_after)[0]
        found_h[draw] = _on_axis(h, middle + abs(along) * ((before if along < 0 else after) - middle))
        found_kappa[draw] = _on_axis(kappa, row + along)


@helper
def _crest(values: Floats, places: Integers, column: int, reach: int) -> tuple[float, float]:
    """Where one row of the grid peaks near a column, and how high. Its end values continue beyond the grid."""
    crest, highest = column, -math.inf
    for node in range(column - reach + 1, column + reach):
        value = _value(values, places, node)
        if value > highest:
            crest, highest = node, value
    shift, height = _vertex(_value(values, places, crest - 1), highest, _value(values, places, crest + 1))
    return crest + shift, height


@helper
def _value(values: Floats, places: Integers, node: int) -> float:
    inside = 0 if node < 0 else node if node < len(places) else len(places) - 1
    return np.float64(values[places[inside]])


@helper
def _vertex(a: float, b: float, c: float) -> tuple[float, float]:
    """`peaks.vertex`, for single numbers."""
    curvature = a - 2 * b + c
    shift = (a - c) / (2 * curvature) if curvature < 0 else 0.0
    shift = shift if abs(shift) < 1 else shift / abs(shift)
    return shift, b + (c - a) * shift / 2 + curvature * shift * shift / 2


@helper
def _on_axis(axis: Floats, place: float) -> float:
    if not 0 < place < len(axis) - 1:
        return axis[-1 if place > 0 else 0]
    node = int(place)
    return axis[node] + (axis[node + 1] - axis[node]) * (place - node)
