"""Made-up stations and earthquakes, and the noisy counts that they would give. For the demo and the tests."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyglim.arrays import Complexes, Floats, Table, blank
from pyglim.config.recipe import is_shear
from pyglim.earth.sphere import KM_PER_DEGREE, destination, distance_and_azimuth
from pyglim.earth.traveltimes import first_arrival
from pyglim.forward.propagator import check_layers, surface_motion
from pyglim.rf.records import EVENT
from pyglim.text import to_seconds

MANTLE = (0.0, 8.04, 4.47, 3.32)
HALF_WINDOW_S = 150.0
_POLES = (-0.037 + 0.037j, -0.037 - 0.037j)  # a 120 s seismometer
_COUNTS_PER_M_S = 6e8
_PEAK_M_S = 2e-6
_PP_S_PER_KM = 0.27  # the delay of pP for each km of the source's depth


def crust(thickness: float, kappa: float = 1.75, vp: float = 6.3) -> tuple[tuple[float, ...], ...]:
    """One layer over the mantle."""
    return (thickness, vp, vp / kappa, 2.8), MANTLE


@dataclass(frozen=True)
class SyntheticStation:
    """A broadband station over flat layers."""

    name: str
    latitude: float
    longitude: float
    layers: Sequence[Sequence[float]] = crust(35)
    elevation: float = 0.0
    azimuth: float | None = None  # of channel 1; with None, the channels are N and E
    noise: float = 0.02  # as a share of the incident wave's peak
    rate: float = 20.0
    location: str = ""
    band: str = "BH"
    turn: float = 0.0  # degrees clockwise from where the metadata say that the horizontals point
    coloured_noise: bool = False  # noise that differs by day and by component, in place of steady microseisms
    scatter: float = 0.0  # a coda on the horizontals, which events within 30° of back-azimuth share

    @property
    def axes(self) -> dict[str, tuple[float, float]]:
        """Each channel's azimuth and dip."""
        letters, first = ("NE", 0.0) if self.azimuth is None else ("12", self.azimuth)
        horizontals = {self.band + letter: ((first + 90 * i) % 360, 0.0) for i, letter in enumerate(letters)}
        return {f"{self.band}Z": (0.0, -90.0), **horizontals}


def random_events(
    count: int, around: tuple[float, float], seed: int, distance: tuple[float, float] = (34, 86)
) -> Table:
    """An EVENT table with one earthquake a day from 2020 on, at all azimuths from a point."""
    random = np.random.default_rng(seed)
    events = blank(EVENT, count)
    events["event_time"] = to_seconds("2020-01-01") + np.round(
        86400 * (np.arange(count) + random.uniform(0, 0.9, count)), 2
    )
    events["event"] = np.round(events["event_time"] * 1000)
    position = destination(*around, random.uniform(0, 360, count), random.uniform(*distance, count))
    events["event_latitude"], events["event_longitude"] = np.round(position, 4)
    events["event_depth"] = random.uniform(10, 100, count).round(1)
    events["magnitude"] = random.uniform(5.6, 7.2, count).round(1)
    return events


def inventory(stations: Sequence[SyntheticStation]) -> Any:
    """The stations as an ObsPy Inventory, with responses."""
    from obspy import UTCDateTime
    from obspy.core.inventory import Channel, Inventory, Network, Response, Station

    networks: dict[str, list[Any]] = {}
    opened = {"start_date": UTCDateTime(2000, 1, 1)}
    for station in stations:
        response = Response.from_paz([0j, 0j], list(_POLES), _COUNTS_PER_M_S, input_units="M/S", output_units="COUNTS")
        place = station.latitude, station.longitude, station.elevation
        channels = [
            Channel(code, station.location, *place, 0, *axis, sample_rate=station.rate, response=response, **opened)
            for code, axis in station.axes.items()
        ]
        network, code = station.name.split(".")
        networks.setdefault(network, []).append(Station(code, *place, channels, **opened))
    return Inventory([Network(code, members) for code, members in networks.items()], source="pyglim, synthetic")


def recording(station: SyntheticStation, event: Any, phase: str = "P", long_source: bool = False) -> Any:
    """An ObsPy Stream of counts around a phase of one row of an EVENT table; empty if it does not arrive."""
    from obspy import Stream, Trace, UTCDateTime

    distance, back_azimuth = distance_and_azimuth(
        station.latitude, station.longitude, event["event_latitude"], event["event_longitude"]
    )
    travel_time, slowness = first_arrival(phase, distance, event["event_depth"])
    if np.isnan(travel_time):
        return Stream()
    onset, count = event["event_time"] + travel_time, round(2 * HALF_WINDOW_S * station.rate)
    start = np.floor((onset - HALF_WINDOW_S) * station.rate) / station.rate
    frequency = np.fft.rfftfreq(2 * count, 1 / station.rate)
    band = frequency < 4  # the source holds nothing above this
    motion = np.zeros((2, len(frequency)), complex)
    omega = 2 * np.pi * frequency[band]
    motion[:, band] = surface_motion(
        check_layers(station.layers), float(slowness) / KM_PER_DEGREE, omega, is_shear(phase)
    )
    source = _long_source(event, frequency) if long_source else _source(int(event["event"]), frequency, phase)
    vertical, radial = motion * source * np.exp(-2j * np.pi * frequency * (onset - start))
    random = np.random.default_rng([zlib.crc32(f"{station.name}{phase}".encode()), int(event["event"])])
    network, code = station.name.split(".")
    traces = []
    for channel, (azimuth, dip) in station.axes.items():
        ground = vertical if dip else radial * np.cos(np.radians(azimuth + station.turn - back_azimuth - 180))
        if station.scatter and not dip:
            ground += station.scatter * vertical * _coda(f"{station.name}{channel}{back_azimuth // 30}", frequency)
        noise = _coloured_noise(random, frequency, not dip) if station.coloured_noise else _noise(random, frequency)
        spectrum = (ground + station.noise * noise) * _PEAK_M_S * _response(frequency)
        counts = np.round(np.fft.irfft(spectrum)[:count]).astype(np.int32)
        codes = {"network": network, "station": code, "location": station.location, "channel": channel}
        traces.append(Trace(counts, {**codes, "starttime": UTCDateTime(start), "sampling_rate": station.rate}))
    return Stream(traces)


def _source(key: int, frequency: Floats, phase: str) -> Complexes:
    """A few pulses in the first seconds, which differ by event, with a peak of 1."""
    random = np.random.default_rng(key)
    times, heights = np.append(1.0, random.uniform(1.5, 6, 4)), np.append(1.0, random.uniform(-0.6, 0.6, 4))
    corner = 0.5 if is_shear(phase) else 1.2
    spectrum = np.exp(-((frequency / corner) ** 2)) * (np.exp(-2j * np.pi * frequency[:, None] * times) @ heights)
    return spectrum / np.abs(np.fft.irfft(spectrum)).max()


def _long_source(event: Any, frequency: Floats) -> Complexes:
    """A rupture that starts weakly and lasts from 5 s at M5.6 to 30 s at M7.2, and its pP, with a peak of 1."""
    random = np.random.default_rng(int(event["event"]))
    duration = 5 * 10 ** (0.49 * (event["magnitude"] - 5.6))
    share = np.minimum(_times(frequency) / duration, 1)
    rupture = np.fft.rfft(share * (1 - share) ** 2 * random.normal(size=len(share)))
    depth_phase = 1 + random.uniform(-0.7, 0.7) * np.exp(-2j * np.pi * frequency * _PP_S_PER_KM * event["event_depth"])
    corner = random.uniform(0.3, 1.0)
    spectrum = rupture * depth_phase * np.exp(-((frequency / 1.5) ** 2)) / (1 + 1j * frequency / corner) ** 2
    return spectrum / np.abs(np.fft.irfft(spectrum)).max()


def _coda(key: str, frequency: Floats) -> Complexes:
    """Scattered waves that fade within a minute. An RF of them has a standard deviation of about 1 at first."""
    time = _times(frequency)
    spikes = np.random.default_rng(zlib.crc32(key.encode())).normal(size=len(time)) * np.exp(-time / 30) * (time > 0.5)
    return np.fft.rfft(spikes) * np.sqrt(2 * time[1])


def _times(frequency: Floats) -> Floats:
    return np.arange(2 * (len(frequency) - 1)) / (2 * frequency[-1])


def _coloured_noise(random: np.random.Generator, frequency: Floats, horizontal: bool) -> Complexes:
    """Microseisms whose period varies, traffic near 2 Hz, and on a horizontal slow tilt as well.

    The standard deviation is 1 on the vertical, and 1.4 on a horizontal.
    """
    microseisms = np.exp(-(((frequency - random.uniform(0.13, 0.25)) / 0.07) ** 2))
    traffic = random.uniform(0.05, 0.25) * np.exp(-(((frequency - 2) / 1.2) ** 2))
    tilt = 1.5 / (1 + (frequency / 0.03) ** 2) if horizontal else 0
    floor = 0.15 / (1 + frequency)
    spectrum = (random.normal(size=(len(frequency), 2)) @ [1, 1j]) * (microseisms + traffic + tilt + floor)
    return (1.4 if horizontal else 1) * spectrum / np.fft.irfft(spectrum).std()


def _noise(random: np.random.Generator, frequency: Floats) -> Complexes:
    """Microseisms over a white floor, with a standard deviation of 1."""
    spectrum = (random.normal(size=(len(frequency), 2)) @ [1, 1j]) * (0.2 + np.exp(-(((frequency - 0.18) / 0.1) ** 2)))
    return spectrum / np.fft.irfft(spectrum).std()


def _response(frequency: Floats) -> Complexes:
    s = 2j * np.pi * frequency
    return _COUNTS_PER_M_S * s**2 / ((s - _POLES[0]) * (s - _POLES[1]))
