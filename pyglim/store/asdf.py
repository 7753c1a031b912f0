"""The parts of ASDF 1.0.3 that all segments share, through h5py."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pyglim import __version__
from pyglim.arrays import Table, as_stored, conform, from_stored, stored_columns
from pyglim.errors import DamagedFileError
from pyglim.store.documents import quakeml
from pyglim.store.version import FORMAT, check_format


@contextmanager
def create(path: Path, *, has_waveforms: bool = False) -> Iterator[h5py.File]:
    """A new ASDF file, or one that has only its waveforms yet. Its QuakeML has no event unless the block writes one.

    Its parts are written through h5py's low-level interface, which is several times as fast as the usual one.
    """
    name = os.fsencode(path)
    if has_waveforms:
        opened = h5py.h5f.open(name, h5py.h5f.ACC_RDWR, _unbuffered())
    else:
        opened = h5py.h5f.create(name, h5py.h5f.ACC_TRUNC, fapl=_unbuffered())
    with h5py.File(opened) as file:
        annotate(file.id, file_format="ASDF", file_format_version="1.0.3")
        for group in (b"AuxiliaryData", b"Provenance", *([] if has_waveforms else [b"Waveforms"])):
            h5py.h5g.create(file.id, group)
        yield file
        if not file.id.links.exists(b"QuakeML"):
            write_document(file, "QuakeML", quakeml(np.empty(0)))


@cache
def _unbuffered() -> Any:
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    access.set_libver_bounds(h5py.h5f.LIBVER_V18, h5py.h5f.LIBVER_V110)
    access.set_file_locking(False, True)
    # Buffered samples are written when their dataset is released, where h5py can only print an error. A disk that
    # was full for a moment would then leave a hole in a file that passes for whole.
    access.set_sieve_buf_size(0)
    access.set_cache(0, 1, 0, 1.0)
    return access


def new_dataset(
    file: h5py.File,
    name: str,
    dtype: np.dtype[Any],
    shape: tuple[int, ...],
    layout: Any = None,
    *,
    resizable: bool = False,
) -> Any:
    """Make a dataset and the groups above it, and return its identifier. By default it is contiguous."""
    space = h5py.h5s.create_simple(shape, (h5py.h5s.UNLIMITED,) if resizable else None)
    return h5py.h5d.create(file.id, name.encode(), hdf_type(dtype), space, layout or _plain_layout(), _with_parents())


def _plain_layout() -> Any:
    """The properties of a new dataset. It has no time stamps."""
    layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    layout.set_obj_track_times(False)
    return layout


def write_rows(dataset: Any, first: int, data: Table) -> None:
    """Write consecutive rows of a dataset."""
    target = dataset.get_space()
    target.select_hyperslab((first, *[0] * (data.ndim - 1)), data.shape)
    dataset.write(h5py.h5s.create_simple(data.shape), target, data, hdf_type(data.dtype))


def write_document(file: h5py.File, name: str, content: bytes) -> None:
    """Store XML as ASDF wants it, in a resizable array of bytes."""
    layout, data = _plain_layout(), np.frombuffer(content, np.int8)
    layout.set_chunk((min(max(len(content), 1), 1 << 20),))
    layout.set_deflate(1)
    _write_whole(new_dataset(file, name, data.dtype, data.shape, layout, resizable=True), data)


def write_array(file: h5py.File, name: str, data: Any, **attributes: Any) -> None:
    """Store an array under /AuxiliaryData, with a checksum that HDF5 tests whenever it is read."""
    layout, data = _plain_layout(), np.ascontiguousarray(as_stored(data))
    if data.size:
        layout.set_chunk(data.shape)
        layout.set_fletcher32()
    dataset = new_dataset(file, f"AuxiliaryData/{name}", data.dtype, data.shape, layout)
    _write_whole(dataset, data)
    annotate(dataset, **attributes)


def _write_whole(dataset: Any, data: Table) -> None:
    dataset.write(h5py.h5s.ALL, h5py.h5s.ALL, data, hdf_type(data.dtype))


def annotate(target: Any, **attributes: Any) -> None:
    """Give attributes to what has this identifier. ASDF's strings have a fixed length."""
    for key, given in attributes.items():
        value = np.array(given.encode() if isinstance(given, str) else given)
        kind = hdf_type(value.dtype)
        h5py.h5a.create(target, key.encode(), kind, _scalar()).write(value, kind)


@cache
def _scalar() -> Any:
    return h5py.h5s.create(h5py.h5s.SCALAR)


@cache
def _with_parents() -> Any:
    links = h5py.h5p.create(h5py.h5p.LINK_CREATE)
    links.set_create_intermediate_group(True)
    return links


def write_main_table(file: h5py.File, name: str, table: Table, **attributes: Any) -> None:
    """Store the table that carries the file's format version. ASDF allows no attributes of ours at the root."""
    write_array(file, name, table, pyglim_format=FORMAT, pyglim_version=__version__, **attributes)


@cache
def hdf_type(dtype: np.dtype[Any]) -> Any:
    """HDF5's type for one of NumPy's. Making that of a table takes longer than reading the table."""
    return h5py.h5t.py_create(dtype, logical=True)


@cache
def _numpy_type(encoded: bytes) -> Any:
    """Working out a table's type takes longer than reading it, and all files of one version have the same."""
    return h5py.h5t.decode(encoded).dtype


class Stored:
    """A dataset that is being read, through h5py's low-level interface: a stack opens thousands of files."""

    def __init__(self, file: Any, name: str) -> None:
        self._dataset = h5py.h5d.open(file, name.encode())
        self.shape: tuple[int, ...] = self._dataset.shape

    def number(self, name: str) -> float:
        """An attribute that is a number."""
        h5py.h5a.open(self._dataset, name.encode()).read(value := np.empty(()), hdf_type(value.dtype))
        return float(value)

    def text(self, name: str) -> str:
        """An attribute that is text."""
        attribute = h5py.h5a.open(self._dataset, name.encode())
        attribute.read(value := np.empty((), f"S{attribute.get_storage_size()}"), hdf_type(value.dtype))
        return value.item().decode()

    def whole(self, dtype: Any) -> Table:
        """All values. A table gets exactly these columns, whichever version wrote it."""
        wanted = stored_columns(np.dtype(dtype))
        values = np.empty(self.shape, wanted)
        if (stored := self._dataset.get_type()) != hdf_type(wanted):
            values = np.empty(self.shape, _numpy_type(stored.encode()))
        self._dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, values, hdf_type(values.dtype))
        return from_stored(conform(values, wanted), dtype)

    def rows(self, rows: slice) -> Table:
        """Some rows."""
        return h5py.Dataset(self._dataset)[rows]


class Reader:
    """An open segment."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = h5py.h5f.open(os.fsencode(path), h5py.h5f.ACC_RDONLY, _unlocked())

    def has(self, name: str) -> bool:
        """Whether there is such an array under /AuxiliaryData."""
        return bool(self._file.links.exists(f"AuxiliaryData/{name}".encode()))

    def array(self, name: str) -> Stored:
        """An array under /AuxiliaryData."""
        return Stored(self._file, f"AuxiliaryData/{name}")

    def main_table(self, name: str) -> Stored:
        """The table that carries the format version, if this version knows that format."""
        table = self.array(name)
        check_format(int(table.number("pyglim_format")), self.path)
        return table

    def document(self, name: str) -> bytes:
        """Stored XML."""
        return Stored(self._file, name).whole(np.int8).tobytes()


@contextmanager
def reading(path: Path) -> Iterator[Reader]:
    """Read a segment, and call it damaged if that fails. The file closes when the last of its parts is released."""
    try:
        yield Reader(path)
    except PermissionError:
        raise
    except (OSError, KeyError, RuntimeError) as error:
        raise DamagedFileError(path, "it is missing" if not path.exists() else f"HDF5 says {error}") from None


@cache
def _unlocked() -> Any:
    """A segment never changes, so reading it needs no lock, which many shared file systems lack."""
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    access.set_file_locking(False, True)
    return access
