"""Which file a part of the report comes from, and whether that still describes the database."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from pyglim.jobs.query import Query, StationReader
from pyglim.text import counted


class Origin(NamedTuple):
    """A sentence or two on a file of results."""

    text: str
    is_stale: bool = False


@dataclass(frozen=True)
class Origins:
    """Compares files of results with the RFs of a report."""

    query: Query
    readers: Sequence[StationReader]

    def command(self, words: str) -> str:
        """A command, for this report's recipe."""
        return f"`pyglim {words}{'' if self.query.recipe == 'P' else f' --recipe {self.query.recipe}'}`"

    def missing(self, path: Path, words: str) -> Origin:
        """What to say where there is no file."""
        return Origin(f"There is no results/{path.name}. {self.command(words)} makes it.")

    def of(self, path: Path, result: xr.Dataset, stations: Collection[str], words: str) -> Origin:
        """What to say of a file that holds these stations. `result` has its attributes, and `words` remake it."""
        settings = json.loads(result.attrs.get("settings", "{}"))
        ranges = settings.get("select") or json.loads(result.attrs.get("selection", "{}"))
        notes = [f"From results/{path.name}"]
        if pool := settings.get("pool"):
            notes.append(f"with each station pooled with those within {pool:g} km")
        if ranges:
            notes.append(f"with RFs selected by {' and '.join(ranges)}")
        text = ", ".join(notes) + "."
        if lacking := len({reader.station for reader in self.readers} - set(stations)):
            text += f" It lacks {counted(lacking, 'station')} of the {len(self.readers):,} here that have RFs."
        # Any station may have been a pooled neighbour.
        if cause := self._change(path, result, self._changed.keys() if pool else stations):
            return Origin(f"{text} It is out of date: {cause}. {self.command(words)} makes it again.", True)
        # Exclusions that were lifted by deleting their file leave no time stamp, but they show in the count.
        if not (pool or ranges or self.query.folder.exclusions_file.exists()):
            used = result.attrs.get("receiver_functions") or int(result["n"].sum())
            if used < (held := sum(self._counts.get(station, 0) for station in stations)):
                return Origin(
                    f"{text} It is newer than its stations' {held:,} RFs, but used only {used:,}: the others did not "
                    "suit the method, or were excluded at the time."
                )
        return Origin(f"{text} It is current.")

    def _change(self, path: Path, result: xr.Dataset, stations: Collection[str]) -> str:
        made, exclusions = path.stat().st_mtime, self.query.folder.exclusions_file
        if (recipe := result.attrs.get("recipe", self.query.recipe)) != self.query.recipe:
            return f"it was made from recipe {recipe}"
        if changed := sum(self._changed.get(station, float("inf")) > made for station in stations):
            return f"the RFs of {counted(changed, 'station')} have changed since"
        return "exclusions.csv has changed since" if exclusions.exists() and exclusions.stat().st_mtime > made else ""

    @cached_property
    def _changed(self) -> dict[str, float]:
        """When each station's RFs last changed."""
        folder, recipe = self.query.folder, self.query.recipe
        with folder.index() as index:
            segments = index.recipe_segments(recipe)
        files = {name: [folder.segments(name, recipe) / file for file in its] for name, its in segments.items()}
        return {name: max((f.stat().st_mtime for f in its if f.exists()), default=0) for name, its in files.items()}

    @cached_property
    def _counts(self) -> dict[str, int]:
        with self.query.folder.index() as index:
            return {station: summary.rfs for station, summary in index.rf_sets(self.query.recipe).items()}
