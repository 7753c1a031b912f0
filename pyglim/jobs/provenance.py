"""The settings that made the receiver functions of a result. They come from the RFs' files, never from pyglim.toml."""

import json
import logging
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

from pyglim.rf.mixture import kinds_of, mixture
from pyglim.rf.records import RFs
from pyglim.store.history import recipe_part

log = logging.getLogger(__name__)

Made = dict[str, Any]
"""Keys of a recipe. Those of imported RFs have `imported`, and None for what is unknown."""


def ways_as_text(rfs: RFs) -> set[str]:
    """`ways_of` in a form that workers can collect in sets, as they read the RFs."""
    return {json.dumps(way) for way in ways_of(rfs)}


def settle(texts: Iterable[str], recipe: str) -> Made:
    """What a result keeps of all that `ways_as_text` gave. A mixture of Gaussians or frames is warned of."""
    ways = [json.loads(text) for text in sorted(texts)]
    mixed = mixture((way["gauss"], way["rotation"]) for way in ways)
    if mixed and any(way.get("imported") for way in ways):  # otherwise some are stale, which has its own warning
        log.warning("This stack of recipe %s %s", recipe, mixed)
    return recorded(ways)


def ways_of(rfs: RFs) -> list[Made]:
    """Each way in which some of a station's RFs were made."""
    ways: list[Made] = []
    for imported in (False, True):
        rows = rfs.table["imported"] == imported
        if not rows.any():
            continue
        if rfs.settings and not imported:
            ways.append(recipe_part(rfs.settings))
        else:
            known = {"imported": imported, "phase": rfs.phase, "deconvolution": None}
            gausses, frames = rfs.table["gauss"], rfs.table["frame"]
            is_one_kind = (gausses == gausses[0]).all() and (frames == frames[0]).all()
            kinds = kinds_of(rfs.table[:1] if is_one_kind else rfs.table[["gauss", "frame"]][rows])
            ways += [{**known, "gauss": gauss, "rotation": frame} for gauss, frame in sorted(kinds, key=repr)]
    return ways


def recorded(ways: Sequence[Made]) -> Made:
    """What a result keeps. A key on which the ways differ is None, and `mixture` has each way's own values."""
    keys = dict.fromkeys(chain.from_iterable(ways))
    differing = [key for key in keys if any(way.get(key) != ways[0].get(key) for way in ways)]
    common = {key: None if key in differing else ways[0].get(key) for key in keys}
    if differing:
        common["mixture"] = [{key: way[key] for key in differing if key in way} for way in ways]
    return common


def in_words(way: Made) -> str:
    """As in "iterative, rtz, a = 2.5" and "imported, a = 1"."""
    method = "imported" if way.get("imported") else way["deconvolution"]
    return ", ".join(filter(None, [method, way["rotation"], way["gauss"] and f"a = {way['gauss']:g}"]))
