"""A folder for what is slow to compute and safe to lose."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

Arrays = dict[str, np.ndarray]
_PATIENCE_S = 300


def folder() -> Path:
    """`PYGLIM_CACHE`, else `pyglim` in the user's cache folder."""
    if chosen := os.environ.get("PYGLIM_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "pyglim"  # noqa: PTH111


@contextmanager
def one_at_a_time(name: str) -> Iterator[None]:
    """Let one process fill a cache while the others wait. Where locks do not work, all go ahead."""
    from filelock import FileLock

    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            folder().mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(folder() / f"{name}.lock", timeout=_PATIENCE_S))
        yield


def is_first_time(name: str) -> bool:
    """Whether this cache has never been asked about the name. Where it cannot be written, the answer is no."""
    try:
        folder().mkdir(parents=True, exist_ok=True)
        (folder() / f"{name}.seen").touch(exist_ok=False)
    except OSError:
        return False
    return True


def cached_arrays(name: str, compute: Callable[[], Arrays]) -> Arrays:
    """The arrays kept under this name, computed first if they are missing or unreadable."""
    path = folder() / f"{name}.npz"
    if arrays := _load(path):
        return arrays
    with one_at_a_time(name):
        if arrays := _load(path):
            return arrays
        arrays = compute()
        with suppress(OSError):
            temporary = path.with_suffix(f".{os.getpid()}.npz")
            np.savez(temporary, **arrays)  # type: ignore[arg-type]
            temporary.replace(path)
        return arrays


def _load(path: Path) -> Arrays | None:
    try:
        with np.load(path, allow_pickle=False) as stored:
            return dict(stored)
    except (OSError, ValueError, EOFError, BadZipFile):
        return None
