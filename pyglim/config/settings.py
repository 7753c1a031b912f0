"""The settings file of a database, pyglim.toml."""

import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import Field, PrivateAttr, field_validator

from pyglim.config.base import HIGHEST_HZ, Frozen
from pyglim.config.download import CentreName, Download, Events, Provider, Stations
from pyglim.config.recipe import PHASE_DEFAULTS, Recipe, chooses_quality, phase_named
from pyglim.errors import InputError
from pyglim.text import read_text

TEMPLATE = Path(__file__).with_name("template.toml")

FindLadders = Callable[[dict[str, Recipe], set[str]], dict[str, str]]
"""From the recipes that chose no quality, as they would be with the ladder, and all names, to `kept_ladders`."""


class Raw(Frozen):
    """How raw records are cut and kept. A change applies to records stored after it."""

    half_window: float = Field(default=120.0, ge=30, le=3600)
    """Seconds kept on each side of the onset."""
    sampling_rate: float | None = Field(default=10.0, ge=1, le=HIGHEST_HZ)
    """Faster records are filtered and resampled to this rate, in Hz. "native" keeps every rate."""

    @field_validator("sampling_rate", mode="before")
    @classmethod
    def _native(cls, value: Any) -> Any:
        return None if str(value).lower() == "native" else value


class Settings(Frozen):
    """Everything in pyglim.toml."""

    events: Events | None = None
    stations: Stations | None = None
    download: Download = Field(default_factory=Download)
    providers: dict[CentreName, Provider] = Field(default_factory=dict)
    raw: Raw = Field(default_factory=Raw)
    recipes: dict[str, Recipe] = Field(default_factory=lambda: {"P": Recipe()})
    _kept_ladders: dict[str, str] = PrivateAttr(default_factory=dict)

    @property
    def kept_ladders(self) -> dict[str, str]:
        """The recipes that have the ladder only because RFs were made with it, and the name that those are under."""
        return self._kept_ladders

    @field_validator("recipes", mode="before")
    @classmethod
    def _named_recipes(cls, recipes: Any) -> Any:
        if not isinstance(recipes, dict):
            return recipes
        if len({check_recipe_name(name).lower() for name in recipes}) < len(recipes):
            raise ValueError("two names differ only in letter case, and would share a folder")
        return {name: _with_phase(name, values) for name, values in recipes.items()} or {"P": {}}


def _with_phase(name: str, values: Any) -> Any:
    if not isinstance(values, dict | Recipe):
        raise ValueError(f"'{name}' must stand under a recipe's heading, such as [recipes.P]")
    if isinstance(values, dict) and phase_named(name) in PHASE_DEFAULTS:
        return {"phase": name, **values}
    return values


def check_recipe_name(name: str) -> str:
    """The name, if it can be a folder's on every system."""
    if not re.fullmatch(r"[A-Za-z0-9][\w-]{0,63}", name, re.ASCII):
        raise InputError(f"'{name}' cannot name a recipe. Use letters, digits, '-' and '_'.")
    return name


def read_settings(path: Path, find_ladders: FindLadders = lambda undecided, names: {}) -> Settings:
    """Read and validate a settings file. A recipe that has the ladder's RFs keeps it until it sets `quality`."""
    try:
        values = tomllib.loads(read_text(path).replace("\N{NO-BREAK SPACE}", " "))  # as pasted from a web page
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text needs straight quotes, and numbers a decimal point."
        ) from None
    settings = Settings.checked(values, str(path))
    tables = {key.lower(): value for key, value in values.items()}.get("recipes") or {"P": {}}
    undecided = {
        name: Recipe.checked({**_with_phase(name, table), "quality": "ladder"}, f"{path}: recipes.{name}")
        for name, table in tables.items()
        if not chooses_quality(table)
    }
    ladders = find_ladders(undecided, set(tables))
    settings = settings.model_copy(update={"recipes": settings.recipes | {name: undecided[name] for name in ladders}})
    settings._kept_ladders = ladders
    return settings
