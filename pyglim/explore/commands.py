"""The commands that the page shows, spelled for a shell."""

import shlex
from collections.abc import Iterator
from typing import Any

from pyglim.config.base import Frozen
from pyglim.jobs.query import Query
from pyglim.text import iso_time


def command(*words: Any, **options: Any) -> str:
    """`pyglim` with some words, and the options that are set. A list repeats its option."""
    spelled = [*map(_word, words), *(word for name, value in options.items() for word in _option(name, value))]
    return shlex.join(["pyglim", *spelled])


def query_options(query: Query) -> dict[str, Any]:
    """The options that name a query's database, recipe and ranges."""
    ranges = []
    for name, ends in query.selection.ranges().items():
        low, high = ("" if end is None else iso_time(end) if name == "time" else _word(end) for end in ends)
        ranges.append(f"{name}={low}..{high}")
    return {"db": query.folder.root, "recipe": None if query.recipe == "P" else query.recipe, "select": ranges}


def changed(settings: Frozen) -> dict[str, Any]:
    """The settings that are not at their defaults, as options."""
    return {name: value for name, value in settings if value != type(settings).model_fields[name].default}


def _option(name: str, value: Any) -> Iterator[str]:
    flag = "-o" if name == "o" else "--" + name.replace("_", "-")
    if isinstance(value, list):
        for one in value:
            yield from _option(name, one)
    elif value is True:
        yield flag
    elif value is not None and value is not False:
        yield flag
        yield from map(_word, value if isinstance(value, tuple) else [value])


def _word(value: Any) -> str:
    """Numbers keep every digit, so that the command gives the very same result."""
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)
