"""The directions of a record's channels: what their letters mean, and where headers contradict them."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from pyglim.arrays import Floats, Mask, Table
from pyglim.earth.sphere import wrap
from pyglim.rf.channels import Channels
from pyglim.rf.records import Records

FLATTEST_AXES = 0.5  # the least volume of the box on the three unit axes; 1 when they are orthogonal
_LETTERS_HOLD = 5.0  # degrees within which SEED lets a channel be called N or E
_SAME_DEGREES = 1.0


def axes(azimuth: Floats, dip: Floats) -> Floats:
    """The (up, north, east) unit vector of each channel."""
    azimuth, dip = np.radians(azimuth), np.radians(dip)
    return np.stack([-np.sin(dip), np.cos(dip) * np.cos(azimuth), np.cos(dip) * np.sin(azimuth)], axis=-1)


def letters_of(records: Table) -> Table:
    """The last letter of each record's three channels."""
    return np.array([code[-1:] for code in records["channels"].ravel().tolist()], "U1").reshape(-1, 3)


def is_upright(letters: Sequence[str]) -> bool:
    """Whether the first of three letters names a vertical channel."""
    return letters[0] == "Z" or (letters[0] in ("U", "V") and letters[2] != "W")


def are_rotated(letters: Table) -> Mask:
    """Whether each record was turned toward its event after it was recorded."""
    return np.isin(letters[:, 1], ("R", "Q"))


def lack_transverse(records: Records) -> Mask:
    """Whether each record is a rotated one whose transverse channel is all zeros, which stands for none."""
    lacking = are_rotated(letters_of(records.table))
    lacking[lacking] = ~records.data[lacking, 2].any(axis=1)
    return lacking


def by_letter(letters: Table, back_azimuth: Floats, incidence: Floats) -> tuple[Floats, Floats]:
    """The azimuths and dips that letters stand for; NaN where they do not say.

    L and Q are as ObsPy makes them: L along the rising ray, and Q upward and toward the source.
    """
    back, tilt = back_azimuth[:, None], incidence[:, None]
    azimuth = np.select([letters == c for c in "NERT"], [0, 90, back + 180, back + 270], np.nan)
    upright = np.array([is_upright(three) for three in letters.tolist()], bool)
    dip = np.where(upright[:, None], [-90.0, 0, 0], np.nan)
    along_ray = (letters == ["L", "Q", "T"]).all(axis=1)
    azimuth[along_ray] = (back + np.array([180, 0, 270]))[along_ray]
    dip[along_ray] = (tilt * [1, -1, 0] - [90, 0, 0])[along_ray]
    return azimuth, dip


def header_azimuths(records: Table, channels: Channels) -> Floats:
    """The azimuths that the records' headers state, without those that a rotation to north and east left behind."""
    azimuths = records["azimuth"].copy()
    azimuths[left_behind(records, channels), 1:] = np.nan
    return azimuths


def header_notes(records: Table, channels: Channels) -> Counter[str]:
    """Sentences on headers that contradict N and E, and the number of records that each holds for."""
    records = records[_contradict_letters(records)]
    if not len(records):
        return Counter()
    records = records[np.isnan(channels.epochs_of(records)["azimuth"][:, 1:]).any(axis=1)]  # else they are not used
    notes = Counter[str]()
    for row, stale in zip(records, left_behind(records, channels), strict=True):
        (_, north, east), (_, first, second) = row["channels"], row["azimuth"]
        stated = f"`cmpaz` contradicts the letters: {north} has {first:g}° and {east} {second:g}°"
        if stale:
            notes[f"{stated}, as ObsPy leaves them when it rotates channels 2 and 1. The letters are used"] += 1
        else:
            advice = "If the traces were rotated to north and east, give the azimuth 0 in corrections.csv"
            notes[f"{stated}. `cmpaz` is used. {advice}, which overrides it"] += 1
    return notes


def _contradict_letters(records: Table) -> Mask:
    off = (np.abs(wrap(records["azimuth"][:, 1:] - [0, 90])) > _LETTERS_HOLD).any(axis=1)
    off &= records["source"] == "import"
    off[off] = (letters_of(records[off])[:, 1:] == ["N", "E"]).all(axis=1)
    return off


def left_behind(records: Table, channels: Channels) -> Mask:
    """Whether each record's headers still have the azimuths that the metadata give its sensor's channels 1 and 2.

    ObsPy's rotation gives N the header of 2, and E that of 1. Renaming alone would give N that of 1.
    """
    stale = _contradict_letters(records)
    if stale.any():
        sensor = records[stale]
        sensor["channels"] = [[z, f"{n[:-1]}2", f"{e[:-1]}1"] for z, n, e in sensor["channels"].tolist()]
        difference = channels.epochs_of(sensor)["azimuth"] - sensor["azimuth"]
        stale[stale] = (np.abs(wrap(difference[:, 1:])) <= _SAME_DEGREES).all(axis=1)
    return stale
