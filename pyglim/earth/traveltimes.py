"""Onsets and slownesses from a table of TauP's first arrivals, over source depth and distance."""

from functools import cache, partial
from typing import Any

import numpy as np

from pyglim.arrays import Floats, Numbers
from pyglim.cache import Arrays, cached_arrays
from pyglim.earth.models import named_model

MAX_SOURCE_DEPTH = 800.0
_DEPTH_STEP = 10.0
_DISTANCE_STEP = 0.1
_DISTANCES = np.linspace(0, 180, round(180 / _DISTANCE_STEP) + 1)
_SMOOTH_RANGE = {"P": (25, 98), "PP": (50, 177), "S": (28, 98), "SKS": (80, 140), "ScS": (10, 98)}  # no triplication


def first_arrival(phase: str, distance: Numbers, depth: Numbers, model: str = "iasp91") -> tuple[Floats, Floats]:
    """Travel time (s) and slowness (s/deg) at distances (degrees) from sources at depths (km).

    Both are NaN where the phase does not arrive. Sources above sea level count as at it.
    """
    table = _table(phase, named_model(model).name)
    distance, depth = np.broadcast_arrays(np.asarray(distance, float), np.maximum(depth, 0.0))
    known = (distance >= 0) & (distance <= 180) & (depth <= MAX_SOURCE_DEPTH)
    row, down = _cell(table.depths, np.where(known, depth, 0))
    table.fill({*row.ravel().tolist(), *(row + 1).ravel().tolist()})
    column, along = _cell(_DISTANCES, np.where(known, distance, 0))

    def interpolate(values: Floats) -> Floats:
        upper, lower = (values[r, column] * (1 - along) + values[r, column + 1] * along for r in (row, row + 1))
        return np.where(known, upper * (1 - down) + lower * down, np.nan)

    return interpolate(table.time), interpolate(table.slowness)


def _cell(nodes: Floats, values: Floats) -> tuple[Any, Floats]:
    index = np.clip(np.searchsorted(nodes, values, "right") - 1, 0, len(nodes) - 2)
    return index, (values - nodes[index]) / (nodes[index + 1] - nodes[index])


class _Table:
    """A phase's times and slownesses, as (depth, distance). TauP is slow, so a row is made only once it is needed."""

    def __init__(self, phase: str, model: str) -> None:
        self._phase, self._model = phase, model
        layers = named_model(model)
        jumps = (np.diff(layers.depth) == 0) & ((np.diff(layers.vp) != 0) | (np.diff(layers.vs) != 0))
        kinks = layers.depth[1:][jumps]
        self.depths = np.union1d(np.arange(0, MAX_SOURCE_DEPTH + 1, _DEPTH_STEP), kinks[kinks < MAX_SOURCE_DEPTH])
        self.time, self.slowness = np.empty((2, len(self.depths), len(_DISTANCES)))
        self._filled: set[int] = set()

    def fill(self, rows: set[int]) -> None:
        """Load or compute those of some rows that are still missing."""
        for row in sorted(rows - self._filled):
            depth = float(self.depths[row])
            name = f"traveltimes-2-{self._model}-{self._phase}-{depth:g}km"
            arrays = cached_arrays(name, partial(_tabulate, self._phase, self._model, depth))
            self.time[row], self.slowness[row] = arrays["time"], arrays["slowness"]
            self._filled.add(row)


_table = cache(_Table)


@cache
def _taup(model: str) -> Any:
    from obspy.taup import TauPyModel

    return TauPyModel(model, cache=False).model


def _tabulate(phase: str, model: str, depth: float) -> Arrays:
    from obspy.taup.seismic_phase import SeismicPhase

    time, slowness = _earliest(SeismicPhase(phase, _taup(model).depth_correct(depth)))
    return {"time": time, "slowness": slowness}


def _earliest(rays: Any) -> tuple[Floats, Floats]:
    """Time and slowness of the first arrival at each tabulated distance, from TauP's fan of rays.

    Between two rays the delay time τ(p) is the cubic that has the right values and the right slopes,
    -distance, at both. That makes distance a quadratic in p, which is sampled and inverted.
    """
    time, slowness = np.full((2, len(_DISTANCES)), np.inf)
    p, x = np.radians(rays.ray_param), np.degrees(rays.dist)
    tau = rays.time - p * x
    u = np.linspace(0, 1, 17)
    for i in np.flatnonzero(np.diff(p) != 0):
        reached = slice(*np.searchsorted(_DISTANCES, sorted(x[i : i + 2])))
        if reached.start == reached.stop:
            continue
        step, span = p[i + 1] - p[i], x[i + 1] - x[i]
        bulge = 6 * ((tau[i] - tau[i + 1]) / step - (x[i] + x[i + 1]) / 2)
        bulge = np.clip(bulge, -abs(span), abs(span))  # keeps distance monotonic between the two rays
        at = np.interp((_DISTANCES[reached] - x[i]) / span, u + bulge / span * u * (1 - u), u)
        ray = p[i] + step * at
        delay = tau[i] - step * (x[i] * at + (span + bulge) * at**2 / 2 - bulge * at**3 / 3)
        arrival = delay + ray * _DISTANCES[reached]
        slowness[reached] = np.where(arrival < time[reached], ray, slowness[reached])
        time[reached] = np.minimum(arrival, time[reached])
    return np.where(np.isinf(time), np.nan, time), np.where(np.isinf(time), np.nan, slowness)


def slowness_gradient(phase: str, slowness: Floats) -> Floats:
    """How fast the phase's slowness changes with distance, in s/deg², where it has this slowness.

    It is 0 for a slowness that the phase does not have at teleseismic distances.
    """
    return np.interp(slowness, *_gradients(phase), 0, 0)


@cache
def _gradients(phase: str) -> tuple[Floats, Floats]:
    distance = np.arange(*_SMOOTH_RANGE[phase], 0.5)
    # The mean over the distances that a converted ray's parent covers: farther for Ps, nearer for Sp.
    before, after = (2.5, 0.5) if phase.endswith("S") else (0.5, 2.5)
    low, slowness, high = (first_arrival(phase, distance + step, 30.0)[1] for step in (-before, 0, after))
    gradient = (high - low) / (before + after)
    rows = np.flatnonzero(np.isfinite(gradient))
    rows = rows[np.argsort(slowness[rows])]
    return slowness[rows], gradient[rows]
