"""A station's receiver functions and their stack, less what the user rejects."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from pyglim.api.analysis import station_stack, with_moveout
from pyglim.api.figure_data import dataset_of
from pyglim.arrays import Floats, Mask, Table
from pyglim.errors import InputError
from pyglim.explore.latest import Latest, stamp
from pyglim.explore.rejections import Rejections
from pyglim.explore.results import named
from pyglim.explore.views import Choice, StationView
from pyglim.explore.wire import Answer
from pyglim.formats.exclusions import Periods
from pyglim.jobs.query import Query, StationReader
from pyglim.plot.wiggles import in_window, row_height, time_label
from pyglim.text import iso_time

_MOST_SAMPLES = 800  # of a row: more than it has pixels
_COMPONENTS = ("rf", "transverse")
_SHOWN = ("back_azimuth", "distance", "weight", "magnitude", "slowness")


class _Open(NamedTuple):
    """All of a station's RFs, the excluded ones too."""

    table: Table
    rfs: xr.Dataset
    aligned: xr.Dataset  # after moveout


class Stations:
    """The stations of a query, as the database and its exclusions.csv are now."""

    def __init__(self, query: Query, rejections: Rejections) -> None:
        self.query, self._rejections = query, rejections
        self._readers: Latest[dict[str, StationReader]] = Latest()
        self._open: Latest[_Open] = Latest()

    def state(self) -> list[object]:
        """A key that changes when the RFs or the saved exclusions do."""
        folder = self.query.folder
        return [stamp(file) for file in (folder.index_file, folder.exclusions_file, folder.settings_file)]

    def readers(self) -> dict[str, StationReader]:
        return self._readers.get(self.state(), lambda: {one.station: one for one in replace(self.query).stations()})

    def after_saving(self, reader: StationReader) -> StationReader:
        """The reader as it will be once the rejections are saved."""
        return replace(reader, excluded=[*reader.excluded, *self._rejections.periods(reader.station)])

    def reader(self, station: str) -> StationReader:
        return named(self.readers(), station)

    def traces(self, view: StationView) -> Answer:
        """Every RF in the view's window, with what it may be sorted by."""
        table, rfs, _ = self._opened(view.station)
        shown = in_window(rfs, view.window)
        shown = shown.isel(time=slice(None, None, -(-shown.sizes["time"] // _MOST_SAMPLES)))
        times = shown["time"].values
        return {
            **{name: shown[name].values for name in _COMPONENTS if name in shown and shown[name].notnull().any()},
            **{name: table[name] for name in _SHOWN},
            "event": table["event"].astype(str),
            "origin": [iso_time(time)[:19] if np.isfinite(time) else "" for time in table["event_time"]],
            "time": times,
            "time_label": time_label(rfs),
            "rotation": rfs.attrs.get("rotation", ""),
            "phase": rfs.attrs["phase"],
            "row_height": row_height(times, shown["rf"].values, min(len(table), 50), table["weight"]),
        }

    def stack(self, view: StationView) -> Answer:
        """What has become of each RF, and the stack of those that are kept: now, and before the unsaved rejections."""
        table, _, aligned = self._opened(view.station)
        excluded, rejected = self._left_out(view.station, table)
        aligned, kept = in_window(aligned, view.window), ~excluded & ~rejected
        answer: Answer = {"states": np.select([excluded, rejected], ["excluded", "rejected"], "kept")}
        answer["version"] = self.reader(view.station).segments  # the page asks for the traces again if these change
        for name, rows, draws in (("now", kept, 200), ("before", ~excluded & rejected.any(), 0)):
            if rows.any():
                stack = station_stack(aligned.isel(record=rows), bootstrap=draws)
                answer[name] = {str(part): stack[part].values for part in ("time", *stack.data_vars) if part != "hits"}
        return answer

    def choose(self, choice: Choice) -> None:
        table = self._opened(choice.station).table
        chosen = np.isin(table["event"], choice.events) & ~self._left_out(choice.station, table)[0]
        times = table["event_time"][chosen]
        if not choice.reject:
            self._rejections.take_back(choice.station, times)
        elif np.isfinite(times).all():
            self._rejections.reject(choice.station, times)
        else:
            raise InputError(
                "exclusions.csv names an RF by its origin time, and this one has none. "
                "Import it with its event, or leave it out with --select."
            )

    def _left_out(self, station: str, table: Table) -> tuple[Mask, Mask]:
        """The RFs that exclusions.csv leaves out, and the others that are rejected."""
        excluded = _within(table["event_time"], self.reader(station).excluded)
        return excluded, _within(table["event_time"], self._rejections.periods(station)) & ~excluded

    def _opened(self, station: str) -> _Open:
        reader = replace(self.reader(station), excluded=[])

        def read() -> _Open:
            if not len(rfs := reader.read(_COMPONENTS)):
                raise reader.query.nothing_selected()
            dataset = dataset_of(reader.query, [rfs])
            return _Open(rfs.table, dataset, with_moveout(dataset))

        return self._open.get((station, reader.segments), read)


def _within(times: Floats, periods: Periods) -> Mask:
    times, inside = np.nan_to_num(times, nan=-np.inf), np.zeros(len(times), bool)
    for start, end in periods:
        inside |= (start <= times) & (times < end)
    return inside
