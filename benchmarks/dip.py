"""What the search for a dip costs, beside the plain H-κ stack."""

from dataclasses import replace

import pyglim as api
from benchmarks.harness import benchmark, best, each, kept, pyglim, scratch
from pyglim.rf.dataset import one_station
from tests.layered_stations import noisy_rfs, random_crust
from tests.support import database_of

STATIONS, RFS = 60, 200


def _database(stations):
    def build(folder):
        crusts = (random_crust(seed, dip=15, dip_direction=6 * seed) for seed in range(stations))
        made = (one_station(noisy_rfs(crust, seed, events=RFS, noise=0.05)) for seed, crust in enumerate(crusts))
        database_of(folder / "db", (replace(rfs, table=_numbered(rfs.table)) for rfs in made))

    return kept(f"dipping-{stations}x{RFS}", build) / "db"


def _numbered(table):
    table["fingerprint"] = table["event"]
    return table


@benchmark
def dip():
    """H-κ of 200 radial and transverse RFs with 200 draws, with and without the search for a dip, for each station"""
    output, seconds = scratch("dip") / "hk.csv", []
    for options in ((), ("--dip",)):
        start_up, whole = (
            best(lambda size=size, options=options: pyglim("hk", "--db", _database(size), *options, "-o", output))
            for size in (1, STATIONS)
        )
        seconds.append(each(whole, start_up, STATIONS - 1, "more stations"))
    dips = api.Database(_database(STATIONS)).hk("XX.S1?", dip=True, jobs=1).dip_deg
    assert abs(dips.median() - 15) < 1, "the dips are wrong"
    plain, searched = seconds
    print(f"  --dip: {1000 * searched:.0f} ms against {1000 * plain:.1f} ms: {searched / plain:.0f} times as long.")
