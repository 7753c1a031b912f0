"""The ice and the sediment under each station, from hk.csv or from a table with the same columns."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyglim.earth.columns import Column
from pyglim.errors import InputError
from pyglim.formats.corrections import station_of
from pyglim.formats.hk import COVER_COLUMNS, ice_of
from pyglim.formats.table_rows import Row
from pyglim.formats.tables import read_rows
from pyglim.forward.continuation import ICE

_DOUBTS = {"ice", "sediment"}  # the other flags are about the crust
_THICKEST_SEDIMENT_KM, _SLOWEST_VS, _FASTEST_VP = 25.0, 0.05, 7.0


class Cover(NamedTuple):
    """Kilometres of ice over kilometres of sediment, and the sediment's mean velocities."""

    ice: float = 0.0
    sediment: float = 0.0
    vp: float = 0.0
    vs: float = 0.0
    is_doubted: bool = False  # the station rings in a way that this explains poorly, or not at all

    @property
    def kinds(self) -> list[str]:
        return [kind for kind in ("ice", "sediment") if getattr(self, kind)]

    def column(self) -> Column | None:
        """Its layers, if it has any."""
        layers = np.array([(self.ice, *ICE[:2]), (self.sediment, self.vp, self.vs)])
        thickness, vp, vs = layers[layers[:, 0] > 0].T
        return Column(thickness.cumsum(), vp, vs) if len(thickness) else None


def read_covers(path: Path) -> dict[str, Cover]:
    """Each station's cover, which may be empty. It is empty under water, and on floating ice."""
    rows = read_rows(path, COVER_COLUMNS, ["station"])
    if rows and not {"ice_km", "sediment_km"} & rows[0].cells.keys():
        raise InputError(f"{path} has no column ice_km or sediment_km. Give a table from `pyglim hk`.")
    covers: dict[str, Cover] = {}
    for row in rows:
        station, flags = station_of(row), set(row.text("flags").split())
        cover = Cover(is_doubted=True) if "water" in flags else _cover(row)._replace(is_doubted=bool(flags & _DOUBTS))
        if covers.setdefault(station, cover) != cover:
            raise row.error(f"{station} already has another cover. Keep one row for it.")
    return covers


def _cover(row: Row) -> Cover:
    ice = float(np.nan_to_num(ice_of(row)))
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
