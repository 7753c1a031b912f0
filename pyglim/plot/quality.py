"""What the quality checks kept and rejected, and how the kept RFs are weighted."""

import textwrap
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator, NullFormatter

from pyglim.api.database import Database
from pyglim.api.quality_stacks import WEIGHT_CLASSES, quality_stacks
from pyglim.arrays import Floats
from pyglim.errors import InputError
from pyglim.plot.figure import joined, panels, station_title
from pyglim.plot.wiggles import DIRECT_PULSE_S, draw_band, draw_wiggles, in_window, time_label
from pyglim.rf.bootstrap import effective_count
from pyglim.rf.reasons import ACCEPTED
from pyglim.text import counted

_WILD = 1.5  # times the axis's limit; a stack that swings further is drawn smaller, and says so
_LETTERS_PER_INCH = 17


def plot_quality(
    database: Database,
    station: str | Iterable[str] = "*",
    *,
    recipe: str = "P",
    equal_weights: bool = False,
    figure: Figure | SubFigure | None = None,
    window: tuple[float, float] | None = None,
) -> Figure | SubFigure:
    """Draw the stack of the RFs that were kept, and that of each reason for rejection, to show what the checks cost.

    Where weights differ, their distribution and the stack of each quarter by weight are drawn too. Stacks are weighted,
    corrected for moveout, and have a 68% bootstrap band. Rejected records are processed anew; of more than 1,000 for
    one reason, or at over 200 stations, a seeded sample is.

    Args:
        database: The database.
        station: A pattern for NET.STA, or several. By default, all stations.
        recipe: The recipe whose checks are shown.
        equal_weights: Let all RFs of a stack count equally. The weights are still shown.
        figure: An empty figure or subfigure to draw in. By default, a new one.
        window: The first and the last second. By default -5 to 30.

    Returns:
        The figure.

    Example:
        >>> db = pyglim.Database("database")
        >>> figure = pyglim.plot_quality(db, "XA.S05")
    """
    if not isinstance(database, Database):
        raise InputError(
            f"plot_quality takes a pyglim.Database, not a {type(database).__name__}: it needs the rejected records."
        )
    query = replace(database._query(station, recipe, None), equal_weights=equal_weights)
    return draw_quality(quality_stacks(query), figure, window)


def draw_quality(
    stacks: xr.Dataset, figure: Figure | SubFigure | None, window: tuple[float, float] | None
) -> Figure | SubFigure:
    """Draw what `quality_stacks` returns: outcomes on the left; and, if weights differ, their classes on the right."""
    stacks = in_window(stacks, window)
    groups = stacks["group"].values.tolist()
    outcomes, classes = ([name for name in groups if (name in WEIGHT_CLASSES) is wanted] for wanted in (False, True))
    width, rows = (10, max(len(outcomes) + 1, len(classes))) if classes else (6.5, len(outcomes))
    figure = panels(figure, width, 1.3 + 1.4 * rows)
    grid = figure.add_gridspec(rows, 2 if classes else 1)
    limits = _limits(stacks.isel(group=0))
    for row, name in enumerate(outcomes):
        ax = figure.add_subplot(grid[row, 0], label=name)
        _draw_stack(ax, stacks, name, _outcome_title(stacks, name, weighted=bool(classes)), limits)
        _label(ax, stacks, lowest=name == outcomes[-1])
    for row, name in enumerate(classes):
        ax = figure.add_subplot(grid[row, 1], label=name)
        _draw_stack(ax, stacks, name, _class_title(stacks, name), limits)
        _label(ax, stacks, lowest=name == classes[-1])
    if classes:
        _draw_weights(figure.add_subplot(grid[len(outcomes) :, 0], label="weight"), stacks["weight"].values)

    kept = f"recipe {stacks.attrs['recipe']} kept {_count(stacks, ACCEPTED):,}"
    title = joined(station_title(stacks), f"{kept} of {counted(int(stacks['count'].sum()), 'record')}")
    figure.suptitle(title, parse_math=False)
    lines = [textwrap.fill(line, int(_LETTERS_PER_INCH * width)) for line in _footnotes(stacks, outcomes)]
    figure.supxlabel("\n".join(lines), fontsize="x-small", color="0.25", parse_math=False)
    return figure


def _count(stacks: xr.Dataset, outcome: str) -> int:
    return int(stacks["count"].where(stacks["outcome"] == outcome).sum())


def _limits(stack: xr.Dataset) -> tuple[float, float]:
    """The amplitudes between which a stack's conversions show well. Its direct pulse may be cut off."""
    size = np.abs(np.nan_to_num(stack["rf"].values))
    late = size[stack["time"].values > DIRECT_PULSE_S].max(initial=0) or size.max() or 1.0
    return -2 * late, float(np.clip(1.1 * size.max(), 2 * late, 4 * late))


def _outcome_title(stacks: xr.Dataset, name: str, *, weighted: bool) -> str:
    count, stack = _count(stacks, name), stacks.sel(group=name)
    title = f"{'Kept' if name == ACCEPTED else name}: {counted(count, 'record')}"
    if stack["n"] < count:
        title += f" ({int(stack['n']):,} stacked)"
    if weighted and name != ACCEPTED:
        kept = _count(stacks, ACCEPTED) * stacks["mean_weight"].sel(group=ACCEPTED)
        title += f", {_percent(float(count * stack['mean_weight'] / kept))} of the kept weight"
    return title


def _class_title(stacks: xr.Dataset, name: str) -> str:
    total = stacks["mean_weight"] * stacks["n"]
    return f"{name}: {_percent(float(total.sel(group=name) / total.sel(group=ACCEPTED)))} of the weight"


def _percent(share: float) -> str:
    if share < 0.001:
        return "under 0.1%"
    return f"{share:.1%}" if share < 0.1 else f"{share:.0%}"


def _draw_stack(ax: Any, stacks: xr.Dataset, name: str, title: str, limits: tuple[float, float]) -> None:
    times, stack, notes = stacks["time"].values, stacks.sel(group=name), []
    late = times > DIRECT_PULSE_S
    swing, divisor = np.abs(np.nan_to_num(stack["rf"].values[late])).max(initial=0) / -limits[0], 1.0
    if swing > _WILD:
        divisor = float(f"{np.ceil(swing):.1g}")
        notes.append(f"divided by {divisor:g}")
    draw_band(ax, times, stack["rf_low"].values / divisor, stack["rf_high"].values / divisor)
    draw_wiggles(ax, times, stack["rf"].values[None] / divisor, [0])
    if name != ACCEPTED and ACCEPTED in stacks["group"]:
        kept = stacks["rf"].sel(group=ACCEPTED).values
        ax.plot(times, kept, color="0.1", linewidth=0.8, linestyle=":", gid="kept")
        if np.isfinite(likeness := _correlation(stack["rf"].values[late], kept[late])):
            notes.append(f"r = {likeness:.2f}")
    ax.set(xlim=times[[0, -1]], ylim=limits)
    ax.set_title(title, loc="left", fontsize="small", parse_math=False)
    ax.text(0.99, 0.95, ", ".join(notes), transform=ax.transAxes, ha="right", va="top", fontsize="small", gid="notes")


def _correlation(one: Floats, other: Floats) -> float:
    known = np.isfinite(one) & np.isfinite(other)
    if known.sum() < 3 or not (np.ptp(one[known]) and np.ptp(other[known])):
        return np.nan
    return float(np.corrcoef(one[known], other[known])[0, 1])


def _label(ax: Any, stacks: xr.Dataset, *, lowest: bool) -> None:
    ax.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    ax.tick_params(labelbottom=lowest, labelsize="small")
    ax.set_ylabel("Amplitude", fontsize="small")
    if lowest:
        ax.set_xlabel(time_label(stacks))


def _draw_weights(ax: Any, weights: Floats) -> None:
    edges = np.logspace(np.floor(np.log10(weights.min())), 0, 31)
    ax.stairs(np.histogram(weights.clip(*edges[[0, -1]]), edges)[0], edges, fill=True, color="0.55", gid="weights")
    for quartile in np.quantile(weights, [0.25, 0.5, 0.75]):
        ax.axvline(quartile, color="0.1", linewidth=0.7, linestyle="--")
    ax.set(xscale="log", xlim=edges[[0, -1]])
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    ax.tick_params(labelsize="small")
    ax.set_ylabel("RFs", fontsize="small")
    ax.set_xlabel("Weight; dashes part the quarters")
    title = f"{counted(len(weights), 'kept RF')} count as {effective_count(weights):,.0f} equal ones"
    ax.set_title(title, loc="left", fontsize="small")


def _footnotes(stacks: xr.Dataset, drawn: list[str]) -> list[str]:
    notes = []
    if others := [name for name in stacks["outcome"].values if name not in drawn]:
        notes.append("Gave no RF: " + ", ".join(f"{name} {_count(stacks, name):,}" for name in others) + ".")
    if any(stacks["n"].sel(group=name) < _count(stacks, name) for name in drawn):
        notes.append("Where fewer are stacked than counted, they are a random sample, or the others gave no RF.")
    means = "Weighted stacks" if stacks.attrs["weighted"] else "Stacks with equal weights"
    key = [f"{means} after {stacks.attrs['moveout']} moveout; grey: 68% band."]
    if ACCEPTED in drawn and stacks.sizes["group"] > 1:
        key.append(f"Dotted: the kept stack; r: the correlation with it after {DIRECT_PULSE_S:g} s.")
    return [*notes, " ".join(key)]
