"""What `pyglim hk` says of ice when it ends."""

from typing import Any

import numpy as np

from pyglim.config.hk import HKSettings
from pyglim.text import counted

ICE_DOUBTS = frozenset({"ice", "water"})
"""The flags that make `ice_km` unfit for use. The others are about the crust."""
_ICE_SHEETS_DEG = 60.0  # Greenland's and Antarctica's lie nearer to the poles


def ice_text(row: dict[str, Any]) -> str:
    """A station's ice, for its line."""
    return f"  ice {row['ice_km']:.2f} ± {row['ice_std_km']:.2f} km" if row.get("ice_km", 0) > 0 else ""


def ice_lines(rows: list[dict[str, Any]], settings: HKSettings) -> list[str]:
    """Where there is ice, or without the setting, where there may be."""
    if not settings.ice:
        polar = sum(abs(row["latitude"]) > _ICE_SHEETS_DEG and "sediment" in row["flags"].split() for row in rows)
        return [f"Ice rings as sediment does: --ice may mend {counted(polar, 'polar station')}."] if polar else []
    if not (on_ice := [row for row in rows if row["ice_km"] > 0]):
        return ["No station was found to be on ice, so all have the plain result."]
    lines = [f"There is ice at {counted(len(on_ice), 'station')}, where h_km includes it."]
    if sound := [row for row in on_ice if ICE_DOUBTS.isdisjoint(row["flags"].split())]:
        median = np.median([row["ice_km"] for row in sound])
        lines.append(
            f"ice_km can be used at {len(sound):,}, whatever the crust's flags. Its median is {median:.2f} km."
        )
    return lines
