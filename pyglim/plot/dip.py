"""A station's RFs by back-azimuth, beside those that its dipping Moho predicts."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.ticker import MaxNLocator, MultipleLocator

from pyglim.api.synthetic import synthetic_rf
from pyglim.arrays import Floats
from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.errors import InputError
from pyglim.forward.dipping_moho import MANTLE_VP, along_and_across, moho_waves
from pyglim.plot.figure import HALO, add_title
from pyglim.plot.wiggles import draw_wiggles, row_height
from pyglim.rf.bootstrap import Sample
from pyglim.rf.dataset import from_dataset, with_meaning
from pyglim.rf.records import Axis, Traces
from pyglim.station.hk.dip.moho import stretched
from pyglim.station.hk.dip.rays import Rays, as_slope
from pyglim.station.hk.surface import WAVES, delays_per_km
from pyglim.station.pooling import Pooled
from pyglim.text import counted

_BIN = 15.0  # degrees of back-azimuth
_MANTLE = {"vp": MANTLE_VP, "vs": 4.5, "density": 3.3}
_DENSITY = 2.8
_USUAL_GAUSS = 2.5
PANELS: Any = [["radial", "predicted radial", "corrected"], ["transverse", "predicted transverse", "surface"]]
_TITLES = {
    "radial": "Radial, as recorded",
    "predicted radial": "Radial, predicted",
    "corrected": "Radial, with the dip taken out",
    "transverse": "Transverse, as recorded",
    "predicted transverse": "Transverse, predicted",
}


class _Gather(NamedTuple):
    """Mean RFs in bins of back-azimuth, all moved out to one slowness, by the name of their panel."""

    times: Floats
    back_azimuth: Floats
    traces: dict[str, Floats]
    slowness: float  # s/km
    rfs: int


def has_dip(result: xr.Dataset) -> bool:
    """Whether the dip was searched at a result's station."""
    return "dip_deg" in result.variables and bool(np.isfinite(result["dip_deg"]))


def draw_dip(axes: dict[str, Any], result: xr.Dataset, rfs: xr.Dataset) -> None:
    """Draw those of the PANELS of RFs for which there are axes."""
    north, east = np.nan_to_num(as_slope(float(result["dip_deg"]), float(result["dip_direction_deg"])))
    crust, vp = np.array([result["h_km"], result["kappa"], north, east]), float(result["vp_km_s"])
    gather = _gather(result, rfs, crust)
    height = row_height(gather.times, gather.traces["radial"], 360 / _BIN)
    around = np.linspace(-_BIN, 360 + _BIN, 79)
    dipping = crust[0] * moho_waves(vp, crust[1], gather.slowness, *along_and_across(north, east, around)).per_km
    flat = crust[0] * delays_per_km(vp, crust[1], np.full(len(around), gather.slowness))
    for name in _TITLES.keys() & axes.keys():
        ax = axes[name]
        if name in gather.traces:
            draw_wiggles(ax, gather.times, gather.traces[name] / height * _BIN, gather.back_azimuth)
        else:
            ax.text(0.5, 0.5, "None", transform=ax.transAxes, ha="center", color="0.4")
        for wave, arrival in zip(WAVES, flat if name == "corrected" else dipping, strict=True):
            ax.plot(arrival, around, "--", color="black", linewidth=0.8, gid=wave)
            place = {"textcoords": "offset points", "ha": "right" if wave == "PpPs" else "left", "va": "top"}
            shift = (-3 if wave == "PpPs" else 3, -3)
            ax.annotate(wave, (arrival[-1], 1), shift, ("data", "axes fraction"), path_effects=HALO, **place)
        ax.set(xlim=gather.times[[0, -1]], ylim=(-_BIN, 360 + 3 * _BIN))
        ax.set(xlabel="Time after P (s)", ylabel="Back-azimuth (°)")
        ax.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
        ax.yaxis.set_major_locator(MultipleLocator(90))
        add_title(ax, _TITLES[name])
    note = f"{counted(gather.rfs, 'RF')} at {gather.slowness * KM_PER_DEGREE:.1f} s/deg; amplitude {height:g} per bin"
    add_title(axes["radial"], f"{_TITLES['radial']}\n{note}")


def _gather(result: xr.Dataset, rfs: xr.Dataset, crust: Floats) -> _Gather:
    members = sorted(from_dataset(rfs), key=lambda member: member.station != result["station"].item())
    pooled, vp = Pooled.of(members), float(result["vp_km_s"])
    pooled = pooled.take(Rays.of(pooled, vp).is_known)
    if not len(pooled.rfs):
        raise InputError("These RFs have no back-azimuths to draw them by. Give those that were stacked.")
    rays, sample, traces = Rays.of(pooled, vp), Sample.of(pooled.rfs), pooled.rfs.traces
    slowness = float(np.average(rays.slowness[:, 0], weights=sample.weights))
    wanted = (crust[0] * delays_per_km(vp, crust[1], slowness))[:, None, None]
    axis = Axis.spanning((-2, 1.1 * wanted.max() + 3), traces["rf"].axis.rate)
    bins = np.unique(np.round(rays.back_azimuth[:, 0] % 360 / _BIN), return_inverse=True)[1]

    def means(values: Floats) -> Floats:
        sums, weights = sample.sums(values, bins)
        return sums / np.where(weights > 0, weights, np.nan)

    flat, dipping = rays.through(crust * (1, 1, 0, 0))[0], rays.through(crust)[0]
    shown = {"radial": ("rf", flat), "corrected": ("rf", dipping), "transverse": ("transverse", flat)}
    gathered = {
        panel: means(stretched(traces[name], own, wanted, axis).data)
        for panel, (name, own) in shown.items()
        if name in traces and np.isfinite(traces[name].data).any()
    }
    back_azimuth, slownesses = means(np.hstack([rays.back_azimuth % 360, rays.slowness])).T.astype(float)
    own = (crust[0] * delays_per_km(vp, crust[1], slownesses))[..., None]
    for panel, predicted in _predicted(result, rfs, slownesses, back_azimuth, axis).items():
        gathered[panel] = stretched(predicted, own, wanted, axis).data
    return _Gather(axis.times, back_azimuth, gathered, slowness, len(pooled.rfs))


def _predicted(result: xr.Dataset, rfs: xr.Dataset, p: Floats, back_azimuth: Floats, axis: Axis) -> dict[str, Traces]:
    """The RFs of the crust that was found, from all its rays; none if rays cannot be traced through it."""
    vp, gauss = float(result["vp_km_s"]), np.ravel(rfs.get("gauss", np.nan))
    dip = {"dip": float(result["dip_deg"]), "dip_direction": np.nan_to_num(float(result["dip_direction_deg"]))}
    longer = Axis(axis.first, 2 * axis.count, axis.rate)
    try:
        predicted = synthetic_rf(
            [(float(result["h_km"]), vp, vp / float(result["kappa"]), _DENSITY), _MANTLE | dip],
            (p * KM_PER_DEGREE).tolist(),
            back_azimuth=back_azimuth.tolist(),
            rotation=with_meaning(rfs).attrs.get("rotation"),
            gauss=float(np.nanmedian(gauss)) if np.isfinite(gauss).any() else _USUAL_GAUSS,
            sampling_rate=axis.rate,
            lags=(longer.times[0], longer.times[-1]),
        )
    except InputError:
        return {}
    panels = {"predicted radial": "rf", "predicted transverse": "transverse"}
    return {panel: Traces(longer, predicted[name].values) for panel, name in panels.items()}
