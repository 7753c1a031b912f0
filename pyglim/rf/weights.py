"""The weight of a receiver function, from its own noise."""

import numpy as np

from pyglim.arrays import Floats, Table
from pyglim.config.recipe import Recipe
from pyglim.rf.records import Traces

_FLOOR = 0.02**2


def weigh(traces: dict[str, Traces], outcomes: Table, recipe: Recipe) -> Floats:
    """Each RF's share of signal over its variance, scaled to be 1 for an RF with no noise."""
    before = traces["rf"].axis.slice((-9.5, -2.5))
    samples = np.hstack([traces[name].data[:, before] for name in ("rf", "transverse")])
    variance = np.nansum(samples**2, axis=1) / np.maximum(np.isfinite(samples).sum(axis=1), 1)
    signal = np.clip(1 - 1 / outcomes["snr_radial" if recipe.shear else "snr_vertical"], 1e-3, 1)
    return signal * _FLOOR / (variance + _FLOOR)
