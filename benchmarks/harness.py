"""Run pyglim and its peers on one core, and time them."""

import json
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

ROOT = Path(__file__).parents[1]
WORK = Path(os.environ.get("PYGLIM_BENCH", ROOT / "build/bench")).absolute()
SCRATCH = WORK / "scratch"
PEERS = {
    "pyglimer": ["pyglimer==0.4.6", "scipy==1.10.1", "numpy<2", "obspy==1.4.1", "setuptools<80"],
    "pyhk": ["pyhk==0.1.0", "disba==0.7.0"],
    "rf": ["rf==1.1.2", "obspyh5"],
    "seispy": ["python-seispy==1.3.11"],
}
BENCHMARKS = {}
CPUS = sorted(os.sched_getaffinity(0))
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MPLBACKEND": "agg"}

# A child starts with its parent's peak memory, so a small process stands between this one and what is measured.
_MEASURE = """
import json, os, subprocess, sys, time
os.sched_setaffinity(0, json.loads(sys.argv[1]))
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[2:]).pid, 0)
print(f"\\n{time.perf_counter() - start} {usage.ru_maxrss / 1024} {usage.ru_utime + usage.ru_stime}")
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Run(NamedTuple):
    seconds: float
    megabytes: float  # the peak of the largest process
    processor: float  # seconds
    output: str


def benchmark(function):
    assert function.__name__ not in BENCHMARKS, "two benchmarks have one name"
    BENCHMARKS[function.__name__] = function
    return function


def run(*command, cores=1):
    done = subprocess.run(
        [sys.executable, "-S", "-c", _MEASURE, json.dumps(CPUS[:cores]), *map(str, command)],
        capture_output=True,
        text=True,
        cwd=WORK,
        env={**os.environ, **_ONE_THREAD, "PYTHONPATH": str(ROOT)},
    )
    if done.returncode:
        sys.exit(f"{command} failed:\n{done.stdout[-2000:]}{done.stderr[-4000:]}")
    output, _, measured = done.stdout.rstrip().rpartition("\n")
    return Run(*map(float, measured.split()), output)


def pyglim(*arguments, ranks=1):
    """A whole command, from the start of Python to its end."""
    launcher = [Path(sys.executable).with_name("mpirun"), "-n", ranks] if ranks > 1 else []
    return run(*launcher, sys.executable, "-m", "pyglim", *arguments, cores=ranks)


def best(action, repeats=3):
    """The quickest of a few runs. The first also fills the caches."""
    return min((action() for _ in range(repeats)), key=lambda result: result.seconds)


def together(longest, *others):
    """The runs of some actions that share one core, each repeated for as long as the first lasts.

    A virtual machine's speed drifts. These runs all meet the same drift, so their processor times can be compared.
    """

    def repeated(action):
        runs = [action()]
        while not first.done():
            runs.append(action())
        return runs

    with ThreadPoolExecutor(1 + len(others)) as threads:
        first = threads.submit(longest)
        repeats = list(threads.map(repeated, others))
        return [first.result()], *repeats


def timed(action):
    start = time.perf_counter()
    result = action()
    return Run(time.perf_counter() - start, 0, 0, result)


def peer(name, job, *arguments):
    """Run a job of benchmarks/peers in the peer's own venv. It times itself, after its imports and a first item."""
    venv, out = WORK / "peers" / name, scratch(f"{name}-{job}")
    if not (venv / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", venv], check=True)
        subprocess.run([venv / "bin/pip", "install", "--quiet", *PEERS[name]], check=True)
        (venv / "installed").touch()
    run(venv / "bin/python", ROOT / f"benchmarks/peers/with_{name}.py", job, out, *arguments)
    with np.load(out / "result.npz") as result:
        return dict(result)


def scratch(name):
    """An empty folder."""
    shutil.rmtree(SCRATCH / name, ignore_errors=True)
    (SCRATCH / name).mkdir(parents=True)
    return SCRATCH / name


def kept(name, build):
    """A folder of data that is built only once."""
    folder = WORK / "data" / name
    if not (folder / "built.json").exists():
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        (folder / "built.json").write_text(json.dumps(build(folder)))
    return folder


def each(whole, start_up, count, what):
    """Seconds for each item, with the command's start-up taken off and reported."""
    seconds = (whole.seconds - start_up.seconds) / count
    print(f"  pyglim: {count:,} {what} in {whole.seconds:.2f} s, of which {start_up.seconds:.2f} s is start-up")
    return seconds


def compare(name, theirs, ours, agreement):
    print(f"  {name}: {1000 * theirs:.4g} ms against {1000 * ours:.4g} ms: {theirs / ours:,.1f} times. {agreement}")


def agreement(ours, theirs, least):
    """The correlation of each row with the peer's. A benchmark whose results differ is worthless, so it stops."""
    ours, theirs = np.nan_to_num(ours), np.nan_to_num(theirs)
    values = (ours * theirs).sum(-1) / np.sqrt((ours**2).sum(-1) * (theirs**2).sum(-1))
    if not np.median(values) >= least:
        sys.exit(f"The results differ: their median correlation is {np.median(values):.4f}, under {least}.")
    return f"Correlation: median {np.median(values):.4f}, least {values.min():.4f}."
