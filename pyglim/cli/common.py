"""Options that several commands share, and the one way to run a job."""

import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer

from pyglim import parallel
from pyglim.parallel.launcher import is_first_rank
from pyglim.store.guard import descriptor_of

if TYPE_CHECKING:
    from pyglim.jobs.account import Account
    from pyglim.jobs.query import Query
    from pyglim.store.folder import Folder

_STANDARD_OUTPUT = 1


def option(text: str, *names: str, **settings: Any) -> Any:
    """An option whose default, if it has one, is stated in its help."""
    return typer.Option(*names, help=text, show_default=False, **settings)


Pair = tuple[float, float]
Db = Annotated[Path | None, option("The database. By default PYGLIM_DB, else ./database.", "--db", metavar="DIR")]
Jobs = Annotated[
    int | None, option("Processes to use. By default one for each CPU; under MPI, the ranks.", "--jobs", metavar="N")
]
RecipeName = Annotated[str, typer.Option("--recipe", metavar="NAME", help="The recipe whose RFs are used.")]
Stations = Annotated[
    list[str] | None, option("Only stations whose NET.STA matches. May be repeated.", "--station", metavar="GLOB")
]
Select = Annotated[
    list[str] | None,
    option(
        "Only RFs in a range of time, distance, back_azimuth, slowness, magnitude, event_depth, snr, fit, weight, "
        "gauss, likeness, or the station's latitude or longitude. May be repeated.",
        "--select",
        metavar="KEY=MIN..MAX",
    ),
]
EqualWeights = Annotated[bool, option("Let all RFs count equally, whatever their weights.", "--equal-weights")]
VolumePath = Annotated[Path, typer.Argument(metavar="VOLUME", help="A file from `pyglim ccp`.", show_default=False)]


def output_option(default: str) -> Any:
    """The option that names the file to write."""
    return option(f"The file to write. By default {default}.", "-o", "--output", metavar="FILE")


def beside(source: Path, stem: str, suffix: str) -> Path:
    """The default name of what is made from a file. It keeps the recipe's name: ccp_S.nc gives picks_S.csv."""
    kind, _, recipe = source.stem.partition("_")
    return source.parent / (f"{stem}_{recipe}{suffix}" if recipe and kind in ("ccp", "hk", "vs") else f"{stem}{suffix}")


def folder_at(db: Path | None) -> "Folder":
    """The database that --db names."""
    from pyglim.store.folder import Folder

    return Folder.at(db)


def query_of(
    db: Path | None, recipe: str, station: list[str] | None, select: list[str] | None, equal_weights: bool = False
) -> "Query":
    """The RFs that the shared options name."""
    from pyglim.config.selection import Selection, parse_ranges
    from pyglim.jobs.query import Query

    selection = Selection.checked(parse_ranges(select), "--select")
    return Query(folder_at(db), recipe, station or ["*"], selection, equal_weights)


def run(job: Callable[[parallel.Pool], Iterable[str]], jobs: int | None = 1, output: Path | None = None) -> None:
    """Run a job, on rank 0 if there are several, and print the lines that it gives: never into its `output`."""
    lines = parallel.run(lambda pool: list(job(pool)), jobs)
    say(lines, sys.stderr if output and descriptor_of(output) == _STANDARD_OUTPUT else None)


def run_change(job: Callable[[parallel.Pool], "Account"], jobs: int | None) -> None:
    """Run a job that changes the database, print its account, and exit with 3 if it left work to retry."""
    account = parallel.run(job, jobs)
    say(account.lines())
    if account.unfinished:
        raise typer.Exit(3)


def say(lines: Iterable[str], file: TextIO | None = None) -> None:
    """Print, from rank 0 only."""
    if is_first_rank():
        print("\n".join(lines), file=file, flush=True)
