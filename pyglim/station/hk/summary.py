"""What `pyglim hk` prints when it ends: the results, their flags, and what may mend those."""

import math
from collections import Counter
from typing import Any

import numpy as np

from pyglim.config.hk import HKSettings
from pyglim.station.hk.dip.moho import dip_in_words
from pyglim.station.hk.flags import ENOUGH_EVENTS, MEANINGS
from pyglim.station.hk.ice_summary import ice_lines, ice_text
from pyglim.station.pooling import radius_holding
from pyglim.text import counted

Row = dict[str, Any]

_LISTED = 10  # stations
_POOLED_EVENTS = 90  # in a pool, summed over its stations; half of Bayan Obo's pools then show the multiples
_LEAST_POOLED = 3  # stations
_WIDEST_POOL_KM = 40.0  # PpPs turns about this far from its station, so such a pool blurs little more than one does


def summary(columns: dict[str, list[Any]], settings: HKSettings) -> list[str]:
    """The results of a few stations; how many are sound, and how many carry each flag."""
    rows = [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]
    sound, flagged = [row for row in rows if not row["flags"]], [row for row in rows if row["flags"]]
    flags = Counter(flag for row in flagged for flag in row["flags"].split())
    lines = []
    if len(rows) <= _LISTED:
        lines += [_station_line(row) for row in sound]
        if flagged:
            lines += ["Flagged, and not to be trusted:", *(f"  {_station_line(row)}" for row in flagged)]
    lines.append(f"H-κ at {counted(len(rows), 'station')}: {len(sound):,} sound, {len(flagged):,} flagged.")
    lines += [f"  {count:>10,}  {flag:<10} {MEANINGS[flag]}" for flag, count in flags.most_common()]
    if settings.pool:
        lines.append(_pool_line(rows, settings.pool))
    lines += _findings(sound, flagged, settings)
    if settings.sediment:
        measured = sum(row["sediment_km"] > 0 for row in rows)
        where = f"{counted(measured, 'station')}, where h_km includes it" if measured else "no station"
        lines.append(f"Sediment was measured at {where}.")
    elif flags["sediment"]:
        lines.append("--sediment may mend the stations on sediment.")
    if settings.dip:
        lines.append(_dip_line(sound))
    elif flags["dip"]:
        lines.append("--dip may mend the stations whose Moho dips.")
    lines += ice_lines(rows, settings)
    if max(flags["few"], flags["weak"]) > len(rows) / 2:
        lines += _pooling_advice(rows, settings.pool)
    if flags["polarity"]:
        lines.append("`pyglim db calibrate` may mend the sensors that are turned.")
    return lines


def _station_line(row: Row) -> str:
    found = f"H {row['h_km']:.1f} ± {row['h_std_km']:.1f} km  κ {row['kappa']:.2f} ± {row['kappa_std']:.2f}"
    if np.isfinite(row.get("dip_deg", np.nan)):
        found += f"  {dip_in_words(row)}"
    found += ice_text(row)
    return f"{row['station']:<10} {found.replace(' ± nan', '')}  {counted(row['n'], 'RF')}  {row['flags']}".rstrip()


def _median(rows: list[Row], column: str) -> float:
    known = [row[column] for row in rows if np.isfinite(row[column])]
    return float(np.median(known)) if known else np.nan


def _dip_line(sound: list[Row]) -> str:
    dipping, flat = [row for row in sound if row["dip_deg"] > 0], [row for row in sound if row["dip_deg"] == 0]
    said = "No sound station prefers a dip."
    if dipping:
        dip = _median(dipping, "dip_deg")
        said = f"The Moho dips at {len(dipping):,} of the sound stations, by {dip:.0f}° in the median."
    if flat:
        said += f" At {len(flat):,} it is kept flat, and may dip by {_median(flat, 'dip_std_deg'):.0f}° (dip_std_deg)."
    return said


def _pool_line(rows: list[Row], radius_km: float) -> str:
    if all(row["n_stations"] == 1 for row in rows):
        return f"No station has another within {radius_km:g} km, so nothing was pooled. --pool is in km."
    stations = counted(round(_median(rows, "n_stations")), "station")
    return f"A pool of {radius_km:g} km holds {stations} in the median, so nearby rows are not independent."


def _findings(sound: list[Row], flagged: list[Row], settings: HKSettings) -> list[str]:
    lines = []
    if len(sound) > 1:
        h, kappa = _median(sound, "h_km"), _median(sound, "kappa")
        lines.append(f"The sound stations have a median H of {h:.1f} km, and κ of {kappa:.2f}.")
    if np.isfinite(total := _median(sound, "h_total_std_km")):
        lines.append(
            f"H is good to {_median(sound, 'h_std_km'):.1f} km if Vp is right (h_std_km), "
            f"and to {total:.1f} km with a doubt of {settings.vp_std:g} km/s about Vp (h_total_std_km)."
        )
    if clear := [row for row in flagged if np.isfinite(row["h_ps_km"])]:
        lines.append(
            f"Ps is clear at {len(clear):,} of the flagged stations. With κ = {settings.assumed_kappa:g} ± "
            f"{settings.assumed_kappa_std:g} it gives a median H of {_median(clear, 'h_ps_km'):.1f} km (h_ps_km)."
        )
    return lines


def _pooling_advice(rows: list[Row], pooled_km: float) -> list[str]:
    """For stations that lie close together, the radius whose pools would hold enough."""
    events = _median(rows, "effective_events")
    wanted = min(math.ceil(_POOLED_EVENTS / events), len(rows) // 2)
    latitude, longitude = np.array([(row["latitude"], row["longitude"]) for row in rows], float).T
    if radius_holding(latitude, longitude, _LEAST_POOLED) > _WIDEST_POOL_KM:
        return []
    if pooled_km:
        if round(events) >= ENOUGH_EVENTS:
            return ["A wider --pool would give the stations more receiver functions."]
        return ["The stations share their few events, which no pool mends. `pyglim ccp` and `pyglim pick` need fewer."]
    radius = min(radius_holding(latitude, longitude, max(wanted, _LEAST_POOLED)), _WIDEST_POOL_KM)
    step = 5 if radius > 10 else 1
    rounded = step * max(math.ceil(radius / step), 1)
    return [f"The stations lie close together: --pool {rounded} stacks each with its neighbours within {rounded} km."]
