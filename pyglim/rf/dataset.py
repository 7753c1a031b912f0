"""Receiver functions as users see them: an xarray Dataset over `record` and `time`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pyglim.arrays import Floats, Table, blank
from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.errors import InputError
from pyglim.rf.reasons import ACCEPTED
from pyglim.rf.records import OUTCOME, Axis, RFs, Traces
from pyglim.rf.regrid import join

if TYPE_CHECKING:
    import xarray as xr

_HIDDEN = ("reason", "fingerprint", "frame")
_TIMES = ("event_time", "onset")
_UNITS = {
    "degrees": ("distance", "back_azimuth", "rotation_azimuth", "incidence"),
    "degrees_north": ("event_latitude", "station_latitude"),
    "degrees_east": ("event_longitude", "station_longitude"),
    "km": ("event_depth",),
    "m": ("station_elevation", "sensor_depth"),
    "s/degree": ("slowness",),
    "Hz": ("band_low", "band_high"),
    "km/s": ("surface_vp", "surface_vs"),
    "percent": ("fit",),
}
# Many of xarray's operations drop attributes, so each of these is also a coordinate over `record`. The names differ,
# since a coordinate would hide the attribute from `rfs.phase`.
_MEANING = {"phase": "incident_phase", "moveout": "moveout_wave", "rotation": "frame"}
_LEAST_SLOWNESS = 0.3  # s/deg; the same number in s/km is beyond any body wave
_LONG_NAMES = {
    "rf": "receiver function",
    "transverse": "transverse receiver function",
    "variance": "variance of the receiver function",
    "preprocessed": "filtered ground motion",
}


def to_dataset(stations: Sequence[RFs], **attributes: Any) -> "xr.Dataset":
    """The RFs of one or more stations, with every column of their tables as a coordinate."""
    import xarray as xr

    rfs = join(stations)
    names = np.repeat([part.station for part in stations], [len(part) for part in stations])
    axis = next(iter(rfs.traces.values())).axis
    coordinates = {
        "time": ("time", axis.times, {"units": "s", "long_name": "time after the onset"}),
        "station": ("record", names),
        **columns(rfs.table),
    }
    variables = {}
    for name, traces in rfs.traces.items():
        dimensions: tuple[str, ...] = ("record", "time")
        if traces.data.ndim == 3:
            dimensions, coordinates["component"] = ("record", "component", "time"), ["Z", "R", "T"]
        variables[name] = (dimensions, traces.data, {"long_name": _LONG_NAMES[name]})
    frames = set(rfs.table["frame"].tolist())
    rotation = {"rotation": min(frames)} if len(frames) == 1 and all(frames) else {}
    dataset = labelled(xr.Dataset(variables, coordinates, {"phase": rfs.phase, **rotation, **attributes}))
    return dataset.assign_coords(frame=("record", rfs.table["frame"].copy())) if len(frames) > 1 else dataset


def labelled(dataset: "xr.Dataset") -> "xr.Dataset":
    """The dataset with the phase, moveout and frame of its attributes as coordinates too."""
    count = dataset.sizes["record"]
    return dataset.assign_coords(
        {name: ("record", np.full(count, dataset.attrs.get(key, ""))) for key, name in _MEANING.items()}
    )


def with_meaning(dataset: "xr.Dataset") -> "xr.Dataset":
    """The dataset with the attributes that its coordinates remember. A mixture of phases or moveouts is refused."""
    found = {}
    for key, name in _MEANING.items():
        if name not in getattr(dataset, "variables", ()):
            continue
        # Where one of several concatenated datasets lacked the coordinate, it is NaN.
        values = sorted({value if isinstance(value, str) else "" for value in dataset[name].values.ravel().tolist()})
        if key == "rotation":
            values = sorted(filter(None, values), key=lambda frame: frame == "rtz")  # radial only if all are
        elif len(values) > 1:
            raise InputError(
                f"The dataset mixes the {key}s {' and '.join(value or 'none' for value in values)}. Choose one, as "
                f"in rfs.isel(record=rfs.{name} == '{values[-1]}')."
            )
        if values and values[0] and key not in dataset.attrs:
            found[key] = values[0]
    return dataset.assign_attrs(found) if found else dataset


def check_slowness_unit(slowness: Floats) -> None:
    """Refuse slownesses that can only be in s/km."""
    if 0 < slowness.max() < _LEAST_SLOWNESS:
        raise InputError(
            f"Slowness is in s/deg, and the largest here is {slowness.max():.3g}. If it is in s/km, "
            f"multiply it by {KM_PER_DEGREE:.2f}."
        )


def columns(table: Table, hidden: Sequence[str] = _HIDDEN) -> dict[str, Any]:
    """The columns of an OUTCOME table as xarray variables along `record`."""
    units = {name: {"units": unit} for unit, names in _UNITS.items() for name in names}
    shown = (name for name in OUTCOME.names or () if name not in hidden)
    return {name: ("record", _shown(table, name), units.get(name, {})) for name in shown}


def _shown(table: Table, name: str) -> Table:
    if name in _TIMES:
        return np.round(table[name] * 1e6).astype("datetime64[us]").astype("datetime64[ns]")
    return table[name].copy()


def with_records(dataset: "xr.Dataset") -> "xr.Dataset":
    """The dataset with its `record` dimension, which choosing a single record drops, and with its meaning."""
    dataset = with_meaning(dataset)
    return dataset if "record" in dataset.dims else dataset.expand_dims("record")


def weights_of(dataset: "xr.Dataset") -> Floats:
    """Each record's weight in a stack. Without the coordinate `weight`, all count equally."""
    count = dataset.sizes.get("record", 1)
    if "weight" not in dataset.variables:
        return np.ones(count)
    weights = dataset["weight"].values
    if weights.shape not in ((), (count,)) or not (np.isfinite(weights) & (weights > 0)).all():
        raise InputError(
            "`weight` needs one number above 0 for each record. To leave RFs out, use `isel`; "
            'for equal weights, rfs.drop_vars("weight").'
        )
    return np.broadcast_to(weights, count).astype(float)


def as_batch(dataset: "xr.Dataset") -> RFs:
    """All of a dataset's RFs, with no station name. Users may have sliced the dataset, or made it themselves."""
    if not all(name in getattr(dataset, "variables", ()) for name in ("rf", "time", "slowness")):
        raise InputError(
            "Expected receiver functions as `Database.receiver_functions` returns them: an xarray "
            "Dataset with `rf` over `record` and `time`, and `slowness` in s/deg."
        )
    dataset = with_records(dataset)
    count = dataset.sizes["record"]
    if not count:
        raise InputError("The dataset holds no receiver functions. Widen the selection.")
    table = blank(OUTCOME, count)
    table["reason"], table["weight"] = ACCEPTED, weights_of(dataset)
    for name in set(OUTCOME.names or ()) & set(map(str, dataset.variables)):
        values = dataset[name].values
        table[name] = (values - np.datetime64(0, "s")) / np.timedelta64(1, "s") if name in _TIMES else values
    if len(set(table["frame"].tolist())) == 1:  # a dataset made by hand may have only the attribute
        table["frame"] = dataset.attrs.get("rotation", "")
    axis = _axis(dataset["time"].values)
    traces = {
        name: Traces(axis, np.ascontiguousarray(dataset[name].transpose("record", "time").values, np.float32))
        for name in ("rf", "transverse", "variance")
        if name in dataset
    }
    if not np.isfinite(table["slowness"]).all() or not 0 <= table["slowness"].min() <= table["slowness"].max() < 30:
        raise InputError("Every receiver function needs a `slowness`, in s/deg.")
    check_slowness_unit(table["slowness"])
    return RFs("", dataset.attrs.get("phase", "P"), table, traces)


def from_dataset(dataset: "xr.Dataset") -> Iterator[RFs]:
    """Each station's RFs."""
    batch = as_batch(dataset)
    names = np.broadcast_to(dataset["station"].values if "station" in dataset.variables else "", len(batch))
    for station in np.unique(names):
        yield replace(batch.take(names == station), station=str(station))


def one_station(dataset: "xr.Dataset") -> RFs:
    """The RFs of a dataset that must hold one station's."""
    stations = list(from_dataset(dataset))
    if with_meaning(dataset).attrs.get("moveout"):
        raise InputError("These RFs were stretched by `moveout`, and this needs their own times. Give the originals.")
    if len(stations) > 1:
        raise InputError(
            f"The dataset holds {len(stations)} stations, and this works on one. Choose it with "
            f"rfs.isel(record=rfs.station == '{stations[0].station}')."
        )
    return stations[0]


def _axis(times: Floats) -> Axis:
    if len(times) > 1 and times[-1] > times[0]:
        rate = round(float((len(times) - 1) / (times[-1] - times[0])), 4)
        axis = Axis(round(times[0] * rate), len(times), rate)
        if np.allclose(axis.times, times, atol=0.01 / rate):
            return axis
    raise InputError("`time` must rise in equal steps that include 0 s, the onset. Interpolate the RFs first.")
