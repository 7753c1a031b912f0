"""Keep what was made from some files for as long as they do not change."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, TypeVar

Made = TypeVar("Made")


class Latest(Generic[Made]):
    """Holds one thing, so that memory does not grow with what was looked at."""

    def __init__(self) -> None:
        self._held: tuple[Any, Made] | None = None

    def get(self, key: Any, make: Callable[[], Made]) -> Made:
        """What was made for this key, if that was the last; else what `make` gives now."""
        if (held := self._held) is None or held[0] != key:
            held = self._held = None  # so that the two are not in memory at once
            held = self._held = key, make()
        return held[1]


def stamp(path: Path) -> tuple[Any, ...]:
    """A key that changes when a file does."""
    try:
        status = path.stat()
    except OSError:
        return (path,)
    return path, status.st_mtime_ns, status.st_size, status.st_ino
