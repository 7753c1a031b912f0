"""Making and saving figures, and what they share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from pyglim.errors import InputError
from pyglim.resources import check_memory
from pyglim.store.atomic import output_file
from pyglim.store.guard import Inputs
from pyglim.text import counted

DPI = 300
_PIXEL_BYTES = 12  # the canvas, and the images that are drawn on it
HALO = [withStroke(linewidth=2.2, foreground="white")]  # keeps a label legible on any ground
_FORMATS = {"png": {"Software": None}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}
_offscreen = ContextVar("offscreen", default=False)


def new_figure(width: float, height: float) -> Figure:
    """A figure of this many inches. pyplot knows it, so that `plt.show()` works, unless it is only for a file."""
    if _offscreen.get():
        return Figure((width, height), layout="constrained")
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(width, height), layout="constrained")


@contextmanager
def offscreen() -> Iterator[None]:
    """Make figures without pyplot, which would look for a window system and keep every figure alive."""
    token = _offscreen.set(True)
    try:
        yield
    finally:
        _offscreen.reset(token)


def draw_to(path: Path, draw: Callable[[], Any], dpi: float = DPI, inputs: Inputs = ()) -> Any:
    """Write and return what `draw` makes, a figure or its axes. A bad path is refused before anything is drawn."""
    if (kind := path.suffix.lower().lstrip(".")) not in _FORMATS:
        raise InputError(f"{path} must end in .png, .pdf or .svg.")
    with output_file(path, inputs) as temporary, offscreen():
        drawn = draw()
        if kind == "png":
            pixels = np.prod(drawn.figure.get_size_inches() * dpi)
            check_memory(pixels * _PIXEL_BYTES, f"A picture of {dpi:g} dots per inch", "Lower --dpi.")
        _fix_layout(drawn.figure)
        # Journals refuse Type 3 fonts. With no date and a fixed salt, the same data give the same bytes.
        with rc_context({"pdf.fonttype": 42, "svg.hashsalt": "pyglim"}):
            drawn.figure.savefig(temporary, format=kind, dpi=dpi, metadata=_FORMATS[kind])
    return drawn


def _fix_layout(figure: Figure) -> None:
    """Lay the figure out now. Left to `savefig`, that takes a whole extra drawing."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)


def add_colorbar(ax: Any, image: Any, label: str, **options: Any) -> Any:
    """A slim colour bar beside the axes, or in `cax`."""
    place = {} if "cax" in options else {"ax": ax, "shrink": 0.75, "aspect": 24, "pad": 0.03}
    return ax.figure.colorbar(image, label=label, **{"ticks": MaxNLocator(7, steps=[1, 2, 5, 10]), **place, **options})


def add_title(ax: Any, text: str, loc: str = "left") -> None:
    """A title in which names from the data stay text."""
    ax.set_title(text, loc=loc, fontsize="medium", parse_math=False)


def add_legend(ax: Any, handles: Any, below: float = 0.0) -> None:
    """A legend in a row under the axes, `below` points down, where it hides no data."""
    if handles:
        anchor = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 0.5 + below / 8}
        spacing = {"handletextpad": 0.3, "columnspacing": 1.2, "ncols": min(len(handles), 5)}
        ax.legend(handles=handles, frameon=False, fontsize="small", **anchor, **spacing)


def require(dataset: Any, names: tuple[str, ...], source: str, over: tuple[str, ...] = ()) -> None:
    """Refuse what is not the dataset that a figure is drawn from: one with these variables, over these dimensions."""
    expected = f"Expected a dataset as {source} returns it"
    if not isinstance(dataset, xr.Dataset):
        raise InputError(f"{expected}, not a {type(dataset).__name__}.")
    if missing := [name for name in names if name not in dataset.variables]:
        raise InputError(f"{expected}, but this has no {', '.join(missing)}.")
    if missing := [name for name in over if not dataset.sizes.get(name)]:
        raise InputError(f"{expected}, but this does not run along {' or '.join(missing)}. Select a range.")


def check_axes(*given: Any) -> None:
    """Refuse a figure, or an array of axes, in place of the axes to draw in."""
    if wrong := [ax for ax in given if not isinstance(ax, Axes | None)]:
        raise InputError(f"`ax` takes one Matplotlib Axes, not {type(wrong[0]).__name__}. Make it with plt.subplots().")


def panels(figure: Any, width: float, height: float) -> Any:
    """The figure or subfigure that the caller gave, else a new one."""
    if not isinstance(figure, Figure | SubFigure | None):
        raise InputError(f"`figure` takes a Matplotlib Figure or SubFigure, not {type(figure).__name__}.")
    return new_figure(width, height) if figure is None else figure


def station_title(dataset: Any) -> str:
    """The name of a dataset's station, or the count of its stations."""
    names = np.unique(dataset["station"].values if "station" in dataset.variables else dataset.attrs.get("station", ""))
    return str(names[0]) if len(names) == 1 else counted(len(names), "station")


def joined(*parts: str, by: str = ": ") -> str:
    """The parts that are not empty, as one text."""
    return by.join(filter(None, parts))
