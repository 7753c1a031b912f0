"""Whether receiver functions differ in Gaussian or frame, and so do not belong in one stack."""

from collections.abc import Iterable

import numpy as np

from pyglim.arrays import Table
from pyglim.text import some_of

_SAME_GAUSS = 0.02  # relative: the rf package's width is a rounded frequency

Kind = tuple[float | None, str | None]
"""A Gaussian and a frame. None is unknown."""


def kinds_of(table: Table) -> set[Kind]:
    """Those in an OUTCOME table."""
    gausses = np.nan_to_num(table["gauss"]).tolist()
    pairs = set(zip(gausses, table["frame"].tolist(), strict=True))
    return {(float(f"{gauss:.6g}") or None, frame or None) for gauss, frame in pairs}


def mixture(kinds: Iterable[Kind]) -> str:
    """Words for what these kinds differ in, and the way out. Empty if they do not."""
    kinds = list(kinds)
    gausses: list[float] = []
    for gauss in sorted(gauss for gauss, _ in kinds if gauss):
        if not gausses or gauss > gausses[-1] * (1 + _SAME_GAUSS):
            gausses.append(gauss)
    frames = sorted({frame for _, frame in kinds if frame})
    mixed, way_out = [], "Import each kind into a --recipe of its own"
    if len(gausses) > 1:
        mixed.append(f"Gaussians (a = {some_of([f'{gauss:g}' for gauss in gausses])})")
        low, high = (gausses[-1] * (1 + side * _SAME_GAUSS) for side in (-1, 1))
        way_out += f", or stack one, as with --select gauss={low:.3g}..{high:.3g}"
    if len(frames) > 1:
        mixed.append(f"frames ({', '.join(frames)})")
    return f"mixes {' and '.join(mixed)}, whose RFs differ in shape. {way_out}." if mixed else ""
