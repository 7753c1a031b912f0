"""What splitting makes of random noisy stations of several kinds, beside the truth."""

from typing import NamedTuple

import numpy as np

import pyglim

try:
    from layered_stations import layer, noisy_rfs, random_crust, true_delay
except ImportError:  # as the benchmarks import it
    from tests.layered_stations import layer, noisy_rfs, random_crust, true_delay


class Outcome(NamedTuple):
    flags: str
    delay_off: float  # in standard errors
    fast_off: float
    delay_error: float  # s
    fast_error: float  # degrees

    @property
    def is_within_two_errors(self):
        return abs(self.delay_off) <= 2 and abs(self.fast_off) <= 2


def outcome(traits, seed, events=None):
    """`traits` holds any of anisotropy, plunge, dip, inner dip, turn and sediment, each at a random strength."""
    random = np.random.default_rng([seed, 18])
    fabric = {"anisotropy_percent": random.uniform(1.5, 7), "trend": random.uniform(0, 180)}
    fabric["plunge"] = random.uniform(20, 70) * ("plunge" in traits)
    dip = {"dip": random.uniform(5, 20) * ("dip" in traits), "dip_direction": random.uniform(0, 360)}
    layers = random_crust(seed, **dip, **(fabric if "anisotropy" in traits else {}))
    if "inner dip" in traits:
        crust, share, slower = layers[0], random.uniform(0.5, 0.75), random.uniform(0.88, 0.95)
        upper = layer(share * crust["thickness"], slower * crust["vp"], slower * crust["vs"], 2.7)
        lower = {**crust, **dip, "thickness": (1 - share) * crust["thickness"], "dip": random.uniform(3, 8)}
        layers = [upper, lower, layers[1]]
    if "sediment" in traits:
        vs = random.uniform(0.5, 2)
        layers = [(np.exp(random.uniform(np.log(0.1), np.log(3))), 1.36 + 1.16 * vs, vs, 2.1), *layers]
    turn = random.uniform(-40, 40) * ("turn" in traits)
    if (rfs := noisy_rfs(layers, seed, turn=turn, events=events)) is None:
        return Outcome("few", *[np.nan] * 4)
    found = pyglim.split_ps(rfs)
    delay, fast = float(found.delay_s) - true_delay(layers), (float(found.fast_deg) - fabric["trend"] + 90) % 180 - 90
    return Outcome(found.flags.item(), delay / float(found.delay_std_s), fast / float(found.fast_std_deg), delay, fast)
