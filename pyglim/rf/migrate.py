"""Receiver functions from time to depth."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pyglim.arrays import Floats, Integers, Mask, Table
from pyglim.compiled import lean_kernel
from pyglim.config.recipe import is_shear
from pyglim.earth.rays import Rays, Shells
from pyglim.earth.sphere import heading, to_vectors
from pyglim.earth.traveltimes import slowness_gradient
from pyglim.rf import filters
from pyglim.rf.records import RFs, Traces, sensor_depth_km

_LOWPASS_WITH_MULTIPLES_HZ = {"Ps": 1.0, "PpPs": 0.2, "PpSs": 0.2}


class Migrated(NamedTuple):
    """For each RF and depth; NaN where the ray or the record does not reach."""

    amplitude: Floats
    offset: Floats  # degrees from the station to the conversion point
    outside: Mask | None  # a 3-D model has no value there


def direct_wave(phase: str) -> str:
    """The name of the plain conversion of an incident phase."""
    return "Sp" if is_shear(phase) else "Ps"


def rays_of(table: Table, phase: str, *, plane_wave: bool = False) -> Rays:
    """The incident rays of an OUTCOME table."""
    place = table["station_latitude"], table["station_longitude"]
    gradient = None if plane_wave else slowness_gradient(phase, table["slowness"])
    forward = heading(*place, table["back_azimuth"])
    return Rays(table["slowness"], sensor_depth_km(table), gradient, to_vectors(*place), forward)


def migrate(
    rfs: RFs,
    rays: Rays,
    shells: Shells,
    weights: Mapping[str, float] | None = None,
    name: str = "rf",
    rows: Integers | None = None,
) -> Migrated:
    """The RFs at the shells' depths. With `weights`, the sum of those waves, each migrated with its own delay.

    The offsets are always those of the plain conversion. The rays are those of `rows`, or else of all the RFs.
    """
    traces, direct = rfs.traces[name], direct_wave(rfs.phase)
    paths = shells.trace(rays, *dict.fromkeys([direct, *(weights or ())]))
    if not weights:
        return Migrated(at_times(traces, paths.delay[direct], rows=rows), paths.offset, paths.outside)
    traces = traces if rows is None else Traces(traces.axis, traces.data[rows])
    smooth = {corner: filtered(traces, 0, corner) for corner in {_LOWPASS_WITH_MULTIPLES_HZ[wave] for wave in weights}}
    amplitude = np.zeros_like(paths.offset)
    for wave, weight in weights.items():
        amplitude += np.float32(weight) * at_times(smooth[_LOWPASS_WITH_MULTIPLES_HZ[wave]], paths.delay[wave])
    return Migrated(amplitude, paths.offset, paths.outside)


def filtered(traces: Traces, low: float, high: float) -> Traces:
    """Traces after a zero-phase Butterworth filter. Missing time stays missing."""
    axis, missing = traces.axis, np.isnan(traces.data)
    high = filters.clamped(high, axis.rate / 2)
    length = filters.fast_length(axis.count + min(axis.count, 2 * axis.rate / (low or high)))
    spectra = filters.spectra(np.where(missing, np.float32(0), traces.data), length)
    spectra *= filters.butterworth(np.fft.rfftfreq(length, 1 / axis.rate), low, high, axis.rate)
    return Traces(axis, np.where(missing, np.float32(np.nan), filters.signals(spectra, length)[..., : axis.count]))


def at_times(traces: Traces, times: Floats, beyond: float = np.nan, rows: Integers | None = None) -> Floats:
    """Each trace, or each of `rows`, at its own row of times: linear between samples, and `beyond` past its ends."""
    out = np.empty(times.shape, np.float32)
    data, times = np.ascontiguousarray(traces.data, np.float32), np.ascontiguousarray(times, np.float32)
    rows = np.arange(len(times)) if rows is None else rows
    _interpolate(data, rows, float(traces.axis.first), float(traces.axis.rate), times, beyond, out)
    return out


@lean_kernel
def _interpolate(
    data: Floats, rows: Integers, first: float, rate: float, times: Floats, beyond: float, out: Floats
) -> None:
    start, scale, last, missing = np.float32(first), np.float32(rate), np.float32(data.shape[1] - 1), np.float32(beyond)
    for row in range(len(times)):
        trace = data[rows[row]]
        for k in range(times.shape[1]):
            position = times[row, k] * scale - start
            if 0 <= position < last:
                left = np.uint32(position)
                out[row, k] = trace[left] + (trace[left + np.uint32(1)] - trace[left]) * (position - np.float32(left))
            else:
                out[row, k] = trace[-1] if position == last else missing
