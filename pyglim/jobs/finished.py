"""The results of a slow method's finished stations, from which a run that was killed goes on."""

import hashlib
import json
import logging
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, is_dataclass
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote
from zipfile import BadZipFile

import numpy as np

from pyglim import __version__
from pyglim.station.method import Method, Result, Settings
from pyglim.station.pooling import Pooled
from pyglim.store.atomic import publish, temporary_beside
from pyglim.text import counted

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class FinishedStations:
    """A folder with a file for each station, which holds its result and a fingerprint of all that went into it."""

    folder: Path

    @classmethod
    def beside(cls, output: Path) -> "FinishedStations":
        """Those of the run that writes this file."""
        finished = cls(output.absolute().with_name(f"{output.name}.unfinished"))
        if count := len(list(finished.folder.glob("*.npz"))):
            stations = counted(count, "station")
            log.warning("An earlier run finished %s. Those whose data and settings are the same are kept.", stations)
        return finished

    def keeping(self, method: Method[Settings]) -> Callable[[Pooled, Settings], Result]:
        """The method's `estimate`, which now keeps its results here, and takes those that it finds."""
        return partial(self._estimate, method)

    def forget(self, stations: Iterable[str]) -> None:
        """Remove these stations' files, and the folder unless a run on other stations has left some."""
        for station in stations:
            path = self._path(station)
            for leftover in (path, *self.folder.glob(f".{path.name}.*.partial")):
                leftover.unlink(missing_ok=True)
        with suppress(OSError):
            self.folder.rmdir()

    def _path(self, station: str) -> Path:
        return self.folder / f"{quote(station, safe='')}.npz"

    def _estimate(self, method: Method[Settings], pooled: Pooled, settings: Settings) -> Result:
        path, fingerprint = self._path(pooled.rfs.station), _fingerprint(method, pooled, settings)
        with suppress(OSError, ValueError, EOFError, KeyError, BadZipFile), np.load(path, allow_pickle=False) as kept:
            if kept["fingerprint"] == fingerprint:
                return Result(json.loads(kept["row"].item()), {name: kept[name] for name in method.arrays})
        result = method.estimate(pooled, settings)
        try:
            self.folder.mkdir(exist_ok=True)
            with temporary_beside(path) as temporary:
                with temporary.open("wb") as file:
                    np.savez(
                        file, allow_pickle=False, fingerprint=fingerprint, row=json.dumps(result.row), **result.arrays
                    )
                publish(temporary, path)
        except OSError as error:
            log.warning("%s cannot be written (%s), so a run that is killed must redo it.", path, error.strerror)
        return result


def _fingerprint(method: Method[Settings], pooled: Pooled, settings: Settings) -> str:
    axes = method.coordinates(settings) if method.coordinates else {}
    shapes = {name: len(axis.values) for name, axis in axes.items()}
    digest = hashlib.sha256(repr((__version__, list(method.columns), list(method.arrays), shapes)).encode())
    for part in _parts([pooled.rfs.table, pooled.rfs.traces, pooled.stations, dict(settings)]):
        digest.update(part)
    return digest.hexdigest()


def _parts(value: Any) -> Iterable[bytes]:
    if isinstance(value, np.ndarray):
        yield value.tobytes()
    elif isinstance(value, list | dict) or is_dataclass(value):
        items = (
            value if isinstance(value, list) else value.values() if isinstance(value, dict) else vars(value).values()
        )
        for item in items:
            yield from _parts(item)
    else:
        yield f"{value!r},".encode()
