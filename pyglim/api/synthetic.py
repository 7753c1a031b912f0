"""Seismograms and receiver functions of flat layers, to compare with data."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pyglim.arrays import Complexes, Floats, Table, blank
from pyglim.config.recipe import Recipe
from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.errors import InputError
from pyglim.forward.propagator import check_layers, surface_motion
from pyglim.resources import check_memory, check_work
from pyglim.rf import filters
from pyglim.rf.dataset import check_slowness_unit, to_dataset
from pyglim.rf.records import OUTCOME, Axis, RFs, Traces
from pyglim.rf.rotate import to_frame

if TYPE_CHECKING:
    import xarray as xr

_RINGING_S = 400.0  # computed beyond the window, so that a sediment's ringing dies before it wraps around
_SPECTRUM_BYTES, _LAYER_STEPS = 200, 100  # for each frequency at each slowness


def synthetic_seismograms(
    layers: Sequence[Sequence[float]],
    slowness: float | Sequence[float],
    *,
    phase: str = "P",
    gauss: float = 2.5,
    sampling_rate: float = 10.0,
    window: tuple[float, float] = (-30.0, 110.0),
) -> "xr.Dataset":
    """Ground motion over flat layers when a plane wave rises through them, with all its reverberations.

    Args:
        layers: Rows of thickness (km), Vp, Vs (km/s) and density (g/cm³). The last is the half-space.
        slowness: One or more, in s/deg.
        phase: "P" for an incident P wave, "S" for SV.
        gauss: The incident pulse is exp(-gauss² t²).
        sampling_rate: In Hz.
        window: Seconds from the direct arrival.

    Returns:
        `vertical` (up) and `radial` (away from the source), over `record` and `time`.

    References:
        Haskell (1962), J. Geophys. Res. 67.

    Example:
        >>> layers = [(35, 6.3, 3.6, 2.8), (0, 8.04, 4.47, 3.32)]
        >>> pyglim.synthetic_seismograms(layers, slowness=6.4).vertical.idxmax("time").item()
        0.0
    """
    import xarray as xr

    recipe = Recipe.checked({"phase": phase, "gauss": gauss, "sampling_rate": sampling_rate, "lags": window})
    slownesses = _slownesses(slowness)
    motion = _in_time(_motion(check_layers(layers), slownesses, recipe), recipe)
    coordinates = {
        "time": ("time", motion.axis.times, {"units": "s"}),
        "slowness": ("record", slownesses, {"units": "s/degree"}),
    }
    variables = {name: (("record", "time"), motion.data[:, i]) for i, name in enumerate(("vertical", "radial"))}
    return xr.Dataset(variables, coordinates, {"phase": recipe.phase})


def synthetic_rf(
    layers: Sequence[Sequence[float]],
    slowness: float | Sequence[float],
    *,
    phase: str = "P",
    rotation: str | None = None,
    gauss: float | None = None,
    sampling_rate: float = 10.0,
    lags: tuple[float, float] = (-10.0, 100.0),
) -> "xr.Dataset":
    """The exact receiver functions of flat layers, in the form and conventions of measured ones.

    Args:
        layers: Rows of thickness (km), Vp, Vs (km/s) and density (g/cm³). The last is the half-space.
        slowness: One or more, in s/deg.
        phase: "P" or "S".
        rotation: "rtz", "lqt" or "psvsh", with the top layer's velocities. By default, the phase's.
        gauss: The Gaussian's width a. By default, the phase's.
        sampling_rate: In Hz.
        lags: The times that the RFs span, in seconds.

    Returns:
        `rf` over `record` and `time` (s), with a record for each slowness.

    References:
        Haskell (1962), J. Geophys. Res. 67.

    Example:
        >>> layers = [(35, 6.3, 3.6, 2.8), (0, 8.04, 4.47, 3.32)]
        >>> rfs = pyglim.synthetic_rf(layers, slowness=6.4)
        >>> rfs.rf.sel(time=slice(2, 8)).idxmax("time").item()
        4.3
    """
    given = {"phase": phase, "rotation": rotation, "gauss": gauss, "sampling_rate": sampling_rate, "lags": lags}
    recipe = Recipe.checked({key: value for key, value in given.items() if value is not None})
    return to_dataset([_layered_rfs(check_layers(layers), _slownesses(slowness), recipe)], rotation=recipe.rotation)


def _slownesses(given: float | Sequence[float]) -> Floats:
    try:
        slowness = np.atleast_1d(np.asarray(given, float))
    except (TypeError, ValueError):
        slowness = np.empty(0)
    if slowness.ndim != 1 or not len(slowness) or not (slowness >= 0).all():
        raise InputError("Give one slowness or a list of them, in s/deg and not negative.")
    check_slowness_unit(slowness)
    return slowness


def _layered_rfs(layers: Floats, slowness: Floats, recipe: Recipe) -> RFs:
    """The spectral ratio of response and source, in the recipe's frame."""
    table: Table = blank(OUTCOME, len(slowness))
    table["slowness"], table["gauss"], table["weight"] = slowness, recipe.gauss, 1
    table["surface_vp"], table["surface_vs"] = layers[0, 1:3]
    first, second, _ = np.moveaxis(to_frame(_motion(layers, slowness, recipe), table, recipe), 1, 0)
    ratio = -np.conj(first / second) if recipe.shear else second / first
    return RFs("XX.SYN", recipe.phase, table, {"rf": _in_time(ratio, recipe)})


def _frequencies(recipe: Recipe) -> Floats:
    half = filters.fast_length((recipe.lags[1] - recipe.lags[0] + _RINGING_S) * recipe.sampling_rate / 2)
    return np.fft.rfftfreq(2 * half, 1 / recipe.sampling_rate)


def _motion(layers: Floats, slowness: Floats, recipe: Recipe) -> Complexes:
    omega = 2 * np.pi * _frequencies(recipe)
    values, remedy = len(slowness) * len(omega), "Give fewer slownesses or layers, a lower rate or a shorter window."
    check_memory(values * _SPECTRUM_BYTES, "The synthetic", remedy)
    check_work(values * len(layers) * _LAYER_STEPS, "The synthetic", remedy)
    motion = np.zeros((len(slowness), 3, len(omega)), complex)
    for row, p in enumerate(slowness):
        motion[row, :2] = surface_motion(layers, p / KM_PER_DEGREE, omega, recipe.shear)
    return motion


def _in_time(spectra: Complexes, recipe: Recipe) -> Traces:
    frequency = _frequencies(recipe)
    length, gain = 2 * (len(frequency) - 1), filters.gaussian(frequency, recipe.gauss)
    axis = Axis.spanning(recipe.lags, recipe.sampling_rate)
    data = filters.signals(spectra * gain, length) / filters.signals(gain.astype(complex), length)[0]
    return Traces(axis, data[..., np.arange(axis.first, axis.first + axis.count)].astype(np.float32))
