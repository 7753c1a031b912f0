"""Add lines to an exclusions.csv, in its owner's own columns, encoding and line ends."""

import csv
import fcntl
import io
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from pyglim.errors import InputError
from pyglim.formats.exclusions import COLUMNS, event_period, exclusion_of
from pyglim.formats.table_cells import holds_values, split_lines
from pyglim.formats.table_columns import words_of
from pyglim.formats.table_headers import Header, find_header
from pyglim.formats.tables import parse_rows
from pyglim.formats.workbooks import is_workbook
from pyglim.store.atomic import replacing
from pyglim.text import decode, iso_time, read_bytes, to_seconds

Events = Sequence[tuple[str, float]]
"""Pairs of a station and an origin time from `as_written`."""

_HEADER = "station,event_time,start,end,note\n"
_NOTE_WORDS = {"note", "notes", "comment", "comments", "remark", "remarks", "reason", "why"}
_WIDE_CODECS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_ATTEMPTS = 5


class _ChangedError(Exception):
    """Another program wrote the file while this one worked on it."""


def as_written(time: float) -> float:
    """An origin time as a line gives it. A whole minute would stand for all of that minute, so it is avoided."""
    return to_seconds(iso_time(time + 0.001 * (round(time, 3) % 60 == 0)))


def add_events(path: Path, events: Events, note: str) -> None:
    """Add a line for each event that the file does not yet exclude, whole or not at all."""
    with _locked(path.parent):
        for _ in range(_ATTEMPTS):
            before = _content(path)
            if (after := with_events(before, path, events, note)) == before:
                return
            with suppress(_ChangedError):
                with replacing(path) as temporary:
                    temporary.write_bytes(after)
                    if _content(path) != before:  # an editor takes no lock
                        raise _ChangedError
                return
    raise InputError(f"Another program keeps changing {path}. Close it, and save again.")


def with_events(content: bytes, path: Path, events: Events, note: str) -> bytes:
    """A file's content with the lines added. It is read back, and refused unless it says just what was meant."""
    if is_workbook(content):
        raise InputError(f"{path} is a workbook, to which no lines can be added. Save it as exclusions.csv.")
    if not decode(content).strip():
        content = _HEADER.encode()
    old = _meaning(content, path)
    if not (new := [event for event in events if _meant(*event) not in old]):
        return content
    codec, header = _codec(content), find_header(decode(content), path, COLUMNS, ["station"])
    text = content.decode(codec).rstrip("\x1a\x00")
    line_end = found[0] if (found := re.search(r"\r\n|\r|\n", text)) else "\n"
    if "event_time" not in header.names and not {"start", "end"} <= set(header.names):
        text = _with_column(text, decode(content), header)
        header = replace(header, headings=[*header.headings, "event_time"], names=[*header.names, "event_time"])
    lines = io.StringIO()
    writer = csv.writer(lines, delimiter=header.delimiter, lineterminator=line_end)
    writer.writerows(_cells(header, station, time, note) for station, time in new)
    result = (text + ("" if text.endswith(("\n", "\r")) else line_end) + lines.getvalue()).encode(codec)
    with suppress(InputError):
        if _meaning(result, path) == [*old, *(_meant(*event) for event in new)]:
            return result
    raise InputError(f"New lines would not be read rightly in {path}. Give it the columns {_HEADER.strip()}.")


def _content(path: Path) -> bytes:
    return read_bytes(path) if path.exists() else b""


def _meant(station: str, time: float) -> tuple[list[str], float, float]:
    start, end = event_period(time)
    return [station], round(start, 3), round(end, 3)


def _meaning(content: bytes, path: Path) -> list[tuple[list[str], float, float]]:
    lines = (exclusion_of(row, ()) for row in parse_rows(content, path, COLUMNS, ["station"]))
    return [(line.stations, round(line.start, 3), round(line.end, 3)) for line in lines]


def _codec(content: bytes) -> str:
    """One that gives the same bytes back. New lines are ASCII, so Latin-1 serves for UTF-8 and any code page."""
    for codec in _WIDE_CODECS:
        with suppress(UnicodeError):
            if decode(content.decode(codec).encode()) == decode(content):
                return codec
    return "latin-1"


def _with_column(text: str, decoded: str, header: Header) -> str:
    """The text with the heading event_time. Rows may be short of cells, unless spaces part them."""
    parts = re.split(r"(\r\n|\r|\n)", text)
    parts[2 * (header.line - 1 - header.has_units_line)] += f"{header.delimiter}event_time"
    if header.delimiter == " ":
        for line, cells in split_lines(decoded, " "):
            if line > header.line and holds_values(cells):
                parts[2 * (line - 1)] += " -"
    return "".join(parts)


def _cells(header: Header, station: str, time: float, note: str) -> list[str]:
    values = {"station": station}
    if "network" in header.names:
        values["network"], _, values["station"] = station.partition(".")
    if "event_time" in header.names:
        values["event_time"] = iso_time(time)
    else:
        values["start"], values["end"] = map(iso_time, event_period(time))
    empty = "-" if header.delimiter == " " else ""
    cells = [values.get(name, empty) for name in header.names]
    for place, heading in enumerate(header.headings):
        if not header.names[place] and _NOTE_WORDS.issuperset(words_of(heading) or [""]):
            cells[place] = note
            break
    return cells


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Let one pyglim at a time add lines, where there are locks. An update holds the database's own for days."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)
