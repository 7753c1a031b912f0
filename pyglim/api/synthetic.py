"""Seismograms and receiver functions of layers, to compare with data."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyglim.arrays import Complexes, Floats, Table, blank
from pyglim.config.recipe import Recipe
from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.errors import InputError
from pyglim.forward.layers import AZIMUTHS, Layer, Layers, read_layers, water
from pyglim.forward.response import response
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
    layers: Layers,
    slowness: float | Sequence[float],
    *,
    phase: str = "P",
    gauss: float = 2.5,
    sampling_rate: float = 10.0,
    window: tuple[float, float] = (-30.0, 110.0),
    back_azimuth: float | Sequence[float] | None = None,
    water_depth: float = 0.0,
) -> "xr.Dataset":
    """Ground motion over layers when a plane wave rises through them, with all its reverberations.

    It is exact for flat layers, and a sum of rays if any dips.

    Args:
        layers: Rows of thickness (km), Vp, Vs (km/s) and density (g/cm³). The last is the half-space.
            A layer may instead be a mapping with the keys `thickness`, `vp`, `vs` and `density`, and any of these:
            `dip` (degrees) of its top, with `dip_direction`, the azimuth towards which that deepens;
            `anisotropy_percent`, with the `trend` and `plunge` (degrees, down) of its axis, which is fast if
            the percentage is positive, and slow if negative. Thicknesses are vertical, under the station.
        slowness: One or more, in s/deg, in the half-space.
        phase: "P" for an incident P wave, "S" for SV.
        gauss: The incident pulse is exp(-gauss² t²).
        sampling_rate: In Hz.
        window: Seconds from the direct arrival.
        back_azimuth: In degrees: one, or one for each slowness, or many for one slowness. Dip and anisotropy need it.
        water_depth: Kilometres of sea over the station, which lies on the top layer.

    Returns:
        `vertical` (up) and `radial` (away from the source), over `record` and `time`. With a
        back-azimuth, also `transverse` (90° clockwise from the radial).

    References:
        Haskell (1962), J. Geophys. Res. 67. Kennett (1983), Seismic Wave Propagation in Stratified Media.
        Frederiksen & Bostock (2000), Geophys. J. Int. 141.

    Example:
        >>> layers = [(35, 6.3, 3.6, 2.8), (0, 8.04, 4.47, 3.32)]
        >>> pyglim.synthetic_seismograms(layers, slowness=6.4).vertical.idxmax("time").item()
        0.0
    """
    import xarray as xr

    recipe = Recipe.checked({"phase": phase, "gauss": gauss, "sampling_rate": sampling_rate, "lags": window})
    model = _model(layers, slowness, back_azimuth, water_depth)
    motion = _in_time(_motion(model, recipe), recipe)
    coordinates = {
        "time": ("time", motion.axis.times, {"units": "s"}),
        "slowness": ("record", model.slowness, {"units": "s/degree"}),
    }
    names = ["vertical", "radial"]
    if model.back_azimuth is not None:
        coordinates["back_azimuth"] = ("record", model.back_azimuth, {"units": "degrees"})
        names.append("transverse")
    variables = {name: (("record", "time"), motion.data[:, i]) for i, name in enumerate(names)}
    return xr.Dataset(variables, coordinates, {"phase": recipe.phase})


def synthetic_rf(
    layers: Layers,
    slowness: float | Sequence[float],
    *,
    phase: str = "P",
    rotation: str | None = None,
    gauss: float | None = None,
    sampling_rate: float = 10.0,
    lags: tuple[float, float] = (-10.0, 100.0),
    back_azimuth: float | Sequence[float] | None = None,
    water_depth: float = 0.0,
) -> "xr.Dataset":
    """The receiver functions of layers, in the form and conventions of measured ones.

    They are exact for flat layers, and come from a sum of rays if any dips.

    Args:
        layers: Rows of thickness (km), Vp, Vs (km/s) and density (g/cm³). The last is the half-space.
            Layers that dip or are anisotropic are mappings, as for `synthetic_seismograms`.
        slowness: One or more, in s/deg, in the half-space.
        phase: "P" or "S".
        rotation: "rtz", "lqt" or "psvsh", with the top layer's velocities. By default, the phase's.
        gauss: The Gaussian's width a. By default, the phase's.
        sampling_rate: In Hz.
        lags: The times that the RFs span, in seconds.
        back_azimuth: In degrees: one, or one for each slowness, or many for one slowness. Dip and anisotropy need it.
        water_depth: Kilometres of sea over the station, which lies on the top layer. The water's echoes
            cancel the vertical at some frequencies, so the division then has the recipes' water level, 0.05.

    Returns:
        `rf` over `record` and `time` (s), with a record for each slowness. With a back-azimuth, also `transverse`.

    References:
        Haskell (1962), J. Geophys. Res. 67. Kennett (1983), Seismic Wave Propagation in Stratified Media.
        Frederiksen & Bostock (2000), Geophys. J. Int. 141.

    Example:
        >>> layers = [(35, 6.3, 3.6, 2.8), (0, 8.04, 4.47, 3.32)]
        >>> rfs = pyglim.synthetic_rf(layers, slowness=6.4)
        >>> rfs.rf.sel(time=slice(2, 8)).idxmax("time").item()
        4.3
        >>> mantle = {"vp": 8.04, "vs": 4.47, "density": 3.32, "dip": 15, "dip_direction": 90}
        >>> rfs = pyglim.synthetic_rf([layers[0], mantle], slowness=6.4, back_azimuth=[90, 270])
        >>> rfs.rf.sel(time=slice(2, 8)).idxmax("time").values.tolist()
        [4.4, 4.1]
    """
    given = {"phase": phase, "rotation": rotation, "gauss": gauss, "sampling_rate": sampling_rate, "lags": lags}
    recipe = Recipe.checked({key: value for key, value in given.items() if value is not None})
    model = _model(layers, slowness, back_azimuth, water_depth)
    return to_dataset([_layered_rfs(model, recipe)], rotation=recipe.rotation)


class _Model(NamedTuple):
    """The layers, and each record's ray."""

    layers: list[Layer]
    sea: Layer
    slowness: Floats  # s/deg
    back_azimuth: Floats | None


def _model(
    layers: Layers, slowness: float | Sequence[float], back_azimuth: float | Sequence[float] | None, water_depth: float
) -> _Model:
    checked, sea = read_layers(layers), water(water_depth)
    slownesses = _numbers(slowness, 0, np.inf, "Give one slowness or a list of them, in s/deg and not negative.")
    check_slowness_unit(slownesses)
    if back_azimuth is None:
        if any(layer.dip or layer.anisotropy_percent for layer in checked):
            raise InputError("Layers that dip or are anisotropic look different from each side. Give a back_azimuth.")
        return _Model(checked, sea, slownesses, None)
    azimuths = _numbers(back_azimuth, *AZIMUTHS, "Give one back-azimuth or a list of them, in degrees from 0 to 360.")
    if len(slownesses) != len(azimuths) and 1 not in (len(slownesses), len(azimuths)):
        raise InputError(
            f"There are {len(slownesses)} slownesses and {len(azimuths)} back-azimuths. Give one of each for every "
            "record, or a single value of either."
        )
    slownesses, azimuths = np.broadcast_arrays(slownesses, azimuths)
    return _Model(checked, sea, slownesses.copy(), azimuths % 360)


def _numbers(given: float | Sequence[float], least: float, most: float, remedy: str) -> Floats:
    try:
        values = np.atleast_1d(np.asarray(given, float))
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not len(values) or not ((values >= least) & (values <= most)).all():
        raise InputError(remedy)
    return values


def _layered_rfs(model: _Model, recipe: Recipe) -> RFs:
    """The spectral ratios of the responses and the source, in the recipe's frame."""
    motion, top = _motion(model, recipe), model.layers[0]
    if recipe.rotation == "psvsh" and model.slowness.max() * top.vp >= KM_PER_DEGREE:
        raise InputError(
            f"The frame psvsh needs a P wave in the top layer, and it has none beyond {KM_PER_DEGREE / top.vp:.2f} "
            's/deg. Give a smaller slowness, or rotation="rtz".'
        )
    table: Table = blank(OUTCOME, len(motion))
    table["slowness"], table["gauss"], table["weight"] = model.slowness, recipe.gauss, 1
    table["surface_vp"], table["surface_vs"] = top.vp, top.vs
    if model.back_azimuth is not None:
        table["back_azimuth"] = model.back_azimuth
    first, second, third = np.moveaxis(to_frame(motion, table, recipe), 1, 0)
    source, responses = (second, {"rf": first}) if recipe.shear else (first, {"rf": second})
    if model.back_azimuth is not None:
        responses["transverse"] = third
    if model.sea.thickness:
        power = np.abs(source) ** 2
        source = source * np.maximum(1, recipe.water_level * power.max(axis=1, keepdims=True) / power)
    ratios = {name: -np.conj(part / source) if recipe.shear else part / source for name, part in responses.items()}
    return RFs("XX.SYN", recipe.phase, table, {name: _in_time(ratio, recipe) for name, ratio in ratios.items()})


def _frequencies(recipe: Recipe) -> Floats:
    half = filters.fast_length((recipe.lags[1] - recipe.lags[0] + _RINGING_S) * recipe.sampling_rate / 2)
    return np.fft.rfftfreq(2 * half, 1 / recipe.sampling_rate)


def _motion(model: _Model, recipe: Recipe) -> Complexes:
    """The spectra of Z, R and T, at the frequencies that the Gaussian passes."""
    frequency = _frequencies(recipe)
    values = len(model.slowness) * len(frequency)
    remedy = "Give fewer slownesses or layers, a lower rate or a shorter window."
    check_memory(values * _SPECTRUM_BYTES, "The synthetic", remedy)
    check_work(values * len(model.layers) * _LAYER_STEPS, "The synthetic", remedy)
    omega = 2 * np.pi * frequency[filters.gaussian(frequency, recipe.gauss) > 0]
    back_azimuth = np.zeros(len(model.slowness)) if model.back_azimuth is None else model.back_azimuth
    return response(model.layers, model.sea, model.slowness / KM_PER_DEGREE, back_azimuth, recipe.shear, omega)


def _in_time(spectra: Complexes, recipe: Recipe) -> Traces:
    frequency = _frequencies(recipe)
    length, gain = 2 * (len(frequency) - 1), filters.gaussian(frequency, recipe.gauss)
    axis = Axis.spanning(recipe.lags, recipe.sampling_rate)
    data = (
        filters.signals(spectra * gain[: spectra.shape[-1]], length) / filters.signals(gain.astype(complex), length)[0]
    )
    return Traces(axis, data[..., np.arange(axis.first, axis.first + axis.count)].astype(np.float32))
