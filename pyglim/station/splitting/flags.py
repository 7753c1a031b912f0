"""The reasons not to trust a measurement of splitting.

The thresholds were set on the stations of tests/layered_stations.py, and checked on real RFs as they are, mirrored
and with splitting added: see benchmarks/split_reliability.py.
"""

from typing import NamedTuple

import numpy as np

from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.peaks import local_maxima
from pyglim.rf.bootstrap import Sample, effective_count
from pyglim.rf.migrate import at_times
from pyglim.rf.records import RFs
from pyglim.station.hk import flags as hk
from pyglim.station.hk.pulses import PPPS_DELAYS
from pyglim.station.splitting.errors import Errors
from pyglim.station.splitting.fit import Fit
from pyglim.station.splitting.gather import COMPONENTS, Gather

_SHORTEST_DELAY_S = 0.05  # less is no measurement, however clean the RFs: dip alone makes 0.01 s
_CLEAR = 2.5  # standard errors; noise reaches this in the plane of two terms at 4% of stations
_LEAST_DIRECTIONS = 3.0  # sectors, in effect; the scatter of fewer says little
_MOST_ALIKE = 0.8  # 1 where all waves come along one line, or two at right angles
_LEAST_OVER_CODA = 2.0  # the Ps of TA.Z16A has about 4, and those of pools of Bayan Obo 4 to 13
_ECHO_SHARE = 0.5  # one interface's three waves are about equally high
_MOST_ERROR_S = 0.2  # twice this across the delay. With more, noisy real nodes line noise up with Ps, at long delays
_LEAST_REMOVED = 30.0  # per cent of the transverse energy; noise alone reaches about 20
_MOST_TURN = 10.0  # degrees; the fast axis is out by as much
_SURFACE_VS = 3.5  # km/s
_DAMPING = 0.02  # of the harmonics of the direct P, for back-azimuths that cannot tell them from a constant

NULL = "null_split"  # pandas would read a bare "null" as an empty cell, which means sound
FROM_HK = ("sediment", "water", "moved")
MEANINGS = {
    "few": hk.MEANINGS["few"],
    "azimuths": "the back-azimuths are too few or too alike",
    "weak": "Ps does not stand out",
    "multiple": "the pulse may be the PpPs of a shallower interface",
    NULL: "no splitting is resolved, so the fast axis means nothing",
    "edge": "the delay is the longest that was searched",
    "uncertain": "the errors are so large that noise may have been fitted",
    "misfit": f"the correction removes under {_LEAST_REMOVED:g}% of the transverse energy",
    "dip": "Ps varies more as over a dipping interface than as by splitting",
    "turned": f"the direct P shows a sensor that is turned by over {_MOST_TURN:g}°",
    **{name: hk.MEANINGS[name] for name in FROM_HK},
}


class Turn(NamedTuple):
    """Degrees by which a sensor points clockwise of where its RFs took it to, and the standard error."""

    angle: float
    error: float


def sensor_turn(rfs: RFs, gather: Gather) -> Turn:
    """From the part of the direct P on the transverse that is the same from all sides. Dip and anisotropy put it
    there too, but with a sign that changes with back-azimuth."""
    radial, transverse = (
        np.nan_to_num(at_times(rfs.traces[name], np.zeros((len(rfs), 1))))[:, 0] for name in COMPONENTS
    )
    weights, angle = gather.sample.weights / len(rfs), np.radians(rfs.table["back_azimuth"])
    design = np.column_stack([angle * 0 + 1, *(wave(k * angle) for k in (1, 2) for wave in (np.cos, np.sin))])
    inverse = np.linalg.inv(design.T * weights @ design + np.diag([0, 1, 1, 1, 1]) * _DAMPING)
    terms = inverse @ design.T @ (weights * transverse)
    variance = gather.sample.variance((design @ inverse[0] * (transverse - design @ terms))[:, None])[0]
    direct = weights @ radial
    if (rfs.table["frame"] != "rtz").any():  # Q and SV hold no direct P, so take the one that a radial would have
        usual = np.tan(2 * np.arcsin(_SURFACE_VS * (weights @ rfs.table["slowness"]) / KM_PER_DEGREE))
        direct = direct if abs(direct) > usual / 2 else usual
    return Turn(*np.degrees([np.arctan2(-terms[0], direct), np.arctan2(np.sqrt(variance), np.hypot(terms[0], direct))]))


def transverse_removed(fit: Fit) -> float:
    """The percentage of the transverse energy in the window, of another shape than Ps, that the correction removes."""
    before, after = (
        fit.gather.weights @ fit.unlike_pulse(stacks[:, 1]) ** 2 @ fit.taper
        for stacks in (fit.aligned(), fit.corrected)
    )
    return float(100 * (1 - after / before)) if before else 0.0


def raised(fit: Fit, errors: Errors, sample: Sample, turn: Turn) -> set[str]:
    """The flags of a fit. `sample` has the RFs' own weights."""
    events = sample.count(sample.events)
    is_null = not fit.delay > max(_CLEAR * errors.delay, _SHORTEST_DELAY_S)
    flags = {
        "few": round(effective_count(sample.weights)) < hk.ENOUGH_RFS or round(events) < hk.ENOUGH_EVENTS,
        "azimuths": _are_too_alike(fit.gather),
        "weak": _is_weak(fit),
        "multiple": _is_multiple(fit),
        NULL: is_null,
        "edge": fit.delay > fit.delays[-2],
        "uncertain": not is_null and max(errors.delay, errors.across / 2) > _MOST_ERROR_S,
        "misfit": not is_null and transverse_removed(fit) < _LEAST_REMOVED,
        "dip": fit.lateness > max(fit.delay / 2, _CLEAR * errors.lateness, _SHORTEST_DELAY_S),
        "turned": abs(turn.angle) > max(_MOST_TURN, 2 * turn.error),
    }
    return {name for name, is_raised in flags.items() if is_raised}


def _are_too_alike(gather: Gather) -> bool:
    """Splitting repeats every 180°, and the transverse RFs of directions 90° apart say the same."""
    alike = np.abs(np.exp(1j * np.radians(np.outer([2, 4], gather.back_azimuth))) @ gather.weights)
    return bool(gather.directions < _LEAST_DIRECTIONS or alike.max() > _MOST_ALIKE)


def _is_multiple(fit: Fit) -> bool:
    """H-κ takes PpPs for Ps where the crust is thinner than it searches. Then the true Ps comes earlier, and a
    negative PpSs later by as much as that Ps comes after P."""
    times, pulse = fit.gather.times, fit.pulse
    peaks = times[local_maxima(pulse)]
    earlier = peaks[(peaks > fit.ps_time / PPPS_DELAYS[1]) & (peaks < fit.ps_time / PPPS_DELAYS[0])]
    both = np.minimum(np.interp(earlier, times, pulse), -np.interp(fit.ps_time + earlier, times, pulse))
    return bool((both > _ECHO_SHARE * abs(np.interp(fit.ps_time, times, pulse))).any())


def _is_weak(fit: Fit) -> bool:
    coda = fit.pulse[fit.is_coda]
    height = np.interp(fit.ps_time, fit.gather.times, fit.pulse)
    return not (len(coda) and height > _LEAST_OVER_CODA * np.sqrt(np.mean(coda**2)))
