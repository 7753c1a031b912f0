"""Refuse a job that needs more memory, disk or work than there is, before it starts."""

import os
import resource
import shutil
from contextlib import suppress
from functools import cache
from pathlib import Path

from pyglim.errors import InputError

STEPS_PER_SECOND = 5e8
"""A step is about one multiplication and addition in memory. This is what one core does while it stacks."""

MOST_STEPS = 1e11
"""Of a function that works in memory and shows no progress: a few minutes."""

MOST_JOB_STEPS = 24 * 3600 * STEPS_PER_SECOND
"""Of each process of a job: a day."""
_CONTAINER_LIMITS = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))


def usable_memory() -> int:
    """The bytes that this process may have: the machine's, or fewer if `ulimit -v` or a container says so."""
    own, given = resource.getrlimit(resource.RLIMIT_AS)[0], _given_memory(_CONTAINER_LIMITS)
    return given if own == resource.RLIM_INFINITY else min(own, given)


@cache  # a job asks for each of its stations
def _given_memory(containers: tuple[Path, ...]) -> int:
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in containers:
        with suppress(OSError, ValueError):  # there may be no such file, and it may say "max"
            limits.append(int(path.read_text()))
    return min(limits)


def check_memory(size: float, what: str, remedy: str, most: float = float("inf")) -> None:
    """Refuse to need more bytes than this process may have, or than a stated limit."""
    usable = usable_memory()
    if size > min(most, usable):
        limit = f"the most is {_gigabytes(most)}" if most < usable else f"there is {_gigabytes(usable)}"
        raise InputError(f"{what} needs about {_gigabytes(size)} of memory, and {limit}. {remedy}")


def check_disk(size: float, path: Path, remedy: str) -> None:
    """Refuse a file of more bytes than its disk has free."""
    folder = next(parent for parent in path.resolve().parents if parent.exists())
    disk = shutil.disk_usage(folder)
    if disk.total and size > disk.free:  # some network file systems state no size
        raise InputError(f"{path} needs {_gigabytes(size)}, and its disk has {_gigabytes(disk.free)} free. {remedy}")


def check_work(steps: float, what: str, remedy: str, most: float = MOST_STEPS) -> None:
    """Refuse more steps than a stated limit."""
    if steps > most:
        raise InputError(f"{what} would take about {duration(steps)}, and the most is {duration(most)}. {remedy}")


def duration(steps: float) -> str:
    """Roughly how long one core takes for so many steps."""
    seconds = steps / STEPS_PER_SECOND
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} seconds"


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB"
