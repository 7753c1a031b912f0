"""Records in whose window a stronger earthquake of the catalogue arrives."""

import numpy as np

from pyglim.arrays import Floats, Integers, Mask, Table
from pyglim.earth.sphere import KM_PER_DEGREE, distance_and_azimuth
from pyglim.earth.traveltimes import first_arrival

_NEAR_S = 2400.0  # origins further apart cannot overlap: the latest onset that is used comes after about 27 minutes
_LATEST_ARRIVAL_S = 1600.0  # that of S at the edge of the core's shadow
_NEAR_DEGREES = 15.0  # within this, a deep source's rays go upward, and the tables have none
_MANTLE_KM_S = {"P": 8.0, "S": 4.5}
_SHADOW_DEGREES = 100.0
# Body-wave magnitudes are corrected alike from 30° to the core's shadow. Nearer, amplitudes grow as the
# distance to the power -1.66, as in the formula for Ms. In and beyond the shadow they are about five times smaller.
_LEVEL_KM = 30 * KM_PER_DEGREE
_SPREADING = 1.66
_SHADOW_LOSS = 0.7


def near_in_time(events: Table, others: Table) -> Mask:
    """Which events have one of the others, besides themselves, so near in time that their waves may overlap."""
    first, stop = _within(np.sort(others["event_time"]), events["event_time"] - _NEAR_S, events["event_time"] + _NEAR_S)
    return stop - first > np.isin(events["event"], others["event"])


def crowded_events(events: Table) -> Table:
    """Those of a catalogue's events that matter to `holds_stronger_event`: most have no neighbour in time."""
    return events[near_in_time(events, events)]


def holds_stronger_event(outcomes: Table, first: Floats, last: Floats, catalogue: Table, model: str) -> Mask:
    """Which OUTCOME rows get the P or S wave of a stronger earthquake, between these seconds from their onsets.

    Stronger means larger at the station, by magnitude and distance. An event with no magnitude is not compared.
    """
    catalogue = catalogue[np.argsort(catalogue["event_time"])]
    begin, end = outcomes["onset"] + first, outcomes["onset"] + last
    start, stop = _within(catalogue["event_time"], begin - _LATEST_ARRIVAL_S, end)
    row = np.repeat(np.arange(len(outcomes)), np.maximum(stop - start, 0))
    own, other = outcomes[row], catalogue[start[row] + np.arange(len(row)) - np.searchsorted(row, row)]
    distance = distance_and_azimuth(
        own["station_latitude"], own["station_longitude"], other["event_latitude"], other["event_longitude"]
    )[0]
    stronger = (other["event"] != own["event"]) & (_strength(other, distance) > _strength(own, own["distance"]))
    row, other, distance = row[stronger], other[stronger], distance[stronger]
    overlapped = np.zeros(len(outcomes), bool)
    for wave in ("P", "S") if len(row) else ():
        arrival = other["event_time"] + _travel_time(wave, distance, other["event_depth"], model)
        overlapped[row[(begin[row] <= arrival) & (arrival <= end[row])]] = True
    return overlapped


def _within(ordered: Floats, first: Floats, last: Floats) -> tuple[Integers, Integers]:
    return np.searchsorted(ordered, first), np.searchsorted(ordered, last, "right")


def _straight_km(distance: Floats, depth: Floats) -> Floats:
    return np.hypot(distance * KM_PER_DEGREE, depth)


def _strength(events: Table, distance: Floats) -> Floats:
    """The logarithm of the body waves' size at the station, but for a constant."""
    nearness = _LEVEL_KM / np.clip(_straight_km(distance, events["event_depth"]), 1, _LEVEL_KM)
    return events["magnitude"] + _SPREADING * np.log10(nearness) - _SHADOW_LOSS * (distance > _SHADOW_DEGREES)


def _travel_time(wave: str, distance: Floats, depth: Floats, model: str) -> Floats:
    """Of the first P or S wave, which for P may cross the core; NaN where none arrives."""
    time = first_arrival(wave, distance, depth, model)[0]
    upward = np.isnan(time) & (distance < _NEAR_DEGREES)
    time[upward] = _straight_km(distance[upward], depth[upward]) / _MANTLE_KM_S[wave]
    beyond = distance > _SHADOW_DEGREES
    if wave == "P" and beyond.any():
        time[beyond] = first_arrival("PKIKP", distance[beyond], depth[beyond], model)[0]
    return time
