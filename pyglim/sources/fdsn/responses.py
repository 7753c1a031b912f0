"""StationXML with responses: fetched for several stations at once, and read by the worker that stores them."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any
from xml.parsers import expat

import numpy as np

from pyglim.arrays import Mask, Table
from pyglim.errors import InputError
from pyglim.formats.markup import plain_xml, root_name
from pyglim.formats.stations import Epochs, gains_alone, parse_stations
from pyglim.rf.channels import Channels
from pyglim.sources.fdsn.hosts import Failure, Reply, RequestError
from pyglim.sources.fdsn.listing import Listed
from pyglim.sources.fdsn.service import Service
from pyglim.text import decode

_MOST_EPOCHS = 150  # in one document, which ObsPy reads into many times its size


def fetch_responses(service: Service, stations: Mapping[str, Listed], shared: Mapping[str, str]) -> dict[str, bytes]:
    """For each station, a document that may hold others too. It is empty after a 204, and left out after a failure."""
    networks = defaultdict(list)
    for name, listed in stations.items():
        networks[listed.network].append(name)

    def ask(network: str, names: list[str]) -> dict[str, bytes]:
        codes = {"network": network, "station": ",".join(stations[name].code for name in names)}
        try:
            if len(names) == 1 or sum(len(stations[name].epochs) for name in names) <= _MOST_EPOCHS:
                document = service.query({**codes, **shared, "level": "response"}, _checked, divisible=len(names) > 1)
                return dict.fromkeys(names, document or b"")
        except RequestError as error:
            if len(names) == 1 or error.failure in (Failure.GIVEN_UP, Failure.UNREACHABLE, Failure.BUSY):
                return {}
        return ask(network, names[: len(names) // 2]) | ask(network, names[len(names) // 2 :])

    return {name: document for group in networks.items() for name, document in ask(*group).items()}


def _checked(reply: Reply) -> bytes:
    text = decode(reply.body)
    if root_name(text) != "fdsnstationxml":
        raise InputError("the answer is no StationXML")
    document = plain_xml(text, "the answer")
    try:
        expat.ParserCreate().Parse(document, True)
    except expat.ExpatError as error:
        raise InputError(f"the answer is cut short, or is malformed XML: {error}") from None
    return document


def read_responses(document: bytes, centre: str) -> Epochs:
    """The stations of such a document."""
    return parse_stations(document, f"{centre}'s StationXML") if document else {}


def listed_gains(station: str, listed: Table, channels: Channels) -> list[Any]:
    """ObsPy epochs with the Scale of a centre's list, for the channel epochs that have no other gain."""
    table = channels.table
    known = table[(table["response"] != 0) | np.isfinite(table["sensitivity"])]
    lacking = [
        row
        for row, epoch in enumerate(listed)
        if abs(epoch["sensitivity"]) > 0 and not _overlapping(known, epoch).any()
    ]
    return gains_alone(station, listed[lacking]) if lacking else []


def _overlapping(table: Table, epoch: Any) -> Mask:
    same = (table["location"] == epoch["location"]) & (table["channel"] == epoch["channel"])
    # A list drops the fractions of seconds, so that neighbours may seem to overlap.
    overlapping: Mask = same & (table["start"] < epoch["end"] - 1) & (epoch["start"] < table["end"] - 1)
    return overlapping
