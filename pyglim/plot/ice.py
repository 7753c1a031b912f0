"""A station's RFs on ice, before and after the ice is taken out, each beside what the result predicts."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from pyglim.arrays import Floats
from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.plot.figure import HALO, add_title
from pyglim.plot.wiggles import draw_wiggles, time_label
from pyglim.rf.bootstrap import Sample
from pyglim.rf.dataset import from_dataset
from pyglim.rf.records import Traces
from pyglim.station.hk.below_ice import continued_waves, ice_of_members
from pyglim.station.hk.ice import Ice, Sounding
from pyglim.station.hk.ice_fit import Ground, predictions
from pyglim.station.hk.ice_stack import spliced
from pyglim.station.hk.surface import SIGNS, WAVES, Search
from pyglim.station.pooling import Pooled
from pyglim.text import counted

_ROWS = 3  # groups of slowness
_GAP = 1.5  # rows between the two sets
_PREDICTED: dict[str, Any] = {"color": "#0b7a3e", "linewidth": 1.1}


def draw_ice(ax: Any, result: xr.Dataset, rfs: xr.Dataset) -> None:
    """Mean RFs by slowness: as they were recorded, and below those as they were stacked."""
    station = str(result["station"].item())
    pooled = Pooled.of(sorted(from_dataset(rfs), key=lambda member: member.station != station))
    search = Search(result["grid_h"].values, result["grid_kappa"].values, float(result["vp_km_s"]), SIGNS, 0.0)
    own = _ice_of(result, pooled, search)
    ice = ice_of_members(pooled, own, search)
    pooled = pooled.take(np.isin(pooled.stations, list(ice)))
    traces, slowness = pooled.rfs.traces["rf"], np.abs(pooled.rfs.table["slowness"]) / KM_PER_DEGREE

    predicted = np.empty_like(traces.data)
    for member, its in ice.items():
        rows = pooled.stations == member
        predicted[rows] = predictions(np.array([its.ground], float), search.vp, slowness[rows], traces.axis)[0]
    model = Pooled(pooled.members, pooled.rfs.take(slice(None)), pooled.stations)
    model.rfs.traces["rf"] = Traces(traces.axis, predicted)
    arrivals = search.times(own.ground.crust, own.ground.kappa, slowness)
    after, predicted_after = (
        spliced(continued_waves(one, ice, search.vp), arrivals.mean(axis=1)).data for one in (pooled, model)
    )

    sample, groups = Sample.of(pooled.rfs), np.empty(len(slowness), int)
    groups[np.argsort(slowness, kind="stable")] = np.arange(len(slowness)) * min(_ROWS, len(slowness)) // len(slowness)
    shown = traces.axis.slice((-2, max(20.0, arrivals.max() + 5)))

    def means(values: Floats) -> Floats:
        sums, weights = sample.sums(values, groups)
        return sums / np.where(weights > 0, weights, np.nan)

    times, lower = traces.axis.times[shown], np.arange(groups.max() + 1.0)
    upper = lower + len(lower) + _GAP - 0.5
    for offsets, data, expected, name in (
        (upper, traces.data, predicted, "As recorded"),
        (lower, after, predicted_after, "Below the ice"),
    ):
        recorded, fitted = means(data[:, shown]), means(expected[:, shown])
        height = float(f"{np.nanmax(np.abs(recorded), initial=1e-9) / 0.8:.1g}")
        draw_wiggles(ax, times, recorded / height, offsets)
        ax.plot(times, (fitted / height + offsets[:, None]).T, gid="predicted", **_PREDICTED)
        label = f"{name}: amplitude {height:g} per row"
        ax.text(0.97, offsets[-1] + 0.8, label, ha="right", transform=ax.get_yaxis_transform(), path_effects=HALO)
    for wave, arrival in zip(WAVES, means(arrivals.T).T, strict=True):
        ax.plot(arrival, lower, "|", color="black", markersize=26, gid=wave)
        ax.text(arrival[0], -0.75, wave, ha="center", path_effects=HALO)
    labels = [f"{value:.1f}" for value in means(slowness[:, None])[:, 0] * KM_PER_DEGREE]
    ax.set_yticks([*lower, *upper], labels * 2)
    ax.set(xlim=times[[0, -1]], ylim=(-0.95, upper[-1] + 1.15), xlabel=time_label(rfs), ylabel="Slowness (s/deg)")
    ax.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    ax.legend([Line2D([], [], **_PREDICTED)], ["Predicted"], loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    add_title(ax, f"Means of {counted(len(slowness), 'RF')}")


def _ice_of(result: xr.Dataset, pooled: Pooled, search: Search) -> Ice:
    names = ("ice_km", "sediment_km", "sediment_vp_km_s", "sediment_vs_km_s")
    cover, own = Ground.of(*(float(result[name]) for name in names)), pooled.rfs.take(pooled.stations == 0)
    crust = float(result["h_km"]) - cover.cover + np.nan_to_num(own.table["sensor_depth"][-1]) / 1000
    return Sounding(own, search).known(cover._replace(crust=crust, kappa=float(result["kappa"])))
