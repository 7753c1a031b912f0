"""The HDF5 library reads, searches and extends the part of a raw segment that pyglim packs itself."""

import shutil

import h5py
import numpy as np
import pytest

from pyglim.errors import DamagedFileError
from pyglim.store.folder import Folder
from pyglim.store.raw import RawStation
from pyglim.store.trace_layout import TraceFile

# Either side of a full leaf, of a full node above it, and of a full node above those.
COUNTS = (0, 1, 8, 9, 256, 257, 8193)


def packed(path, count):
    """What was written: samples, start, rate, event and offset, by name. All have odd sizes, and come in no order."""
    random, written = np.random.default_rng(count), {}
    with path.open("wb") as stream:
        file = TraceFile(stream)
        for number in random.permutation(count):
            name = f"XA.{number}" + "_" * random.integers(9)
            samples = random.normal(size=random.integers(1, 12)).astype(np.float32)
            trace = (
                samples,
                int(random.integers(-(2**62), 2**62)),
                random.uniform(1, 100),
                b"e" * random.integers(1, 20),
            )
            written[name] = *trace, file.add(name.encode(), *trace)
        file.finish("XA.ONE")
    return written


@pytest.mark.parametrize("count", COUNTS)
def test_the_library_lists_and_finds_every_trace(tmp_path, count):
    written = packed(tmp_path / "traces.h5", count)
    with h5py.File(tmp_path / "traces.h5") as file:
        group = file["Waveforms/XA.ONE"]
        assert list(group) == sorted(written)
        assert all(name in group for name in written)
        assert not any(name in group for name in ("A", "XA.1a", "Z"))
        for name, (samples, start, rate, event, offset) in list(written.items())[:300]:
            trace = group[name]
            assert (trace.dtype, trace[()].tolist(), trace.id.get_offset()) == (np.float32, samples.tolist(), offset)
            assert dict(trace.attrs) == {"starttime": start, "sampling_rate": rate, "event_id": event}


@pytest.mark.parametrize("count", COUNTS[:-1])
def test_the_library_can_add_and_remove_members(tmp_path, count):
    written = packed(tmp_path / "traces.h5", count)
    added = ["StationXML", "Z" * 200, *(f"{name}+" for name in written)]
    with h5py.File(tmp_path / "traces.h5", "r+") as file:
        group = file["Waveforms/XA.ONE"]
        for name in added:
            group[name] = len(name)
        for name in list(written)[::2]:
            del group[name], written[name]
    with h5py.File(tmp_path / "traces.h5") as file:
        group = file["Waveforms/XA.ONE"]
        assert list(group) == sorted([*written, *added])
        assert all(group[name][()] == len(name) for name in added)
        assert all(np.array_equal(group[name], samples) for name, (samples, *_) in written.items())


def test_damage_to_the_structures_is_named_or_harmless(array, tmp_path):
    """They have no checksums of their own."""
    folder = shutil.copytree(Folder.at(array.path).segments("XA.ONE"), tmp_path / "ONE")
    (path,) = folder.glob("*.h5")

    def content():
        raw = RawStation.open("XA.ONE", folder)
        return raw.records.tobytes(), raw.events.tobytes(), raw.metadata().xml, raw.read(np.arange(2)).data.tobytes()

    sound, whole, outcomes = content(), path.read_bytes(), set()
    marks = [0, *(find(mark) for mark in (b"HEAP", b"SNOD", b"TREE") for find in (whole.index, whole.rindex))]
    for place in (mark + step for mark in marks for step in range(0, 56, 3)):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x10]) + whole[place + 1 :])
        try:
            outcomes.add(content() == sound)
        except DamagedFileError:
            outcomes.add("named")
    assert outcomes == {True, "named"}
