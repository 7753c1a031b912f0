"""What `pyglim split` prints when it ends."""

from collections import Counter
from typing import Any

import numpy as np

from pyglim.config.split import SplitSettings
from pyglim.station.splitting.flags import MEANINGS, NULL
from pyglim.text import counted

_LISTED = 10  # stations
_ALIGNED = 0.5  # the length of the mean of the doubled axes, as unit vectors; a scatter of about 35°


def described(row: Any) -> str:
    """A result in words. A null has only a bound on its delay."""
    fast, fast_std, delay, delay_std = (
        float(row[name]) for name in ("fast_deg", "fast_std_deg", "delay_s", "delay_std_s")
    )
    if NULL in str(np.asarray(row["flags"])).split():
        return f"delay under {delay + 2 * delay_std:.2f} s"
    return f"fast axis {fast:.0f} ± {fast_std:.0f}°, delay {delay:.2f} ± {delay_std:.2f} s"


def summary(columns: dict[str, list[Any]], settings: SplitSettings) -> list[str]:
    """The results of a few stations; how many are sound, and how many carry each flag."""
    rows = [{name: cells[place] for name, cells in columns.items()} for place in range(len(columns["station"]))]
    sound, nulls = [row for row in rows if not row["flags"]], columns["flags"].count(NULL)
    flags = Counter(" ".join(columns["flags"]).split())
    lines = []
    if len(rows) <= _LISTED:
        for row in rows:
            flagged = f"  flagged: {row['flags']}" if row["flags"] else ""
            lines.append(f"{row['station']:<10} {described(row)}  {counted(row['n'], 'RF')}{flagged}")
    lines.append(
        f"Splitting at {counted(len(rows), 'station')}: {len(sound):,} sound, {nulls:,} only null, "
        f"{len(rows) - len(sound) - nulls:,} with other flags."
    )
    lines += [f"  {count:>10,}  {flag:<10} {MEANINGS[flag]}" for flag, count in flags.most_common()]
    if len(sound) > 1:
        mean = np.mean([np.exp(2j * np.radians(row["fast_deg"])) for row in sound])
        axes = (
            f"a mean fast axis of {np.angle(mean, deg=True) / 2 % 180:.0f}°"
            if abs(mean) > _ALIGNED
            else "no common axis"
        )
        delay = np.median([row["delay_s"] for row in sound])
        lines.append(f"The sound stations have a median delay of {delay:.2f} s, and {axes}.")
    if settings.pool and max(columns["n_stations"]) == 1:
        lines.append(f"Nothing was pooled: --pool is in km, and no two stations lie within {settings.pool:g}.")
    elif settings.pool:
        lines.append("Pools overlap, so nearby rows are not independent.")
    if flags["turned"]:
        lines.append("`pyglim db calibrate` may mend the sensors that are turned.")
    return lines
