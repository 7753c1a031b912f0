"""Velocities under one station, which take the place of a model's from its sensor down."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pyglim.arrays import Floats
from pyglim.earth.models import Model1D

_STEP_KM = 2.0


@dataclass(frozen=True, eq=False)
class Column:
    """Uniform layers, each down to its bottom in km below the sensor. Velocities are in km/s."""

    bottoms: Floats
    vp: Floats
    vs: Floats


def fastest(columns: Iterable[Column], model: Model1D) -> Model1D:
    """A model that is at least as fast as this one, and as each of the columns at any likely height."""
    columns = list(columns)
    shallow = np.arange(0, max(column.bottoms[-1] for column in columns) + 3 * _STEP_KM, _STEP_KM)
    speeds = np.array(model.at(shallow + _STEP_KM))
    for column in columns:
        layer = np.searchsorted(column.bottoms[:-1], shallow + 3 * _STEP_KM)
        speeds = np.maximum(speeds, np.maximum.accumulate([column.vp, column.vs], axis=1)[:, layer])
    deeper = model.depth > shallow[-1]
    nodes = np.hstack([[shallow, *speeds], [model.depth[deeper], model.vp[deeper], model.vs[deeper]]])
    return Model1D(model.name, *nodes)
