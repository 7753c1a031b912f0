"""The figures of a page. One that cannot be drawn leaves a note in its place, and never ends the run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import style

from pyglim.errors import InputError
from pyglim.plot.figure import draw_to
from pyglim.plot.maps import project

DPI = 110
_MOST_LINKS = 3000  # on a map; more stations overlap too much to be clicked


class Picture(NamedTuple):
    """A figure's file, or why there is none."""

    title: str
    file: str = ""
    note: str = ""  # or, beside a file, what to know of the figure
    links: Sequence[tuple[str, float, float]] = ()  # stations, and their places in per cent from the top left
    wide: bool = False  # it needs the page's whole width


@dataclass
class Gallery:
    """Draws a page's figures into a folder, and keeps count of what failed."""

    folder: Path
    owner: str  # whom a failure names
    prefix: str = ""  # of the files' names
    pictures: list[Picture] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def attempt(self, name: str, title: str, step: Callable[[], Any]) -> Any:
        """What a step gives, or None. Data that do not suit a figure are no failure; anything else is."""
        try:
            return step()
        except InputError as error:
            self.pictures.append(Picture(title, note=str(error)))
        except (_CannotWriteError, MemoryError):
            raise
        except Exception as error:
            self.pictures.append(Picture(title, note=f"This figure failed: {error}"))
            self.failures.append(f"{self.owner}, {name}: {error}")
        return None

    def draw(
        self, name: str, title: str, draw: Callable[[], Any], stations: xr.Dataset | None = None, **described: Any
    ) -> None:
        """Add a figure. If it is a map of `stations`, each of them links to its page."""
        file, drawing = f"{self.prefix}{name}.png", False

        def watched() -> Any:
            nonlocal drawing
            drawing = True
            drawn = draw()
            drawing = False
            return drawn

        def save() -> None:
            try:
                with style.context("default"):  # the user's own sizes of type would not fit the margins
                    ax = draw_to(self.folder / file, watched, DPI)
            except OSError as error:
                if drawing:  # a damaged input, which costs this figure alone
                    raise
                raise _CannotWriteError(error.errno, error.strerror or str(error), error.filename) from error
            self.pictures.append(Picture(title, file, links=_links(ax, stations), **described))

        self.attempt(name, title, save)

    def files(self) -> list[str]:
        """The names of those that were written."""
        return [picture.file for picture in self.pictures if picture.file]


class _CannotWriteError(OSError):
    """A full disk, say, which no other figure would escape."""


def _links(ax: Any, stations: xr.Dataset | None) -> list[tuple[str, float, float]]:
    if stations is None or stations.sizes["station"] > _MOST_LINKS:
        return []
    xy = project(ax.projection, stations["latitude"].values, stations["longitude"].values)
    x, y = 100 * (ax.transData - ax.figure.transFigure).transform(xy.T).T
    places = zip(stations["station"].values, x, y, strict=True)
    return [(str(station), left, 100 - up) for station, left, up in places if np.isfinite(left)]
