"""What a worker tells rank 0 about a station, for the index."""

import json
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyglim.arrays import Integers, Mask, Table, blank, copy_columns
from pyglim.earth.sphere import distance_and_azimuth
from pyglim.rf.reasons import ACCEPTED
from pyglim.rf.records import EVENT, sensor_depth_km

if TYPE_CHECKING:
    from pyglim.store.raw import RawStation
    from pyglim.store.rfs import RFStation
    from pyglim.store.segments import Segment

RAW = ""
"""Stands for a recipe's name where raw records are meant."""

Position = tuple[float, float, float]
"""Latitude, longitude and elevation in m."""


class RFSet(NamedTuple):
    """A row of the index's `rf_sets`."""

    station: str
    recipe: str
    phase: str
    state: str
    rfs: int
    latitude: float
    longitude: float
    spread: float  # degrees from that position to the farthest of the RFs' own
    top: float  # the highest sensor, in km below sea level
    max_slowness: float


class Miss(NamedTuple):
    """A row of the index's `misses`, without its station."""

    phase: str
    event: int
    reason: str
    centre: str = ""
    asked: int = 0
    offer: int = 0


class Description(NamedTuple):
    """A row of the index's `descriptions`, without its station. With the defaults, responses are due."""

    centre: str
    listing: int = 0
    fetched: int = 0


@dataclass(frozen=True, eq=False)
class RawSummary:
    """A station's raw segments, with the rows of those that the index does not know yet."""

    segments: list[str]
    count: int
    position: Position | None
    records: list[tuple[str, int]]  # phase and event
    events: Table
    epochs: Table
    centres: list[str]

    @classmethod
    def of(cls, raw: "RawStation", known: Collection[str]) -> "RawSummary":
        """Summarise for an index that lists the `known` segments."""
        new = raw.records[_unknown(raw.segments, raw.segment_of, known)]
        keys = list(zip(new["phase"].tolist(), new["event"].tolist(), strict=True))
        epochs = raw.channels.table[raw.channels.table["channel"] != ""]
        centres = sorted(set(new["source"].tolist()) - {"import"})
        names = [segment.name for segment in raw.segments]
        return cls(names, len(raw.records), position_of(raw), keys, raw.events_of(new), epochs, centres)


@dataclass(frozen=True, eq=False)
class RFSummary:
    """A station's RF segments of one recipe, with the rows of those that the index does not know yet."""

    rf_set: RFSet
    segments: list[str]
    position: Position | None
    outcomes: str  # reasons by event, as JSON, which SQLite unpacks itself: rank 0 then handles no single row
    complete: bool  # these are all the outcomes, and replace what the index has
    tally: Counter[str]
    events: Table  # of imported RFs, which no raw segment has

    @classmethod
    def of(cls, stored: "RFStation", recipe: str, state: str, known: Collection[str]) -> "RFSummary":
        """Summarise for an index that lists the `known` segments."""
        events, reasons = stored.outcomes["event"], stored.outcomes["reason"]
        new = _unknown(stored.segments, stored.segment_of, known)
        good = stored.outcomes[reasons == ACCEPTED]
        position = _position(good) or _position(stored.outcomes)
        latitude, longitude, _ = position or (np.nan,) * 3
        spread = distance_and_azimuth(latitude, longitude, good["station_latitude"], good["station_longitude"])[0]
        extent = (
            np.fmax.reduce(spread, initial=0),
            sensor_depth_km(good).min(initial=np.inf),
            good["slowness"].max(initial=0),
        )
        rf_set = RFSet(stored.station, recipe, stored.phase, state, len(good), latitude, longitude, *extent)
        rows = json.dumps(dict(zip(events[new].tolist(), reasons[new].tolist(), strict=True)))
        names = [segment.name for segment in stored.segments]
        return cls(
            rf_set, names, position, rows, bool(new.all()), Counter(reasons.tolist()), _events(stored.outcomes[new])
        )


@dataclass(eq=False)
class StationChange:
    """All that one task did to a station. The index takes it whole or not at all."""

    station: str
    raw: RawSummary | None = None
    rfs: list[RFSummary] = field(default_factory=list)
    misses: list[Miss] = field(default_factory=list)
    descriptions: list[Description] = field(default_factory=list)
    revised: Integers = field(default_factory=lambda: blank(np.dtype(int), 0))  # events now up to date
    complete: bool = False  # `raw` and `rfs` tell of all the station's files, and replace what the index has
    damaged: bool = False  # files were lost, and with them perhaps the newest metadata

    @property
    def segments(self) -> dict[str, list[str]]:
        """The files that it tells of, by recipe; the raw ones stand under RAW."""
        named = {RAW: self.raw.segments if self.raw else [], **{s.rf_set.recipe: s.segments for s in self.rfs}}
        return {recipe: sorted(names) for recipe, names in named.items() if names}


def position_of(raw: "RawStation") -> Position | None:
    """Where the metadata last put a station; failing that, its records' headers."""
    return _position(raw.channels.table) or _position(raw.records)


def _events(outcomes: Table) -> Table:
    placed = np.isfinite(outcomes["event_time"] + outcomes["event_latitude"] + outcomes["event_depth"])
    rows = outcomes[outcomes["imported"] & placed]
    return copy_columns(rows, blank(EVENT, len(rows)))


def _unknown(segments: list["Segment"], segment_of: Integers, known: Collection[str]) -> Mask:
    return np.array([segment.name not in known for segment in segments], bool)[segment_of]


def _position(table: Table) -> Position | None:
    """Where the last row that knows puts the station."""
    rows = np.flatnonzero(np.isfinite(table["station_latitude"]))
    if not len(rows):
        return None
    row = table[rows[-1]]
    return float(row["station_latitude"]), float(row["station_longitude"]), float(row["station_elevation"])
