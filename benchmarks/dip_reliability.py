"""How often `hk --dip` is right, and how often it says so: `python -m benchmarks.dip_reliability` (ten minutes).

The stations are those of tests/layered_stations.py. The limits were set on other seeds, and on the real data.
"""

import sys

import numpy as np

from benchmarks.hk_reliability import share
from pyglim import parallel
from tests.dipping_stations import KINDS, dip_outcome

FIRST_SEED = 800_000


def _outcome(task):
    return dip_outcome(*task)


def main(pool, first_seed, count=200):
    print("Crust | plain: `dip` | wrong by 2 km, unflagged | --dip: dips | flagged | in 2 errors: H, κ, dip, direction")
    for number, kind in enumerate(KINDS):
        tasks = [(kind, first_seed + 1000 * number + i) for i in range(count)]
        results = [one for one in pool.map(_outcome, tasks) if one]
        sound = [one for one in results if not one.found["flags"]]
        cells = [
            share(["dip" in one.plain["flags"].split() for one in results]),
            share([not one.plain["flags"] and abs(one.plain["h_km"] - one.truth["h_km"]) > 2 for one in results]),
            share([one.found["dip_deg"] > 0 for one in results]),
            share([bool(one.found["flags"]) for one in results]),
        ]
        for name in ("h_km", "kappa", "dip_deg", "dip_direction_deg"):
            errors = np.array([one.errors(name) for one in sound]).reshape(-1, 2)
            errors = errors[np.isfinite(errors).all(axis=1)]
            size = f", nine in ten within {np.percentile(errors[:, 0], 90):.2g}" if len(errors) else ""
            cells.append(share(errors[:, 0] <= 2 * errors[:, 1]) + size)
        print(kind, *cells, sep=" | ", flush=True)


if __name__ == "__main__":
    parallel.run(lambda pool: main(pool, *map(int, sys.argv[1:] or [FIRST_SEED])))
