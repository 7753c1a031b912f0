"""Measured dispersion of surface waves."""

from dataclasses import dataclass, fields

from pyglim.arrays import Floats, Integers, Mask


@dataclass(frozen=True, eq=False)
class Curves:
    """A station's fundamental-mode velocities. Each array has a value for each measurement."""

    love: Mask  # or else Rayleigh
    group: Mask  # or else phase
    period_s: Floats
    velocity_km_s: Floats
    error_km_s: Floats  # NaN where none is given

    def __len__(self) -> int:
        return len(self.period_s)

    def __getitem__(self, rows: Mask | Integers) -> "Curves":
        return Curves(*(getattr(self, field.name)[rows] for field in fields(self)))
