"""Crustal thickness and Vp/Vs from the Moho's conversion and its multiples (Zhu & Kanamori 2000)."""

import logging
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pyglim.arrays import Floats, Numbers
from pyglim.config.hk import HKSettings
from pyglim.config.recipe import is_shear
from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.errors import InputError
from pyglim.resources import check_memory
from pyglim.rf.bootstrap import Sample, draw_counts
from pyglim.rf.dataset import check_slowness_unit
from pyglim.rf.records import RFs
from pyglim.station.hk.below_ice import ICE_COLUMNS, through_ice
from pyglim.station.hk.below_sediment import below_sediment
from pyglim.station.hk.dip.moho import DIP_COLUMNS, over_dip
from pyglim.station.hk.errors import covariance
from pyglim.station.hk.flags import MEANINGS, has_moved, raised
from pyglim.station.hk.mean import MeanRF
from pyglim.station.hk.ps import thickness_from_ps
from pyglim.station.hk.stack import Stack
from pyglim.station.hk.surface import SIGNS, WAVES, Maxima, Search, Surface, delays_per_km
from pyglim.station.hk.water import is_under_water
from pyglim.station.method import Array, Column, Coordinate, Method, Result
from pyglim.station.pooling import Pooled
from pyglim.text import counted

if TYPE_CHECKING:
    import xarray as xr

log = logging.getLogger(__name__)
_DRAW_BYTES, _KAPPA_BYTES = 20, 64  # for each RF

COLUMNS = {
    "station": Column(kind=str),
    "latitude": Column("degrees_north"),
    "longitude": Column("degrees_east"),
    "n": Column(kind=int),
    "h_km": Column("km"),
    "h_std_km": Column("km"),
    "kappa": Column(),
    "kappa_std": Column(),
    "vp_km_s": Column("km/s"),
    "flags": Column(kind=str),
    "moho_depth_km": Column("km"),
    "poisson_ratio": Column(),
    "h_kappa_cov": Column("km"),
    "dh_dvp": Column("s"),
    "dkappa_dvp": Column("s/km"),
    "sediment_km": Column("km"),
    "sediment_vp_km_s": Column("km/s"),
    "sediment_vs_km_s": Column("km/s"),
    "sediment_delay_s": Column("s"),
    "sediment_two_way_s": Column("s"),
    "h_total_std_km": Column("km"),
    "h_ps_km": Column("km"),
    "h_ps_std_km": Column("km"),
    "n_stations": Column(kind=int),
    "effective_events": Column(),
}
"""The columns of hk.csv, in order."""
OPTION_COLUMNS: dict[str, dict[str, Column]] = {"dip": DIP_COLUMNS, "ice": ICE_COLUMNS}
"""Those that follow them where a setting of this name is on."""
ALL_COLUMNS = COLUMNS | {name: column for added in OPTION_COLUMNS.values() for name, column in added.items()}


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
        method = replace(_HK, columns={name: column for name, column in ALL_COLUMNS.items() if name in self.row})
        return xr.Dataset({**method.variables(self.row, ()), "amplitude": (tuple(axes), self.stack)}, axes)


def predicted_times(result: "xr.Dataset | Mapping[str, Any]", slowness: Numbers) -> dict[str, Floats]:
    """When Ps, PpPs and PpSs of a result's Moho arrive, through its sediment too, at slownesses in s/deg."""
    names = ("sediment_km", "sediment_delay_s", "sediment_two_way_s")
    cover, delay, two_way = (np.nan_to_num(float(result[name])) for name in names)
    per_km = delays_per_km(float(result["vp_km_s"]), float(result["kappa"]), np.asarray(slowness) / KM_PER_DEGREE)
    times = per_km * (float(result["h_km"]) - cover)
    return {
        wave: time + shift for wave, time, shift in zip(WAVES, times, (delay, two_way - delay, two_way), strict=True)
    }


def grid_axes(settings: HKSettings, splits: tuple[int, int] = (1, 1)) -> tuple[Floats, Floats]:
    """The grid's thicknesses and ratios, with each step of the ratios and of the thicknesses cut into parts."""
    rows, columns = ((nodes - 1) * parts + 1 for nodes, parts in zip(settings.shape, splits, strict=True))
    return _axis(*settings.h_range, columns).copy(), _axis(*settings.kappa_range, rows).copy()


@lru_cache(8)  # every station asks
def _axis(first: float, last: float, count: int) -> Floats:
    return np.linspace(first, last, count)


def check_rfs(settings: HKSettings, phase: str, rotation: str | None) -> None:
    """Refuse RFs of a phase or a frame that the stack cannot use."""
    if is_shear(phase):
        raise InputError(f"H-κ needs P receiver functions, and these are {phase}. Choose a P recipe.")
    if (settings.sediment or settings.ice) and rotation not in (None, "rtz"):
        cover = "Ice" if settings.ice else "Sediment"
        raise InputError(f'{cover} is fitted to radial RFs, and these are rotated to {rotation}. Use rotation = "rtz".')


def estimate(rfs: RFs | Pooled, settings: HKSettings) -> HKResult:
    """Stack the RFs of a station or of its pool, and find the maximum, its errors and its flags."""
    stack, counts = plain_stack(rfs if isinstance(rfs, Pooled) else Pooled.of([rfs]), settings)
    row: dict[str, Any] = dict.fromkeys(_columns(settings), np.nan)
    sites = stack.pooled.members[0].table
    under_water = is_under_water(sites[-1])
    if settings.sediment and "sediment" in stack.flags and (below := below_sediment(stack.pooled.rfs, stack.surface)):
        maxima = below.surface.maxima(counts)
        mean = MeanRF(below.traces, below.surface, maxima)
        stack = Stack(stack.pooled, below.surface, maxima, mean, below.flags(mean, maxima))
        row |= below.columns()
    if settings.ice and not under_water:
        stack, columns = through_ice(stack, settings)
        row |= columns
    added = np.array([[_or_zero(row.get("ice_std_km", 0.0)) ** 2, 0], [0, 0]])  # to the covariance of H and κ
    if not stack.surface.search.cover and "polarity" not in stack.flags:
        stack, columns, added = over_dip(stack, counts, settings.dip)
        row |= columns
    pooled, surface, maxima, mean, flags = stack
    if under_water:
        flags.add("water")
    if has_moved(sites):
        flags.add("moved")
    row |= _site(pooled, surface.sample, maxima.h[0]) | _measured(surface, maxima, mean, added, settings.vp_std)
    row["h_ps_km"], row["h_ps_std_km"] = thickness_from_ps(mean, surface, flags, settings)
    row["flags"] = " ".join(name for name in MEANINGS if name in flags)
    return HKResult(row, *grid_axes(settings), surface.values[:: settings.splits[0], :: settings.splits[1]])


def plain_stack(pooled: Pooled, settings: HKSettings) -> tuple[Stack, Floats]:
    """The stack of a flat, bare crust, and how much each RF counts in the data and in each draw."""
    pooled = _usable(pooled, settings.vp)
    rfs, sample = pooled.rfs, Sample.of(pooled.rfs, pooled.stations)
    search = Search(*grid_axes(settings, settings.splits), settings.vp, SIGNS * settings.weights, settings.coherence)
    size = len(rfs) * (settings.bootstrap * _DRAW_BYTES + len(search.kappa) * _KAPPA_BYTES)
    check_memory(size, f"H-κ of {counted(len(rfs), 'RF')}", "Lower bootstrap or pool, or raise kappa_step.")
    traces = rfs.traces["rf"]
    surface = Surface(traces, rfs.table["slowness"] / KM_PER_DEGREE, search, sample, pooled.lifts())
    counts = np.concatenate([np.ones((1, len(rfs)), np.float32), draw_counts(rfs, settings.bootstrap, sample)])
    maxima = surface.maxima(counts)
    mean = MeanRF(traces, surface, maxima)
    return Stack(pooled, surface, maxima, mean, raised(mean, surface, maxima)), counts


def _usable(pooled: Pooled, vp: float) -> Pooled:
    """The RFs whose P wave can cross the crust."""
    rfs = pooled.rfs
    name, slowness = rfs.station or "the station", np.abs(rfs.table["slowness"])
    check_slowness_unit(slowness)
    if not slowness.any():
        raise InputError(f"Every slowness at {name} is 0, where P converts to nothing. Give each RF's own, in s/deg.")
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
        "moho_depth_km": h + (_or_zero(site["sensor_depth"]) - site["station_elevation"]) / 1000,
        "n_stations": np.count_nonzero(np.bincount(pooled.stations)),
        "effective_events": sample.count(sample.events),
    }


def _or_zero(value: float) -> float:
    return 0.0 if math.isnan(value) else value


def _measured(surface: Surface, maxima: Maxima, mean: MeanRF, added: Floats, vp_std: float) -> dict[str, Any]:
    h, kappa, search = maxima.h[0], maxima.kappa[0], surface.search
    (h_variance, both), (_, kappa_variance) = covariance(surface, maxima, mean) + added
    # Another Vp must give the same delays, which fixes H q_α and H q_β.
    sine2 = surface.slowness**2 @ surface.sample.weights / len(surface.slowness) * search.vp**2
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


def _result(pooled: Pooled, settings: HKSettings) -> Result:
    found = estimate(pooled, settings)
    return Result(found.row, {"amplitude": found.stack})


def _coordinates(settings: HKSettings) -> dict[str, Coordinate]:
    h, kappa = grid_axes(settings)
    return {
        "grid_kappa": Coordinate(kappa, {"long_name": "Vp/Vs"}),
        "grid_h": Coordinate(h, {"long_name": "thickness", "units": "km"}),
    }


_QUICK_CELLS = 3_000_000  # of all draws' grids; a little over the defaults
_STACK = Array(("grid_kappa", "grid_h"), {"long_name": "H-kappa stack", "units": "1"})
_HK = Method(
    "H-κ", COLUMNS, _result, ("rf", "transverse"), check_rfs, arrays={"amplitude": _STACK}, coordinates=_coordinates
)


def hk_method(settings: HKSettings) -> Method[HKSettings]:
    """H-κ for the runner, with the columns that these settings give."""
    is_plain = not (settings.sediment or settings.ice or settings.dip or settings.pool)
    is_small = settings.bootstrap * math.prod(settings.shape) <= _QUICK_CELLS
    return replace(_HK, columns=_columns(settings), is_quick=is_plain and is_small)


def _columns(settings: HKSettings) -> dict[str, Column]:
    columns = dict(COLUMNS)
    for option, added in OPTION_COLUMNS.items():
        if getattr(settings, option):
            columns |= added
    return columns
