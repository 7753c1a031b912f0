"""1-D velocity models in text: TauP's .tvel and .nd, and plain columns."""

from pathlib import Path

import numpy as np

from pyglim.arrays import Floats
from pyglim.earth.models import Model1D
from pyglim.earth.sphere import RADIUS_KM
from pyglim.errors import InputError
from pyglim.formats.model_tables import read_model_table

_MOHO_KM, _HALF_SPACE_KM = 35.0, 210.0


def read_columns(path: Path, below: Model1D, notes: list[str]) -> Model1D:
    """Rows of depth (km), Vp and Vs (km/s), or of the columns that a header names.

    With `thickness`, `top` or `bottom` in place of depth, rows are uniform layers and the last is a half-space.
    Where the model ends, `below` takes over.
    """
    level, depth, vp, vs = read_model_table(path)
    if level == "top" and np.diff(depth).all():  # a depth that is repeated marks nodes, not layers
        edges = np.append(depth, max(depth[-1], _HALF_SPACE_KM))
        depth, vp, vs = np.repeat(edges, 2)[1:-1], np.repeat(vp, 2), np.repeat(vs, 2)
    elif level == "bottom":
        depth, vp, vs = np.repeat(np.append(0, depth), 2)[1:-1], np.repeat(vp, 2), np.repeat(vs, 2)
    elif level == "thickness":
        tops = np.append(0, np.cumsum(depth[:-1]))
        edges = np.append(tops, max(tops[-1] + depth[-1], _HALF_SPACE_KM if not depth[-1] else 0))
        depth, vp, vs = np.repeat(edges, 2)[1:-1], np.repeat(vp, 2), np.repeat(vs, 2)
    elif level == "radius":
        order = slice(None, None, -1 if depth[0] < depth[-1] else 1)
        depth, vp, vs = RADIUS_KM - depth[order], vp[order], vs[order]
    _check(path, depth, vp, vs)
    if len(depth) > 1 and np.diff(depth).min() > 0.5:
        notes.append(f"Velocities are linear between the rows of {path.name}; repeat a depth for a discontinuity.")
    solid = np.argmax(vs > 0)  # stations stand on land or on the sea floor, never under a layer of water
    vp[:solid], vs[:solid] = vp[solid], vs[solid]
    return _continued(Model1D(path.name, depth, vp, vs), below, notes)


def _check(path: Path, depth: Floats, vp: Floats, vs: Floats) -> None:
    if depth[0] > 0 or (np.diff(depth) < 0).any() or depth[-1] > RADIUS_KM + 1:
        raise InputError(
            f"{path}: depths must be in km, start at 0 or above sea level, and never decrease. If the first "
            "column is something else, add a header such as 'thickness vp vs' or 'radius vp vs'."
        )
    if not np.isfinite([vp, vs]).all() or (vs < 0).any() or (vp <= vs).any() or vp.max() > 20 or not vs.any():
        raise InputError(f"{path}: velocities must be in km/s, with Vp before Vs and above it. Check the columns.")


def _continued(model: Model1D, below: Model1D, notes: list[str]) -> Model1D:
    """A model that ends in the mantle must not be followed by the other's crust, so its last values reach that far."""
    end = max(model.depth[-1], _MOHO_KM)
    if end >= 2800:
        return model
    notes.append(f"{model.name} is used down to {end:g} km, and {below.name} below that.")
    deeper = below.depth > end
    depth = np.concatenate([model.depth, [end, end], below.depth[deeper]])
    vp, vs = (
        np.concatenate([own, [own[-1], first], other[deeper]])
        for own, first, other in zip((model.vp, model.vs), below.at(end + 1e-6), (below.vp, below.vs), strict=True)
    )
    return Model1D(model.name, depth, vp, vs)
