"""Symmetric matrices of two rows in closed form. Each station needs a dozen, and LAPACK is slow to call."""

import math

import numpy as np

from pyglim.arrays import Floats


def inverse(matrix: Floats, added: float = 0.0) -> Floats:
    """The inverse, after a number is added to the diagonal."""
    (a, b), (c, d) = matrix.tolist()
    a, d = a + added, d + added
    return np.array([[d, -b], [-c, a]]) / (a * d - b * c)


def principal_axes(matrix: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues in rising order, and their vectors as columns."""
    (a, _), (b, d) = matrix.tolist()
    middle, spread, angle = (a + d) / 2, math.hypot((a - d) / 2, b), math.atan2(2 * b, a - d) / 2
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([middle - spread, middle + spread]), np.array([[-sin, cos], [cos, sin]])


def pseudo_inverse(matrix: Floats, least: float) -> Floats:
    """The inverse along the axes whose eigenvalues are over a share of the largest. None may be negative."""
    values, axes = principal_axes(matrix)
    small, large = values.tolist()
    return axes * [1 / value if value > least * large else 0.0 for value in (small, large)] @ axes.T
