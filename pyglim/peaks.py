"""Local maxima of traces and surfaces, and their places between samples."""

import numpy as np

from pyglim.arrays import Floats, Integers, Mask


def strongest_peak(values: Floats, depth: Floats, allowed: Mask) -> tuple[Floats, Floats, Integers]:
    """Depth, height and sample of the highest positive local maximum along the last axis; NaN for none.

    Only allowed samples count. A parabola through the peak and its neighbours places it between samples,
    so a value that merely rises towards the end of the range, or towards unlit ground, is no peak.
    """
    above, middle, below = values[..., :-2], values[..., 1:-1], values[..., 2:]
    heights = np.where((middle > above) & (middle >= below) & (middle > 0) & allowed[..., 1:-1], middle, -np.inf)
    at = heights.argmax(axis=-1)[..., None]
    found = np.isfinite(np.take_along_axis(heights, at, -1))
    shift, height = vertex(np.where(found, np.take_along_axis(values, at + np.arange(3), -1), np.nan))
    sample = at[..., 0] + 1
    return np.where(found[..., 0], depth[sample] + shift * (depth[1] - depth[0]), np.nan), height, sample


def vertex(values: Floats) -> tuple[Floats, Floats]:
    """The top of the parabola through three values along the last axis, within one node of the middle."""
    values = values.astype(float)
    a, b, c = values[..., 0], values[..., 1], values[..., 2]
    curvature = a - 2 * b + c
    shift = np.divide(a - c, 2 * curvature, out=np.zeros(b.shape), where=curvature < 0).clip(-1.0, 1.0)
    return shift, b + (c - a) * shift / 2 + curvature * shift**2 / 2


def local_maxima(trace: Floats) -> Integers:
    """The samples at which a trace peaks."""
    return np.flatnonzero((trace[1:-1] > trace[:-2]) & (trace[1:-1] >= trace[2:])) + 1


def ridge_peaks(values: Floats, floor: float) -> tuple[Integers, Integers]:
    """The nodes above a floor that are the highest within a row and five columns: ridges slant across columns."""
    padded = np.full((values.shape[0] + 2, values.shape[1] + 10), -np.inf, values.dtype)
    padded[1:-1, 5:-5] = values
    is_crest = (values > floor) & (values >= padded[1:-1, 4:-6]) & (values >= padded[1:-1, 6:-4])
    rows, columns = np.divmod(np.flatnonzero(is_crest), values.shape[1])  # several times as quick as `nonzero`
    around = padded[rows[:, None, None] + np.arange(3)[:, None], columns[:, None, None] + np.arange(11)]
    highest = values[rows, columns] >= around.max(axis=(1, 2), initial=-np.inf)
    return rows[highest], columns[highest]
