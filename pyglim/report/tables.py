"""The rows of the report's tables."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from pyglim.rf.reasons import ACCEPTED, MEANINGS
from pyglim.station.hk.flags import MEANINGS as FLAGS

Counted = list[tuple[str, int, str]]
"""A name, how often it occurs, and what it means."""

# The heading and the format of each numeric column, in order.
NUMBERS = {
    "latitude": ("Latitude (°)", ".3f"),
    "longitude": ("Longitude (°)", ".3f"),
    "n": ("RFs", ".0f"),
    "h_km": ("H (km)", ".1f"),
    "h_std_km": ("σ H (km)", ".2f"),
    "h_total_std_km": ("σ H with Vp (km)", ".1f"),
    "kappa": ("κ", ".3f"),
    "kappa_std": ("σ κ", ".3f"),
    "moho_depth_km": ("Moho below sea level (km)", ".1f"),
    "h_ps_km": ("H from Ps (km)", ".1f"),
    "h_ps_std_km": ("σ H from Ps (km)", ".1f"),
    "sediment_km": ("Sediment (km)", ".1f"),
    "ice_km": ("Ice (km)", ".2f"),
    "dip_deg": ("Dip (°)", ".0f"),
    "dip_direction_deg": ("Dip towards (°)", ".0f"),
    "vp_km_s": ("Vp (km/s)", ".2f"),
}


def cells(row: dict[str, Any]) -> dict[str, str]:
    """The numbers that a station has, as text."""
    known = {name: value for name in NUMBERS if (value := row.get(name)) is not None and abs(value) >= 0}
    return {name: format(value, NUMBERS[name][1]) for name, value in known.items()}


def outcome_rows(tally: Counter[str]) -> Counted:
    """Accepted records first, then the commonest reasons."""
    order = sorted(tally, key=lambda reason: (reason != ACCEPTED, -tally[reason], reason))
    return [(reason, tally[reason], MEANINGS.get(reason, "")) for reason in order]


def flag_meanings(rows: Iterable[dict[str, Any]], meanings: Mapping[str, str] = FLAGS) -> Counted:
    """The flags of some stations, by default H-κ's, the commonest first."""
    counts = Counter(flag for row in rows for flag in row.get("flags", "").split())
    return [(flag, count, meanings.get(flag, "")) for flag, count in counts.most_common()]
