"""The ringing of one wave in beds over a basement, at normal incidence."""

import numpy as np

from pyglim.arrays import Complexes, Floats


def resonance_filter(two_way: Floats, impedance: Floats, loss: float, omega: Floats) -> Complexes:
    """What undoes one wave's ringing in beds over a basement. For uniform beds it is 1 + r₀ exp(-iωΔt)."""
    rising = sinking = np.ones(len(omega), complex)
    for time, reflection in zip(two_way, np.diff(impedance) / (impedance[1:] + impedance[:-1]), strict=True):
        sinking = sinking * np.exp(-omega * time * (1j + loss / 2))
        rising, sinking = rising + reflection * sinking, sinking + reflection * rising
    return rising
