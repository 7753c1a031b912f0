"""What `pyglim pick` says of its picks."""

from collections import Counter

import numpy as np
import xarray as xr

from pyglim.ccp.picks import FLAGS
from pyglim.ccp.significance import more_than_chance


def summary(picks: xr.Dataset, bins: int) -> list[str]:
    """Lines that count the picks and their flags. Only picks that are more than noise get a median."""
    main = "thickness" if "thickness_km" in picks else "depth"
    flags = picks["flags"].values
    sound = flags == ""
    lines = [f"Picked {len(flags):,} of {bins:,} bins, and {sound.sum():,} of those are unflagged."]
    if more_than_chance(picks["p_value"].values, sound):
        low, median, high = np.percentile(picks[f"{main}_km"].values[sound], (10, 50, 90))
        lines.append(f"Of these, the median {main} is {median:.1f} km, and 80% lie from {low:.1f} to {high:.1f} km.")
    else:
        lines.append(
            f"Noise could give as much, so no typical {main} is stated. To bring out a weak horizon, stack with a "
            "larger --radius, or leave out thin bins with --min-hits."
        )
    counts = Counter(word for words in flags[~sound] for word in words.split())
    lines += [f"  {counts[name]:,} flagged {name}: {meaning}" for name, meaning in FLAGS.items() if counts[name]]
    if partial := int((picks["lit_share"].values[sound] < 1).sum()):
        lines.append(
            f"In {partial:,} of the unflagged, part of the range has too few hits (lit_share), "
            "and may hide a stronger pulse."
        )
    return lines
