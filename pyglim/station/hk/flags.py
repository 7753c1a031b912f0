"""The reasons not to trust an H-κ result."""

import numpy as np

from pyglim.arrays import Floats, Mask, Table
from pyglim.earth.sphere import KM_PER_DEGREE, distance_and_azimuth
from pyglim.peaks import ridge_peaks
from pyglim.rf.bootstrap import effective_count
from pyglim.station.hk.mean import MeanRF
from pyglim.station.hk.pulses import SAME_PULSE_S, first_pulse, is_layered
from pyglim.station.hk.surface import Maxima, Surface, delays_per_km

TOLERANCE_KM = 2.0
STRAY_SHARE = 0.2  # of the draws; synthetic stations begin to go wrong here, and pools of Bayan Obo at twice this
ENOUGH_RFS = 10
ENOUGH_EVENTS = 5  # a pool has more RFs than events, but under this their scatter is not known
_ONE_SITE_KM = 5.0
_FAINTEST_MULTIPLE = 0.2  # PpPs over Ps; a sharp, flat Moho gives about 1, and real ones 0.2 to 0.8
_STACK_CHANCE = 0.01  # that noise alone makes so high a maximum
_MULTIPLES_CHANCE = 0.05  # that noise makes such multiples for a true Ps
_LEAST_OVER_CODA = 1.5  # the coda of a real station is partly structure, so sound multiples may be little higher
_RIVAL_SHARE = 0.75

MEANINGS = {
    "edge": "the maximum lies on the grid's edge",
    "few": f"in effect fewer than {ENOUGH_RFS} receiver functions, or than {ENOUGH_EVENTS} events",
    "polarity": "the direct P is negative: the sensor is turned or reversed",
    "sediment": "the first strong pulse is late, as it is on sediment",
    "water": "the station is under water, or on floating ice",
    "ice": "the ice explains the first seconds poorly, or its thickness is in doubt",
    "weak": "Ps or its multiples do not stand out",
    "rival": "another depth explains the data nearly as well",
    "layered": "the maximum may be an interface inside the crust",
    "dip": "the time of Ps or the transverse RFs show a dip that the result does not hold",
    "uncertain": f"over {STRAY_SHARE:.0%} of the bootstrap draws are more than {TOLERANCE_KM:g} km away",
    "moved": f"the records come from sites over {_ONE_SITE_KM:g} km apart",
}


def raised(mean: MeanRF, surface: Surface, maxima: Maxima) -> set[str]:
    """The flags of a stack, whose own maximum is the first of `maxima`."""
    strays = np.abs(draws_of(mean, surface, maxima)[0] - maxima.h[0]) > TOLERANCE_KM
    flags = {
        "edge": maxima.on_edge[0],
        "few": _are_few(mean),
        "weak": _is_weak(mean, surface),
        "rival": _has_rival(surface, maxima, mean.arrivals, surface.search.weights * mean.heights),
        "layered": is_layered(mean, surface),
        "uncertain": np.count_nonzero(strays) > STRAY_SHARE * len(strays),
    }
    return {name for name, is_raised in flags.items() if is_raised} | first_pulse(mean)


def draws_of(mean: MeanRF, surface: Surface, maxima: Maxima) -> Floats:
    """H and κ of the bootstrap's draws, less those that only take our own PpPs for Ps, if they are a minority."""
    draws = np.array([maxima.h[1:], maxima.kappa[1:]])
    borrowed = _borrows_ppps(surface.search.times(draws[0], draws[1], surface.mean_slowness)[0], mean.arrivals)
    return draws[:, ~borrowed] if 0 < np.count_nonzero(borrowed) < len(borrowed) / 2 else draws


def has_moved(table: Table) -> bool:
    """Whether one name stands for several sites, as when a station moves or a temporary code is used again."""
    latitude, longitude = table["station_latitude"], table["station_longitude"]
    if not np.count_nonzero((latitude != latitude[-1]) | (longitude != longitude[-1])):
        return False
    away = distance_and_azimuth(latitude[-1], longitude[-1], latitude, longitude)[0]
    return bool((away * KM_PER_DEGREE > _ONE_SITE_KM).any())


def _are_few(mean: MeanRF) -> bool:
    """Only RFs that are long enough to hold PpPs count."""
    weights = mean.sample.weights * np.isfinite(mean.at_arrivals[:, 1])
    events = effective_count(np.bincount(mean.sample.events, weights))
    return round(effective_count(weights)) < ENOUGH_RFS or round(events) < ENOUGH_EVENTS


def _is_weak(mean: MeanRF, surface: Surface) -> bool:
    """The maximum is the highest of many crusts, so it is held against the highest that noise would give."""
    search, slowness = surface.search, surface.mean_slowness
    ps, ppps, _ = mean.heights
    by_chance = mean.reached_by_chance(surface.ps_span, _STACK_CHANCE)
    if min(mean.over_error(search.weights), mean.over_coda(search.weights)) < by_chance:
        return True
    if ps <= 0 or ppps < _FAINTEST_MULTIPLE * ps:
        return True
    # The multiples were sought along the ridge of Ps, from one end of the range of κ to the other.
    low, high = (delays_per_km(search.vp, search.kappa[end], slowness) for end in (0, -1))
    ridge_s = abs(low[1] / low[0] - high[1] / high[0]) * (mean.arrivals[0] - search.shifts[0])
    by_chance, multiples = mean.reached_by_chance(ridge_s, _MULTIPLES_CHANCE), search.weights * (0, 1, 1)
    over_coda = mean.over_coda(multiples)
    return over_coda < _LEAST_OVER_CODA or max(over_coda, mean.over_error(multiples)) < by_chance


def _borrows_ppps(ps_delay: Floats, arrivals: Floats) -> Mask:
    """Our own PpPs, taken for the Ps of a far deeper Moho, is no second explanation."""
    return np.abs(ps_delay - arrivals[1]) < 2 * SAME_PULSE_S


def _has_rival(surface: Surface, maxima: Maxima, arrivals: Floats, parts: Floats) -> bool:
    """Whether a peak at another depth is nearly as high. `parts` is what each wave adds to the maximum."""
    search, values = surface.search, surface.values
    top = values.max()
    rows, columns = ridge_peaks(values, top / 2)
    elsewhere = np.abs(search.h[columns] - maxima.h[0]) > TOLERANCE_KM
    if not np.count_nonzero(elsewhere):
        return False
    delay = search.times(search.h[columns], search.kappa[rows], surface.mean_slowness)[0]
    # A peak on the same Ps pulse gets that pulse's height for nothing, so only the multiples are compared.
    contested = np.where(np.abs(delay - arrivals[0]) < SAME_PULSE_S, parts[1:].sum() / (parts.sum() or 1), 1) * top
    close = top - values[rows, columns] < (1 - _RIVAL_SHARE) * contested
    return bool((close & elsewhere & ~_borrows_ppps(delay, arrivals)).any())
