"""`python -m benchmarks [NAME ...]` runs the named benchmarks, or all of them."""

import platform
import shutil
import sys
import time
from importlib import import_module

from benchmarks.harness import BENCHMARKS, SCRATCH, WORK

# Importing these lists their benchmarks.
MODULES = ("from_files", "against_peers", "against_release", "dip", "splitting", "inversion", "exploring")
for module in (*MODULES, "downloading", "ranks", "scale"):
    import_module(f"benchmarks.{module}")
names = sys.argv[1:] or list(BENCHMARKS)
if unknown := set(names) - set(BENCHMARKS):
    sys.exit(f"There is no benchmark {unknown.pop()}. Choose from {', '.join(BENCHMARKS)}.")
sys.stdout.reconfigure(line_buffering=True)
WORK.mkdir(parents=True, exist_ok=True)
print(f"Python {platform.python_version()} on {platform.machine()}. Data and peers are kept in {WORK}.")
start = time.monotonic()
for name in names:
    print(f"\n{name}: {BENCHMARKS[name].__doc__}")
    BENCHMARKS[name]()
    shutil.rmtree(SCRATCH, ignore_errors=True)
print(f"\nThat took {(time.monotonic() - start) / 60:.0f} minutes.")
