"""Today's code beside the last release, which is taken from git: small jobs, and what weights and errors cost."""

import compileall
import io
import os
import re
import subprocess
import sys
import tarfile
from functools import cache, partial
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from benchmarks import data
from benchmarks.harness import CPUS, ROOT, WORK, benchmark, kept, peer, run, scratch, together

RELEASE = "8d2424c"
_ARRAY, _RECORDS = (1600, 200), (40, 500)  # stations, and the RFs or records of each


class Version(NamedTuple):
    """A tree of code, with caches and data of its own."""

    name: str
    tree: Path
    work: Path

    def python(self, *arguments, caches=None, cores=1):
        caches = caches or WORK / "caches" / self.name
        places = {"PYTHONPATH": self.tree, "PYGLIM_BENCH": self.work}
        places |= {"PYGLIM_CACHE": caches, "NUMBA_CACHE_DIR": caches / "numba"}
        settings = (f"{name}={place}" for name, place in places.items())
        return run("env", *settings, sys.executable, *arguments, cores=cores)

    def pyglim(self, *arguments, **options):
        return self.python("-m", "pyglim", *arguments, **options)

    @cache  # noqa: B019 (there are two versions)
    def database(self, kind, size):
        """One of benchmarks/data.py, as this version makes and stores it."""
        return Path(self.python("-c", f"from benchmarks import data; print(data.{kind}{size})").output.splitlines()[-1])


def versions():
    """The release and today's code, both byte-compiled as pip leaves them."""

    def build(folder):
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
        if archive.returncode:
            sys.exit(f"This benchmark needs a git clone that has commit {RELEASE}.")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
            tar.extractall(folder / "tree", filter="data")

    folder = kept(f"release-{RELEASE}", build)
    both = Version("release", folder / "tree", folder / "work"), Version("today", ROOT, WORK)
    for version in both:
        compileall.compile_dir(version.tree / "pyglim", quiet=1)
    return both


def in_turn(action, both, repeats):
    """The quickest run of each version. They take turns, so that both meet the same drift of the machine."""
    rounds = [[action(version) for version in both] for _ in range(repeats)]
    return [min(runs, key=lambda one: one.seconds) for runs in zip(*rounds, strict=True)]


def _stacked(output):
    return int(re.search(r"Stacked ([\d,]+) receiver", output)[1].replace(",", ""))


@benchmark
def small_jobs():
    """whole commands on the 429 records of Bayan Obo, with default settings and two cores"""
    records = Path(os.environ.get("PYGLIM_TEST_DATA", "")).absolute() / "bayan-obo/sac"
    if not records.is_dir():
        print("  Skipped: PYGLIM_TEST_DATA names no folder with those records.")
        return
    both, cores = versions(), min(len(CPUS), 2)
    databases, caches = {}, {}

    def command(version, *arguments, fresh=False):
        if fresh:
            caches[version] = scratch(f"caches-{version.name}")
        return version.pyglim(*arguments, "--db", databases[version], caches=caches[version], cores=cores)

    def first_import(version):
        databases[version] = scratch(version.name) / "db"
        return command(version, "db", "import", records, fresh=True)

    def show(title, action, repeats):
        old, new = in_turn(action, both, repeats)
        print(
            f"  {title}: {new.seconds:.2f} s against {old.seconds:.2f} s, or {new.seconds / old.seconds:.2f} of it. "
            f"The processors worked {new.processor:.2f} s against {old.processor:.2f} s."
        )
        return old, new

    show("db import, with empty caches", first_import, 2)
    show("ccp, with empty caches", lambda version: command(version, "ccp", fresh=True), 2)
    old, new = show("ccp", lambda version: command(version, "ccp"), 5)
    show("hk", lambda version: command(version, "hk"), 8)  # the first run fills the caches
    print(f"  Today's defaults keep {_stacked(new.output)} RFs, and the release's {_stacked(old.output)}.")


def _cost(title, unit, both, action, whole, count):
    """`action` runs a version on a size of data, in a named scratch folder. Start-up is the same run on one item.

    All four runs share one core at the same time, and so meet the same drift of the machine.
    """
    cases = [(version, size) for size in (whole, (1, 1)) for version in both[::-1]]
    actions = [partial(action, *case, f"run-{number}") for number, case in enumerate(cases)]
    for one in actions:  # makes the data, and fills the caches
        one()
    runs = together(*actions)
    seconds, new, old = [fmean(one.processor for one in some) for some in runs], runs[0][0], runs[1][0]
    now, before = 1000 * (seconds[0] - seconds[2]) / count(new), 1000 * (seconds[1] - seconds[3]) / count(old)
    print(
        f"  {title}: {now:.3g} ms for each {unit} against {before:.3g} ms: {now / before - 1:+.0%}. "
        f"Memory: {new.megabytes:.0f} MB against {old.megabytes:.0f} MB."
    )


@benchmark
def cost_of_errors():
    """the processor's time for the rows `processing`, `ccp`, `ccp_3d` and `hk`, on one core and less start-up"""
    both = versions()
    gypsum = Path(str(peer("pyglimer", "gypsum")["path"]))

    def process(version, size, name):
        copy = data.linked_copy(version.database("raw_database", size), scratch(name))
        return version.pyglim("db", "update", "--offline", "--db", copy)

    def stack(output, *arguments):
        def action(version, size, name):
            database = version.database("rf_database", size)
            return version.pyglim(*arguments, "-o", scratch(name) / output, "--db", database)

        return action

    _cost("processing", "record", both, process, _RECORDS, lambda _: _RECORDS[0] * _RECORDS[1])
    for title, model in (("ccp", "iasp91"), ("ccp_3d", gypsum)):
        ccp = stack("ccp.nc", "ccp", "--spacing", 0.58, "--model", model)
        _cost(title, "RF", both, ccp, _ARRAY, lambda one: _stacked(one.output))
    hk = stack("hk.csv", "hk", "--station", "XX.S0", "--station", "XX.S[1-5]??")
    _cost("hk", "station", both, hk, _ARRAY, lambda _: 500)
