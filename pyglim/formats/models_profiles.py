"""The file of `pyglim invert`, as a source of velocities: a profile under each station."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import h5py
import numpy as np

from pyglim.earth.columns import Column
from pyglim.errors import InputError
from pyglim.formats.vs_profiles import open_profiles
from pyglim.text import counted, some_of

if TYPE_CHECKING:
    import xarray as xr


_REFERENCE_MOHO_KM = 45.0  # below any sensor, the usual models are mantle from here on
_FASTEST_VP, _DEEPEST_KM = 15.0, 2800.0


class Profiles(NamedTuple):
    """The sound profiles of a file, and the stations whose profile is flagged."""

    name: str
    columns: dict[str, Column]
    flagged: set[str]

    def shortfall(self, stations: Sequence[str], reference: str) -> list[str]:
        """What to say of those stations that have no sound profile. It is an error if the file knows none of them."""
        flagged = [station for station in stations if station in self.flagged]
        missing = [station for station in stations if station not in self.flagged and station not in self.columns]
        if len(missing) == len(stations):
            named = some_of([station for station in stations if station], 5) or "RFs that name no station"
            raise InputError(f"{self.name} has no profile for {named}. Run `pyglim invert` on those stations.")
        return [
            f"{self.name} has {what} for {counted(len(some), 'station')}, so {reference} is used: {some_of(some, 5)}."
            for what, some in (("a flagged profile", flagged), ("no profile", missing))
            if some
        ]


def read_profiles(path: Path) -> Profiles:
    """Each value holds from half-way to the depth above it, to half-way to the one below."""
    with open_profiles(path) as file:
        stations, flags, depth, vp, vs = variables_of(file, path, "station", "flags", "depth", "vp", "vs")
    descends = len(depth) > 1 and depth[0] == 0 and (np.diff(depth) > 0).all() and depth[-1] < _DEEPEST_KM
    if vp.shape != vs.shape or not descends:
        raise InputError(f"{path} must have vp and vs over station and depth, in km from 0 down. Make it again.")
    profiles = Profiles(path.name, {}, set())
    # A profile that ends early must not be followed by the reference's crust, so its last values reach below that.
    bottoms = np.append((depth[1:] + depth[:-1]) / 2, max(depth[-1], _REFERENCE_MOHO_KM))
    for station, its_flags, its_vp, its_vs in zip(stations.tolist(), flags.tolist(), vp, vs, strict=True):
        if its_flags:
            profiles.flagged.add(station)
        elif not np.isnan(its_vs).all():
            if not ((its_vs > 0) & (its_vp > its_vs) & (its_vp < _FASTEST_VP)).all():
                raise InputError(f"{path}: {station} needs Vp above Vs above 0 at every depth, in km/s. Make it again.")
            profiles.columns[station] = Column(bottoms, its_vp, its_vs)
    return profiles


def holds_profiles(path: Path) -> bool:
    """Whether a file has Vs by station and depth."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            return all(name in file for name in ("station", "depth", "vs")) and file["vs"].ndim == 2
    except OSError:
        return False


def variables_of(profiles: "xr.Dataset", path: Path, *names: str) -> list[Any]:
    """The values of some variables of an open file."""
    if missing := [name for name in names if name not in profiles.variables]:
        raise InputError(f"{path} has no {' and no '.join(missing)}. Give the file that `pyglim invert` wrote.")
    return [profiles[name].values for name in names]
