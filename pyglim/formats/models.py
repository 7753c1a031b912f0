"""Velocity models, by name or from a file."""

from pathlib import Path

from pyglim.earth.models import Model1D, model_names, named_model
from pyglim.earth.rays import Model
from pyglim.errors import InputError
from pyglim.formats import models_3d
from pyglim.formats.models_1d import read_columns
from pyglim.formats.models_profiles import Profiles, holds_profiles, read_profiles

DEFAULT_REFERENCE = "iasp91"


def load_model(name_or_path: str, reference: str | None = None, *, keep_ratio: bool = False) -> tuple[Model, list[str]]:
    """A model, and notes on what had to be assumed. `reference` and `keep_ratio` apply to 3-D models."""
    path, notes = Path(name_or_path).expanduser(), list[str]()
    reader = None if name_or_path.lower() in model_names() else models_3d.reader_of(path)
    if reader is None:
        if reference or keep_ratio:
            raise InputError(f"--reference and --keep-ratio are for 3-D models, and {name_or_path} is not one.")
        return _load_1d(name_or_path, notes), notes
    grid = reader(path)
    if grid.relative and not (reference or grid.reference):
        notes.append(
            f"The anomalies of {path.name} are taken to refer to {DEFAULT_REFERENCE}; if not, give --reference."
        )
    background = grid.reference if grid.reference and not reference else _load_1d(reference or DEFAULT_REFERENCE, notes)
    return models_3d.build(path, grid, background, keep_ratio, notes), notes


def load_with_profiles(
    name_or_path: str, reference: str | None = None, *, keep_ratio: bool = False
) -> tuple[Model, Profiles | None, list[str]]:
    """The same; or the profiles of `pyglim invert`, and the reference model that lies below and between them."""
    path, notes = Path(name_or_path).expanduser(), list[str]()
    if name_or_path.lower() in model_names() or not holds_profiles(path):
        model, notes = load_model(name_or_path, reference, keep_ratio=keep_ratio)
        return model, None, notes
    if keep_ratio:
        raise InputError(f"--keep-ratio is for 3-D models with one velocity, and the profiles of {path} have both.")
    return _load_1d(reference or DEFAULT_REFERENCE, notes), read_profiles(path), notes


def model_files(*names_or_paths: str | None) -> list[Path]:
    """The user's files that some models are read from. GyPSuM is a folder of text files."""
    paths = [Path(name).expanduser() for name in names_or_paths if name and name.lower() not in model_names()]
    return [file for path in paths for file in (path.glob("*.txt") if path.is_dir() else [path])]


def _load_1d(name_or_path: str, notes: list[str]) -> Model1D:
    if name_or_path.lower() in model_names():
        return named_model(name_or_path)
    path = Path(name_or_path).expanduser()
    if not path.is_file():
        raise InputError(f"'{name_or_path}' is neither a file nor one of the models {', '.join(model_names())}.")
    return read_columns(path, named_model(DEFAULT_REFERENCE), notes)
