"""`pyglim ccp`, and the commands that read its volume."""

from pathlib import Path
from typing import Annotated

import typer

from pyglim.cli.common import (
    Db,
    EqualWeights,
    Jobs,
    Pair,
    RecipeName,
    Select,
    Stations,
    VolumePath,
    beside,
    option,
    output_option,
    query_of,
    run,
)
from pyglim.errors import InputError
from pyglim.parallel import Pool
from pyglim.store.guard import check_output

commands = typer.Typer()


@commands.command()
def ccp(
    context: typer.Context,
    spacing: Annotated[
        float | None, option("Between bins. By default it follows the stations and the radius.", metavar="DEG")
    ] = None,
    radius: Annotated[
        float | None,
        option("Of a bin. By default cos 30° times --spacing; with neither, what holds enough signal.", metavar="DEG"),
    ] = None,
    min_depth: Annotated[float | None, option("Below sea level. By default the highest station.", metavar="KM")] = None,
    max_depth: Annotated[float | None, option("By default 750, or 200 with --multiples.", metavar="KM")] = None,
    depth_step: Annotated[float | None, option("By default 1.", metavar="KM")] = None,
    model: Annotated[
        str | None,
        option("A TauP model, a 1-D or 3-D model's file, or vs.nc. By default iasp91.", metavar="NAME_OR_PATH"),
    ] = None,
    reference: Annotated[
        str | None, option("The 1-D model outside and behind a 3-D one, or below vs.nc.", metavar="NAME_OR_PATH")
    ] = None,
    cover: Annotated[
        Path | None, option("Correct each station for the ice and sediment in this hk.csv.", metavar="FILE")
    ] = None,
    keep_ratio: Annotated[
        bool, option("Where a 3-D model has one velocity, keep the reference's Vp/Vs.", "--keep-ratio")
    ] = False,
    plane_wave: Annotated[bool, option("Give converted rays their parent's slowness.", "--plane-wave")] = False,
    multiples: Annotated[
        str | None, option("PpPs or PpSs alone; or zhu or equal, to add them to Ps.", metavar="WHICH")
    ] = None,
    fresnel: Annotated[
        float | None, option("Widen the radius to the Fresnel zone of this period.", metavar="SECONDS")
    ] = None,
    taper: Annotated[bool, option("Let weights fall to 0 at the radius.", "--taper")] = False,
    lowpass: Annotated[float | None, option("Low-pass the RFs first.", metavar="HZ")] = None,
    highpass: Annotated[float | None, option("High-pass the RFs first.", metavar="HZ")] = None,
    bootstrap: Annotated[
        int | None, option("Store this many resampled stacks, for intervals on picks.", metavar="DRAWS")
    ] = None,
    equal_weights: EqualWeights = False,
    output: Annotated[Path | None, output_option("results/ccp.nc in the database; ccp_NAME.nc with --recipe")] = None,
    db: Db = None,
    recipe: RecipeName = "P",
    station: Stations = None,
    select: Select = None,
    jobs: Jobs = None,
) -> None:
    """Stack the receiver functions at their conversion points, into a netCDF volume."""

    def job(pool: Pool) -> list[str]:
        from pyglim.config.ccp import CCPSettings
        from pyglim.jobs.ccp import ccp

        query = query_of(db, recipe, station, select)
        settings = CCPSettings.checked({name: context.params[name] for name in CCPSettings.model_fields})
        return ccp(pool, query, settings, output or query.result("ccp", ".nc")).lines

    run(job, jobs)


@commands.command()
def pick(
    volume: VolumePath,
    depth: Annotated[Pair, option("The range to search, in km.", metavar="MIN MAX")],
    negative: Annotated[bool, option("Pick troughs, which mark a drop in velocity.", "--negative")] = False,
    min_hits: Annotated[int, typer.Option(help="Ignore depths that fewer RFs reach.", metavar="N")] = 1,
    thickness_to: Annotated[
        Pair | None, option("Give the thickness down to the pulse in this range.", metavar="MIN MAX")
    ] = None,
    follow: Annotated[
        bool, option("Follow one horizon from bin to bin, also where another pulse is stronger.", "--follow")
    ] = False,
    output: Annotated[Path | None, output_option("picks.csv beside the volume; picks_NAME.csv for ccp_NAME.nc")] = None,
) -> None:
    """Pick the strongest pulse in a range of depths, in every bin, and flag those that may be noise."""

    def job(_: object) -> list[str]:
        from pyglim.ccp.pick_summary import summary
        from pyglim.formats.ccp import read_ccp
        from pyglim.formats.results import write_picks

        if negative and thickness_to:
            raise InputError("--thickness-to is for positive pulses. Leave out --negative.")
        path = output or beside(volume, "picks", ".csv")
        check_output(path, [volume])
        with read_ccp(volume) as stack:
            if thickness_to:
                picks = stack.thickness(depth, thickness_to, min_hits=min_hits, follow=follow)
            else:
                picks = stack.pick(*depth, negative=negative, min_hits=min_hits, follow=follow)
            bins = stack.dataset.sizes["bin"]
        if not picks.sizes["bin"]:
            raise InputError(
                f"No bin of {volume} has such a pulse with {min_hits} hits or more. Lower --min-hits, or widen --depth."
            )
        write_picks(path, picks)
        return [*summary(picks, bins), f"Wrote {path}"]

    run(job, output=output)


@commands.command()
def export(
    volume: VolumePath,
    output: Annotated[
        Path, option("A .nc or .grd file for GMT, or a .vtk file for ParaView.", "-o", "--output", metavar="FILE")
    ],
    depth: Annotated[
        Pair | None, option("Only these depths, in km. Give one twice for a slice.", metavar="MIN MAX")
    ] = None,
    spacing: Annotated[
        float | None, option("Between nodes. By default half of the bins' spacing.", metavar="DEG")
    ] = None,
    region: Annotated[
        tuple[float, float, float, float] | None, option("By default, all that has bins.", metavar="W E S N")
    ] = None,
    smooth: Annotated[float, typer.Option(help="Smooth sideways over this length.", metavar="KM")] = 0.0,
    kernel: Annotated[
        str, typer.Option(help="The smoothing: gaussian, or a running mean.", metavar="gaussian|mean")
    ] = "gaussian",
) -> None:
    """Write a volume on a regular grid, for GMT or ParaView."""

    def job(_: object) -> list[str]:
        from pyglim.formats.ccp import read_ccp
        from pyglim.formats.grids import check_grid_output, export_grid

        check_grid_output(output, volume)
        with read_ccp(volume) as stack:
            grid = stack.grid(spacing=spacing, region=region, depth=depth, smooth=smooth, kernel=kernel)
        export_grid(grid.squeeze("depth") if grid.sizes["depth"] == 1 else grid, output)
        return [f"Wrote {output}"]

    run(job, output=output)
