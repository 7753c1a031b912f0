"""The columns and arrays of vs.nc."""

import math

import numpy as np

from pyglim.arrays import Floats
from pyglim.config.invert import InvertSettings
from pyglim.station.inversion.mean_rfs import time_axis
from pyglim.station.inversion.predictions import APPARENT_PERIODS_S
from pyglim.station.method import Array, Column, Coordinate

SAMPLES = 200
_DEPTH_STEP_KM = 0.25

COLUMNS = {
    "station": Column(kind=str),
    "latitude": Column("degrees_north"),
    "longitude": Column("degrees_east"),
    "elevation_m": Column("m"),
    "n": Column(kind=int),
    "moho_km": Column("km"),
    "moho_low_km": Column("km"),
    "moho_high_km": Column("km"),
    "kappa": Column(),
    "kappa_low": Column(),
    "kappa_high": Column(),
    "vp_km_s": Column("km/s"),
    "vs_km_s": Column("km/s"),
    "flags": Column(kind=str),
    "edge_of": Column(kind=str),
    "vs_from": Column(kind=str),
    "ice_km": Column("km"),
    "interfaces": Column(),
    "rf_fit": Column("percent"),
    "rf_noise": Column(),
    "rf_misfit": Column(),
    "rf_gain": Column(),
    "rf_fading": Column(),
    "gauss": Column(),
    "high_pass_hz": Column("Hz"),
    "n_dispersion": Column(kind=int),
    "dispersion_misfit": Column(),
    "r_hat": Column(),
    "steps": Column(kind=int),
    "lost_roots": Column(kind=int),
    "n_stations": Column(kind=int),
}
"""The columns of vs.csv, in order."""

_TRACES, _LAYERS = ("group", "time"), ("sample", "layer")
_ARRAYS = {
    "vs": (("depth",), "median Vs", "km/s"),
    "vs_low": (("depth",), "5% quantile of Vs", "km/s"),
    "vs_high": (("depth",), "95% quantile of Vs", "km/s"),
    "vp": (("depth",), "median Vp", "km/s"),
    "interface_probability": (("depth",), "share of the models with an interface in this cell", "1"),
    "moho_probability": (("depth",), "share of the models with the Moho in this cell", "1"),
    "rf_observed": (_TRACES, "mean receiver function", "1"),
    "rf_error": (_TRACES, "standard deviation of its noise, as sampled", "1"),
    "rf_predicted": (_TRACES, "median of the predicted receiver functions", "1"),
    "rf_low": (_TRACES, "5% quantile of the predicted receiver functions", "1"),
    "rf_high": (_TRACES, "95% quantile of the predicted receiver functions", "1"),
    "rf_slowness": (("group",), "mean slowness", "s/degree"),
    "rf_count": (("group",), "number of receiver functions", "1"),
    "apparent_vs_observed": (("apparent_period",), "apparent Vs of the mean receiver functions", "km/s"),
    "apparent_vs_predicted": (("apparent_period",), "apparent Vs of the predicted ones", "km/s"),
    "sample_top_km": (_LAYERS, "top of the layer", "km"),
    "sample_vs": (_LAYERS, "Vs of the layer", "km/s"),
    "sample_vp": (_LAYERS, "Vp of the layer", "km/s"),
    "sample_moho_km": (("sample",), "depth of the Moho", "km"),
    "sample_kappa": (("sample",), "Vp/Vs of the crust", "1"),
    "dispersion_curve": (("point",), "0 Rayleigh phase, 1 Rayleigh group, 2 Love phase, 3 Love group", "1"),
    "dispersion_period": (("point",), "period", "s"),
    "dispersion_observed": (("point",), "measured velocity", "km/s"),
    "dispersion_error": (("point",), "its stated error", "km/s"),
    "dispersion_predicted": (("point",), "median of the predicted velocities", "km/s"),
    "dispersion_low": (("point",), "5% quantile of the predicted velocities", "km/s"),
    "dispersion_high": (("point",), "95% quantile of the predicted velocities", "km/s"),
}


def arrays(points: int) -> dict[str, Array]:
    """Those of a run whose stations have at most so many points of dispersion."""
    return {
        name: Array(dimensions, {"long_name": meaning, "units": unit})
        for name, (dimensions, meaning, unit) in _ARRAYS.items()
        if points or dimensions != ("point",)
    }


def depths(settings: InvertSettings) -> Floats:
    """Those of the profile, in km below the sensor."""
    return _DEPTH_STEP_KM * np.arange(math.ceil(settings.max_depth / _DEPTH_STEP_KM) + 1)


def coordinates(points: int, settings: InvertSettings) -> dict[str, Coordinate]:
    """The dimensions of those arrays."""
    sizes = {"group": settings.groups, "sample": SAMPLES, "layer": settings.interfaces[1] + 2, "point": points}
    return {
        "depth": Coordinate(
            depths(settings), {"long_name": "depth below the sensor", "units": "km", "positive": "down"}
        ),
        "time": Coordinate(time_axis(settings).times, {"long_name": "time after the onset", "units": "s"}),
        "apparent_period": Coordinate(APPARENT_PERIODS_S, {"long_name": "half-width of the window", "units": "s"}),
        **{name: Coordinate(np.arange(size), {}) for name, size in sizes.items() if size},
    }
