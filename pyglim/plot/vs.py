"""One station's Vs profile, with the data that it fits."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from pyglim.arguments import check_range
from pyglim.errors import InputError, no_station_matches
from pyglim.plot.colours import BLUE, RED
from pyglim.plot.figure import HALO, add_title, joined, panels, require, station_title
from pyglim.text import counted

SOURCE = "`Database.invert`"
_MOST_MODELS = 40  # more would hide the band
_BAND = {"alpha": 0.3, "linewidth": 0}
_NOISE_GREY = "0.85"
_CURVES = {"Rayleigh phase": BLUE, "Rayleigh group": RED, "Love phase": "#1b8a6b", "Love group": "#b07400"}
_VS_FROM = {
    "dispersion": "absolute Vs from dispersion",
    "apparent_vs": "no dispersion: absolute Vs rests on the RFs' apparent Vs and the prior",
    "prior": "no dispersion: absolute Vs rests on the prior",
}


def plot_vs(
    profiles: xr.Dataset,
    station: str | None = None,
    *,
    figure: Figure | SubFigure | None = None,
    depth: tuple[float, float] | None = None,
) -> Figure | SubFigure:
    """Draw a station's Vs with its 90% interval, its interfaces and Moho, and the fit to its RFs and dispersion.

    Args:
        profiles: From `Database.invert` or `invert_rfs`, or vs.nc as xarray opens it.
        station: NET.STA, if there are several.
        figure: The figure or subfigure to draw in. By default, a new one.
        depth: The top and the bottom, in km below the sensor. By default, all.

    Returns:
        The figure.

    Example:
        >>> profiles = pyglim.Database("database").invert("XA.S05", interfaces=(1, 3), max_steps=50_000, jobs=1)
        >>> figure = pyglim.plot_vs(profiles)
    """
    require(profiles, ("vs", "vs_low", "vs_high", "interface_probability", "rf_observed"), SOURCE, over=("depth",))
    result = _one_station(profiles, station)
    top, bottom = depth_range(result["depth"].values, depth)
    groups = [group for group in range(result.sizes["group"]) if result["rf_observed"][group].notnull().any()]
    fits = {"apparent_vs_observed": _draw_apparent_vs, "dispersion_observed": _draw_dispersion}
    lower = [draw for name, draw in fits.items() if name in result and result[name].notnull().any()]

    figure = panels(figure, 11, 6.4)
    grid = figure.add_gridspec(2, 3, width_ratios=(3, 1, 5.2), height_ratios=(1.3, 1))
    ax = figure.add_subplot(grid[:, 0], label="vs")
    _draw_profile(ax, result.sel(depth=slice(top, bottom)))
    ax.set_ylim(bottom, top)
    _draw_interfaces(figure.add_subplot(grid[:, 1], sharey=ax, label="interfaces"), result)
    _draw_rfs(figure.add_subplot(grid[0, 2] if lower else grid[:, 2], label="rfs"), result, groups)
    if lower:
        for place, draw in zip(
            grid[1, 2].subgridspec(1, len(lower), width_ratios=(2, 3)[: len(lower)]), lower, strict=False
        ):
            draw(figure.add_subplot(place), result)
    figure.suptitle(_summary(result), x=0.01, ha="left", fontsize="medium", parse_math=False)
    return figure


def depth_range(depths: Any, asked: tuple[float, float] | None) -> tuple[float, float]:
    """The depths to show, which must hold some of those that there are."""
    top, bottom = (depths[0], depths[-1]) if asked is None else check_range(asked, "depths")
    if ((depths >= top) & (depths <= bottom)).sum() < 2:
        raise InputError(f"The profiles run from {depths[0]:g} to {depths[-1]:g} km. Choose depths between them.")
    return max(top, depths[0]), min(bottom, depths[-1])


def _one_station(profiles: xr.Dataset, station: str | None) -> xr.Dataset:
    if "station" in profiles.dims:
        names = [str(name) for name in profiles["station"].values]
        if station is None and len(names) != 1:
            raise InputError(f"This figure is of one station, and there are {len(names):,}. Name one.")
        if station is not None and station.upper() not in names:
            raise InputError(no_station_matches([station], names))
        profiles = profiles.isel(station=0 if station is None else names.index(station.upper()))
    elif station is not None and station.upper() != station_title(profiles):
        raise InputError(f"This profile is of {station_title(profiles) or 'an unnamed station'}, not of {station}.")
    if profiles["vs"].isnull().all():
        raise InputError(f"{station_title(profiles)} has no Vs profile. `pyglim invert` said why when it ran.")
    return profiles.compute()


def _summary(result: xr.Dataset) -> str:
    def with_interval(name: str, unit: str, digits: int) -> str:
        value, low, high = (float(result[f"{name}{end}{unit}"]) for end in ("", "_low", "_high"))
        return f"{value:.{digits}f}{unit.replace('_', ' ')} ({low:.{digits}f} to {high:.{digits}f})"

    moho = f"Moho at {with_interval('moho', '_km', 1)}" if np.isfinite(result["moho_km"]) else "no Moho"
    notes = [counted(int(result["n"]), "RF")]
    if (stations := int(result.get("n_stations", 1))) > 1:
        notes.append(f"{stations:,} stations pooled")
    if (ice := float(result.get("ice_km", 0))) > 0:
        notes.append(f"{ice:.1f} km of ice")
    notes += ["90% intervals", _VS_FROM.get(result["vs_from"].item(), "")]
    first = joined(station_title(result), f"{moho}, crustal κ = {with_interval('kappa', '', 2)}")
    flags = ", ".join(result["flags"].item().split())
    if "edge_of" in result and (edges := result["edge_of"].item()):
        flags += f" (at the prior's bound of {', '.join(edges.split())})"
    return joined(first, joined(*notes, by="; "), flags and f"Flagged: {flags}", by="\n")


def _draw_profile(ax: Any, result: xr.Dataset) -> None:
    depth, low, high = (result[name].values for name in ("depth", "vs_low", "vs_high"))
    models = []
    for chosen in np.unique(np.linspace(0, result.sizes["sample"] - 1, _MOST_MODELS).astype(int)):
        tops, vs = (result[name].values[chosen] for name in ("sample_top_km", "sample_vs"))
        tops, vs = tops[np.isfinite(vs)], vs[np.isfinite(vs)]
        edges = np.append(tops, max(depth[-1], tops.max(initial=0))).repeat(2)[1:-1]
        models += ax.plot(vs.repeat(2), edges, color="0.3", linewidth=0.3, alpha=0.3, label="Sampled models")
    band = ax.fill_betweenx(depth, low, high, color=BLUE, label="90% interval", gid="interval", **_BAND)
    median = ax.plot(result["vs"], depth, color="#123a70", linewidth=1.6, label="Median", gid="median")
    moho = []
    if np.isfinite(result["moho_km"]):
        ax.axhspan(float(result["moho_low_km"]), float(result["moho_high_km"]), color=RED, alpha=0.12, linewidth=0)
        moho = [
            ax.axhline(float(result["moho_km"]), color=RED, linewidth=0.9, linestyle="--", label="Moho", gid="moho")
        ]
    ax.set(xlim=(low.min() - 0.15, high.max() + 0.15), xlabel="Vs (km/s)", ylabel="Depth below the sensor (km)")
    ax.grid(color="0.92", linewidth=0.5)
    ax.set_axisbelow(True)
    ax.legend(handles=[*median, band, *models[:1], *moho], loc="lower left", fontsize="small", frameon=False)


def _draw_interfaces(ax: Any, result: xr.Dataset) -> None:
    depth = result["depth"].values
    for name, colour, label in (("interface", "0.45", "Any"), ("moho", RED, "Moho")):
        style = {"color": colour, "linewidth": 0, "step": "mid", "label": label, "gid": name}
        ax.fill_betweenx(depth, result[f"{name}_probability"].values, **style)
    ax.set_xlim(left=0)
    ax.set_xlabel(f"Probability\nper {depth[1] - depth[0]:g} km")
    ax.xaxis.set_major_locator(MaxNLocator(2))
    ax.tick_params(labelleft=False)
    ax.legend(loc="lower right", fontsize="small", frameon=False, handlelength=0.8)
    add_title(ax, "Interfaces")


def _draw_rfs(ax: Any, result: xr.Dataset, groups: list[int]) -> None:
    time, span = result["time"].values, float(result["rf_observed"].max() - result["rf_observed"].min())
    for row, group in enumerate(groups):
        one, lift = result.isel(group=group), -0.75 * span * row
        observed, error = one["rf_observed"].values + lift, one["rf_error"].values
        ax.fill_between(time, observed - 2 * error, observed + 2 * error, color=_NOISE_GREY, linewidth=0)
        ax.fill_between(time, one["rf_low"].values + lift, one["rf_high"].values + lift, color=RED, **_BAND)
        ax.plot(time, observed, color="black", linewidth=1, gid=f"observed {row}")
        ax.plot(time, one["rf_predicted"].values + lift, color=RED, linewidth=1, gid=f"predicted {row}")
        label = f"{float(one['rf_slowness']):.1f} s/deg, {counted(int(one['rf_count']), 'RF')}"
        ax.text(time[-1], lift + 0.17 * span, f"{label} ", ha="right", fontsize="small")
    ax.set(xlim=time[[0, -1]], xlabel="Time after P (s)", ylabel="Amplitude" + ", offset" * (len(groups) > 1))
    ax.set_ymargin(0.08)
    handles = [Line2D([], [], color="black", label="Observed"), Patch(color=_NOISE_GREY, label="± 2σ of noise")]
    handles.append(Line2D([], [], color=RED, label="Predicted"))
    ax.legend(handles=handles, loc="upper right", ncols=3, fontsize="small", frameon=False, columnspacing=1)
    add_title(ax, f"Mean RFs: the fit is {float(result['rf_fit']):.0f}%")


def _draw_apparent_vs(ax: Any, result: xr.Dataset) -> None:
    period = result["apparent_period"].values
    ax.plot(period, result["apparent_vs_observed"], "o", color="black", markersize=3, label="Observed")
    ax.plot(period, result["apparent_vs_predicted"], color=RED, linewidth=1, label="Predicted")
    ax.legend(fontsize="x-small", frameon=False, handlelength=1.2)
    _by_period(ax, "apparent", "Apparent Vs")


def _draw_dispersion(ax: Any, result: xr.Dataset) -> None:
    points = result.sortby("dispersion_period")
    fields = ("curve", "period", "observed", "error", "predicted", "low", "high")
    table = np.array([points[f"dispersion_{name}"].values for name in fields])
    given, fitted = np.isfinite(table[2]), np.isfinite(table[4])
    table = table[:, fitted if fitted.any() else given]
    for number, (name, colour) in enumerate(_CURVES.items()):
        _, period, observed, error, predicted, low, high = table[:, table[0] == number]
        if len(period):
            faint = float(np.clip(25 / len(period), 0.12, 0.8))  # or hundreds of bars would hide the curve
            ax.vlines(period, observed - error, observed + error, color=colour, linewidth=0.5, alpha=faint)
            ax.plot(period, observed, "o", color=colour, markersize=2.5, markeredgewidth=0, alpha=faint**0.4)
            ax.fill_between(period, low, high, color=colour, **_BAND)
            ax.plot(period, predicted, color=colour, linewidth=1.2, label=name, gid=name, path_effects=HALO, zorder=3)
    ax.set_ylim(np.nanmin(table[[2, 4]]) - 0.1, np.nanmax(table[[2, 4]]) + 0.1)  # some errors are several km/s
    ax.legend(fontsize="x-small", frameon=False, handlelength=1.2, loc="lower right")
    unfitted = int((given & ~fitted).sum())
    _by_period(ax, "dispersion", "Dispersion" + f" ({unfitted:,} points not fitted)" * bool(unfitted))


def _by_period(ax: Any, label: str, title: str) -> None:
    ax.set(xscale="log", xlabel="Period (s)", ylabel="Velocity (km/s)", label=label)
    low, high = ax.get_xlim()
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > 8 * low else (1, 1.5, 2, 3, 4, 6)))
    ax.xaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    add_title(ax, title)
