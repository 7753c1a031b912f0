"""Which channels make up one sensor's record: by their letters, or else by the directions that they point in."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import combinations

import numpy as np

from pyglim.arrays import Table
from pyglim.rf.directions import FLATTEST_AXES, axes
from pyglim.text import some_of

Channel = tuple[str, str]
"""A location and a channel code."""
ChannelSet = tuple[str, tuple[str, ...]]
"""A location, and its vertical, first horizontal and second horizontal channels."""
Directions = Mapping[Channel, tuple[float, float]]
"""Azimuths and dips in degrees, NaN where they are unknown."""

# Letters only pick and order channels: metadata orient them. U is Hi-net's vertical, unless V and W come with it.
COMPONENT_SETS = (
    *("ZNE", "Z12", "ZRT", "312", "UVW", "Z23", "ZXY", "1NE", "3NE"),
    *("UNE", "U12", "UXY", "URT", "VNE", "VRT", "LQT", "ABC"),
)
_RADIAL_PAIRS = ("ZR", "UR", "VR", "LQ")
_SEED_CODE = re.compile("[A-Z][HLNPG].")  # of a seismometer, an accelerometer, a geophone or a gravimeter
_NO_MOTION = re.compile("[A-Z][MJA].")  # mass positions, rotations and tilts have directions too
_UPRIGHT_DIP = 60.0  # the axes of a symmetric triaxial sensor dip by 35°


def component_sets(channels: Iterable[Channel], directions: Directions | None = None) -> list[ChannelSet]:
    """The sets that some channels can form. No set mixes sensors."""
    directions, sets = directions or {}, []
    unnamed: dict[str, list[str]] = defaultdict(list)
    for (location, band), letters in _by_sensor(channels):
        trios = [tuple(band + letter for letter in trio) for trio in COMPONENT_SETS if letters.issuperset(trio)]
        codes = sorted(band + letter for letter in letters)
        if trios := trios or _spanning(location, codes, directions):
            sets += [(location, _upright_first(location, trio, directions)) for trio in trios]
        else:
            unnamed[location] += [code for code in codes if not _SEED_CODE.fullmatch(code)]
    # Names such as UP, NORTH and EAST have no band in common.
    for location, codes in unnamed.items():
        if len(trios := _spanning(location, codes, directions)) == 1:
            sets.append((location, _upright_first(location, trios[0], directions)))
    return sets


def directions_in(epochs: Table) -> Directions:
    """The directions of the channels in a CHANNEL table."""
    rows = epochs[["location", "channel", "azimuth", "dip"]].tolist()
    return {(location, code): (azimuth, dip) for location, code, azimuth, dip in rows if code}


def radial_sets(channels: Iterable[Channel]) -> list[ChannelSet]:
    """The vertical and radial channels that were kept without their transverse one."""
    return [
        (location, tuple(band + letter for letter in pair))
        for (location, band), letters in _by_sensor(channels)
        for pair in _RADIAL_PAIRS
        if letters.issuperset(pair)
    ]


def named(channels: Iterable[Channel]) -> str:
    """Channels as a message lists them."""
    return some_of([f"{at}.{code}" if at else code or "one with no name" for at, code in sorted(set(channels))], 12)


def only(channels: Iterable[Channel]) -> str:
    """What a refusal says of channels that are too few."""
    return f"only {names}" if (names := named(channels)) else ""


def _by_sensor(channels: Iterable[Channel]) -> list[tuple[Channel, set[str]]]:
    letters = defaultdict(set)
    for location, channel in channels:
        letters[location, channel[:-1]].add(channel[-1:])
    return sorted(letters.items())


def _spanning(location: str, codes: list[str], directions: Directions) -> list[tuple[str, ...]]:
    """The trios whose directions are known and span three dimensions."""
    vectors = {}
    for code in codes:
        azimuth, dip = directions.get((location, code), (math.nan, math.nan))
        azimuth = 0 if abs(dip) == 90 else azimuth
        if math.isfinite(azimuth + dip) and not _NO_MOTION.fullmatch(code):
            vectors[code] = axes(np.array(azimuth), np.array(dip))
    trios = combinations(list(vectors)[:12], 3)
    return [trio for trio in trios if abs(np.linalg.det([vectors[code] for code in trio])) >= FLATTEST_AXES]


def _upright_first(location: str, trio: tuple[str, ...], directions: Directions) -> tuple[str, ...]:
    """A Z stays first: a dip that contradicts it is more often wrong than the letter is."""
    upright = [code for code in trio if abs(directions.get((location, code), (0, 0))[1]) > _UPRIGHT_DIP]
    if len(upright) != 1 or trio[0].endswith(("Z", "L")):
        return trio
    return trio if upright[0] == trio[0] else (*upright, *sorted(set(trio) - set(upright)))
