"""Read other programs' receiver functions into our conventions."""

import hashlib
import math
import re
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from pyglim.arrays import Floats
from pyglim.config.ready_made import Conventions
from pyglim.config.recipe import PHASE_DEFAULTS, is_shear, phase_named
from pyglim.errors import InputError
from pyglim.formats import seispy
from pyglim.formats.dialects import (
    DIALECTS,
    FRAME_HEADER,
    RF_GAUSS_UNIT,
    UNKNOWN_FRAME,
    UNLISTED,
    WEIGHT_HEADER,
    WEIGHT_LABEL,
    Dialect,
    dialect_named,
)
from pyglim.formats.event_tables import DEEPEST_KM
from pyglim.formats.headers import (
    Attributes,
    mark_of,
    marked_dialect,
    moment,
    number,
    path_of,
    reference_time,
    slowness_unit,
    stated,
    word,
)
from pyglim.formats.waveforms import Stored
from pyglim.rf.records import Axis, Traces
from pyglim.rf.regrid import resampled

MAX_SAMPLES, MAX_RATE, MAX_LAG_S = 200_000, 500, 3600
SOURCE = "source"  # the component that was deconvolved from the others, and from itself
_SLOWNESS = (1.0, 20.0)  # s/deg, beyond those of any teleseismic phase
GAUSS = (0.01, 1000.0)
_LARGEST = 1e15  # its square fits single precision
_SHORTEST_S = 5.0
_PYGLIMER_GAUSS = {False: 2.5, True: 1.5}  # for P and for S
_LEVEL_WITHIN = 3.0  # PyGLImER's iterative RFs of IU.HRV reach 2.2, and its others of the same records start at 10
_FLATTEST_P = 9.5  # s/deg: a direct P has more only within 25°, and S always has
_NOT_IN_TIME = ("profile", "depth", "stastack")
_FRAMES = {"R": "rtz", "Z": "rtz", "Q": "lqt", "L": "lqt", "V": "psvsh", "P": "psvsh"}  # by a component's letter

ASSUMPTIONS = {
    "iterative": "look like those of PyGLImER's iterative method, and are scaled from unit area with its Gaussian: "
    "2.5 for P, 1.5 for S.",
    "spectral": "look like those of PyGLImER's spectral methods, which are unit peak, so they are not scaled. If they "
    "are iterative ones that were filtered or had another Gaussian, give its width with --gauss.",
    "overruled": "are scaled from unit area with --gauss, but do not look like spikes under that Gaussian. If they "
    "come from one of PyGLImER's spectral methods their amplitudes are now wrong: leave --gauss out.",
    "per_sample": "have the Gaussian per sample in `user1`, as Zhu's iter_decon writes it. It is converted.",
    "moveout": "were corrected for moveout, and keep its reference slowness. That puts their multiples and their "
    "piercing points in the wrong place: use uncorrected ones for H-κ and CCP.",
    "marked": "say that they are of another dialect than the one named, and are read as they say.",
    "no_phase": "name no phase, and are taken as P. If they are not, give it with --phase.",
    "other_phase": "name another phase than --phase, and are read as they say.",
    "pick": "have `a` away from time 0, which is taken as their zero lag. If `a` is, give --zero-lag-header a.",
    "no_gauss": "have no known Gaussian. Give it with --gauss or --gauss-header, so that a mixture can be seen.",
    "no_position": "lack a back-azimuth or the station's position, so they can serve H-κ but not CCP.",
    "no_elevation": "have no station elevation, so sea level is used.",
}


class RFHeader(NamedTuple):
    """The header of a ready-made trace, in our units."""

    dialect: str
    phase: str
    component: str  # rf, transverse or source
    first: float  # the lag of its first sample, as stored
    columns: dict[str, float]  # of OUTCOME
    assumptions: list[str]  # keys of ASSUMPTIONS
    frame: str  # as the file has it; empty if it does not say


def given_dialect(given: Conventions) -> Dialect | None:
    """The dialect that the user names or describes."""
    if not (given.slowness_header and given.slowness_unit):
        return dialect_named(given.dialect) if given.dialect else None
    # Our S receiver functions are reversed in both time and sign, and our P ones in neither.
    sign, time = -1 if given.flip_sign else 1, -1 if given.time_direction == "reversed" else 1
    return Dialect(
        name=UNLISTED,
        mark="",
        slowness=given.slowness_header,
        gauss=given.gauss_header or "",
        zero_lag=given.zero_lag_header or "",
        slowness_unit=given.slowness_unit,
        unit_area=given.unit_area,
        shear_sign=-time * sign,
        shear_time=-time,
        p_sign=sign,
        p_time=time,
    )


def rf_header(trace: Stored, attributes: Attributes, given: Conventions) -> RFHeader:
    """Understand a trace, or say why it cannot be used. What is given stands in where the file is silent."""
    named, sac = given_dialect(given), attributes.get("sac", {})
    dialect = _dialect_of(attributes, named)
    described = dialect.name == UNLISTED
    if dialect.name == "seispy" and seispy.struck_off(trace.file):
        raise InputError(f"its folder's {seispy.LIST_SUFFIX} leaves it out")
    phase = given.phase if described and given.phase else _phase_of(attributes, dialect) or given.phase or ""
    if described and is_shear(phase) and not given.time_direction:
        raise InputError(
            f"its phase is {phase}, whose RFs programs store either way. Give --time-direction natural if the "
            "conversions lie before the zero lag, or reversed if after"
        )
    first = _first_lag(trace, attributes, dialect)
    columns = _columns(trace, attributes, dialect, first)
    own = _stated_gauss(attributes, dialect)
    columns["gauss"] = own if GAUSS[0] <= own <= GAUSS[1] else given.gauss or math.nan
    assumptions = {
        "moveout": dialect.name in ("rf", "pyglimer") and bool(word(attributes, "moveout") or word(sac, "kuser2")),
        "marked": named not in (None, dialect),
        "no_phase": not phase and (dialect.name in ("rf", "pyglimer", "seispy") or columns["slowness"] > _FLATTEST_P),
        "other_phase": given.phase not in (None, phase),
        "pick": described and not dialect.zero_lag and _is_pick_inside(trace, sac),
        "no_gauss": described and math.isnan(columns["gauss"]),
        "no_position": math.isnan(columns["back_azimuth"] + columns["station_latitude"]),
        "no_elevation": math.isnan(columns["station_elevation"]),
    }
    phase = phase or "P"
    if dialect.unit_area and (dialect.gauss or described) and not columns["gauss"] > 0:
        where = f" in `{dialect.gauss}`" if dialect.gauss else ""
        raise InputError(f"it has no Gaussian{where}, which its amplitude depends on. Give it with --gauss")
    letter = _letter(trace, phase)
    component = _component(trace, attributes, phase, letter, columns["back_azimuth"])
    held = [name for name, holds in assumptions.items() if holds]
    return RFHeader(dialect.name, phase, component, first, columns, held, _frame(attributes, letter))


def gauss_of(ready: RFHeader, data: Floats, rate: float) -> tuple[float, list[str]]:
    """An RF's Gaussian, which in two dialects only its samples can settle, and the keys of ASSUMPTIONS about it."""
    gauss = ready.columns["gauss"]
    if ready.dialect == "zhu" and _is_per_sample(gauss, data, rate):
        return gauss * rate, ["per_sample"]
    if ready.dialect != "pyglimer":
        return gauss, []
    if gauss > 0:
        return gauss, [] if _is_spike_train(gauss, data, rate) else ["overruled"]
    usual = _PYGLIMER_GAUSS[is_shear(ready.phase)]
    return (usual, ["iterative"]) if _is_spike_train(usual, data, rate) else (math.nan, ["spectral"])


def checked(data: Floats) -> Floats:
    """The samples, if they can be those of an RF."""
    if not 0 < np.abs(data).max() < _LARGEST:
        raise InputError("its samples are all zero, or not all finite")
    return data


def converted(ready: RFHeader, data: Floats, rate: float, gauss: float, given: Conventions) -> Traces:
    """The samples as one row in our conventions."""
    dialect = DIALECTS.get(ready.dialect) or given_dialect(given)
    assert dialect
    data, first = (data / dialect.factor(gauss, shear=is_shear(ready.phase))).astype(np.float32), ready.first
    if (dialect.shear_time if is_shear(ready.phase) else dialect.p_time) < 0:
        data, first = data[::-1], -(first + (len(data) - 1) / rate)
    on_a_sample = dialect.name == "pyglimer" and gauss > 0  # its iterative method rounds the onset, but not the header
    if on_a_sample or abs(first - round(first * rate) / rate) < 1.5e-3:  # as near as SAC and Q files can state a time
        return Traces(Axis(round(first * rate), len(data), rate), data[None])
    times = first + np.arange(len(data)) / rate
    axis = Axis.spanning((times[0], times[-1]), rate)
    return Traces(axis, resampled(times, data[None], axis))


def digest(*parts: bytes) -> int:
    """62 bits that tell different contents apart."""
    return int.from_bytes(hashlib.blake2b(b"".join(parts), digest_size=8).digest()) >> 2


def _dialect_of(attributes: Attributes, named: Dialect | None) -> Dialect:
    if named and named.name == UNLISTED and "sac" in attributes:
        return named
    if mark_of(attributes) in _NOT_IN_TIME:
        raise InputError(f"it is a stack or a depth trace (type '{mark_of(attributes)}'), not one event's RF in time")
    if dialect := marked_dialect(attributes):
        return dialect
    if "sac" not in attributes:
        raise InputError("it holds no receiver functions. Import raw records with `pyglim db import`")
    if named is None:
        raise InputError(
            f"it does not say which program wrote it. Name that with --dialect: {', '.join(DIALECTS)}. "
            "For another program, give --slowness-header and --slowness-unit. "
            "If it is a raw record, use `pyglim db import`"
        )
    return named


def _phase_of(attributes: Attributes, dialect: Dialect) -> str:
    header = "kuser1" if dialect.name in ("rf", "pyglimer") else "ka"
    name = word(attributes, "phase") or word(attributes.get("sac", {}), header)
    if phase_named(name) in PHASE_DEFAULTS:
        return str(phase_named(name))
    if name and header == "kuser1":
        raise InputError(f"its phase is {name}, and pyglim knows only {', '.join(PHASE_DEFAULTS)}")
    return ""


def _first_lag(trace: Stored, attributes: Attributes, dialect: Dialect) -> float:
    if (sac := attributes.get("sac")) is None:
        first, where = trace.start - moment(attributes, "onset"), "its onset"
    elif dialect.zero_lag:
        first, where = number(sac, "b") - number(sac, dialect.zero_lag), f"`{dialect.zero_lag}`"
    else:
        first, where = number(sac, "b"), "time 0"
    last = first + (trace.samples - 1) / trace.rate
    # An unlisted program may count time from the first sample, which would then pass for the zero lag.
    late = first > -0.5 / trace.rate and not dialect.zero_lag
    if dialect.name == UNLISTED and (late or not first < 0.5 / trace.rate < last):
        raise InputError(
            f"its samples do not lie around {where}. Name the header of its zero lag with --zero-lag-header"
        )
    if not (first < 0.5 / trace.rate and last > 0 and last - first >= _SHORTEST_S):
        raise InputError(f"it is no {dialect.name} receiver function: those span {where}, their zero lag")
    if trace.samples > MAX_SAMPLES or trace.rate > MAX_RATE or max(-first, last) > MAX_LAG_S:
        raise InputError(f"it is past the limits of {MAX_SAMPLES:,} samples, {MAX_RATE} Hz or {MAX_LAG_S} s of lag")
    return first


def _is_pick_inside(trace: Stored, sac: Attributes) -> bool:
    """Whether `a` could be the zero lag, and is not time 0."""
    pick = number(sac, "a")
    return abs(pick) > 1 / trace.rate and 0 <= pick - number(sac, "b") < trace.samples / trace.rate


def _columns(trace: Stored, attributes: Attributes, dialect: Dialect, first: float) -> dict[str, float]:
    sac, columns = attributes.get("sac"), stated(attributes)
    slowness = number(sac, dialect.slowness) * slowness_unit(dialect) if sac else number(attributes, "slowness")
    if not _SLOWNESS[0] <= slowness <= _SLOWNESS[1]:
        unit = dialect.slowness_unit
        where = f"`{dialect.slowness}`" if sac else "its header"
        raise InputError(f"it has no teleseismic slowness in {unit} in {where}, as the {dialect.name} dialect has")
    if dialect.depth_in_metres or columns["event_depth"] > DEEPEST_KM:
        columns["event_depth"] /= 1000
    for name, computed in zip(("distance", "back_azimuth"), path_of(columns), strict=True):
        columns[name] = computed if math.isnan(columns[name]) else columns[name]
    named = seispy.origin_time(trace.file) if dialect.name == "seispy" else math.nan
    if math.isfinite(named) and not abs(columns["event_time"] - named) < 60:  # seispy leaves `o` as it found it
        columns["event_time"] = named
    onset = round(trace.start - first, 6)
    timed = not (sac and math.isnan(reference_time(sac))) and abs(onset) > 1
    real = timed and (dialect.zero_lag or 0 < onset - columns["event_time"] < MAX_LAG_S)
    if dialect.name == "rf":
        columns["incidence"] = number(sac, "user0") if sac else number(attributes, "inclination")
    columns["fit"] = number(sac, "user0") if sac and dialect.name == "ears" else number(attributes, "lsfit")
    columns["back_azimuth"] %= 360
    columns["weight"] = _stated_weight(attributes)
    return {**columns, "slowness": slowness, "onset": onset if real else math.nan}


def _stated_weight(attributes: Attributes) -> float:
    """The weight that pyglim exported, or else 1. In SAC it must be labelled, since others use the same header."""
    sac = attributes.get("sac", {})
    weight = number(sac, WEIGHT_HEADER) if word(sac, WEIGHT_LABEL) == "weight" else number(attributes, "weight")
    return weight if 1e-30 < weight <= 1 else 1.0


def _stated_gauss(attributes: Attributes, dialect: Dialect) -> float:
    if dialect.name != "rf":
        return number(attributes.get("sac", {}), dialect.gauss)
    logged = re.search(r"deconvolve\([^)]*gauss=(\d+\.?\d*)", word(attributes, "processing"))
    return RF_GAUSS_UNIT * (float(logged[1]) if logged else number(attributes, "gaussian"))


def _letter(trace: Stored, phase: str) -> str:
    """The component's, from the channel or else the file's name. PyGLImER's channels name the phase instead."""
    if trace.channel.endswith("RF") or trace.channel == phase.upper():
        return ""
    ending = re.search(r"[._](?:([RT])I|(?:EQ|IT)?([RTQLZ]))(?:\.SAC)?$", PurePath(trace.file).name.upper())
    letters = [trace.channel[:1] if trace.channel in ("RADIAL", "TRANSVER", "TANGENTI") else trace.channel[-1:]]
    if ending and trace.format == "SAC":
        letters.append(ending[1] or ending[2])
    return next((letter for letter in letters if letter in ("T", "H", *_FRAMES)), "")


def _frame(attributes: Attributes, letter: str) -> str:
    """The one that pyglim exported, or else the one that the component belongs to."""
    stated = word(attributes, "frame") or word(attributes.get("sac", {}), FRAME_HEADER)
    if stated == UNKNOWN_FRAME:
        return ""
    return stated if stated in _FRAMES.values() else _FRAMES.get(letter, "")


def _component(trace: Stored, attributes: Attributes, phase: str, letter: str, back_azimuth: float) -> str:
    """From its letter, else its direction. With neither, it holds the conversions."""
    if trace.channel.endswith("RF") or trace.channel == phase.upper():  # PyGLImER's, which names the phase
        return "transverse" if word(attributes, "pol") == "h" else "rf"
    if letter in ("T", "H"):
        return "transverse"
    if letter:
        return "rf" if (letter in "ZLP") == is_shear(phase) else SOURCE
    if trace.channel[-1:] in ("N", "E"):
        raise InputError("it is of a north or an east component, not a radial or a transverse one")
    off_line = abs((number(attributes.get("sac", {}), "cmpaz") - back_azimuth + 90) % 180 - 90)
    return "transverse" if off_line > 45 else "rf"


def _is_spike_train(gauss: float, data: Floats, rate: float) -> bool:
    """Whether the samples are spikes under this Gaussian: their spectrum is then level once it is divided out."""
    omega = 2 * np.pi * np.fft.rfftfreq(len(data), 1 / rate)
    passed = omega < 6 * gauss  # where the Gaussian is above 1e-4
    spikes = np.fft.rfft(data * np.hanning(len(data)))[passed] * np.exp((omega[passed] / (2 * gauss)) ** 2)
    levels = [np.mean(np.abs(band) ** 2) for band in np.array_split(spikes, min(12, len(spikes)))]
    return bool(max(levels) < _LEVEL_WITHIN**2 * min(levels))


def _is_per_sample(gauss: float, data: Floats, rate: float) -> bool:
    """Whether the samples are as sharp as `gauss` per sample makes them, rather than per second.

    Filtered spikes have a root-mean-square angular frequency of about a, and the two readings differ tenfold.
    """
    if gauss > 1 or rate < 4:
        return False
    return bool(np.sqrt(np.sum(np.diff(data) ** 2) / np.sum(data**2)) * rate > gauss * math.sqrt(rate))
