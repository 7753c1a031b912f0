"""`pyglim plot`: the figures that are drawn from a database."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pyglim.cli.common import Db, EqualWeights, Pair, RecipeName, Select, Stations, option, output_option, query_of, say
from pyglim.cli.plot.common import Depth, Dpi, Via, WithPoints, waypoints, write
from pyglim.errors import InputError

if TYPE_CHECKING:
    from pyglim.jobs.query import Query

commands = typer.Typer()
Station = Annotated[
    list[str] | None, option("The station's NET.STA, unless the database has only one.", "--station", metavar="GLOB")
]
StationOutput = Annotated[Path | None, output_option("results/NET.STA_FIGURE.png in the database")]
Window = Annotated[Pair | None, option("The times to show, in seconds.", metavar="MIN MAX")]
Gain = Annotated[float, typer.Option(help="Multiplies the size of the wiggles.", metavar="FACTOR")]
Model = Annotated[str, typer.Option(help="A TauP model, or a model's file.", metavar="NAME_OR_PATH")]
Width = Annotated[float | None, option("Of the boxes, across the line. By default a fifth of it.", metavar="KM")]
Step = Annotated[float | None, option("Of the boxes, along the line. By default a thirtieth of it.", metavar="KM")]


class Sort(StrEnum):
    back_azimuth = "back_azimuth"
    distance = "distance"
    time = "time"
    weight = "weight"


def _path(query: "Query", figure: str, output: Path | None) -> Path:
    return output or query.result(figure, ".png")


def _station_path(query: "Query", figure: str, output: Path | None) -> Path:
    from pyglim.api.figure_data import one_name

    return _path(query, f"{one_name(query.folder, query.patterns)}_{figure}", output)


def _rfs(query: "Query") -> Any:
    from pyglim.api.figure_data import one_reader, read_dataset

    return read_dataset(one_reader(query))


@commands.command()
def rfs(
    station: Station = None,
    sort: Annotated[Sort, typer.Option(help="What orders the rows.")] = Sort.back_azimuth,
    window: Window = None,
    gain: Gain = 1.0,
    max_rows: Annotated[int, typer.Option(help="With more RFs, rows are means of neighbours.", metavar="N")] = 100,
    output: StationOutput = None,
    dpi: Dpi = 300,
    db: Db = None,
    recipe: RecipeName = "P",
    select: Select = None,
    equal_weights: EqualWeights = False,
) -> None:
    """Draw a station's radial and transverse RFs as filled wiggles, under their stack."""
    query = query_of(db, recipe, station, select, equal_weights)
    look = {"window": window, "gain": gain, "max_rows": max_rows}
    path = _station_path(query, "rfs", output)
    write(path, dpi, lambda plot: plot.plot_rfs(_rfs(query), sort.value, **look), query.inputs())


@commands.command()
def hk(
    station: Station = None,
    table: Annotated[
        Path | None, option("A table from `pyglim hk`. By default the database's, if it is current.", metavar="FILE")
    ] = None,
    output: StationOutput = None,
    dpi: Dpi = 300,
    db: Db = None,
    recipe: RecipeName = "P",
    select: Select = None,
    equal_weights: EqualWeights = False,
) -> None:
    """Draw a station's H-κ surface as `pyglim hk` found it, and the predicted phases on its RFs."""
    from pyglim.formats.station_arrays import grids_beside

    query = query_of(db, recipe, station, select, equal_weights)
    kept = table or query.result("hk", ".csv")

    def draw(plot: Any) -> Any:
        from pyglim.api.figure_data import current_hk, kept_result, one_reader, read_dataset, stacked_rfs
        from pyglim.api.hk import hk_stack
        from pyglim.jobs.pooling import neighbourhoods

        reader = one_reader(query)
        traces = read_dataset(reader)
        if (row := current_hk(kept, [reader])) is not None:
            say([f"The surface is that of {kept}."])
            (pool,) = neighbourhoods([reader], row.attrs["pool"])
            return plot.plot_hk(kept_result(kept, row), stacked_rfs(pool, row))
        missing = f"{kept} has no current result for these RFs of {reader.station}"
        if table:
            raise InputError(f"{missing}. Give the --recipe and --select that made it, or run `pyglim hk` again.")
        result = hk_stack(traces)
        say([f"{missing}, so they were stacked with the default settings."])
        return plot.plot_hk(result, traces)

    write(_station_path(query, "hk", output), dpi, draw, [*query.inputs(), kept, grids_beside(kept)])


@commands.command()
def harmonics(
    station: Station = None,
    window: Window = None,
    output: StationOutput = None,
    dpi: Dpi = 300,
    db: Db = None,
    recipe: RecipeName = "P",
    select: Select = None,
    equal_weights: EqualWeights = False,
) -> None:
    """Draw the back-azimuth harmonics of a station's RFs, which show dip and anisotropy."""
    from pyglim.api import analysis

    query = query_of(db, recipe, station, select, equal_weights)
    path = _station_path(query, "harmonics", output)
    write(path, dpi, lambda plot: plot.plot_harmonics(analysis.harmonics(_rfs(query)), window=window), query.inputs())


@commands.command()
def record(
    station: Station = None,
    event: Annotated[str | None, option("The origin time or date. By default the first.", metavar="TIME")] = None,
    reason: Annotated[str | None, option("Among the records with this outcome, like low_snr.", metavar="NAME")] = None,
    output: StationOutput = None,
    dpi: Dpi = 300,
    db: Db = None,
    recipe: RecipeName = "P",
) -> None:
    """Draw one record through each stage, with its quality-control windows. It may be a rejected one."""
    from pyglim.api.database import Database
    from pyglim.api.figure_data import one_name

    query = query_of(db, recipe, station, None)
    database, name = Database(query.folder.root), one_name(query.folder, query.patterns)
    path = _station_path(query, "record", output)
    write(path, dpi, lambda plot: plot.plot_record(database, name, event, recipe=recipe, reason=reason), query.inputs())


@commands.command()
def quality(
    station: Stations = None,
    window: Window = None,
    output: Annotated[
        Path | None, output_option("results/quality.png in the database, or NET.STA_quality.png for one --station")
    ] = None,
    dpi: Dpi = 300,
    db: Db = None,
    recipe: RecipeName = "P",
    equal_weights: EqualWeights = False,
) -> None:
    """Stack what was kept and each reason for rejection, with the weights, to show what the checks cost."""
    from pyglim.api.database import Database

    query = query_of(db, recipe, station, None)
    database = Database(query.folder.root)
    names = database.stations(query.patterns)
    path = _path(query, f"{names[0]}_quality" if station and len(names) == 1 else "quality", output)
    options = {"recipe": recipe, "equal_weights": equal_weights, "window": window}
    write(path, dpi, lambda plot: plot.plot_quality(database, query.patterns, **options), query.inputs())


@commands.command()
def events(
    station: Stations = None,
    output: Annotated[Path | None, output_option("results/events.png in the database")] = None,
    dpi: Dpi = 300,
    db: Db = None,
    recipe: RecipeName = "P",
) -> None:
    """Map the earthquakes that were accepted and rejected, by distance and back-azimuth."""
    from pyglim.jobs.status import outcomes

    query = query_of(db, recipe, station, None)
    path = _path(query, "events", output)
    write(
        path, dpi, lambda plot: plot.plot_events(outcomes(query.folder, list(query.patterns), recipe)), query.inputs()
    )


@commands.command(cls=WithPoints)
def piercing_points(
    depth: Depth,
    start: Annotated[Pair | None, option("Add the boxes of a profile from here.", "--from", metavar="LAT LON")] = None,
    end: Annotated[Pair | None, option("Where that profile ends.", "--to", metavar="LAT LON")] = None,
    via: Via = None,
    width: Width = None,
    step: Step = None,
    model: Model = "iasp91",
    output: Annotated[Path | None, output_option("results/piercing_points.png in the database")] = None,
    dpi: Dpi = 300,
    db: Db = None,
    recipe: RecipeName = "P",
    station: Stations = None,
    select: Select = None,
) -> None:
    """Map where the converted rays cross a depth."""
    from pyglim.api.figure_data import pierced, profile_of
    from pyglim.formats.models import model_files

    if any((start, end, via, width, step)) and not (start and end):
        raise InputError("The boxes of a profile need both --from and --to.")
    query = query_of(db, recipe, station, select)

    def draw(plot: Any) -> Any:
        points = pierced(query, depth, model)
        boxes = profile_of(query, points, waypoints(start, via, end), width, step, model) if start and end else None
        return plot.plot_piercing_points(points, profile=boxes)

    write(_path(query, "piercing_points", output), dpi, draw, [*query.inputs(), *model_files(model)])


@commands.command(cls=WithPoints)
def profile(
    depth: Annotated[float, option("The piercing depth, below sea level.", "--depth", metavar="KM")],
    start: Annotated[Pair, option("Where the profile starts.", "--from", metavar="LAT LON")],
    end: Annotated[Pair, option("Where it ends.", "--to", metavar="LAT LON")],
    via: Via = None,
    width: Width = None,
    step: Step = None,
    model: Model = "iasp91",
    window: Window = None,
    gain: Gain = 1.0,
    output: Annotated[Path | None, output_option("results/profile.png in the database")] = None,
    dpi: Dpi = 300,
    db: Db = None,
    recipe: RecipeName = "P",
    station: Stations = None,
    select: Select = None,
    equal_weights: EqualWeights = False,
) -> None:
    """Stack RFs in time, in boxes along a line, and draw them under their fold."""
    from pyglim.api.figure_data import pierced, profile_of
    from pyglim.formats.models import model_files

    query = query_of(db, recipe, station, select, equal_weights)

    def draw(plot: Any) -> Any:
        stacks = profile_of(query, pierced(query, depth, model), waypoints(start, via, end), width, step, model)
        return plot.plot_profile(stacks, window=window, gain=gain)

    write(_path(query, "profile", output), dpi, draw, [*query.inputs(), *model_files(model)])
