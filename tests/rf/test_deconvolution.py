"""The deconvolutions and the forward model, against plain references and other programs."""

import numpy as np
import obspy
import pytest
from support import IASP91, correlation

import pyglim
from pyglim.config.recipe import Recipe
from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.rf.deconvolve import METHODS, deconvolve
from pyglim.rf.iterative import iterative
from pyglim.rf.problem import Problem
from pyglim.rf.records import Axis, Traces

AXIS = Axis.spanning((-30, 110), 10.0)


def problem(source, response, lags):
    source, response = (np.asarray(trace, np.float32)[None] for trace in (source, response))
    axis = Axis(lags.first, source.shape[1], lags.rate)
    return Problem(axis, source, response[:, None], np.zeros((1, 2, 0), np.float32), lags)


def plain_iterative(source, response, lags, gauss, spikes):
    """Ligorría and Ammon's method as they describe it: correlate the residual again for every spike."""
    length = 4 * len(source)
    gain = np.exp(-((np.pi * np.fft.rfftfreq(length, 1 / lags.rate) / gauss) ** 2))
    source, response = (np.fft.irfft(np.fft.rfft(trace, length) * gain) for trace in (source, response))
    residual, rf, shifts = response.copy(), np.zeros(lags.count), np.arange(lags.first, lags.first + lags.count)
    for _ in range(spikes):
        cross = np.fft.irfft(np.fft.rfft(residual) * np.fft.rfft(source).conj())[shifts] / (source @ source)
        best = np.abs(cross).argmax()
        residual -= cross[best] * np.roll(source, shifts[best])
        rf += cross[best] * np.exp(-((gauss * (lags.times - lags.times[best])) ** 2))
    return rf, 100 * (1 - residual @ residual / (response @ response))


def wavelet(random, delay=0.0):
    times, heights = np.append(1, random.uniform(2, 6, 3)), np.append(1, random.uniform(-0.5, 0.5, 3))
    return np.exp(-((4 * (AXIS.times[:, None] - times - delay)) ** 2)) @ heights


@pytest.mark.parametrize("seed", range(5))
def test_the_kernel_equals_the_plain_method(seed):
    source, response = np.random.default_rng(seed).normal(size=(2, 400))
    lags, recipe = Axis.spanning((-5, 30), 10.0), Recipe(lags=(-5, 30), max_spikes=60, min_improvement=0)
    solution = iterative(problem(source, response, lags), recipe)
    rf, fit = plain_iterative(source, response, lags, 2.5, 60)
    np.testing.assert_allclose(solution.rfs[0, 0], rf, atol=1e-5)
    assert solution.fit[0, 0] == pytest.approx(fit, abs=1e-3)


@pytest.mark.parametrize(("length", "digits"), [(0, 3), (128, 6)], ids=["padded", "circular as in his program"])
def test_ammons_iterdecon_case(data, length, digits):
    folder = data / "ammon/iterdecon_lac"
    z, r, expected = (obspy.read(folder / name)[0].data for name in ("lac_sp.z", "lac_sp.r", "lac.i.eqr"))
    recipe = Recipe(sampling_rate=5, lags=(-5, 20.4), spike_lags=(0, 12.6), max_spikes=100)  # as in his log
    solution = iterative(problem(z / abs(z).max(), r / abs(z).max(), Axis.spanning(recipe.lags, 5)), recipe, length)
    unit_area = solution.rfs[0, 0].astype(float) * 2.5 / np.sqrt(np.pi)
    assert round(correlation(unit_area, expected.astype(float)), digits) >= 1 - 10**-digits
    assert unit_area.max() == pytest.approx(expected.max(), rel=0.01)
    assert solution.fit[0, 0] == pytest.approx(98.5, abs=0.05)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("gauss", [1.0, 2.5, 5.0])
def test_an_arrival_of_three_tenths_peaks_at_three_tenths(method, gauss):
    source, late = (wavelet(np.random.default_rng(2), delay) for delay in (0, 40))
    frame = np.array([[source, 0.3 * late, -0.1 * late]], np.float32)
    frame += np.random.default_rng(3).normal(0, 1e-4, frame.shape)
    traces, fit = deconvolve(Traces(AXIS, frame), Recipe(deconvolution=method, gauss=gauss))
    rf, times = traces["rf"].data[0], traces["rf"].axis.times
    assert (times[rf.argmax()], rf.max()) == pytest.approx((40, 0.3), abs=0.003)
    assert traces["transverse"].data.min() == pytest.approx(-0.1, abs=0.003)
    assert np.isnan(fit[0]) if method == "none" else fit[0] > 95


def test_the_multitaper_variance_is_the_scatter_that_noise_gives():
    source, late = (wavelet(np.random.default_rng(2), delay) for delay in (0, 5))
    frames = np.array([source, 0.4 * source + 0.2 * late, 0 * source]) + np.random.default_rng(4).normal(
        0, 0.02, (200, 3, AXIS.count)
    )
    traces, _ = deconvolve(Traces(AXIS, frames.astype(np.float32)), Recipe(deconvolution="multitaper"))
    scatter = traces["rf"].data[:, traces["rf"].axis.slice((-5, 60))].std(axis=0).mean()
    assert np.sqrt(traces["variance"].data.mean()) == pytest.approx(scatter, rel=0.2)


@pytest.mark.parametrize("phase", ["P", "S"])
def test_a_callers_function_is_brought_to_the_conventions(phase):
    def marker(response, source, sampling_rate, lags):
        assert (sampling_rate, response.shape, np.abs(source).max()) == (10, source.shape, pytest.approx(1))
        return np.isclose(np.abs(lags), 12) * np.sign(lags)

    frame = np.array([[wavelet(np.random.default_rng(2))] * 3], np.float32)
    rf = deconvolve(Traces(AXIS, frame), Recipe(phase=phase, deconvolution=marker))[0]["rf"]
    assert rf.data[0, np.isclose(rf.axis.times, 12)] == 1
    with pytest.raises(pyglim.InputError, match="one value for each"):
        deconvolve(Traces(AXIS, frame), Recipe(deconvolution=lambda *_: [1, 2]))


@pytest.mark.parametrize("function", [pyglim.synthetic_rf, pyglim.synthetic_seismograms])
@pytest.mark.parametrize(
    ("thickness", "slowness", "words"), [(35, 0.06, "s/km"), (35_000, 6, "in km"), (35, "a", "s/deg")]
)
def test_the_forward_model_refuses_other_units(function, thickness, slowness, words):
    with pytest.raises(pyglim.InputError, match=words):
        function([(thickness, 6.3, 3.6, 2.8), (0, 8, 4.5, 3.3)], slowness)


def test_the_forward_model_agrees_with_telewavesim(data):
    _, _, east, up = np.loadtxt(next((data / "synthetics/telewavesim").iterdir())).T
    gain = np.exp(-((np.pi * np.fft.rfftfreq(len(up), 0.01) / 2.5) ** 2))
    theirs = np.fft.irfft(np.fft.rfft(-east) / np.fft.rfft(up) * gain) / np.fft.irfft(gain)[0]
    layers = [(32, 6.55, 3.50, 2.8), (0, 8.10, 4.65, 3.6)]
    ours = pyglim.synthetic_rf(layers, 0.06 * KM_PER_DEGREE, sampling_rate=100, lags=(-5, 35)).rf.values[0]
    theirs = np.roll(theirs, 500)[: len(ours)]
    assert correlation(ours, theirs) >= 0.999
    assert ours.max() == pytest.approx(theirs.max(), rel=0.01)


@pytest.mark.parametrize("phase", ["P", "S"])
def test_a_half_space_moves_as_the_free_surface_formulas_say(phase):
    vp, vs, p = 6.0, 3.5, 0.1
    qa, qb, bend = np.sqrt(vp**-2 - p**2), np.sqrt(vs**-2 - p**2), vs**-2 - 2 * p**2
    rayleigh = bend**2 + 4 * p**2 * qa * qb
    expected = {  # Aki & Richards (2002), problem 5.6
        "P": (2 * vp * qa * bend / (vs**2 * rayleigh), 4 * vp * p * qa * qb / (vs**2 * rayleigh)),
        "S": (-4 * p * qa * qb / (vs * rayleigh), 2 * qb * bend / (vs * rayleigh)),
    }
    motion = pyglim.synthetic_seismograms([(0, vp, vs, 2.7)], p * KM_PER_DEGREE, phase=phase).sel(time=0, record=0)
    assert (float(motion.vertical), float(motion.radial)) == pytest.approx(expected[phase], rel=1e-5)


def test_splitting_a_layer_changes_nothing():
    split = [(7, *IASP91[0][1:]), (13, *IASP91[0][1:]), *IASP91[1:-1], (50, *IASP91[-1][1:]), IASP91[-1]]
    np.testing.assert_allclose(pyglim.synthetic_rf(split, [5, 8]).rf, pyglim.synthetic_rf(IASP91, [5, 8]).rf, atol=1e-6)


@pytest.mark.parametrize(
    ("layers", "slowness", "message"),
    [([(30, 6.3, 3.6)], 6, "rows of"), ([(30, 3.6, 6.3, 2.8)], 6, "vp > vs"), (IASP91, 20, "one below 13.83")],
)
def test_impossible_models_are_refused(layers, slowness, message):
    with pytest.raises(pyglim.InputError, match=message):
        pyglim.synthetic_rf(layers, slowness)
