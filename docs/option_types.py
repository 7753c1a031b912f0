"""Write pyglim/api/options.py, which shows type checkers the settings classes as keyword arguments.

Run `make docs` after changing a setting.
"""

import textwrap
import types
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Literal, Union, get_args, get_origin

from pyglim.config.ccp import CCPSettings
from pyglim.config.hk import HKSettings
from pyglim.config.invert import InvertSettings
from pyglim.config.recipe import Recipe
from pyglim.config.split import SplitSettings

PATH = Path(__file__).parents[1] / "pyglim/api/options.py"
HEAD = '''"""The settings as keyword arguments. docs/option_types.py makes this from the settings classes."""

from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any, Literal, TypedDict
'''
# Each TypedDict, its settings, and those of them that its function does not take as options.
KINDS = {
    "RecipeOptions": (Recipe, ()),
    "HKOptions": (HKSettings, ()),
    "HKStackOptions": (HKSettings, ("vp", "vp_table", "ice_table", "pool")),
    "SplitOptions": (SplitSettings, ()),
    "SplitPsOptions": (SplitSettings, ("pool",)),
    "InvertOptions": (InvertSettings, ()),
    "InvertRFsOptions": (InvertSettings, ("dispersion", "ice_table", "pool")),
    "CCPOptions": (CCPSettings, ()),
}
PATHS = {(CCPSettings, "model"), (CCPSettings, "reference"), (Recipe, "surface_velocities")}


def spelt(kind):
    """A field's type, as wide as what the settings accept: any sequence for a tuple, and text for a path."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return spelt(parts[0])
    if origin in (Union, types.UnionType):
        return " | ".join(dict.fromkeys(map(spelt, parts)))
    if origin is Literal:
        return "Literal[" + ", ".join(f'"{part}"' for part in parts) + "]"
    if origin is tuple:
        return f"Sequence[{spelt(parts[0])}]"
    if origin is Callable:
        return "Callable[..., Any]"
    return {Path: "str | PathLike[str]", type(None): "None"}.get(kind) or kind.__name__


def entry(settings, name):
    field = settings.model_fields[name]
    kind = spelt(field.annotation)
    if (settings, name) in PATHS:
        kind = kind.replace("str", "str | PathLike[str]")
    default = getattr(settings(), name)
    said = " ".join(field.description.split()) + ("" if default is None else f" Default: {default!r}.")
    if len(name + kind) > 114:
        kind = f"(\n        {kind}\n    )"
    return f"    {name}: {kind}\n" + textwrap.fill(
        f'"""{said}"""', 120, initial_indent="    ", subsequent_indent="    "
    )


def text():
    classes = [
        f"class {name}(TypedDict, total=False):\n"
        + "\n".join(entry(settings, field) for field in settings.model_fields if field not in left_out)
        for name, (settings, left_out) in KINDS.items()
    ]
    return "\n\n".join([HEAD, "\n\n\n".join(classes)]) + "\n"


if __name__ == "__main__":
    PATH.write_text(text(), encoding="utf-8")
