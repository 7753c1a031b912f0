"""How often splitting is false, and how often its errors hold: `python -m benchmarks.split_reliability` (ten minutes
of one core).

The stations are those of tests/split_stations.py. The flags and the errors were set on other seeds.
The real arrays are measured too if PYGLIM_TEST_DATA is set.
"""

import os
import tempfile
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import pyglim
from benchmarks.hk_reliability import share
from pyglim import parallel
from pyglim.config.split import SplitSettings
from pyglim.jobs.pooling import neighbourhoods, read_pools
from pyglim.jobs.query import Query
from pyglim.station.splitting.estimate import SPLIT, estimate
from pyglim.station.splitting.fit import split
from pyglim.station.splitting.flags import NULL
from pyglim.store.folder import Folder
from tests.split_stations import outcome

FIRST_SEED = 800_000
KINDS = {
    "Flat and isotropic": ((), 200),
    "Dipping Moho": (("dip",), 100),
    "Dip inside the crust": (("inner dip",), 50),
    "Turned sensor": (("turn",), 50),
    "Sediment": (("sediment",), 50),
    "Anisotropic": (("anisotropy",), 200),
    "Anisotropic, dipping Moho": (("anisotropy", "dip"), 40),
    "Anisotropic, plunging axis": (("anisotropy", "plunge"), 50),
    "Anisotropic, turned sensor": (("anisotropy", "turn"), 50),
    "Anisotropic, sediment": (("anisotropy", "sediment"), 100),
}
ADDED_FAST, ADDED_DELAY = 30.0, 0.6


def synthetic(pool):
    print("Crust | unflagged | within two errors: delay | axis | both | median miss: s | ° | nulls within bounds")
    for kind, (name, (traits, count)) in enumerate(KINDS.items()):
        results = list(pool.map(partial(outcome, traits), [FIRST_SEED + 1000 * kind + i for i in range(count)]))
        cells, sound = [share([not one.flags for one in results])], [one for one in results if not one.flags]
        if sound and "anisotropy" in traits:
            within = np.abs([(one.delay_off, one.fast_off) for one in sound]) <= 2
            misses = np.median(np.abs([(one.delay_error, one.fast_error) for one in sound]), axis=0)
            cells += [*map(share, (*within.T, within.all(axis=1))), f"{misses[0]:.3f}", f"{misses[1]:.1f}"]
            cells.append(share([one.delay_off >= -2 for one in results if one.flags == NULL]))
        print(name, *cells, sep=" | ", flush=True)


def _changed(pooled, change):
    """A pool whose (RF, component, time) samples went through a function."""
    traces = pooled.rfs.traces
    data = change(np.nan_to_num(np.stack([traces[name].data for name in SPLIT.traces], axis=1)))
    changed = {name: replace(traces[name], data=data[:, i].astype(np.float32)) for i, name in enumerate(SPLIT.traces)}
    return replace(pooled, rfs=replace(pooled.rfs, traces=changed))


def _mirrored(pooled):
    """With the transverse negated, the noise is as it was, but no crust could split Ps so."""
    return _changed(pooled, lambda data: data * [[1], [-1]])


def _with_splitting(pooled):
    """The mirrored RFs, which hold no splitting of their own, with a known one added after the direct P."""
    axis, twice = pooled.rfs.traces["rf"].axis, np.radians(2 * ADDED_FAST)
    omega, later = 2 * np.pi * np.fft.rfftfreq(axis.count, 1 / axis.rate), np.clip(axis.times - 1, 0, 1)
    terms, azimuth = ADDED_DELAY * np.array([np.cos(twice), np.sin(twice), 0, 0]), pooled.rfs.table["back_azimuth"]
    return _changed(_mirrored(pooled), lambda data: data * (1 - later) + split(data * later, azimuth, terms, omega))


def real_array(name, folder):
    readers = Query(Folder.at(folder)).readers()
    for radius in (0, 25):
        pools = list(read_pools(neighbourhoods(readers, radius), SPLIT.traces))
        rows, mirrored, added = (
            [estimate(change(pooled), SplitSettings()).row for pooled in pools]
            for change in (lambda pooled: pooled, _mirrored, _with_splitting)
        )
        within = [
            abs(row["delay_s"] - ADDED_DELAY) <= 2 * row["delay_std_s"]
            and abs((row["fast_deg"] - ADDED_FAST + 90) % 180 - 90) <= 2 * row["fast_std_deg"]
            for row in added
            if not row["flags"]
        ]
        unflagged = (share([not row["flags"] for row in part]) for part in (rows, mirrored, added))
        flags = Counter(flag for row in rows for flag in row["flags"].split())
        print(name, radius, *unflagged, share(within), dict(flags.most_common()), sep=" | ", flush=True)


def real_arrays(data):
    print("Array | pool | unflagged: as it is | mirrored | with splitting added | of those, within two errors | flags")
    for name in ("bayan-obo-month", "qaidam"):
        with tempfile.TemporaryDirectory() as folder:
            db, files = pyglim.Database(folder, create=True), data / name
            db.import_files(files / "waveforms", events=files / "events.csv", stations=files / "stations.csv")
            real_array(name, db.path)


if __name__ == "__main__":
    parallel.run(synthetic)
    if "PYGLIM_TEST_DATA" in os.environ:
        real_arrays(Path(os.environ["PYGLIM_TEST_DATA"]))
