"""The exceptions that pyglim raises on purpose."""

import errno
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path


class PyglimError(Exception):
    """The root of pyglim's errors. The message names the thing, the cause and the way out."""


class InputError(PyglimError, ValueError):
    """An argument, a setting or a file of the user's cannot be used."""


class OutOfMemoryError(PyglimError, MemoryError):
    """A job needed more memory than it could get. The argument is what the system said, and may be empty."""

    def __str__(self) -> str:
        cause = f" ({self.args[0]})" if self.args[0] else ""
        return (
            f"The memory ran out{cause}. What was finished is kept. Run it again with fewer --jobs or ranks on each "
            "machine, fewer stations or a coarser grid."
        )


def is_out_of_memory(error: BaseException) -> bool:
    """Under `ulimit -v`, the first thing to fail may also be a mapped file, a library or a thread."""
    if isinstance(error, OSError) and error.errno == errno.ENOMEM:
        return True
    signs = ("failed to map segment", "can't start new thread", "Unable to allocate", "memory allocation failed")
    return isinstance(error, MemoryError) or (
        isinstance(error, ImportError | OSError | RuntimeError) and any(sign in str(error) for sign in signs)
    )


@contextmanager
def explaining_memory() -> Iterator[None]:
    """Turn a lack of memory into an OutOfMemoryError."""
    try:
        yield
    except Exception as error:
        if isinstance(error, PyglimError) or not is_out_of_memory(error):
            raise
        raise OutOfMemoryError(str(error)) from None


class DamagedFileError(PyglimError):
    """A file of the database is missing, or is not what was written."""

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(path, cause)
        self.path, self.cause = path, cause

    def __str__(self) -> str:
        return f"{self.path} is damaged: {self.cause}. Run `pyglim db verify`, then `pyglim db update`."


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that names the known word nearest to a mistyped one."""
    spellings = {name.lower(): name for name in known}
    nearest = get_close_matches(word.lower(), spellings, n=1, cutoff=0)
    return f"The nearest known one is '{spellings[nearest[0]]}'." if nearest else ""


def no_station_matches(patterns: Sequence[str], stations: Iterable[str]) -> str:
    """The message for patterns that match none of these stations."""
    nearest = suggestion("".join(patterns[:1]), stations)
    return f"No station matches {', '.join(patterns)}. Patterns apply to NET.STA. {nearest}".strip()
