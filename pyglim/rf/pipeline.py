"""Raw records to receiver functions: every stage, in order, for one batch."""

import logging
from collections.abc import Iterator
from functools import cache

import numpy as np

from pyglim.arrays import Complexes, Floats, Mask, Table
from pyglim.config.recipe import Recipe
from pyglim.errors import PyglimError
from pyglim.rf import filters
from pyglim.rf.condition import condition, taper_length
from pyglim.rf.deconvolve import deconvolve
from pyglim.rf.directions import lack_transverse
from pyglim.rf.plan import Plan, reject
from pyglim.rf.quality import check_quality
from pyglim.rf.reasons import ACCEPTED, QUALITY_REASONS
from pyglim.rf.records import Axis, Records, Traces
from pyglim.rf.rotate import to_frame
from pyglim.rf.weights import weigh

log = logging.getLogger(__name__)

BATCH = 64  # records at a time: their spectra then stay in the processor's cache
# The steepest phases still put 5% of their amplitude on the other components, and noise adds to that.
_FAINTEST = 0.01
_LARGE_BYTES = 16 << 20
Processed = tuple[Table, dict[str, Traces]]
"""An OUTCOME table, and traces for the rows that have a weight."""


def process(
    station: str,
    records: Records,
    plan: Plan,
    responses: dict[int, Complexes],
    recipe: Recipe,
    *,
    keep_rejected: bool = False,
) -> Iterator[Processed]:
    """Process records that the plan has not rejected. No result depends on what else is in the batch.

    With `keep_rejected`, those that have or get one of the QUALITY_REASONS are deconvolved too.
    """
    _keep_freed_memory()
    kinds = list(zip(records.table["sampling_rate"].tolist(), plan.instruments["nyquist"].tolist(), strict=True))
    for kind in dict.fromkeys(kinds):
        rows = np.flatnonzero([kind == other for other in kinds])
        alike = records if len(rows) == len(kinds) else records.take(rows)
        yield from _isolating_failures(station, alike, plan.take(rows), responses, recipe, keep_rejected)


@cache
def _keep_freed_memory() -> None:
    """glibc returns a batch's arrays to the system, and pays for each page again, until it has freed a larger one."""
    np.empty(_LARGE_BYTES, np.uint8)


def _isolating_failures(
    station: str, records: Records, plan: Plan, responses: dict[int, Complexes], recipe: Recipe, keep_rejected: bool
) -> Iterator[Processed]:
    """One bad record never ends a run: a batch that fails is tried again a record at a time."""
    try:
        yield _process_alike(records, plan.take(slice(None)), responses, recipe, keep_rejected)
    except (PyglimError, MemoryError):
        raise
    except Exception as error:
        if len(plan.outcomes) == 1:
            log.warning("%s: the record of event %d failed: %r", station, plan.outcomes["event"][0], error)
            plan.outcomes["reason"], plan.outcomes["fingerprint"] = "error", 0
            yield plan.outcomes, {}
            return
        for row in range(len(plan.outcomes)):
            one = slice(row, row + 1)
            yield from _isolating_failures(station, records.take(one), plan.take(one), responses, recipe, keep_rejected)


def _process_alike(
    records: Records, plan: Plan, responses: dict[int, Complexes], recipe: Recipe, keep_rejected: bool
) -> Processed:
    outcomes = plan.outcomes
    kept_reasons = np.array(["", *QUALITY_REASONS] if keep_rejected else [""], outcomes.dtype["reason"])
    spectra = condition(records, plan, responses, recipe)
    gains = check_quality(spectra, outcomes, recipe)
    passed = np.isin(outcomes["reason"], kept_reasons) & gains.any(axis=1)
    if not passed.any():
        return outcomes, {}
    spectra, good = spectra.take(passed), outcomes[passed]
    np.multiply(spectra.values, gains[passed, None], out=spectra.values)
    axis = Axis.spanning(recipe.window, recipe.sampling_rate)
    zrt = filters.signals(spectra.values, spectra.axis.count)[..., spectra.axis.slice(recipe.window)]
    _fill_outside(Traces(axis, zrt), spectra.first, spectra.last, 0)
    faint = _has_faint_response(zrt, recipe)
    bands = np.column_stack([good["band_low"], good["band_high"]]) if recipe.prewhiten else None
    traces, good["fit"] = deconvolve(Traces(axis, to_frame(zrt, good, recipe)), recipe, bands)

    # An arrival under a taper is too small, so those lags count as missing.
    window = np.array(recipe.window)
    first, last = np.clip(spectra.untapered(), *(window + taper_length(window) * [1, -1]))
    peak = np.abs(traces["rf"].data).max(axis=1)
    for part in traces.values():
        _fill_outside(part, *((-last, -first) if recipe.shear else (first, last)), np.nan)
    traces["preprocessed"] = Traces(axis, zrt)
    _fill_outside(traces["preprocessed"], spectra.first, spectra.last, np.nan)
    radial_only = lack_transverse(records)[passed]
    traces["transverse"].data[radial_only] = traces["preprocessed"].data[radial_only, 2] = np.nan
    reject(good, ~np.isfinite(peak), "non_finite")
    reject(good, faint, "bad_gain")
    reject(good, peak > recipe.max_amplitude, "amplitude")
    reject(good, (good["fit"] < recipe.min_fit) & (recipe.min_fit > 0), "poor_fit")
    kept = np.isin(good["reason"], kept_reasons) & np.isfinite(peak)
    good["weight"] = np.where(kept, weigh(traces, good, recipe) if recipe.quality == "weighted" else 1, np.nan)
    good["reason"][good["reason"] == ""] = ACCEPTED
    outcomes[passed] = good
    return outcomes, {name: Traces(part.axis, part.data[kept]) for name, part in traces.items()}


def _has_faint_response(zrt: Floats, recipe: Recipe) -> Mask:
    """Whether the RF would be about zero. In a frame along the ray, the source would leak in and hide that."""
    power = np.einsum("rct,rct->rc", zrt, zrt, dtype=float)
    vertical, horizontal = power[:, 0], power[:, 1:].sum(axis=1)
    source, response = (horizontal, vertical) if recipe.shear else (vertical, horizontal)
    faint: Mask = response < _FAINTEST**2 * source
    return faint


def _fill_outside(traces: Traces, first: Floats, last: Floats, value: float) -> None:
    times = traces.axis.times
    for row in np.flatnonzero((first > times[0]) | (last < times[-1])):
        traces.data[row, ..., (times < first[row]) | (times > last[row])] = value
