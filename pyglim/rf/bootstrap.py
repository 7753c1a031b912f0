"""Errors of a weighted mean of RFs, from the parts of it that are independent.

RFs of one event share its source, those from one direction share their scatterers, and those of one station share
its site. So whole sectors of back-azimuth are resampled, and whole stations. The random numbers depend on the data
alone, never on a rank or a run.
"""

import math
import zlib
from dataclasses import dataclass

import numpy as np

from pyglim.arrays import Floats, Integers, Numbers, Table
from pyglim.compiled import lean_kernel
from pyglim.rf.records import RFs

_SECTOR = 30.0  # degrees; Ps rays this far apart cross the Moho about 5 km apart
_LEAST_GROUPS = 3.0  # the variance of fewer has under two degrees of freedom
_LEAST_SHARE = np.float32(0.01)  # of the weight, outside the heaviest group: a lone group has no scatter to restore
_CRUSTAL_S = (2.0, 25.0)  # where the Moho's waves come, and the stations are weighed against the sources
_TINY = np.float32(1e-30)


def generator(rfs: RFs) -> np.random.Generator:
    """A generator seeded by the station's name and its RFs' events."""
    return np.random.default_rng([zlib.crc32(rfs.station.encode()), zlib.crc32(rfs.table["event"].tobytes())])


def effective_count(weights: Numbers) -> float:
    """How many equal weights would make a mean as precise as these do (Kish's effective sample size)."""
    weights = np.asarray(weights, float)
    squares = weights.dot(weights)
    return float(weights.sum() ** 2 / squares) if squares else 0.0


@dataclass(frozen=True, eq=False)
class Sample:
    """The weights of some RFs, and the groups that they fall into. Each kind of group is numbered from 0."""

    weights: Floats  # with a mean of 1
    events: Integers
    sources: Integers  # sectors of back-azimuth, or events where the sectors are too few to show their scatter
    stations: Integers | None = None  # None where they are too few

    @classmethod
    def of(cls, rfs: RFs, stations: Integers | None = None) -> "Sample":
        """The groups of one station's RFs, or of several stations' if each RF's is given."""
        weights = rfs.table["weight"].astype(float)
        weights /= weights.max()
        weights = (weights / (weights.sum() / len(weights))).astype(np.float32)
        events = _events(rfs.table)
        sectors = _sectors(rfs.table["back_azimuth"], events)
        sources = sectors if _are_enough(sectors, weights) else events
        if stations is None or not stations.any() or not _are_enough(stations, weights):
            return cls(weights, events, sources)
        return cls(weights, events, sources, _numbered(stations))

    @classmethod
    def independent(cls, count: int) -> "Sample":
        """So many RFs of equal weight that share nothing."""
        return cls(np.ones(count, np.float32), np.arange(count), np.arange(count))

    def count(self, groups: Integers) -> float:
        """The effective number of these groups."""
        return effective_count(np.bincount(groups, self.weights))

    def sums(self, values: Floats, groups: Integers) -> tuple[Floats, Floats]:
        """Each group's weighted sum of (RF, column) values, and the weight of those that are not NaN."""
        sums, totals = np.zeros((2, groups.max() + 1, values.shape[1]), np.float32)
        _group_sums(np.ascontiguousarray(values, np.float32), self.weights, groups, sums, totals)
        return sums, totals

    def mean(self, values: Floats) -> Floats:
        """The weighted mean of each column, over the values that are not NaN; 0 where all are."""
        return self.scatter(values, self.sources)[0]

    def scatter(self, values: Floats, groups: Integers) -> tuple[Floats, Floats]:
        """That mean, and its variance if these groups are independent."""
        out = np.zeros((3, values.shape[1]), np.float32)
        _mean_and_variance(*self.sums(values, groups), out)
        return out[0], out[1]

    def variance(self, values: Floats) -> Floats:
        """The variance of that mean, from the scatter of the sources and of the stations."""
        if self.stations is None:
            return self.scatter(values, self.sources)[1]
        return _counted_once(*self._crossed(values, self.stations))

    def draws(self, count: int, random: np.random.Generator, values: Floats) -> Floats:
        """How much each RF counts in each draw, as (draw, RF). Means of `values` then scatter by their `variance`."""
        sources = _with_replacement(self.sources, count, random)
        if self.stations is None:
            return sources
        stations = _with_replacement(self.stations, count, random)
        by_source, by_station, by_both = self._crossed(values, self.stations).sum(axis=1, dtype=float)
        # The product of two draws counts `by_both` three times. Both are shrunk towards 1 by a factor whose square
        # x solves x (by_source + by_station) + x² by_both = the variance.
        apart, wanted = by_source + by_station, _counted_once(by_source, by_station, by_both)
        shrink = np.float32(np.sqrt(2 * wanted / (apart + np.sqrt(apart**2 + 4 * by_both * wanted))) if wanted else 1)
        return (1 + shrink * (sources - 1)) * (1 + shrink * (stations - 1))

    def _crossed(self, values: Floats, stations: Integers) -> Floats:
        both = _numbered(stations * len(self.sources) + self.sources)
        return np.array([self.scatter(values, groups)[1] for groups in (self.sources, stations, both)])


def _counted_once(by_source: Numbers, by_station: Numbers, by_both: Numbers) -> Numbers:
    """What belongs to one source at one station is in the scatter of the sources, and in that of the stations."""
    return np.maximum(by_source + by_station - by_both, np.maximum(by_source, by_station))


def draw_counts(rfs: RFs, draws: int, sample: Sample | None = None) -> Floats:
    """How much each RF counts in each draw, as (draw, RF). By default they are one station's."""
    traces = rfs.traces["rf"]
    return (sample or Sample.of(rfs)).draws(draws, generator(rfs), traces.data[:, traces.axis.slice(_CRUSTAL_S)])


def _numbered(labels: Integers | Floats) -> Integers:
    """The same groups, numbered from 0. Each NaN is a group of its own."""
    if _are_rising(labels):  # as the events of one station are
        return np.arange(len(labels))
    return np.unique(labels, return_inverse=True, equal_nan=False)[1]


def _are_rising(labels: Integers | Floats) -> bool:
    return bool((labels[1:] > labels[:-1]).all())


def _events(table: Table) -> Integers:
    """Each RF's event. An imported RF has a negative key if it names no event or repeats one, and 0 is no key."""
    keys = table["event"]
    if (keys > 0).all():
        return _numbered(keys)
    origins = _numbered(table["event_time"])
    named = np.zeros(len(keys), np.int64)
    np.maximum.at(named, origins, keys)
    return _numbered(np.where(keys > 0, keys, np.where(named[origins] > 0, named[origins], -1 - origins)))


def _sectors(back_azimuth: Floats, events: Integers) -> Integers:
    """Each RF's sector. An event lies in one sector at all stations, and in its own if it has no back-azimuth."""
    first = events if _are_rising(events) else np.unique(events, return_index=True)[1]
    return _numbered(back_azimuth[first] % 360 // _SECTOR)[events]


def _are_enough(groups: Integers, weights: Floats) -> bool:
    return effective_count(np.bincount(groups, weights)) >= _LEAST_GROUPS


def _with_replacement(groups: Integers, draws: int, random: np.random.Generator) -> Floats:
    """How often each RF's group is drawn. Drawing one fewer than there are makes the variance unbiased."""
    count = int(groups.max()) + 1
    picked = max(count - 1, 1)
    picks = random.integers(count, size=(draws, picked)) + count * np.arange(draws)[:, None]
    times = np.bincount(picks.ravel(), minlength=draws * count).reshape(draws, count)
    return (times * (count / picked)).astype(np.float32).take(groups, axis=1)


@lean_kernel
def _group_sums(values: Floats, weights: Floats, groups: Integers, sums: Floats, totals: Floats) -> None:
    for row in range(len(values)):
        line, weight, summed, total = values[row], weights[row], sums[groups[row]], totals[groups[row]]
        for k in range(len(line)):
            is_known = not math.isnan(line[k])
            summed[k] += weight * line[k] if is_known else np.float32(0)
            total[k] += weight if is_known else np.float32(0)


@lean_kernel
def _mean_and_variance(sums: Floats, weights: Floats, out: Floats) -> None:
    mean, variance, total = out[0], out[1], out[2]
    for group in range(len(sums)):
        for k in range(len(mean)):
            mean[k] += sums[group, k]
            total[k] += weights[group, k]
    for k in range(len(mean)):
        total[k] = max(total[k], _TINY)
        mean[k] /= total[k]
    for group in range(len(sums)):
        for k in range(len(mean)):
            share = weights[group, k] / total[k]
            residual = sums[group, k] / total[k] - share * mean[k]
            # A heavy group pulls the mean towards itself, which hides that share of its own variance.
            variance[k] += residual * residual / max(np.float32(1) - share, _LEAST_SHARE)
