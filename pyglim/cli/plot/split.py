"""`pyglim plot`: the figures of splitting."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from pyglim.cli.common import Db, RecipeName, Select, folder_at, option, output_option, query_of, say
from pyglim.cli.plot.common import Dpi, write
from pyglim.cli.plot.database import Station, StationOutput
from pyglim.errors import InputError

commands = typer.Typer()


@commands.command()
def split(
    station: Station = None,
    table: Annotated[
        Path | None,
        option("Take the settings of this table from `pyglim split`. By default the database's.", metavar="FILE"),
    ] = None,
    output: StationOutput = None,
    dpi: Dpi = 300,
    db: Db = None,
    recipe: RecipeName = "P",
    select: Select = None,
) -> None:
    """Draw a station's Ps before and after its splitting is undone, with the prediction and the search."""
    from pyglim.api.figure_data import one_name, one_reader
    from pyglim.formats.station_arrays import grids_beside

    query = query_of(db, recipe, station, select)
    kept = table or query.result("split", ".csv")

    def draw(plot: Any) -> Any:
        from pyglim.api.split import splitting_of
        from pyglim.config.split import SplitSettings
        from pyglim.formats.split import read_split_run

        made, asked = read_split_run(kept), json.loads(query.selection.model_dump_json(exclude_none=True))
        if made and (made.recipe, made.selection) == (query.recipe, asked):
            settings, said = made.settings, f"The settings are those of {kept}."
        elif table:
            raise InputError(
                f"{grids_beside(table)} holds no splitting of these RFs. Give the --recipe and --select that made "
                "the table, or run `pyglim split` again."
            )
        else:
            settings, said = (
                SplitSettings(),
                "`pyglim split` has not measured these RFs, so the settings are the defaults.",
            )
        result = splitting_of(one_reader(query), settings)
        say([said])
        return plot.plot_split(result)

    path = output or query.result(f"{one_name(query.folder, query.patterns)}_split", ".png")
    write(path, dpi, draw, [*query.inputs(), kept, grids_beside(kept)])


@commands.command()
def split_map(
    table: Annotated[
        Path | None,
        typer.Argument(metavar="[TABLE]", help="From `pyglim split`. By default the database's.", show_default=False),
    ] = None,
    output: Annotated[Path | None, output_option("the table's name, with _map.png")] = None,
    dpi: Dpi = 300,
    db: Db = None,
) -> None:
    """Map the fast axes as bars that are as long as the delays. Flagged stations are grey."""
    if table is None:
        folder_at(db).require()
    path = table or folder_at(db).results / "split.csv"

    def draw(plot: Any) -> Any:
        from pyglim.formats.results import read_split_table

        return plot.plot_split_map(read_split_table(path))

    write(output or path.parent / f"{path.stem}_map.png", dpi, draw, [path])
