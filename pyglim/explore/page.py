"""Everything that the page can ask of the server."""

import base64
import inspect
import shlex
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from pyglim.config.base import Frozen
from pyglim.errors import InputError
from pyglim.explore.base_map import base_map
from pyglim.explore.commands import changed, command, query_options
from pyglim.explore.crust import Crust
from pyglim.explore.figures import Figures
from pyglim.explore.rejections import Rejections
from pyglim.explore.results import Results, named
from pyglim.explore.stations import Stations
from pyglim.explore.summaries import summary
from pyglim.explore.views import Choice, StationView, VolumeView
from pyglim.explore.volumes import Volumes
from pyglim.explore.wire import Answer, palette
from pyglim.jobs.query import Query
from pyglim.plot.colours import DENSITY, DIVERGING
from pyglim.plot.figure import DPI
from pyglim.plot.station_maps import flagged
from pyglim.store.summary import RFSet

SLOW = ("hk",)
"""Calls that may take seconds, and change nothing."""

_PREVIEW_DPI = 110


class FigureRequest(Frozen):
    kind: str
    view: dict[str, Any]
    suffix: Literal["png", "pdf", "svg"] = "pdf"
    preview: bool = False  # a small PNG, with the command for the real file


class Page:
    """The state behind the page. `answer` takes one call at a time, and any of SLOW beside it."""

    def __init__(self, query: Query) -> None:
        query.folder.require()
        self.query, self.rejections, self._results = query, Rejections(query.folder), Results(query)
        self._volumes, self._stations = Volumes(self._results), Stations(query, self.rejections)
        self._crust = Crust(self._stations)
        figures = Figures(self._results, self._volumes, self._stations, self._crust)
        self._figures = {name: getattr(figures, name) for name in vars(Figures) if not name.startswith("_")}
        self.calls: dict[str, Callable[..., Any]] = {
            "overview": self._overview,
            "volume": self._volume,
            "slice": self._volumes.depth_slice,
            "section": self._volumes.section,
            "colours": self._results.colours,
            "traces": self._stations.traces,
            "stack": self._stations.stack,
            "hk": self._crust.answer,
            "results": self._station_results,
            "choose": self._choose,
            "status": self.rejections.status,
            "undo": self._undo,
            "discard": self._discard,
            "save": self._save,
            "lines": lambda: _file("exclusions_to_add.csv", self.rejections.lines()),
            "figure": self._figure,
        }

    def answer(self, call: str, arguments: dict[str, Any]) -> Any:
        return _called(self.calls[call], arguments)

    def _overview(self) -> Answer:
        try:
            sets, no_rfs = [reader.summary for reader in self._stations.readers().values()], ""
        except InputError as error:
            sets, no_rfs = [], str(error)
        latitude, longitude = np.array([(one.latitude, one.longitude) for one in sets], float).reshape(-1, 2).T
        volumes, options = list(self._results.volumes()), query_options(self.query)
        places = latitude, longitude
        if volumes and not sets:
            bins = self._volumes.volume(volumes[0]).dataset
            places = bins["latitude"].values, bins["longitude"].values
        return {
            "database": self.query.folder.root.name,
            "recipe": self.query.recipe,
            "stations": {"name": [one.station for one in sets], "rfs": [one.rfs for one in sets]}
            | {"latitude": latitude, "longitude": longitude},
            "no_rfs": no_rfs,
            "first_station": self._first_station(sets),
            "volumes": volumes,
            "pick_files": list(self._results.pick_files()),
            "columns": self._results.columns(),
            "hk_options": self._kept_hk_options(),
            "ccp_command": command("ccp", **options),
            "ground": base_map(*places),
            "palettes": {"amplitude": palette(DIVERGING), "hk": palette(DENSITY)},
            "rejections": self.rejections.status(),
        }

    def _first_station(self, sets: list[RFSet]) -> str:
        """Where work is unfinished; else the one with the most RFs, of those that have a sound result."""
        unfinished = set(self.rejections.status()["stations"])
        sound = {name for table in self._results.tables().values() for name in table["station"].values[~flagged(table)]}
        best = max(sets, key=lambda one: (one.station in unfinished, one.station in sound, one.rfs), default=None)
        return best.station if best else ""

    def _kept_hk_options(self) -> str:
        """How the run that made hk.csv differs from a plain one."""
        try:
            query, settings = self._crust.run()
        except InputError:
            return "unknown"
        ranges = query_options(query)["select"] if query.selection != self.query.selection else []
        return command(**changed(settings), select=ranges).removeprefix("pyglim").strip()

    def _volume(self, view: VolumeView) -> Answer:
        return self._volumes.describe(view.volume)

    def _station_results(self, view: StationView) -> Answer:
        rows = self._results.rows(view.station)
        return {"tables": [summary(self._results.table_file(name), row) for name, row in rows.items()]}

    def _choose(self, choice: Choice) -> Answer:
        self._stations.choose(choice)
        return self.rejections.status()

    def _undo(self) -> Answer:
        return {"changed": self.rejections.undo(), **self.rejections.status()}

    def _discard(self) -> Answer:
        self.rejections.discard()
        return self.rejections.status()

    def _save(self) -> Answer:
        return {"saved": self.rejections.save(), **self.rejections.status()}

    def _figure(self, request: FigureRequest) -> Answer:
        figure = _called(named(self._figures, request.kind), request.view)
        content = figure.content("png", _PREVIEW_DPI) if request.preview else figure.content(request.suffix, DPI)
        name = f"{figure.stem}.{request.suffix}"
        return {**_file(name, content), "command": f"{figure.command} -o {shlex.quote(name)}"}


def _called(function: Callable[..., Any], arguments: dict[str, Any]) -> Any:
    """A call takes nothing, or one view, whose type checks what the page sent."""
    kinds = [parameter.annotation for parameter in inspect.signature(function).parameters.values()]
    return function(*(kind.checked(arguments) for kind in kinds))


def _file(name: str, content: bytes) -> Answer:
    return {"name": name, "base64": base64.b64encode(content).decode()}
