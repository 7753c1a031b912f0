"""One station's H-κ surface, and the phases that its maximum predicts."""

from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pyglim.api.analysis import station_stack
from pyglim.arrays import Floats
from pyglim.config.recipe import is_shear
from pyglim.errors import InputError
from pyglim.plot.colours import DENSITY
from pyglim.plot.dip import PANELS, draw_dip, has_dip
from pyglim.plot.figure import HALO, add_colorbar, add_title, check_axes, joined, new_figure, require, station_title
from pyglim.plot.ice import draw_ice
from pyglim.plot.wiggles import draw_wiggles, in_window, row_height, span_rows, time_label
from pyglim.rf.dataset import one_station
from pyglim.station.hk.dip.moho import DIP_COLUMNS, dip_in_words
from pyglim.station.hk.estimate import predicted_times
from pyglim.text import counted

_SIGMAS = np.sqrt(-2 * np.log(1 - 0.95))  # the ellipse that holds 95% of a normal distribution in two dimensions
_SLOWNESS_BIN = 0.2
_INSET = 0.29  # of the axes, each way
_MARK = "#e8590c"
_H_LABEL, _KAPPA_LABEL = "Crustal thickness H (km)", "κ = Vp/Vs"


def plot_hk(
    result: xr.Dataset, rfs: xr.Dataset | None = None, *, ax: Axes | None = None, rf_ax: Axes | None = None
) -> Axes:
    """Draw an H-κ surface with its maximum and 95% error ellipse, and the predicted phases on the RFs.

    Args:
        result: From `hk_stack`.
        rfs: The RFs that were stacked, to be drawn by slowness under the predicted Ps, PpPs and PpSs.
            With `dip=True` they are drawn by back-azimuth, before and after the correction, beside the predicted RFs.
        ax: The axes for the surface. By default, those of a new figure.
        rf_ax: The axes for the RFs, if `ax` is given.

    Returns:
        The surface's axes.

    Example:
        >>> rfs = pyglim.Database("database").receiver_functions("XA.S05")
        >>> ax = pyglim.plot_hk(pyglim.hk_stack(rfs), rfs)
    """
    require(result, ("amplitude", "grid_h", "grid_kappa", "h_km", "kappa"), "`hk_stack`")
    check_axes(ax, rf_ax)
    if rfs is not None:
        _check_own(result, rfs)
    if rfs is not None and (ax is None) != (rf_ax is None):
        raise InputError("To draw the RFs in axes of your own, give both ax and rf_ax.")
    by_azimuth: dict[str, Any] = {"radial": rf_ax}
    if ax is None and rfs is None:
        ax = new_figure(5.6, 4.4).add_subplot()
    elif ax is None and has_dip(result):
        by_azimuth = new_figure(13.5, 8.4).subplot_mosaic(PANELS)
        ax = by_azimuth["surface"]
    elif ax is None and result.get("ice_km", 0) > 0:
        ax, rf_ax = new_figure(11, 5.2).subplots(1, 2, width_ratios=(1, 1.25))
    elif ax is None:
        ax, rf_ax = new_figure(10, 4.4).subplots(1, 2)
    assert ax is not None
    h, kappa, ellipse = result["grid_h"].values, result["grid_kappa"].values, error_ellipse(result)
    image = _draw_surface(ax, result, ellipse)
    ax.set(xlim=h[[0, -1]], ylim=kappa[[0, -1]], xlabel=_H_LABEL, ylabel=_KAPPA_LABEL)
    add_colorbar(
        ax, image, "Stack amplitude", extend="min" if result["amplitude"].min() < image.get_clim()[0] else None
    )
    if 0 < np.ptp(ellipse[0]) < np.ptp(h) / 12:
        _magnify(ax, result, ellipse)
    add_title(ax, _summary(result))
    if rfs is not None and has_dip(result):
        draw_dip(by_azimuth, result, rfs)
    elif rfs is not None and result.get("ice_km", 0) > 0 and "water" not in str(result["flags"].item()):
        draw_ice(rf_ax, result, rfs)
    elif rfs is not None:
        _draw_phases(rf_ax, result, rfs)
    return ax


def _check_own(result: xr.Dataset, rfs: xr.Dataset) -> None:
    """Predicted phases over other RFs than the stacked ones would mislead."""
    stacked = station_title(result)
    if _pooled_stations(result) > 1 and "station" in rfs.variables and stacked in rfs["station"].values:
        rfs = rfs.assign_coords(station=stacked)
    given = one_station(rfs)
    if is_shear(given.phase) or (given.station and stacked and given.station != stacked):
        raise InputError(
            f"The result is from the P RFs of {stacked or 'a station'}, and these are {given.phase} RFs of "
            f"{given.station or 'a station'}. Give those that were stacked."
        )


def _pooled_stations(result: xr.Dataset) -> int:
    return int(result.get("n_stations", 1))


def error_ellipse(result: xr.Dataset) -> Floats:
    """The H and the κ of points around the maximum, which hold 95% of its error."""
    h_std, kappa_std, both = (float(result[name]) for name in ("h_std_km", "kappa_std", "h_kappa_cov"))
    if not np.isfinite(h_std + kappa_std + both):
        return np.full((2, 1), np.nan)
    variances, directions = np.linalg.eigh([[h_std**2, both], [both, kappa_std**2]])
    angle = np.linspace(0, 2 * np.pi, 181)
    offsets = directions * np.sqrt(variances.clip(min=0)) @ [np.cos(angle), np.sin(angle)]
    return np.array([[result["h_km"]], [result["kappa"]]]) + _SIGMAS * offsets


def _draw_surface(ax: Any, result: xr.Dataset, ellipse: Floats) -> Any:
    stack = result["amplitude"].transpose("grid_kappa", "grid_h").values
    h, kappa = result["grid_h"].values, result["grid_kappa"].values
    half_h, half_kappa = (h[1] - h[0]) / 2, (kappa[1] - kappa[0]) / 2
    extent = h[0] - half_h, h[-1] + half_h, kappa[0] - half_kappa, kappa[-1] + half_kappa
    style = {"origin": "lower", "aspect": "auto", "interpolation": "bilinear", "vmin": 0 if stack.max() > 0 else None}
    image = ax.imshow(stack, DENSITY, extent=extent, **style)
    ax.plot(*ellipse, color=_MARK, linewidth=1.1, gid="ellipse")
    dot = {"color": "white", "markeredgecolor": "black", "markeredgewidth": 0.5, "markersize": 3.5, "zorder": 3}
    ax.plot(result["h_km"], result["kappa"], "o", clip_on=False, gid="maximum", **dot)
    return image


def _magnify(ax: Any, result: xr.Dataset, ellipse: Floats) -> None:
    """An inset for an ellipse too small to see, over the lowest corner, so that it hides no rival maximum."""
    stack = result["amplitude"].transpose("grid_kappa", "grid_h").values
    up, across = (np.linspace(0, 1, count) for count in stack.shape)

    def highest_under(corner: tuple[float, float]) -> float:
        x, y = np.add(corner, _INSET / 2)
        return stack[np.abs(up - y) <= 0.7 * _INSET][:, np.abs(across - x) <= 0.7 * _INSET].max()

    corner = min(product((0.68, 0.14), (0.68, 0.09)), key=highest_under)
    inset = ax.inset_axes((*corner, _INSET, _INSET), label="magnified")
    _draw_surface(inset, result, ellipse)
    (h, kappa), (wide, high) = ellipse.mean(axis=1), np.maximum(np.ptp(ellipse, axis=1), 1e-4)
    inset.set(xlim=(h - wide, h + wide), ylim=(kappa - high, kappa + high))
    inset.tick_params(labelsize="x-small", length=2, pad=1)
    inset.set_in_layout(False)
    for axis in (inset.xaxis, inset.yaxis):
        axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        axis.get_major_formatter().set_useOffset(False)


def _with_error(value: Any, error: Any, digits: int) -> str:
    if 0 < error < 10.0**-digits:
        digits += 1
    text = f"{float(value):.{digits}f}"
    return f"{text} ± {float(error):.{digits}f}" if np.isfinite(error) else text


def _summary(result: xr.Dataset) -> str:
    h, kappa = _with_error(result["h_km"], result["h_std_km"], 1), _with_error(result["kappa"], result["kappa_std"], 3)
    notes = [f"Vp {float(result['vp_km_s']):g} km/s"]
    if (stations := _pooled_stations(result)) > 1:
        notes.append(f"{stations:,} stations pooled")
    if result.get("ice_km", 0) > 0:
        notes.append(f"{_with_error(result['ice_km'], result['ice_std_km'], 2)} km of ice")
    if (sediment := float(result["sediment_km"])) > 0:
        notes.append(f"{sediment:.1f} km of sediment")
    if np.isfinite(result["h_std_km"]):
        notes.append("95% ellipse")
    lines = [joined(station_title(result), f"H = {h} km, κ = {kappa}"), "; ".join(notes)]
    if has_dip(result):
        lines.insert(1, dip_in_words({name: float(result[name]) for name in DIP_COLUMNS}).capitalize())
    if flags := str(result["flags"].item()).split():
        lines.append(f"Flagged: {', '.join(flags)}")
    return "\n".join(lines)


def _draw_phases(ax: Any, result: xr.Dataset, rfs: xr.Dataset) -> None:
    bins = station_stack(rfs, "slowness", width=_SLOWNESS_BIN, bootstrap=0)
    slowness = bins["slowness"].values
    bins = in_window(bins, (-2, max(20.0, float(predicted_times(result, slowness[0])["PpSs"]) + 5)))
    times, traces = bins["time"].values, bins["rf"].values
    height = row_height(times, traces, 2 * len(slowness))
    draw_wiggles(ax, times, traces / height * _SLOWNESS_BIN, slowness)
    span_rows(ax, slowness, traces / height * _SLOWNESS_BIN, _SLOWNESS_BIN)
    span = np.interp(np.linspace(0, 1, 20), (0, 1), ax.get_ylim())
    for wave, arrival in predicted_times(result, span).items():
        ax.plot(arrival, span, "--", color="black", linewidth=0.9, scaley=False, gid=wave)
        place = {"textcoords": "offset points", "ha": "right" if wave == "PpPs" else "left", "va": "top"}
        shift = (-3 if wave == "PpPs" else 3, -3)
        ax.annotate(wave, (arrival[-1], 1), shift, ("data", "axes fraction"), path_effects=HALO, **place)
    ax.set(xlim=times[[0, -1]], xlabel=time_label(rfs), ylabel="Slowness (s/deg)")
    ax.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    count = counted(int(bins["n"].sum()), "RF")
    add_title(ax, f"{count} in bins of {_SLOWNESS_BIN:g} s/deg\namplitude {height:g} per bin")
