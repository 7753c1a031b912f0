"""Back-azimuth harmonics of radial and transverse receiver functions (Bianchi et al. 2010)."""

import numpy as np
import xarray as xr

from pyglim.arrays import Floats, Mask
from pyglim.config.recipe import is_shear
from pyglim.errors import InputError
from pyglim.rf.records import RFs

TERMS = ("constant", "cos", "sin", "cos2", "sin2")
_SECTOR = 10.0  # degrees of back-azimuth that count as one direction
_LEAST_EIGENVALUE = 0.02  # 1 for a full circle; an even arc of about 120° has this, and magnifies noise sevenfold


def fit_harmonics(station: RFs) -> xr.Dataset:
    """The terms of one station's RFs, which have had their moveout."""
    if is_shear(station.phase):
        raise InputError(
            f"Harmonics need P receiver functions, and these are {station.phase}, whose transverse motion "
            "comes from the source. Choose a P recipe."
        )
    if "transverse" not in station.traces or np.isnan(station.traces["transverse"].data).all():
        raise InputError(
            f"Harmonics need transverse RFs, and {station.station or 'the dataset'} has none. Import them."
        )
    station = station.take(np.isfinite(station.table["back_azimuth"]))
    back_azimuth, weights = station.table["back_azimuth"] % 360, station.table["weight"].astype(float)
    data = np.stack([station.traces[name].data for name in ("rf", "transverse")], axis=1).astype(float)
    present = np.isfinite(data).all(axis=1)
    fits = np.full((3, len(TERMS), data.shape[2]), np.nan)
    patterns, which = np.unique(present, axis=1, return_inverse=True)
    for index, rows in enumerate(patterns.T):
        if _well_spread(back_azimuth[rows]):
            times: Mask = which.ravel() == index
            fits[..., times] = _fit(back_azimuth[rows], weights[rows], data[rows][..., times])
    if np.isnan(fits).all():
        raise InputError(
            f"The back-azimuths at {station.station or 'this station'} are too few or too alike for harmonics. They "
            "need four RFs or more, from three directions that span well over 120°. Widen the selection."
        )
    variables = zip(("amplitude", "standard_error", "unmodelled"), fits, strict=True)
    coordinates = {"term": list(TERMS), "time": ("time", station.traces["rf"].axis.times, {"units": "s"})}
    attributes = {"station": station.station, "phase": station.phase, "n": int(present.any(axis=1).sum())}
    return xr.Dataset({name: (("term", "time"), values) for name, values in variables}, coordinates, attributes)


def _design(back_azimuth: Floats) -> Floats:
    """What each term adds to R and T, as (RF, component, term).

    T lies 90° clockwise of R, so a motion fixed in the ground that is cos kφ on R is -sin kφ on T.
    """
    phi, one = np.radians(back_azimuth), np.ones(len(back_azimuth))
    radial = [one, np.cos(phi), np.sin(phi), np.cos(2 * phi), np.sin(2 * phi)]
    transverse = [0 * one, -np.sin(phi), np.cos(phi), -np.sin(2 * phi), np.cos(2 * phi)]
    return np.array([radial, transverse]).transpose(2, 0, 1)


def _well_spread(back_azimuth: Floats) -> bool:
    if len(back_azimuth) < 4:
        return False
    _, one_of_each = np.unique(back_azimuth // _SECTOR, return_index=True)
    design = _design(back_azimuth[one_of_each]).reshape(-1, len(TERMS))
    return bool(np.linalg.eigvalsh(design.T @ design / len(one_of_each))[0] > _LEAST_EIGENVALUE)


def _fit(back_azimuth: Floats, weights: Floats, data: Floats) -> Floats:
    """The terms, their errors and the unmodelled terms, from (RF, component, time) samples."""
    design = _design(back_azimuth)
    mirrored: Floats = design * [[1], [-1]]
    mirrored[..., 0] = [0, 1]
    scale = np.sqrt(weights)[:, None, None]
    design, mirrored, data = (np.concatenate(scale * part) for part in (design, mirrored, data))
    inverse = np.linalg.pinv(design)
    terms = inverse @ data
    left = data - design @ terms
    # Each sample's own residual stands for its variance, since RFs differ widely in noise.
    leverage = np.einsum("st,ts->s", design, inverse)
    variance = inverse**2 @ (left**2 / np.maximum(1 - leverage, 1e-6)[:, None])
    return np.array([terms, np.sqrt(variance), np.linalg.pinv(mirrored) @ left])
