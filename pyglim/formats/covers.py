"""The ice and the sediment under each station, from hk.csv or from a table with the same columns."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyglim.config.hk import THICKEST_ICE_KM
from pyglim.earth import columns
from pyglim.errors import InputError
from pyglim.formats.corrections import STATION_COLUMNS, station_of
from pyglim.formats.table_columns import Column, length_column, velocity_column
from pyglim.formats.table_rows import Row
from pyglim.formats.tables import read_rows
from pyglim.forward.continuation import ICE
from pyglim.station.hk.estimate import ALL_COLUMNS
from pyglim.station.hk.ice_summary import ICE_DOUBTS

_DOUBTS = ICE_DOUBTS | {"sediment"}  # the other flags are about the crust
_THICKEST_SEDIMENT_KM, _SLOWEST_VS, _FASTEST_VP = 25.0, 0.05, 7.0
_COLUMNS = {
    **dict.fromkeys(ALL_COLUMNS, Column()),
    **STATION_COLUMNS,
    "ice_km": length_column("km", "ice", "ice_thickness"),
    "sediment_km": length_column("km", "sediment", "sediment_thickness"),
    "sediment_vp_km_s": velocity_column("sediment_vp"),
    "sediment_vs_km_s": velocity_column("sediment_vs"),
}


class Cover(NamedTuple):
    """Kilometres of ice over kilometres of sediment, and the sediment's mean velocities."""

    ice: float = 0.0
    sediment: float = 0.0
    vp: float = 0.0
    vs: float = 0.0

    @property
    def kinds(self) -> list[str]:
        return [kind for kind in ("ice", "sediment") if getattr(self, kind)]

    def column(self) -> columns.Column | None:
        """Its layers, if it has any."""
        layers = np.array([(self.ice, *ICE[:2]), (self.sediment, self.vp, self.vs)])
        thickness, vp, vs = layers[layers[:, 0] > 0].T
        return columns.Column(thickness.cumsum(), vp, vs) if len(thickness) else None


def read_covers(path: Path) -> dict[str, Cover | None]:
    """Each station's cover, which may be empty; None where the flags doubt it."""
    rows = read_rows(path, _COLUMNS, ["station"])
    if rows and not {"ice_km", "sediment_km"} & rows[0].cells.keys():
        raise InputError(f"{path} has no column ice_km or sediment_km. Give a table from `pyglim hk`.")
    covers: dict[str, Cover | None] = {}
    for row in rows:
        station, cover = station_of(row), _cover(row) if _DOUBTS.isdisjoint(row.text("flags").split()) else None
        if covers.setdefault(station, cover) != cover:
            raise row.error(f"{station} already has another cover. Keep one row for it.")
    return covers


def read_ice_table(path: Path) -> dict[str, float]:
    """Each station's ice, in km. An empty cell is as good as no row, and so is ice that hk.csv's flags doubt."""
    thicknesses: dict[str, float] = {}
    for row in read_rows(path, _COLUMNS, ["station", "ice_km"], announce=True):
        station, km = station_of(row), _ice(row)
        is_sound = not np.isnan(km) and ICE_DOUBTS.isdisjoint(row.text("flags").split())
        if is_sound and thicknesses.setdefault(station, km) != km:
            raise row.error(f"{station} already has {thicknesses[station]:g} km of ice. Keep one row for it.")
    return thicknesses


def _ice(row: Row) -> float:
    if (km := row.number("ice_km")) < 0 or km > THICKEST_ICE_KM:
        raise row.error(
            f"the ice is {km:g} km thick. Give it in km, from 0 to {THICKEST_ICE_KM:g}, or name the column ice_m."
        )
    return km


def _cover(row: Row) -> Cover:
    ice = float(np.nan_to_num(_ice(row)))
    if not (sediment := row.number("sediment_km", 0.0)):
        return Cover(ice)
    if not 0 < sediment <= _THICKEST_SEDIMENT_KM:
        raise row.error(f"sediment_km is {sediment:g}. Give it in km, from 0 to {_THICKEST_SEDIMENT_KM:g}.")
    vp, vs = row.number("sediment_vp_km_s"), row.number("sediment_vs_km_s")
    if not _SLOWEST_VS <= vs < vp <= _FASTEST_VP:
        raise row.error(
            f"sediment needs a sediment_vp_km_s above its sediment_vs_km_s, from {_SLOWEST_VS:g} to {_FASTEST_VP:g}."
        )
    return Cover(ice, sediment, vp, vs)
