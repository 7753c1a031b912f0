"""Catalogues of earthquakes: QuakeML, FDSN text, CSV, and the other formats that ObsPy reads."""

import io
import logging
import math
import re
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from pyglim.arrays import Table
from pyglim.errors import InputError
from pyglim.formats.event_tables import DEEPEST_KM, WITHDRAWN, Origin, is_isc_catalogue, parse_origins
from pyglim.formats.markup import plain_xml, root_name
from pyglim.formats.obspy_reading import passing_on_warnings
from pyglim.formats.tables import TableOptions
from pyglim.rf.records import EVENT
from pyglim.text import counted, decode, to_number, to_seconds

log = logging.getLogger(__name__)

LAST_SECOND = 9e9  # from 1970, either way: NumPy's times end soon after
_MARKS = {"NDK": re.compile(r"^CENTROID:", re.MULTILINE), "CMTSOLUTION": re.compile(r"^\s*event name:", re.MULTILINE)}
# ZMAP is not among these: any table of numbers would pass for it.
_BULLETINS = ("IMS10BULLETIN", "GSE2", "MCHEDR", "NORDIC", "NLLOC_HYP", "HYPODDPHA", "FNETMT", "SCARDEC", "EVT")


class _Solution(NamedTuple):
    """One of an event's origins."""

    place: tuple[float, float, float, float]  # time, latitude, longitude and depth in km
    preferred: bool
    centroid: bool
    rejected: bool


def parse_events(content: bytes, name: str, options: TableOptions | None = None) -> Table:
    """A file's content as an EVENT table whose keys are still 0. `name` stands for it in messages."""
    text = decode(content)
    if not (root := root_name(text)) or is_isc_catalogue(text):
        return _from_text(content, text, name, options)
    if root == "seiscomp":
        return _through_obspy(plain_xml(text, name), "SCML", name)
    if root != "quakeml":
        hint = "Give it with --stations." if root == "fdsnstationxml" else "Give QuakeML, FDSN text or CSV."
        raise InputError(f"{name} is not a catalogue: it is XML of the kind '{root}'. {hint}")
    return _table(_from_quakeml(plain_xml(text, name), name), name)


def from_catalog(catalog: Any, name: str) -> Table:
    """An ObsPy Catalog as an EVENT table whose keys are still 0."""
    return _table((_from_obspy(event) for event in catalog if event.event_type != WITHDRAWN), name)


def _from_text(content: bytes, text: str, name: str, options: TableOptions | None) -> Table:
    for kind, mark in _MARKS.items():
        if mark.search(text[:2000]):
            return _through_obspy(text.strip("\n").encode() + b"\n", kind, name)
    try:
        return _table(parse_origins(content, name, options), name)
    except InputError:
        if not (kind := _bulletin_format(text.encode())):
            raise
    return _through_obspy(text.encode(), kind, name)


def _bulletin_format(content: bytes) -> str:
    from obspy.core.util.misc import buffered_load_entry_point

    with tempfile.NamedTemporaryFile() as file, warnings.catch_warnings():  # not all of ObsPy's tests take a buffer
        warnings.simplefilter("ignore")
        file.write(content)
        file.flush()
        for kind in _BULLETINS:
            with suppress(Exception):  # some fail on a file that is not theirs
                if buffered_load_entry_point("obspy", f"obspy.plugin.event.{kind}", "isFormat")(file.name):
                    return kind
    return ""


def _through_obspy(content: bytes, kind: str, name: str) -> Table:
    from obspy import read_events

    try:
        with passing_on_warnings(name):
            catalog = read_events(io.BytesIO(content), kind)
    except Exception as error:  # each reader has its own
        raise InputError(f"{name} cannot be read as {kind}: {str(error).rstrip('.')}. Is the file complete?") from None
    return from_catalog(catalog, name)


def _table(origins: Iterable[Origin], name: str) -> Table:
    table = np.array([(0, *origin) for origin in origins], EVENT)
    whole = (np.abs(table["event_time"]) < LAST_SECOND) & (np.abs(table["event_longitude"]) <= 360)
    whole &= (np.abs(table["event_latitude"]) <= 90) & (np.abs(table["event_depth"]) <= DEEPEST_KM)
    if lacking := int((~whole).sum()):
        log.warning("%s: left out %s with no origin time, position or depth.", name, counted(lacking, "event"))
    return table[whole]


def _chosen(solutions: list[_Solution], magnitudes: list[float]) -> Origin:
    """The best whole origin, and the first magnitude. The first P leaves the hypocentre, and a centroid lies
    up to a minute and 100 km from that."""
    whole = [solution for solution in solutions if math.isfinite(sum(solution.place))]
    best = min(
        whole, key=lambda one: (one.rejected and not one.preferred, one.centroid, not one.preferred), default=None
    )
    return *(best.place if best else (math.nan,) * 4), next(filter(math.isfinite, magnitudes), math.nan)


def _from_obspy(event: Any) -> Origin:
    tensors = (mechanism.moment_tensor for mechanism in event.focal_mechanisms)
    derived = {str(tensor.derived_origin_id) for tensor in tensors if tensor}
    solutions = []
    for origin in event.origins:
        time, latitude, longitude, metres = (
            to_number(origin[key]) for key in ("time", "latitude", "longitude", "depth")
        )
        key, place = str(origin.resource_id), (round(time, 6), latitude, longitude, metres / 1000)
        preferred = key == str(event.preferred_origin_id)
        centroid = _is_centroid(origin.origin_type, key in derived and not preferred)
        solutions.append(_Solution(place, preferred, centroid, origin.evaluation_status == "rejected"))
    magnitudes = sorted(event.magnitudes, key=lambda one: str(one.resource_id) != str(event.preferred_magnitude_id))
    return _chosen(solutions, [to_number(magnitude.mag) for magnitude in magnitudes])


def _is_centroid(kind: str | None, of_moment_tensor: bool) -> bool:
    return kind == "centroid" if kind else of_moment_tensor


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
    def text(element: Any, *path: str) -> str:
        return str(element.findtext("/".join(f"{{*}}{tag}" for tag in path), "")).strip()

    derived = {(element.text or "").strip() for element in event.iterfind("{*}focalMechanism/*/{*}derivedOriginID")}
    solutions = []
    for origin in event.iterfind("{*}origin"):
        latitude, longitude, metres = (
            to_number(text(origin, tag, "value")) for tag in ("latitude", "longitude", "depth")
        )
        key, place = origin.get("publicID"), (_time(text(origin, "time", "value")), latitude, longitude, metres / 1000)
        preferred = key == text(event, "preferredOriginID")
        centroid = _is_centroid(text(origin, "type"), key in derived and not preferred)
        solutions.append(_Solution(place, preferred, centroid, text(origin, "evaluationStatus") == "rejected"))
    wanted = text(event, "preferredMagnitudeID")
    magnitudes = sorted(event.iterfind("{*}magnitude"), key=lambda one: one.get("publicID") != wanted)
    return _chosen(solutions, [to_number(text(magnitude, "mag", "value")) for magnitude in magnitudes])


def _time(text: str) -> float:
    try:
        return to_seconds(text)
    except InputError:
        return math.nan
