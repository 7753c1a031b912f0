"""Find a station's damaged files, and move them out of the way."""

import shutil
from itertools import count
from pathlib import Path
from typing import NamedTuple

from pyglim.errors import DamagedFileError
from pyglim.store import segments
from pyglim.store.folder import Folder
from pyglim.store.index import Known


class Damage(NamedTuple):
    """A segment that is missing, or is not what was written."""

    recipe: str
    path: Path
    cause: str


def find_damage(folder: Folder, station: str, known: Known) -> list[Damage]:
    """Read every segment of a station. What a killed writer leaves, whole or partial, is no damage."""
    found = []
    for recipe in sorted({*folder.recipes(), *known}):
        place = folder.segments(station, recipe)
        present = segments.present(place)
        found += [
            Damage(recipe, place / name, "it is missing") for name in segments.lost(present, known.get(recipe, ()))
        ]
        for segment in present:
            try:
                segments.verify(place / segment.name)
            except DamagedFileError as error:
                found.append(Damage(recipe, error.path, error.cause))
    return found


def set_aside(folder: Folder, path: Path) -> Path:
    """Move a file of the database to the same path under damaged/, and say where it is."""
    return Path(shutil.move(path, place_aside(folder, path)))


def place_aside(folder: Folder, path: Path) -> Path:
    """A name under damaged/ for a file of the database, that no other has."""
    plain = folder.damaged / path.relative_to(folder.root)
    names = (plain.with_name(f"{plain.name}.{copy}") if copy else plain for copy in count())
    target = next(name for name in names if not name.exists())
    target.parent.mkdir(parents=True, exist_ok=True)
    return target
