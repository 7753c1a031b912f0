"""An H-κ stack with what was found in it, as sediment, ice and dip hand it on."""

from typing import NamedTuple

from pyglim.station.hk.mean import MeanRF
from pyglim.station.hk.surface import Maxima, Surface
from pyglim.station.pooling import Pooled


class Stack(NamedTuple):
    """The RFs, their surface, its maxima in the data and in each draw, the mean RF, and the flags."""

    pooled: Pooled
    surface: Surface
    maxima: Maxima
    mean: MeanRF
    flags: set[str]
