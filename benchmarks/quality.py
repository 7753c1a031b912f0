"""What each `quality` keeps of real arrays, and how well it stacks: `python -m benchmarks.quality` (two minutes).

It needs the real records that PYGLIM_TEST_DATA names.
"""

import logging
import os
import tempfile
from pathlib import Path

from tests.split_halves import import_array, split_half_correlation

RECIPES = """
[recipes.weighted]
[recipes.unwhitened]
prewhiten = false
[recipes.ladder]
quality = "ladder"
"""

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for name in ("qaidam", "bayan-obo-month"):
        with tempfile.TemporaryDirectory() as folder:
            database = import_array(Path(os.environ["PYGLIM_TEST_DATA"]), name, folder, RECIPES)
            print(f"{name}: {database.status()['records']:,} records")
            for recipe in ("weighted", "unwhitened", "ladder"):
                rfs = database.receiver_functions(recipe=recipe)
                weighted, equal = (
                    split_half_correlation(one, 200) for one in (rfs, rfs.assign_coords(weight=rfs.weight**0))
                )
                print(f"  {recipe}: {rfs.sizes['record']:,} RFs, correlation {weighted:.3f}; equal weights {equal:.3f}")
