"""Workers on this machine, from joblib's process executor."""

import atexit
import gc
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from importlib import import_module
from typing import Any

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


class Processes:
    """Processes that start with the first task that needs them.

    Starting takes a second, in which a small job is done. So unless the user asked for them, they get no task
    before they have loaded what it needs, and nobody waits for that.
    """

    poll_interval: float | None = None

    def __init__(self, count: int, are_wanted: bool = True) -> None:
        self.count, self.are_wanted = count, are_wanted
        self._executor: Any = None
        self._starting: Future[Any] | None = None

    def ready(self, function: Callable[[Any], Any]) -> int:
        if self._executor is None:
            from joblib.externals.loky import ProcessPoolExecutor

            module = getattr(function, "func", function).__module__  # also of a `partial`
            self._executor = ProcessPoolExecutor(
                self.count, initializer=_start, initargs=(os.getpid(), module), env=ONE_THREAD
            )
            if not self.are_wanted:
                self._starting = self._executor.submit(os.getpid)  # they start together, so one answers for all
        return 0 if self._are_starting() else self.count

    def submit(self, function: Callable[[Any], Any], task: Any) -> Future[Any]:
        return self._executor.submit(function, task)

    def poll(self) -> None:
        """Nothing to do: the executor's own thread completes the futures."""

    def close(self) -> None:
        if self._executor is not None:
            with warnings.catch_warnings(action="ignore"):  # that the workers' children cannot be found: there are none
                self._executor.shutdown(kill_workers=self._are_starting())

    def _are_starting(self) -> bool:
        return self._starting is not None and not self._starting.done()


def spare_the_collector() -> None:
    """Keep Python from searching the libraries' objects for cycles, again and again as they load, and at the end."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def _start(parent: int, module: str) -> None:
    _follow_parent(parent)
    spare_the_collector()
    if module.startswith("pyglim."):
        import_module(module)
        import_module("numba")


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and die with it: an orphan would write to an unlocked database."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.05)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
