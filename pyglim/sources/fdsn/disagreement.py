"""Where the centres that list one station differ on a sensor's orientation or gain."""

from collections.abc import Mapping
from copy import copy
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from pyglim.arrays import Floats, Table
from pyglim.rf.channels import Channels
from pyglim.rf.directions import axes

# Lists round angles to a degree at worst, and may state a broadband sensitivity at different frequencies.
_SAME_AXIS_DEG = 1.0
_SAME_GAIN = 0.05


class Disagreement(NamedTuple):
    """The first channel on which two centres differ."""

    trusted: str
    overruled: str
    channel: str
    quantity: str
    values: tuple[float, float]  # the trusted centre's first

    def __str__(self) -> str:
        ours, theirs = self.values
        return (
            f"the {self.quantity} of {self.channel} is {ours:g} at {self.trusted} and {theirs:g} at {self.overruled}. "
            f"{self.trusted}'s metadata are used"
        )


def disagreements(epochs: Mapping[str, Table], times: Floats) -> list[Disagreement]:
    """Compare each centre's CHANNEL table, the most trusted first, at the sorted times of the events."""
    found: dict[str, Disagreement] = {}
    for (trusted, ours), (other, theirs) in combinations(epochs.items(), 2):
        if other in found or ours.tobytes() == theirs.tobytes():
            continue
        if difference := _first_difference(*_side_by_side(ours, theirs, times)):
            found[other] = Disagreement(trusted, other, *difference)
    return list(found.values())


def not_covered(stations: list[Any], trusted: list[Any]) -> list[Any]:
    """ObsPy `Station` epochs, with their channels cut down to the times that trusted ones leave open."""
    kept = list(map(copy, stations))
    for other in (channel for station in trusted for channel in station.channels):
        for station in kept:
            station.channels = [part for channel in station.channels for part in _outside(channel, other)]
    return kept


def _outside(channel: Any, other: Any) -> list[Any]:
    if (channel.location_code, channel.code) != (other.location_code, other.code):
        return [channel]
    parts = []
    if other.start_date and (not channel.start_date or channel.start_date < other.start_date):
        parts.append(copy(channel))
        parts[-1].end_date = min(channel.end_date or other.start_date, other.start_date)
    if other.end_date and (not channel.end_date or channel.end_date > other.end_date):
        parts.append(copy(channel))
        parts[-1].start_date = max(channel.start_date or other.end_date, other.end_date)
    return parts


def _side_by_side(ours: Table, theirs: Table, times: Floats) -> tuple[Table, Table]:
    """Each centre's epoch of each channel, at the first event after every change. Blank where it has none."""
    changes = np.concatenate([table[end] for table in (ours, theirs) for end in ("start", "end")])
    first = np.unique(np.searchsorted(times, changes))
    codes, when = np.unique(ours[["location", "channel"]]), times[first[first < len(times)], None]
    one, other = (
        channels.rows(channels.find(codes["location"], codes["channel"], when)).ravel()
        for channels in (Channels(ours), Channels(theirs))
    )
    return one, other


def _first_difference(ours: Table, theirs: Table) -> tuple[str, str, tuple[float, float]] | None:
    """A value that either centre leaves blank is no difference."""
    our_axes, their_axes = (axes(table["azimuth"], np.nan_to_num(table["dip"])) for table in (ours, theirs))
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = theirs["sensitivity"] / ours["sensitivity"]
    differs = {
        "dip": np.abs(ours["dip"] - theirs["dip"]) > _SAME_AXIS_DEG,
        "azimuth": ~np.char.endswith(ours["channel"], "Z")
        & (np.sum(our_axes * their_axes, axis=-1) < np.cos(np.radians(_SAME_AXIS_DEG))),
        "sensitivity": np.isfinite(ratio) & (ratio != 0) & (np.abs(ratio - 1) > _SAME_GAIN),
    }
    for quantity, rows in differs.items():
        if rows.any():
            row = rows.argmax()
            channel = f"{ours['location'][row]}.{ours['channel'][row]}".lstrip(".")
            return channel, quantity, (float(ours[quantity][row]), float(theirs[quantity][row]))
    return None
