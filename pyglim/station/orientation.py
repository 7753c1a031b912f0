"""A sensor's azimuth, period by period, and the velocity under it, from the polarisation of many P waves."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyglim.arrays import Floats, Numbers, Table
from pyglim.earth.sphere import wrap

FEWEST_RECORDS = 5
_AZIMUTHS = np.arange(0.0, 360.0, 2.0)
_HANDS = np.array([1, -1])
_OUTLIERS = 0.1  # the share of records that are expected to point anywhere
_REVERSALS = 0.05  # and the opposite way: at real ringing sites, up to 7% do
_STRUCTURE = 5.0  # degrees by which dip and anisotropy deflect all the waves from one sector alike
_STRONG_STRUCTURE = 15.0
_SECTOR = 30.0
_SWITCH = 12.0  # the log-likelihood that a new period, or a mirrored sensor, must gain
_AGREEMENT = 30.0  # degrees, or twice a record's error if that is more
_FARTHEST = 120.0  # degrees at which the noisiest record has no weight left, so that a reversed one has none
_LEAST_AGREEING = 2 / 3
_LEAST_MAJORITY = 2.0  # standard deviations of the lead in tosses of a coin: five to none, or seven to one
_LEAST_TURN = 5.0
_SIGNIFICANT = 3.0  # standard errors
_LEAST_VS_CHANGE = 0.1  # less than this leaves under 4% of P on SV


class Orientation(NamedTuple):
    """What a run of records says of the first horizontal channel."""

    azimuth: float
    scatter: float  # the standard error from noise, and from what the waves of one sector share
    bias: float  # and from dip and anisotropy, which cancel only when waves come from all sides
    hand: int  # 1 where the second channel lies clockwise of the first, and -1 for its mirror image
    records: int
    agreeing: int
    opposed: int  # records that give the opposite azimuth
    lasting: float  # the motion over several seconds that goes with the first motion, in standard errors

    @property
    def error(self) -> float:
        """The standard error of the azimuth, in degrees."""
        return float(np.hypot(self.scatter, self.bias))

    @property
    def aligned(self) -> bool:
        """Whether enough records agree on the line along which the channel lies."""
        return self._enough(self.agreeing + self.opposed)

    @property
    def clear(self) -> bool:
        """Whether enough records agree on the way that it points along that line, and the later motion does too."""
        outvoted = self.agreeing - self.opposed >= _LEAST_MAJORITY * np.sqrt(self.agreeing + self.opposed)
        return bool(self._enough(self.agreeing) and outvoted and self.lasting > _SIGNIFICANT)

    def _enough(self, count: int) -> bool:
        return count >= max(FEWEST_RECORDS, _LEAST_AGREEING * self.records)

    def differs(self, azimuth: float, hand: int) -> bool:
        """Whether a stated orientation is ruled out. One that is NaN is."""
        return hand != self.hand or _apart(self.azimuth, azimuth, self.error)

    def turned_from(self, other: "Orientation") -> bool:
        """Whether another period's orientation is ruled out. The two share their structure, so its bias is left out."""
        return other.hand != self.hand or _apart(self.azimuth, other.azimuth, np.hypot(self.scatter, other.scatter))


def _apart(one: float, other: float, error: float) -> bool:
    return not abs(wrap(one - other)) <= max(_LEAST_TURN, _SIGNIFICANT * error)


def orientations(measured: Table, hand: int) -> list[tuple[int, Orientation]]:
    """Split a POLARISATION table, in order of time, where the sensor turned; give each period's first row.

    `hand` is what the sensor is said to be. It stands unless waves from several directions show otherwise.
    """
    width = np.hypot(measured["error"], _scatter(measured))
    starts = _changes(_likelihoods(measured, width))
    while True:
        found = [_orient(measured[a:b], width[a:b], hand) for a, b in pairwise([*starts, len(measured)])]
        # A swarm from one direction makes a run of records that structure deflects alike. That is no new period.
        alike = [
            (abs(wrap(one.azimuth - other.azimuth)), start)
            for start, (one, other) in zip(starts[1:], pairwise(found), strict=True)
            if not one.turned_from(other)
        ]
        if not alike:
            return list(zip(starts, found, strict=True))
        starts.remove(min(alike)[1])


def surface_vs(measured: Table, assumed: float) -> tuple[float, float] | None:
    """The median Vs of a POLARISATION table and its error, if they clearly differ from the assumed Vs."""
    values = measured["vs_km_s"]
    if len(values) < FEWEST_RECORDS:
        return None
    vs = float(np.median(values))
    error = 1.25 * _robust_spread(values - vs) / np.sqrt(len(values) - 1)  # a median errs by 1.25 times a mean
    plausible = _SIGNIFICANT * error < vs < 4.5
    return (
        (vs, error) if plausible and abs(vs - assumed) > max(_SIGNIFICANT * error, _LEAST_VS_CHANGE * assumed) else None
    )


def vp_from_vs(vs: float) -> float:
    """The regression of Brocher (2005), in km/s. The direct P's polarisation does not depend on Vp."""
    return float(np.polyval([-0.0251, 0.2683, -0.8206, 2.0947, 0.9409], vs))


def _estimates(measured: Table, hand: Numbers) -> Floats:
    """The azimuth that each record gives: P moves the ground up and away from the source together."""
    return measured["back_azimuth"] + 180 - hand * measured["angle"]


def _robust_spread(deviations: Floats) -> float:
    return 1.48 * float(np.median(np.abs(deviations)))


def _scatter(measured: Table) -> float:
    """Of single records. Steps between neighbours show it, whatever the periods, the hand and the polarity."""
    if len(measured) < FEWEST_RECORDS:
        return _STRONG_STRUCTURE
    steps = np.abs(wrap(2 * np.diff(_estimates(measured, _HANDS[:, None])))) / 2
    return max(min(map(_robust_spread, steps)) / np.sqrt(2), _STRUCTURE)


def _likelihoods(measured: Table, width: Floats) -> Floats:
    """Their logarithms, as (record, hand, azimuth): a bell about the estimate, a small one opposite, and outliers."""
    deviation = wrap(_estimates(measured, _HANDS[:, None]).T[..., None] - _AZIMUTHS)
    width = width[:, None, None]
    along, opposite = (np.exp(-((angle / width) ** 2) / 2) for angle in (deviation, 180 - np.abs(deviation)))
    return np.log(_OUTLIERS / 360 + (along + _REVERSALS * opposite) / (width * np.sqrt(2 * np.pi)))


def _changes(likelihoods: Floats) -> list[int]:
    """The first row of each period in the likeliest history, by the Viterbi algorithm."""
    likelihoods = likelihoods.reshape(len(likelihoods), -1)
    score, since = np.zeros(likelihoods.shape[1]), np.zeros(likelihoods.shape[1], int)
    best_since = []  # for each row, where the last period began in the best history that ends there
    for row, values in enumerate(likelihoods):
        anew = score.max() - _SWITCH
        since[score < anew] = row
        score = np.maximum(score, anew) + values
        best_since.append(int(since[score.argmax()]))
    starts = [best_since[-1]]
    while starts[0]:
        starts.insert(0, best_since[starts[0] - 1])
    return starts


def _orient(measured: Table, width: Floats, hand: int) -> Orientation:
    # From one direction a mirrored sensor looks like a turned one, and structure must not tip the balance.
    totals = dict(zip(_HANDS, _likelihoods(measured, np.maximum(width, _STRONG_STRUCTURE)).sum(axis=0), strict=True))
    if totals[-hand].max() > totals[hand].max() + _SWITCH / 2:
        hand = -hand
    estimates, azimuth = _estimates(measured, hand), _AZIMUTHS[totals[hand].argmax()]
    # Records from one sector share an error, so a crowded sector counts for little more than a sparse one.
    sector = (measured["back_azimuth"] % 360 // _SECTOR).astype(int)
    for _ in range(5):
        deviation = wrap(estimates - azimuth)
        weights = np.maximum(1 - (deviation / np.clip(4 * width, _AGREEMENT, _FARTHEST)) ** 2, 1e-3) ** 2 / width**2
        weights /= 1 + _STRUCTURE**2 * np.bincount(sector, weights)[sector]
        azimuth += np.average(deviation, weights=weights)
    deviation, reach = np.abs(wrap(estimates - azimuth)), np.maximum(_AGREEMENT, 2 * measured["error"])
    agreeing, opposed = deviation < reach, 180 - deviation < reach
    lasting = (measured["lasting"][agreeing].sum() - measured["lasting"][opposed].sum()) / np.sqrt(len(measured))
    counts = len(measured), int(agreeing.sum()), int(opposed.sum())
    errors = float(weights.sum() ** -0.5), _bias(measured, weights)
    return Orientation(float(azimuth % 360), *errors, hand, *counts, float(lasting))


def _bias(measured: Table, weights: Floats) -> float:
    """The standard error, in degrees, that the structure under a station leaves in a weighted mean of its records."""
    # Dip deflects waves with a period of 360° in back-azimuth, and anisotropy with one of 180°.
    dip, anisotropy = (_STRUCTURE * abs(_mean_direction(n * measured["back_azimuth"], weights)) for n in (1, 2))
    # A turned sensor turns all the motion alike. If the later motion leaves the first one's line, they share the doubt.
    drift = np.angle(_mean_direction(2 * measured["drift"], weights), deg=True) / 2
    return float(np.linalg.norm([dip, anisotropy, drift / 2]))


def _mean_direction(degrees: Floats, weights: Floats) -> complex:
    return complex(np.average(np.exp(1j * np.radians(degrees)), weights=weights))
