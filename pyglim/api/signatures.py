"""Show `help()` and `inspect.signature` the options that a function hands to a settings class."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from pyglim.config.base import Frozen

Function = TypeVar("Function", bound=Callable[..., Any])


def with_options(settings: type[Frozen], options: type) -> Callable[[Function], Function]:
    """Add the keys of a TypedDict from `options.py` to a function's signature and docstring. Calls are not changed."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        defaults = dict(settings())
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=defaults[name], annotation=kind)
            for name, kind in options.__annotations__.items()
        ]
        function.__signature__ = signature.replace(parameters=[*own, *added, rest])  # type: ignore[attr-defined]
        lines = [
            textwrap.fill(
                f"{option.name}: {' '.join(str(settings.model_fields[option.name].description).split())}",
                width=116,
                initial_indent=" " * 4,
                subsequent_indent=" " * 8,
            )
            for option in added
        ]
        function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), "", "Options:", *lines])
        return function

    return decorate
