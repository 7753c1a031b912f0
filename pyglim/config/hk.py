"""The settings of an H-κ stack."""

import math
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from pyglim.config.base import Interval
from pyglim.config.station import StationSettings

VP_RANGE = (1.0, 10.0)
THICKEST_ICE_KM = 5.0  # the Earth's has 4.9
_MOST_NODES = 1_000_000
_WIDEST_STEPS = (0.01, 0.25)  # of κ and H: the peak is so narrow that a coarser search sticks to its nodes
_MOST_DRAWN_NODES = 4_000_000_000  # nodes times draws: a minute at a station whose stack has no clear peak
_LEAST_WEIGHT = 1e-6
_LEAST_DIP_DRAWS = 30

Weight = Annotated[float, Field(ge=0, le=1e6)]


class HKSettings(StationSettings):
    """Options of `pyglim hk`, `Database.hk` and `hk_stack`."""

    vp: float = Field(default=6.3, ge=VP_RANGE[0], le=VP_RANGE[1])
    """The crust's mean P velocity, in km/s."""
    vp_table: Path | None = None
    """A table with the columns `station` and `vp_km_s`, or the profiles of `pyglim invert`. Stations that it lacks,
    and flagged profiles, take `vp`. Not for `hk_stack`."""
    vp_std: float = Field(default=0.2, ge=0, le=2)
    """Your doubt about Vp, as a standard deviation in km/s. It is part of `h_total_std_km` and `h_ps_std_km`."""
    h_range: Interval = (20.0, 80.0)
    """The thicknesses that are searched, in km."""
    h_step: float = Field(default=0.25, ge=0.001, le=300)
    """Kilometres between the grid's thicknesses. A step above the default thins the kept grid, and not the search."""
    kappa_range: Interval = (1.55, 2.05)
    """The ratios Vp/Vs that are searched."""
    kappa_step: float = Field(default=0.01, ge=0.0001, le=10)
    """The same for its ratios."""
    weights: tuple[Weight, Weight, Weight] = (0.7, 0.2, 0.1)
    """The weights of Ps, PpPs and PpSs+PsPs; the last is subtracted."""
    coherence: float = Field(default=0.0, ge=0, le=10)
    """Weight each wave by its phase coherence to this power. 2 is usual, and 0 is the plain stack."""
    bootstrap: int = Field(default=200, ge=0, le=10_000)
    """The number of draws that give the errors."""
    sediment: bool = False
    """Where sediment rings, measure it, filter the ringing out, and stack the crust below it."""
    dip: bool = False
    """Search the Moho's dip and its direction too, with the transverse RFs. It stays flat unless they prefer a dip."""
    ice: bool = False
    """Where ice rings, measure it, take its echoes out, and stack the crust below it."""
    ice_km: float | None = Field(default=None, ge=0, le=THICKEST_ICE_KM)
    """The ice's thickness, if it is known. It sets `ice`."""
    ice_table: Path | None = None
    """A table with the columns `station` and `ice_km`. It sets `ice`. Stations that it lacks take `ice_km`, or are
    measured. Not for `hk_stack`."""
    assumed_kappa: float = Field(default=1.75, gt=1, le=10)
    """The Vp/Vs at which `h_ps_km` follows from the delay of Ps."""
    assumed_kappa_std: float = Field(default=0.06, ge=0, le=1)
    """Your doubt about that ratio, as a standard deviation. It is part of `h_ps_std_km`."""

    @classmethod
    def _completed(cls, values: dict[str, Any]) -> dict[str, Any]:
        given = super()._completed(values)
        return given | {"ice": True} if given.keys() & {"ice_km", "ice_table"} else given

    @model_validator(mode="after")
    def _searchable(self) -> Self:
        if self.ice and (self.sediment or self.dip):
            raise ValueError("ice fits the sediment under it, and a flat Moho. Run sediment or dip apart from it")
        if self.h_range[0] < 0 or self.h_range[1] > 300:
            raise ValueError("h_range is in km, and must lie between 0 and 300")
        if self.kappa_range[0] <= 1 or self.kappa_range[1] > 10:
            raise ValueError("kappa_range is of Vp/Vs, and must lie above 1 and not above 10")
        if sum(weight >= _LEAST_WEIGHT for weight in self.weights) < 2:
            raise ValueError(
                f"weights: one wave cannot give both H and κ, so at least two must be above {_LEAST_WEIGHT:g}"
            )
        if self.dip and self.bootstrap < _LEAST_DIP_DRAWS:
            raise ValueError(
                f"dip needs the bootstrap to tell a dip from noise. Give it {_LEAST_DIP_DRAWS} draws or more"
            )
        if self.dip and self.coherence:
            raise ValueError("the search for a dip is not weighted by coherence. Leave out either dip or coherence")
        if min(self.shape) < 3:
            raise ValueError("the grid needs 3 nodes or more each way. Lower h_step or kappa_step")
        rows, columns = ((nodes - 1) * parts + 1 for nodes, parts in zip(self.shape, self.splits, strict=True))
        if rows * columns > _MOST_NODES:
            raise ValueError(
                f"the grid has {rows * columns:,} nodes, and may have {_MOST_NODES:,}. Narrow the ranges, or "
                "raise h_step or kappa_step; the maximum is placed between nodes anyway"
            )
        if rows * columns * self.bootstrap > _MOST_DRAWN_NODES:
            raise ValueError(
                f"a grid of {rows * columns:,} nodes may have {_MOST_DRAWN_NODES // (rows * columns):,} draws. "
                "Lower bootstrap, or raise h_step or kappa_step"
            )
        return self

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of ratios and of thicknesses. Steps are adjusted to meet both ends."""
        (low, high), (thin, thick) = self.kappa_range, self.h_range
        return round((high - low) / self.kappa_step) + 1, round((thick - thin) / self.h_step) + 1

    @property
    def splits(self) -> tuple[int, int]:
        """Into how many parts the search cuts each step of the ratios, and of the thicknesses."""
        return math.ceil(self.kappa_step / _WIDEST_STEPS[0]), math.ceil(self.h_step / _WIDEST_STEPS[1])
