"""What a second rank gains, and what stays serial however many there are."""

import pickle
import time
from statistics import median

import numpy as np

from benchmarks import data
from benchmarks.against_peers import process
from benchmarks.harness import benchmark, scratch
from benchmarks.scale import stack
from pyglim.config.ccp import CCPSettings
from pyglim.config.hk import HKSettings
from pyglim.jobs import ccp, hk, update
from pyglim.jobs.query import Query
from pyglim.parallel.pool import single_threaded
from pyglim.store.folder import Folder

_RECORDS_OF_A_STATION = data.RECORDS // data.STATIONS + 1


@benchmark
def two_ranks():
    """two ranks against one: medians of three runs, taken in turn"""
    jobs = {
        "processing 100,000 records": (data.raw_database, process, (200, 500)),
        "CCP of 649,000 RFs from 5,900 stations": (data.rf_database, lambda db, n: stack(db, 0.58, n), (5900, 110)),
    }
    for name, (make, job, large) in jobs.items():
        cases = [(make(*size), ranks) for size in ((2, 1), large) for ranks in (1, 2)]
        rounds = [[job(*case) for case in cases] for _ in range(3)]
        idle_one, idle_two, one, two = (median(run.seconds for run in runs) for runs in zip(*rounds, strict=True))
        print(f"  {name}: {one:.1f} s and {two:.1f} s, {one / two:.2f} times; {rounds[0][3].megabytes:.0f} MB a rank")
        working = (one - idle_one) / (two - idle_two)
        print(f"    without start-up ({idle_one:.1f} s and {idle_two:.1f} s), {working:.2f} times")


class _Stopwatch:
    """A pool of one that claims more workers, and keeps the time that tasks take."""

    is_wanted = True

    def __init__(self, size):
        self.size, self.tasks = size, []

    def map(self, function, tasks):
        for task in tasks:
            work = pickle.dumps((function, task), pickle.HIGHEST_PROTOCOL)
            start = time.process_time()
            result = pickle.dumps(function(pickle.loads(work)[1]), pickle.HIGHEST_PROTOCOL)
            self.tasks.append(time.process_time() - start)
            yield pickle.loads(result)


def _shares(job, database, ranks=1):
    """Processor seconds outside the tasks, and in them, when the work is split for so many ranks."""
    with single_threaded():
        pool, start = _Stopwatch(ranks), time.process_time()
        job(pool, Folder.at(database))
        return np.array([time.process_time() - start - sum(pool.tasks), sum(pool.tasks)])


def _processing(pool, folder):
    update.update(pool, folder, offline=True)


def _hk(pool, folder):
    results = scratch("hk")
    hk.hk(pool, Query(folder), HKSettings(), results / "hk.csv")


def _ccp(pool, folder):
    ccp.ccp(pool, Query(folder), CCPSettings(spacing=0.58), scratch("volume") / "ccp.nc")


def _unprocessed(stations, records):
    return data.linked_copy(data.raw_database(stations, records), scratch("db"))


@benchmark
def serial_share():
    """what only rank 0 does (planning, messages, commits, output), and from it a projection for the whole Earth"""
    small, earth = data.rf_database(4, 200), data.whole_earth()
    for job, database in ((_processing, _unprocessed(2, 1)), (_hk, small), (_ccp, small)):
        _shares(job, database)  # imports, and loads the kernels
    processing = _shares(_processing, _unprocessed(20, _RECORDS_OF_A_STATION)) * data.STATIONS / 20
    crust = _shares(_hk, earth)
    # Smaller tiles read more stations twice, so the CCP's work grows with the ranks.
    stages = {
        "processing": (processing, processing),
        "H-κ": (crust, crust),
        "CCP": (_shares(_ccp, earth), _shares(_ccp, earth, 64)),
    }
    stages["all three"] = np.sum(list(stages.values()), axis=0)
    for name, (alone, (serial, work)) in stages.items():
        total = sum(alone)
        print(f"  {name}: {total:,.0f} s on one rank, of which {alone[0]:.1f} s ({alone[0] / total:.2%}) is serial")
        print(
            f"    split for 64 ranks, {serial:.1f} s is serial, and the tasks take {work / alone[1]:.2f} times as long"
        )
        for ranks in (64, 1024):
            seconds = serial + work / ranks
            print(f"    projected on {ranks} ranks: {seconds:,.1f} s, {total / seconds:.0f} times")
