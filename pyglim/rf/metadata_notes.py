"""What is wrong with the metadata of a station's records, in words."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from pyglim.arrays import Mask, Table
from pyglim.earth.sphere import KM_PER_DEGREE, distance_and_azimuth, wrap
from pyglim.rf.channels import Channels, holds
from pyglim.rf.directions import header_notes
from pyglim.rf.gains import FREQUENCIES, UNLIKE_GAINS, alike
from pyglim.rf.units import Units, in_one_unit, judge_units
from pyglim.text import iso_time

_ROTATED = ("R", "T", "L", "Q")  # no sensor has these channels, so no metadata list them
_SAME_DEGREES, _SAME_KM = 1.0, 0.1
_ONE_HZ = int(np.searchsorted(FREQUENCIES, 1.0))


def unmatched(records: Table, channels: Channels) -> Mask:
    """The records for which the station has metadata, but none that fit."""
    if not len(channels.table):
        return np.zeros(len(records), bool)
    if not (channels.table["channel"] != "").any():
        return channels.find(np.array(""), np.array(""), records["start"][:, 0]) < 0
    lacking = channels.epochs_of(records)["channel"] == ""
    rotated = np.array([code.endswith(_ROTATED) for code in records["channels"].ravel().tolist()], bool)
    return (lacking & ~rotated.reshape(-1, 3)).any(axis=1)


def metadata_notes(records: Table, channels: Channels) -> Counter[str]:
    """Sentences, and the number of records that each holds for."""
    notes = header_notes(records, channels)
    if not (len(records) and len(channels.table)):
        return notes
    # Records of the same channels that lie between the same dates of the metadata fare alike.
    dates = np.unique([channels.table["start"], channels.table["end"]])
    periods = np.searchsorted(dates, records["start"][:, 0], "right")
    kinds = np.column_stack([periods.astype(str), records["location"], records["channels"], records["corrected"]])
    _, rows, counts = np.unique(kinds, axis=0, return_index=True, return_counts=True)
    some = records[rows]
    for record, epochs, lost, count in zip(
        some, channels.epochs_of(some), unmatched(some, channels), counts, strict=True
    ):
        found = [*_overlaps(record, epochs, channels), *_flaws(epochs, "height_flaw")]
        if lost:
            found.append(_mismatch(record, epochs, channels.table))
        if not record["corrected"]:
            found += [*_flaws(epochs, "gain_flaw"), *_unlike_gains(epochs, channels)]
        notes.update(dict.fromkeys(found, int(count)))
    return notes


def _mismatch(record: Any, epochs: Table, table: Table) -> str:
    location, time = str(record["location"]), record["start"][0]
    lacking = record["channels"][epochs["channel"] == ""].tolist()
    listed, codes = table[table["channel"] != ""], ", ".join(lacking)
    named = listed[np.isin(listed["channel"], lacking)]
    own = named[named["location"] == location]
    active = named[(named["start"] <= time) & (time < named["end"])]
    if not len(listed):
        return _outside("the station", table, time)
    if len(own) or (len(named) and not len(active) and not location):
        dated = own if len(own) else named
        return _outside(", ".join(dict.fromkeys(dated["channel"].tolist())), dated, time)
    if len(named):
        others = ", ".join(f"'{code}'" for code in sorted(set(named["location"].tolist())))
        return f"the metadata have {codes} at the location {others}, but the records at '{location}'. Correct the code"
    others = ", ".join(sorted(set(listed["channel"].tolist()))[:12])
    return f"the records have {codes}, which the metadata lack: they list {others}. Correct the letters, or add them"


def _outside(subject: str, epochs: Table, time: float) -> str:
    ended, begun = epochs["end"][epochs["end"] <= time], epochs["start"][epochs["start"] > time]
    if len(ended) and len(begun):
        when = f"have no epoch from {_date(ended.max())} to {_date(begun.min())}, when the records were made"
    elif len(begun):
        when = f"start on {_date(begun.min())}, after the records"
    elif len(ended):
        when = f"end on {_date(ended.max())}, before the records"
    else:
        when = "start between the first samples of a record's channels"
    return f"the metadata of {subject} {when}. Correct the dates, or add an epoch"


def _overlaps(record: Any, epochs: Table, channels: Channels) -> Iterator[str]:
    """Only those that matter: files often repeat an epoch."""
    table, time = channels.table, record["start"][0]
    codes = [(epoch["location"], epoch["channel"]) for epoch in epochs if epoch["channel"]] or [("", "")]
    for location, code in codes:
        active = table[holds(table, np.array(location), np.array(code), time)]
        if len(active) < 2:
            continue
        used = table[channels.find(np.array(location), np.array(code), np.array(time))]
        for other in active:
            if differences := ", ".join(_differences(used, other, channels)):
                yield (
                    f"epochs of {code or 'the station'} overlap, and disagree on {differences}. The first is used, "
                    f"from {_origin(used)}, and not that from {_origin(other)}. End or remove the wrong one"
                )


def _differences(one: Any, other: Any, channels: Channels) -> Iterator[str]:
    for angle in ("azimuth", "dip"):
        if abs(wrap(one[angle] - other[angle])) > _SAME_DEGREES and not (angle == "azimuth" and abs(one["dip"]) == 90):
            yield f"the {angle} ({one[angle]:g}° or {other[angle]:g}°)"
    gains = _gains(np.array([one, other]), channels)
    if np.isfinite(gains).all() and not alike(*gains):
        yield f"the gain ({gains[0]:.3g} or {gains[1]:.3g})"
    ends = (epoch[f"station_{angle}"] for epoch in (one, other) for angle in ("latitude", "longitude"))
    if (km := KM_PER_DEGREE * distance_and_azimuth(*ends)[0]) > _SAME_KM:
        yield f"the position (by {km:,.1f} km)"


def _origin(epoch: Any) -> str:
    if np.isnan(epoch["station_latitude"]):
        return "a file or list of gains alone"
    return _date(epoch["start"]) if np.isfinite(epoch["start"]) else "an open start"


def _flaws(epochs: Table, column: str) -> Iterator[str]:
    for flaw in dict.fromkeys(epochs[column][epochs[column] != ""].tolist()):
        codes = epochs["channel"][epochs[column] == flaw].tolist()
        yield f"{'each of ' if len(codes) > 1 else ''}{', '.join(codes)} {flaw}"


def _unlike_gains(epochs: Table, channels: Channels) -> Iterator[str]:
    if not (epochs["channel"] != "").all():
        return
    gains = _gains(epochs, channels)
    if (units := judge_units(epochs, channels.responses)) is not Units.AGREE:
        each = ", ".join(f"{epoch['channel']} {epoch['sensitivity']:.3g} per {epoch['unit']}" for epoch in epochs)
        yield f"the channels' units differ: {each}. {units.value}"
    elif np.isnan(gains).any() and np.isfinite(gains).any():
        codes = ", ".join(epochs["channel"][np.isnan(gains)])
        yield f"the metadata give no gain for {codes}, so those of the other channels cannot be used"
    elif np.abs(gains).max() > UNLIKE_GAINS * np.abs(gains).min():
        each = ", ".join(f"{code} {gain:.3g}" for code, gain in zip(epochs["channel"], gains, strict=True))
        yield f"the channels' gains lie far apart: {each}. They are used as they are, so check them and their units"


def _gains(epochs: Table, channels: Channels) -> Table:
    """Numbers that can be compared: the responses at 1 Hz if all have one, else the sensitivities."""
    if epochs["response"].all():
        values = np.array([channels.responses[key][_ONE_HZ] for key in epochs["response"].tolist()], complex)
        return np.copysign(np.abs(values), (values * values[0].conjugate()).real)
    return in_one_unit(epochs)


def _date(seconds: float) -> str:
    return iso_time(seconds)[:19].removesuffix("T00:00:00")
