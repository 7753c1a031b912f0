"""How well two halves of the events agree on an array's stacks: a yardstick that needs no known answer."""

import numpy as np
from obspy.geodetics import degrees2kilometers, locations2degrees

import pyglim


def import_array(data, name, folder, settings="[recipes.P]"):
    """A database of one of the real nodal arrays."""
    database = pyglim.Database(folder, create=True)
    (database.path / "pyglim.toml").write_text(settings)
    tables = {kind: data / name / f"{kind}.csv" for kind in ("events", "stations")}
    database.import_files(data / name / "waveforms", **tables, jobs=1)
    return database


def split_half_correlation(rfs, splits=24, within_km=12):
    """Between the halves' weighted stacks around a station, from 3 to 25 s: the median station, of the mean split."""
    traces = pyglim.moveout(rfs).rf.sel(time=slice(3, 25)).fillna(0).values * rfs.weight.values[:, None]
    _, first, station = np.unique(rfs.station, return_index=True, return_inverse=True)
    events, event = np.unique(rfs.event, return_inverse=True)
    north, east = rfs.station_latitude.values[first], rfs.station_longitude.values[first]
    near = degrees2kilometers(locations2degrees(north[:, None], east[:, None], north, east)) <= within_km
    sums = np.zeros((len(events), len(first), traces.shape[1]))
    sums[event, station] = traces
    sums = near @ (sums - sums.mean(axis=2, keepdims=True))
    random, medians = np.random.default_rng(0), []
    for _ in range(splits):
        one, other = (sums[half].sum(axis=0) for half in np.array_split(random.permutation(len(events)), 2))
        norm = np.linalg.norm(one, axis=1) * np.linalg.norm(other, axis=1)
        medians.append(np.median((one * other).sum(axis=1)[norm > 0] / norm[norm > 0]))
    return np.mean(medians)
