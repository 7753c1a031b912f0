"""What to do when the three channels of a record state their gains in different units."""

from enum import Enum

import numpy as np

from pyglim.arrays import Complexes, Floats, Table
from pyglim.rf.gains import FREQUENCIES, UNLIKE_GAINS, motion_unit

_LIKE_GAINS = 2.0
_DECADE = np.searchsorted(FREQUENCIES, [0.1, 1.0])  # a wrong kind of motion tilts a response tenfold over it


class Units(Enum):
    """How the units of a sensor's channels relate."""

    AGREE = "they are the same, or the gains agree once they are converted"
    MISLABELLED = "The gains are alike as they stand, so a unit is taken for a slip, and only sensitivities are used"
    CONFLICT = "The gains cannot be brought to one unit. Correct them with --stations"


def judge_units(epochs: Table, responses: dict[int, Complexes]) -> Units:
    """For the three EPOCH rows of a record."""
    units = {motion_unit(name) for name in epochs["unit"]} - {None}
    if len(units) < 2:
        return Units.AGREE
    if epochs["response"].all():
        low, high = np.abs([responses[key][_DECADE] for key in epochs["response"].tolist()]).T
        if _spread(high) <= UNLIKE_GAINS and _spread(high / low) <= _LIKE_GAINS:
            return Units.AGREE
    elif np.isnan(epochs["sensitivity"]).any() or (
        len({unit.derivative for unit in units if unit}) == 1 and _spread(in_one_unit(epochs)) <= UNLIKE_GAINS
    ):
        return Units.AGREE
    return Units.MISLABELLED if _spread(epochs["sensitivity"]) <= _LIKE_GAINS else Units.CONFLICT


def in_one_unit(epochs: Table) -> Floats:
    """The sensitivities of some EPOCH rows, with lengths in the unit of the first. A unit that is not given is that."""
    scales = np.array([unit.per_metre if unit else np.nan for unit in map(motion_unit, epochs["unit"])])
    factors: Floats = np.nan_to_num(scales / next(iter(scales[np.isfinite(scales)]), 1), nan=1)
    return factors * epochs["sensitivity"].astype(float)


def _spread(gains: Floats) -> float:
    return float(np.abs(gains).max() / np.abs(gains).min())
