"""Window the source and the responses, deconvolve, and bring the result to pyglim's conventions."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pyglim.arrays import Floats
from pyglim.config.recipe import Recipe
from pyglim.errors import InputError
from pyglim.rf import division, filters
from pyglim.rf.condition import taper_length
from pyglim.rf.iterative import iterative
from pyglim.rf.problem import Problem, Solution
from pyglim.rf.records import Axis, Traces

_EARLY_ONSET_S = 2.0  # by which the direct arrival may precede the signal window


def deconvolve(frame: Traces, recipe: Recipe, whitened_bands: Floats | None = None) -> tuple[dict[str, Traces], Floats]:
    """The `rf` and `transverse` traces of records in their frame, and the fit of each `rf`.

    With `whitened_bands`, the iterative method whitens the noise within each record's pass band.
    """
    axis = Axis.spanning(recipe.lags, frame.axis.rate)
    lags = Axis(-(axis.first + axis.count - 1), axis.count, axis.rate) if recipe.shear else axis
    method = _callers if callable(recipe.deconvolution) else METHODS[recipe.deconvolution]
    solution = method(replace(_pose(frame, lags, recipe), whitened_bands=whitened_bands), recipe)
    # Sp comes before S and with the opposite sign; reversing both makes it look like Ps.
    rfs = -solution.rfs[..., ::-1] if recipe.shear else solution.rfs
    traces = {"rf": Traces(axis, rfs[:, 0]), "transverse": Traces(axis, rfs[:, 1])}
    if solution.variance is not None:
        traces["variance"] = Traces(axis, np.repeat(solution.variance[:, None], axis.count, 1).astype(np.float32))
    return traces, solution.fit[:, 0]


def _pose(frame: Traces, lags: Axis, recipe: Recipe) -> Problem:
    source, response = (1, 0) if recipe.shear else (0, 1)
    peak = np.abs(frame.data[:, source]).max(axis=1)[:, None, None]
    data = frame.data[:, [source, response, 2]]
    data /= np.where(peak > 0, peak, 1)  # keeps squares within float32
    noise = data[:, :2, frame.axis.slice(recipe.noise_window)].copy()
    data[:, 0] *= _window(frame.axis.times, np.clip(recipe.source_window, *recipe.window))
    data[:, 1:] *= _window(frame.axis.times, np.array(recipe.window))
    return Problem(frame.axis, data[:, 0], data[:, 1:], noise, lags)


def _window(times: Floats, ends: Floats) -> Floats:
    (first, last), (rise, fall) = ends, np.maximum(taper_length(ends), 1e-6)
    gain = filters.ramp(times, first - 1e-6, first + rise) * filters.ramp(times, last, last - fall)
    return gain.astype(np.float32)


def _aligned(problem: Problem, recipe: Recipe) -> Solution:
    """No deconvolution: align on the direct arrival's peak, and divide by it (Kumar et al. 2010)."""
    length = filters.fast_length(problem.axis.count + problem.lags.count)
    gain = filters.gaussian(np.fft.rfftfreq(length, 1 / problem.axis.rate), recipe.gauss)
    source, responses = (
        filters.signals(filters.spectra(traces, length) * gain, length)
        for traces in (problem.source, problem.responses)
    )
    direct = problem.axis.slice((recipe.signal_window[0] - _EARLY_ONSET_S, recipe.signal_window[1]))
    peak = direct.start + np.abs(source[:, direct]).argmax(axis=1)[:, None]
    samples = (peak + np.arange(problem.lags.first, problem.lags.first + problem.lags.count)) % length
    rfs = np.take_along_axis(responses, samples[:, None], 2) / np.take_along_axis(source, peak, 1)[..., None]
    return Solution(rfs, np.full(rfs.shape[:2], np.nan))


def _callers(problem: Problem, recipe: Recipe) -> Solution:
    """The caller's own `function(response, source, sampling_rate, lags)`, on one pair of traces at a time."""
    function: Any = recipe.deconvolution
    rfs = np.empty((*problem.responses.shape[:2], problem.lags.count), np.float32)
    for record, component in np.ndindex(rfs.shape[:2]):
        traces = problem.responses[record, component].astype(float), problem.source[record].astype(float)
        try:
            result = np.asarray(function(*traces, problem.axis.rate, problem.lags.times), np.float32)
        except Exception as error:
            raise InputError(f"The deconvolution(response, source, sampling_rate, lags) raised {error!r}.") from error
        if result.shape != (problem.lags.count,):
            raise InputError(f"The deconvolution must give one value for each of its {problem.lags.count} lags.")
        rfs[record, component] = result
    return Solution(rfs, np.full(rfs.shape[:2], np.nan))


METHODS: dict[str, Callable[[Problem, Recipe], Solution]] = {
    "iterative": iterative,
    "waterlevel": division.waterlevel,
    "damped": division.damped,
    "noise": division.noise,
    "spiking": division.spiking,
    "multitaper": division.multitaper,
    "none": _aligned,
}
