"""Tables, as people save them and as pyglim writes them."""

import csv
import logging
import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from pyglim.errors import InputError
from pyglim.formats.table_cells import holds_values, split_lines
from pyglim.formats.table_columns import Columns, is_note, words_of
from pyglim.formats.table_headers import MORE, Header, MissingColumnsError, find_header
from pyglim.formats.table_rows import Row
from pyglim.formats.workbooks import is_workbook, read_sheets
from pyglim.store.atomic import output_file
from pyglim.text import date_order, decode, iso_time, read_bytes, some_of

log = logging.getLogger(__name__)
printed_log = logging.getLogger("pyglim.columns")  # commands print it at every level

MAX_ROWS = 2_000_000


@dataclass(frozen=True)
class TableOptions:
    """What the caller of a reader knows of a table, and wants to hear of it."""

    names: Sequence[str] = ()  # of the columns, if it has no header
    report: Callable[[Header], None] | None = None  # gets the header before any row is read
    hint: str = ""  # what to do if it has no header
    suits: Callable[[Header], bool] = lambda header: not header.is_vague  # chooses among a workbook's sheets


def column_names(given: Any) -> list[str]:
    """The names that a user gave for a table's columns: a list, or text with commas or spaces between them."""
    if isinstance(given, str):
        given = given.split(",") if "," in given else given.split()
    if not isinstance(given, list | tuple | None) or not all(isinstance(name, str) for name in given or ()):
        raise InputError(f"Name the columns in their order, as 'station,lat,lon' or as a list, not as {given!r}.")
    return [name.strip().replace(",", " ") for name in given or ()]


def read_rows(
    path: Path, columns: Columns, required: Collection[str], *, may_be_blank: bool = False, announce: bool = False
) -> list[Row]:
    """The rows of a file, with a warning if it has columns that are neither read nor plainly notes.

    With `announce`, a command says how the file was read even if there is nothing to warn of.
    """

    def report(header: Header) -> None:
        report_columns(path, header.describe(), doubtful=not all(map(is_note, header.ignored)), announce=announce)

    content = read_bytes(path)
    if may_be_blank and not (read_sheets(content, path) if is_workbook(content) else decode(content).strip()):
        return []
    return list(parse_rows(content, path, columns, required, TableOptions(report=report)))


@lru_cache(maxsize=256)
def report_columns(path: Path, description: str, *, doubtful: bool, announce: bool) -> None:
    """Log how a file was read, once, though a job may read it many times."""
    if doubtful:
        log.warning("%s: %s", path, description)
    else:
        (printed_log if announce else log).info("%s: %s", path, description)


def parse_rows(
    content: bytes, path: Path | str, columns: Columns, required: Collection[str], options: TableOptions | None = None
) -> Iterator[Row]:
    """The rows of a table in text or in a workbook. `path` names it in errors.

    Blank rows, rows that start with # and a title above the header are passed over.
    """
    options = options or TableOptions()
    try:
        try:
            find = _find_sheet if is_workbook(content) else _find_text
            text, header = find(content, path, columns, required, options)
        except MissingColumnsError as error:
            raise InputError(f"{error} {options.hint}".strip()) from None
        if text.count("\n") > MAX_ROWS + header.line:
            raise InputError(f"{path} has more than {MAX_ROWS:,} rows. Split it.")
        if options.report:
            options.report(header)
        yield from _rows(text, header, path)
    except csv.Error as error:
        raise InputError(f"{path} cannot be read as a table: {error}. Is a quote missing?") from None


def _find_text(
    content: bytes, path: Path | str, columns: Columns, required: Collection[str], options: TableOptions
) -> tuple[str, Header]:
    text = decode(content)
    if "\0" in text[:1000]:
        raise InputError(f"{path} is neither text nor an xlsx workbook. Unpack it, or save it as CSV.")
    return text, find_header(text, path, columns, required, options.names)


def _find_sheet(
    content: bytes, path: Path | str, columns: Columns, required: Collection[str], options: TableOptions
) -> tuple[str, Header]:
    """The one sheet that holds such a table."""
    sheets, found, errors = read_sheets(content, path), {}, []
    for title, text in sheets.items():
        try:
            found[title] = find_header(text, f"{path}, sheet '{title}'", columns, required, options.names)
        except MissingColumnsError as error:
            errors.append(error)
    if not found:
        raise errors[0] if errors else InputError(f"{path} is an empty workbook.")
    found = {title: header for title, header in found.items() if options.suits(header)} or found
    if len(found) > 1:
        raise InputError(f"{path} has such a table on the sheets {some_of(list(found))}. Hide or remove all but one.")
    title, header = found.popitem()
    others = [other for other in sheets if other != title]
    remark = f" Read the sheet {title}, and not {some_of(others)}." if others else ""
    return sheets[title], replace(header, remark=header.remark + remark)


def _rows(text: str, header: Header, path: Path | str) -> Iterator[Row]:
    day_first, count = date_order(text), len(header.names)
    open_ended = header.headings[-1:] == [MORE]
    used = [(place, name) for place, name in enumerate(header.names) if name]
    ignored = [(place, label) for place, label in enumerate(header.labels) if not header.names[place]]
    for line, cells in split_lines(text, header.delimiter):
        if line <= header.line or not holds_values(cells):
            continue
        given = len(cells)
        cells += [""] * (count - given)
        others = [(label, cells[place]) for place, label in ignored] + [(MORE, cell) for cell in cells[count:]]
        row = Row(path, line, {name: cells[place] for place, name in used}, header, others, day_first)
        if len(used) > 1 and all(_same_words(cells[place], header.headings[place]) for place, _ in used):
            continue  # the header again, where two tables were joined
        if any(cells[count:]) and not open_ended:
            raise row.error(
                f"it has more cells than the {count} that are named. Name every column. "
                "Or is there a decimal comma, or a missing quote?"
            )
        if header.delimiter == " " and given < count - open_ended:
            raise row.error(f"it has fewer cells than the {count} that are named. Separate the cells with commas.")
        yield row


def _same_words(cell: str, heading: str) -> bool:
    return not cell.lstrip("-")[:1].isdigit() and "".join(words_of(cell)) == "".join(words_of(heading))


def write_table(path: Path, columns: Mapping[str, Any]) -> None:
    """Write columns as CSV, whole or not at all. NaN is an empty cell, and text never becomes a formula."""
    with output_file(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(zip(*(_cells(np.asarray(values)) for values in columns.values()), strict=True))


def _cells(values: Any) -> Iterator[Any]:
    if values.dtype.kind == "M":
        values = (values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        return ("" if math.isnan(value) else iso_time(value) for value in values.tolist())
    if values.dtype.kind == "f":
        digits = 8 if values.dtype.itemsize > 4 else 6
        return ("" if math.isnan(value) else f"{value:.{digits}g}" for value in values.tolist())
    if values.dtype.kind in "OSU":
        return (re.sub(r"^(?=\s*[=+@-]|[\t\r])", "'", text) for text in values.astype(str).tolist())
    return iter(values.tolist())
