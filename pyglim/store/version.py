"""The version of everything that pyglim stores."""

from pathlib import Path

from pyglim.errors import InputError

FORMAT = 2


def check_format(version: int, path: Path) -> None:
    """Refuse what a later pyglim wrote."""
    if version > FORMAT:
        raise InputError(f"{path} has format {version}, and this pyglim knows up to {FORMAT}. Upgrade pyglim.")
