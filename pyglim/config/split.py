"""The settings of a measurement of Ps splitting."""

from pydantic import Field

from pyglim.config.station import StationSettings


class SplitSettings(StationSettings):
    """Options of `pyglim split`, `Database.split` and `split_ps`."""

    ps_time: float | None = Field(default=None, ge=1.5, le=30)
    """Seconds from P to the Ps that is measured, at 6.4 s/deg and to within 0.7 s. By default, H-κ finds the Moho's."""
    window: float = Field(default=1.5, ge=0.5, le=5)
    """Seconds on either side of Ps that are fitted."""
    max_delay: float = Field(default=1.5, ge=0.2, le=3)
    """The longest delay that is searched, in seconds."""
