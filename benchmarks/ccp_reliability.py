"""Whether CCP errors and flags hold: `python -m benchmarks.ccp_reliability [SEED]` (five minutes of one core).

The arrays are those of tests/noisy_arrays.py.
"""

import logging
import sys
import tempfile
from pathlib import Path

import numpy as np

from pyglim.ccp.significance import more_than_chance
from tests.noisy_arrays import SHARING, Array, stations_of
from tests.support import database_of

MOHO_KM = 30.0
ERRORS = "standard_error", "independent_error"
CASES = {
    "Lone stations": (Array(60, 1, 0, 50), {"spacing": 0.3, "radius": 0.5}),
    "Lone stations, small bins": (Array(40, 1, 0, 50), {"spacing": 0.06}),
    "Sparse arrays": (Array(16, 3, 0.4, 40), {"spacing": 0.2, "radius": 0.35}),
    "Dense arrays": (Array(30, 3, 0.05, 19), {"spacing": 0.06, "radius": 0.12}),
    "Dense arrays, 3 earthquakes": (Array(30, 3, 0.05, 3), {"spacing": 0.06}),
}


def stacked(array, shared, seed, stations, **options):
    with tempfile.TemporaryDirectory() as folder:
        database = database_of(Path(folder), stations_of(array, shared, seed, **stations))
        volume = database.ccp(plane_wave=True, jobs=1, **options)
        volume.dataset.load()
        return volume


def passing(array, picks):
    """The share of picks that are unflagged, and how many patches would get a median."""
    sound, patch = picks["flags"].values == "", array.patch_of(picks)
    medians = sum(more_than_chance(picks["p_value"].values[patch == i], sound[patch == i]) for i in np.unique(patch))
    return f"{sound.mean():5.1%} ({medians})"


def coverage(seed):
    print(
        "68% intervals that hold the truth: cells (if independent), picks. Noise that passes (medians): plain, followed"
    )
    for name, (array, bins) in CASES.items():
        for shared in SHARING:
            if array.side == 1 and shared in ("station", "event"):
                continue  # one station cannot show the first, and the second is then independent noise
            stations = {"heights": {MOHO_KM: 0.25}, "uneven": shared != "nothing"}
            volume = stacked(array, shared, seed, stations, max_depth=100, bootstrap=60, **bins)
            empty, picks = volume.dataset.sel(depth=slice(45, 100)), volume.pick(20, 40, min_hits=2)
            several = empty.hits.values > 1
            cells = [np.mean((abs(empty.amplitude) <= empty[e]).values[several]) for e in ERRORS]
            held = float(((picks.depth_low_km <= MOHO_KM) & (picks.depth_high_km >= MOHO_KM)).mean())
            noise = (passing(array, volume.pick(50, 90, follow=follow)) for follow in (False, True))
            print(f"{name:28} {shared:8} {cells[0]:.0%} ({cells[1]:.0%}), {held:.0%}.", ", ".join(noise), flush=True)


def transition_zone(seed):
    print("Noise that passes at 0.2 Hz (medians): the 410, the thickness")
    for name, array in {"Lone stations": Array(60, 1, 0, 71), "Sparse arrays": Array(8, 3, 0.6, 30)}.items():
        for shared in SHARING if array.side > 1 else SHARING[:2]:
            volume = stacked(array, shared, seed, {"until": 90}, lowpass=0.2, depth_step=2)
            found = volume.pick(380, 450), volume.thickness()
            print(f"{name:28} {shared:8}", ", ".join(passing(array, picks) for picks in found), flush=True)


def weak_410(seed):
    array, bins = Array(100, 1, 0, 71), {"spacing": 1.5, "radius": 3.2, "lowpass": 0.2, "depth_step": 2}
    noise = stacked(array, "nothing", seed, {"until": 90}, **bins).dataset.sel(depth=410)
    error = float(noise.independent_error.where(noise.hits == 71).median())
    unit = stacked(array._replace(patches=1), "nothing", seed, {"until": 90, "heights": {410: 1e3}}, **bins)
    height = 5 * error / float(unit.pick(380, 450, min_hits=71).amplitude.median() / 1e3)
    picks = stacked(array, "nothing", seed, {"until": 90, "heights": {410: height}}, **bins).pick(380, 450, min_hits=71)
    print("A 410 of five independent errors is unflagged (medians of 100):", passing(array, picks))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for check in (coverage, transition_zone, weak_410):
        check(int(sys.argv[1]) if sys.argv[1:] else 100)
