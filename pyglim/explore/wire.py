"""Answers as JSON, in which arrays of numbers are packed."""

import base64
import json
import math
from typing import Any

import numpy as np
from matplotlib.colors import to_hex

Answer = dict[str, Any]


def to_json(answer: Any) -> str:
    """An array of floats becomes {"float32": its bytes in base64}, and a lone NaN becomes null."""
    return json.dumps(_plain(answer), allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.ndim and value.dtype.kind == "f":
        return {"float32": base64.b64encode(np.ascontiguousarray(value, "<f4").data).decode()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def palette(colours: Any) -> list[str]:
    """A Matplotlib colour map as CSS colours, so that the page looks like the figures."""
    return [to_hex(colour) for colour in colours(np.linspace(0, 1, 255))]
