"""Catalogues of earthquakes: QuakeML, FDSN text and CSV."""

import io
import logging
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from pyglim.arrays import Table
from pyglim.errors import InputError
from pyglim.formats.event_tables import DEEPEST_KM, WITHDRAWN, Origin, is_isc_catalogue, parse_origins
from pyglim.formats.markup import plain_xml, root_name
from pyglim.formats.tables import TableOptions
from pyglim.rf.records import EVENT
from pyglim.text import counted, decode, to_seconds

log = logging.getLogger(__name__)

LAST_SECOND = 9e9  # from 1970, either way: NumPy's times end soon after


def parse_events(content: bytes, name: str, options: TableOptions | None = None) -> Table:
    """A file's content as an EVENT table whose keys are still 0. `name` stands for it in messages."""
    text = decode(content)
    if not (root := root_name(text)) or is_isc_catalogue(text):
        return _table(parse_origins(content, name, options), name)
    if root != "quakeml":
        hint = "Give it with --stations." if root == "fdsnstationxml" else "Give QuakeML, FDSN text or CSV."
        raise InputError(f"{name} is not a catalogue: it is XML of the kind '{root}'. {hint}")
    return _table(_from_quakeml(plain_xml(text, name), name), name)


def from_catalog(catalog: Any, name: str) -> Table:
    """An ObsPy Catalog as an EVENT table whose keys are still 0."""
    return _table(map(_from_obspy, catalog), name)


def _table(origins: Iterable[Origin], name: str) -> Table:
    table = np.array([(0, *origin) for origin in origins], EVENT)
    whole = (np.abs(table["event_time"]) < LAST_SECOND) & (np.abs(table["event_longitude"]) <= 360)
    whole &= (np.abs(table["event_latitude"]) <= 90) & (np.abs(table["event_depth"]) <= DEEPEST_KM)
    if lacking := int((~whole).sum()):
        log.warning("%s: left out %s with no origin time, position or depth.", name, counted(lacking, "event"))
    return table[whole]


def _from_obspy(event: Any) -> Origin:
    origin: Any = event.preferred_origin() or next(iter(event.origins), {})
    magnitude: Any = event.preferred_magnitude() or next(iter(event.magnitudes), {})
    values = [*map(origin.get, ("time", "latitude", "longitude", "depth")), magnitude.get("mag")]
    time, latitude, longitude, metres, size = (math.nan if value is None else float(value) for value in values)
    return round(time, 6), latitude, longitude, metres / 1000, size


def _from_quakeml(document: bytes, name: str) -> Iterator[Origin]:
    """Only five values are wanted of each event, and ObsPy takes milliseconds to build all the rest."""
    from defusedxml.ElementTree import ParseError, iterparse

    try:
        for _, element in iterparse(io.BytesIO(document), forbid_dtd=True):
            if element.tag.rpartition("}")[2] == "event":
                if element.findtext("{*}type", "").strip() != WITHDRAWN:
                    yield _from_element(element)
                element.clear()
    except (ParseError, ValueError) as error:
        raise InputError(f"{name} cannot be read as QuakeML: {error}. Is the file complete?") from None


def _from_element(event: Any) -> Origin:
    def values(kind: str, *names: str) -> list[str]:
        wanted, choices = event.findtext(f"{{*}}preferred{kind.title()}ID", "").strip(), event.findall(f"{{*}}{kind}")
        chosen = [choice for choice in choices if choice.get("publicID") == wanted] or choices
        return [chosen[0].findtext(f"{{*}}{name}/{{*}}value", "").strip() if chosen else "" for name in names]

    time, *numbers = values("origin", "time", "latitude", "longitude", "depth") + values("magnitude", "mag")
    latitude, longitude, metres, size = (float(number or "nan") for number in numbers)
    return to_seconds(time) if time else math.nan, latitude, longitude, metres / 1000, size
