"""Write receiver functions as other programs expect them."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyglim.arrays import Floats
from pyglim.config.recipe import is_shear
from pyglim.formats import seispy
from pyglim.formats.dialects import (
    DIALECTS,
    FRAME_HEADER,
    RF_GAUSS_UNIT,
    UNKNOWN_FRAME,
    WEIGHT_HEADER,
    WEIGHT_LABEL,
    Dialect,
)
from pyglim.formats.headers import NAMES, slowness_unit
from pyglim.formats.sac import write_sac
from pyglim.formats.waveforms import Q_NAMES
from pyglim.rf.records import RFs
from pyglim.store.atomic import output_file

SUFFIXES = {"q": ".QHD", "h5": ".h5"}  # of the formats that have one file for each station
# By rotation, the last letter of the channel that holds the conversions of P and of S, as rf and seispy have it.
_LETTERS = {"rtz": ("R", "Z"), "lqt": ("Q", "L"), "psvsh": ("Q", "L")}


class Outgoing(NamedTuple):
    """One trace in a dialect's amplitude and sign, without the time that its record did not cover."""

    row: Any  # of OUTCOME
    stamp: str  # unique among the station's RFs
    letter: str
    first: float  # the lag of its first sample
    rate: float
    data: Floats

    @property
    def onset(self) -> float:
        """To the millisecond. Where it is unknown the origin stands in for it, or else the start of 1970."""
        return round(next((float(self.row[n]) for n in ("onset", "event_time") if np.isfinite(self.row[n])), 0.0), 3)


def outgoing(rfs: RFs, dialect: Dialect) -> Iterator[Outgoing]:
    """Each RF, followed by its transverse one if it has one."""
    shear = is_shear(rfs.phase)
    stamps = set()
    for index, row in enumerate(rfs.table):
        second = row["event_time"] if np.isfinite(row["event_time"]) else index
        while (stamp := seispy.stamp(second)) in stamps:
            second += 1
        stamps.add(stamp)
        of_p, of_s = _LETTERS.get(row["frame"], ("R", "L"))
        letters = {"rf": of_s if shear else of_p, "transverse": "T"}
        for name in (name for name in letters if name in rfs.traces):
            axis, data = rfs.traces[name].axis, rfs.traces[name].data[index]
            if len(known := np.flatnonzero(np.isfinite(data))):
                # seispy reads a station into one array, so there the missing time is zeros.
                first, stop = (0, len(data)) if dialect.name == "seispy" else (known[0], known[-1] + 1)
                scaled = np.nan_to_num(data[first:stop]) * np.float32(dialect.factor(row["gauss"], shear=shear))
                yield Outgoing(row, stamp, letters[name], float(axis.first + first) / axis.rate, axis.rate, scaled)


def rf_stats(rfs: RFs, trace: Outgoing) -> dict[str, Any]:
    """A trace's header under the rf package's names. What is unknown is left out."""
    from obspy import UTCDateTime

    row = trace.row
    numbers = {name: row[column] for name, _, column in NAMES} | {
        **{"slowness": row["slowness"], "inclination": row["incidence"], "gaussian": row["gauss"] / RF_GAUSS_UNIT},
        **{"lsfit": row["fit"], "weight": row["weight"]},
    }
    times = {"onset": trace.onset, "starttime": trace.onset + trace.first, "event_time": float(row["event_time"])}
    return {
        **_codes(rfs, trace),
        **{"delta": 1 / trace.rate, "type": "rf", "phase": rfs.phase, "frame": _frame(row)},
        **{name: float(value) for name, value in numbers.items() if np.isfinite(value)},
        **{name: UTCDateTime(time) for name, time in times.items() if math.isfinite(time)},
    }


def write_station(folder: Path, rfs: RFs, dialect: Dialect, format_name: str) -> None:
    """Write one station's RFs: SAC files in a folder of its name, or one Q or H5 file."""
    traces = outgoing(rfs, dialect)
    if format_name in SUFFIXES:
        write = _write_h5 if format_name == "h5" else _write_q
        write(folder / f"{rfs.station}{SUFFIXES[format_name]}", rfs, traces)
    else:
        (folder / rfs.station).mkdir(exist_ok=True)
        listed = {}
        for trace in traces:
            name = _sac_name(trace, rfs.phase, dialect)
            write_sac(folder / rfs.station / name, trace.data, *_sac_header(rfs, trace, dialect))
            listed[trace.stamp] = trace.row
        if dialect.name == "seispy":
            seispy.write_list(folder / rfs.station / f"{rfs.station}{seispy.LIST_SUFFIX}", rfs.phase, listed.items())


def _frame(row: Any) -> str:
    return str(row["frame"]) if row["frame"] in _LETTERS else UNKNOWN_FRAME


def earlier_files(folder: Path, station: str, phase: str, dialect: Dialect, format_name: str) -> list[Path]:
    """The files that `write_station` may replace."""
    if format_name in SUFFIXES:
        return [folder / f"{station}{suffix}" for suffix in ((".QHD", ".QBN") if format_name == "q" else (".h5",))]
    pattern = f"*_{phase}.[rt]i" if dialect.name == "zhu" and not is_shear(phase) else f"*_{phase}_?.sac"
    listing = [folder / station / f"{station}{seispy.LIST_SUFFIX}"] if dialect.name == "seispy" else []
    return [*sorted((folder / station).glob(pattern)), *listing]


def _codes(rfs: RFs, trace: Outgoing) -> dict[str, str]:
    network, _, station = rfs.station.rpartition(".")
    band = trace.row["channel"]
    channel = (band if len(band) == 2 and band not in ("PR", "SR") else "XX") + trace.letter
    return {"network": network, "station": station, "location": trace.row["location"], "channel": channel}


def _sac_name(trace: Outgoing, phase: str, dialect: Dialect) -> str:
    if dialect.name == "zhu" and not is_shear(phase):
        return f"{trace.stamp}_{phase}.{'t' if trace.letter == 'T' else 'r'}i"
    return f"{trace.stamp}_{phase}_{trace.letter}.sac"


def _sac_header(rfs: RFs, trace: Outgoing, dialect: Dialect) -> tuple[float, dict[str, Any]]:
    """The reference time and the header. The onset is the reference, so that zero lag is time 0 in every dialect."""
    row = trace.row
    header = {
        **dict(zip(("knetwk", "kstnm", "khole", "kcmpnm"), _codes(rfs, trace).values(), strict=True)),
        **{key: row[column] for _, key, column in NAMES},
        **{"delta": 1 / trace.rate, "b": trace.first, "o": row["event_time"] - trace.onset, "a": 0.0},
        **{"ka": rfs.phase, "kuser0": dialect.mark, dialect.slowness: row["slowness"] / slowness_unit(dialect)},
        **{WEIGHT_HEADER: row["weight"], WEIGHT_LABEL: "weight", FRAME_HEADER: _frame(row)},
    }
    if trace.letter in "RT":
        header |= {"cmpaz": (row["back_azimuth"] + (180 if trace.letter == "R" else 270)) % 360, "cmpinc": 90.0}
    if dialect is DIALECTS["rf"]:
        header |= {"kuser1": rfs.phase, "user0": row["incidence"]}
    else:
        header |= {dialect.gauss: row["gauss"], "kuser1": "G factor" if dialect.name == "seispy" else ""}
    return trace.onset, header


def _write_h5(path: Path, rfs: RFs, traces: Iterator[Outgoing]) -> None:
    import h5py

    with output_file(path) as temporary, h5py.File(temporary, "w", locking=False) as file:
        file.attrs["file_format"] = "obspyh5"
        for trace in traces:
            stats = rf_stats(rfs, trace)
            dataset = file.create_dataset(f"waveforms/{rfs.station}/{trace.stamp}/{stats['channel']}", data=trace.data)
            dataset.attrs.update({key: v if isinstance(v, float) else str(v) for key, v in stats.items()})


def _write_q(path: Path, rfs: RFs, traces: Iterator[Outgoing]) -> None:
    from obspy import Stream, Trace

    stream = Stream()
    for trace in traces:
        stats = rf_stats(rfs, trace)
        own = {key: stats.pop(name) for key, name in Q_NAMES.items() if name in stats}
        basic = {name: stats.pop(name) for name in ("network", "station", "location", "channel", "starttime", "delta")}
        # Q has no field for the network or the station's position: the rf package uses the station and the comment.
        basic["station"] = "{network}.{station}.{location}.{channel}".format(**basic)
        stream.append(Trace(trace.data, {**basic, "sh": {**own, "COMMENT": json.dumps(stats, separators=(",", ":"))}}))
    stream.write(str(path), "Q")
