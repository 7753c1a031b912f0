"""The sheets of an xlsx workbook as text, which is then read like any other table."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from pyglim.errors import InputError

MAX_UNPACKED_BYTES = 200_000_000  # about 400,000 events of ten columns
MAX_CELLS = 10_000_000  # a cell in a far corner costs a few bytes, but brings all the empty ones before it
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_FORMULA = re.compile(rb"<(\w+:)?f[ >]")


def is_workbook(content: bytes) -> bool:
    """Whether a file starts as a spreadsheet's own formats do."""
    return content.startswith((_ZIP, _OLD_OFFICE))


def is_xlsx(path: Path) -> bool:
    """Whether a file is a workbook, and not another kind of zip archive."""
    try:
        with zipfile.ZipFile(path) as archive:
            return "[Content_Types].xml" in archive.namelist()
    except zipfile.BadZipFile:
        return False


def read_sheets(content: bytes, path: Path | str) -> dict[str, str]:
    """The visible sheets that hold something, by title. A row is a line, and tabs part its cells."""
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that openpyxl would not save again
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{path} unpacks to more than {MAX_UNPACKED_BYTES // 10**6} MB. Save it as CSV.")
            values, formulas = (
                load_workbook(io.BytesIO(content), read_only=True, data_only=computed, keep_links=False)
                for computed in (True, False)
            )
            sheets, room = {}, MAX_CELLS
            for sheet in values.worksheets:
                if sheet.sheet_state == "visible":
                    # In this mode openpyxl builds no cell for merged ranges, which may be vast, and lists none.
                    markup = archive.read(sheet._worksheet_path)
                    rows = list(_rows(sheet, room, path))
                    room -= sum(len(row) + 1 for row in rows)
                    if _FORMULA.search(markup):
                        _check_formulas(sheet, formulas[sheet.title], path)
                    _fill_merged(rows, markup)
                    sheets[sheet.title] = _as_text(rows)
    except InputError:
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl each have their own
        raise InputError(
            f"{path} is neither text nor an xlsx workbook that can be read ({error}). "
            "If it is a workbook, save it as CSV, or as xlsx with no password."
        ) from None
    return {title: text for title, text in sheets.items() if text.strip()}


def _rows(sheet: Any, most_cells: int, path: Path | str) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs state too few rows
    for cells in sheet.iter_rows():
        most_cells -= len(cells) + 1
        if most_cells < 0:
            raise InputError(f"{path} has more than {MAX_CELLS:,} cells. Save its table as CSV.")
        yield [_cell_text(cell) for cell in cells]


def _cell_text(cell: Any) -> str:
    """The value in full, however few of its digits the sheet shows."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime):
        is_day = value.time() == time() and "h" not in cell.number_format.lower()
        return value.date().isoformat() if is_day else value.isoformat()
    if isinstance(value, timedelta) and timedelta() <= value < timedelta(days=1):
        return (datetime.min + value).time().isoformat()
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format):  # a code, such as 0012
        return str(value).zfill(len(cell.number_format))
    return " ".join(str(value).split())


def _check_formulas(values: Any, formulas: Any, path: Path | str) -> None:
    """A script that writes a formula stores no result for it, and the cell would pass for empty."""
    formulas.reset_dimensions()
    for value_row, formula_row in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        for cell, formula in zip(value_row, formula_row, strict=True):
            if formula.data_type == "f" and cell.value is None and cell.data_type == "n":
                raise InputError(
                    f"{path}, sheet '{values.title}': the formula in {formula.coordinate} has no result yet. "
                    "Open the workbook in a spreadsheet, and save it."
                )


def _fill_merged(rows: list[list[str]], markup: bytes) -> None:
    """A cell that is merged over several rows holds for each of them that has anything else."""
    from openpyxl.utils import range_boundaries

    filled = 0
    for reference in _MERGED.findall(markup):
        column, first, _, last = range_boundaries(reference.decode())
        if first > len(rows) or column > len(rows[first - 1]):
            continue
        for row in rows[first:last]:
            filled += column
            if filled > MAX_CELLS:
                raise ValueError("too many cells are merged")
            if any(row):
                row += [""] * (column - len(row))
                row[column - 1] = rows[first - 1][column - 1]


def _as_text(rows: list[list[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(row if any(row) else [] for row in rows)
    return text.getvalue()
