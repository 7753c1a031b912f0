"""The log that a database keeps of the jobs that change it: their accounts, requests that failed, and warnings."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from pyglim import __version__

Result = TypeVar("Result")
_ROTATE_BYTES = 20_000_000

log = logging.getLogger("pyglim.journal")
"""What is written here goes to the file alone."""
log.propagate = False
log.setLevel(logging.INFO)


class _Appender(logging.Handler):
    """Opens the file for each entry, so that several processes can share it. A full disk only loses the entry."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path

    def emit(self, record: logging.LogRecord) -> None:
        stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
        mark = "Warning: " if record.levelno >= logging.WARNING else ""
        with suppress(OSError), self.path.open("a", encoding="utf-8", errors="replace") as file:
            file.write("".join(f"{stamp} {mark}{line}\n" for line in record.getMessage().splitlines()))


@contextmanager
def job(path: Path) -> Iterator[None]:
    """Keep the log for one job, which must hold the database's lock."""
    with suppress(OSError):
        if path.stat().st_size > _ROTATE_BYTES:
            path.replace(f"{path}.1")
    with _attached(path):
        log.info("pyglim %s opened the database for writing.", __version__)
        try:
            yield
        except BaseException as error:
            log.info("Stopped: %s", str(error) or type(error).__name__)
            raise


def logged(path: Path, work: Callable[[Any], Result], task: Any) -> Result:
    """Run a task of that job, in any process."""
    with _attached(path):
        return work(task)


@contextmanager
def _attached(path: Path) -> Iterator[None]:
    if any(isinstance(handler, _Appender) and handler.path == path for handler in log.handlers):
        yield
        return
    package, appender = logging.getLogger("pyglim"), _Appender(path)
    added: list[tuple[logging.Logger, logging.Handler]] = [(log, appender), (package, appender)]
    if logging.lastResort and not package.hasHandlers():  # any handler would end Python's printing of warnings
        added.append((package, logging.lastResort))
    for logger, handler in added:
        logger.addHandler(handler)
    try:
        yield
    finally:
        for logger, handler in added:
            logger.removeHandler(handler)
