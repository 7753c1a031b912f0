"""The weight of a receiver function in stacks, from its own record alone."""

import numpy as np

from pyglim.arrays import Floats, Table
from pyglim.config.recipe import Recipe
from pyglim.rf.quality import source_snr
from pyglim.rf.records import Traces

# The best tenth of real RFs have about this much noise. Adding it keeps any one RF from ruling a stack.
_NOISE_FLOOR = 0.02
_LEAST_SIGNAL_SHARE = 0.01  # keeps a weight above 0 when the limits on the ratios are lifted
_DIRECT_PULSE_S = 2.5  # by which the direct P may spread before 0 s, at a Gaussian of 1 or more
_CRUST_ENDS_S = {"P": 30.0, "S": 10.0}  # the crust's pulses, with their multiples, lie before these lags


def weigh(traces: dict[str, Traces], outcomes: Table, recipe: Recipe) -> Floats:
    """g² f² / (v + f²), with v the RF's variance, f the noise floor and g the share of signal in the source.

    Noise in the source shrinks an RF by g, and its variance with it. One factor g undoes that false merit, and the
    other keeps shrunken RFs from lowering a stack's amplitude.
    """
    with np.errstate(divide="ignore"):
        signal_share = np.fmax(1 - 1 / outcomes[source_snr(recipe)].astype(float), _LEAST_SIGNAL_SHARE)
    return signal_share**2 * _NOISE_FLOOR**2 / (_variance(traces, recipe) + _NOISE_FLOOR**2)


def _variance(traces: dict[str, Traces], recipe: Recipe) -> Floats:
    """The mean square where flat layers put next to nothing. It holds scattered waves as well as noise.

    An S wave's transverse motion comes from the source, and so says nothing of noise.
    """
    rf, times = traces["rf"].data, traces["rf"].axis.times
    if recipe.shear:
        parts = [rf[:, np.searchsorted(times, min(_CRUST_ENDS_S["S"], times[-1] / 2), "right") :]]
    else:
        before = np.searchsorted(times, -_DIRECT_PULSE_S / min(recipe.gauss, 1))
        after = np.searchsorted(times, _CRUST_ENDS_S["P"], "right")
        parts = [rf[:, :before], rf[:, after:], traces["transverse"].data]
    quiet = np.hstack(parts, dtype=float)
    unknown = ~np.isfinite(quiet)
    quiet[unknown] = 0
    return np.vecdot(quiet, quiet) / np.maximum(quiet.shape[1] - unknown.sum(axis=1, dtype=np.int32), 1)
