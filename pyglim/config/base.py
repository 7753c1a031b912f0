"""What all settings share: they are frozen, and a mistake in one is explained."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, model_validator

from pyglim import config
from pyglim.errors import InputError, suggestion


def _ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError(f"the first number must be below the second, but they are {list(pair)}")
    return pair


Interval = Annotated[tuple[float, float], AfterValidator(_ascending)]

LARGEST = 1e30
"""Of a number that people set huge to mean "no limit". It is still a number in single precision."""

HIGHEST_CORNER = 0.9
"""Of a filter, as a share of the Nyquist frequency."""
LOWEST_HZ, HIGHEST_HZ = 1e-4, 1e5
"""Of a filter's corner: below the Earth's slowest free oscillation, and at the fastest raw trace that is read."""


def lower_case(value: Any) -> Any:
    """A validator for choices, which may be written in any letter case."""
    return value.strip().lower() if isinstance(value, str) else value


class Frozen(BaseModel):
    """Settings that cannot change. The string under each field is its entry in the manual."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=config.with_manual, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        values = {str(key).lower(): value for key, value in values.items()}
        for key in values.keys() - cls.model_fields.keys():
            raise ValueError(f"unknown key '{key}'. {suggestion(key, cls.model_fields)}")
        return cls._completed(values)

    @classmethod
    def _completed(cls, values: dict[str, Any]) -> dict[str, Any]:
        """A hook for defaults that depend on other keys."""
        return values

    @classmethod
    def checked(cls, values: Mapping[str, Any], where: str = "") -> Self:
        """Validate the values, or raise an InputError that starts with `where`."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            problems = dict.fromkeys(_explain(problem) for problem in _telling(error.errors()))
            raise InputError("\n".join(f"{where}: {text}" if where else text for text in problems)) from None


def _telling(problems: list[Any]) -> list[Any]:
    """Without the complaints of the kinds that a value might have had, but plainly was not meant to."""
    return [p for p in problems if p["type"] not in ("callable_type", "string_type") or len(problems) == 1] or problems


def _explain(problem: Any) -> str:
    key = ".".join(part for part in problem["loc"] if isinstance(part, str) and "[" not in part)
    text = problem["msg"].removeprefix("Value error, ").replace("Input should", "should").rstrip(". ")
    if problem["type"].startswith(("less_than", "greater_than")):  # pydantic writes 1e30 with all its zeros
        (bound,) = problem["ctx"].values()
        text = f"{text.rpartition(' ')[0]} {bound:g}"
    if problem["type"] not in ("value_error", "missing"):
        text += f", not {problem['input']!r}"
    return f"{key}: {text}." if key else f"{text}."
