"""Surface-wave dispersion, from a table or from a SURF96 file of Computer Programs in Seismology."""

import logging
import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from pyglim.errors import InputError
from pyglim.formats.corrections import STATION_COLUMNS, station_of
from pyglim.formats.table_columns import Column, velocity_column, words_of
from pyglim.formats.table_headers import Header
from pyglim.formats.table_rows import Row
from pyglim.formats.tables import read_rows
from pyglim.formats.workbooks import is_workbook
from pyglim.forward.curves import Curves
from pyglim.rf.records import station_name
from pyglim.text import counted, decode, read_bytes, some_of

log = logging.getLogger(__name__)

PERIODS_S = (0.05, 500.0)  # from the top few metres to where gravity, which the solver leaves out, counts
VELOCITIES_KM_S = (0.03, 8.0)  # from peat to beyond any shear velocity in the mantle

_COLUMNS = {
    **STATION_COLUMNS,
    "wave": Column(("wave_type", "surface_wave")),
    "kind": Column(("velocity_type", "velocity_kind"), ("type", "measurement")),
    "mode": Column(("mode_number", "overtone")),
    "period_s": Column(("period", "periods", "per"), ("t",), remarks="^in|seconds?|secs?|s$"),
    "velocity_km_s": velocity_column("velocity", "vel", "v", "speed"),
    "error_km_s": velocity_column(
        *("error", "err", "std", "stdev", "sd", "sigma", "uncertainty", "standard_error", "standard_deviation", "dv"),
        *("velocity_error", "velocity_std", "velocity_uncertainty", "vel_err", "vel_std"),
    ),
}
_IS_LOVE = {"rayleigh": False, "ray": False, "r": False, "love": True, "l": True}
_IS_GROUP = {"phase": False, "ph": False, "c": False, "group": True, "gr": True, "u": True}
_PLACE_WORDS = {"station", "sta", "site", "name", "node", "lat", "latitude", "lon", "longitude"}
_SURF96_LINE = re.compile(r"^[ \t]*SURF96[ \t]+\w[ \t]+\w[ \t]", re.IGNORECASE | re.MULTILINE)
_SURF96_FIELDS = ("format", "wave", "kind", "flag", "mode", "period_s", "velocity_km_s", "error_km_s")
_SURF96_HEADER = Header(" ", 0, _SURF96_FIELDS, _SURF96_FIELDS)


def read_dispersion(path: Path) -> dict[str, Curves]:
    """The fundamental-mode curves under each name in the file: NET.STA, a bare code, or "" if it names no station."""
    rows = _surf96_rows(path) or read_rows(path, _COLUMNS, ["wave", "kind", "period_s", "velocity_km_s"])
    is_named = any(row.text("station") for row in rows)
    if not is_named:
        _refuse_many_places(rows)
    points, left_out = defaultdict(list), Counter[str]()
    for row in rows:
        if reason := _reason_to_leave_out(row):
            left_out[reason] += 1
        else:
            points[_station(row) if is_named else ""].append(_point(row))
    account = ", ".join(f"{counted(count, 'row')} {reason}" for reason, count in left_out.items())
    if not points:
        raise InputError(
            f"{path} has no velocity of the fundamental mode, which is mode 0. It has {account or 'no rows'}."
        )
    if left_out:
        log.warning("%s: left out %s.", path, account)
    found = {name: Curves(*map(np.array, zip(*values, strict=True))) for name, values in points.items()}
    for name, curves in found.items():
        if (curves.error_km_s > curves.velocity_km_s).mean() > 0.5:
            raise InputError(
                f"{path}: most errors of {name or 'the station'} exceed their velocities. Give both in km/s."
            )
    return found


def curves_by_station(path: Path, stations: Sequence[str]) -> dict[str, Curves]:
    """The curves of those of `stations` (NET.STA) that have any. The others are named in a warning."""
    curves = read_dispersion(path)
    if "" in curves:
        if len(stations) > 1:
            raise InputError(
                f"{path} names no station, and this run has {len(stations):,}. Choose one with --station, or give a "
                "table with the columns station, wave, kind, period_s, velocity_km_s and error_km_s."
            )
        return dict.fromkeys(stations, curves[""])
    found: dict[str, Curves] = {}
    taken: dict[str, str] = {}
    for station in stations:
        code = station.partition(".")[2]
        if code in curves and (station in curves or code in taken):
            raise InputError(
                f"{path} names {code} with no network, beside {taken.get(code, 'rows for')} {station}. "
                "Write each station as NET.STA."
            )
        if code in curves:
            found[station], taken[code] = curves[code], f"{station} and"
        elif station in curves:
            found[station] = curves[station]
    if stations and not found:
        raise InputError(
            f"{path} has dispersion for {some_of(list(curves), 5)}, and none for {some_of(stations, 5)}. "
            "Name the stations as `pyglim db status` does."
        )
    if missing := [station for station in stations if station not in found]:
        log.warning("%s has no dispersion for %s: %s.", path, counted(len(missing), "station"), some_of(missing))
    return found


def _surf96_rows(path: Path) -> list[Row]:
    """The lines of a SURF96 file; none if it is another kind of file."""
    content = read_bytes(path)
    if is_workbook(content) or not _SURF96_LINE.search(text := decode(content)):
        return []
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        if (cells := line.partition("#")[0].split()) == []:
            continue
        rows.append(row := Row(path, number, dict(zip(_SURF96_FIELDS, cells, strict=False)), _SURF96_HEADER))
        if cells[0].upper() != "SURF96" or len(cells) < len(_SURF96_FIELDS):
            raise row.error(
                "it is not like 'SURF96 R C X 0 20.0 3.55 0.02', which ends with the mode, period, velocity and "
                "error. Mend it, or start it with #."
            )
    return rows


def _refuse_many_places(rows: Sequence[Row]) -> None:
    """Curves from many places must not pass for one station's."""
    first = dict(rows[0].others) if rows else {}
    for row in rows:
        for heading, cell in row.others:
            if _PLACE_WORDS & set(words_of(heading)) and cell != first.get(heading):
                raise row.error(
                    f"'{heading}' changes, so the table seems to hold several places. Say which station each row is "
                    "for, in a column named station."
                )


def _reason_to_leave_out(row: Row) -> str:
    if row.header is _SURF96_HEADER and row.text("kind").upper() == "G":
        return "of attenuation"
    mode = 0 if row.text("mode").lower().startswith("fund") else row.number("mode", 0)
    if mode < 0 or mode % 1:
        raise row.error(f"mode is {mode:g}. Write 0 for the fundamental mode.")
    if mode:
        return "of higher modes"
    return "" if row.has("velocity_km_s") else "with no velocity"


def _station(row: Row) -> str:
    if not row.text("station"):
        raise row.error("station is empty, though other rows have one. Fill it in.")
    if "." in row.text("station") or row.text("network"):
        return station_of(row)
    return station_name("", row.text("station")).partition(".")[2]


def _point(row: Row) -> tuple[bool, bool, float, float, float]:
    love, group = _choice(row, "wave", _IS_LOVE, "rayleigh or love"), _choice(row, "kind", _IS_GROUP, "phase or group")
    period, velocity = row.number("period_s", None), row.number("velocity_km_s")
    if not PERIODS_S[0] <= period <= PERIODS_S[1]:
        raise row.error(f"the period is {period:g}. Give it in seconds, from {PERIODS_S[0]:g} to {PERIODS_S[1]:g}.")
    if not VELOCITIES_KM_S[0] <= velocity <= VELOCITIES_KM_S[1]:
        raise row.error(
            f"the velocity is {velocity:g} km/s, outside {VELOCITIES_KM_S[0]:g} to {VELOCITIES_KM_S[1]:g}. If it is in "
            "m/s, divide by 1,000, or head a table's columns velocity_m_s and error_m_s."
        )
    return love, group, period, velocity, _error(row, velocity)


def _error(row: Row, velocity: float) -> float:
    """In km/s. Programs write 0 where they have none."""
    error, heading = row.number("error_km_s") or math.nan, row.header.heading("error_km_s")
    if "%" in heading:
        error *= velocity / 100
    if "error_km_s" not in row.cells and (unread := _unread_error(row)):
        raise row.error(f"the column '{unread}' is not read. Give the standard errors under the heading error_km_s.")
    if error < 0:
        raise row.error(f"the error is {error:g} km/s. Give a standard error in km/s, or leave it empty.")
    return error


def _unread_error(row: Row) -> str:
    words = {"error", "err", "std", "sigma", "uncertainty"}
    return next((heading for heading, cell in row.others if cell and words & set(words_of(heading))), "")


def _choice(row: Row, column: str, meanings: Mapping[str, bool], expected: str) -> bool:
    word = " ".join(word for word in words_of(row.text(column)) if word not in ("wave", "waves", "velocity"))
    if word not in meanings:
        raise row.error(f"{column} is '{row.text(column)[:40]}'. Write {expected}.")
    return meanings[word]
