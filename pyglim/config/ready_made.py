"""What a user says about ready-made receiver functions that their files do not."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, field_validator, model_validator

from pyglim.config.base import Frozen, lower_case
from pyglim.config.recipe import Phase, phase_named

_OF_UNLISTED = ("slowness_unit", "time_direction", "flip_sign", "zero_lag_header", "gauss_header", "unit_area")


def _header(name: str) -> str:
    if not re.fullmatch(r"(user|t|resp)\d|[abfo]", name.strip().lower()):
        raise ValueError(f"'{name}' is none of the SAC headers user0 to user9, t0 to t9, resp0 to resp9, a, b, f and o")
    return name.strip().lower()


Header = Annotated[str, AfterValidator(_header)]


class Conventions(Frozen):
    """The options of `pyglim rf import`, which describes them."""

    dialect: str | None = None
    gauss: float | None = None
    phase: Phase | None = None
    frame: Literal["rtz", "lqt", "psvsh"] | None = None
    slowness_header: Header | None = None
    slowness_unit: Literal["s/km", "s/deg", "s/rad", "s/m"] | None = None
    time_direction: Literal["natural", "reversed"] | None = None
    flip_sign: bool = False
    zero_lag_header: Header | None = None
    gauss_header: Header | None = None
    unit_area: bool = False

    _any_case = field_validator("frame", "slowness_unit", "time_direction", mode="before")(lower_case)

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """From the arguments of a function that takes them all."""
        return cls.checked({name: arguments[name] for name in cls.model_fields})

    @field_validator("phase", mode="before")
    @classmethod
    def _phase(cls, name: Any) -> Any:
        return phase_named(name)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.slowness_header:
            for name in (name for name in _OF_UNLISTED if getattr(self, name)):
                raise ValueError(f"{_flag(name)} describes an unlisted program's files, and needs --slowness-header")
        elif self.dialect:
            raise ValueError("--dialect names a listed program, and --slowness-header describes another. Give one")
        elif not self.slowness_unit:
            raise ValueError("--slowness-header needs --slowness-unit: s/km, s/deg, s/rad or s/m")
        return self


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
