"""`pyglim db update`: fetch what is new, and process what is new or stale."""

from collections import Counter

from pyglim import progress
from pyglim.formats.corrections import read_corrections
from pyglim.jobs.account import Account
from pyglim.jobs.download.plan import DownloadPlan, download_sections
from pyglim.jobs.download.rounds import Download
from pyglim.jobs.maintenance.stock import catch_up
from pyglim.jobs.task import stale_stations
from pyglim.jobs.writer import Writer
from pyglim.parallel import Pool
from pyglim.sources.fdsn.centres import connect
from pyglim.store import journal
from pyglim.store.folder import Folder
from pyglim.text import counted

_NO_DOWNLOAD = "pyglim.toml has no [events] and [stations], so there is nothing to download."


def update(pool: Pool, folder: Folder, *, offline: bool = False, recheck: bool = False) -> Account:
    """Update a database. With `recheck`, ask again for all that centres lacked or denied, and for all responses."""
    with Writer.open(folder, pool) as writer:
        sections = None if offline else download_sections(folder, writer.settings)
        catch_up(writer)
        if sections:
            writer.account.unfinished.clear()  # records that turned out to be lost are about to be asked for
            writer.index.sql.commit()
            with connect(writer.settings, *sections, journal.log.info) as centres:
                wanted = DownloadPlan(writer.settings, sections, centres, writer.index)
                writer.index.put_events(wanted.matches.new, wanted.matches.revised)
                writer.account.add(wanted.account)
                Download(writer, centres, wanted, recheck=recheck).run()
        elif not offline:
            writer.account.notes.append(_NO_DOWNLOAD)
        writer.process_stale()
        return writer.account


def dry_run(folder: Folder, *, offline: bool = False, recheck: bool = False) -> Account:
    """What an update would do, in the account's notes. Lists of events and channels are fetched; nothing is written."""
    settings, account = folder.settings(), Account()
    sections = None if offline else download_sections(folder, settings)
    with folder.index() as index:
        if sections:
            with connect(settings, *sections, lambda _: None) as centres:
                wanted = DownloadPlan(settings, sections, centres, index)
            account = wanted.account
            account.notes += _forecast(wanted, list(centres.station), recheck)
        elif not offline:
            account.notes.append(_NO_DOWNLOAD)
        stale = stale_stations(index, settings, read_corrections(folder.corrections_file), settings.recipes)
    account.notes.append(
        f"The stored records of {counted(len(stale), 'station')} would be checked against the recipes."
    )
    return account


def _forecast(wanted: DownloadPlan, centres: list[str], recheck: bool) -> list[str]:
    """A table of each candidate's first choice."""
    stations, records, size = Counter[str](), Counter[str](), dict.fromkeys(centres, 0.0)
    for name in progress.track(wanted.listings, len(wanted.listings), "Planning stations"):
        first = [candidate.sensors[0] for candidate in wanted.site(name, recheck=recheck).candidates]
        stations.update({sensor.centre for sensor in first})
        records.update(sensor.centre for sensor in first)
        for sensor in first:
            size[sensor.centre] += sensor.size(2 * wanted.planner.reach)
    rows = [(centre, stations[centre], records[centre], size[centre]) for centre in centres]
    rows.append(("total", stations.total(), records.total(), sum(size.values())))
    width = max(len(row[0]) for row in rows) + 1
    return [
        f"{'centre':<{width}} {'stations':>9} {'records':>12} {'about GB':>10}",
        *(f"{name:<{width}} {sites:>9,} {count:>12,} {size / 1e9:>10,.3f}" for name, sites, count, size in rows),
    ]
