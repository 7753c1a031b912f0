"""The file of `pyglim invert`, as a source of velocities: a profile under each station."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pyglim.errors import InputError
from pyglim.store.version import check_format


def holds_profiles(path: Path) -> bool:
    """Whether a file has Vs by station and depth."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            return all(name in file for name in ("station", "depth", "vs")) and file["vs"].ndim == 2
    except OSError:
        return False


def read_profiles(path: Path, *names: str) -> dict[str, Any]:
    """Some variables, and `station` and `flags` as lists of text."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            check_format(int(np.squeeze(file.attrs.get("pyglim_format", 0))), path)
            if missing := [name for name in ("flags", *names) if name not in file]:
                raise InputError(f"{path} has no {' and no '.join(missing)}. Give the file that `pyglim invert` wrote.")
            found = {name: np.asarray(file[name][()], float) for name in names}
            return found | {name: file[name].asstr()[()].tolist() for name in ("station", "flags")}
    except (OSError, TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path} cannot be read: {error}. Make it again with `pyglim invert`.") from None
