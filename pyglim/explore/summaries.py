"""A station's rows of the tables of results, in words."""

from pathlib import Path
from typing import Any

import numpy as np

from pyglim.explore.methods import method_of
from pyglim.explore.wire import Answer
from pyglim.plot.station_maps import column_label

_NOT_SHOWN = ("station", "latitude", "longitude", "flags")
_COVERS = ("ice_km", "sediment_km")  # not worth a line where there is none
_MAIN = {
    "h_km": "H (km)",
    "moho_km": "Moho (km)",
    "kappa": "κ",
    "dip_deg": "Dip (°)",
    "dip_direction_deg": "Deepens towards (°)",
    "ice_km": "Ice (km)",
    "sediment_km": "Sediment (km)",
    "fast_deg": "Fast direction (°)",
    "delay_s": "Delay (s)",
    "vs_km_s": "Mean Vs (km/s)",
}


def summary(table: Path, row: dict[str, Any]) -> Answer:
    """A row's flags, its main values with their errors, and every cell that is filled."""
    meanings, figure = method_of(table, row)
    filled = [name for name in row if name not in _NOT_SHOWN and _has(row, name)]
    cells = [(column_label(name), _text(row[name])) for name in filled]
    return {
        "table": table.name,
        "flags": explained(row, meanings),
        "main": main_values(row),
        "all": cells,
        "figure": figure,
    }


def explained(row: dict[str, Any], meanings: dict[str, str]) -> list[tuple[str, str]]:
    """Each of a row's flags with its meaning. Users may add words of their own."""
    return [(flag, meanings.get(flag, "")) for flag in row["flags"].split()]


def main_values(row: dict[str, Any]) -> list[tuple[str, str]]:
    """The label and the text of each of a row's main values."""
    return [
        (label, _with_error(row, name))
        for name, label in _MAIN.items()
        if _has(row, name) and (row[name] or name not in _COVERS)
    ]


def _has(row: dict[str, Any], name: str) -> bool:
    value = row.get(name, "")
    return bool(value) if isinstance(value, str) else bool(np.isfinite(value))


def _text(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.6g}"


def _with_error(row: dict[str, Any], name: str) -> str:
    """h_km has its error in h_std_km, and moho_km its interval in moho_low_km and moho_high_km."""
    if isinstance(row[name], str):
        return row[name]
    unit = next((unit for unit in ("_km_s", "_km", "_deg", "_s") if name.endswith(unit)), "")
    std, low, high = (f"{name.removesuffix(unit)}_{part}{unit}" for part in ("std", "low", "high"))
    form = {"": ".3f", "_deg": ".0f"}.get(unit, ".2f")
    if _has(row, std):
        return f"{row[name]:{form}} ± {row[std]:{form}}"
    if _has(row, low) and _has(row, high):
        return f"{row[name]:{form}} ({row[low]:{form}}–{row[high]:{form}})"
    return f"{row[name]:{form}}"
