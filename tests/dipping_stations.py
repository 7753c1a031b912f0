"""Noisy stations over a flat or a dipping Moho, from clean to poor, and what H-κ makes of them."""

from typing import NamedTuple

import numpy as np

from pyglim.config.hk import HKSettings
from pyglim.rf.dataset import one_station
from pyglim.station.hk.estimate import estimate

try:
    from layered_stations import noisy_rfs, random_crust
except ImportError:  # as the benchmarks import it
    from tests.layered_stations import noisy_rfs, random_crust

KINDS = {
    "Flat": lambda random: {},
    "Flat, 2 to 6% anisotropic": lambda random: {
        "anisotropy_percent": random.uniform(2, 6),
        "trend": random.uniform(0, 180),
    },
    "Dipping 2° to 8°": lambda random: {"dip": random.uniform(2, 8), "dip_direction": random.uniform(0, 360)},
    "Dipping 8° to 25°": lambda random: {"dip": random.uniform(8, 25), "dip_direction": random.uniform(0, 360)},
}
ERRORS = {
    "h_km": "h_std_km",
    "kappa": "kappa_std",
    "dip_deg": "dip_std_deg",
    "dip_direction_deg": "dip_direction_std_deg",
}


class DipOutcome(NamedTuple):
    truth: dict
    plain: dict
    found: dict

    def errors(self, name):
        """How far a column is from the truth, and how far it says that it may be."""
        away = self.found[name] - self.truth[name]
        return abs((away + 180) % 360 - 180), self.found[ERRORS[name]]


def dipping_station(kind, seed):
    """The layers, and RFs of 25 to 200 events with a coda of 0.01 to 0.06 from a sensor that is about 5° out."""
    random = np.random.default_rng([seed, 18])
    layers = random_crust(seed, **KINDS[kind](random))
    events, noise, scatter = np.exp(random.uniform(np.log([25, 0.02, 0.01]), np.log([200, 0.3, 0.06])))
    return layers, noisy_rfs(layers, seed, events=int(events), noise=noise, scatter=scatter, turn=random.normal(0, 5))


def dip_outcome(kind, seed):
    """Plain H-κ and the search for a dip, both with the true Vp; or None if no RF passes."""
    (crust, mantle), rfs = dipping_station(kind, seed)
    if rfs is None:
        return None
    truth = {"h_km": crust["thickness"], "kappa": crust["vp"] / crust["vs"], "dip_deg": mantle["dip"]}
    rows = (estimate(one_station(rfs), HKSettings(vp=crust["vp"], dip=dip)).row for dip in (False, True))
    return DipOutcome({**truth, "dip_direction_deg": mantle["dip_direction"]}, *rows)
