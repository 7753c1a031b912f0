"""`pyglim plot`: the figures of Vs profiles."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from pyglim.cli.common import Db, Pair, beside, folder_at, option, output_option
from pyglim.cli.plot.common import Depth, Dpi, Limits, Via, WithPoints, waypoints, write

commands = typer.Typer()
Profiles = Annotated[
    Path | None,
    typer.Argument(
        metavar="[FILE]", help="A file from `pyglim invert`. By default the database's.", show_default=False
    ),
]
Depths = Annotated[Pair | None, option("The depths to show, in km. By default, all.", "--depth", metavar="MIN MAX")]


def _file(given: Path | None, db: Path | None) -> Path:
    if given is None:
        (folder := folder_at(db)).require()
        return folder.results / "vs.nc"
    return given


def _write(file: Path, path: Path, dpi: int, draw: Callable[[Any, Any], Any]) -> None:
    def from_file(plot: Any) -> Any:
        from pyglim.formats.vs_profiles import open_profiles

        with open_profiles(file) as profiles:
            return draw(plot, profiles)

    write(path, dpi, from_file, [file])


@commands.command()
def vs(
    file: Profiles = None,
    station: Annotated[str | None, option("Which station, if the file has several.", metavar="NET.STA")] = None,
    depth: Depths = None,
    output: Annotated[Path | None, output_option("NET.STA_vs.png beside the file")] = None,
    dpi: Dpi = 300,
    db: Db = None,
) -> None:
    """Draw one station's Vs profile, with its interfaces and its fit to the RFs and the dispersion."""
    file = _file(file, db)
    path = output or beside(file, f"{Path(station).name.upper()}_vs" if station else "vs", ".png")
    _write(file, path, dpi, lambda plot, profiles: plot.plot_vs(profiles, station, depth=depth))


@commands.command(cls=WithPoints)
def vs_section(
    file: Profiles = None,
    start: Annotated[Pair | None, option("Where the section starts.", "--from", metavar="LAT LON")] = None,
    end: Annotated[Pair | None, option("Where it ends.", "--to", metavar="LAT LON")] = None,
    via: Via = None,
    reach: Annotated[
        float | None, option("How far from its station a profile is shown. By default 10 to 50.", metavar="KM")
    ] = None,
    depth: Depths = None,
    limits: Limits = None,
    output: Annotated[Path | None, output_option("vs_section.png beside the file")] = None,
    dpi: Dpi = 300,
    db: Db = None,
) -> None:
    """Draw Vs along a line; without --from and --to, along that of the stations. Flagged stations are hatched."""
    if (start or end or via) and not (start and end):
        raise typer.BadParameter("Give both ends of the section, with --from and --to, or neither.")
    file, line = _file(file, db), waypoints(start, via, end) if start and end else None

    def draw(plot: Any, profiles: Any) -> Any:
        return plot.plot_vs_section(profiles, line, reach=reach, depth=depth, limits=limits)

    _write(file, output or beside(file, "vs_section", ".png"), dpi, draw)


@commands.command()
def vs_map(
    depth: Depth,
    file: Profiles = None,
    limits: Limits = None,
    output: Annotated[Path | None, output_option("vs_map.png beside the file")] = None,
    dpi: Dpi = 300,
    db: Db = None,
) -> None:
    """Map each station's Vs at one depth. Flagged stations are hollow."""
    file = _file(file, db)
    path = output or beside(file, "vs_map", ".png")
    _write(file, path, dpi, lambda plot, profiles: plot.plot_vs_map(profiles, depth, limits=limits))
