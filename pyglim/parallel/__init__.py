"""One parallel map over three back ends: this process alone, joblib's processes, or MPI ranks.

A job is ordinary serial code that runs on rank 0 and hands tasks to `Pool.map`. The other ranks only
serve tasks, so planning, printing and the index never need a check of the rank.
"""

import logging
import os
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from numbers import Integral
from typing import TypeVar

from pyglim.errors import InputError, PyglimError, explaining_memory
from pyglim.parallel.launcher import launched_ranks
from pyglim.parallel.pool import NOT_YET, Pool, single_threaded

__all__ = ["NOT_YET", "Pool", "run"]
Result = TypeVar("Result")
log = logging.getLogger(__name__)

_MOST_JOBS = 10_000
_PROCESSES_PER_CPU, _ALWAYS_ALLOWED = 2, 8  # more gain nothing, and each takes some 200 MB


def run(job: Callable[[Pool], Result], jobs: int | None = None) -> Result:
    """Run a job on the ranks of an MPI launcher if there is one, else on `jobs` processes.

    By default there is a process for each CPU, and a job that ends before the others have started does not wait.
    Under MPI every rank must make this call, and every rank gets the job's result or its exception.
    """
    if jobs is not None and not (isinstance(jobs, Integral) and 0 < jobs <= _MOST_JOBS):
        raise InputError(f"The number of jobs must be 1 or more, and {_MOST_JOBS:,} at most, not {jobs!r}.")
    with explaining_memory(), single_threaded():
        if launched_ranks() > 1:
            from pyglim.parallel import mpi

            return mpi.run(job)
        from pyglim.parallel.processes import Processes

        with Pool(Processes(_process_count(jobs) - 1, are_wanted=jobs is not None)) as pool:
            try:
                return job(pool)
            except BrokenExecutor:
                raise PyglimError(
                    "A worker process was killed, perhaps for lack of memory. What was finished is kept: "
                    "run the command again, with fewer --jobs."
                ) from None


def _process_count(jobs: int | None) -> int:
    """A script that was written for a larger machine still runs, with the same result."""
    cpus = _usable_cpus()
    most = max(_PROCESSES_PER_CPU * cpus, _ALWAYS_ALLOWED)
    if jobs and jobs > most:
        log.warning("%d jobs are too many for the CPUs here (%d), so %d are used.", jobs, cpus, most)
    return min(jobs or cpus, most)


def _usable_cpus() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
