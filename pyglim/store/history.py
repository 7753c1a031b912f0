"""How a recipe's stored RFs were made, so that a later default never shifts them."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from pyglim.config.recipe import Recipe
from pyglim.errors import DamagedFileError
from pyglim.store import segments

_DEFAULTS_KEY = "defaults_of_format"


class History(NamedTuple):
    """What a recipe's files say of it."""

    ladder: bool = False  # its RFs passed the ladder, or came before weights
    format_1: bool = False  # it was begun under the defaults of format 1, and has never been weighted
    settings: dict[str, Any] | None = None

    def is_of(self, recipe: Recipe) -> bool:
        """Whether the files were made by this recipe. Those of imported RFs keep no settings."""
        stored = recipe_part(self.settings or {})
        return bool(stored) and stored.items() <= recipe.model_dump(mode="json").items()


def stored_settings(settings: dict[str, Any], format_1: bool) -> str:
    """The JSON that an RF file keeps of its recipe, which `history_of` reads."""
    if format_1 and settings.get("quality") != "weighted":
        return json.dumps(settings)
    return json.dumps({**settings, _DEFAULTS_KEY: 2})


def recipe_part(stored: Mapping[str, Any]) -> dict[str, Any]:
    """The recipe's own keys among a file's settings."""
    return {key: value for key, value in stored.items() if key != _DEFAULTS_KEY}


def history_of(rf_folder: Path, raw_folder: Path) -> History:
    """The history of the recipe that has this folder. All its files agree, so the first that can be read tells."""
    settings = _first(rf_folder, lambda file: json.loads(file.array("ReceiverFunctions/Outcomes").text("settings")))
    if settings is not None:
        format_1 = _DEFAULTS_KEY not in settings
        return History(format_1 or settings.get("quality") == "ladder", format_1, settings)
    # If every file that it had was damaged, the age of the raw files is all that is left to go by.
    if any(_station_folders(rf_folder)):
        format_1 = _first(raw_folder, lambda file: file.array("Raw/Records").number("pyglim_format")) == 1
        return History(format_1, format_1)
    return History()


def _station_folders(folder: Path) -> Iterator[Path]:
    for network in sorted(folder.glob("[!.]*")):
        yield from sorted(network.glob("[!.]*"))


def _first(folder: Path, read: Callable[[Any], Any]) -> Any:
    """What `read` gives for the first station whose newest file can be read; None if there is none."""
    for station in _station_folders(folder):
        from pyglim.store import asdf  # only now, so that a database with no files loads no HDF5

        for segment in segments.present(station)[-1:]:
            with suppress(DamagedFileError, ValueError, PermissionError), asdf.reading(station / segment.name) as file:
                return read(file)
    return None
