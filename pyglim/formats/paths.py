"""The files and folders that a user names."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from pyglim.errors import InputError
from pyglim.text import is_hidden

PathName = str | os.PathLike[str]
PathNames = PathName | Iterable[PathName]
ColumnNames = str | Sequence[str] | None  # of the tables in those files


def as_path(name: Any) -> Path:
    """What a Python caller gave as a path."""
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"Expected the name of a file or a folder, not {type(name).__name__}.")
    return Path(name).expanduser()


def as_paths(names: Any) -> list[Path]:
    """None, one path or several, as a list."""
    # ObsPy's containers and xarray's datasets can be iterated too, but hold no paths.
    foreign = type(names).__module__.partition(".")[0] in ("obspy", "xarray")
    if isinstance(names, Iterable) and not isinstance(names, str) and not foreign:
        return [as_path(name) for name in names]
    return [] if names is None else [as_path(names)]


def walk(paths: Iterable[Path], leave_out: Path | None = None) -> list[str]:
    """The files at or under the paths, in order, except hidden ones and those under `leave_out`."""
    found, seen = set(), set()
    for path in paths:
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the path.")
        if not path.is_dir():
            found.add(str(path.absolute()))
        for folder, folders, files in os.walk(path.absolute(), followlinks=True):
            real = Path(folder).resolve()
            if real in seen or (leave_out and real == leave_out.resolve()):  # links may lead in a circle
                folders.clear()
                continue
            seen.add(real)
            folders[:] = sorted(name for name in folders if name[0] != ".")
            found.update(f"{folder}{os.sep}{name}" for name in files if not is_hidden(name))
    return without_companions(found)


def without_companions(files: Iterable[str]) -> list[str]:
    """Files in order, except the samples of Q files, which are read through their header files."""
    found = set(files)
    return sorted(file for file in found if not (file.endswith(".QBN") and f"{file[:-3]}QHD" in found))


def read_bytes(file: str, offset: int, count: int) -> bytes:
    """Part of a file, which is shorter where the file ends. Making a file object would take longer than reading it."""
    descriptor = os.open(file, os.O_RDONLY)
    try:
        return os.pread(descriptor, count, offset)
    finally:
        os.close(descriptor)
