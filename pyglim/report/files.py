"""The report's folder. It keeps a list of what it wrote, and never replaces or deletes anything else."""

import os
from collections.abc import Collection, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from pyglim import __version__
from pyglim.errors import InputError
from pyglim.store.atomic import output_file
from pyglim.store.guard import check_output, check_output_folder, is_read_only

_LIST = ".pyglim-report"
STATIONS = "stations"


def claim(root: Path, planned: Collection[str], inputs: Sequence[Path]) -> None:
    """List the files that may be written, before any is, so that a run that is cut short can be repeated."""
    if root.exists() and not root.is_dir():
        raise InputError(f"{root} is a file, and a report is a folder. Choose another place with -o.")
    check_output_folder(root, inputs)
    check_output_folder(root / STATIONS, inputs)
    for name in (_LIST, *planned):
        if os.path.lexists(root / name):
            check_output(root / name, inputs, streams=False)
    ours = _listed(root)
    if taken := sorted(name for name in set(planned) - ours if (root / name).exists()):
        raise InputError(f"{root / taken[0]} was not written by `pyglim report`. Move it, or choose a folder with -o.")
    write_text(root / _LIST, "\n".join(sorted({*ours, *planned})))


def settle(root: Path, written: Collection[str]) -> None:
    """Delete what an earlier report wrote and this one did not, unless it was made read-only."""
    for name in _listed(root) - set(written):
        if not is_read_only(root / name):
            (root / name).unlink(missing_ok=True)
    write_text(root / _LIST, "\n".join(sorted(written)))


def _listed(root: Path) -> set[str]:
    if not (root / _LIST).is_file():
        return set()
    names = (root / _LIST).read_text("utf-8", "replace").splitlines()
    return {name for name in names if Path(name).parent in (Path(), Path(STATIONS)) and not (root / name).is_dir()}


def write_text(path: Path, text: str) -> None:
    """Write a file whole or not at all."""
    with output_file(path) as temporary:
        temporary.write_text(text + "\n", "utf-8")


def write_page(path: Path, template: str, **values: Any) -> None:
    """Fill a template. Every value is escaped, so that names from the data stay text."""
    write_text(path, _templates().get_template(template).render(version=__version__, **values))


@cache
def _templates() -> Any:
    import jinja2

    loader = jinja2.PackageLoader("pyglim.report", "")
    layout = {"trim_blocks": True, "lstrip_blocks": True}
    return jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, **layout)  # type: ignore[arg-type]
