"""Means of receiver functions in groups: a whole station, bins of a ray's property, or boxes along a line."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pyglim.arguments import check_positive
from pyglim.arrays import Floats, Integers
from pyglim.earth.paths import Path
from pyglim.earth.sphere import to_coordinates, to_vectors
from pyglim.errors import InputError
from pyglim.resources import check_memory, check_work
from pyglim.rf.dataset import weights_of

BIN_WIDTHS = {"back_azimuth": 30.0, "distance": 10.0, "slowness": 0.5}
_MOST_GROUPS = 10_000
_WIDEST_BIN, _WIDEST_BOX_KM = 1000.0, 40_000.0  # beyond all degrees and slownesses; once round the Earth
_BYTES, _QUANTILE_STEPS = 32, 20  # for each number of a draw or of a mean


def group_means(
    rfs: xr.Dataset, members: Sequence[Integers], dimension: str, draws: int, confidence: float
) -> xr.Dataset:
    """The weighted mean of each group of records, over the samples that each has, with a bootstrap band on request."""
    weights = weights_of(rfs)
    along = "depth" if "depth" in rfs.dims else "time"
    sizes, samples, remedy = [len(rows) for rows in members], rfs.sizes[along], "Use fewer draws, or wider bins."
    check_memory(_BYTES * (draws * (max(sizes) + samples) + len(sizes) * samples), "The stack", remedy)
    check_work(_QUANTILE_STEPS * draws * samples * int(np.count_nonzero(sizes)), "The bootstrap", remedy)
    variables: dict[str, Any] = {}
    for name in (name for name in ("rf", "transverse") if name in rfs):
        data = rfs[name].transpose("record", along).values
        means = np.array([_mean_and_band(data[rows], weights[rows], draws, confidence) for rows in members], np.float32)
        for column, suffix in enumerate(("", "_low", "_high") if draws else ("",)):
            variables[name + suffix] = ((dimension, along), means[:, column], rfs[name].attrs)
    known = np.isfinite(rfs["rf"].transpose("record", along).values)
    variables["hits"] = ((dimension, along), np.array([known[rows].sum(axis=0) for rows in members]))
    variables["n"] = (dimension, [len(rows) for rows in members])
    return xr.Dataset(variables, {along: rfs[along].variable}, rfs.attrs)


def _mean_and_band(data: Floats, weights: Floats, draws: int, confidence: float) -> Floats:
    counts = np.ones((1, len(data)))
    if draws and len(data) > 1:
        counts = np.vstack(
            [counts, np.random.default_rng(len(data)).multinomial(len(data), counts[0] / len(data), draws)]
        )
    counts = counts * weights
    with np.errstate(invalid="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # for time that no RF covers
        means = (counts @ np.nan_to_num(data)) / (counts @ np.isfinite(data))
        band = np.full((2, data.shape[1]), np.nan)
        if len(means) > 1:
            quantile = np.nanquantile if np.isnan(means[1:, np.isfinite(means[0])]).any() else np.quantile
            band = quantile(means[1:], [(1 - confidence) / 2, (1 + confidence) / 2], axis=0)
    return np.vstack([means[0], np.where(np.isfinite(data).sum(axis=0) > 1, band, np.nan)])


def binned(values: Floats, by: str, width: float) -> tuple[Floats, list[Integers]]:
    """The centres of bins at whole multiples of a width, from the first to the last that is used, and their records."""
    known = values[np.isfinite(values)]
    if not (len(known) and width > 0 and np.ptp(known) < _MOST_GROUPS * float(width)):
        raise InputError(
            f"Binning needs RFs whose {by} is known, and a width above 0 that makes under {_MOST_GROUPS:,} bins."
        )
    check_positive(width, "width of a bin", 1e-6, _WIDEST_BIN)
    number = np.floor(values / width + 0.5)
    if by == "back_azimuth":
        if abs(360 / width - round(360 / width)) > 1e-9:
            raise InputError(f"Bins of {width:g}° do not fill the circle. Choose a width that divides 360.")
        number %= round(360 / width)
    numbers = np.arange(np.nanmin(number), np.nanmax(number) + 1)
    return numbers * width, [np.flatnonzero(number == n) for n in numbers]


def boxes(
    path: Path, latitude: Floats, longitude: Floats, width: float, step: float
) -> tuple[dict[str, Any], list[Integers]]:
    """Boxes of about `step` by `width` km along a path, as coordinates, and the points in each."""
    if not (width > 0 and step > 0 and path.ends[-1] < _MOST_GROUPS * step):
        raise InputError(f"A profile needs a width and a step above 0 km, and under {_MOST_GROUPS:,} boxes.")
    check_positive(width, "width of the boxes in km", 0.001, _WIDEST_BOX_KM)
    check_positive(step, "step in km", 0.001, _WIDEST_BOX_KM)
    edges = np.linspace(0, path.ends[-1], max(round(path.ends[-1] / step), 1) + 1)
    along, away = path.project(to_vectors(latitude, longitude))
    number = np.where((away <= width / 2) & np.isfinite(along), np.digitize(along, edges[1:-1]), -1)
    middle, ends = (edges[1:] + edges[:-1]) / 2, (edges[:-1], edges[1:] - 1e-9)
    corners = [path.points(ends[end], side * width / 2) for end, side in ((0, 1), (1, 1), (1, -1), (0, -1))]
    coordinates: dict[str, Any] = {
        "distance": ("distance", middle, {"long_name": "distance along the profile", "units": "km"})
    }
    for name, centre, corner in zip(
        ("latitude", "longitude"),
        to_coordinates(path.points(middle)),
        to_coordinates(np.stack(corners, 1)),
        strict=True,
    ):
        coordinates |= {name: ("distance", centre), f"box_{name}": (("distance", "corner"), corner)}
    return coordinates, [np.flatnonzero(number == n) for n in range(len(middle))]
