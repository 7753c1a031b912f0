"""Image the Earth's crust and mantle with receiver functions.

The names in ``__all__`` are the public interface. Every module below this one is private.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Each name is imported when first used, so that `import pyglim` loads no scientific library.
_MODULES = {
    "Database": "workflows.database",
    "InputError": "errors",
    "PyglimError": "errors",
    "Volume": "stack.volume",
    "compute_rfs": "workflows.streams",
    "export_grid": "formats.grids",
    "harmonics": "workflows.analysis",
    "hk_stack": "stack.hk",
    "moveout": "workflows.analysis",
    "piercing_points": "workflows.analysis",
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
    "profile": "workflows.analysis",
    "read_ccp": "formats.ccp",
    "read_rfs": "workflows.streams",
    "station_stack": "workflows.analysis",
    "synthetic_rf": "rf.synthetic",
    "synthetic_seismograms": "rf.synthetic",
    "to_depth": "workflows.analysis",
    "to_stream": "workflows.streams",
}

__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'pyglim' has no attribute {name!r}")
    return getattr(import_module(f"pyglim.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
