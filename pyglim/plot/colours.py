"""The colours that figures share. Every colour map is perceptually uniform."""

from typing import Any

import numpy as np
from cmcrameri import cm
from matplotlib.colors import ListedColormap

from pyglim.arguments import check_range

# The inverse of Ottosson's (2020) Oklab: to the cube roots of the cone responses, and from those to linear sRGB.
_TO_CONES = [[1, 0.3963377774, 0.2158037573], [1, -0.1055613458, -0.0638541728], [1, -0.0894841775, -1.2914855480]]
_TO_RGB = [
    [4.0767416621, -3.3077115913, 0.2309699292],
    [-1.2684380046, 2.6097574011, -0.3413193965],
    [-0.0041960863, -0.7034186147, 1.7076147010],
]


def _blue_to_red() -> ListedColormap:
    """Two straight lines in Oklab, from near white to a blue and a red of one lightness and one chroma.

    Equal amplitudes of either sign then look equally strong. The published uniform maps end in brown, not red.
    """
    step = np.linspace(-1, 1, 255)
    chroma = 0.17 * np.abs(step) * np.exp(1j * np.radians(np.where(step < 0, 258, 27)))
    oklab = np.array([0.985 - 0.525 * np.abs(step), chroma.real, chroma.imag])
    linear = (_TO_RGB @ (_TO_CONES @ oklab) ** 3).T.clip(0, 1)
    return ListedColormap(np.where(linear > 0.0031308, 1.055 * linear ** (1 / 2.4) - 0.055, 12.92 * linear), "blue_red")


DIVERGING = _blue_to_red()
SEQUENTIAL = ListedColormap(cm.batlow_r(np.linspace(0.15, 1, 256)), "batlow_r")  # its palest dots would look hollow
DENSITY = ListedColormap(cm.davos_r(np.linspace(0.08, 0.85, 256)), "davos_r")
CYCLIC = cm.romaO
VELOCITY = cm.roma  # slow is red, as in tomography
COUNTS = cm.imola_r
RED, BLUE, UNLIT = "#b9382f", "#2f68b8", "0.84"


def colour_range(values: Any, limits: Any, least: float) -> tuple[float, float, str]:
    """The ends of a colour scale that outliers do not set, and which ends its bar must mark as exceeded."""
    values = values[np.isfinite(values)]
    if limits is None:
        low, high = np.percentile(values, (2, 98) if len(values) > 50 else (0, 100))
        spare = max(least - (high - low), 0) / 2
        limits = low - spare, high + spare
    low, high = check_range(limits, "colour limits")
    if (values < low).any():
        return low, high, "both" if (values > high).any() else "min"
    return low, high, "max" if (values > high).any() else "neither"
