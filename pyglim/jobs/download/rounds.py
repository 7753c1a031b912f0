"""Keep every centre and every worker busy, with a bounded amount of data between them.

A job is a few stations, or a single large one, whose candidates are fetched in rounds of about one request.
A job's next round starts when a worker has taken the last, and no two workers ever hold one job.
"""

import time
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyglim import progress
from pyglim.jobs.download.delivery import Delivery, FetchedData, fetch, store_delivery
from pyglim.jobs.download.plan import DownloadPlan, Site
from pyglim.jobs.writer import Writer
from pyglim.parallel import NOT_YET
from pyglim.parallel.threads import in_background
from pyglim.sources.fdsn.candidates import FAILED, Candidate
from pyglim.sources.fdsn.centres import Centres
from pyglim.sources.fdsn.credentials import variable_prefix
from pyglim.sources.fdsn.listing import shared_parameters
from pyglim.store import journal
from pyglim.text import counted

_ROUND_BYTES = 16e6
_JOB_STATIONS = 25
_PLANNING_S = 0.2  # at a stretch, so that answers do not lie waiting


@dataclass(eq=False)
class _Job:
    sites: list[Site]
    rounds: deque[list[Candidate]]
    fetching: Future[dict[str, FetchedData]] | None = None
    held: bool = False  # by a worker


@dataclass(eq=False)
class _Lane:
    """The stations that one centre is the first to list."""

    centre: str
    total: int
    unplanned: deque[str]
    planned: deque[Site] = field(default_factory=deque)
    jobs: list[_Job] = field(default_factory=list)
    done: int = 0


class Download:
    """Rank 0's side of a download."""

    def __init__(self, writer: Writer, centres: Centres, wanted: DownloadPlan, *, recheck: bool) -> None:
        self._writer, self._centres, self._wanted, self._recheck = writer, centres, wanted, recheck
        self._shared = shared_parameters(wanted.planner.wanted, wanted.period)
        self._lanes = [_Lane(centre, len(names), deque(names)) for centre, names in wanted.by_centre().items()]
        self._held: dict[str, tuple[_Lane, _Job]] = {}  # by the first station of the worker's task
        self._received: Counter[str] = Counter()
        self._misses: dict[str, Counter[str]] = defaultdict(Counter)
        self._undescribed: dict[str, set[str]] = defaultdict(set)

    def run(self) -> None:
        """Fetch, store and process all that is due, and add it to the writer's account."""
        writer = self._writer
        with progress.Board({lane.centre: lane.total for lane in self._lanes}, "stations") as self._board:
            for results in writer.map(store_delivery, self._deliveries()):
                for change, account in results:
                    writer.commit(change, account)
                    for miss in change.misses:
                        self._misses[miss.centre][miss.reason] += 1
                writer.index.sql.commit()  # the next result may be long in coming, and readers wait for this one
                self._release(*self._held.pop(results[0][0].station))
        self._sum_up()

    def _deliveries(self) -> Iterator[Any]:
        while any(lane.jobs or lane.planned or lane.unplanned for lane in self._lanes):
            idle = True
            for lane in self._lanes:
                idle &= not self._start_jobs(lane)
                if job := next((j for j in lane.jobs if j.fetching and j.fetching.done() and not j.held), None):
                    idle = False
                    delivery = self._hand_over(lane, job)
                    self._start_jobs(lane)
                    yield delivery
            if idle:
                yield NOT_YET

    def _start_jobs(self, lane: _Lane) -> bool:
        """Fill the lane, with one job more than it has connections. Says whether there is more to plan at once."""
        limits, deadline = self._centres.dataselect[lane.centre].service.limits, time.monotonic() + _PLANNING_S
        most = limits.records_per_request
        while sum(job.fetching is not None for job in lane.jobs) <= limits.connections:
            while lane.unplanned and not _fills_a_job(lane.planned, most):
                if time.monotonic() > deadline:
                    return True
                self._plan_next(lane)
            if not lane.planned:
                break
            sites = [lane.planned.popleft()]
            while lane.planned and not _fills_a_job([*sites, lane.planned[0]], most):
                sites.append(lane.planned.popleft())
            lane.jobs.append(_Job(sites, self._rounds(sites, most)))
            self._start_round(lane.jobs[-1])
        return False

    def _plan_next(self, lane: _Lane) -> None:
        site = self._wanted.site(lane.unplanned.popleft(), recheck=self._recheck)
        if site.candidates or site.needs_responses:
            lane.planned.append(site)
        else:
            self._advance(lane, 1)

    def _rounds(self, sites: list[Site], most: int) -> deque[list[Candidate]]:
        rounds: deque[list[Candidate]] = deque([[]])
        size = 0.0
        for candidate in (candidate for site in sites for candidate in site.candidates):
            if len(rounds[-1]) >= most or size >= _ROUND_BYTES:
                rounds.append([])
                size = 0
            rounds[-1].append(candidate)
            size += candidate.sensors[0].size(2 * self._wanted.planner.reach)
        return rounds

    def _start_round(self, job: _Job) -> None:
        job.fetching = None
        if job.rounds:
            job.fetching = in_background(fetch, self._centres, job.sites, job.rounds.popleft(), self._shared)

    def _hand_over(self, lane: _Lane, job: _Job) -> Delivery:
        assert job.fetching
        parcels, events = job.fetching.result(), self._wanted.events
        job.held, self._held[job.sites[0].name] = True, (lane, job)
        self._start_round(job)
        answered = [(candidate, tries) for parcel in parcels.values() for candidate, tries in parcel.tries]
        for centre, body in {(t.sensor.centre, t.body) for _, tries in answered for t in tries}:
            self._received[centre] += len(body.content) if body else 0
        for name, parcel in parcels.items():
            for centre in parcel.undescribed & self._wanted.listings[name].keys():
                self._undescribed[centre].add(name)
        keys = np.unique([candidate.event for candidate, _ in answered]).astype(int)
        tasks = [(self._writer.task(name), parcel) for name, parcel in parcels.items()]
        return Delivery(tasks, events[np.searchsorted(events["event"], keys)])

    def _release(self, lane: _Lane, job: _Job) -> None:
        job.held = False
        if job.fetching is None:
            lane.jobs.remove(job)
            journal.log.info("%s: finished %s.", lane.centre, " ".join(site.name for site in job.sites))
        self._advance(lane, 0 if job.fetching else len(job.sites))

    def _advance(self, lane: _Lane, stations: int) -> None:
        lane.done += stations
        self._board.show(lane.centre, lane.done, f"{self._received[lane.centre] / 1e6:,.1f} MB")

    def _sum_up(self) -> None:
        account = self._writer.account
        for centre, dataselect in self._centres.dataselect.items():
            misses, service, lacking = self._misses[centre], dataselect.service, self._undescribed[centre]
            if self._received[centre]:
                account.notes.append(f"{centre} sent {self._received[centre] / 1e6:,.1f} MB of waveforms.")
            if misses["denied"]:
                way_in = "Your credentials do not cover them." if service.login else _way_in(centre)
                account.notes.append(f"{centre} denied {counted(misses['denied'], 'record')}. {way_in}")
            if misses["refused"]:
                account.notes.append(
                    f"{centre} refused the requests for {counted(misses['refused'], 'record')}; pyglim.log has its "
                    'reasons. Try method = "get" for this provider, or ask again with --recheck.'
                )
            if lacking:
                cause = self._centres.station[centre].last_failure or "it has no StationXML for what it lists"
                account.unfinished.append(f"{centre} did not describe {counted(len(lacking), 'station')}: {cause}.")
            if misses[FAILED]:
                cause = service.last_failure or self._centres.station[centre].last_failure or "their metadata are due"
                account.unfinished.append(f"{centre} did not deliver {counted(misses[FAILED], 'record')}: {cause}.")


def _fills_a_job(sites: Sequence[Site], most: int) -> bool:
    return len(sites) > _JOB_STATIONS or sum(len(site.candidates) for site in sites) > most


def _way_in(centre: str) -> str:
    prefix = variable_prefix(centre)
    return f"If you have access, set {prefix}_TOKEN, or {prefix}_USER and {prefix}_PASSWORD."
