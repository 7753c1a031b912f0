"""`python -m benchmarks [NAME ...]` runs the named benchmarks, or all of them."""

import platform
import shutil
import sys
import time

from benchmarks import against_peers, dip, downloading, ranks, scale
from benchmarks.harness import BENCHMARKS, SCRATCH, WORK

assert against_peers and dip and downloading and ranks and scale  # importing them lists their benchmarks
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
