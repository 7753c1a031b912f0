"""What the commands of `pyglim plot` share."""

from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from pyglim.cli.common import Pair, option, run
from pyglim.errors import InputError
from pyglim.store.guard import Inputs

_REPEATED = {"--via": "LAT LON", "--section": "LAT LON LAT LON"}


class WithPoints(TyperCommand):
    """Typer has no option that both takes several values and repeats, so their words are joined for it."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        joined, words = [], iter(args)
        for word in words:
            joined.append(word)
            if word in _REPEATED:
                joined.append(" ".join(islice(words, len(_REPEATED[word].split()))))
        return super().parse_args(ctx, joined)


def repeated(text: str, name: str) -> Any:
    """An option of a `WithPoints` command."""
    return option(f"{text} May be repeated.", name, metavar=_REPEATED[name])


def points(name: str, words: str) -> list[Pair]:
    """The latitudes and longitudes that such an option was given once."""
    try:
        numbers = [float(word) for word in words.split()]
    except ValueError:
        numbers = []
    if len(numbers) != len(_REPEATED[name].split()):
        raise InputError(f"{name} takes the numbers {_REPEATED[name]}, not '{words}'.")
    return list(zip(numbers[::2], numbers[1::2], strict=True))


def waypoints(start: Pair, via: list[str] | None, end: Pair) -> list[Pair]:
    """What --from, --via and --to say."""
    return [start, *(points("--via", words)[0] for words in via or ()), end]


Via = Annotated[list[str] | None, repeated("A waypoint on the way.", "--via")]
Dpi = Annotated[int, typer.Option(help="Dots per inch.", metavar="N", min=20, max=1200)]
Depth = Annotated[float, option("Below sea level.", "--depth", metavar="KM")]
Limit = Annotated[float | None, option("The amplitude at the ends of the colour scale.", metavar="AMPLITUDE")]
Limits = Annotated[Pair | None, option("The ends of the colour scale.", metavar="MIN MAX")]
FadeBelow = Annotated[
    int | None, option("Fade where fewer RFs were stacked. By default 10, or the median if less.", metavar="N", min=0)
]
Sigmas = Annotated[float, option("Also fade amplitudes within so many standard errors of zero.", metavar="N")]


def write(path: Path, dpi: int, draw: Callable[[Any], Any], inputs: Inputs) -> None:
    """Write what `draw` makes with the `plot` package, which is only now imported."""

    def job(_: object) -> list[str]:
        from pyglim import plot
        from pyglim.plot.figure import draw_to

        draw_to(path, lambda: draw(plot), dpi, inputs)
        return [f"Wrote {path}"]

    run(job, output=path)
