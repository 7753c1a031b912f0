"""Crustal thickness and Vp/Vs from the Moho's conversion and its multiples (Zhu & Kanamori 2000)."""

import logging
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pyglim.arrays import Floats, Numbers
from pyglim.config.hk import HKSettings
from pyglim.config.recipe import is_shear
from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.errors import InputError
from pyglim.rf.dataset import one_station
from pyglim.rf.records import RFs
from pyglim.stack.bootstrap import Sample, draw_counts
from pyglim.stack.hk_errors import covariance
from pyglim.stack.hk_flags import MEANINGS, has_moved, raised
from pyglim.stack.hk_mean import MeanRF
from pyglim.stack.hk_ps import thickness_from_ps
from pyglim.stack.hk_sediment import below_sediment
from pyglim.stack.hk_surface import SIGNS, WAVES, Maxima, Search, Surface, paces
from pyglim.stack.pooling import Pooled
from pyglim.text import counted

if TYPE_CHECKING:
    import xarray as xr

log = logging.getLogger(__name__)

_LEAST_SLOWNESS = 0.5  # s/deg

COLUMNS = {
    "station": "",
    "latitude": "degrees_north",
    "longitude": "degrees_east",
    "n": "",
    "h_km": "km",
    "h_std_km": "km",
    "kappa": "",
    "kappa_std": "",
    "vp_km_s": "km/s",
    "flags": "",
    "moho_depth_km": "km",
    "poisson_ratio": "",
    "h_kappa_cov": "km",
    "dh_dvp": "s",
    "dkappa_dvp": "s/km",
    "sediment_km": "km",
    "sediment_vp_km_s": "km/s",
    "sediment_vs_km_s": "km/s",
    "sediment_delay_s": "s",
    "sediment_two_way_s": "s",
    "h_total_std_km": "km",
    "h_ps_km": "km",
    "h_ps_std_km": "km",
    "n_stations": "",
    "effective_events": "",
}
"""The columns of hk.csv, in order, with their units."""


class HKResult(NamedTuple):
    """A station's row of hk.csv, and its stack over (κ, H)."""

    row: dict[str, Any]
    h: Floats
    kappa: Floats
    stack: Floats

    def to_dataset(self) -> "xr.Dataset":
        """The form in which users and figures get it."""
        import xarray as xr

        axes = {"grid_kappa": self.kappa, "grid_h": ("grid_h", self.h, {"units": "km"})}
        return xr.Dataset({**with_units(self.row, ()), "amplitude": (tuple(axes), self.stack)}, axes)


def with_units(columns: Mapping[str, Any], dimensions: tuple[str, ...]) -> dict[str, Any]:
    """The COLUMNS as xarray variables."""
    return {name: (dimensions, columns[name], {"units": unit} if unit else {}) for name, unit in COLUMNS.items()}


def hk_stack(rfs: "xr.Dataset", vp: float = 6.3, **options: Any) -> "xr.Dataset":
    """The crust's thickness H and its ratio κ = Vp/Vs under one station (Zhu & Kanamori 2000).

    Args:
        rfs: The station's P receiver functions.
        vp: The crust's mean P velocity, in km/s.
        **options: Those of `pyglim hk`, such as `h_range=(20, 60)` or `sediment=True`.

    Returns:
        The columns of hk.csv as scalars, and `amplitude` over `grid_kappa` and `grid_h`. Trust the result only
        if `flags` is empty.
    """
    settings = HKSettings.checked({"vp": vp, **options})
    if settings.vp_table:
        raise InputError("vp_table is for `Database.hk`. Give this one station's velocity as vp.")
    if settings.pool:
        raise InputError("pool is for `Database.hk`, which knows the neighbours. This stacks one station.")
    station = one_station(rfs.drop_vars("weight", errors="ignore") if settings.equal_weights else rfs)
    if settings.sediment and (rotation := rfs.attrs.get("rotation", "rtz")) != "rtz":
        raise InputError(f'sediment=True fits radial RFs, and these are rotated to {rotation}. Use rotation = "rtz".')
    # Masking a dataset with `where` leaves records that hold nothing, and they must not be counted.
    if not len(filled := np.flatnonzero(np.isfinite(station.traces["rf"].data).any(axis=1))):
        raise InputError("Every sample of `rf` is NaN. Widen the selection.")
    return estimate(station.take(filled), settings).to_dataset()


def predicted_times(result: "xr.Dataset | Mapping[str, Any]", slowness: Numbers) -> dict[str, Floats]:
    """When Ps, PpPs and PpSs of a result's Moho arrive, through its sediment too, at slownesses in s/deg."""
    names = ("sediment_km", "sediment_delay_s", "sediment_two_way_s")
    cover, delay, two_way = (np.nan_to_num(float(result[name])) for name in names)
    pace = paces(float(result["vp_km_s"]), float(result["kappa"]), np.asarray(slowness) / KM_PER_DEGREE)
    times = pace * (float(result["h_km"]) - cover)
    return {
        wave: time + shift for wave, time, shift in zip(WAVES, times, (delay, two_way - delay, two_way), strict=True)
    }


def grid_axes(settings: HKSettings, splits: tuple[int, int] = (1, 1)) -> tuple[Floats, Floats]:
    """The grid's thicknesses and ratios, with each step of the ratios and of the thicknesses cut into parts."""
    rows, columns = (np.array(settings.shape) - 1) * splits + 1
    return np.linspace(*settings.h_range, columns), np.linspace(*settings.kappa_range, rows)


def estimate(rfs: RFs | Pooled, settings: HKSettings) -> HKResult:
    """Stack the RFs of a station or of its pool, and find the maximum, its errors and its flags."""
    pooled = _usable(rfs if isinstance(rfs, Pooled) else Pooled.of([rfs]), settings.vp)
    rfs, sample = pooled.rfs, Sample.of(pooled.rfs, pooled.stations)
    search = Search(*grid_axes(settings, settings.splits), settings.vp, SIGNS * settings.weights, settings.coherence)
    traces = rfs.traces["rf"]
    surface = Surface(traces, rfs.table["slowness"] / KM_PER_DEGREE, search, sample, pooled.lifts())
    counts = np.vstack([np.ones(len(rfs), np.float32), draw_counts(rfs, settings.bootstrap, sample)])
    maxima = surface.maxima(counts)
    mean = MeanRF(traces, surface, maxima)
    flags = raised(mean, surface, maxima)
    row: dict[str, Any] = dict.fromkeys(COLUMNS, np.nan)
    if settings.sediment and "sediment" in flags and (below := below_sediment(rfs, surface)):
        surface, maxima = below.surface, below.surface.maxima(counts)
        mean = MeanRF(below.traces, surface, maxima)
        flags, row = below.flags(mean, maxima), {**row, **below.columns()}
    if has_moved(pooled.members[0].table):
        flags.add("moved")
    row |= _site(pooled, sample, maxima.h[0]) | _measured(surface, maxima, mean, settings.vp_std)
    row["h_ps_km"], row["h_ps_std_km"] = thickness_from_ps(mean, surface, flags, settings)
    row["flags"] = " ".join(name for name in MEANINGS if name in flags)
    return HKResult(row, *grid_axes(settings), surface.values[:: settings.splits[0], :: settings.splits[1]])


def _usable(pooled: Pooled, vp: float) -> Pooled:
    """The RFs whose P wave can cross the crust."""
    rfs = pooled.rfs
    name, slowness = rfs.station or "the station", np.abs(rfs.table["slowness"])
    if is_shear(rfs.phase):
        raise InputError(f"H-κ needs P receiver functions, and these are {rfs.phase}. Choose a P recipe.")
    if slowness.max() < _LEAST_SLOWNESS:
        raise InputError(
            f"No slowness at {name} is above {slowness.max():.3f} s/deg, where P converts to nothing. "
            f"If they are in s/km, multiply them by {KM_PER_DEGREE:.2f}."
        )
    if (crosses := slowness * vp < KM_PER_DEGREE).all():
        return pooled
    cause = f"P cannot cross a crust of {vp:g} km/s at a slowness above {KM_PER_DEGREE / vp:.1f} s/deg"
    if not crosses.any():
        raise InputError(f"{cause}, which every RF of {name} has. Lower Vp, or leave the station out.")
    log.warning("%s, so %s of %s cannot be used.", cause, counted(int((~crosses).sum()), "RF"), name)
    return pooled.take(crosses)


def _site(pooled: Pooled, sample: Sample, h: float) -> dict[str, Any]:
    """The columns that say where the stack is, and what is in it."""
    site, table = pooled.members[0].table[-1], pooled.rfs.table
    return {
        "station": pooled.rfs.station,
        "latitude": site["station_latitude"],
        "longitude": site["station_longitude"],
        "n": len(table),
        "moho_depth_km": h + (np.nan_to_num(site["sensor_depth"]) - site["station_elevation"]) / 1000,
        "n_stations": np.count_nonzero(np.bincount(pooled.stations)),
        "effective_events": sample.count(sample.events),
    }


def _measured(surface: Surface, maxima: Maxima, mean: MeanRF, vp_std: float) -> dict[str, Any]:
    h, kappa, search = maxima.h[0], maxima.kappa[0], surface.search
    (h_variance, both), (_, kappa_variance) = covariance(surface, maxima, mean)
    # Another Vp must give the same delays, which fixes H q_α and H q_β.
    sine2 = np.mean(surface.slowness**2 * surface.sample.weights) * search.vp**2
    dh_dvp = (h - search.cover) / (search.vp * (1 - sine2))
    return {
        "h_km": h,
        "h_std_km": np.sqrt(h_variance),
        "h_total_std_km": np.sqrt(h_variance + (dh_dvp * vp_std) ** 2),
        "kappa": kappa,
        "kappa_std": np.sqrt(kappa_variance),
        "vp_km_s": search.vp,
        "poisson_ratio": (kappa**2 - 2) / (2 * (kappa**2 - 1)),
        "h_kappa_cov": both,
        "dh_dvp": dh_dvp,
        "dkappa_dvp": sine2 * (1 - kappa**2) / (kappa * search.vp * (1 - sine2)),
    }
