"""Standard errors of CCP cells whose receiver functions share noise.

RFs share noise if they come from one sector of back-azimuth at one station, from one station, or from one
earthquake. For each kind of cluster, the scatter of the clusters' sums shows how much variance a cluster's RFs
have in common, beyond what their own scatter explains. The three excesses add to the variance of independent RFs,
as in two-way clustering.

A cell seldom has enough clusters to measure that well, and may have just one. So it borrows the ratio of shared
to total variance from the depths around it, and a column that cannot measure it borrows from a sample of stations.
"""

import math

import numpy as np

from pyglim.arrays import Floats, Integers, Mask
from pyglim.compiled import helper, lean_kernel

SECTOR, STATION, EVENT = range(3)
"""The kinds of cluster."""

SECTOR_DEGREES = 45
EVENT_GROUPS = 11
"""Earthquakes are summed in this many groups, which bounds the memory. A prime spreads regular times evenly."""

SCATTER_KM = 10.0
"""A cell with few RFs borrows their scatter from other depths, whose weights fall by e over this distance."""

SHARING_KM = 50.0
"""The same for the ratio of shared to total variance, which changes more slowly than the scatter does."""

# What is borrowed counts as this many degrees of freedom. benchmarks/ccp_reliability.py checks the outcome.
_FROM_COLUMN = 10.0
_FROM_SAMPLE = 0.1
_ONE_CLUSTER = 0.999  # a concentration above this is that of a single cluster, but for rounding
_MOST_HIDDEN = 0.9  # of the variance: the part that a cell's few clusters may be taken to hide from its scatter

# Rows of a column's table. The others are for each kind of cluster.
_SCATTER, _FREEDOM, _CONCENTRATION = range(3)
_INFORMATION, _RATIO, _CROWDING, _EFFECT = range(4)


def sectors(back_azimuth: Floats) -> Integers:
    """The sector that each back-azimuth lies in."""
    return (back_azimuth // SECTOR_DEGREES).astype(np.int64) % (360 // SECTOR_DEGREES)


def scale_draws(draws: Floats, amplitude: Floats, error: Floats, step: float) -> Floats:
    """(bin, depth, draw) stacks that scatter about the amplitude by an error, in the mean over some depths.

    Resampling stations, sectors and events at once counts an RF's own noise three times, and misses what a lone
    cluster hides. So the draws give the shape of the noise over depth, and the error gives its size.
    """
    from scipy.ndimage import convolve1d

    noise, known = draws - draws.mean(axis=-1, keepdims=True), error > 0
    excess = np.divide(noise.var(axis=-1), error**2, out=np.zeros_like(error), where=known)
    window = np.ones(2 * round(SCATTER_KM / step) + 1)
    cells, excess = (convolve1d(values, window, mode="constant") for values in (known.astype(np.float32), excess))
    scale = np.sqrt(np.divide(cells, excess, out=np.zeros_like(excess), where=known & (excess > 0)))
    return amplitude[..., None] + noise * scale[..., None]


def conclude(
    sums: Floats,
    clusters: Floats,
    events: Floats,
    is_shared: Mask,
    rows: Integers,
    step: float,
    sample: Floats,
    measured: Floats,
) -> Floats:
    """Over (4, bin, depth): the weighted mean, its independent and its standard error, and the error for
    `scale_draws`. That is wider by Student's factor, since the draws' shape rests on the cell's own clusters.

    Args:
        sums: Σw, Σwa, the hits, Σw², Σw²a and Σw²a², over (row, 6, depth).
        clusters: ΣW², ΣWS, ΣS² and ΣW³ over (row, sector or station, 4, depth), with a cluster's W = Σw, S = Σwa.
        events: W and S, over (row, group, 2, depth).
        is_shared: False for a row that one station alone reaches, where no two RFs share an earthquake.
        rows: Those of the bins that are wanted; -1 for a bin that no ray came near.
        step: Kilometres between depths.
        sample: For each kind of cluster, the ratio of shared variance and the concentration at which it was seen.
        measured: For each kind, gets the sums of the information, and of those two times the information.
    """
    depths = sums.shape[2]
    fields = np.full((4, len(rows), depths), np.nan, np.float32)
    scratch = np.zeros((3, depths)), np.zeros((3, 4, depths)), np.zeros((4, depths), np.float32), np.zeros((9, depths))
    decays = math.exp(-step / SCATTER_KM), math.exp(-step / SHARING_KM)
    _conclude(sums, clusters, events, is_shared, rows, *decays, sample, fields, measured, *scratch)
    return fields


@lean_kernel
def _conclude(
    sums: Floats,
    clusters: Floats,
    events: Floats,
    is_shared: Mask,
    rows: Integers,
    scatter_decay: float,
    sharing_decay: float,
    sample: Floats,
    fields: Floats,
    measured: Floats,
    cells: Floats,
    kinds: Floats,
    groups: Floats,
    around: Floats,
) -> None:
    for i in range(len(rows)):
        row = rows[i]
        if row < 0:
            continue
        first, stop = _means(sums[row], fields[0, i], fields[1, i], cells)
        if stop > first:
            depths = range(np.uint64(first), np.uint64(stop))
            for k in depths:
                around[0, k], around[1, k] = cells[_FREEDOM, k], cells[_FREEDOM, k] * cells[_SCATTER, k]
            _smooth(around, 2, scatter_decay, first, stop)
            for k in depths:
                own, nearby = cells[_FREEDOM, k], around[1, k] / max(around[0, k], 1e-300)
                cells[_SCATTER, k] = (own * cells[_SCATTER, k] + _FROM_COLUMN * nearby) / (own + _FROM_COLUMN)
            _sum_groups(events, row if is_shared[row] else -1, first, stop, groups)
            _measure(sums[row], clusters[row], groups, cells, first, stop, kinds)
            for kind in range(3):
                for k in depths:
                    around[3 * kind, k] = kinds[kind, _INFORMATION, k]
                    around[3 * kind + 1, k] = kinds[kind, _RATIO, k]
                    around[3 * kind + 2, k] = kinds[kind, _INFORMATION, k] * kinds[kind, _CROWDING, k]
                    for j in range(3):
                        measured[kind, j] += around[3 * kind + j, k]
            _smooth(around, len(around), sharing_decay, first, stop)
            _combine(cells, kinds, around, sample, first, stop, fields[2, i], fields[3, i])


@helper
def _means(sums: Floats, mean: Floats, independent: Floats, cells: Floats) -> tuple[int, int]:
    """A column's means and the scatter of its RFs. Returns the span of the cells that have several."""
    first, stop = len(mean), 0
    for k in range(len(mean)):
        total, squares = sums[0, k], sums[3, k]
        cells[_SCATTER, k] = cells[_FREEDOM, k] = cells[_CONCENTRATION, k] = 0
        if total > 0:
            mean[k] = centre = sums[1, k] / total
            if sums[2, k] > 1 and total * total > squares:
                scatter = sums[5, k] - 2 * centre * sums[4, k] + centre * centre * squares
                variance = max(scatter, 0.0) / (total * total - squares)
                independent[k], effective = math.sqrt(variance), total * total / squares
                cells[_SCATTER, k], cells[_FREEDOM, k] = variance * effective, effective - 1
                cells[_CONCENTRATION, k] = 1 / effective
                first, stop = first if stop else k, k + 1
    return first, stop


@helper
def _smooth(rows: Floats, count: int, decay: float, first: int, stop: int) -> None:
    """Running means of the first so many rows, whose weights fall by `decay` with each step."""
    for k in range(first, stop):
        for j in range(count):
            rows[j, k] = (1 - decay) * rows[j, k] + (decay * rows[j, k - 1] if k > first else 0.0)
    for j in range(count):
        rows[j, stop - 1] /= 1 + decay  # what the way back would bring from beyond the end
    for k in range(stop - 2, first - 1, -1):
        for j in range(count):
            rows[j, k] = (1 - decay) * rows[j, k] + decay * rows[j, k + 1]


@helper
def _sum_groups(events: Floats, row: int, first: int, stop: int, out: Floats) -> None:
    depths = range(np.uint64(first), np.uint64(stop))
    for k in depths:
        out[0, k] = out[1, k] = out[2, k] = out[3, k] = 0
    for group in range(EVENT_GROUPS if row >= 0 else 0):
        for k in depths:
            weight = events[row, group, 0, k]
            out[0, k] += weight * weight
            out[3, k] += weight * weight * weight
        for k in depths:
            weight, moment = events[row, group, 0, k], events[row, group, 1, k]
            out[1, k] += weight * moment
            out[2, k] += moment * moment


@helper
def _measure(
    sums: Floats, clusters: Floats, groups: Floats, cells: Floats, first: int, stop: int, kinds: Floats
) -> None:
    """What each cell alone says of the variance that each kind of cluster shares.

    A concentration h is ΣW²/(ΣW)², or one over the effective number of clusters. The clusters' scatter gives the
    variance of the mean; so does that of their parts, which are a station's sectors and else single RFs. A shared
    variance of 1 raises the first over the second by `seen`, and the true variance over the second by the effect.
    Both count only the share of a cluster's pairs of RFs that are `related`.
    """
    for k in range(np.uint64(first), np.uint64(stop)):
        if cells[_FREEDOM, k] <= 0:
            for kind in range(3):
                kinds[kind, _INFORMATION, k] = kinds[kind, _RATIO, k] = kinds[kind, _CROWDING, k] = 0
            continue
        unit = 1 / sums[0, k]
        mean, single = sums[1, k] * unit, cells[_CONCENTRATION, k]
        of_singles = (sums[5, k] - 2 * mean * sums[4, k] + mean * mean * sums[3, k]) * unit * unit / (1 - single)
        h_parts, of_parts = single, of_singles
        for kind in range(3):
            if kind == EVENT:
                squares, products, moments, cubes = groups[0, k], groups[1, k], groups[2, k], groups[3, k]
                h = squares * unit * unit
                # A group may hold several earthquakes. Each has at most an RF from every station.
                crowding = h if h <= single / h_parts else single / h_parts
                related = (crowding - single) / (h - single) if crowding > single / _ONE_CLUSTER else 0.0
                h_parts, of_parts = single, of_singles
            else:
                squares, products = clusters[kind, 0, k], clusters[kind, 1, k]
                moments, cubes = clusters[kind, 2, k], clusters[kind, 3, k]
                crowding = h = squares * unit * unit
                related = 1.0
            variance, information, ratio, in_parts = 0.0, 0.0, 0.0, 0.0
            if h < _ONE_CLUSTER and h_parts < _ONE_CLUSTER:
                rest = 1 / (1 - h)
                variance = (moments - 2 * mean * products + mean * mean * squares) * unit * unit * rest
                in_parts = h_parts * (1 - h) / (1 - h_parts)
                seen = related * ((h - 2 * cubes * unit * unit * unit + h * h) * rest - in_parts)
                if seen > 0 and cells[_SCATTER, k] > 0:
                    precision = (1 - h) * seen / (h * h * h)
                    information, ratio = precision * seen, precision * (variance - of_parts) / cells[_SCATTER, k]
            kinds[kind, _INFORMATION, k], kinds[kind, _RATIO, k] = information, ratio
            kinds[kind, _CROWDING, k], kinds[kind, _EFFECT, k] = crowding, related * max(h - in_parts, 0.0)
            h_parts, of_parts = h, variance


@helper
def _combine(
    cells: Floats,
    kinds: Floats,
    around: Floats,
    sample: Floats,
    first: int,
    stop: int,
    error: Floats,
    for_draws: Floats,
) -> None:
    for k in range(np.uint64(first), np.uint64(stop)):
        if cells[_FREEDOM, k] <= 0:
            continue
        factor, doubt = cells[_CONCENTRATION, k], 0.0
        for kind in range(3):
            own, h = kinds[kind, _INFORMATION, k], kinds[kind, _CROWDING, k]
            borrowed, whole = _FROM_COLUMN / (around[3 * kind, k] + _FROM_SAMPLE), 1 / (own + _FROM_COLUMN)
            ratio = kinds[kind, _RATIO, k] + borrowed * (around[3 * kind + 1, k] + _FROM_SAMPLE * sample[kind, 0])
            seen_at = own * h + borrowed * (around[3 * kind + 2, k] + _FROM_SAMPLE * sample[kind, 1])
            ratio, seen_at = max(ratio * whole, 0.0), seen_at * whole
            # Fewer clusters than those among which the ratio was seen hide more of the variance from the scatter.
            shared = kinds[kind, _EFFECT, k] * ratio / max(1 - ratio * (h - seen_at), 1 - _MOST_HIDDEN)
            factor += shared
            if h < _ONE_CLUSTER:
                doubt += shared * shared * h / max(1 - h, h)  # over the clusters' degrees of freedom, of at least 1
        error[k] = math.sqrt(cells[_SCATTER, k] * factor)
        for_draws[k] = error[k] * (1 + doubt / (2 * factor * factor))
