"""The settings that every per-station method has."""

from typing import Any

from pydantic import Field

from pyglim.config.base import Frozen

_MOST_POOL_KM = 500.0  # no crust is flat over more, and a larger number is likely in metres


class StationSettings(Frozen):
    """Which RFs count towards a station's result, and how much. An option that is None takes its default."""

    pool: float = Field(default=0.0, ge=0, le=_MOST_POOL_KM)
    """Stack each station with all others within so many km. Only for a database."""
    equal_weights: bool = False
    """Let all RFs count equally, whatever their `weight`."""

    @classmethod
    def _completed(cls, values: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in values.items() if value is not None}
