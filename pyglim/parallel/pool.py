"""Deal tasks to workers as they come free."""

import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager
from typing import Any, Protocol, Self, TypeVar

Result = TypeVar("Result")

NOT_YET: Any = object()
"""A source of tasks yields this while it waits for its next one, so that results keep flowing."""

interrupted = threading.Event()
"""Set when a signal asks the program to stop. The KeyboardInterrupt itself is lost if it meets a finaliser, a
callback from C or a library's bare `except`, so pools raise it again."""

_END: Any = object()
_IDLE_S = 0.005
_STARTING_S = 0.05  # between looks at workers that are starting


class Workers(Protocol):
    """The other processes of a pool."""

    count: int
    are_wanted: bool  # the user asked for them
    poll_interval: float | None

    def ready(self, function: Callable[[Any], Any]) -> int:
        """How many of them can be given tasks of this function now. Asking starts them."""

    def submit(self, function: Callable[[Any], Any], task: Any) -> Future[Any]:
        """Start a task on a free worker."""

    def poll(self) -> None:
        """Complete the futures of tasks that have ended."""

    def close(self) -> None:
        """Wait for running tasks, then release the workers."""


class Pool:
    """This process and some others. This one works in a thread, so that dealing never waits for it."""

    def __init__(self, others: Workers) -> None:
        self.size, self.is_wanted = others.count + 1, others.are_wanted
        self._others = others
        self._thread = ThreadPoolExecutor(1, "pyglim-worker")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._others.close()
        self._thread.shutdown()

    def map(self, function: Callable[[Any], Result], tasks: Iterable[Any]) -> Iterator[Result]:
        """Yield `function(task)` for each task, in any order. Tasks are drawn only as they are needed.

        The function, tasks and results must be picklable. A task's exception is raised here, once the
        tasks that are running have ended.
        """
        tasks = _until_interrupted(tasks)
        if self.size > 1:
            yield from self._deal(function, tasks)
            return
        for task in tasks:
            if task is NOT_YET:
                time.sleep(_IDLE_S)
            else:
                yield function(task)

    def _deal(self, function: Callable[[Any], Result], tasks: Iterator[Any]) -> Iterator[Result]:
        running: set[Future[Result]] = set()
        ended: set[Future[Result]] = set()
        own: Future[Result] | None = None
        task: Any = NOT_YET
        try:
            while running or ended or task is not _END:
                while task is not _END and len(running) < self.size:
                    if task is NOT_YET:
                        task = next(tasks, _END)
                    if task is _END or task is NOT_YET:
                        break
                    if own not in running:
                        running.add(own := self._thread.submit(function, task))
                    elif len(running) <= self._others.ready(function):
                        running.add(self._others.submit(function, task))
                    else:
                        break  # the task goes to whoever is free first
                    task = NOT_YET
                # Results are handed on after the refill, so that workers do not wait for a commit.
                while ended:
                    yield ended.pop().result()
                is_full = task is _END or len(running) == self.size
                ended = self._wait(running, None if is_full else _IDLE_S if task is NOT_YET else _STARTING_S)
                running -= ended
        finally:
            while running:
                running -= self._wait(running, None)

    def _wait(self, running: set[Future[Result]], timeout: float | None) -> set[Future[Result]]:
        if not running:
            time.sleep(timeout or 0)
            return set()
        self._others.poll()
        return wait(running, self._others.poll_interval or timeout, FIRST_COMPLETED).done


def _until_interrupted(tasks: Iterable[Any]) -> Iterator[Any]:
    for task in tasks:
        if interrupted.is_set():
            raise KeyboardInterrupt
        yield task


def single_threaded() -> AbstractContextManager[Any]:
    """Hold BLAS to one thread: workers already fill the cores, and sums then keep one order."""
    import numpy  # noqa: F401  (only a library that is loaded can be limited)
    from threadpoolctl import threadpool_limits

    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":  # the command sets it, and is spared this import
        import scipy.linalg  # noqa: F401  (it has a BLAS of its own)

    return threadpool_limits(1)
