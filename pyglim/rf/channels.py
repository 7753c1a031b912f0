"""A station's metadata as a table of channel epochs, with each response evaluated once."""

import hashlib
import logging
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyglim.arrays import Complexes, Floats, Integers, Table, blank

log = logging.getLogger(__name__)

CHANNEL = np.dtype(
    [
        ("location", "U8"),
        ("channel", "U8"),  # empty in a row that only places the station
        ("start", "<f8"),
        ("end", "<f8"),
        ("station_latitude", "<f8"),
        ("station_longitude", "<f8"),
        ("station_elevation", "<f8"),
        ("sensor_depth", "<f8"),
        ("azimuth", "<f8"),
        ("dip", "<f8"),
        ("sampling_rate", "<f8"),
        ("sensitivity", "<f8"),
        ("response", "<u8"),  # the key of its evaluated response, or 0
    ]
)

# Responses to velocity are kept at these frequencies: 128 a decade from 1 mHz to 316 Hz.
FREQUENCIES = np.logspace(-3, 2.5, 705)
_MOTION_UNITS = {
    f"{length}{time}"
    for length in ("M", "CM", "MM", "NM")
    for time in ("", "/S", "/SEC", "/S**2", "/(S**2)", "/SEC**2", "/(SEC**2)", "/S/S")
}


@dataclass(frozen=True, eq=False)
class Channels:
    """A CHANNEL table, and the responses that it refers to."""

    table: Table = field(default_factory=lambda: blank(CHANNEL, 0))
    responses: dict[int, Complexes] = field(default_factory=dict)

    @classmethod
    def of(cls, stations: list[Any]) -> "Channels":
        """From the ObsPy `Station` epochs of one station."""
        rows, responses = [], {}
        evaluated: list[tuple[Any, int]] = []
        for station in stations:
            rows.append(_row(station, station, 0))
            for channel in station.channels:
                key = next((key for response, key in evaluated if response == channel.response), None)
                if key is None:
                    values = _evaluate(channel.response, f"{station.code} {channel.code}")
                    key = 0 if values is None else response_key(values)
                    evaluated.append((channel.response, key))
                    if values is not None:
                        responses[key] = values
                rows.append(_row(station, channel, key))
        return cls(np.sort(np.array(rows, CHANNEL), order=["start", "location", "channel"]), responses)

    def find(self, location: Table, channel: Table, time: Floats) -> Integers:
        """For each channel at each time, the row of its epoch or -1. Where epochs overlap, the later wins."""
        location, channel, time = np.broadcast_arrays(location, channel, time)
        found = np.full(time.shape, -1)
        for row in np.flatnonzero(np.isin(self.table["channel"], channel)):
            epoch = self.table[row]
            active = (epoch["start"] <= time) & (time < epoch["end"])
            found[active & (channel == epoch["channel"]) & (location == epoch["location"])] = row
        return found

    def epochs_of(self, records: Table) -> Table:
        """The epoch of each of the records' three channels; blank rows where there is none.

        Files often leave the location code out. Such a record takes the only location that has its channels.
        """
        found = self.find(records["location"][:, None], records["channels"], records["start"])
        lost = np.flatnonzero((records["location"] == "") & (found < 0).all(axis=1))
        if len(lost) and len(self.table):
            locations = np.unique(self.table["location"])[:, None, None]
            options = self.find(locations, records["channels"][lost], records["start"][lost])
            whole = (options >= 0).all(axis=2)
            sole = np.flatnonzero(whole.sum(axis=0) == 1)
            found[lost[sole]] = options[whole.argmax(axis=0)[sole], sole]
        return self.rows(found)

    def rows(self, found: Integers) -> Table:
        """The epochs that `find` found; blank rows where it found none."""
        return np.concatenate([self.table, blank(CHANNEL, 1)])[found]


def response_key(values: Complexes) -> int:
    """A key that is equal for equal responses, and never 0."""
    return int.from_bytes(hashlib.blake2b(values.tobytes(), digest_size=8).digest()) | 1


def _row(station: Any, node: Any, response: int) -> tuple[Any, ...]:
    def number(name: str, source: Any = node) -> float:
        value = getattr(source, name, None)
        return np.nan if value is None else float(value)

    is_channel = node is not station
    placed = node if (node.latitude, node.longitude) != (0, 0) else station
    sensitivity = getattr(getattr(node, "response", None), "instrument_sensitivity", None)
    return (
        node.location_code.strip(" -").upper() if is_channel else "",
        node.code.upper() if is_channel else "",
        -np.inf if node.start_date is None else node.start_date.timestamp,
        np.inf if node.end_date is None else node.end_date.timestamp,
        number("latitude", placed),
        number("longitude", placed),
        _known(number("elevation", station)),
        _known(number("depth")),
        number("azimuth"),
        number("dip"),
        number("sample_rate"),
        number("value", sensitivity) or np.nan,
        response,
    )


def _known(metres: float) -> float:
    """StationXML must give a height, so converters write 123456 or -12345 for an unknown one."""
    return metres if abs(metres) < 12_000 else np.nan


def _evaluate(response: Any, name: str) -> Complexes | None:
    stages = getattr(response, "response_stages", None)
    if not stages or str(stages[0].input_units).upper() not in _MOTION_UNITS:
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            values = response.get_evalresp_response_for_frequencies(
                FREQUENCIES, "VEL", hide_sensitivity_mismatch_warning=True
            )
    except Exception as error:  # evalresp raises many kinds
        log.warning("%s: the response cannot be evaluated (%s), so only its sensitivity is used.", name, error)
        return None
    return values.astype(np.complex64) if np.isfinite(values).all() and values.any() else None
