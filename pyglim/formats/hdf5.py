"""Other programs' HDF5 files. ASDF, obspyh5 and PyGLImER all keep a trace as a dataset with a `starttime`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import h5py

from pyglim.errors import InputError
from pyglim.formats.headers import NAMES, number, word
from pyglim.text import MAX_TEXT_BYTES

_RAW_TAG = "raw_recording"
_WANTED = {
    *("network", "station", "location", "channel", "starttime", "delta", "sampling_rate", "event_time"),
    *("type", "phase", "onset", "slowness", "inclination", "moveout", "pol", "gaussian", "lsfit", "weight", "frame"),
    *(name for name, _, _ in NAMES),
}


@contextmanager
def explained() -> Iterator[None]:
    """Turn whatever HDF5 says of a damaged file into the reason for skipping it."""
    try:
        yield
    except (OSError, KeyError, RuntimeError, TypeError) as error:
        raise InputError(f"it cannot be read as HDF5: {error}") from None


def open_file(path: str) -> h5py.File:
    """A file for reading, with no lock, which many shared file systems lack."""
    return h5py.File(path, "r", locking=False)


def list_datasets(file: h5py.File) -> Iterator[tuple[str, dict[str, Any]]]:
    """The name and the attributes of each trace."""
    if word(file.attrs, "file_format") == "ASDF":
        yield from _asdf_traces(file)
        return
    names: list[str] = []
    file.visit(names.append)
    for name in names:
        if _is_trace(dataset := file[name]):
            stored = dataset.attrs
            keys = set(stored)
            attributes = {key: stored[key] for key in _WANTED & keys}
            if "type" in keys and "_json" in keys:
                attributes["processing"] = word(stored, "_json")
            yield name, {**attributes, "npts": len(dataset)}


def documents(path: str) -> Iterator[bytes]:
    """The QuakeML and StationXML that a file holds."""
    with explained(), open_file(path) as file:
        names = ["QuakeML", *(f"Waveforms/{station}/StationXML" for station in _members(file, "Waveforms"))]
        for network in _members(file, "response"):
            names += [f"response/{network}/{station}" for station in _members(file, f"response/{network}")]
        for dataset in map(file.get, names):
            if isinstance(dataset, h5py.Dataset) and 0 < dataset.nbytes <= MAX_TEXT_BYTES:
                yield dataset[()].tobytes()


def _members(file: h5py.File, name: str) -> list[str]:
    group = file.get(name)
    return list(group) if isinstance(group, h5py.Group) else []


def _is_trace(node: Any) -> bool:
    return isinstance(node, h5py.Dataset) and node.ndim == 1 and node.dtype.kind in "iuf" and "starttime" in node.attrs


def _asdf_traces(file: h5py.File) -> Iterator[tuple[str, dict[str, Any]]]:
    """Other tags hold processed or synthetic copies, so they are read only where a station has just one."""
    for station in _members(file, "Waveforms"):
        names = [name for name in _members(file, f"Waveforms/{station}") if name.count("__") >= 3]
        tags = {name: name.split("__", 3)[3] for name in names}
        raw = [name for name in names if tags[name].startswith(_RAW_TAG)]
        if not raw and len({name.split("__")[0] + name.split("__")[1] for name in names}) < len(names):
            raise InputError(f"{station} has the same traces under several tags, and none is {_RAW_TAG}. Keep one")
        for name in raw or names:
            if _is_trace(dataset := file[path := f"Waveforms/{station}/{name}"]):
                codes = zip(("network", "station", "location", "channel"), name.split("__")[0].split("."), strict=False)
                start, rate = number(dataset.attrs, "starttime") / 1e9, dataset.attrs["sampling_rate"]
                yield path, {**dict(codes), "starttime": round(start, 6), "sampling_rate": rate, "npts": len(dataset)}
