"""The first part of a raw segment: an HDF5 file with a dataset for each trace, laid out without the library.

ASDF wants a dataset and attributes for every trace. The library is slow to make those, even when it is called without
h5py. They all have one form, so they are packed here, and the library then opens the file and writes all else.

The structures are the oldest of the HDF5 File Format Specification, which every reader knows: superblock 0, object
headers of version 1, and groups as symbol tables. Its section numbers are given below.
"""

import struct
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import BinaryIO

from pyglim.arrays import Floats, batches

_UNDEFINED = 2**64 - 1  # an address
_LEAF_K, _NODE_K = 4, 16  # a symbol table's nodes have room for twice these many entries
_SUPERBLOCK_BYTES, _ENTRY_BYTES = 96, 40
_NODE_BYTES = 24 + 8 * (4 * _NODE_K + 1)
_SPARE_BYTES = 64  # in a group's heap, for names that the library adds
_LAST_FREE_BLOCK = 1

# IV.A.2: the kinds of message, and those messages that never vary.
_DATASPACE, _DATATYPE, _FILL_VALUE, _LAYOUT, _ATTRIBUTE, _SYMBOL_TABLE = 0x1, 0x3, 0x5, 0x8, 0xC, 0x11
_FLOAT32 = struct.pack("<4BI2H4BI", 0x11, 0x20, 31, 0, 4, 0, 32, 23, 8, 0, 23, 127)
_FLOAT64 = struct.pack("<4BI2H4BI", 0x11, 0x20, 63, 0, 8, 0, 64, 52, 11, 0, 52, 1023)
_INT64 = struct.pack("<4BI2H", 0x10, 0x08, 0, 0, 8, 0, 64)
_SCALAR = struct.pack("<B7x", 1)
_NO_FILL = struct.pack("<4BI", 2, 2, 2, 1, 0)

_Child = tuple[int, int]
"""A node's address, and where its last name stands in the group's heap."""


class TraceFile:
    """Writes traces to an empty file, which is sound HDF5 after `finish`."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._size = file, 0
        self.traces: dict[bytes, int] = {}  # the address of each, by name
        self._put(bytes(_SUPERBLOCK_BYTES))

    def add(self, name: bytes, samples: Floats, start_ns: int, rate: float, event_id: bytes) -> int:
        """Write a trace with ASDF's attributes, and return where its samples lie."""
        offset = self._put(samples.astype("<f4", copy=False).tobytes())
        layout = struct.pack("<2H4x2B2Q6x", _LAYOUT, 24, 3, 1, offset, self._size - offset)  # a message: contiguous
        self.traces[name] = self._header([*_description(len(samples), start_ns, rate, event_id), layout])
        return offset

    def finish(self, station: str) -> None:
        """Put the traces in /Waveforms/STATION, and write the superblock (II.A)."""
        waveforms = self._group({station.encode(): self._group(self.traces)})
        root = self._group({b"Waveforms": waveforms})
        self._file.seek(0)
        self._file.write(b"\x89HDF\r\n\x1a\n" + struct.pack("<5x2Bx2H4x", 8, 8, _LEAF_K, _NODE_K))
        self._file.write(struct.pack("<4Q", 0, _UNDEFINED, self._size, _UNDEFINED) + _entry(0, root))

    def _put(self, content: bytes) -> int:
        address = self._size
        self._size += self._file.write(content)
        return address

    def _header(self, messages: list[bytes]) -> int:
        """An object header (IV.A.1.a), to which one link leads."""
        body = b"".join(messages)
        return self._put(struct.pack("<BxH2I4x", 1, len(messages), 1, len(body)) + body)

    def _group(self, members: Mapping[bytes, int]) -> int:
        """A heap of names (III.D), nodes of entries in the names' order (III.B), and a B-tree over those."""
        names, places, entries = bytearray(8), [], []  # the heap starts with the empty name
        for name, address in sorted(members.items()):
            places.append(len(names))
            entries.append(_entry(len(names), address))
            names += _padded(name + b"\0")
        spare = struct.pack("<2Q", _LAST_FREE_BLOCK, _SPARE_BYTES).ljust(_SPARE_BYTES, b"\0")
        content = self._put(bytes(names + spare))
        heap = self._put(b"HEAP" + struct.pack("<4x3Q", len(names + spare), len(names), content))
        leaves = []
        for part in batches(len(entries), 2 * _LEAF_K):
            head = b"SNOD" + struct.pack("<BxH", 1, len(entries[part]))
            node = head + b"".join(entries[part]).ljust(2 * _LEAF_K * _ENTRY_BYTES, b"\0")
            leaves.append((self._put(node), places[part][-1]))
        return self._header([_message(_SYMBOL_TABLE, struct.pack("<2Q", self._tree(leaves), heap))])

    def _tree(self, children: list[_Child], level: int = 0) -> int:
        """A B-tree (III.A.1), from this level up. Each child stands between the name before its own and its last."""
        parts = batches(len(children), 2 * _NODE_K) or [slice(0, 0)]
        siblings = [_UNDEFINED, *(self._size + _NODE_BYTES * number for number in range(len(parts))), _UNDEFINED]
        nodes, key = [], 0
        for part, left, right in zip(parts, siblings, siblings[2:], strict=False):
            node = b"TREE" + struct.pack("<xBH3Q", level, len(children[part]), left, right, key)
            for address, key in children[part]:
                node += struct.pack("<2Q", address, key)
            nodes.append((self._put(node.ljust(_NODE_BYTES, b"\0")), key))
        return nodes[0][0] if len(nodes) == 1 else self._tree(nodes, level + 1)


@lru_cache(1)  # a record's traces mostly have the same
def _description(count: int, start_ns: int, rate: float, event_id: bytes) -> tuple[bytes, ...]:
    """A trace's messages, but for its layout."""
    start = _attribute(b"starttime", _INT64, 8) + struct.pack("<q", start_ns)
    text = struct.pack("<2B2xI", 0x13, 1, len(event_id))  # ASCII of a fixed length
    return *_sampling(count, rate), start, _attribute(b"event_id", text, len(event_id)) + _padded(event_id)


@lru_cache(16)
def _sampling(count: int, rate: float) -> tuple[bytes, ...]:
    return (
        _message(_DATASPACE, struct.pack("<2B6xQ", 1, 1, count)),
        _message(_DATATYPE, _FLOAT32),
        _message(_FILL_VALUE, _NO_FILL),
        _attribute(b"sampling_rate", _FLOAT64, 8) + struct.pack("<d", rate),
    )


@cache
def _attribute(name: bytes, datatype: bytes, size: int) -> bytes:
    """A message up to its value, which must follow: so many bytes, padded."""
    sizes = struct.pack("<Bx3H", 1, len(name) + 1, len(datatype), len(_SCALAR))
    head, room = sizes + _padded(name + b"\0") + _padded(datatype) + _SCALAR, _padded(bytes(size))
    return _message(_ATTRIBUTE, head + room).removesuffix(room)


def _message(kind: int, content: bytes) -> bytes:
    content = _padded(content)
    return struct.pack("<2H4x", kind, len(content)) + content


def _entry(name: int, address: int) -> bytes:
    """A symbol table's entry (III.C): a name's place in the heap, and its object."""
    return struct.pack("<2Q24x", name, address)


def _padded(content: bytes) -> bytes:
    return content + bytes(-len(content) % 8)
