"""Settle, from tables alone, everything about a record that does not need its samples."""

import hashlib
from dataclasses import dataclass

import numpy as np

from pyglim.arrays import Complexes, Floats, Integers, Mask, Table, blank, copy_columns
from pyglim.config.recipe import Recipe
from pyglim.earth.models import named_model
from pyglim.earth.sphere import KM_PER_DEGREE, distance_and_azimuth, wrap
from pyglim.earth.traveltimes import first_arrival
from pyglim.rf.channels import Channels
from pyglim.rf.directions import FLATTEST_AXES, are_rotated, axes, by_letter, header_azimuths, letters_of
from pyglim.rf.overlap import holds_stronger_event
from pyglim.rf.reasons import OTHER_EVENT
from pyglim.rf.records import CORRECTION, EVENT, OUTCOME, SITE
from pyglim.rf.units import Units, in_one_unit, judge_units

INSTRUMENT = np.dtype(
    [
        ("azimuth", "<f8", 3),
        ("dip", "<f8", 3),
        ("gain", "<f8", 3),  # the sensitivity to divide by where no response is removed
        ("response", "<u8", 3),
        ("nyquist", "<f8"),
    ]
)


@dataclass(frozen=True, eq=False)
class Plan:
    """For each record an OUTCOME row, whose reason is empty while it is undecided, and an INSTRUMENT row."""

    outcomes: Table
    instruments: Table

    def take(self, rows: Mask | Integers | slice) -> "Plan":
        """A copy of some rows."""
        rows = np.arange(len(self.outcomes))[rows]  # `take` copies whole rows, and indexing each column in turn
        return Plan(self.outcomes.take(rows), self.instruments.take(rows))


def reject(outcomes: Table, failed: Mask | np.bool_, reason: str) -> None:
    """Give the reason to the failed rows that have none yet."""
    outcomes["reason"][failed & (outcomes["reason"] == "")] = reason


def reject_overlapped(outcomes: Table, overlapped: Mask) -> None:
    """Reject undecided rows for another earthquake. That is one of their inputs, so their fingerprints change."""
    rows = overlapped & (outcomes["reason"] == "")
    outcomes["reason"][rows] = OTHER_EVENT
    outcomes["fingerprint"][rows] ^= 1


def make_plan(
    records: Table,
    events: Table,
    channels: Channels,
    corrections: Table,
    recipe: Recipe,
    catalogue: Table | None = None,
) -> Plan:
    """Plan a station's records. `events` has the event of each, and `catalogue` those that may disturb them."""
    outcomes = copy_columns(events, blank(OUTCOME, len(records)))
    instruments = blank(INSTRUMENT, len(records))
    outcomes["location"] = records["location"]
    outcomes["channel"] = [codes[0][:-1] for codes in records["channels"]]
    outcomes["gauss"] = recipe.gauss
    epochs = channels.epochs_of(records)
    corrected = _corrections_at(corrections, records)
    place(outcomes, [epochs[:, 0], site_at(channels, records["start"][:, 0]), records])
    predict(outcomes, recipe.phase, recipe.model)
    _choose_response(outcomes, instruments, records, epochs, channels.responses, recipe)
    assert not isinstance(recipe.surface_velocities, str), "a gridded model must be looked up first"
    default = recipe.surface_velocities or _model_surface(recipe.model)
    for column, value in zip(("vp", "vs"), default, strict=True):
        outcomes[f"surface_{column}"] = np.nan_to_num(corrected[f"{column}_km_s"], nan=value)
    _orient(outcomes, instruments, records, epochs, header_azimuths(records, channels), corrected, recipe)
    _screen(outcomes, instruments, records, recipe)
    outcomes["fingerprint"] = _fingerprints(outcomes, instruments, records, recipe)
    if recipe.quality == "weighted" and catalogue is not None and len(catalogue):
        first, last = np.clip(covered(records, outcomes["onset"]), *recipe.window)
        reject_overlapped(outcomes, holds_stronger_event(outcomes, first, last, catalogue, recipe.model))
    return Plan(outcomes, instruments)


def site_at(channels: Channels, time: Floats) -> Table:
    """The station's own epoch at each time."""
    return channels.rows(channels.find(np.array(""), np.array(""), time))


def place(outcomes: Table, sources: list[Table]) -> None:
    """Take each of the SITE columns from the first source that knows it."""
    for column in SITE:
        for source in sources:
            outcomes[column] = np.where(np.isnan(outcomes[column]), source[column], outcomes[column])
    outcomes["station_longitude"] = wrap(outcomes["station_longitude"])


def predict(outcomes: Table, phase: str, model: str) -> None:
    """Fill in distance, back-azimuth, onset and slowness from the station and the event."""
    outcomes["distance"], outcomes["back_azimuth"] = distance_and_azimuth(
        *(outcomes[f"{end}_{angle}"] for end in ("station", "event") for angle in ("latitude", "longitude"))
    )
    time, outcomes["slowness"] = first_arrival(phase, outcomes["distance"], outcomes["event_depth"], model)
    outcomes["onset"] = outcomes["event_time"] + time


def covered(records: Table, onset: Floats) -> tuple[Floats, Floats]:
    """The first and last second from the onset that all three traces hold."""
    start = records["start"] - onset[:, None]
    end = start + (records["samples"] - 1) / records["sampling_rate"][:, None]
    return start.max(axis=1), end.min(axis=1)


def _model_surface(name: str) -> tuple[float, float]:
    model = named_model(name)
    solid = np.argmax(model.vs > 0)
    return model.vp[solid], model.vs[solid]


def _corrections_at(corrections: Table, records: Table) -> Table:
    """The corrections in force for each record. Later rows override the values that they give."""
    merged = blank(CORRECTION, len(records))
    time = records["start"][:, 0]
    for row in corrections:
        applies = (row["start"] <= time) & (time < row["end"])
        if row["location"] != "*":
            applies &= records["location"] == row["location"]
        for column in ("azimuth", "second_azimuth", "vp_km_s", "vs_km_s"):
            if not np.isnan(row[column]):
                merged[column][applies] = row[column]
    return merged


def _orient(
    outcomes: Table, instruments: Table, records: Table, epochs: Table, stated: Floats, corrected: Table, recipe: Recipe
) -> None:
    """Corrections override station metadata, those override headers, and letters are the last resort."""
    letters = letters_of(records)
    speed = outcomes["surface_vs" if recipe.shear else "surface_vp"].astype(float)
    incidence = np.degrees(np.arcsin(np.minimum(outcomes["slowness"] / KM_PER_DEGREE * speed, 1)))
    assumed, upright = by_letter(letters, outcomes["back_azimuth"], incidence)
    dip = epochs["dip"]
    for fallback in (records["dip"], upright):
        dip = np.where(np.isnan(dip), fallback, dip)
    # A correction is the azimuth of a sensor, so it cannot apply to traces that were rotated after recording.
    correction = np.full_like(assumed, np.nan)
    correction[:, 1] = corrected["azimuth"]
    correction[:, 2] = np.where(
        np.isnan(corrected["second_azimuth"]), correction[:, 1] + 90, corrected["second_azimuth"]
    )
    correction[are_rotated(letters)] = np.nan
    azimuth = np.where(np.abs(dip) == 90, 0, np.nan)
    sources = {"corrected": correction, "metadata": epochs["azimuth"], "header": stated}
    for name, source in {**sources, "assumed": assumed}.items():
        used = np.isnan(azimuth) & ~np.isnan(source)
        azimuth[used] = source[used]
        outcomes["orientation"][used.any(axis=1) & (outcomes["orientation"] != "corrected")] = name
    instruments["azimuth"], instruments["dip"] = azimuth, dip


def _choose_response(
    outcomes: Table, instruments: Table, records: Table, epochs: Table, responses: dict[int, Complexes], recipe: Recipe
) -> None:
    """All three channels get the same treatment, or their ratio would be wrong."""
    in_counts = ~records["corrected"] & (recipe.response != "none")
    sensitivity, units = epochs["sensitivity"].copy(), np.full(len(records), Units.AGREE)
    for row in np.flatnonzero(in_counts & (epochs["unit"] != "").any(axis=1)):
        units[row] = judge_units(epochs[row], responses)
        if units[row] is Units.AGREE:
            sensitivity[row] = in_one_unit(epochs[row])
    removed = in_counts & (epochs["response"] != 0).all(axis=1) & (recipe.response != "sensitivity")
    removed &= units == Units.AGREE
    scaled = in_counts & ~removed & np.isfinite(sensitivity).all(axis=1)
    outcomes["response"] = np.select([removed, scaled], ["removed", "sensitivity"], "none")
    instruments["response"][removed] = epochs["response"][removed]
    instruments["gain"] = np.where(scaled[:, None], sensitivity, 1)
    instruments["gain"][units == Units.CONFLICT] = np.nan
    stated = np.where(removed[:, None] & (epochs["sampling_rate"] > 0), epochs["sampling_rate"], np.inf)
    instruments["nyquist"] = np.minimum(stated.min(axis=1), records["sampling_rate"]) / 2


def _screen(outcomes: Table, instruments: Table, records: Table, recipe: Recipe) -> None:
    distance = outcomes["distance"]
    reject(outcomes, np.isnan(distance), "no_coordinates")
    reject(outcomes, (distance < recipe.min_distance) | (distance > recipe.max_distance), "distance")
    reject(outcomes, outcomes["event_depth"] > recipe.max_depth, "source_depth")
    reject(outcomes, np.isnan(outcomes["onset"]), "no_arrival")
    first, last = covered(records, outcomes["onset"])
    short = (first > recipe.min_window[0]) | (last < recipe.min_window[1])
    reject(outcomes, short & records["gap"], "gap")
    reject(outcomes, short, "too_short")
    reject(outcomes, records["clipped"], "clipped")
    reject(outcomes, instruments["nyquist"] < 2 * max(recipe.bands[0][0], 0.1), "low_rate")
    vectors = axes(instruments["azimuth"], instruments["dip"])
    reject(outcomes, np.isnan(vectors).any(axis=(1, 2)), "no_orientation")
    reject(outcomes, np.abs(np.linalg.det(np.nan_to_num(vectors))) < FLATTEST_AXES, "bad_orientation")
    reject(outcomes, np.isnan(instruments["gain"]).any(axis=1), "bad_gain")


def _fingerprints(outcomes: Table, instruments: Table, records: Table, recipe: Recipe) -> list[int]:
    """A hash of each record's inputs. Derived values stay out of it: their last bits vary by machine."""
    letters = letters_of(records)
    derived = (are_rotated(letters) & (outcomes["orientation"] == "assumed"))[:, None]
    azimuth = np.where(derived, 0, instruments["azimuth"])
    dip = np.where(derived & (letters[:, :1] == "L"), 0, instruments["dip"])
    numbers = np.column_stack(
        [
            *(outcomes[name] for name in (*(EVENT.names or ()), *SITE, "surface_vp", "surface_vs")),
            *(records[name] for name in ("checksum", "start", "sampling_rate")),
            dip,
            *(instruments[name] for name in ("gain", "nyquist")),
            azimuth,
            instruments["response"] >> 11,
        ]
    )
    numbers = np.nan_to_num(numbers, nan=-1e300)
    key = recipe.digest()
    return [int.from_bytes(hashlib.blake2b(row, digest_size=8, key=key).digest()) for row in map(bytes, numbers)]
