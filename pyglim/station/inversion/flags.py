"""The reasons not to trust a profile."""

from typing import Any

import numpy as np

from pyglim.arrays import Floats, Table
from pyglim.station.hk.flags import MEANINGS as HK_MEANINGS
from pyglim.station.hk.flags import has_moved
from pyglim.station.hk.water import is_under_water
from pyglim.station.inversion.prior import Prior, first_of_mantle, vs_bounds
from pyglim.station.inversion.profiles import at_depths, moho_of

MOST_R_HAT = 1.1  # Gelman & Rubin's usual limit
_LEAST_FIT = 50.0  # per cent
_MOST_MISFIT = 2.5  # in units of the least error
_WIDEST_MOHO_KM = 15.0
_RIM, _MOST_ON_RIM = 0.05, 0.3  # a share of a prior's range at one end, and of the models that may lie there
_LONGEST_ECHO = 0.5  # in units of 1/a. An earlier one lies in the top quarter of its own pulse
_THINNEST_KM = 2.0  # of the depths at which Vs must lean on a bound

MEANINGS = {
    "unconverged": f"the independent runs disagree: R-hat is over {MOST_R_HAT:g}",
    "poor_fit": "flat layers do not explain the data",
    "edge": "the result leans on a bound of the prior, which the column `edge_of` names",
    "uncertain": f"the Moho's interval is over {_WIDEST_MOHO_KM:g} km wide",
    "water": "the station is on the sea floor, and the models have no water",
    "borehole": "the sensor is so deep that the surface's echo shows, and the models have it at the surface",
    "moved": HK_MEANINGS["moved"],
}


def raised(row: dict[str, Any], sites: Table, top_vs: float) -> str:
    """The flags of a station's row. `sites` is the table of its own RFs, and `top_vs` the profile's first Vs."""
    echo_s = 2 * sites["sensor_depth"][-1] / 1000 / top_vs
    flags = {
        "unconverged": not row["r_hat"] <= MOST_R_HAT,
        "poor_fit": not row["rf_fit"] >= _LEAST_FIT
        or row["rf_misfit"] > _MOST_MISFIT
        or (row["n_dispersion"] and not row["dispersion_misfit"] <= _MOST_MISFIT),
        "edge": row["edge_of"],
        "uncertain": row["moho_high_km"] - row["moho_low_km"] > _WIDEST_MOHO_KM,
        "water": is_under_water(sites[-1]),
        "borehole": echo_s * row["gauss"] > _LONGEST_ECHO,
        "moved": has_moved(sites),
    }
    return " ".join(name for name in MEANINGS if flags[name])


def edges(prior: Prior, models: Table) -> str:
    """The names of the settings on whose bounds the models pile up."""
    fewest, most = prior.interfaces
    at_most = np.mean(models["count"] - 1 == most)
    leaning = {
        "moho_range": _piles_up(moho_of(prior, models), prior.moho_range),
        "kappa_range": _piles_up(models["kappa"], prior.kappa_range),
        "interfaces": at_most > max(_MOST_ON_RIM, 2 / (most - fewest + 1)),
        **_velocity_edges(prior, models),
    }
    return " ".join(name for name, leans in leaning.items() if leans)


def _piles_up(values: Floats, bounds: tuple[float, float]) -> bool:
    place = (values - bounds[0]) / (bounds[1] - bounds[0])
    return bool(max(np.mean(place < _RIM), np.mean(place > 1 - _RIM)) > _MOST_ON_RIM)


def _velocity_edges(prior: Prior, models: Table) -> dict[str, bool]:
    """Only the crust counts, and the layer under the Moho: deeper layers fit what is left over."""
    names = ("sediment_vs", "vs_range", "mantle_vs_range", "max_drop")
    touched = np.full(models["vs"].shape, -1.0)  # the setting whose bound each layer touches
    for model, row in zip(models, touched, strict=True):
        mantle = first_of_mantle(prior, model)
        for layer in range(mantle + 1):
            (low, high), vs = vs_bounds(prior, model, layer, mantle), model["vs"][layer]
            rim = _RIM * min(high - low, low)
            if vs > high - rim:
                row[layer] = names.index("mantle_vs_range" if layer == mantle else "vs_range")
            elif vs < low + rim and layer > 0 and low == model["vs"][layer - 1] - prior.max_drop:
                row[layer] = names.index("max_drop")
            elif vs < low + rim:
                row[layer] = names.index("sediment_vs" if low < prior.vs_range[0] else "vs_range")
    depths = np.arange(0.05, prior.max_depth, 0.25)
    by_depth = at_depths(models["top"], models["count"], touched, depths)
    leaning = {}
    for number, name in enumerate(names):
        piled = np.mean(by_depth == number, axis=0) > 1.5 * _MOST_ON_RIM
        leaning[name] = bool(piled.sum() * 0.25 >= _THINNEST_KM or piled[0])
    return leaning
