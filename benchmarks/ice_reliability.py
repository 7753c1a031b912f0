"""How well `pyglim hk --ice` does: `python -m benchmarks.ice_reliability` (fifteen minutes of one core).

The stations are those of tests/ice_stations.py. The limits and the errors were set on other seeds.
The real stations, none of which is on ice, are tried too if PYGLIM_TEST_DATA is set.
"""

import os
import tempfile
from functools import partial
from pathlib import Path

import pyglim
from benchmarks.hk_reliability import share
from pyglim import parallel
from tests import ice_stations as on_ice
from tests import random_stations

FIRST_SEED = 900_000


def _sediment_site(seed):
    return on_ice.without_ice(random_stations.site_with("sediment", seed))


def _basin_site(seed):
    return on_ice.without_ice(random_stations.basin_site(seed, 1 + seed % 4))


def _mixed_site(seed):
    return on_ice.without_ice(random_stations.any_site(seed))


ICE = {
    "1 to 3.5 km of ice": (on_ice.ice_site, on_ice.outcome, 200),
    "The same, with the world's seismic zones": (on_ice.ice_site, on_ice.outcome_from_zones, 50),
    "A soft base": (on_ice.soft_base_site, on_ice.outcome, 30),
    "Till or sediment beneath": (on_ice.till_site, on_ice.outcome, 30),
    "0.5 to 1 km of ice": (partial(on_ice.ice_site, thickness=(0.5, 1)), on_ice.outcome, 30),
    "RFs that end at 10 s": (on_ice.ice_site, partial(on_ice.outcome, recipe={"lags": (-10, 10)}), 30),
    "Water-level RFs": (on_ice.ice_site, partial(on_ice.outcome, recipe={"deconvolution": "waterlevel"}), 30),
    "A Gaussian of 1": (on_ice.ice_site, partial(on_ice.outcome, recipe={"gauss": 1.0}), 30),
}
NO_GROUNDED_ICE = {
    "0.1 to 5 km of any sediment": (_sediment_site, 60),
    "0.5 to 2 km of slow sediment": (_basin_site, 60),
    "Mixed crusts and troubles": (_mixed_site, 30),
    "Floating ice": (on_ice.floating_site, 30),
}


def _tried(make, outcome, seed):
    return (site := make(seed)), outcome(site)


def tried(pool, make, outcome, kind, count):
    seeds = range(FIRST_SEED + 1000 * kind, FIRST_SEED + 1000 * kind + count)
    return list(pool.map(partial(_tried, make, outcome), seeds))


def ice(pool):
    print("Station | records kept | ice found | within 0.15 km | Moho within 2 km | unflagged | of those: wrong |")
    print("  within two errors: ice | H | κ")
    for kind, (name, (make, outcome, count)) in enumerate(ICE.items()):
        results = tried(pool, make, outcome, kind, count)
        sound = [(site, one) for site, one in results if not one.flags]
        kept = sum(one.row["n"] for _, one in results) / sum(site.events for site, _ in results)
        print(
            name,
            f"{kept:.1%}" if outcome is not on_ice.outcome_from_zones else "",
            share([one.row["ice_km"] > 0 for _, one in results]),
            share([abs(one.row["ice_km"] - site.ice_km) <= 0.15 for site, one in results]),
            share([one.right for _, one in results]),
            len(sound),
            sum(not one.right for _, one in sound),
            share([abs(one.row["ice_km"] - site.ice_km) <= 2 * one.row["ice_std_km"] for site, one in sound]),
            share([abs(one.error) <= 2 * one.row["h_std_km"] for _, one in sound]),
            share([abs(one.row["kappa"] - site.kappa) <= 2 * one.row["kappa_std"] for site, one in sound]),
            sep=" | ",
            flush=True,
        )


def no_ice(pool):
    print("Station | given ice | flagged `water` | flagged at all")
    for kind, (name, (make, count)) in enumerate(NO_GROUNDED_ICE.items(), 20):
        results = [one for _, one in tried(pool, make, on_ice.outcome, kind, count)]
        truths = ([one.row["ice_km"] > 0, "water" in one.flags, bool(one.flags)] for one in results)
        print(name, *map(share, zip(*truths, strict=True)), sep=" | ", flush=True)


def real_arrays(data):
    print("Array | pool | given ice | flagged `water`")
    for name, radii in (("bayan-obo-month", (0, 25)), ("qaidam", (0,))):
        with tempfile.TemporaryDirectory() as folder:
            db, files = pyglim.Database(folder, create=True), data / name
            db.import_files(files / "waveforms", events=files / "events.csv", stations=files / "stations.csv")
            for radius in radii:
                table = db.hk(ice=True, pool=radius)
                water = ["water" in flags for flags in table.flags.values]
                print(name, radius, share(table.ice_km.values > 0), share(water), sep=" | ", flush=True)


if __name__ == "__main__":
    parallel.run(lambda pool: (ice(pool), no_ice(pool)))
    if "PYGLIM_TEST_DATA" in os.environ:
        real_arrays(Path(os.environ["PYGLIM_TEST_DATA"]))
