"""What the pulses of the mean RF say against a crust of one layer: sediment, a turned sensor, or other interfaces.

The shares and times were set on the stations of tests/random_stations.py, and checked on real ones.
"""

import numpy as np

from pyglim.peaks import local_maxima
from pyglim.station.hk.mean import MeanRF
from pyglim.station.hk.surface import Surface, delays_per_km

SAME_PULSE_S = 0.5  # about the half width of a pulse at the default `gauss`
_LATE_S = 0.25  # sediment that delays the first pulse by less moves H by under about a kilometre
_LATEST_BASEMENT_S = 7.0
_EARLIEST_MOHO_S = 2.0
_STRONG_MOHO = 0.2  # the height of its Ps, where the source's is 1
_MOHO_OVER_DIRECT = 1 / 3  # the height of a usual Moho's Ps, over the direct P's
_NEARLY_PS = 2 / 3
_STRONG_ECHO = 1 / 3  # of the pulse that it follows
_ECHO_DELAYS = 3  # sediment's first trough comes within so many times its delay, and a Moho's at four
PPPS_DELAYS = (3, 4)  # PpPs comes at so many times the delay of Ps
_SECOND_STEP = 0.5  # of the rise in velocity at the maximum's depth
_CLEAR_STEP = 3.0  # times the noise
_LOWER_CRUST_VP = 6.8  # km/s, between a usual crust's and an underplate's
_LOWER_CRUST_KAPPAS = np.arange(1.6, 2.01, 0.05)
_BELOW_KM = (4.0, 20.0)  # the nearest second interface, whose PpPs is just apart; and how far it is always sought
_FAINTEST_INTERFACE = 0.1  # of the maximum's own waves; the Moho under the fastest underplates gives little more
_FAINTEST_UNDER_SEDIMENT = 0.3  # its filter leaves fainter echoes of the Moho's own waves
_APART = 2.0  # widths of a pulse, where it has fallen to 2%
_CHANCE = 0.01  # that noise looks like the multiples of a second interface
_ALSO = 2.5  # times the noise, for a wave whose time the others give
_NO_NOISE = 1e-9


def first_pulse(mean: MeanRF) -> set[str]:
    """Judge the first seconds. The frame is not known, and on Q or SV a sound RF has no direct P at all."""
    times, trace, ps_time, ps = mean.times, mean.trace, mean.arrivals[0], mean.heights[0]
    inner = local_maxima(trace)
    pulses = inner[(times[inner] > _LATE_S) & (times[inner] < _LATEST_BASEMENT_S)]
    direct = np.interp(0, times, trace)
    if -direct > max(trace[pulses].max(initial=0), 2 * ps):
        return {"polarity"}
    pulses = pulses[trace[pulses] > min(direct, max(_MOHO_OVER_DIRECT * direct, ps))]  # no lower one passes a test
    for time, height in zip(times[pulses], trace[pulses], strict=True):
        # A conversion above the Moho and stronger than it.
        above = time < ps_time - 2 * SAME_PULSE_S and height > max(_MOHO_OVER_DIRECT * direct, ps)
        # Thick sediment's own PpPs may have been taken for Ps. Then its conversion comes too early for a Moho's,
        early = time < min(_EARLIEST_MOHO_S, ps_time - SAME_PULSE_S) and height > max(direct, _NEARLY_PS * ps)
        # or its echo comes too soon.
        echo = -trace[(times > time) & (times < _ECHO_DELAYS * time)].min(initial=0)
        if above or early or (height > max(direct, _STRONG_MOHO) and echo > _STRONG_ECHO * height):
            return {"sediment"}
    return set()


def is_layered(mean: MeanRF, surface: Surface) -> bool:
    """Whether the maximum may belong to an interface inside the crust."""
    return _deeper_step(mean, surface) or _deeper_interface(mean, surface)


def _deeper_interface(mean: MeanRF, surface: Surface) -> bool:
    """Whether a deeper interface has a Ps and multiples of its own. The top of an underplate, or the base of a slow
    layer, may convert several times as much as the Moho below it."""
    search, times = surface.search, mean.times
    below = np.arange(_BELOW_KM[0], max(search.h[-1] - mean.h, _BELOW_KM[1]), 0.25)
    per_km = delays_per_km(_LOWER_CRUST_VP, _LOWER_CRUST_KAPPAS, min(surface.mean_slowness, 0.9 / _LOWER_CRUST_VP))
    delays = mean.arrivals[:, None, None] + per_km[..., None] * below
    ps, noise = np.interp(delays[0], times, mean.trace, 0, 0), max(mean.late_noise, _NO_NOISE)
    faintest = _FAINTEST_UNDER_SEDIMENT if search.cover else _FAINTEST_INTERFACE
    has_ps = (ps > faintest * mean.heights[0]) & (ps / noise > _ALSO)
    if not np.count_nonzero(has_ps):
        return False
    ps, later = ps[has_ps], delays[1:, has_ps]
    ppps, ppss = np.interp(later, times, mean.trace, 0, 0)
    # PpPs counts twice, as in the usual weights, and a multiple that falls on one of our own pulses not at all.
    is_free = (mean.clearance(later) > _APART) & (later < times[-1])
    ppps_weight, ppss_weight = np.where(is_free[0], 2, 0), np.where(is_free[1], 1, 0)
    multiples = ppps_weight * ppps - ppss_weight * ppss
    own_multiples = ppps_weight * mean.heights[1] - ppss_weight * mean.heights[2]
    # Either Ps or the multiples must stand above what the search would find in noise. That fixes where the other is.
    by_chance = mean.reached_by_chance(np.ptp(delays[1]), _CHANCE)
    ps_height, multiples_height = ps / noise, multiples / np.maximum(np.hypot(ppps_weight, ppss_weight), 1) / noise
    is_clear = (np.maximum(ps_height, multiples_height) > by_chance) & (multiples_height > _ALSO)
    return bool((is_clear & (multiples > faintest * own_multiples)).any())


def _deeper_step(mean: MeanRF, surface: Surface) -> bool:
    """Whether velocity rises by over half as much further down. A sharp step in the crust can outshine a gradual
    Moho, but a pulse's area measures the whole rise, however gradual."""
    times, trace, arrivals, search = mean.times, mean.trace, mean.arrivals, surface.search
    starts = np.concatenate([[0], local_maxima(-trace)])
    deepest = search.times(search.h[-1], (search.kappa[0] + search.kappa[-1]) / 2, surface.mean_slowness)[0]
    positive = np.maximum(trace, 0)
    areas = np.add.reduceat(positive, starts)
    middles = np.add.reduceat(positive * times, starts) / np.maximum(areas, 1e-30)
    own = max(int(times[starts].searchsorted(arrivals[0])) - 1, 0)
    later = (middles > arrivals[0] + SAME_PULSE_S) & (middles < min(arrivals[1] - 4 * SAME_PULSE_S, deepest))
    is_clear = np.maximum.reduceat(trace, starts) > _CLEAR_STEP * mean.late_noise
    for pulse in np.flatnonzero(later & is_clear & (areas > _SECOND_STEP * areas[own])):
        # The PpPs of a step higher up is about as strong as that step's Ps.
        above = (middles > middles[pulse] / PPPS_DELAYS[1]) & (middles < middles[pulse] / PPPS_DELAYS[0])
        if areas[above].max(initial=0) < areas[pulse] / 2:
            return True
    return False
