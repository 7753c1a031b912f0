"""A station's metadata as a table of channel epochs, with each response evaluated once."""

import hashlib
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyglim.arrays import Complexes, Floats, Integers, Mask, Table, blank
from pyglim.rf.gains import Gain, gain_of, motion_unit, reconciled
from pyglim.rf.heights import ground_and_burial, known_height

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

# A channel epoch that has been checked. The further columns are empty for a sound one.
EPOCH = np.dtype(
    [
        *CHANNEL.descr,
        ("unit", "U16"),  # of the sensitivity, where the sensor's channels do not all have the same
        ("gain_flaw", "U200"),  # these complete a sentence that starts with the channel's code
        ("height_flaw", "U280"),
    ]
)
_GAIN_COLUMNS = ("sensitivity", "response", "unit", "gain_flaw")
_SEISMIC = "HLNP"  # SEED's instrument codes for seismometers, accelerometers and geophones


@dataclass(frozen=True, eq=False)
class Channels:
    """An EPOCH table, and the responses that it refers to.

    A row with no position comes from a file of responses alone, and only adds to what the others say.
    """

    table: Table = field(default_factory=lambda: blank(EPOCH, 0))
    responses: dict[int, Complexes] = field(default_factory=dict)

    @classmethod
    def of(cls, stations: list[Any]) -> "Channels":
        """From the ObsPy `Station` epochs of one station."""
        pairs = [(station, channel) for station in stations for channel in station.channels]
        table = np.array([_row(*pair) for pair in pairs], EPOCH)
        responses = _fill_gains(table, _gains([channel.response for _, channel in pairs]))
        sites = np.array([_row(station, station) for station in stations if is_placed(station)], EPOCH)
        return cls(np.sort(np.concatenate([sites, table]), order=["start", "location", "channel"]), responses)

    @property
    def placed(self) -> Table:
        """The rows that have a position."""
        return self.table[np.isfinite(self.table["station_latitude"])]

    def find(self, location: Table, channel: Table, time: Floats) -> Integers:
        """For each channel at each time, the row of its epoch or -1. Where epochs overlap, the later wins."""
        location, channel, time = np.broadcast_arrays(location, channel, time)
        found, codes = np.full(time.shape, -1), set(channel.ravel().tolist())
        rows = np.flatnonzero([code in codes for code in self.table["channel"].tolist()])
        for row in rows[np.argsort(np.isfinite(self.table["station_latitude"][rows]), kind="stable")]:
            found[holds(self.table[row], location, channel, time)] = row
        return found

    def epochs_of(self, records: Table) -> Table:
        """The epoch of each of the records' three channels; blank rows where there is none.

        Files often leave the location code out. Such a record takes the only location that has its channels.
        """
        if not (self.table["channel"] != "").any():
            return blank(self.table.dtype, 3 * len(records)).reshape(-1, 3)
        found = self.find(records["location"][:, None], records["channels"], records["start"])
        lost = np.flatnonzero((records["location"] == "") & (found < 0).all(axis=1))
        if len(lost):
            locations = np.unique(self.table["location"])[:, None, None]
            options = self.find(locations, records["channels"][lost], records["start"][lost])
            whole = (options >= 0).all(axis=2)
            sole = np.flatnonzero(whole.sum(axis=0) == 1)
            found[lost[sole]] = options[whole.argmax(axis=0)[sole], sole]
        epochs = self.rows(found)
        self._borrow_gains(epochs, records["start"])
        return epochs

    def rows(self, found: Integers) -> Table:
        """The epochs that `find` found; blank rows where it found none."""
        rows = blank(self.table.dtype, len(self.table) + 1)
        rows[:-1] = self.table
        return rows.take(found)

    def _borrow_gains(self, epochs: Table, time: Floats) -> None:
        """Fill in gains from files of responses, and from a second description of the same epoch."""
        if epochs["response"].all():
            return
        for other in self.table[np.isin(self.table["channel"], epochs["channel"])]:
            if other["response"]:
                better = epochs["response"] == 0
            else:
                better = (epochs["response"] == 0) & np.isnan(epochs["sensitivity"]) & np.isfinite(other["sensitivity"])
            if np.isfinite(other["station_latitude"]):
                better &= epochs["start"] == other["start"]
            if better.any():
                better &= holds(other, epochs["location"], epochs["channel"], time)
                for column in _GAIN_COLUMNS:
                    epochs[column][better] = other[column]


def holds(epoch: Any, location: Table, channel: Table, time: Floats) -> Mask:
    """Whether an epoch is that of each channel at each time."""
    active: Mask = (epoch["start"] <= time) & (time < epoch["end"])
    return active & (channel == epoch["channel"]) & (location == epoch["location"])


def is_placed(station: Any) -> bool:
    """Whether an ObsPy `Station` has a position. That of a RESP file is at 0, 0, and at an unknown height."""
    return (station.latitude, station.longitude) != (0, 0) or not np.isnan(known_height(station.elevation))


def response_key(values: Complexes) -> int:
    """A key that is equal for equal responses, and never 0."""
    return int.from_bytes(hashlib.blake2b(values.tobytes(), digest_size=8).digest()) | 1


def _gains(responses: list[Any]) -> list[Gain]:
    """Equal responses are evaluated once."""
    evaluated: list[tuple[Any, Gain]] = []
    gains = []
    for response in responses:
        gain = next((gain for other, gain in evaluated if other == response), None)
        if gain is None:
            gain = gain_of(response)
            evaluated.append((response, gain))
        gains.append(gain)
    return gains


def _fill_gains(table: Table, gains: list[Gain]) -> dict[int, Complexes]:
    """Put each channel's gain in its row, checked against its sensor's others, and return the responses by key."""
    epochs, responses = table[["location", "channel", "start", "end"]].tolist(), {}
    sensors = defaultdict(list)
    for (location, channel, start, end), gain in zip(epochs, gains, strict=True):
        sensors[location, channel[:-1]].append((channel, start, end, gain))
    for row, (location, channel, start, end), gain in zip(table, epochs, gains, strict=True):
        sensor = sensors[location, channel[:-1]]
        others = [other for code, first, last, other in sensor if code != channel and first < end and start < last]
        settled = reconciled(gain, others)
        row["sensitivity"] = settled.sensitivity
        if settled.values is not None:
            row["response"] = key = response_key(settled.values)
            responses[key] = settled.values
        if _is_seismic(channel):
            row["gain_flaw"] = settled.flaw
            if len({motion_unit(other.unit) for other in (gain, *others)} - {None}) > 1:
                row["unit"] = gain.unit
    return responses


def _is_seismic(channel: str) -> bool:
    return len(channel) < 3 or channel[1] in _SEISMIC


def _row(station: Any, node: Any) -> tuple[Any, ...]:
    """An EPOCH row with no gain, for a station or one of its channels."""

    def number(name: str, source: Any = node) -> float:
        value = getattr(source, name, None)
        return np.nan if value is None else float(value)

    is_channel = node is not station
    placed = node if (node.latitude, node.longitude) != (0, 0) else station
    position = (number("latitude", placed), number("longitude", placed)) if is_placed(placed) else (np.nan, np.nan)
    heights = map(known_height, (station.elevation, node.elevation, number("depth")))
    ground, burial, height_flaw = ground_and_burial(*heights)
    return (
        node.location_code.strip(" -").upper() if is_channel else "",
        node.code.upper() if is_channel else "",
        -np.inf if node.start_date is None else node.start_date.timestamp,
        np.inf if node.end_date is None else node.end_date.timestamp,
        *position,
        ground,
        burial,
        number("azimuth"),
        number("dip"),
        number("sample_rate"),
        np.nan,
        0,
        "",
        "",
        height_flaw if _is_seismic(node.code.upper()) else "",
    )
