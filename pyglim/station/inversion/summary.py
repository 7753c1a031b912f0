"""What `pyglim invert` prints when it ends."""

from collections import Counter
from typing import Any

from pyglim.station.inversion.flags import MEANINGS
from pyglim.text import counted

_LISTED = 10  # stations
_WITHOUT_DISPERSION = {
    "apparent_vs": "rests on the RFs' apparent Vs and the prior",
    "prior": "rests on the prior alone, since the RFs hold no apparent Vs",
}


def summary(columns: dict[str, list[Any]]) -> list[str]:
    """The results of a few stations; how many are sound, how many carry each flag, and what fixed their Vs."""
    rows = [{name: cells[place] for name, cells in columns.items()} for place in range(len(columns["station"]))]
    flags = Counter(" ".join(columns["flags"]).split())
    sound = columns["flags"].count("")
    lines = [_station_line(row) for row in rows] if len(rows) <= _LISTED else []
    lines.append(f"Vs at {counted(len(rows), 'station')}: {sound:,} sound, {len(rows) - sound:,} flagged.")
    lines += [f"  {count:>10,}  {flag:<12} {MEANINGS[flag]}" for flag, count in flags.most_common()]
    for source, meaning in _WITHOUT_DISPERSION.items():
        if count := columns["vs_from"].count(source):
            lines.append(f"At {counted(count, 'station')} absolute Vs {meaning}.")
    if set(columns["vs_from"]) != {"dispersion"}:
        lines.append("RFs alone barely fix absolute Vs, and depths scale with it. --dispersion adds surface waves.")
    if flags["unconverged"]:
        lines.append("More --max-steps may let the runs agree.")
    if edges := Counter(" ".join(columns["edge_of"]).split()):
        named = ", ".join(f"--{name.replace('_', '-')} ({count:,})" for name, count in edges.most_common())
        lines.append(f"The bounds that are leant on: {named}.")
    return lines


def _station_line(row: dict[str, Any]) -> str:
    moho = "Moho {moho_km:.1f} km ({moho_low_km:.1f} to {moho_high_km:.1f})".format(**row)
    crust = "κ {kappa:.2f} ({kappa_low:.2f} to {kappa_high:.2f})  Vs {vs_km_s:.2f} km/s".format(**row)
    fit = f"fit {row['rf_fit']:.0f}%  {counted(row['n'], 'RF')}"
    return f"{row['station']:<10} {moho}  {crust}  {fit}  {row['flags']}".rstrip()
