"""One round of a download: a thread fetches some candidates, and a worker stores and processes them."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import chain

from pyglim.arrays import Table
from pyglim.formats.stations import Epochs
from pyglim.jobs.download.plan import Site
from pyglim.jobs.repair import Done, mending
from pyglim.jobs.station import StationWork
from pyglim.jobs.task import StationTask
from pyglim.rf.cut import UnusableError
from pyglim.rf.records import Records
from pyglim.sources.fdsn.candidates import FAILED, Candidate
from pyglim.sources.fdsn.centres import Centres
from pyglim.sources.fdsn.cutting import Cutter
from pyglim.sources.fdsn.disagreement import not_covered
from pyglim.sources.fdsn.providers import by_authority
from pyglim.sources.fdsn.responses import fetch_responses, listed_gains, read_responses
from pyglim.sources.fdsn.waveforms import Try, fetch_waveforms
from pyglim.store.summary import Description, Miss

log = logging.getLogger(__name__)


@dataclass(eq=False)
class FetchedData:
    """What a round brought for one station."""

    asked: int  # when
    tries: list[tuple[Candidate, list[Try]]] = field(default_factory=list)
    documents: dict[Description, bytes] = field(default_factory=dict)  # StationXML, the most trusted centre's last
    listed: dict[str, Table] = field(default_factory=dict)  # the channels that those centres list
    undescribed: set[str] = field(default_factory=set)  # centres whose responses are still due


def fetch(
    centres: Centres, sites: Sequence[Site], candidates: Sequence[Candidate], shared: Mapping[str, str]
) -> dict[str, FetchedData]:
    """Fetch waveforms, then the responses that are due of the stations that have any."""
    parcels = {site.name: FetchedData(int(time.time())) for site in sites}
    down = {centre for centre, service in centres.station.items() if service.given_up}
    barred = {(site.name, centre) for site in sites for centre in (site.failed | down) - site.described}
    for candidate, tries in zip(candidates, fetch_waveforms(centres.dataselect, candidates, barred), strict=True):
        parcels[candidate.station].tries.append((candidate, tries))
    for site in sites:
        site.add_sources(
            {tried.sensor.centre for _, tries in parcels[site.name].tries for tried in tries if tried.body}
        )
    # All of a station's centres are asked together, so that the most trusted one's word always counts.
    due = [site for site in sites if site.needs_responses]
    answers = {}
    for centre, service in centres.station.items():
        asking = (site for site in due if centre in site.sources & site.listings.keys() - site.outranked)
        listed = {site.name: site.listings[centre] for site in asking}
        answers[centre] = fetch_responses(service, listed, shared)
    for site in due:
        documents = {centre: found[site.name] for centre, found in answers.items() if site.name in found}
        _describe(site, parcels[site.name], documents)
    return parcels


def _describe(site: Site, parcel: FetchedData, documents: dict[str, bytes]) -> None:
    """Put the centres' StationXML in a station's parcel. That of an overruled centre is never stored alone."""
    if lacking := {centre for centre in site.trusted if not documents.get(centre)} - site.outranked:
        parcel.undescribed, documents = lacking, {}
    else:
        parcel.undescribed = site.sources - documents.keys() - site.outranked
    for centre in reversed(by_authority(documents, site.name)):
        parcel.documents[Description(centre, site.listing_digest(centre), parcel.asked)] = documents[centre]
        parcel.listed[centre] = site.listings[centre].epochs
    site.described |= documents.keys()
    site.failed |= site.sources - documents.keys()
    parcel.tries = [(candidate, [_if_described(t, site) for t in tries]) for candidate, tries in parcel.tries]


def _if_described(tried: Try, site: Site) -> Try:
    """Samples wait for their responses: without them, they would give wrong RFs in the meantime."""
    return tried if tried.body is None or tried.sensor.centre in site.described else Try(tried.sensor, FAILED)


@dataclass(frozen=True, eq=False)
class Delivery:
    """A worker's task."""

    parcels: list[tuple[StationTask, FetchedData]]
    events: Table  # those of the candidates


def store_delivery(delivery: Delivery) -> list[Done]:
    """Store and process each station's parcel. Stations share answers, which are read once."""
    cutter, read = Cutter(delivery.parcels[0][0].settings), lru_cache(4)(read_responses)
    return [mending(task, partial(_store, parcel, delivery.events, cutter, read)) for task, parcel in delivery.parcels]


def _store(
    parcel: FetchedData, events: Table, cutter: Cutter, read: Callable[[bytes, str], Epochs], work: StationWork
) -> Done:
    station, metadata = work.task.station, work.raw.metadata() if parcel.documents else None
    work.change.descriptions += map(Description, parcel.undescribed)
    answers = [read(document, about.centre).get(station, []) for about, document in parcel.documents.items()]
    for place, (description, epochs) in enumerate(zip(parcel.documents, answers, strict=True)):
        if metadata and epochs:
            metadata = metadata.updated(station, not_covered(epochs, list(chain(*answers[place + 1 :]))))
        else:
            log.warning("%s has no StationXML for %s. The next update asks again.", description.centre, station)
        work.change.descriptions.append(description if epochs else Description(description.centre))
    for listed in reversed(parcel.listed.values()):
        metadata = metadata and metadata.updated(station, listed_gains(station, listed, metadata.channels))
    work.add(_records(parcel, cutter, work), events, metadata)
    return work.finish()


def _records(parcel: FetchedData, cutter: Cutter, work: StationWork) -> Iterator[Records]:
    records = []
    for candidate, tries in parcel.tries:
        try:
            records.append(cutter.record(candidate, tries))
        except UnusableError as error:
            if error.seen:
                work.account.refusals[error.seen, candidate.station] += 1
            centre = next((tried for tried in tries if tried.reason == str(error)), tries[-1]).sensor.centre
            work.miss([Miss(candidate.phase, candidate.event, str(error), centre, parcel.asked, candidate.offer)])
    yield Records.join(records)
