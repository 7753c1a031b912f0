"""The settings of an inversion for Vs: its prior, its data and its chains."""

from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from pyglim.config.base import Interval
from pyglim.config.hk import THICKEST_ICE_KM
from pyglim.config.station import StationSettings

MOST_INTERFACES = 39
_VS_KM_S = (0.1, 5.5)
_KAPPA = (1.4, 2.5)
_WINDOW_S = (-20.0, 80.0)
_SHORTEST_WINDOW_S = 5.0
_NARROWEST = 0.01  # of a prior's range, in its own unit
_LEAST_SWEEPS = 100  # steps of each chain


class InvertSettings(StationSettings):
    """Options of `pyglim invert`, `Database.invert` and `invert_rfs`."""

    dispersion: Path | None = None
    """A table or a SURF96 file of Rayleigh and Love velocities, which are fitted too."""
    flat_earth: bool = False
    """Compute dispersion for a flat Earth, as most programs that make synthetic curves do."""

    moho_range: Interval = (15.0, 80.0)
    """The depths that the Moho may have, in km below any ice."""
    max_depth: float = Field(default=100.0, ge=5, le=400)
    """The depth of the profile, and of its deepest interface, in km. Periods over 0.6 s for each km are left out."""
    interfaces: tuple[int, int] = (1, 20)
    """The fewest and the most interfaces, the Moho among them."""
    vs_range: Interval = (2.5, 4.2)
    """The Vs of the crust, in km/s. The first layer that is faster is the mantle, and its top the Moho."""
    crust_vs: float = Field(default=3.65, ge=_VS_KM_S[0], le=_VS_KM_S[1])
    """The mean Vs that is expected of the crust below its top quarter, in km/s."""
    crust_vs_std: float = Field(default=0.15, ge=0.01, le=100)
    """Your doubt about it, as a standard deviation. Without dispersion, it sets most of the depths' errors."""
    mantle_vs_range: Interval = (4.0, 4.9)
    """The Vs of the mantle, in km/s."""
    kappa_range: Interval = (1.6, 2.0)
    """The Vp/Vs of the crust. That of sediment is higher."""
    crust_kappa: float = Field(default=1.75, ge=_KAPPA[0], le=_KAPPA[1])
    """The Vp/Vs that is expected of the crust."""
    crust_kappa_std: float = Field(default=0.08, ge=0.005, le=100)
    """Your doubt about it, as a standard deviation. It matters where the RFs show no multiples."""
    sediment_vs: float = Field(default=0.2, ge=_VS_KM_S[0], le=_VS_KM_S[1])
    """The lowest Vs at the surface, in km/s. It rises to the crust's lowest at `sediment_depth`."""
    sediment_depth: float = Field(default=15.0, ge=0, le=50)
    """The depth that sediment may reach, in km. 0 allows none."""
    max_drop: float = Field(default=1.0, ge=0, le=5)
    """The most by which a layer may be slower than the one above it, in km/s."""
    ice_km: float = Field(default=0.0, ge=0, le=THICKEST_ICE_KM)
    """The known thickness of the ice under the sensor, in km."""
    ice_table: Path | None = None
    """A table with the columns `station` and `ice_km`. Stations that it lacks take `ice_km`. Not for `invert_rfs`."""

    window: Interval = (-5.0, 30.0)
    """The seconds of the RFs that are fitted."""
    groups: int = Field(default=2, ge=1, le=4)
    """The number of groups of slowness, each of which gives one mean RF."""
    max_gauss: float = Field(default=2.5, ge=0.5, le=10)
    """RFs with a higher Gaussian are smoothed to this one."""
    rf_error: float = Field(default=0.2, ge=0, le=10)
    """The least error of a mean RF that no flat layers explain, as a share of its root mean square after direct P."""
    fading: float = Field(default=0.4, ge=0, le=1)
    """The share of the multiples that is expected to be lost, by scattering and attenuation. The loss is sampled."""
    amplitude_error: float = Field(default=0.1, ge=0, le=1)
    """Your doubt about the RFs' scale and their pulse's shape, as a share. It limits what apparent Vs can tell."""
    dispersion_error: float = Field(default=0.005, ge=0, le=1)
    """An error that neighbouring periods share, beside the stated ones, as a share of the velocity."""

    chains: int = Field(default=4, ge=2, le=32)
    """The number of independent runs, whose agreement shows convergence."""
    temperatures: int = Field(default=6, ge=1, le=32)
    """The number of tempered chains in each run."""
    max_steps: int = Field(default=8_000_000, ge=1000, le=2_000_000_000)
    """A station that has not converged stops after so many steps of all its chains together."""
    seed: int = Field(default=0, ge=0, le=2**32 - 1)
    """Another number gives other random draws from the same data."""

    @model_validator(mode="after")
    def _physical(self) -> Self:
        if not 1 <= self.interfaces[0] <= self.interfaces[1] <= MOST_INTERFACES:
            raise ValueError(f"interfaces must be the fewest and the most, from 1 to {MOST_INTERFACES}")
        for name in ("moho_range", "vs_range", "mantle_vs_range", "kappa_range"):
            low, high = getattr(self, name)
            if high - low < _NARROWEST - 1e-9:
                raise ValueError(f"{name} must span {_NARROWEST:g} or more")
        if self.moho_range[0] < 1 or self.moho_range[1] > self.max_depth:
            raise ValueError(f"moho_range is in km, and must lie between 1 and max_depth, which is {self.max_depth:g}")
        for name in ("vs_range", "mantle_vs_range"):
            low, high = getattr(self, name)
            if low < _VS_KM_S[0] or high > _VS_KM_S[1]:
                raise ValueError(f"{name} is in km/s, and must lie between {_VS_KM_S[0]:g} and {_VS_KM_S[1]:g}")
        if self.mantle_vs_range[1] < self.vs_range[1] + _NARROWEST:
            raise ValueError("mantle_vs_range must end above vs_range, since the Moho is where Vs leaves that")
        if self.kappa_range[0] < _KAPPA[0] or self.kappa_range[1] > _KAPPA[1]:
            raise ValueError(f"kappa_range is of Vp/Vs, and must lie between {_KAPPA[0]:g} and {_KAPPA[1]:g}")
        if not (_WINDOW_S[0] <= self.window[0] <= 0 and _SHORTEST_WINDOW_S <= self.window[1] <= _WINDOW_S[1]):
            raise ValueError(
                f"window is in seconds: it must start from {_WINDOW_S[0]:g} to 0, and end from "
                f"{_SHORTEST_WINDOW_S:g} to {_WINDOW_S[1]:g}"
            )
        if self.max_steps < (least := _LEAST_SWEEPS * self.chains * self.temperatures):
            raise ValueError(f"max_steps counts the steps of all chains together, and must be {least:,} or more")
        return self

    @classmethod
    def _completed(cls, values: dict[str, object]) -> dict[str, object]:
        values = super()._completed(values)
        depth, (shallowest, deepest) = values.get("max_depth"), cls.model_fields["moho_range"].default
        if isinstance(depth, int | float) and shallowest < depth < deepest:
            values.setdefault("moho_range", (shallowest, depth))
        return values
