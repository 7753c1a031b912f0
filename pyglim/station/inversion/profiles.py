"""What many layered models say of each depth, and of the crust."""

from typing import NamedTuple

import numpy as np

from pyglim.arrays import Floats, Integers, Table
from pyglim.station.inversion.prior import MOST_LAYERS, Prior, layers_of


class Layered(NamedTuple):
    """Models over (model, layer), with their ice. Depths are below the sensor, and NaN follows each half-space."""

    top: Floats
    vp: Floats
    vs: Floats
    layers: Integers  # their number
    moho: Floats

    @classmethod
    def of(cls, prior: Prior, models: Table) -> "Layered":
        """From the chains' models."""
        rows = np.full((len(models), prior.interfaces[1] + 2, 3), np.nan)
        for model, row in zip(models, rows, strict=True):
            layers = layers_of(prior, model)
            row[: len(layers)] = np.column_stack([np.cumsum(layers[:, 0]) - layers[:, 0], layers[:, 1:3]])
        top, vp, vs = np.moveaxis(rows, 2, 0)
        return cls(top, vp, vs, models["count"] + (prior.ice_km > 0), moho_of(prior, models) + prior.ice_km)

    def mean_of_crust(self, velocity: Floats, ice: float) -> Floats:
        """Each model's thickness from the ice's base to the Moho, over the vertical travel time."""
        thickness = np.diff(np.clip(self.top, ice, self.moho[:, None]), axis=1)
        return (self.moho - ice) / np.nansum(thickness / velocity[:, :-1], axis=1)


def moho_of(prior: Prior, models: Table) -> Floats:
    """Each model's Moho, in km below any ice."""
    is_mantle = (models["vs"] > prior.vs_range[1]) & (np.arange(MOST_LAYERS) < models["count"][:, None])
    return models["top"][np.arange(len(models)), is_mantle.argmax(axis=1)]


def at_depths(top: Floats, count: Integers, values: Floats, depths: Floats) -> Floats:
    """The values of (model, layer) over (model, depth)."""
    layer = np.zeros((len(top), len(depths)), int)
    for deeper in range(1, count.max()):
        layer += (top[:, deeper, None] <= depths) & (deeper < count[:, None])
    return np.take_along_axis(values, layer, axis=1)


def share_in_cells(found: Floats, depths: Floats) -> Floats:
    """The share of the rows that have one of their depths nearest to each of these evenly spaced ones."""
    rows, columns = np.nonzero(found < depths[-1] + depths[1] / 2)
    hit = np.zeros((len(found), len(depths)), bool)
    hit[rows, np.round(found[rows, columns] / depths[1]).astype(int)] = True
    return hit.mean(axis=0)
