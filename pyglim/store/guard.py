"""What no output may replace: the command's inputs, a database's own files, read-only files, pipes and devices."""

import os
import stat
from collections.abc import Iterable
from pathlib import Path

from pyglim.errors import InputError

Inputs = Iterable[str | os.PathLike[str] | None]
"""The files and folders that a command reads. None, and a name that is no file, are passed over."""

_SETTINGS = "pyglim.toml"  # a folder that has it is a database
_TABLES = ("corrections.csv", "corrections.xlsx", "exclusions.csv", "exclusions.xlsx")
_INDEX = ("index.sqlite", "index.sqlite-journal", "index.sqlite-wal", "index.sqlite-shm")
_OWN = (_SETTINGS, *_INDEX, *_TABLES, "pyglim.log", ".lock", ".unpacked", "raw", "rf", "damaged", "replaced")
_MOST_LINKS = 40  # in a row, as Linux allows


def own_files(root: Path) -> list[Path]:
    """A database's own files and folders. As inputs they are safe even where they are links that lead out of it."""
    return [root / name for name in _OWN]


def check_output(path: Path, inputs: Inputs = (), *, streams: bool = True) -> None:
    """Refuse a file that must not be written. With `streams`, a pipe or a device may take its place."""
    _check_place(path, inputs)
    check_writable(path)
    if not streams and is_stream(path):
        raise InputError(f"{path} is a pipe or a device, and this format needs a plain file. Give a file's name.")


def check_output_folder(folder: Path, inputs: Inputs = ()) -> None:
    """Refuse a folder that must not be written in. Each file in it still needs `check_output`."""
    _check_place(folder, inputs)
    if (mode := _mode(folder)) and not stat.S_ISDIR(mode):
        kind = "a file" if stat.S_ISREG(mode) else "a pipe or a device"
        raise InputError(f"{folder} is {kind}, and cannot be made a folder. Choose another place.")


def check_writable(path: Path) -> None:
    """Refuse a folder, a disk, or a read-only file. The mode counts even for root, whom the system lets write."""
    if not (mode := _mode(path)):
        return
    if stat.S_ISDIR(mode):
        raise InputError(f"{path} is a folder. Give the name of the file to write.")
    if stat.S_ISBLK(mode) or not (stat.S_ISREG(mode) or is_stream(path)):
        raise InputError(f"{path} is a disk or a socket. Give the name of the file to write.")
    if descriptor_of(path) is None and is_read_only(path):
        raise InputError(f"{path} is read-only, so it is kept. Choose another name, or allow it with `chmod u+w`.")


def is_read_only(path: Path) -> bool:
    """Whether a file is there, and is marked as not to be changed."""
    mode = _mode(path)
    return bool(mode) and not (mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH) and os.access(path, os.W_OK))


def is_stream(path: Path) -> bool:
    """Whether a path is written into and never replaced: a pipe, a device, or what the shell has opened."""
    mode = _mode(path)
    return stat.S_ISFIFO(mode) or stat.S_ISCHR(mode) or descriptor_of(path) is not None


def descriptor_of(path: Path) -> int | None:
    """The number of this process's open file that a path stands for, as /dev/stdout does for 1."""
    for _ in range(_MOST_LINKS):
        path = _real(path.parent) / path.name
        if path.name.isdecimal() and path.parent == _real(Path("/dev/fd")):
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


def _check_place(path: Path, inputs: Inputs) -> None:
    real = _real(path)
    for spelling in {path.absolute(), _real(path.parent) / path.name, real}:
        for entry in (spelling, *spelling.parents):
            if _is_own(entry) and real.is_relative_to(_real(entry)):
                raise InputError(
                    f"{path} lies among the database's own files, in {entry.parent}. "
                    f"Choose another place, such as {entry.parent / 'results'}."
                )
    for source in (Path(name).expanduser() for name in inputs if name):
        if _are_same(path, source) or (source.is_dir() and real.is_relative_to(_real(source))):
            raise InputError(f"Writing {path} would replace or change the input {source}. Choose another name.")


def _is_own(entry: Path) -> bool:
    """A file system that ignores letter case has other names for the same file."""
    if entry.name.lower() not in _OWN or not (entry.parent / _SETTINGS).is_file():
        return False
    return entry.name in _OWN or _are_same(entry, entry.with_name(entry.name.lower()))


def _are_same(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return False


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _mode(path: Path) -> int:
    """That of what the path leads to, or 0 if nothing is there."""
    try:
        return path.stat().st_mode
    except FileNotFoundError:
        return 0
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another place with -o.") from None
