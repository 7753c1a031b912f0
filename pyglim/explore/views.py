"""What the page may ask to see. The same description gives a view, its figure and its command."""

from typing import Annotated, Literal

from pydantic import Field

from pyglim.config.base import Frozen

_WIDEST_SWATH_KM = 1000.0  # a wider one keeps the server from answering for minutes
_MOST_WAYPOINTS = 50


class VolumeView(Frozen):
    """A volume by its name on the page, and how it is coloured."""

    volume: str
    limit: Annotated[float, Field(gt=0)] | None = None
    sigmas: float = Field(default=0.0, ge=0, le=100)


class SliceView(VolumeView):
    depth: float


class SectionView(VolumeView):
    waypoints: list[tuple[float, float]] = Field(max_length=_MOST_WAYPOINTS)
    width: float = Field(default=0.0, ge=0, le=_WIDEST_SWATH_KM)
    top: float | None = None
    bottom: float | None = None
    picks: str = ""


class ColumnView(Frozen):
    """The stations, coloured by a column of a table."""

    table: str
    column: str


class StationView(Frozen):
    station: str
    sort: Literal["back_azimuth", "distance", "time", "weight"] = "back_azimuth"
    window: tuple[float, float] = (-5.0, 30.0)
    gain: float = Field(default=1.0, gt=0, le=1000)
    default_hk: bool = False  # and not the settings that made hk.csv
    table: str = ""  # whose result is drawn, for a method other than H-κ


class Choice(Frozen):
    """Some RFs of a station, by the keys of their events, to reject or to take back."""

    station: str
    events: list[int]
    reject: bool
