"""A recipe: the settings that turn a raw record into a receiver function."""

import hashlib
import json
from collections.abc import Callable, Iterable
from functools import cache
from os import PathLike
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PositiveFloat, field_validator, model_validator

from pyglim.config.base import HIGHEST_CORNER, HIGHEST_HZ, LARGEST, LOWEST_HZ, Frozen, Interval, lower_case

Phase = Literal["P", "PP", "S", "SKS", "ScS"]
Method = Literal["iterative", "waterlevel", "damped", "noise", "spiking", "multitaper", "none"]

SURFACE_KM_S = (0.01, 10.0)
"""The slowest Vs and the fastest Vp under a station: beyond sea-floor mud, and beyond mantle rock."""

_WINDOWS = (
    *("window", "min_window", "source_window", "lags"),
    *("noise_window", "signal_window", "coda_window", "precursor_window"),
)
_HOUR_S = 3600
_LEAST_SHARE = 1e-20  # its inverse is still a number in single precision
_MOST_SAMPLES = 250_000  # of a record: a batch then takes some GB
_MOST_STEPS = 1e10  # of one record's deconvolution: some seconds


def _corner(hertz: float) -> float:
    if hertz and not LOWEST_HZ <= hertz <= HIGHEST_HZ:
        raise ValueError(f"a corner must be 0, or from {LOWEST_HZ:g} to {HIGHEST_HZ:,.0f} Hz, not {hertz:g}")
    return hertz


Corner = Annotated[float, AfterValidator(_corner)]
Threshold = Annotated[float, Field(ge=0, le=LARGEST)]

_SHEAR: dict[str, Any] = {
    "max_depth": 300.0,
    "gauss": 1.75,
    "rotation": "psvsh",
    "window": (-110.0, 40.0),
    "min_window": (-30.0, 15.0),
    "source_window": (-15.0, 40.0),
    "bands": ((0.01, 0.33), (0.01, 0.278), (0.01, 0.227), (0.01, 0.175)),
    "noise_window": (-115.0, -5.0),
    "signal_window": (0.0, 10.0),
    "coda_window": (10.0, 35.0),
    "min_snr_vertical": 0.0,
    "min_snr_radial": 7.0,
    "max_coda_ratio": 0.7,
    "min_precursor_ratio": 1.0,
}
PHASE_DEFAULTS: dict[str, dict[str, Any]] = {
    "P": {},
    "PP": {"min_distance": 60.0, "max_distance": 170.0},
    "S": {**_SHEAR, "min_distance": 55.0, "max_distance": 80.0},
    "SKS": {**_SHEAR, "min_distance": 90.0, "max_distance": 120.0},
    "ScS": {**_SHEAR, "min_distance": 50.0, "max_distance": 75.0},
}

# A recipe that names one of these, and no `quality`, gets the ladder.
LADDER_SETTINGS = frozenset(
    {"bands", "noise_window", "signal_window", "coda_window", "precursor_window"}
    | {"min_snr_vertical", "min_snr_radial", "max_coda_ratio", "min_precursor_ratio"}
)
_LADDER_ONLY = ("coda_window", "precursor_window", "max_coda_ratio", "min_precursor_ratio")
WEIGHTED_DEFAULTS: dict[str, dict[str, Any]] = {
    "P": {"signal_window": (0.0, 30.0), "min_snr_vertical": 2.0, "min_snr_radial": 0.0, "prewhiten": True},
    "S": {"bands": ((0.03, 0.5), (0.03, 0.175), (0.1, 0.5)), "signal_window": (0.0, 30.0), "min_snr_radial": 2.0},
}
"""What `quality = "weighted"` changes in the defaults, for phases that arrive as P and as S."""

# Raise this when a correction changes stored results: the next update then redoes them all.
_ALGORITHM = 1


def is_shear(phase: str) -> bool:
    """Whether the phase arrives as an S wave."""
    return phase.endswith("S")


def phase_named(name: Any) -> Any:
    """The phase's proper spelling, whatever the letter case; anything else unchanged."""
    return next((phase for phase in PHASE_DEFAULTS if phase.lower() == str(name).lower()), name)


def chooses_quality(keys: Iterable[str]) -> bool:
    """Whether a recipe with these keys says how its records are checked, by `quality` or by the ladder's settings."""
    return any(key.lower() == "quality" or key.lower() in LADDER_SETTINGS for key in keys)


class Recipe(Frozen):
    """Processing settings. The defaults shown are for P; each phase has its own. Times are from the onset."""

    phase: Phase = "P"
    """The incident phase: P, PP, S, SKS or ScS. A recipe named after a phase has that phase."""
    model: str = "iasp91"
    """The TauP model that gives onset, slowness and surface velocities."""
    min_distance: float = Field(default=28.1, ge=0, le=180)
    """The nearest event, in degrees."""
    max_distance: float = Field(default=95.8, ge=0, le=180)
    """The farthest event, in degrees."""
    max_depth: float = Field(default=800.0, gt=0, le=10_000)
    """The deepest source, in km."""

    sampling_rate: float = Field(default=10.0, ge=1, le=500)
    """Samples per second of preprocessed traces and RFs."""
    window: Interval = (-30.0, 110.0)
    """The seconds of the record that are deconvolved, where the record has them."""
    min_window: Interval = (-8.0, 25.0)
    """A record that does not cover these seconds is rejected."""
    response: Literal["velocity", "displacement", "sensitivity", "none"] = "velocity"
    """Remove the response to `velocity` or `displacement`, divide by the `sensitivity`, or do `none`."""
    pre_filter: Interval = (0.005, 0.01)
    """Response removal passes nothing below the first frequency and all above the second, in Hz."""

    bands: tuple[tuple[Corner, Corner], ...] = Field(
        default=((0.03, 0.0), (0.1, 0.0), (0.5, 0.0)), min_length=1, max_length=100
    )
    """Pass bands in Hz to choose from. An upper corner of 0 means `lowpass`."""
    lowpass: Corner = 1.5
    """The upper corner in Hz of bands that have none; 0 leaves them open."""
    quality: Literal["weighted", "ladder", "vertical", "none"] = "ladder"
    """`weighted`: reject the hopeless, and weigh the rest by their noise. `ladder`: every ratio, band by band.
    `vertical`: the first band and `min_snr_vertical`. Or `none`. Left out, it is `weighted`; but `ladder` if the
    recipe names `bands`, or a window or limit from here to `min_precursor_ratio`, or has the ladder's RFs already."""
    noise_window: Interval = (-25.0, -5.0)
    """Seconds that measure the noise."""
    signal_window: Interval = (0.0, 7.5)
    """Seconds that measure the signal."""
    coda_window: Interval = (15.0, 22.5)
    """Seconds that measure the coda."""
    precursor_window: Interval = (-50.0, -10.0)
    """Seconds that measure the precursors of an S phase."""
    min_snr_vertical: Threshold = 10.0
    """The least ratio of mean squares, signal over noise, on Z; 0 for no limit."""
    min_snr_radial: Threshold = 7.5
    """The same on R."""
    max_coda_ratio: float = Field(default=1.0, gt=0, le=LARGEST)
    """The largest ratio of coda over signal, on R."""
    min_precursor_ratio: Threshold = 0.0
    """The least ratio of Z over R among the precursors; 0 for no limit."""

    rotation: Literal["rtz", "lqt", "psvsh"] = "rtz"
    """The frame of the deconvolution: `rtz`, `lqt` or `psvsh`."""
    incidence: Literal["theoretical", "measured"] = "theoretical"
    """The angle of the `lqt` frame: `theoretical`, or `measured` from the motion between -2 and 10 s."""
    back_azimuth: Literal["theoretical", "measured"] = "theoretical"
    """The direction of R: `theoretical`, or `measured` from the P wave's motion."""
    surface_velocities: tuple[PositiveFloat, PositiveFloat] | str | None = None
    """[Vp, Vs] under the stations in km/s, or a gridded model's path. By default the top of `model`."""

    deconvolution: Method | Callable[..., Any] = "iterative"
    """`iterative`, `waterlevel`, `damped`, `noise`, `spiking`, `multitaper` or `none`."""
    gauss: float = Field(default=2.5, ge=0.01, le=1000)
    """The width a of the Gaussian filter exp(-ω²/4a²)."""
    source_window: Interval = (-30.0, 110.0)
    """The seconds of the source component that are used, within `window`."""
    lags: Interval = (-10.0, 100.0)
    """The times that the RF spans, in seconds."""
    spike_lags: Interval | None = None
    """Iterative: the times at which spikes may lie. By default, all of `lags`."""
    max_spikes: int = Field(default=200, ge=1, le=100_000)
    """Iterative: the most spikes."""
    min_improvement: float = Field(default=0.001, ge=0, le=100)
    """Iterative: stop when a spike improves the fit by less than this, in per cent."""
    prewhiten: bool = False
    """Iterative: weigh each frequency by the record's noise there, so that the spikes fit the signal."""
    water_level: float = Field(default=0.05, ge=_LEAST_SHARE, le=1)
    """Water level: as a share of the source's peak power."""
    damping: float = Field(default=0.01, ge=_LEAST_SHARE, le=1e6)
    """Damped: the constant, as a share of the source's peak power."""
    white_noise: float = Field(default=0.1, ge=_LEAST_SHARE, le=1e6)
    """Spiking: the share by which the source's autocorrelation is raised at lag 0."""
    taper_length: float = Field(default=10.0, ge=2, le=3600)
    """Multitaper: the seconds of each of the sliding windows."""

    max_amplitude: float = Field(default=1.5, gt=0, le=LARGEST)
    """Reject an RF whose largest absolute value is above this."""
    min_fit: float = Field(default=0.0, ge=0, le=100)
    """Reject an RF that explains less than this share of the record's energy, in per cent."""

    @classmethod
    def _completed(cls, values: dict[str, Any]) -> dict[str, Any]:
        phase = phase_named(values.get("phase", "P"))
        defaults = PHASE_DEFAULTS.get(str(phase), {})
        if not chooses_quality(values) or lower_case(values.get("quality")) == "weighted":
            defaults = {**defaults, **WEIGHTED_DEFAULTS["S" if is_shear(str(phase)) else "P"], "quality": "weighted"}
        return {**defaults, **values, "phase": phase}

    _any_case = field_validator(
        "model", "response", "quality", "rotation", "incidence", "back_azimuth", "deconvolution", mode="before"
    )(lower_case)

    @field_validator("surface_velocities", mode="before")
    @classmethod
    def _path_as_text(cls, value: Any) -> Any:
        return str(value) if isinstance(value, PathLike) else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min_distance >= self.max_distance:
            raise ValueError("min_distance must be below max_distance")
        for name in ("window", "min_window", "source_window", "lags"):
            first, last = getattr(self, name)
            if not -_HOUR_S <= first <= 0 < last <= _HOUR_S:
                raise ValueError(f"{name} must hold the onset, at 0 s, and stay within an hour of it")
        if any(0 < (high or self.lowpass) <= low for low, high in self.bands):
            raise ValueError("each of the bands must be [low, high] in Hz, with high (or lowpass) above low")
        if self.gauss > 0.73 * self.sampling_rate:  # the Gaussian is then over 1% at the Nyquist frequency
            raise ValueError(
                f"gauss = {self.gauss:g} needs a sampling_rate of {self.gauss / 0.73:.1f} or more, "
                "in this recipe and in [raw]"
            )
        if isinstance(self.surface_velocities, tuple) and self.surface_velocities[0] <= self.surface_velocities[1]:
            raise ValueError("surface_velocities must be [Vp, Vs], with Vp the larger")
        if self.deconvolution in ("noise", "multitaper"):
            start = max(self.window[0], self.min_window[0], self.noise_window[0])
            if self.noise_window[1] - start < 2:
                raise ValueError(f"{self.deconvolution} needs 2 s of noise_window within both window and min_window")
        if self.quality == "vertical" and not self.min_snr_vertical:
            raise ValueError('quality = "vertical" needs a min_snr_vertical above 0')
        for name in _LADDER_ONLY if self.quality == "weighted" else ():
            if getattr(self, name) != PHASE_DEFAULTS[self.phase].get(name, Recipe.model_fields[name].default):
                raise ValueError(f'{name} belongs to the ladder, and quality = "weighted" does not use it. Remove it')
        if self.incidence == "measured" and self.rotation != "lqt":
            raise ValueError('a measured incidence needs rotation = "lqt"')
        if self.back_azimuth == "measured" and self.shear:
            raise ValueError("the back_azimuth can be measured on P phases only")
        if self.spike_lags and not self.lags[0] <= self.spike_lags[0] <= self.spike_lags[1] - 1 <= self.lags[1] - 1:
            raise ValueError("spike_lags must span a second or more, within lags")
        return self

    @model_validator(mode="after")
    def _physical(self) -> Self:
        for name in _WINDOWS:
            first, last = getattr(self, name)
            if first < -_HOUR_S or last > _HOUR_S or (last - first) * self.sampling_rate < 1 - 1e-9:
                raise ValueError(f"{name} must stay within an hour of the onset, and span a sample or more")
        nyquist = self.sampling_rate / 2
        if self.bands[0][0] >= (highest := HIGHEST_CORNER * nyquist):
            raise ValueError(f"the first of the bands must start below {highest:g} Hz at this sampling_rate")
        if not (0 <= self.pre_filter[0] < nyquist and 1e-6 <= self.pre_filter[1] <= HIGHEST_HZ):
            raise ValueError(
                f"pre_filter is in Hz: it must start from 0 to {nyquist:g}, and end from 1e-06 to {HIGHEST_HZ:,.0f}"
            )
        if isinstance(self.surface_velocities, tuple):
            (vp, vs), (slowest, fastest) = self.surface_velocities, SURFACE_KM_S
            if vs < slowest or vp > fastest:
                raise ValueError(f"surface_velocities are in km/s, and must lie from {slowest:g} to {fastest:g}")
        return self

    @model_validator(mode="after")
    def _small_enough(self) -> Self:
        ends = [end for name in _WINDOWS if name != "source_window" for end in getattr(self, name)]
        if (samples := (max(ends) - min(ends)) * self.sampling_rate) > _MOST_SAMPLES:
            raise ValueError(
                f"the windows and lags span {samples:,.0f} samples, and the most is {_MOST_SAMPLES:,}. "
                "Shorten them, or lower sampling_rate"
            )
        lags = (self.lags[1] - self.lags[0]) * self.sampling_rate
        pulse = 9 * self.sampling_rate / self.gauss  # its samples, out to where it has died away
        if self.deconvolution == "iterative" and lags * (self.max_spikes + pulse) > _MOST_STEPS:
            raise ValueError("each record would take too long. Lower sampling_rate or max_spikes, or shorten lags")
        if self.deconvolution == "spiking" and lags**2 > _MOST_STEPS:
            raise ValueError("each record would take too long. Lower sampling_rate, or shorten lags")
        return self

    @property
    def shear(self) -> bool:
        """Whether the incident wave is S."""
        return is_shear(self.phase)

    def digest(self) -> bytes:
        """The recipe's identity. The ladder's defaults are left out, so that a new setting makes no RF stale."""
        defaults = _ladder_defaults(self.phase)
        changed = {key: value for key, value in self.model_dump().items() if value != defaults[key]}
        return hashlib.sha256(
            json.dumps([_ALGORITHM, self.phase, changed], sort_keys=True, default=repr).encode()
        ).digest()


@cache
def _ladder_defaults(phase: Phase) -> dict[str, Any]:
    return Recipe(phase=phase, quality="ladder").model_dump()
