"""A station's receiver functions side by side, and their back-azimuth harmonics."""

from typing import Any, Literal

import numpy as np
import xarray as xr
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from pyglim.api.analysis import station_stack, with_moveout
from pyglim.arguments import check_positive
from pyglim.arrays import Floats
from pyglim.ccp.interpolate import weighted_mean
from pyglim.config.recipe import is_shear
from pyglim.errors import InputError
from pyglim.plot.figure import add_title, joined, panels, require, station_title
from pyglim.plot.wiggles import draw_band, draw_wiggles, in_window, row_height, span_rows, time_label, weighted_median
from pyglim.rf.dataset import weights_of, with_records
from pyglim.text import counted

_BESIDE = {"back_azimuth": "Back-\nazimuth (°)", "distance": "Distance\n(°)", "time": "Date", "weight": "Weight"}
_FAINTEST = 0.12
_TERMS = {"constant": "constant", "cos": "cos φ", "sin": "sin φ", "cos2": "cos 2φ", "sin2": "sin 2φ"}


def plot_rfs(
    rfs: xr.Dataset,
    sort: Literal["back_azimuth", "distance", "time", "weight"] = "back_azimuth",
    *,
    figure: Figure | SubFigure | None = None,
    window: tuple[float, float] | None = None,
    gain: float = 1.0,
    max_rows: int = 100,
) -> Figure | SubFigure:
    """Draw radial and transverse RFs as filled wiggles, under their stack and beside their rays' geometry and weights.

    The stack is weighted, is corrected for moveout, and has a 68% bootstrap band. The rows keep their own times, and
    those of low weight are faint. For equal weights, give `rfs.drop_vars("weight")`.

    Args:
        rfs: From `Database.receiver_functions`, usually of one station.
        sort: What orders the rows, from the bottom up. `time` is that of the events.
        figure: An empty figure or subfigure to draw in. By default, a new one.
        window: The first and the last second. By default -5 to 30.
        gain: Multiplies the height of the wiggles.
        max_rows: With more RFs than this, each row is the weighted mean of some neighbours. Unless they are
            neighbours in distance, they are first corrected for moveout.

    Returns:
        The figure.

    Example:
        >>> rfs = pyglim.Database("database").receiver_functions("XA.S05")
        >>> figure = pyglim.plot_rfs(rfs, sort="weight")
    """
    require(rfs, ("rf", "time", "slowness"), "`Database.receiver_functions`")
    if sort not in _BESIDE:
        raise InputError(f"RFs are sorted by back_azimuth, distance, time or weight, not by {sort!r}.")
    if rfs["rf"].ndim > 1 and "record" not in rfs.dims:
        raise InputError("These are stacks. Give the RFs themselves, as `Database.receiver_functions` returns them.")
    rfs = with_records(rfs)
    aligned = with_moveout(rfs)
    count = rfs.sizes["record"]
    each = int(np.ceil(count / check_positive(max_rows, "number of rows")))
    shown = in_window(aligned if each > 1 and sort != "distance" else rfs, window)
    stack, times = station_stack(in_window(aligned, window)), shown["time"].values
    beside = _columns_beside(rfs, sort)
    order = np.argsort(beside[sort], kind="stable")
    weights = weights_of(rfs)[order]
    row_weights = np.add.reduceat(weights, np.arange(0, count, each)) if np.ptp(weights) else np.ones(-(-count // each))
    names = ["rf", "transverse"] if "transverse" in shown and shown["transverse"].notnull().any() else ["rf"]
    rows = {name: _row_means(shown[name].transpose("record", "time").values[order], weights, each) for name in names}
    height = row_height(times, rows["rf"], len(rows["rf"]), row_weights) / check_positive(gain, "gain")

    figure = panels(figure, 1.6 + 0.7 * len(beside) + 3 * len(names), np.clip(3.5 + 0.1 * len(rows["rf"]), 4.8, 8.5))
    widths = [4.2] * len(names) + [1] * len(beside)
    grid = figure.add_gridspec(2, len(widths), width_ratios=widths, height_ratios=(1, 5))
    top: Any = None
    main: Any = None
    numbers = np.arange(1.0, len(rows["rf"]) + 1)
    for column, name in enumerate(names):
        main = figure.add_subplot(grid[1, column], sharex=main, sharey=main, label=name)
        top = figure.add_subplot(grid[0, column], sharex=main, sharey=top, label=f"{name} stack")
        draw_wiggles(main, times, rows[name] / height, numbers, opacity=_opacity(row_weights))
        _draw_stack(top, stack, name)
        add_title(top, "Transverse" if column else _component(rfs))
        main.set(xlim=times[[0, -1]], xlabel=time_label(rfs))
        main.tick_params(labelleft=not column)
        top.tick_params(labelleft=not column, labelbottom=False)
        if not column:
            top.set_ylabel("Stack\namplitude")
            main.set_ylabel(f"{_row_name(each, shown, bool(np.ptp(weights)))}\n(amplitude {height:.2g} per row)")
            ticks = np.array(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]).tick_values(0, len(numbers)))
            main.set_yticks(np.intersect1d(ticks, numbers))
            span_rows(main, numbers, np.hstack(list(rows.values())) / height, 1)
    note = f"{aligned.attrs['moveout']} moveout to {aligned['slowness'].values[0]:g} s/deg"
    top.set_title(note, loc="right", fontsize="x-small", color="0.35")
    for column, name in enumerate(beside, len(names)):
        ax = figure.add_subplot(grid[1, column], sharey=main, label=name)
        _draw_beside(ax, name, beside[name][order], 0.5 + (np.arange(count) + 0.5) / each)
    figure.suptitle(joined(station_title(rfs), counted(count, "receiver function")), parse_math=False)
    return figure


def plot_harmonics(
    terms: xr.Dataset, *, figure: Figure | SubFigure | None = None, window: tuple[float, float] | None = None
) -> Figure | SubFigure:
    """Draw the back-azimuth harmonics with their standard errors, beside the part that dip and anisotropy cannot make.

    Args:
        terms: From `harmonics`.
        figure: An empty figure or subfigure to draw in. By default, a new one.
        window: The first and the last second. By default -5 to 15.

    Returns:
        The figure.

    Example:
        >>> rfs = pyglim.Database("database").receiver_functions("XA.S05")
        >>> figure = pyglim.plot_harmonics(pyglim.harmonics(rfs))
    """
    require(terms, ("amplitude", "standard_error", "unmodelled"), "`harmonics`", over=("term", "time"))
    terms = in_window(terms, window, last=15).transpose("term", "time")
    times, offsets = terms["time"].values, -np.arange(float(terms.sizes["term"]))
    height = row_height(times, terms["amplitude"].values[:1], 24)
    height = float(f"{max(1.5 * height, np.abs(np.nan_to_num(terms['amplitude'][1:])).max(initial=0)):.1g}")
    figure = panels(figure, 8, 4.2)
    modelled, unmodelled = figure.subplots(1, 2, sharex=True, sharey=True)
    for ax, name, title in ((modelled, "amplitude", "Modelled"), (unmodelled, "unmodelled", "Unmodelled")):
        draw_wiggles(ax, times, terms[name].values / height, offsets)
        ax.set(xlim=times[[0, -1]], xlabel=time_label(terms))
        add_title(ax, title)
    for offset, mean, error in zip(offsets, terms["amplitude"].values, terms["standard_error"].values, strict=True):
        draw_band(modelled, times, offset + (mean - error) / height, offset + (mean + error) / height)
    span_rows(modelled, offsets, terms["amplitude"].values / height, 1)
    modelled.set_yticks(offsets, [_TERMS.get(str(term), str(term)) for term in terms["term"].values])
    modelled.set_ylabel(f"Term  (amplitude {height:g} per row)")
    modelled.set_title("grey: ± 1 standard error", loc="right", fontsize="x-small", color="0.35")
    used = f" of {counted(terms.attrs['n'], 'receiver function')}" if "n" in terms.attrs else ""
    figure.suptitle(joined(station_title(terms), f"harmonics in back-azimuth φ{used}"), parse_math=False)
    return figure


def _component(rfs: xr.Dataset) -> str:
    if is_shear(rfs.attrs.get("phase", "P")):
        return "Sp"
    return {"rtz": "Radial", "lqt": "Q", "psvsh": "SV"}.get(rfs.attrs.get("rotation", ""), "Ps")


def _columns_beside(rfs: xr.Dataset, sort: str) -> dict[str, Any]:
    """The values that are drawn beside the rows: the rays' geometry, the times if they sort, and unequal weights."""
    count, weights = rfs.sizes["record"], weights_of(rfs)
    geometry = ("back_azimuth", "distance")
    columns = {name: np.broadcast_to(rfs[name] if name in rfs.variables else np.nan, count) for name in geometry}
    if sort == "time":
        dated = [name for name in ("event_time", "onset") if name in rfs.variables and rfs[name].notnull().any()]
        if not dated:
            raise InputError("These RFs have no event times to sort by. Sort them by back_azimuth or distance.")
        columns["time"] = np.broadcast_to(rfs[dated[0]], count)
    if sort == "weight" or np.ptp(weights):
        columns["weight"] = weights
    return columns


def _row_means(traces: Floats, weights: Floats, each: int) -> Floats:
    spare = -len(traces) % each
    padded = np.pad(traces, ((0, spare), (0, 0)), constant_values=np.nan).reshape(-1, each, traces.shape[1])
    return weighted_mean(padded, np.pad(weights, (0, spare)).reshape(-1, each, 1), 1)


def _opacity(weights: Floats) -> Floats:
    """Rows fade below the typical weight. Noise grows as the inverse root of the weight, so all get about equal ink."""
    return np.sqrt(weights / weighted_median(weights, weights)).clip(_FAINTEST, 1)


def _row_name(each: int, shown: xr.Dataset, weighted: bool) -> str:
    name = f"{'Weighted means' if weighted else 'Means'} of {each} RFs" if each > 1 else "RF number"
    return f"{name}, after {shown.attrs['moveout']} moveout" if "moveout" in shown.attrs else name


def _draw_stack(ax: Any, stack: xr.Dataset, name: str) -> None:
    times = stack["time"].values
    draw_band(ax, times, stack[f"{name}_low"].values, stack[f"{name}_high"].values)
    draw_wiggles(ax, times, stack[name].values[None], [0])
    ax.autoscale_view(scalex=False)
    ax.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))


def _draw_beside(ax: Any, name: str, values: Any, rows: Floats) -> None:
    ax.plot(values, rows, "o", color="0.15", markersize=2.6 if len(rows) < 200 else 1, scaley=False, gid=name)
    if name == "back_azimuth":
        ax.set(xlim=(-25, 385), xticks=(0, 180, 360))
    elif name == "distance":
        known = values[np.isfinite(values)] if np.isfinite(values).any() else np.array([30.0, 90.0])
        low, high = 10 * np.floor(known.min() / 10), 10 * np.floor(known.max() / 10) + 10
        ax.set(xlim=(low - 0.12 * (high - low), high + 0.12 * (high - low)), xticks=(low, (low + high) / 2, high))
    elif name == "weight":
        low, high = min(np.floor(np.log10(values.min())), -1), max(np.ceil(np.log10(values.max())), 0)
        ax.set(xscale="log", xlim=10 ** (np.array([low, high]) + 0.12 * (high - low) * np.array([-1, 1])))
        ax.set_xticks(10 ** np.array([low, high]))
        ax.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    else:
        ends = np.unique([np.nanmin(values), np.nanmax(values)])
        ax.set_xticks(ends, np.datetime_as_string(ends, "D"), rotation=90)
        ax.margins(x=0.12)
    ax.set_xlabel(_BESIDE[name], fontsize="small")
    ax.tick_params(labelleft=False, labelsize="x-small")
    ax.grid(axis="x", color="0.88", linewidth=0.5)
