"""Checks of the numbers that callers give to a volume's methods and to figures."""

from typing import Any

import numpy as np

from pyglim.errors import InputError


def check_number(value: Any, what: str) -> float:
    """One finite number."""
    if not are_numbers(value, ()):
        raise InputError(f"The {what} must be a number, not {value!r}.")
    return float(value)


def check_positive(value: Any, what: str) -> float:
    """A finite number above 0."""
    if not (are_numbers(value, ()) and value > 0):
        raise InputError(f"The {what} must be a number above 0, not {value!r}.")
    return float(value)


def check_range(ends: Any, what: str, *, or_equal: bool = False) -> tuple[float, float]:
    """Two finite numbers, the smaller first."""
    if not (are_numbers(ends, (2,)) and (ends[0] < ends[1] or (or_equal and ends[0] == ends[1]))):
        raise InputError(f"The {what} must be two numbers, the smaller first, not {ends!r}.")
    return float(ends[0]), float(ends[1])


def are_numbers(values: Any, shape: tuple[int, ...]) -> bool:
    """Whether the values are finite numbers in this shape."""
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        return False
    return array.shape == shape and array.dtype.kind in "iuf" and bool(np.isfinite(array).all())
