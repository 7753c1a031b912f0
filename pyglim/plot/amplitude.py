"""How stacked amplitudes are coloured: symmetric about zero, and faded where hits are few."""

from typing import Any

import numpy as np
from matplotlib.ticker import StrMethodFormatter

from pyglim.arguments import check_number, check_positive
from pyglim.arrays import Floats
from pyglim.plot.colours import DIVERGING
from pyglim.plot.figure import add_colorbar, joined

_ENOUGH_HITS = 10
_FAINTEST = 0.2  # what is not significant can still be made out
_ROUND = np.array([1, 1.2, 1.6, 2, 2.4, 3, 4, 5, 6, 8, 10])


def fading(hits: Floats, fade_below: float | None) -> tuple[Floats, float]:
    """Each cell's opacity, and the number of hits from which it is full.

    By default that is 10; but where most lit cells have fewer, their median, or all would be pale.
    """
    hits = np.nan_to_num(hits)
    if fade_below is None:
        typical = np.median(hits[hits > 0]) if hits.any() else 0
        fade_below = float(np.clip(np.round(typical), 2, _ENOUGH_HITS))
    return np.clip(hits / max(check_number(fade_below, "number of hits to fade below"), 1e-9), 0, 1), fade_below


def paled(stack: Any, limit: float, sigmas: float) -> Floats:
    """The amplitudes to colour by. Those under so many standard errors, or with none, fade towards white.

    Grey is kept for a lack of rays, which must not look like a well-lit stack with nothing in it.
    """
    values = stack["amplitude"].values
    if not check_number(sigmas, "number of standard errors", 0, 100):
        return values
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        share = np.nan_to_num(np.abs(values) / stack["standard_error"].values / sigmas).clip(0, 1)
    return values.clip(-limit, limit) * np.maximum(share**3, _FAINTEST)


def grey_note(fade_below: float, sigmas: float) -> str:
    """What grey and fading mean."""
    few = f"faded under {fade_below:g} hits" if fade_below > 1 else ""
    return joined("Grey: no rays", few, f"pale under {sigmas:g}σ" if sigmas else "", by="; ")


def explain_grey(ax: Any, opacity: Floats, fade_below: float, sigmas: float = 0.0) -> None:
    """A note in the corner, if any cell is unlit or faded."""
    if sigmas or (opacity < 1).any():
        text = grey_note(fade_below, sigmas)
        box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1.5}
        place = {"xycoords": "axes fraction", "textcoords": "offset points", "ha": "right", "va": "bottom"}
        ax.annotate(text, (1, 0), (-4, 4), fontsize="x-small", color="0.3", bbox=box, gid="note", zorder=6, **place)


def colours(limit: float) -> dict[str, Any]:
    """The arguments that make an image red for a velocity increase and blue for a drop."""
    return {"cmap": DIVERGING, "vmin": -check_positive(limit, "colour limit"), "vmax": limit}


def rounded(limit: float) -> float:
    """The nearest round colour limit; one that the data could not give is 0.1."""
    if not limit > 0:
        return 0.1
    choices = _ROUND * 10 ** np.floor(np.log10(limit))
    return float(f"{choices[np.abs(np.log(choices / limit)).argmin()]:.2g}")


def amplitude_bar(ax: Any, image: Any, dataset: Any, **options: Any) -> None:
    """The colour bar, with points at its ends: stronger pulses take the last colour."""
    ticks = image.get_clim()[1] * np.linspace(-1, 1, 3 if options.get("orientation") == "horizontal" else 5)
    label = joined(dataset.attrs.get("phase", ""), "RF amplitude", by=" ")
    add_colorbar(ax, image, label, extend="both", ticks=ticks, format=StrMethodFormatter("{x:g}"), **options)
