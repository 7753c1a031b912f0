"""StationXML with responses: fetched for several stations at once, and read by the worker that stores them."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any
from xml.etree.ElementTree import tostring
from xml.parsers import expat

from pyglim.errors import InputError
from pyglim.formats.markup import plain_xml, root_name
from pyglim.formats.stations import Epochs, parse_stations
from pyglim.sources.fdsn.hosts import Failure, Reply, RequestError
from pyglim.sources.fdsn.listing import Listed
from pyglim.sources.fdsn.service import Service
from pyglim.text import decode

log = logging.getLogger(__name__)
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
    """The stations of such a document. One that cannot be read does not cost the others."""
    try:
        return parse_stations(document, centre) if document else {}
    except InputError:
        epochs: Epochs = defaultdict(list)
    for name, single in _one_station_each(document):
        try:
            for station, found in parse_stations(single, f"{centre}'s metadata of {name[:30]!r}").items():
                epochs[station] += found
        except InputError as error:
            log.warning("%s", error)
    return dict(epochs)


def _one_station_each(document: bytes) -> Iterator[tuple[str, bytes]]:
    from defusedxml.ElementTree import fromstring

    root: Any = fromstring(document, forbid_dtd=True)
    pairs = [(network, station) for network in root.findall("{*}Network") for station in network.findall("{*}Station")]
    for network, station in pairs:
        network.remove(station)
    for network, station in pairs:
        network.append(station)
        yield f"{network.get('code')}.{station.get('code')}", tostring(root)
        network.remove(station)
