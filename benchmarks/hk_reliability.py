"""How often H-κ is right, and how often it says so: `python -m benchmarks.hk_reliability` (ten minutes of one core).

The stations are those of tests/random_stations.py. The flags and the errors were set on other seeds.
The real arrays are stacked too if PYGLIM_TEST_DATA is set.
"""

import os
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import pyglim
from pyglim import parallel
from pyglim.config.hk import HKSettings
from tests import random_stations as stations

FIRST_SEED = 700_000
DEFAULT = {"vp": HKSettings().vp}
BAYAN_OBO_KM = (41, 47)  # published H-κ and refraction

CRUSTS = {
    "Sharp, flat Moho": (stations.clean_site, 100),
    "Moho with relief": (partial(stations.site_with, "relief"), 100),
    "Step in the crust": (partial(stations.site_with, "step"), 100),
    "Gradual Moho": (partial(stations.site_with, "gradual"), 100),
    "Sediment": (partial(stations.site_with, "sediment"), 100),
    "Underplate": (stations.underplated_site, 100),
    "Slow layer": (stations.slow_layer_site, 100),
    "Mixed": (stations.any_site, 600),
}
NOISES = {
    "Shared within sectors": {},
    "30% of it common to all RFs": {"common": 0.3},
    "Events from 40° of back-azimuth": {"spread": 40.0},
}


def _stacked(choices, site):
    return site, stations.outcomes(site, *choices)


def stacked(pool, make, kind, count, *choices):
    """Sites of one kind, each of which has seeds of its own, and their outcomes for each choice of settings."""
    sites = [make(FIRST_SEED + 3000 * kind + i) for i in range(count)]
    sites, results = zip(*pool.map(partial(_stacked, choices), sites), strict=True)
    return sites, *zip(*results, strict=True)


def share(truths):
    return f"{sum(truths)} of {len(truths)} ({np.mean(truths):.0%})" if len(truths) else "none"


def percent(truths):
    return f"{np.mean(truths):.0%}"


def crusts(pool):
    print("Crust | flagged | within 2 km, of the unflagged: default Vp | true Vp | h_ps_km given | within 2 errors")
    for kind, (name, (make, count)) in enumerate(CRUSTS.items()):
        sites, default, true = stacked(pool, make, kind, count, DEFAULT, {})
        right = (share([one.right for one in results if not one.flags]) for results in (default, true))
        from_ps = [
            abs(one.row["h_ps_km"] - site.h) <= 2 * one.row["h_ps_std_km"]
            for site, one in zip(sites, default, strict=True)
            if np.isfinite(one.row.get("h_ps_km", np.nan))
        ]
        flagged = percent([bool(one.flags) for one in default])
        print(name, flagged, *right, len(from_ps), share(from_ps), sep=" | ", flush=True)


def coverage(pool, count=200):
    print("Noise | within one standard deviation: H | κ | H with the default Vp, by h_total_std_km")
    for kind, (name, changes) in enumerate(NOISES.items(), 20):
        sites, true, default = stacked(pool, partial(stations.scattering_site, **changes), kind, count, {}, DEFAULT)
        h = [abs(one.error) <= one.row["h_std_km"] for one in true]
        kappa = [
            abs(one.row["kappa"] - site.kappa) <= one.row["kappa_std"] for site, one in zip(sites, true, strict=True)
        ]
        total = [abs(one.error) <= one.row["h_total_std_km"] for one in default]
        print(name, percent(h), percent(kappa), percent(total), sep=" | ", flush=True)


def sediment(pool, count=60):
    kinds = {"Uniform sediment": stations.basin_site, "Sediment of 2 to 5 beds": _bedded_site}
    for kind, (name, make) in enumerate(kinds.items(), 30):
        sites, plain, mended = stacked(pool, make, kind, count, {}, {"sediment": True})
        errors = [
            one.row.get("sediment_km", np.nan) - site.h + site.crust for site, one in zip(sites, mended, strict=True)
        ]
        print(name)
        print("  plain, within 2 km:", share([result.right for result in plain]))
        print("  plain, wrong and unflagged:", share([not (result.right or result.flags) for result in plain]))
        print("  within 2 km:", share([result.right for result in mended]))
        print("  within 2 km and unflagged:", share([result.right and not result.flags for result in mended]))
        print("  wrong and unflagged:", share([not (result.right or result.flags) for result in mended]))
        print(f"  median error of sediment_km: {np.nanmedian(np.abs(errors)):.2f} km", flush=True)


def _bedded_site(seed):
    return stations.basin_site(seed, 2 + seed % 4)


def real_arrays(data):
    print(f"Array | pool | flagged | H within {BAYAN_OBO_KM} km: of all | of the unflagged | of h_ps_km")
    for name in ("bayan-obo-month", "qaidam"):
        with tempfile.TemporaryDirectory() as folder:
            db, files = pyglim.Database(folder, create=True), data / name
            db.import_files(files / "waveforms", events=files / "events.csv", stations=files / "stations.csv")
            for radius in (0, 25):
                table = db.hk(pool=radius)
                h, from_ps, flagged = table.h_km.values, table.h_ps_km.values, table.flags.values != ""
                parts = (h, h[~flagged], from_ps[np.isfinite(from_ps)])
                inside = (share((part >= BAYAN_OBO_KM[0]) & (part <= BAYAN_OBO_KM[1])) for part in parts)
                print(name, radius, share(flagged), *(inside if name != "qaidam" else ()), sep=" | ")


if __name__ == "__main__":
    parallel.run(lambda pool: (crusts(pool), coverage(pool), sediment(pool)))
    if "PYGLIM_TEST_DATA" in os.environ:
        real_arrays(Path(os.environ["PYGLIM_TEST_DATA"]))
