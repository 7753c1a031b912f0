"""The rejections that are not yet in exclusions.csv. The server holds them, so that they outlast the page."""

import logging
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pyglim.errors import InputError, PyglimError
from pyglim.explore.latest import stamp
from pyglim.explore.wire import Answer
from pyglim.formats.exclusions import Periods, event_period, read_lines
from pyglim.formats.exclusions_writing import add_events, as_written, with_events
from pyglim.store.folder import Folder
from pyglim.store.guard import is_read_only
from pyglim.text import counted

log = logging.getLogger(__name__)
_NOTE = "rejected in pyglim explore"
_UNSAVED = "unsaved_exclusions.csv"
_MOST_UNDONE = 1000


class Rejections:
    """Each is a station and an origin time, and leaves out just what its line in exclusions.csv will."""

    def __init__(self, folder: Folder) -> None:
        self._folder, self._left_over = folder, folder.results / _UNSAVED
        self._taken_up = stamp(self._left_over)
        self._unsaved = frozenset(
            (station, as_written((line.start + line.end) / 2))
            for line in read_lines(self._left_over, ())
            for station in line.stations
            if line.end - line.start < 60
        )
        self._earlier: list[frozenset[tuple[str, float]]] = []
        if self._unsaved:
            log.warning("Took up %s that the last run left unsaved.", counted(len(self._unsaved), "rejection"))

    def periods(self, station: str) -> Periods:
        return [event_period(time) for name, time in self._unsaved if name == station]

    def reject(self, station: str, times: Iterable[float]) -> None:
        self._become(self._unsaved | {(station, as_written(time)) for time in times})

    def take_back(self, station: str, times: Iterable[float]) -> None:
        periods = {period for time in times for period in self.periods(station) if period[0] <= time < period[1]}
        self._become(
            {(name, time) for name, time in self._unsaved if name != station or event_period(time) not in periods}
        )

    def discard(self) -> None:
        self._become(())

    def undo(self) -> list[str]:
        """Go back a step, and name the stations that this changes."""
        later = self._unsaved
        if self._earlier:
            self._unsaved = self._earlier.pop()
        return sorted({name for name, _ in later ^ self._unsaved})

    def status(self) -> Answer:
        return {
            "unsaved": len(self._unsaved),
            "stations": sorted({name for name, _ in self._unsaved}),
            "can_undo": bool(self._earlier),
            "cannot_save": self._why_not_saved(),
        }

    def lines(self) -> bytes:
        """The rejections as a table of their own."""
        return with_events(b"", Path(_UNSAVED), sorted(self._unsaved), _NOTE)

    def save(self) -> int:
        """Add them to exclusions.csv, and count them."""
        if cause := self._why_not_saved():
            raise InputError(cause)
        if saved := sorted(self._unsaved):
            add_events(self._folder.exclusions_file, saved, _NOTE)
        self._unsaved, self._earlier = frozenset(), []
        self._remove_left_over()
        return len(saved)

    def set_aside(self) -> None:
        """At the end, put what is unsaved where the next run finds it, or else somewhere, and say so."""
        if not self._unsaved:
            self._remove_left_over()
            return
        what = f"{counted(len(self._unsaved), 'rejection')} had not been saved to exclusions.csv"
        if not (is_read_only(self._folder.root) or is_read_only(self._folder.results)):
            with suppress(PyglimError, OSError):
                self._folder.results.mkdir(exist_ok=True)
                self._remove_left_over()
                add_events(self._left_over, sorted(self._unsaved), _NOTE)
                log.warning("%s. The next `pyglim explore` takes up %s.", what, self._left_over)
                return
        with (
            suppress(OSError),
            tempfile.NamedTemporaryFile(prefix="pyglim_", suffix=f"_{_UNSAVED}", delete=False) as file,
        ):
            file.write(self.lines())
            file.flush()
            log.warning("%s. The lines are in %s.", what, file.name)
            return
        log.warning("%s. The lines are:\n%s", what, self.lines().decode())

    def _become(self, unsaved: Iterable[tuple[str, float]]) -> None:
        if (unsaved := frozenset(unsaved)) != self._unsaved:
            self._earlier = [*self._earlier[-_MOST_UNDONE:], self._unsaved]
            self._unsaved = unsaved

    def _why_not_saved(self) -> str:
        file = self._folder.exclusions_file
        if is_read_only(self._folder.root) or is_read_only(file):
            what = file if is_read_only(file) else self._folder.root
            return f"{what} is read-only. Download the lines, and add them to the exclusions.csv of a writable copy."
        if file.suffix != ".csv":  # a CSV beside it would be read in its place
            return f"The exclusions are in the workbook {file}. Download the lines and add them there."
        return ""

    def _remove_left_over(self) -> None:
        """Unless another run has added to it since it was read."""
        if stamp(self._left_over) == self._taken_up and not is_read_only(self._folder.results):
            with suppress(OSError):
                self._left_over.unlink()
