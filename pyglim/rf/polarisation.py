"""The direction in which the P wave moves a sensor, measured on the sensor's own axes.

The largest pulse of an RF cannot give that direction: where a site rings, the trough after the first pulse is as large.
The first motion can. The horizontals are fitted with a causal filter of the vertical, and the filter's lags are summed
with a weight that fades. That sum is the Laplace transform of R/Z at a real argument. It is positive however the site
rings or delays the radial motion, as long as R and Z are both of minimum phase, as they are under flat layers.
"""

import numpy as np

from pyglim.arrays import Complexes, Floats, Table, blank
from pyglim.config.recipe import Recipe
from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.rf import filters
from pyglim.rf.pipeline import process
from pyglim.rf.plan import Plan
from pyglim.rf.reasons import ACCEPTED
from pyglim.rf.records import CORRECTION, Records, Traces

POLARISATION = np.dtype(
    [
        ("back_azimuth", "<f8"),
        ("angle", "<f8"),  # of the motion that goes with upward motion, from the first channel towards the second
        ("error", "<f8"),  # of that angle, from the horizontal motion that the vertical does not explain
        ("lasting", "<f8"),  # the motion over several seconds in that direction, in its own standard errors
        ("drift", "<f8"),  # degrees from the first motion to the axis of the next seconds' motion; 0 under flat layers
        ("vs_km_s", "<f8"),  # from the apparent angle of incidence
    ]
)

OWN_AXES = np.array([("*", -np.inf, np.inf, 0, 90, np.nan, np.nan)], CORRECTION)
"""The correction with which records must be planned: it sets aside whatever is said of their azimuths."""

# These gave the most records that agree, and the fewest reversed ones, at the 35 worst of 227 nodes on real sediment.
_FITTED = (-3.0, 30.0)  # seconds from the onset; long enough for the source of an M7
_FILTER_S = 10.0
_DAMPING = 0.1  # of the vertical's energy
_FADES_S = np.array([1.0, 2.0, 4.0])  # in which the weight of the lags falls to 1/e. Thick sediment needs a long one
_LASTING = 3.0  # times as long a fade gives the lasting motion
_LOW_CORNER_HZ, _GAUSS = 0.1, 2.5
_SMOOTHING_HZ, _WHITENING_FLOOR = 0.15, 0.005  # of the horizontals' spectrum; the floor is a share of its peak power
_NOISE, _SIGNAL = (-22.0, -3.0), (0.0, 20.0)  # seconds; an emergent source has time to grow
_LEAST_SNR = 3.0  # in power, on the vertical. Below it, noise that shakes all three channels can pass for a P wave
_LARGEST_ERROR = 25.0  # degrees
_LEAST_SNR_FOR_VS = 4.0  # in the whole band, since a noisy vertical shrinks the RF


def measuring_recipe(like: Recipe) -> Recipe:
    """A short, linear deconvolution in one wide band. It rejects only defective records, since R is yet to be found."""
    quality = {"quality": "none", "bands": ((0.03, 0),), "max_amplitude": 1e20}
    windows = {"window": (-25, 35), "min_window": (-8, 15), "source_window": (-10, 35), "lags": (-8, 8)}
    # A higher water level would dig a trough under the direct P, and lower the velocity.
    method = {"deconvolution": "waterlevel", "water_level": 0.005, "gauss": 2.0, "sampling_rate": 5}
    return Recipe.checked({"model": like.model, "response": like.response, **quality, **windows, **method})


def measure(station: str, records: Records, plan: Plan, responses: dict[int, Complexes], recipe: Recipe) -> Table:
    """A POLARISATION row for each record; NaN where it is too noisy. The records' events must be in order."""
    table = blank(POLARISATION, len(plan.outcomes))
    for outcomes, traces in process(station, records, plan, responses, recipe):
        if len(good := outcomes[outcomes["reason"] == ACCEPTED]):
            table[np.searchsorted(plan.outcomes["event"], good["event"])] = _first_motions(good, traces)
    table[~(table["error"] < _LARGEST_ERROR)] = blank(POLARISATION, 1)
    return table


def _first_motions(outcomes: Table, traces: dict[str, Traces]) -> Table:
    """Horizontal motion is the complex number R + iT here, so that turning a sensor only shifts its phase."""
    table, motion = blank(POLARISATION, len(outcomes)), _whitened(traces["preprocessed"])
    fit = _CausalFit(motion)
    fade = fit.clearest_fade()
    first, noise = fit.faded_sum(fade)
    lasting, lasting_noise = fit.faded_sum(_LASTING * fade)
    to_radial = np.exp(-1j * np.angle(first))
    table["back_azimuth"] = outcomes["back_azimuth"]
    table["angle"] = (outcomes["back_azimuth"] + 180 + np.angle(first, deg=True)) % 360
    table["error"] = np.degrees(np.arctan2(noise, np.abs(first)))
    table["lasting"] = (lasting * to_radial).real / lasting_noise
    table["drift"] = np.angle(fit.squared_sum(_LASTING * fade) * to_radial**2, deg=True) / 2
    onset = -traces["rf"].axis.first
    direct = np.nan_to_num(traces["rf"].data[:, onset] + 1j * traces["transverse"].data[:, onset])
    incidence = np.arctan((direct * to_radial).real)
    table["vs_km_s"] = np.sin(incidence / 2) / (outcomes["slowness"] / KM_PER_DEGREE)
    table["vs_km_s"][~(outcomes["snr_vertical"] > _LEAST_SNR_FOR_VS)] = np.nan
    signal_power, noise_power = (
        np.nanmean(motion.data[:, 0, motion.axis.slice(window)] ** 2, axis=1) for window in (_SIGNAL, _NOISE)
    )
    table["error"][~(signal_power > _LEAST_SNR * noise_power)] = np.nan
    return table


def _whitened(zrt: Traces) -> Traces:
    """All three components through one filter, which tones down the frequencies at which the horizontals ring."""
    from scipy.ndimage import uniform_filter1d

    length = filters.fast_length(2 * zrt.axis.count)
    frequency = np.fft.rfftfreq(length, 1 / zrt.axis.rate)
    high_pass = frequency**2 / np.hypot(frequency**2, _LOW_CORNER_HZ**2)
    spectra = np.fft.rfft(np.nan_to_num(zrt.data).astype(float), length)
    spectra *= high_pass * filters.gaussian(frequency, _GAUSS)
    power = uniform_filter1d((np.abs(spectra[:, 1:]) ** 2).sum(axis=1), round(_SMOOTHING_HZ / frequency[1]) | 1)
    spectra /= np.sqrt(power + _WHITENING_FLOOR * power.max(axis=1, keepdims=True))[:, None]
    motion = np.fft.irfft(spectra, length)[..., : zrt.axis.count]
    return Traces(zrt.axis, np.where(np.isnan(zrt.data), np.nan, motion))


class _CausalFit:
    """The damped least-squares filter from each record's vertical to its horizontals, with no lag before the onset.

    Division of spectra puts a trough before the first pulse, for want of long periods. Under thick sediment that
    trough reaches the onset, and reads as a reversed sensor.
    """

    def __init__(self, zrt: Traces) -> None:
        axis, motion = zrt.axis, np.nan_to_num(zrt.data)
        fitted, lags = np.arange(axis.count)[axis.slice(_FITTED)], np.arange(round(_FILTER_S * axis.rate))
        recorded = np.isfinite(zrt.data[:, 0, fitted])
        horizontal = ((motion[:, 1] + 1j * motion[:, 2])[:, fitted] * recorded)[..., None]
        delayed = motion[:, 0][:, fitted[:, None] - lags] * recorded[..., None]  # (record, time, lag)
        normal = delayed.swapaxes(1, 2) @ delayed
        normal += _DAMPING * normal[:, :1, :1] * np.eye(len(lags))
        self._lags = lags / axis.rate
        self._inverse = np.linalg.solve(normal, delayed.swapaxes(1, 2))  # (record, lag, time)
        self._filter = (self._inverse @ horizontal)[..., 0]
        self._misfit = (horizontal - delayed @ self._filter[..., None])[..., 0]
        self._freedom = recorded.sum(axis=1) - len(lags)

    def clearest_fade(self) -> Floats:
        """For each record, the one of the fades under which the sum stands highest over its error."""
        sums = (self.faded_sum(np.full(len(self._filter), seconds)) for seconds in _FADES_S)
        return _FADES_S[np.argmax([np.abs(total) / error for total, error in sums], axis=0)]

    def faded_sum(self, seconds: Floats) -> tuple[Complexes, Floats]:
        """The sum of each filter under a weight that fades in its time, and the standard error in one direction.

        The error is the size of that sum when it is taken of the misfit, at every shift in time.
        """
        weight, length = self._weight(seconds), filters.fast_length(2 * self._misfit.shape[1])
        spectra = np.fft.fft((weight[:, None] @ self._inverse)[:, 0], length) * np.fft.fft(self._misfit, length)
        return (self._filter * weight).sum(axis=1), np.sqrt(np.mean(np.abs(spectra) ** 2, axis=1) / self._freedom / 2)

    def squared_sum(self, seconds: Floats) -> Complexes:
        """The same sum of each filter's squares. Half of its phase is the axis that holds the most energy."""
        return (self._filter**2 * self._weight(seconds)).sum(axis=1)

    def _weight(self, seconds: Floats) -> Floats:
        return np.exp(-self._lags / seconds[:, None])
