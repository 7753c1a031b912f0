"""RFs of a 410 and a 660 that rise and fall, and the depths that a CCP stack of them must give in each bin.

The times and the conversion points are TauP's, so the truth owes nothing to pyglim's migration.
"""

import sys
from functools import cache
from typing import NamedTuple

import numpy as np
from obspy.geodetics import locations2degrees
from obspy.taup import TauPyModel
from scipy.interpolate import LinearNDInterpolator

import pyglim
from benchmarks import data
from pyglim.demo.synthetic import crust

LEVELS = (410, 660)
_RELIEF_KM, _WAVE_DEGREES = 15.0, (5.0, 6.5)  # northwards and eastwards
_WINDOW_KM, _LEAST_HITS, _LEAST_BINS = 35.0, 10, 10
_MOST_MISFIT_KM, _MOST_BIAS_KM = 1.0, 1.5  # from the truth; the noise alone gives a misfit of about 0.5
_MOST_FROM_PEER_KM = 2.5  # their bins lie elsewhere, so ours are interpolated


class Stack(NamedTuple):
    """Any program's volume, over (bin, depth)."""

    latitude: np.ndarray
    longitude: np.ndarray
    depth: np.ndarray
    amplitude: np.ndarray
    hits: np.ndarray

    def depths_of(self, level):
        """The centre of the pulse near a level in each bin; NaN where few rays pass."""
        terms = np.nan_to_num(self.amplitude)
        near = np.abs(self.depth - level) < 2 * _WINDOW_KM
        usual = self.depth[near][(terms * self.hits).sum(axis=0)[near].argmax()]  # a 3-D model shifts them all
        inside = np.abs(self.depth - usual) < _WINDOW_KM
        is_lit, pulse = self.hits[:, inside].min(axis=1) >= _LEAST_HITS, terms[:, inside]
        return pulse @ self.depth[inside] / np.where(is_lit, pulse.sum(axis=1), np.nan)


def true_depth(level, latitude, longitude):
    north, east = latitude, longitude * np.cos(np.radians(38))
    phases = 2 * np.pi * np.array([north / _WAVE_DEGREES[0], east / _WAVE_DEGREES[1]]) + level
    return level + _RELIEF_KM * np.sin(phases).mean(axis=0)


@cache
def _taup(level):
    """By rising slowness of P: that, the conversion's delay, its delay for each km more, and its offset."""
    model, rows = TauPyModel("iasp91"), []
    vp, vs = (model.model.s_mod.v_mod.evaluate_above(level, wave)[0] for wave in "ps")
    for distance in np.linspace(92, 33, 12):
        direct, converted = (model.get_pierce_points(10, distance, [name])[0] for name in ("P", f"P{level}s"))
        points, p = converted.pierce, converted.ray_param / (6371 - level)
        offset = distance - np.degrees(points["dist"][points["depth"] == level][-1])
        per_km = np.sqrt(vs**-2 - p**2) - np.sqrt(vp**-2 - p**2)
        rows.append((direct.ray_param_sec_degree, converted.time - direct.time, per_km, offset))
    return np.transpose(rows)


def conversions(rays, level, turn=0.0, stretch=1.0):
    """Each ray's conversion point, the depth there, and its delay. The last two arguments misplace the points."""
    slowness, *columns = _taup(level)
    delay, per_km, offset = (np.interp(rays["slowness"], slowness, column) for column in columns)
    start, azimuth, angle = np.radians([rays["station_latitude"], rays["back_azimuth"] + turn, offset * stretch])
    end = np.arcsin(np.sin(start) * np.cos(angle) + np.cos(start) * np.sin(angle) * np.cos(azimuth))
    east = np.arcsin(np.sin(azimuth) * np.sin(angle) / np.cos(end))
    place = np.degrees(end), rays["station_longitude"] + np.degrees(east)
    depth = true_depth(level, *place)
    return place, depth, delay + per_km * (depth - level)


def station_rfs(number, latitude, longitude, count):
    """The usual rays, with RFs of a flat crust over those two."""
    rfs = data.station_rfs(number, latitude, longitude, count)
    traces = rfs.traces["rf"]
    traces.data[:] = pyglim.synthetic_rf([crust(38)[0], (0, 8.1, 4.5, 3.3)], rfs.table["slowness"]).rf.values
    traces.data[:] += np.random.default_rng(number).normal(0, 0.01, traces.data.shape)
    for level in LEVELS:
        traces.data[:] += 0.1 * np.exp(-((1.5 * (traces.axis.times - conversions(rfs.table, level)[2][:, None])) ** 2))
    return rfs


def _expected(stack, rays, level, radius, **misplaced):
    """For each bin, the mean true depth of the conversions in it."""
    place, depth = conversions(rays, level, **misplaced)[0], conversions(rays, level)[1]
    inside = locations2degrees(stack.latitude[:, None], stack.longitude[:, None], *place) <= radius
    return inside @ depth / np.where(inside.any(axis=1), inside.sum(axis=1), 1)


def _misfit(found, expected):
    """The mean of the differences, their scatter about it, and the number of bins."""
    differences = (found - expected)[np.isfinite(found - expected)]
    if len(differences) < _LEAST_BINS:
        sys.exit(f"The results differ: only {len(differences)} bins can be compared.")
    return differences.mean(), differences.std(), len(differences)


def check_truth(ours, rays, radius):
    """Stop unless each bin has the depths of the conversions in it, or if misplaced ones would have passed too."""
    for level in LEVELS:
        found = ours.depths_of(level)
        bias, misfit, bins = _misfit(found, truth := _expected(ours, rays, level, radius))
        print(f"  The {level}, in {bins} bins: {bias:+.1f} ± {misfit:.1f} km from the truth, ", end="")
        print(f"which varies by ± {truth[np.isfinite(found)].std():.1f} km.")
        if not (misfit < _MOST_MISFIT_KM and abs(bias) < _MOST_BIAS_KM):
            sys.exit(f"The {level} lies in the wrong place.")
    for fault, misplaced in (("back-azimuths 10° off", {"turn": 10.0}), ("offsets 20% short", {"stretch": 0.8})):
        wrong = np.where(np.isfinite(found), _expected(ours, rays, level, radius, **misplaced), np.nan)
        misfit = _misfit(np.where(wrong > 0, wrong, np.nan), truth)[1]
        print(f"  With {fault}, the {level} would miss by ± {misfit:.1f} km.")
        if misfit < _MOST_MISFIT_KM:
            sys.exit("This check cannot tell a wrong stack from a right one.")


def check_peer(ours, theirs):
    """Stop unless the depths agree at the peer's bins, but for a shift of them all: the peers assume plane waves."""
    words = []
    for level in LEVELS:
        between = LinearNDInterpolator(np.column_stack([ours.latitude, ours.longitude]), ours.depths_of(level))
        shift, misfit, bins = _misfit(theirs.depths_of(level), between(theirs.latitude, theirs.longitude))
        words.append(f"{level} lies {shift:+.1f} ± {misfit:.1f} km from ours in {bins} bins")
        if not misfit < _MOST_FROM_PEER_KM:
            sys.exit(f"The results differ: the peer's {words[-1]}.")
    return f"Its {', and its '.join(words)}."
