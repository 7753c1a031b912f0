"""Put calibrated rows into corrections.csv, and leave the rest of the file as its owner saved it."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from pyglim.errors import InputError
from pyglim.formats.corrections import COLUMNS, MARK, WRITTEN_COLUMNS, correction_rows, is_calibrated, station_of
from pyglim.formats.table_headers import Header, find_header
from pyglim.formats.workbooks import is_workbook
from pyglim.store.atomic import replacing
from pyglim.text import decode, iso_time, read_bytes

WRITTEN = list(WRITTEN_COLUMNS)
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")


def refuse_workbook(path: Path) -> None:
    """Refuse a workbook, which would lose its formulas and its other sheets if text were written over it."""
    if path.exists() and is_workbook(read_bytes(path)):
        raise InputError(
            f"{path} is a workbook, and calibration writes only text. Save it as CSV, under the name "
            "corrections.csv, or see the findings with --dry-run."
        )


def replace_calibrated(path: Path, stations: Collection[str], rows: Sequence[Mapping[str, Any]]) -> bool:
    """Replace the rows that calibration wrote for these stations, and say whether the file changed.

    The file keeps its encoding, delimiter and line ends. Its header gains the columns that it lacks.
    """
    path, existing = path.resolve(), correction_rows(path)
    ours = {row.line: station_of(row) for row in existing if is_calibrated(row)}
    if not rows and not any(station in stations for station in ours.values()):
        return False
    refuse_workbook(path)
    old = read_bytes(path) if path.exists() else b""
    content = old if decode(old).strip() else b"station\n"
    encoding = _reversible_encoding(content)
    parts = re.split(r"(\r\n|\r|\n)", content.decode(encoding).rstrip("\x1a\x00"))
    newline = parts[1] if len(parts) > 1 else "\n"
    lines, ends = parts[::2], [*parts[1::2], newline if parts[-1] else ""]

    header = find_header(decode(content), path, COLUMNS, ["station"])
    added = [name for name in WRITTEN if name not in header.names]
    first_line = header.line - 1 if header.has_units_line else header.line
    lines[first_line - 1] += "".join(header.delimiter + name for name in added)
    if header.delimiter == " ":  # such a table cannot have empty cells
        for number in {header.line, *(row.line for row in existing)} - {first_line}:
            lines[number - 1] += " -" * len(added)

    kept = [line + end for number, (line, end) in enumerate(zip(lines, ends, strict=True), 1) if number not in ours]
    calibrated = [(station, lines[number - 1]) for number, station in ours.items() if station not in stations]
    calibrated += [(row["station"], _line(row, header, added)) for row in rows]
    kept += [line + newline for _, line in sorted(calibrated, key=lambda pair: pair[0])]
    if (new := "".join(kept).encode(encoding)) != old:
        with replacing(path) as temporary:
            temporary.write_bytes(new)
    return new != old


def _reversible_encoding(content: bytes) -> str:
    """One that gives the same bytes back. Latin-1 does for UTF-8 and every code page, as only ASCII is added."""
    text = decode(content)
    return next(
        (name for name in _WIDE_ENCODINGS if decode(content.decode(name, "replace").encode()) == text), "latin-1"
    )


def _line(row: Mapping[str, Any], header: Header, added: Sequence[str]) -> str:
    cells, delimiter = {**row, "written_by": MARK}, header.delimiter
    cells |= {name: cells[name] / scale for name, scale in header.scales.items() if scale != 1 and name in cells}
    texts = (_cell(name, cells.get(name, ""), delimiter) for name in (*header.names, *added))
    empty = "-" if delimiter == " " else ""
    return delimiter.join(text or empty for text in texts)


def _cell(name: str, value: Any, delimiter: str) -> str:
    if isinstance(value, str):
        return value
    if not math.isfinite(value):
        return ""
    if name in ("start", "end"):
        return iso_time(value).removesuffix(".000")
    return f"{value:g}".replace(".", "," if delimiter == ";" else ".")
