"""Which receiver functions a stack uses."""

from typing import Any

from pydantic import field_validator, model_validator

from pyglim.config.base import LARGEST, Frozen
from pyglim.errors import InputError
from pyglim.text import to_seconds

Range = tuple[float | None, float | None] | None
CIRCULAR = ("back_azimuth", "longitude")
_TWO_TURNS = 720.0


class Selection(Frozen):
    """Ranges that an RF must lie in, ends included. An end of None is open."""

    time: Range = None
    """Origin time, as dates or times in UTC. A date alone means its midnight."""
    distance: Range = None
    """Epicentral distance in degrees."""
    back_azimuth: Range = None
    """Degrees, clockwise from the first to the second: 330 to 30 spans north."""
    slowness: Range = None
    """Seconds per degree."""
    magnitude: Range = None
    """The event's magnitude."""
    event_depth: Range = None
    """The event's depth in km."""
    snr: Range = None
    """Signal over noise, in mean squares, on Z for P phases and on R for S phases."""
    fit: Range = None
    """The share of the record's energy that the RF explains, in per cent."""
    weight: Range = None
    """The RF's weight in stacks, from 0 to 1."""
    gauss: Range = None
    """The Gaussian's width a, which may differ among imported RFs."""
    likeness: Range = None
    """Correlation with the weighted mean of the station's other selected RFs, from -2 to 30 s."""
    latitude: Range = None
    """The station's latitude."""
    longitude: Range = None
    """The station's longitude, eastward from the first to the second: 170 to -170 spans the dateline."""

    @field_validator("time", mode="before")
    @classmethod
    def _times(cls, ends: Any) -> Any:
        if not isinstance(ends, tuple | list):
            return ends
        return tuple(None if end is None else to_seconds(end) for end in ends)

    @model_validator(mode="after")
    def _ordered(self) -> "Selection":
        for name, (low, high) in self.ranges().items():
            if name in CIRCULAR and (low is None or high is None):
                raise ValueError(f"{name} goes round a circle, so it needs both ends")
            most = _TWO_TURNS if name in CIRCULAR else LARGEST
            if max(abs(low or 0), abs(high or 0)) > most:
                raise ValueError(f"{name}: each end must lie from {-most:g} to {most:g}")
            if name not in CIRCULAR and low is not None and high is not None and low > high:
                raise ValueError(f"{name}: the lower end must come first")
        return self

    def ranges(self) -> dict[str, tuple[Any, Any]]:
        """The ranges that are set."""
        return {name: ends for name, ends in vars(self).items() if ends is not None}


def parse_ranges(texts: list[str] | None) -> dict[str, Any]:
    """Ranges from their spelling on the command line, `KEY=MIN..MAX`."""
    ranges = {}
    for text in texts or ():
        key, _, ends = text.partition("=")
        if ends.count("..") != 1 or "..." in ends:
            raise InputError(f"--select {text}: write it as KEY=MIN..MAX, like distance=30..90 or fit=80..")
        ranges[key.strip().replace("-", "_")] = tuple(end.strip() or None for end in ends.split(".."))
    return ranges
