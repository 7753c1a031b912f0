"""`pyglim plot`: the figures of volumes and tables."""

import logging
from pathlib import Path
from typing import Annotated, Any

import typer

from pyglim.cli.common import Db, Pair, VolumePath, beside, folder_at, option, output_option, say
from pyglim.cli.plot.common import (
    Depth,
    Dpi,
    FadeBelow,
    Limit,
    Limits,
    Sigmas,
    Via,
    WithPoints,
    points,
    repeated,
    waypoints,
    write,
)
from pyglim.errors import InputError

log = logging.getLogger(__name__)
commands = typer.Typer()
_LEAST_LIT = 0.25


def _opened(volume: Path) -> Any:
    from pyglim.formats.ccp import read_ccp

    return read_ccp(volume)


@commands.command(cls=WithPoints)
def section(
    volume: VolumePath,
    start: Annotated[Pair | None, option("Where the section starts.", "--from", metavar="LAT LON")] = None,
    end: Annotated[Pair | None, option("Where it ends.", "--to", metavar="LAT LON")] = None,
    via: Via = None,
    along_stations: Annotated[
        bool, option("Follow a line of stations; all of it, without --from and --to.", "--along-stations")
    ] = False,
    width: Annotated[float, option("Average over a swath this wide.", metavar="KM")] = 0.0,
    depth: Annotated[
        Pair | None, option("The depths to show, in km. By default, what suits the length.", metavar="MIN MAX")
    ] = None,
    picks: Annotated[Path | None, option("Add the depths of a picks.csv or an hk.csv.", metavar="FILE")] = None,
    limit: Limit = None,
    fade_below: FadeBelow = None,
    sigmas: Sigmas = 0.0,
    name: Annotated[str, typer.Option(help="The letter at the section's ends.", metavar="TEXT")] = "A",
    no_locator: Annotated[bool, option("Leave out the map.", "--no-locator")] = False,
    output: Annotated[Path | None, output_option("section.png beside the volume")] = None,
    dpi: Dpi = 300,
) -> None:
    """Draw a cross-section through a volume."""
    if along_stations and via:
        raise InputError("--along-stations finds the waypoints itself. Leave out either that or --via.")
    if not along_stations and not (start and end):
        raise typer.BadParameter("Give the section's ends with --from and --to, or use --along-stations.")

    def draw(plot: Any) -> Any:
        from pyglim.formats.results import read_picks

        with _opened(volume) as stack:
            if start and end and not along_stations:
                line = waypoints(start, via, end)
            else:
                line = stack.station_line(start, end)
                say([f"The section follows the stations through {', '.join(f'{a:.3f} {b:.3f}' for a, b in line)}."])
            cut = stack.section(line, width=width)
        look = {"depth": depth, "limit": limit, "fade_below": fade_below, "name": name, "locator": not no_locator}
        ax = plot.plot_section(cut, picks=read_picks(picks) if picks else None, sigmas=sigmas, **look)
        shown, reached = ax.get_ylim()[0], float(cut["depth"].where(cut["hits"] > 0).max())
        if not depth and shown < reached:
            say([f"The section ends at {shown:g} km. Rays reach {reached:g} km; --depth 0 {reached:g} shows it all."])
        if (lit := float((cut["hits"] > 0).any("depth").mean())) < _LEAST_LIT:
            log.warning(
                "Rays passed under only %.0f%% of the section. Check its ends, with latitude first. "
                "It follows a great circle; --via bends it.",
                100 * lit,
            )
        return ax

    write(output or beside(volume, "section", ".png"), dpi, draw, [volume, picks])


@commands.command("slice")
def depth_slice(
    volume: VolumePath,
    depth: Depth,
    limit: Limit = None,
    fade_below: FadeBelow = None,
    sigmas: Sigmas = 0.0,
    output: Annotated[Path | None, output_option("slice.png beside the volume")] = None,
    dpi: Dpi = 300,
) -> None:
    """Map a volume's amplitude at one depth."""

    def draw(plot: Any) -> Any:
        from pyglim.plot.volume_maps import figure_slice

        with _opened(volume) as stack:
            return plot.plot_slice(figure_slice(stack, depth), limit=limit, fade_below=fade_below, sigmas=sigmas)

    write(output or beside(volume, "slice", ".png"), dpi, draw, [volume])


@commands.command(cls=WithPoints)
def illumination(
    volume: VolumePath,
    depth: Depth,
    section: Annotated[list[str] | None, repeated("A section's two ends.", "--section")] = None,
    output: Annotated[Path | None, output_option("illumination.png beside the volume")] = None,
    dpi: Dpi = 300,
) -> None:
    """Map how many RFs reach each bin at one depth. A section that starts at the last one's end continues it."""

    def draw(plot: Any) -> Any:
        sections: list[list[Pair]] = []
        for start, end in (points("--section", words) for words in section or ()):
            if not sections or sections[-1][-1] != start:
                sections.append([start])
            sections[-1].append(end)
        with _opened(volume) as stack:
            return plot.plot_illumination(stack, depth, sections=sections)

    write(output or beside(volume, "illumination", ".png"), dpi, draw, [volume])


@commands.command()
def picks(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="A file from `pyglim pick`.", show_default=False)],
    column: Annotated[str | None, option("What to map. By default the depth or the thickness.", metavar="NAME")] = None,
    limits: Limits = None,
    output: Annotated[Path | None, output_option("the table's name, with .png")] = None,
    dpi: Dpi = 300,
) -> None:
    """Map the picks of a volume. Flagged ones are grey."""

    def draw(plot: Any) -> Any:
        from pyglim.formats.results import read_picks

        if "moho_depth_km" in (found := read_picks(table)):
            raise InputError(f"{table} holds H-κ results. Map them with `pyglim plot hk-map`.")
        return plot.plot_picks(found, column, limits=limits)

    write(output or table.parent / f"{table.stem}.png", dpi, draw, [table])


@commands.command()
def hk_map(
    table: Annotated[
        Path | None,
        typer.Argument(
            metavar="[TABLE]",
            help="A table of results by station. By default the database's hk.csv.",
            show_default=False,
        ),
    ] = None,
    column: Annotated[
        str, typer.Option(help="What to map: h_km, kappa, moho_depth_km, poisson_ratio and others.", metavar="NAME")
    ] = "h_km",
    limits: Limits = None,
    output: Annotated[Path | None, output_option("COLUMN_map.png beside the table")] = None,
    dpi: Dpi = 300,
    db: Db = None,
) -> None:
    """Map H, κ or another result at each station. Flagged stations are hollow."""
    if table is None:
        (folder := folder_at(db)).require()
        table = folder.results / "hk.csv"

    def draw(plot: Any) -> Any:
        from pyglim.formats.station_results import read_station_table

        return plot.plot_hk_map(read_station_table(table), column, limits=limits)

    write(output or beside(table, f"{column}_map", ".png"), dpi, draw, [table])
