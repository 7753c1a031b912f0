"""Files that an import could not finish with, remembered until the metadata that they lack are given."""

from collections.abc import Iterable, Mapping, Sequence

from pyglim.formats.archives import holder_of
from pyglim.store.index import Index

OPEN_ENDED = "onset"  # it named no event, so a later catalogue may find more in it
UNCLAIMED = "unclaimed"  # station metadata that came before the stations' waveforms


def waiting(index: Index, reasons: Iterable[str]) -> list[str]:
    """The files, or members of archives, that wait for one of these reasons and may still be there."""
    query = "SELECT path FROM waiting_files WHERE reason = ?"
    return [file for reason in reasons for (file,) in index.rows(query, reason) if holder_of(file)]


def unclaimed_reason(columns: Sequence[str]) -> str:
    """A list of stations with no header can be read again only with the names that its columns were given."""
    return ",".join([UNCLAIMED, *columns])


def unclaimed_files(index: Index) -> dict[str, list[str]]:
    """The station files that wait for waveforms and are still there, with the names of their columns."""
    rows = index.rows("SELECT path, reason FROM waiting_files WHERE reason LIKE ?", f"{UNCLAIMED}%")
    return {file: reason.split(",")[1:] for file, reason in rows if holder_of(file)}


def remember(index: Index, read: Iterable[str], reasons: Mapping[str, str]) -> None:
    """Forget the files that were read, except those that have a reason to wait."""
    index.sql.executemany("DELETE FROM waiting_files WHERE path = ?", ((f,) for f in read if _storable(f)))
    index.sql.executemany("REPLACE INTO waiting_files VALUES (?, ?)", (r for r in reasons.items() if _storable(r[0])))


def _storable(file: str) -> bool:
    """A name that is not valid UTF-8 cannot be kept as text."""
    return file.encode(errors="replace").decode() == file
