"""How often the inversion's 90% intervals hold the truth: `python -m benchmarks.invert_reliability [MODELS]`.

Each of 200 models is drawn from the prior. Its 20 RFs come from the exact solver, with a Gaussian of 1 and with
correlated noise, and go through `invert_rfs` with the settings CALIBRATION. That takes some minutes of one core.
"""

import sys
from collections import Counter

import numpy as np

from pyglim import parallel
from tests.inversions import CALIBRATION, DEPTHS_KM, calibration_trial

FIRST_SEED = 1000


def coverage(pool, count):
    trials = list(pool.map(calibration_trial, range(FIRST_SEED, FIRST_SEED + count)))
    held, flags = np.array([trial[0] for trial in trials]), [trial[1] for trial in trials]
    sound = np.array(flags) == ""
    print(f"{count} models, with {CALIBRATION}\nInterval of | holds the truth | at the {sound.sum()} with no flag")
    for name, column in zip(("Moho", "κ", *(f"Vs at {depth} km" for depth in DEPTHS_KM)), held.T, strict=True):
        print(f"{name} | {column.mean():.1%} | {column[sound].mean():.1%}")
    print(f"All | {held.mean():.1%} | {held[sound].mean():.1%}\nFlags: {dict(Counter(' '.join(flags).split()))}")


if __name__ == "__main__":
    parallel.run(lambda pool: coverage(pool, int(sys.argv[1]) if sys.argv[1:] else 200))
