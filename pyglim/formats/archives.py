"""zip and tar archives and compressed files, unpacked into a scratch folder within limits.

A member lies under the scratch folder at its archive's own path, as in SCRATCH/data/2021.zip/day1/A.sac. Without the
scratch folder, that is its name in messages, and the name under which it can be found again.
"""

import bz2
import gzip
import lzma
import os
import shutil
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import IO, Any, Self

from pyglim.formats.paths import without_companions
from pyglim.text import is_hidden

# Waveforms shrink to between a half and a tenth. Synthetic ones shrink further, but are small.
MOST_GROWTH, ALWAYS_ALLOWED_BYTES = 100, 200_000_000
MOST_BYTES, MOST_FILES = 100_000_000_000, 1_000_000  # of all the archives of one import
MOST_NESTED = 3
_CHUNK_BYTES = 1 << 20
_LEAST_FILE_BYTES = 4096  # what a file or a folder takes on a disk, however little it holds
_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b\x08": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_OTHERS = {b"\x28\xb5\x2f\xfd": "zstd", b"7z\xbc\xaf": "7-Zip", b"Rar!\x1a": "RAR", b"\x1f\x9d\x90": "compress"}
_DAMAGE = (OSError, ValueError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile)
_LINK = "it is a link or a device within an archive, and those are not unpacked"


class _RefusedError(Exception):
    """Nothing of this archive is used, nor of any that holds it. The argument says why."""


def is_packed(head: bytes) -> bool:
    """Whether a file that starts with these 512 bytes or more is compressed, or an archive."""
    return head.startswith((*_DECOMPRESSORS, *_ZIP, *_OTHERS)) or _is_tar(head)


def holder_of(name: str) -> Path | None:
    """The file of this name, or the archive that the name leads into. None if it is gone."""
    return next((path for path in (Path(name), *Path(name).parents) if os.path.isfile(path)), None)  # noqa: PTH113


class Unpacker:
    """Unpacks archives into a folder, which it makes when it is needed and removes at the end."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self.skipped: dict[str, str] = {}  # archives and members, and why
        self._members: dict[Path, list[str]] = {}  # by archive
        self._files: list[str] = []  # of the archive at hand
        self._room, self._files_left = MOST_BYTES, MOST_FILES
        self._allowed, self._taken, self._limit = 0, 0, ""  # bytes of the archive at hand

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        shutil.rmtree(self._scratch, ignore_errors=True)

    def shown(self, text: str) -> str:
        """A file's name or a message, with members named after their archives."""
        return text.replace(f"{self._scratch}{os.sep}", os.sep)

    def locate(self, name: str) -> str | None:
        """Where a file or a member can be read, from the name that `shown` gave it. None if it is gone."""
        holder = holder_of(name)
        if holder is None or not is_packed(_head(holder)):
            return name if holder == Path(name) else None
        self.members(str(holder))
        return path if os.path.isfile(path := f"{self._scratch}{name}") else None  # noqa: PTH113

    def members(self, file: str) -> list[str]:
        """Unpack an archive, and those within it, unless that was done. Returns where the files are."""
        archive = Path(file).absolute()
        if ".." in archive.parts:
            archive = archive.parent.resolve() / archive.name
        if archive not in self._members:
            self._members[archive] = without_companions(self._within_limits(archive))
        return self._members[archive]

    def _within_limits(self, archive: Path) -> list[str]:
        target, self._files, self._taken = self._scratch / archive.relative_to(archive.anchor), [], 0
        files_left = self._files_left
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            self._set_limit(archive.stat().st_size)
            self._unpack(archive, target, 1)
        except (_RefusedError, OSError) as error:
            self._discard(target, str(error) if isinstance(error, _RefusedError) else _cannot_unpack(error))
            self._files_left = files_left
            return []
        self._room -= self._taken
        if not (self._files or any(Path(name).is_relative_to(target) for name in self.skipped)):
            self.skipped[str(target)] = (
                "it is an archive that holds no files, or only some whose names start with a dot"
            )
        return self._files

    def _set_limit(self, size: int) -> None:
        growth = f"to over {MOST_GROWTH} times its size and over {ALWAYS_ALLOWED_BYTES / 1e6:,.0f} MB"
        total = f"to more than is left of the {MOST_BYTES / 1e9:,.0f} GB that one import may unpack"
        self._allowed, self._limit = min(
            (max(MOST_GROWTH * size, ALWAYS_ALLOWED_BYTES), f"{growth}. If that is right, unpack it yourself"),
            (self._room, f"{total}. Import it alone, or unpack it yourself"),
            (
                shutil.disk_usage(self._scratch).free // 2,
                "to over half the free space on the database's disk. Make room, or unpack it elsewhere",
            ),
        )

    def _take(self, size: int) -> None:
        self._taken += size
        self._check(self._taken)

    def _check(self, size: int) -> None:
        if size > self._allowed:
            raise _RefusedError(f"it unpacks {self._limit}")

    def _discard(self, target: Path, reason: str) -> None:
        """Remove all that came out of an archive."""
        self._files = [file for file in self._files if not Path(file).is_relative_to(target)]
        self.skipped = {name: why for name, why in self.skipped.items() if not Path(name).is_relative_to(target)}
        self.skipped[str(target)] = reason
        shutil.rmtree(target, ignore_errors=True)
        if os.path.isfile(target):  # noqa: PTH113  (Path's raises for a name that is too long)
            target.unlink()

    def _unpack(self, source: Path, target: Path, depth: int) -> None:
        head = _head(source)
        try:
            if other := next((name for mark, name in _OTHERS.items() if head.startswith(mark)), None):
                self.skipped[str(target)] = f"it is packed by {other}, which is not read. Unpack it first"
            elif depth > MOST_NESTED:
                self.skipped[str(target)] = f"it is an archive within {MOST_NESTED} others. Unpack it first"
            elif head.startswith(_ZIP):
                self._zip(source, target, depth)
            else:
                opener = next((opener for mark, opener in _DECOMPRESSORS.items() if head.startswith(mark)), open)
                with opener(source, "rb") as stream:
                    self._stream(stream, target, depth)
        except EOFError:
            self.skipped[str(target)] = "it is packed, and cut short. Only its whole members are used. Copy it again"
        except _DAMAGE as error:  # the checksum of a compressed stream does not say which member is wrong
            self._discard(target, _damaged(error))

    def _stream(self, stream: IO[bytes], target: Path, depth: int) -> None:
        """A tar archive or a single file, after any decompression."""
        is_tar = _is_tar(stream.read(tarfile.BLOCKSIZE))
        stream.seek(0)
        if not is_tar:
            self._write(stream, target, depth)
            return
        metered = _Metered(stream, self._check)
        try:
            with tarfile.open(fileobj=metered, mode="r|") as archive:  # type: ignore[call-overload]
                for member in archive:
                    if place := self._place(target, member.name, is_folder=member.isdir(), is_file=member.isfile()):
                        self._write(archive.extractfile(member), place, depth)
                # tarfile stops without a word at a damaged header. Reading on also checks the stream's checksum.
                while rest := archive.fileobj.read(_CHUNK_BYTES):
                    if rest.strip(b"\0"):
                        self.skipped[str(target)] = "it is a damaged archive. Only its first members are used"
                if metered.count < archive.offset + tarfile.BLOCKSIZE:
                    raise EOFError
        except tarfile.ReadError:
            if metered.ended:
                raise EOFError from None
            raise

    def _zip(self, source: Path, target: Path, depth: int) -> None:
        with zipfile.ZipFile(source) as archive:
            if "[Content_Types].xml" in archive.namelist():
                self.skipped[str(target)] = "it is a workbook or a document. Name a table with --events or --stations"
                return
            for member in archive.infolist():
                is_file = not stat.S_ISLNK(member.external_attr >> 16)
                name = member.filename.replace("\\", "/")  # as some Windows programs write them
                if not (place := self._place(target, name, is_folder=name.endswith("/"), is_file=is_file)):
                    continue
                try:
                    with archive.open(member) as stream:
                        self._write(stream, place, depth)
                except RuntimeError:
                    self.skipped[str(place)] = "it is encrypted, or packed in a way that is not read. Unpack it first"
                except (EOFError, *_DAMAGE) as error:
                    self.skipped[str(place)] = _damaged(error)

    def _place(self, target: Path, name: str, *, is_folder: bool, is_file: bool) -> Path | None:
        """A free path under the target for a member, whatever its name; None if it is not to be unpacked."""
        self._files_left -= 1
        if self._files_left < 0:
            raise _RefusedError(f"one import unpacks at most {MOST_FILES:,} files. Import fewer, or unpack it yourself")
        parts = [part for part in name.split("/") if part not in ("", ".", "..")]
        if is_folder or not parts or is_hidden(parts[-1]):
            return None
        if any(folder.startswith(".") or folder == "__MACOSX" for folder in parts[:-1]):
            return None
        place = target.joinpath(*parts)
        if not is_file:
            self.skipped[str(place)] = _LINK
            return None
        try:
            if not place.parent.is_dir():
                self._take(len(parts) * _LEAST_FILE_BYTES)
                place.parent.mkdir(parents=True)
            names = (Path(f"{place} ({copy})") if copy > 1 else place for copy in count(1))  # tar may repeat a name
            return next(free for free in names if not free.exists())
        except (OSError, ValueError, RecursionError):
            self.skipped[str(place)] = "its name in the archive cannot be that of a file here"
            return None

    def _write(self, stream: IO[bytes], place: Path, depth: int) -> None:
        """A file gets its name only once it is whole. One that is an archive itself is unpacked under that name."""
        partial = self._scratch / f".{depth}"
        try:
            self._copy(stream, partial)
            if is_packed(_head(partial)):
                self._unpack(partial, place, depth + 1)
            else:
                partial.rename(place)
                self._files.append(str(place))
        finally:
            partial.unlink(missing_ok=True)

    def _copy(self, stream: IO[bytes], path: Path) -> None:
        self._take(_LEAST_FILE_BYTES)
        with path.open("wb", buffering=0) as file:
            while chunk := stream.read(_CHUNK_BYTES):
                self._take(len(chunk))
                try:
                    while chunk:
                        chunk = chunk[file.write(chunk) :]
                except OSError as error:
                    raise _RefusedError(_cannot_unpack(error)) from None


class _Metered:
    """Counts what is read from a tar archive, whose headers and padding take no room on the disk but may be huge."""

    def __init__(self, stream: IO[bytes], check: Callable[[int], None]) -> None:
        self._stream, self._check = stream, check
        self.count, self.ended = 0, False

    def read(self, size: int) -> bytes:
        content = self._stream.read(size)
        self.count, self.ended = self.count + len(content), not content
        self._check(self.count)
        return content


def _is_tar(head: bytes) -> bool:
    if head[257:262] == b"ustar":
        return True
    stated = head[148:156].strip(b" \0")  # the oldest form has only its checksum to show for itself
    return stated.isdigit() and stated.lstrip(b"0") == b"%o" % sum(head[:148] + b" " * 8 + head[156:512])


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(tarfile.BLOCKSIZE)
    except OSError:
        return b""


def _damaged(error: Exception) -> str:
    if isinstance(error, OSError) and error.errno:
        return _cannot_unpack(error)
    return "it is packed, and damaged or cut short. Copy it again"


def _cannot_unpack(error: OSError) -> str:
    return f"it cannot be unpacked in the database's folder: {error.strerror}"
