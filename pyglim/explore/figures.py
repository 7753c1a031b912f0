"""Each view as a figure for a paper, with the command that makes the same figure."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from pyglim import plot
from pyglim.api.analysis import harmonics
from pyglim.api.figure_data import dataset_of, one_reader, read_dataset
from pyglim.api.split import splitting_of
from pyglim.config.selection import Selection
from pyglim.errors import InputError
from pyglim.explore.commands import command, query_options
from pyglim.explore.crust import Crust
from pyglim.explore.results import Results
from pyglim.explore.stations import Stations
from pyglim.explore.views import ColumnView, SectionView, SliceView, StationView
from pyglim.explore.volumes import Volumes
from pyglim.formats.split import read_split_run
from pyglim.formats.vs_profiles import open_profiles
from pyglim.jobs.query import Query
from pyglim.plot.figure import draw_to
from pyglim.plot.volume_maps import figure_slice


class Figure(NamedTuple):
    stem: str  # of its file
    draw: Callable[[], Any]
    command: str  # without its -o

    def content(self, suffix: str, dpi: int) -> bytes:
        with tempfile.TemporaryDirectory(prefix="pyglim-") as folder:
            draw_to(path := Path(folder) / f"figure.{suffix}", self.draw, dpi)
            return path.read_bytes()


class Figures:
    """A method for each kind of figure, which takes its view."""

    def __init__(self, results: Results, volumes: Volumes, stations: Stations, crust: Crust) -> None:
        self._results, self._volumes, self._stations, self._crust = results, volumes, stations, crust

    def section(self, view: SectionView) -> Figure:
        section, depth = self._volumes.cut(view)
        look: dict[str, Any] = {"depth": depth, "limit": view.limit, "sigmas": view.sigmas}
        picks = self._results.picks(view.picks) if view.picks else None
        line = {"from": view.waypoints[0], "via": view.waypoints[1:-1], "to": view.waypoints[-1]}
        given = {**line, "width": view.width or None, **look, "picks": self._results.pick_files().get(view.picks)}
        words = command("plot", "section", self._volumes.path(view.volume), **given)
        return Figure("section", lambda: plot.plot_section(section, picks=picks, **look), words)

    def depth_slice(self, view: SliceView) -> Figure:
        volume = self._volumes.volume(view.volume)
        look: dict[str, Any] = {"limit": view.limit, "sigmas": view.sigmas}
        words = command("plot", "slice", self._volumes.path(view.volume), depth=view.depth, **look)
        return Figure("slice", lambda: plot.plot_slice(figure_slice(volume, view.depth), **look), words)

    def column(self, view: ColumnView) -> Figure:
        table = self._results.table(view.table)
        if view.column == "fast_deg":
            words = command("plot", "split-map", path := self._results.table_file(view.table))
            return Figure(f"{path.stem}_map", lambda: plot.plot_split_map(table), words)
        words = command("plot", "hk-map", self._results.table_file(view.table), column=view.column)
        return Figure(f"{view.column}_map", lambda: plot.plot_hk_map(table, view.column), words)

    def rfs(self, view: StationView) -> Figure:
        look: dict[str, Any] = {"sort": view.sort, "window": view.window, "gain": view.gain}
        return self._of_rfs("rfs", view, lambda rfs: plot.plot_rfs(rfs, **look), look)

    def harmonics(self, view: StationView) -> Figure:
        return self._of_rfs("harmonics", view, lambda rfs: plot.plot_harmonics(harmonics(rfs)), {})

    def hk(self, view: StationView) -> Figure:
        run, table = self._crust.run(view.default_hk), f"{view.station}_hk.csv"

        def draw() -> Any:
            result, pooled = self._crust.stacked(run, view.station)
            return plot.plot_hk(result, dataset_of(run.query, pooled.members))

        words = command("plot", "hk", table=table, **query_options(run.query), station=view.station)
        return Figure(f"{view.station}_hk", draw, f"{run.command(station=view.station, o=table)}\n{words}")

    def split(self, view: StationView) -> Figure:
        """Measured anew with the table's settings. Only saved rejections count, as for the command."""
        if not (run := read_split_run(table := self._results.table_file(view.table))):
            raise InputError(f"Nothing beside {table} says how it was made. Run `pyglim split` again.")
        query = Query(self._stations.query.folder, run.recipe, [view.station], Selection.checked(run.selection))
        words = command("plot", "split", station=view.station, table=table, **query_options(query))
        return Figure(
            f"{view.station}_split", lambda: plot.plot_split(splitting_of(one_reader(query), run.settings)), words
        )

    def vs(self, view: StationView) -> Figure:
        file = self._results.table_file(view.table).with_suffix(".nc")

        def draw() -> Any:
            with open_profiles(file) as profiles:
                return plot.plot_vs(profiles, view.station)

        return Figure(f"{view.station}_vs", draw, command("plot", "vs", file, station=view.station))

    def _of_rfs(self, kind: str, view: StationView, draw: Callable[[Any], Any], look: dict[str, Any]) -> Figure:
        reader = self._stations.after_saving(self._stations.reader(view.station))
        words = command("plot", kind, station=view.station, **look, **query_options(reader.query))
        return Figure(f"{view.station}_{kind}", lambda: draw(read_dataset(reader)), words)
