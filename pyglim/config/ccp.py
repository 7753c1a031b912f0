"""The settings of a common-conversion-point stack."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from pyglim.config.base import HIGHEST_HZ, LOWEST_HZ, Frozen

MULTIPLES_DEPTH_KM = 200.0
MOST_DEPTHS = 20_000
_FINEST_DEGREES = 1e-4  # 11 m

# The weight of each wave. PpSs+PsPs is negative at a velocity increase, so its weight is too.
WEIGHTS = {
    "PpPs": {"PpPs": 1.0},
    "PpSs": {"PpSs": -1.0},
    "zhu": {"Ps": 0.7, "PpPs": 0.2, "PpSs": -0.1},
    "equal": {"Ps": 1 / 3, "PpPs": 1 / 3, "PpSs": -1 / 3},
}


class CCPSettings(Frozen):
    """Options of `pyglim ccp` and `Database.ccp`."""

    spacing: float | None = Field(default=None, ge=_FINEST_DEGREES, le=30)
    """Degrees between bins. By default it follows the distance between stations, and the radius."""
    radius: float | None = Field(default=None, ge=_FINEST_DEGREES, le=30)
    """A sample goes to each bin within this many degrees. By default, cos 30° times a given spacing; with
    neither, what holds enough signal."""
    min_depth: float | None = Field(default=None, ge=-9, le=2800)
    """The top, in km below sea level. By default, the highest station."""
    max_depth: float = Field(default=750.0, gt=0, le=2800)
    """The bottom, in km below sea level; with multiples 200 at most, and by default."""
    depth_step: float = Field(default=1.0, ge=0.001, le=1400)
    """Kilometres between depths."""
    model: str = "iasp91"
    """A TauP model's name, or the path of a 1-D or 3-D model, or of the profiles of `pyglim invert`."""
    reference: str | None = None
    """The 1-D model outside a 3-D one or below profiles, and that per-cent values refer to. By default a 3-D model's
    own, else iasp91."""
    cover: Path | None = None
    """A table from `pyglim hk --ice` or `--sediment`. Each station is corrected for its own ice and sediment."""
    keep_ratio: bool = False
    """Where a 3-D model has one velocity, keep the reference's Vp/Vs, and not its other velocity."""
    plane_wave: bool = False
    """Give each converted ray the slowness of its parent, as for synthetics made with plane waves."""
    multiples: Literal["PpPs", "PpSs", "zhu", "equal"] | None = None
    """Stack `PpPs` or `PpSs` alone, or both with Ps, under `zhu`'s or `equal` weights."""
    fresnel: float | None = Field(default=None, gt=0, le=200)
    """Let the radius grow with depth as the Fresnel zone of this period, in seconds."""
    taper: bool = False
    """Weigh samples by (1 - d²/r²)² at a distance d from a bin of radius r."""
    lowpass: float | None = Field(default=None, ge=LOWEST_HZ, le=HIGHEST_HZ)
    """Low-pass the RFs at this frequency before migration, in Hz."""
    highpass: float | None = Field(default=None, ge=LOWEST_HZ, le=HIGHEST_HZ)
    """High-pass the RFs at this frequency before migration, in Hz."""
    bootstrap: int = Field(default=0, ge=0, le=1000)
    """Also store this many bootstrap stacks, from which picks get intervals."""
    equal_weights: bool = False
    """Let all RFs count equally, whatever their weights."""

    @classmethod
    def _completed(cls, values: dict[str, Any]) -> dict[str, Any]:
        given = {key: value for key, value in values.items() if value is not None}
        return {"max_depth": MULTIPLES_DEPTH_KM, **given} if "multiples" in given else given

    @field_validator("model", "reference", mode="before")
    @classmethod
    def _path_as_text(cls, value: Any) -> str:
        return str(value)

    @field_validator("multiples", mode="before")
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        return next((name for name in WEIGHTS if name.lower() == str(value).lower()), value)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        depths = (self.max_depth - (self.min_depth or 0)) / self.depth_step
        if depths < 2:
            raise ValueError("max_depth must lie at least two steps below min_depth")
        if depths > MOST_DEPTHS:
            raise ValueError(f"that is {depths:,.0f} depths, and the most is {MOST_DEPTHS:,}. Raise depth_step")
        if self.multiples and self.max_depth > MULTIPLES_DEPTH_KM:
            raise ValueError(f"multiples are stacked down to {MULTIPLES_DEPTH_KM:g} km at most. Lower max_depth")
        if self.lowpass and self.highpass and self.highpass >= self.lowpass:
            raise ValueError("highpass must be below lowpass")
        if 0 < self.bootstrap < 20:
            raise ValueError("a bootstrap needs 20 draws or more")
        return self
