"""Files that appear whole or not at all."""

import errno
import fcntl
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pyglim.errors import InputError, PyglimError
from pyglim.store.guard import Inputs, check_output, check_writable, descriptor_of, is_stream


class DiskError(PyglimError):
    """A file of the database could not be written. The arguments are the file and the cause."""

    def __str__(self) -> str:
        return (
            f"{self.args[0]} cannot be written: {self.args[1]}. Is the disk full? "
            "What was stored is safe: make room, then run the command again."
        )


class NoLocksError(PyglimError):
    """The file system refuses to lock a file, which is the argument."""

    def __str__(self) -> str:
        return (
            f"{self.args[0]} cannot be locked, since its file system has no working locks. Keep the database "
            "elsewhere, or have locks turned on: Lustre needs the mount option flock, and NFS its lock service."
        )


@contextmanager
def temporary_beside(path: Path) -> Iterator[Path]:
    """An unused name in the same folder. Whatever still has it at the end is removed."""
    temporary = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        yield temporary
    finally:
        with suppress(OSError):
            temporary.unlink()


def publish(temporary: Path, path: Path) -> None:
    """Give a finished file its name, so that both outlast a power cut."""
    _sync(temporary)
    temporary.replace(path)
    with suppress(OSError):  # some file systems cannot sync a folder
        _sync(path.parent)


@contextmanager
def output_file(path: Path, inputs: Inputs = ()) -> Iterator[Path]:
    """A temporary that becomes a user's output if the block ends well. A bad path is refused at once."""
    check_output(path, inputs)
    with _poured_into(path) if is_stream(path) else replacing(path) as temporary:
        yield temporary


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary that takes a file's place and mode, even in a database. A link stays, and leads to the new file."""
    check_writable(path)
    target = path.resolve()
    with temporary_beside(target) as temporary:
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            temporary.touch()
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}. Choose another place with -o.") from None
        yield temporary
        with suppress(OSError):  # there may be no earlier file, and some file systems have no modes
            shutil.copymode(target, temporary)
        publish(temporary, target)


@contextmanager
def _poured_into(stream: Path) -> Iterator[Path]:
    """The content is finished in a scratch folder, since writers may seek, and a failure must send nothing."""
    with tempfile.TemporaryDirectory(prefix="pyglim-") as scratch:
        temporary = Path(scratch) / "output"
        temporary.touch()
        yield temporary
        # Opened anew by its name, a file that the shell redirects to would lose its content and its position.
        descriptor = descriptor_of(stream)
        sink = stream.open("wb") if descriptor is None else os.fdopen(os.dup(descriptor), "wb")
        with sink, temporary.open("rb") as source:
            shutil.copyfileobj(source, sink)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        if not _flushed_drive(descriptor):
            os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _flushed_drive(descriptor: int) -> bool:
    """On macOS, fsync leaves the data in the drive's cache. Only macOS has F_FULLFSYNC, and only on some disks."""
    command = getattr(fcntl, "F_FULLFSYNC", None)
    if command is None:
        return False
    try:
        fcntl.fcntl(descriptor, command)
    except OSError as error:
        if error.errno in (errno.EIO, errno.ENOSPC, errno.EDQUOT):  # a second sync would no longer report these
            raise
        return False
    return True
