"""Apply a selection to receiver functions."""

import numpy as np

from pyglim.arrays import Floats, Mask, Table
from pyglim.config.recipe import is_shear
from pyglim.config.selection import CIRCULAR, Selection
from pyglim.rf.records import RFs

_COLUMNS = {"time": "event_time", "latitude": "station_latitude", "longitude": "station_longitude"}
_LIKENESS_WINDOW = (-2.0, 30.0)


def select(rfs: RFs, selection: Selection) -> RFs:
    """The RFs that lie in every range. One whose value is unknown does not."""
    ranges = selection.ranges()
    if not ranges:
        return rfs
    columns = {**_COLUMNS, "snr": "snr_radial" if is_shear(rfs.phase) else "snr_vertical"}
    keep = np.ones(len(rfs), bool)
    for name in ranges.keys() - {"likeness"}:
        keep &= within(rfs.table[columns.get(name, name)], ranges[name], name in CIRCULAR)
    rfs = rfs.take(keep)
    return rfs.take(within(likeness(rfs), ranges["likeness"])) if "likeness" in ranges else rfs


def within(values: Table, ends: tuple[float | None, float | None], circular: bool = False) -> Mask:
    """Whether each value lies between the ends, which on a circle run clockwise."""
    low, high = -np.inf if ends[0] is None else ends[0], np.inf if ends[1] is None else ends[1]
    if circular:
        return (values - low) % 360 <= (360 if high - low >= 360 else (high - low) % 360)
    return (low <= values) & (values <= high)


def likeness(rfs: RFs) -> Floats:
    """The correlation of each RF with the weighted mean of the others; 1 for an RF that is alone."""
    if len(rfs) < 2:
        return np.ones(len(rfs))
    traces = rfs.traces["rf"]
    data = traces.data[:, traces.axis.slice(_LIKENESS_WINDOW)].astype(float)
    known = np.isfinite(data)
    data[~known] = 0
    weights = known * rfs.table["weight"][:, None].astype(float)
    terms, rest = weights * data, weights.sum(axis=0) - weights
    others = known * (terms.sum(axis=0) - terms) / np.where(rest > 0, rest, np.inf)
    norm = np.sqrt((data**2).sum(axis=1) * (others**2).sum(axis=1))
    return (data * others).sum(axis=1) / np.where(norm > 0, norm, np.inf)
