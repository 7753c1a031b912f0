"""Opening vs.nc, the file of Vs profiles that `pyglim invert` writes, and recognising its table."""

from pathlib import Path
from typing import TYPE_CHECKING

from pyglim.errors import InputError
from pyglim.store.version import check_format

if TYPE_CHECKING:
    import xarray as xr

_HEADER_BYTES = 2000


def is_table_of_profiles(path: Path) -> bool:
    """Whether a file is like vs.csv."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return b"moho_low_km" in file.read(_HEADER_BYTES)


def open_profiles(path: Path) -> "xr.Dataset":
    """The file, whose values are read only as they are used. Close it, or use it in a `with` block."""
    import xarray as xr

    if not path.is_file():
        raise InputError(f"There is no file {path}. Make it with `pyglim invert`.")
    wrong = InputError(f"{path} holds no Vs profiles, or is damaged. Give the .nc file that `pyglim invert` wrote.")
    try:
        profiles = xr.open_dataset(path, engine="h5netcdf", cache=False, decode_timedelta=False, phony_dims="access")
    except (OSError, ValueError, KeyError, RuntimeError):
        raise wrong from None
    try:
        check_format(int(profiles.attrs.get("pyglim_format", 0)), path)
        if "vs" not in profiles or profiles["vs"].dims != ("station", "depth"):
            raise wrong
    except InputError:
        profiles.close()
        raise
    return profiles
