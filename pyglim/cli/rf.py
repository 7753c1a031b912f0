"""`pyglim rf`: exchange receiver functions with other programs."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pyglim.cli.common import Db, Jobs, RecipeName, Select, Stations, folder_at, option, query_of, run
from pyglim.formats.dialects import DIALECTS, WRITTEN
from pyglim.parallel import Pool

commands = typer.Typer(no_args_is_help=True, help="Exchange receiver functions with other programs.")


def _unlisted(text: str, *names: str, **settings: Any) -> Any:
    return option(text, *names, rich_help_panel="SAC files of an unlisted program", **settings)


@commands.command("import")
def import_rfs(
    paths: Annotated[list[Path], typer.Argument(help="SAC, Q or HDF5 files, or folders of them.", show_default=False)],
    dialect: Annotated[
        str | None, option(f"The program that wrote files which do not say: {', '.join(DIALECTS)}.", metavar="NAME")
    ] = None,
    gauss: Annotated[float | None, option("The Gaussian's width a, for files that state none.", metavar="A")] = None,
    phase: Annotated[str | None, option("P, PP, S, SKS or ScS, for files that state none.", metavar="NAME")] = None,
    frame: Annotated[
        str | None, option("rtz, lqt or psvsh. By default the channel's letter tells.", metavar="NAME")
    ] = None,
    slowness_header: Annotated[
        str | None, _unlisted("The SAC header of the slowness, such as user0. It replaces --dialect.", metavar="NAME")
    ] = None,
    slowness_unit: Annotated[str | None, _unlisted("Its unit: s/km, s/deg, s/rad or s/m.", metavar="UNIT")] = None,
    time_direction: Annotated[
        str | None,
        _unlisted(
            "natural: time and sign are as recorded, so Sp lies before S. reversed: time runs backwards, and the "
            "Moho's Sp is positive. S RFs need it.",
            metavar="NAME",
        ),
    ] = None,
    flip_sign: Annotated[bool, _unlisted("The sign is the opposite of that.", "--flip-sign")] = False,
    zero_lag_header: Annotated[
        str | None, _unlisted("The SAC header of the zero lag, such as a. By default it is time 0.", metavar="NAME")
    ] = None,
    gauss_header: Annotated[str | None, _unlisted("The SAC header of the Gaussian's width a.", metavar="NAME")] = None,
    unit_area: Annotated[bool, _unlisted("The Gaussian has unit area, not unit peak.", "--unit-area")] = False,
    db: Db = None,
    recipe: Annotated[str, typer.Option(metavar="NAME", help="The recipe to put them in. It may be a new name.")] = "P",
    jobs: Jobs = None,
) -> None:
    """Store ready-made receiver functions, in pyglim's conventions. Makes the database if there is none."""
    from pyglim.config.ready_made import Conventions
    from pyglim.jobs.importing.rfs import import_rfs, summary

    given = Conventions.among(locals())
    run(lambda pool: summary(import_rfs(pool, folder_at(db), paths, recipe, given)), jobs)


@commands.command()
def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write in.", show_default=False)],
    dialect: Annotated[
        str, typer.Option(metavar="NAME", help=f"The program to write for: {', '.join(WRITTEN)}.")
    ] = "rf",
    format_name: Annotated[
        str, typer.Option("--format", metavar="NAME", help="sac; or for the rf dialect, q or h5.")
    ] = "sac",
    db: Db = None,
    recipe: RecipeName = "P",
    station: Stations = None,
    select: Select = None,
    jobs: Jobs = None,
) -> None:
    """Write receiver functions in another program's conventions."""
    from pyglim.jobs.exporting.rfs import export
    from pyglim.text import counted

    def job(pool: Pool) -> list[str]:
        count = export(pool, query_of(db, recipe, station, select), folder, dialect, format_name)
        return [f"Wrote {counted(count, 'receiver function')} to {folder}"]

    run(job, jobs)
