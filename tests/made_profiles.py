"""A made-up vs.nc, whose every value is known."""

import numpy as np
import xarray as xr

DEPTH, TIME = np.arange(0, 80.1, 0.25), np.arange(-5, 30, 0.2)


def profile(station, latitude, longitude, crust=3.6, moho=35.0, elevation=0.0, flags="", n=10):
    """One layer over a mantle of 4.5 km/s, with a Rayleigh phase curve and a Love group curve."""
    vs, at_moho = np.where(moho > DEPTH, crust, 4.5), 1.0 * (abs(DEPTH - moho) < 0.125)
    rf = np.array([np.exp(-(TIME**2)) / 2 + np.exp(-((TIME - delay) ** 2)) / 8 for delay in (4.2, 4.4)])
    period = np.array([30, 10, 20, 10, 20, np.nan])
    velocity = 3 + period / 50
    arrays = {
        ("depth",): {"vs": vs, "vs_low": vs - 0.1, "vs_high": vs + 0.1, "vp": 1.75 * vs}
        | {"interface_probability": at_moho, "moho_probability": at_moho},
        ("group", "time"): {"rf_observed": rf, "rf_error": 0 * rf + 0.01, "rf_predicted": 0.9 * rf}
        | {"rf_low": 0.8 * rf, "rf_high": rf},
        ("group",): {"rf_slowness": [5.5, 7.5], "rf_count": [n // 2, n - n // 2]},
        ("apparent_period",): {"apparent_vs_observed": [3.5, 3.7], "apparent_vs_predicted": [3.6, 3.8]},
        ("point",): {"dispersion_curve": [0, 0, 0, 3, 3, np.nan], "dispersion_period": period}
        | {"dispersion_observed": velocity, "dispersion_error": velocity / 100, "dispersion_predicted": velocity + 0.01}
        | {"dispersion_low": velocity, "dispersion_high": velocity + 0.02},
        ("sample", "layer"): {"sample_top_km": [[0, moho, np.nan]], "sample_vs": [[crust, 4.5, np.nan]]},
        (): {"latitude": latitude, "longitude": longitude, "elevation_m": elevation, "n": n, "flags": flags}
        | {"moho_km": moho, "moho_low_km": moho - 1, "moho_high_km": moho + 2, "rf_fit": 91.0}
        | {"kappa": 1.75, "kappa_low": 1.7, "kappa_high": 1.8, "vs_from": "dispersion"},
    }
    variables = {name: (dims, values) for dims, named in arrays.items() for name, values in named.items()}
    return xr.Dataset(variables, {"station": station, "depth": DEPTH, "time": TIME, "apparent_period": [1, 10]})


def profiles(*stations):
    return xr.concat(stations, "station", data_vars="all")
