"""Layers that may dip, be anisotropic or lie under water, as users give them and as the solvers take them.

The axes are north, east and down.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from pyglim.arguments import check_number
from pyglim.arrays import Floats
from pyglim.errors import InputError
from pyglim.forward.propagator import check_layers

Layers: TypeAlias = Sequence[Sequence[float] | Mapping[str, float]]

AZIMUTHS = (-360.0, 720.0)
_ROW = ("thickness", "vp", "vs", "density")
_FURTHER = {
    "anisotropy_percent": (-50.0, 50.0),  # mica schist, the strongest of crustal rocks, has about 30
    "trend": AZIMUTHS,
    "plunge": (-90.0, 90.0),
    "dip": (0.0, 80.0),
    "dip_direction": AZIMUTHS,
}
_DEEPEST_WATER_KM = 12.0


@dataclass(frozen=True)
class Layer:
    """One uniform layer. The dip is that of its top, and the thickness is vertical, under the station."""

    thickness: float
    vp: float
    vs: float
    density: float
    anisotropy_percent: float = 0.0  # of both P and S; positive where the axis of symmetry is the fast direction
    trend: float = 0.0
    plunge: float = 0.0
    dip: float = 0.0
    dip_direction: float = 0.0

    @cached_property
    def normal(self) -> Floats:
        """The unit vector that points down through the top."""
        dip, direction = np.radians([self.dip, self.dip_direction])
        return np.array([-np.sin(dip) * np.cos(direction), -np.sin(dip) * np.sin(direction), np.cos(dip)])

    @cached_property
    def stiffness(self) -> Floats:
        """The tensor c_ijkl, of hexagonal symmetry. P has the speed `vp` at 45° from the axis, as in Raysum."""
        half = self.anisotropy_percent / 200
        modulus, rigidity = self.density * self.vp**2, self.density * self.vs**2
        # Love's constants.
        a, c = modulus * (1 - half) ** 2, modulus * (1 + half) ** 2
        n, ell = rigidity * (1 - half) ** 2, rigidity * (1 + half) ** 2
        f = np.sqrt(max((2 * modulus - a - ell) * (2 * modulus - c - ell), 0)) - ell

        trend, plunge = np.radians([self.trend, self.plunge])
        axis = np.array([np.cos(plunge) * np.cos(trend), np.cos(plunge) * np.sin(trend), np.sin(plunge)])
        unit, along = np.eye(3), np.outer(axis, axis)
        return (
            (a - 2 * n) * _paired(unit, unit)
            + n * _crossed(unit, unit)
            + (f - a + 2 * n) * (_paired(unit, along) + _paired(along, unit))
            + (ell - n) * (_crossed(unit, along) + _crossed(along, unit))
            + (a + c - 2 * f - 4 * ell) * _paired(along, along)
        )


def _paired(one: Floats, other: Floats) -> Floats:
    return np.einsum("ij,kl->ijkl", one, other)


def _crossed(one: Floats, other: Floats) -> Floats:
    return np.einsum("ik,jl->ijkl", one, other) + np.einsum("il,jk->ijkl", one, other)


def water(depth: float) -> Layer:
    """The sea over the station. With a depth of 0 there is none."""
    return Layer(check_number(depth, "water depth in km", 0, _DEEPEST_WATER_KM), 1.5, 0.0, 1.027)


def read_layers(given: Layers) -> list[Layer]:
    """Checked layers, from rows of thickness, Vp, Vs and density, or mappings with these and further keys."""
    if not isinstance(given, Sequence):  # such as an array
        return [Layer(*row) for row in check_layers(given).tolist()]
    rows: list[Any] = list(given)
    further: list[dict[str, float]] = [{} for _ in given]
    for index, layer in enumerate(given):
        if isinstance(layer, Mapping):
            named = {"thickness": 0.0, **layer} if index == len(given) - 1 else layer
            further[index] = _further_fields(named, f"layer {index + 1}")
            rows[index] = [named[key] for key in _ROW]
    layers = [Layer(*row, **more) for row, more in zip(check_layers(rows).tolist(), further, strict=True)]
    if layers[0].dip:
        raise InputError("A layer's dip is that of its top, and the surface is level. Give it to the layer below.")
    if layers[-1].anisotropy_percent:
        raise InputError("The half-space must be isotropic. Give the anisotropic rock a thickness, and a layer below.")
    for number, checked in enumerate(layers, 1):
        if checked.anisotropy_percent and not _is_stable(checked):
            raise InputError(
                f"No solid has the velocities of layer {number} and {checked.anisotropy_percent:g}% of anisotropy. "
                "Give it less, or a higher Vp/Vs."
            )
    return layers


def _further_fields(layer: Mapping[str, Any], name: str) -> dict[str, float]:
    if unknown := [key for key in layer if key not in (*_ROW, *_FURTHER)]:
        hint = " The dip_direction is the strike plus 90°." if "strike" in unknown else ""
        raise InputError(f"The keys of a layer are {', '.join((*_ROW, *_FURTHER))}; {name} has {unknown[0]!r}.{hint}")
    fields = {key: check_number(layer[key], f"{key} of {name}", *_FURTHER[key]) for key in _FURTHER if key in layer}
    needed = list(_ROW)
    if fields.get("dip"):
        needed.append("dip_direction")
    if fields.get("anisotropy_percent") and abs(fields.get("plunge", 0)) != 90:
        needed.append("trend")
    if "trend" in fields or "plunge" in fields:
        needed.append("anisotropy_percent")
    if "dip_direction" in fields:
        needed.append("dip")
    if missing := [key for key in needed if key not in layer]:
        raise InputError(f"Give {name} its {' and '.join(missing)} too.")
    return fields


def _is_stable(layer: Layer) -> bool:
    """Whether every strain stores energy."""
    i, j = np.triu_indices(3)
    return bool(np.linalg.eigvalsh(layer.stiffness[i, j][:, i, j]).min() > 0)
