"""Checks of the numbers that callers give to functions, to a volume's methods and to figures."""

from typing import Any

import numpy as np

from pyglim.errors import InputError

_LARGEST = 1e30  # still a number in single precision


def check_number(value: Any, what: str, least: float = -_LARGEST, most: float = _LARGEST) -> float:
    """One number within limits."""
    if not are_numbers(value, ()):
        raise InputError(f"The {what} must be a number, not {value!r}.")
    if not least <= value <= most:
        raise InputError(f"The {what} must be from {least:,g} to {most:,g}, not {value:g}.")
    return float(value)


def check_positive(value: Any, what: str, least: float = 1e-12, most: float = 1e12) -> float:
    """A number above 0, and within limits."""
    if not (are_numbers(value, ()) and value > 0):
        raise InputError(f"The {what} must be a number above 0, not {value!r}.")
    return check_number(value, what, least, most)


def check_range(ends: Any, what: str, *, or_equal: bool = False) -> tuple[float, float]:
    """Two finite numbers, the smaller first."""
    if not (are_numbers(ends, (2,)) and (ends[0] < ends[1] or (or_equal and ends[0] == ends[1]))):
        raise InputError(f"The {what} must be two numbers, the smaller first, not {ends!r}.")
    return check_number(ends[0], what), check_number(ends[1], what)


def are_numbers(values: Any, shape: tuple[int, ...]) -> bool:
    """Whether the values are finite numbers in this shape."""
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        return False
    return array.shape == shape and array.dtype.kind in "iuf" and bool(np.isfinite(array).all())
