"""Array types, and tables as NumPy structured arrays."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Complexes: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Table: TypeAlias = NDArray[Any]
Numbers: TypeAlias = Any  # a float or an array of them, broadcast against the other arguments


def blank(columns: np.dtype[Any], rows: int) -> Table:
    """A table in which every float is NaN, and all else is zero or empty."""
    return np.frombuffer(bytearray(_blank_row(columns)) * rows, columns)


@cache
def _blank_row(columns: np.dtype[Any]) -> bytes:
    row = np.zeros(1, columns)
    for name in columns.names or ():
        if columns[name].base.kind == "f":
            row[name] = np.nan
    return row.tobytes()


def copy_columns(source: Table, target: Table) -> Table:
    """Fill the columns of `target` that `source` has too, and return it."""
    for name in set(source.dtype.names or ()) & set(target.dtype.names or ()):
        target[name] = source[name]
    return target


def conform(table: Table, columns: np.dtype[Any]) -> Table:
    """The table with exactly these columns. Those that it lacks are blank."""
    return table if table.dtype == columns else copy_columns(table, blank(columns, len(table)))


@cache
def stored_columns(columns: np.dtype[Any]) -> np.dtype[Any]:
    """The type of a table in a file, where text is UTF-8 bytes. In memory it is always `str`."""
    if not columns.names:
        return columns
    kinds = ((name, columns[name].base, columns[name].shape) for name in columns.names)
    return np.dtype([(name, f"S{kind.itemsize // 4}" if kind.kind == "U" else kind, n) for name, kind, n in kinds])


def as_stored(table: Table) -> Table:
    """The table as a file holds it, and as fingerprints take it."""
    return _converted(table, stored_columns(table.dtype), lambda text: np.strings.encode(text, "utf-8", "replace"))


def from_stored(table: Table, columns: np.dtype[Any]) -> Table:
    """The inverse of `as_stored`."""
    return _converted(table, columns, lambda text: np.strings.decode(text, "utf-8", "ignore"))


def _converted(table: Table, columns: np.dtype[Any], recode: Callable[[Table], Table]) -> Table:
    try:
        return table.astype(columns, copy=False)
    except UnicodeError:  # NumPy's own conversion is for ASCII
        result = np.empty(len(table), columns)
        for name in columns.names or ():
            result[name] = recode(table[name]) if columns[name].base.kind in "SU" else table[name]
        return result


def joined(columns: np.dtype[Any], tables: Sequence[Table]) -> Table:
    """Tables that have these columns, as one. NumPy compares and copies them column by column, far more slowly."""
    assert all(table.dtype == columns for table in tables)
    return np.frombuffer(bytearray().join([table.tobytes() for table in tables]), columns)


def last_of_each(keys: Table) -> Integers:
    """The row of the last occurrence of each key, in the order of the keys."""
    return len(keys) - 1 - np.unique(keys[::-1], return_index=True)[1]


def batches(count: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size` that cover `count` rows."""
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]
