"""What a per-station method tells the runner of itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

from pyglim.arrays import Floats, Integers
from pyglim.config.station import StationSettings
from pyglim.station.pooling import Pooled

Settings = TypeVar("Settings", bound=StationSettings)


class Column(NamedTuple):
    """A column of a method's table."""

    unit: str = ""
    kind: type = float


class Coordinate(NamedTuple):
    """A dimension of a method's arrays, with its netCDF attributes."""

    values: Floats | Integers
    attributes: Mapping[str, str]


class Array(NamedTuple):
    """An array that a method keeps for each station, with its netCDF attributes."""

    dimensions: tuple[str, ...]
    attributes: Mapping[str, str]


class Result(NamedTuple):
    """One station's row of the table, and its arrays."""

    row: dict[str, Any]
    arrays: Mapping[str, Floats]


@dataclass(frozen=True)
class Method(Generic[Settings]):
    """A method that needs one station's RFs, or one pool's, and nothing else. Its functions go to workers, so they
    must be those of a module."""

    title: str
    columns: Mapping[str, Column]  # in order, from `station` on
    estimate: Callable[[Pooled, Settings], Result]  # may raise an InputError, which costs that station alone
    traces: tuple[str, ...] = ("rf",)  # that it reads
    check: Callable[[Settings, str, str | None], None] | None = None  # refuses a phase, or a rotation if that is known
    arrays: Mapping[str, Array] = field(default_factory=dict)
    coordinates: Callable[[Settings], Mapping[str, Coordinate]] | None = None
    models_mixtures: bool = False  # it allows for RFs of several Gaussians, so they need no warning
    is_slow: bool = False  # a station takes seconds, so each is a task of its own
    is_quick: bool = False  # a station takes milliseconds, so a small job ends before other workers could start

    def variables(self, columns: Mapping[str, Any], dimensions: tuple[str, ...] = ("station",)) -> dict[str, Any]:
        """The columns as xarray variables, with their units."""
        return {
            name: (dimensions, columns[name], {"units": column.unit} if column.unit else {})
            for name, column in self.columns.items()
        }
