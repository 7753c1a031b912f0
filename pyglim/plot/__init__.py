"""Figures from datasets. Nothing here shows a window or changes Matplotlib's settings."""

from pyglim.plot.events import plot_events
from pyglim.plot.hk import plot_hk
from pyglim.plot.profile import plot_piercing_points, plot_profile
from pyglim.plot.quality import plot_quality
from pyglim.plot.record import plot_record
from pyglim.plot.rfs import plot_harmonics, plot_rfs
from pyglim.plot.section import plot_section
from pyglim.plot.split import plot_split, plot_split_map
from pyglim.plot.station_maps import plot_hk_map
from pyglim.plot.volume_maps import plot_illumination, plot_picks, plot_slice
from pyglim.plot.vs import plot_vs
from pyglim.plot.vs_maps import plot_vs_map, plot_vs_section

__all__ = [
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
]
