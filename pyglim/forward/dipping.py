"""The response of dipping layers, as a sum of plane-wave rays (Langston 1977; Frederiksen & Bostock 2000).

Every reflection and conversion is followed until it is weak. Evanescent legs are dropped, but amplitudes stay
complex, so a ray that is reflected past a critical angle has its phase shifted.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pyglim.arrays import Complexes, Floats, Integers, Table
from pyglim.compiled import kernel
from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.errors import InputError
from pyglim.forward.layers import Layer
from pyglim.forward.plane_waves import DOWN, Waves, incident_wave, plane_waves, scattering, traction
from pyglim.resources import check_work

RAY = np.dtype(
    [
        ("record", "i8"),
        ("layer", "i8"),  # -1 is the water
        ("wave", "i8"),  # its place in `Waves`: 0 to 2 rise, and 3 to 5 sink
        ("slowness", "f8", 3),
        ("time", "f8"),  # at which its front, carried on as a plane, would pass the station
        ("displacement", "c16", 3),
    ]
)
_WEAKEST = 3e-4  # of the incident wave. As dips vanish, RFs are then within 1% of exact, or 4% under soft mud
_LEG_STEPS = 10_000
_REMEDY = "Give fewer records, fewer layers or weaker contrasts, or no dip."
_MOST_AT_ONCE = 200_000  # legs in memory, at about 3 kB each


def dipping_response(
    layers: Sequence[Layer], sea: Layer, slowness: Floats, back_azimuth: Floats, shear: bool, omega: Floats
) -> Complexes:
    """As `flat_response`. The slowness is the one in the half-space."""
    _check_crossing(layers, float(slowness.max()), shear)
    rays = incident_rays(layers, slowness, back_azimuth, shear)
    direct = np.mean([_direct_time(layers, rays, wave) for wave in ((1, 2) if shear else (0,))], axis=0)
    if np.isnan(direct).any():
        lost = int(np.isnan(direct).argmax())
        raise InputError(
            f"No direct wave reaches the station from a back-azimuth of {back_azimuth[lost]:g}° at "
            f"{slowness[lost] * KM_PER_DEGREE:.4g} s/deg. Give a smaller slowness or gentler dips."
        )
    rays["time"] -= direct
    step = float(omega[-1]) / max(len(omega) - 1, 1)
    spectra = np.zeros((len(slowness), 3, len(omega)), complex)
    # Rays later than half of the transform's length would wrap around.
    pending, latest, legs = [rays], np.pi / step if step else 0.0, np.zeros(len(slowness))
    while pending:
        rays = pending.pop()
        if len(rays) > _MOST_AT_ONCE and rays["record"].min() < rays["record"].max():
            first = rays["record"] <= (rays["record"].min() + rays["record"].max()) // 2
            pending += [rays[first], rays[~first]]
            continue
        legs += np.bincount(rays["record"], minlength=len(legs))
        if len(rays) > _MOST_AT_ONCE:
            raise InputError(f"These dipping layers have too many rays to follow. {_REMEDY}")
        check_work(legs.max() * len(legs) * _LEG_STEPS, "Following the rays", _REMEDY)
        daughters, arrivals = advance(layers, sea, rays)
        _add_arrivals(
            arrivals["record"].copy(), arrivals["time"].copy(), arrivals["displacement"].copy(), step, spectra
        )
        daughters = _merged(daughters)
        strong = np.linalg.norm(daughters["displacement"], axis=1) > _WEAKEST
        if len(daughters := daughters[strong & (np.abs(daughters["time"]) < latest)]):
            pending.append(daughters)
    return spectra


def incident_rays(layers: Sequence[Layer], slowness: Floats, back_azimuth: Floats, shear: bool) -> Table:
    """A rising ray in the half-space for each record."""
    rays = np.zeros(len(slowness), RAY)
    rays["record"], rays["layer"], rays["wave"] = np.arange(len(rays)), len(layers) - 1, int(shear)
    rays["slowness"], rays["displacement"] = incident_wave(layers[-1], slowness, back_azimuth, shear)
    return rays


def advance(layers: Sequence[Layer], sea: Layer, rays: Table) -> tuple[Table, Table]:
    """Take rays to their next interface. Returns the rays that leave it, and the motions of the station."""
    daughters, arrivals = [rays[:0]], [rays[:0]]
    target = rays["layer"] + (rays["wave"] >= 3)  # the layer whose top it is
    for index in np.unique(target[target < len(layers)]):
        leaving, motion = _scatter(layers, sea, int(index), rays[target == index])
        daughters.append(leaving)
        if index == 0:
            arrivals.append(motion)
    return np.concatenate(daughters), np.concatenate(arrivals)


def _scatter(layers: Sequence[Layer], sea: Layer, index: int, rays: Table) -> tuple[Table, Table]:
    """The rays that leave the top of a layer, and the motion just under it."""
    upper, lower, normal = layers[index - 1] if index else sea, layers[index], layers[index].normal
    rising = rays["wave"] < 3
    force = np.empty((len(rays), 3), complex)
    for layer, side in ((lower, rising), (upper, ~rising)):
        force[side] = traction(layer, normal, rays["slowness"][side], rays["displacement"][side])
    # After steep reflections, a ray may run away from the next interface.
    meets = ((rays["displacement"].conj() * force).real.sum(axis=1) < 0) == rising
    rays, rising, force = rays[meets], rising[meets], force[meets]

    along = rays["slowness"] - np.outer(rays["slowness"] @ normal, normal)
    above = plane_waves(upper, normal, along) if index else _sea_waves(sea, along)
    below = plane_waves(lower, normal, along)
    arriving = np.where(rising, 1, -1)[:, None] * np.concatenate([rays["displacement"], force], axis=1)
    matrix = scattering(above, below)
    amplitudes = np.linalg.solve(matrix, arriving[..., None])[..., 0]
    q = np.concatenate([above.q[:, :3], below.q[:, 3:]], axis=1)

    leaving = np.zeros((len(rays), 6), RAY)
    leaving["record"], leaving["wave"] = rays["record"][:, None], np.arange(6)
    leaving["layer"] = np.repeat([index - 1, index], 3)
    leaving["slowness"] = along[:, None] + q.real[..., None] * normal
    depth = sum(layer.thickness for layer in layers[:index])
    leaving["time"] = rays["time"][:, None] + depth * (rays["slowness"][:, None, 2] - leaving["slowness"][..., 2])
    leaving["displacement"] = (matrix[:, :3] * (amplitudes * np.repeat([1, -1], 3))[:, None]).swapaxes(1, 2)
    rays["displacement"] = rays["displacement"] * rising[:, None] + leaving["displacement"][:, 3:].sum(axis=1)

    if index == 0:  # the wave in the water comes back from the sea's surface, with its pressure reversed
        sound = leaving[:, 0]
        sound["wave"], sound["slowness"] = 3, sound["slowness"] * [1, 1, -1]
        sound["time"] += 2 * sea.thickness * sound["slowness"][:, 2]
        sound["displacement"] *= [-1, -1, 1]
    return leaving[q.imag == 0], rays


def _sea_waves(sea: Layer, along: Floats) -> Waves:
    """What rises over the station: slips that carry no traction, and sound if there is water. Slips never travel."""
    q, fields = np.full((len(along), 3), 1j), np.tile(np.eye(6, 3, dtype=complex)[:, ::-1], (len(along), 1, 1))
    if sea.thickness:
        q[:, 0] = -np.sqrt(sea.vp**-2 - (along**2).sum(axis=1) + 0j)
        slowness = along + q[:, :1] * DOWN
        fields[..., 0] = sea.vp * np.concatenate([slowness, traction(sea, DOWN, slowness, slowness)], axis=1)
    return Waves(q, fields)


def _merged(rays: Table) -> Table:
    """Rays that share a front, such as SV and SH or the same legs in another order, as one ray."""
    if not len(rays):
        return rays
    front = np.round(np.column_stack([rays["time"] * 1e5, rays["slowness"] * 1e7]))
    keys = np.column_stack([rays["record"], rays["layer"], rays["wave"] >= 3, front])
    order = np.lexsort(keys.T)
    starts = np.flatnonzero(np.r_[True, np.diff(keys[order], axis=0).any(axis=1)])
    merged = rays[order[starts]]
    merged["displacement"] = np.add.reduceat(rays["displacement"][order], starts)
    return merged


def _direct_time(layers: Sequence[Layer], rays: Table, wave: int) -> Floats:
    """When the ray that stays one kind of wave reaches the station, or NaN if it never does."""
    slowness, time = rays["slowness"], np.zeros(len(rays))
    for index in range(len(layers) - 1, 0, -1):
        normal = layers[index].normal
        along = slowness - np.outer(slowness @ normal, normal)
        q = plane_waves(layers[index - 1], normal, along).q[:, wave]
        time[(slowness @ normal >= 0) | (q.imag != 0)] = np.nan
        refracted = along + np.outer(q.real, normal)
        time += sum(layer.thickness for layer in layers[:index]) * (slowness[:, 2] - refracted[:, 2])
        slowness = refracted
    return np.where(slowness[:, 2] < 0, time, np.nan)


def _check_crossing(layers: Sequence[Layer], slowness: float, shear: bool) -> None:
    """Refuse a layer that thins to nothing where the direct wave or its first multiples pass through it."""
    overhead = 0.0  # km sideways, in one leg through the layers above
    for number, (layer, under) in enumerate(pairwise(layers), 1):
        sine = min(slowness * (layer.vs if shear else layer.vp), 0.99)
        own = layer.thickness * sine / np.sqrt(1 - sine**2)
        thinning = np.linalg.norm(layer.normal / layer.normal[2] - under.normal / under.normal[2])
        reach = 3 * overhead + own
        if thinning > 1e-9 and layer.thickness <= thinning * reach:
            raise InputError(
                f"The top and the base of layer {number} cross {layer.thickness / thinning:.1f} km from the station, "
                f"and the rays reach {reach:.1f} km. Make it thicker, or the two dips more alike."
            )
        overhead += own


@kernel
def _add_arrivals(record: Integers, time: Floats, motion: Complexes, step: float, out: Complexes) -> None:
    """Add each arrival to its record's spectra, so that no time is rounded to a sample."""
    for ray in range(len(record)):
        north, east, down = np.conj(motion[ray, 0]), np.conj(motion[ray, 1]), np.conj(motion[ray, 2])
        spectra, phase, turn = out[record[ray]], 1 + 0j, np.exp(-1j * step * time[ray])
        for k in range(out.shape[2]):
            spectra[0, k] += north * phase
            spectra[1, k] += east * phase
            spectra[2, k] += down * phase
            phase *= turn
