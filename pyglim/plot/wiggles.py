"""Filled wiggles, drawn as a few collections so that hundreds stay quick."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.collections import LineCollection, PolyCollection

from pyglim.arguments import check_range
from pyglim.arrays import Floats
from pyglim.config.recipe import is_shear
from pyglim.errors import InputError
from pyglim.plot.colours import BLUE, RED

DIRECT_PULSE_S = 2.0


def draw_wiggles(
    ax: Any, times: Floats, traces: Floats, offsets: Any, *, upright: bool = False, opacity: Floats | float = 1.0
) -> None:
    """Traces about their offsets, red where positive and blue where negative. Upright ones run down the page."""
    order = slice(None, None, -1 if upright else 1)
    lines, fills = [], {RED: [], BLUE: []}  # type: ignore[var-annotated]
    for trace, offset in zip(traces, offsets, strict=True):
        lines.append(np.column_stack([times, offset + trace])[:, order])
        x, y = _with_crossings(times, np.nan_to_num(trace))
        fills[RED].append(np.column_stack([x, offset + y.clip(min=0)])[:, order])
        fills[BLUE].append(np.column_stack([x, offset + y.clip(max=0)])[:, order])
    for (colour, shapes), gid in zip(fills.items(), ("positive", "negative"), strict=True):
        ax.add_collection(PolyCollection(shapes, facecolors=colour, edgecolors="none", alpha=0.85 * opacity, gid=gid))
    width = 0.7 if len(lines) < 15 else 0.35
    ax.add_collection(LineCollection(lines, colors="0.1", linewidths=width, alpha=opacity, gid="traces"))


def draw_band(ax: Any, times: Floats, low: Floats, high: Floats) -> None:
    """A grey band of uncertainty, under the wiggles."""
    ax.fill_between(times, low, high, color="0.7", linewidth=0, zorder=0.5, gid="band")


def _with_crossings(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The same line with a point at each zero crossing, and closed to zero at both ends."""
    left = np.flatnonzero(y[:-1] * y[1:] < 0)
    crossings = x[left] + (x[left + 1] - x[left]) * y[left] / (y[left] - y[left + 1])
    places = np.concatenate([[0], left + 1, [len(x)]])
    return np.insert(x, places, np.concatenate([x[:1], crossings, x[-1:]])), np.insert(y, places, 0)


def row_height(times: Floats, traces: Floats, rows: float, weights: Floats | None = None) -> float:
    """The amplitude between rows at which conversions show, while the direct pulse stays on the page.

    It suits the typical trace by weight, so that many noisy ones do not flatten the good ones.
    """
    size = np.abs(np.nan_to_num(traces))
    if not (drawn := size.any(axis=1)).any():
        return 1.0
    size, weights = size[drawn], np.ones(drawn.sum()) if weights is None else weights[drawn]
    late = size[:, times > DIRECT_PULSE_S].max(axis=1, initial=0)
    conversion, peak = weighted_median(late, weights), weighted_median(size.max(axis=1), weights)
    return float(f"{max(conversion / 1.2, peak / max(rows / 8, 1.5)):.1g}")


def weighted_median(values: Floats, weights: Floats) -> float:
    """The value with half of the weight on either side. With equal weights it is the usual median."""
    order = np.argsort(values)
    below = np.cumsum(weights[order]) - weights[order] / 2
    return float(np.interp(weights.sum() / 2, below, values[order]))


def span_rows(ax: Any, offsets: Floats, traces: Floats, step: float) -> None:
    """Set the vertical limits to hold the rows, and their swings unless those are wild."""
    swings, most = offsets[:, None] + np.nan_to_num(traces), step * max(len(offsets) / 6, 2)
    low, high = offsets.min(), offsets.max()
    ax.set_ylim(
        np.clip(swings.min(), low - most, low - step / 2) - step / 4,
        np.clip(swings.max(), high + step / 2, high + most) + step / 4,
    )


def in_window(dataset: xr.Dataset, window: tuple[float, float] | None, last: float = 30.0) -> xr.Dataset:
    """The samples between two times; by default from just before the onset."""
    first, last = (-5.0, last) if window is None else check_range(window, "time window")
    times = dataset["time"].values
    if (inside := (times >= first - 1e-6) & (times <= last + 1e-6)).sum() < 2:
        raise InputError(
            f"No sample lies from {first:g} to {last:g} s. The traces span {times[0]:g} to {times[-1]:g} s."
        )
    return dataset.isel(time=inside)


def time_label(dataset: xr.Dataset) -> str:
    """S RFs are stored reversed, so that their time runs back from the onset."""
    phase = dataset.attrs.get("phase", "P")
    return f"Time {'before' if is_shear(phase) else 'after'} {phase} (s)"
