"""Fit a station's mean RFs with the exact response of ice, and with those of the covers that may pose as ice."""

from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pyglim.arrays import Complexes, Floats, Numbers
from pyglim.forward.continuation import ICE
from pyglim.rf.records import Axis
from pyglim.station.hk.sediment import Basin, Stacks, layer_responses, rock_density, vp_range

ICE_RANGE_KM = (0.2, 5.0)  # thinner ice rings above the band of RFs, and the thickest on Earth has 4.9 km
_SOFT_SHARE = 1 / 3  # of an ice sheet: at its base the crystals line up, and slow S (Wittlinger & Farra 2012)
_WATER = (1.5, 1e-3, 1.027)  # so low a Vs stands in for none
_MICROSEISMS, _HIGH_PASS = 1.5, 0.35  # rad/s, below which noise shrinks an RF, and below which filters cut it
_PRIOR_WEIGHT = 0.1
_STEP = 1e-3  # of each field's scale, for derivatives
_SCANNED_KM = np.geomspace(*ICE_RANGE_KM, 130)


class Ground(NamedTuple):
    """Ice over sediment over a crust over the mantle, and how the RFs show it. Fields may be arrays."""

    ice: Numbers = 0.0  # km
    soft: Numbers = 0.0  # the share by which Vs is lower in its lowest third
    ice_loss: Numbers = 0.005  # its 1/Q for S waves
    contrast: Numbers = 0.0  # the logarithm of the rock's density over the usual, which sets how long the cover rings
    two_way: Numbers = 0.0  # these five are the sediment's, as in a Basin
    stiffness: Numbers = 0.5
    vs: Numbers = 1.0
    rise: Numbers = 0.0
    loss: Numbers = 0.02
    crust: Numbers = 35.0
    kappa: Numbers = 1.75
    jump: Numbers = 0.0
    gauss: Numbers = 2.5
    gain: Numbers = 1.0
    shrunk: Numbers = 0.0  # the share by which the microseisms' band is lower
    cut: Numbers = 0.0  # the same for the longest periods
    afloat: Numbers = 0.0  # 1 if water lies under the ice, which then hides all that is deeper

    @classmethod
    def of(cls, ice: float, sediment: float, vp: float, vs: float) -> "Ground":
        """A cover as hk.csv gives it: km of ice and of sediment, and the sediment's velocities. NaN is none."""
        ground = cls(ice=float(np.nan_to_num(ice)))
        if not sediment > 0:
            return ground
        return ground._replace(two_way=2 * sediment / vs, stiffness=float(np.interp(vp, vp_range(vs), (0, 1))), vs=vs)

    @property
    def sediment(self) -> Basin:
        return Basin(self.two_way, self.stiffness, self.vs, self.rise, self.loss)

    @property
    def cover(self) -> float:
        """Kilometres from the surface to the crust."""
        return float(self.ice + self.sediment.thickness)

    def layers(self, vp: float) -> Floats:
        """Thickness, Vp, Vs, density and 1/Q, as (layer, property) and then as the fields are shaped."""
        ice_vp, ice_vs, ice_density = ICE
        rows: list[tuple[Numbers, ...]] = [
            (self.ice * share, ice_vp, vs, ice_density, self.ice_loss)
            for share, vs in ((1 - _SOFT_SHARE, ice_vs), (_SOFT_SHARE, ice_vs * (1 - self.soft)))
        ]
        density, mantle = rock_density(vp) * np.exp(self.contrast), 1 + self.jump
        if np.any(self.two_way):
            beds = list(zip(*self.sediment.beds(), strict=True))
            if not np.any(self.rise):
                beds = [(len(beds) * beds[0][0], *beds[0][1:])]
            rows += [(h, alpha, beta, rock_density(alpha), self.loss) for h, alpha, beta in beds]
        rows.append((0, *_WATER, 0) if np.any(self.afloat) else (self.crust, vp, vp / self.kappa, density, 0))
        if np.any(self.jump):
            rows.append((0, vp * mantle, vp / self.kappa * mantle, density * mantle**0.7, 0))
        layers = np.empty((len(rows), 5, *np.shape(self.ice)))
        for layer, row in zip(layers, rows, strict=True):
            for place, value in enumerate(row):
                layer[place] = value
        return layers


PULSE = ("gauss", "gain", "shrunk", "cut")
SHEET = ("ice", "soft", "ice_loss", "contrast")
TILL = ("two_way", "stiffness", "vs")
BASIN = (*TILL, "rise", "loss")
MOHO = ("crust", "kappa", "jump")

_RANGES = {  # the least, the most, and a step that matters
    "ice": (*ICE_RANGE_KM, 0.05),
    "soft": (-0.05, 0.25, 0.05),
    "ice_loss": (0.0, 0.03, 0.02),
    "contrast": (-0.4, 0.2, 0.1),
    "two_way": (0.0, 12.0, 0.1),
    "stiffness": (0.0, 1.0, 0.2),
    "vs": (0.15, 2.8, 0.2),
    "rise": (0.0, 1.5, 0.3),
    "loss": (0.0, 0.1, 0.02),
    "crust": (5.0, 150.0, 1.0),
    "kappa": (1.5, 2.2, 0.03),
    "jump": (0.0, 0.4, 0.1),
    "gauss": (0.4, 12.0, 0.5),
    "gain": (0.3, 1.6, 0.2),
    "shrunk": (0.0, 0.7, 0.2),
    "cut": (0.0, 1.0, 0.3),
}


class Fitted(NamedTuple):
    """A ground, and the share of the stacks' energy that it leaves unexplained."""

    ground: Ground
    misfit: float
    ice_spread: float = 0.0  # km by which the ice may move, with the other fields, until the misfit has doubled


def predictions(grounds: Floats, vp: float, slowness: Floats, axis: Axis) -> Floats:
    """The radial RFs of rows of Ground fields, as (ground, slowness, time)."""
    ground = Ground(*grounds.T)
    shrunk, cut = np.reshape(ground.shrunk, (-1, 1)), np.reshape(ground.cut, (-1, 1))

    def colour(omega: Complexes) -> Complexes:
        return (1 - shrunk * np.exp(-((omega / _MICROSEISMS) ** 4))) * (1 - cut * np.exp(-((omega / _HIGH_PASS) ** 2)))

    models = ground.layers(vp).transpose(2, 0, 1)
    return layer_responses(models, np.asarray(ground.gauss), np.asarray(ground.gain), slowness, axis, colour)


def until(stacks: Stacks, last: float) -> Stacks:
    """The stacks up to a time, with unit energy again."""
    part = stacks.axis.slice((stacks.axis.times[0], last))
    data, weights = stacks.data[:, part], stacks.weights[:, part]
    axis = replace(stacks.axis, count=data.shape[1])
    return replace(stacks, axis=axis, data=data, weights=weights / (np.linalg.norm(data * weights) or 1))


def _residuals(stacks: Stacks, grounds: Floats) -> Floats:
    misfit = (predictions(grounds, stacks.vp, stacks.slowness, stacks.axis) - stacks.data) * stacks.weights
    tried = Ground(*grounds.T)
    # What can mimic much must earn its place.
    doubted = [tried.rise, 2 * np.log(tried.gain), 3 * tried.contrast, tried.shrunk, (tried.stiffness - 0.5) / 4]
    doubted += [3 * tried.soft, 15 * tried.ice_loss]
    return np.hstack([misfit.reshape(len(grounds), -1), _PRIOR_WEIGHT * np.column_stack(doubted)])


def misfit_of(stacks: Stacks, ground: Ground) -> float:
    """The share of the stacks' energy that a ground leaves unexplained, and a little for its unusual fields."""
    return float((_residuals(stacks, np.array([ground], float)) ** 2).sum())


def refined(stacks: Stacks, start: Ground, free: Collection[str], **ranges: tuple[float, float]) -> Fitted:
    """The nearest least-squares fit in which the named fields vary, each in its usual range or in one that is given."""
    from scipy.optimize import least_squares

    places = [Ground._fields.index(name) for name in free]
    low, high, scales = np.array([(*ranges.get(name, _RANGES[name][:2]), _RANGES[name][2]) for name in free]).T

    def residuals(values: Floats) -> Floats:
        grounds = np.tile(np.array(start, float), (len(values), 1))
        grounds[:, places] = values
        return _residuals(stacks, grounds)

    def jacobian(values: Floats) -> Floats:
        moved = residuals(np.vstack([values, values + np.diag(_STEP * scales)]))
        return (moved[1:] - moved[0]).T / (_STEP * scales)

    margin = np.minimum(scales / 20, (high - low) / 4)  # a search that starts on a bound stays there
    first = np.clip(np.array(start, float)[places], low + margin, high - margin)
    options = {"x_scale": scales, "ftol": 2e-3, "max_nfev": 25}
    found = least_squares(lambda values: residuals(values[None])[0], first, jacobian, (low, high), **options)
    ground, misfit = start._replace(**dict(zip(free, found.x.tolist(), strict=True))), 2 * found.cost
    if "ice" not in free:
        return Fitted(ground, misfit)
    inverse = np.linalg.inv(found.jac.T @ found.jac + np.diag((_PRIOR_WEIGHT / (high - low)) ** 2))
    return Fitted(ground, misfit, float(np.sqrt(misfit * inverse.diagonal()[list(free).index("ice")])))


def likely_sheets(stacks: Stacks, like: Ground, count: int, tills: bool = False) -> list[Ground]:
    """Grounds that differ from one in their ice, and perhaps their till, and whose RFs are most like the stacks.
    They ring at distinct periods."""
    grounds, shapes = _scanned(like, stacks.axis, stacks.vp, tills)
    trace = np.average(stacks.data, axis=0, weights=stacks.weights**2 + 1e-30)
    known = stacks.weights.any(axis=0)
    likeness = shapes[:, known] @ trace[known] / np.maximum(np.linalg.norm(shapes[:, known], axis=1), 1e-30)
    tried, found = Ground(*grounds.T), []
    period = np.log(2 * tried.ice / ICE[1] + tried.two_way)
    for _ in range(count):
        found.append(Ground(*grounds[likeness.argmax()].tolist()))
        likeness[np.abs(period - period[likeness.argmax()]) < 0.1] = -np.inf
    return found


@lru_cache(maxsize=16)
def _scanned(like: Ground, axis: Axis, vp: float, tills: bool) -> tuple[Floats, Floats]:
    beds = [{"two_way": time, "vs": vs} for time in (0.2, 0.5, 1.0, 1.6) for vs in (0.5, 1.0, 1.8)] if tills else [{}]
    grounds = np.array([like._replace(ice=ice, **bed) for bed in beds for ice in _SCANNED_KM], float)
    return grounds, predictions(grounds, vp, np.array([0.06]), axis)[:, 0]
