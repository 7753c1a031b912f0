"""`pyglim db reindex`: build the index again from the files."""

import sqlite3
from contextlib import suppress
from pathlib import Path

from pyglim.errors import InputError, PyglimError
from pyglim.jobs.maintenance.stock import Findings, all_stations, logged
from pyglim.jobs.writer import Writer
from pyglim.parallel import Pool
from pyglim.store import journal
from pyglim.store.atomic import publish, temporary_beside
from pyglim.store.damage import set_aside
from pyglim.store.folder import Folder
from pyglim.store.index import MALFORMED, Index
from pyglim.text import counted

# What no file holds; and the list of files, so that a missing one is noticed.
_REMEMBERED = ("events", "misses", "descriptions", "waiting_files", "revisions", "segments")


def reindex(pool: Pool, folder: Folder) -> Findings:
    """Build a new index from the files, and from what is still readable of the old one."""
    from pyglim.jobs.repair import survey_station

    folder.require()
    with folder.lock(), journal.job(folder.log_file), temporary_beside(folder.index_file) as temporary:
        for leftover in folder.root.glob(f".{folder.index_file.name}.*.partial*"):
            leftover.unlink()
        sound = _is_sound(folder.index_file)
        with Index(temporary, write=True) as index:
            kept = _salvage(index, folder.index_file)
            writer, names = Writer(folder, index, pool), all_stations(folder, index)
            writer.run(survey_station, map(writer.task, names), len(names), "Indexing stations")
            for (station,) in index.rows("SELECT DISTINCT station FROM misses"):
                index.record_misses(station, [])
        summary = f"Indexed the files of {counted(len(names), 'station')}."
        if sound:  # readers may have it open, and SQLite forbids renaming a file that is in use
            with Index(temporary) as new, Index(folder.index_file) as old:
                new.sql.backup(old.sql)
        else:  # a journal that is left beside the new index would be played back into it
            for path in filter(Path.exists, [Path(f"{folder.index_file}-journal"), folder.index_file]):
                summary += f" The damaged {path.name} is now {set_aside(folder, path)}."
            publish(temporary, folder.index_file)
        if "misses" not in kept:
            summary += " Any empty answers of data centres are forgotten, so the next update asks for them again."
        return logged(Findings(sorted(writer.account.damage), summary))


def _is_sound(path: Path) -> bool:
    if not path.exists():
        return False
    try:
        with Index(path) as index:
            index.check()
    except InputError:  # a later version's
        raise
    except PyglimError:
        return False
    return True


def _salvage(index: Index, old: Path) -> list[str]:
    """Copy the tables that the files cannot give, and name those that could be read."""
    kept = []
    with suppress(sqlite3.DatabaseError):
        index.sql.execute("ATTACH ? AS old", [f"{old.resolve().as_uri()}?mode=ro"])
        for table in _REMEMBERED:
            malformed = MALFORMED.get(table, "0")
            with suppress(sqlite3.DatabaseError), index.sql:
                index.sql.execute(f"INSERT INTO main.{table} SELECT * FROM old.{table} WHERE NOT ({malformed})")
                kept.append(table)
        index.sql.execute("DETACH old")
    return kept
