"""Which method made a table of results: that tells what its flags mean, and which figure a station has of it."""

from pathlib import Path
from typing import Any

from pyglim.explore.wire import Answer
from pyglim.formats.split import read_split_run
from pyglim.station.hk import flags as hk
from pyglim.station.inversion import flags as inversion
from pyglim.station.splitting import flags as splitting


def method_of(table: Path, row: dict[str, Any]) -> tuple[dict[str, str], Answer | None]:
    """The meanings of a row's flags; and the title and the kind of its figure, if the files for one are there."""
    if "fast_deg" in row:
        return splitting.MEANINGS, {"title": "Splitting", "kind": "split"} if read_split_run(table) else None
    if "moho_km" in row:
        return inversion.MEANINGS, {"title": "Vs profile", "kind": "vs"} if table.with_suffix(".nc").exists() else None
    return hk.MEANINGS if "h_km" in row else {}, None
