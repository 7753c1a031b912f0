"""The file of `pyglim invert`, as a source of velocities: a profile under each station."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py

from pyglim.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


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
