"""Image the Earth's crust and mantle with receiver functions.

The names in ``__all__`` are the public interface. Every module below this one is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

__all__ = [
    "Database",
    "InputError",
    "PyglimError",
    "Volume",
    "compute_rfs",
    "export_grid",
    "harmonics",
    "hk_stack",
    "invert_rfs",
    "moveout",
    "piercing_points",
    "plot_events",
    "plot_harmonics",
    "plot_hk",
    "plot_hk_map",
    "plot_illumination",
    "plot_picks",
    "plot_piercing_points",
    "plot_profile",
    "plot_quality",
    "plot_record",
    "plot_rfs",
    "plot_section",
    "plot_slice",
    "plot_split",
    "plot_split_map",
    "plot_vs",
    "plot_vs_map",
    "plot_vs_section",
    "profile",
    "read_ccp",
    "read_rfs",
    "split_ps",
    "station_stack",
    "synthetic_rf",
    "synthetic_seismograms",
    "to_depth",
    "to_stream",
]

if TYPE_CHECKING:
    from pyglim.api.analysis import harmonics, moveout, piercing_points, profile, station_stack, to_depth
    from pyglim.api.database import Database
    from pyglim.api.hk import hk_stack
    from pyglim.api.invert import invert_rfs
    from pyglim.api.split import split_ps
    from pyglim.api.streams import compute_rfs, read_rfs, to_stream
    from pyglim.api.synthetic import synthetic_rf, synthetic_seismograms
    from pyglim.ccp.volume import Volume
    from pyglim.errors import InputError, PyglimError
    from pyglim.formats.ccp import read_ccp
    from pyglim.formats.grids import export_grid
    from pyglim.plot import (
        plot_events,
        plot_harmonics,
        plot_hk,
        plot_hk_map,
        plot_illumination,
        plot_picks,
        plot_piercing_points,
        plot_profile,
        plot_quality,
        plot_record,
        plot_rfs,
        plot_section,
        plot_slice,
        plot_split,
        plot_split_map,
        plot_vs,
        plot_vs_map,
        plot_vs_section,
    )
else:
    # Each name is imported when first used, so that `import pyglim` loads no scientific library.
    _MODULES = {
        "Database": "api.database",
        "InputError": "errors",
        "PyglimError": "errors",
        "Volume": "ccp.volume",
        "compute_rfs": "api.streams",
        "export_grid": "formats.grids",
        "harmonics": "api.analysis",
        "hk_stack": "api.hk",
        "invert_rfs": "api.invert",
        "moveout": "api.analysis",
        "piercing_points": "api.analysis",
        "plot_events": "plot",
        "plot_harmonics": "plot",
        "plot_hk": "plot",
        "plot_hk_map": "plot",
        "plot_illumination": "plot",
        "plot_picks": "plot",
        "plot_piercing_points": "plot",
        "plot_profile": "plot",
        "plot_quality": "plot",
        "plot_record": "plot",
        "plot_rfs": "plot",
        "plot_section": "plot",
        "plot_slice": "plot",
        "plot_split": "plot",
        "plot_split_map": "plot",
        "plot_vs": "plot",
        "plot_vs_map": "plot",
        "plot_vs_section": "plot",
        "profile": "api.analysis",
        "read_ccp": "formats.ccp",
        "read_rfs": "api.streams",
        "split_ps": "api.split",
        "station_stack": "api.analysis",
        "synthetic_rf": "api.synthetic",
        "synthetic_seismograms": "api.synthetic",
        "to_depth": "api.analysis",
        "to_stream": "api.streams",
    }

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module 'pyglim' has no attribute {name!r}")
        return getattr(import_module(f"pyglim.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
