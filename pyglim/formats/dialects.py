"""How other programs store receiver functions, and the conversions between their conventions and ours.

The commands' help reads this table, so it imports no scientific library.
"""

import math
from dataclasses import dataclass

from pyglim.errors import InputError, suggestion

RF_GAUSS_UNIT = math.pi * math.sqrt(2)  # the rf package's `gauss` is a frequency: our a is this times that
# The SAC headers that carry an RF's weight, and the word "weight". No dialect uses them.
WEIGHT_HEADER, WEIGHT_LABEL = "user9", "kt9"
# The one that carries its frame, which a channel's letter cannot: Q and L stand for P-SV-SH too.
FRAME_HEADER, UNKNOWN_FRAME = "kt8", "unknown"
UNLISTED = "described"  # the name of a dialect that the user describes


@dataclass(frozen=True)
class Dialect:
    """One program's conventions. Fields that name a SAC header are empty where it has none."""

    name: str
    mark: str  # in `kuser0`, or outside SAC in `type`
    slowness: str
    gauss: str
    zero_lag: str  # where there is none, time 0 is the zero lag
    slowness_unit: str = "s/km"
    unit_area: bool = True
    depth_in_metres: bool = False
    shear_sign: int = 1  # of its S receiver functions, against ours
    shear_time: int = 1
    p_sign: int = 1  # the same of its P receiver functions
    p_time: int = 1

    def factor(self, gauss: float, *, shear: bool) -> float:
        """What our amplitudes are multiplied by to give this dialect's. With no Gaussian, they are unit peak."""
        area = gauss / math.sqrt(math.pi) if self.unit_area and gauss > 0 else 1
        return area * (self.shear_sign if shear else self.p_sign)


DIALECTS = {
    dialect.name: dialect
    for dialect in (
        Dialect("rf", "rf", "user1", "", "a", "s/deg", unit_area=False, shear_sign=-1),
        Dialect("pyglimer", "time", "user1", "", "a", "s/deg", depth_in_metres=True, shear_sign=-1, shear_time=-1),
        Dialect("seispy", "Ray Para", "user0", "user1", ""),
        Dialect("ears", "% match", "user2", "user1", "a", depth_in_metres=True),
        Dialect("cps", "Rftn", "user4", "user0", ""),
        Dialect("zhu", "", "user0", "user1", ""),
    )
}
WRITTEN = ("rf", "seispy", "zhu", "cps")


def dialect_named(name: str, choices: tuple[str, ...] = tuple(DIALECTS)) -> Dialect:
    """The dialect that the user names."""
    if (key := str(name).strip().lower()) not in choices:
        raise InputError(f"The dialect must be one of {', '.join(choices)}, not '{name}'. {suggestion(key, choices)}")
    return DIALECTS[key]
