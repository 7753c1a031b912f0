"""What can be told of the records that an earlier version cut, or refused to, without the files that they came from."""

import numpy as np

from pyglim.arrays import Mask, Table
from pyglim.rf.sampling import TIME_TOLERANCE_S
from pyglim.store.index import Index
from pyglim.text import counted, some_of

SLIPPED = (
    "the components' samples lie between each other's, which a drifting clock made them do in an earlier pyglim. "
    "Some digitisers do so too. If they came from miniSEED, import the files again"
)
_SLIP = 0.1  # of a sample as recorded. Most digitisers sample their channels together


def may_have_slipped(records: Table) -> Mask:
    """The imported records whose times an earlier version may have counted wrongly. Whole samples do not show."""
    rate = records["original_rate"][:, None]
    apart = (records["start"] - records["start"][:, :1]) * rate
    slipped = np.abs(apart - np.round(apart)) > np.maximum(_SLIP, TIME_TOLERANCE_S * rate)
    earlier = (records["source"] == "import") & np.isnan(records["header_start"])
    headerless = np.isnan(records["station_latitude"]) & np.isnan(records["azimuth"]).all(axis=1)  # as miniSEED is
    return slipped.any(axis=1) & earlier & headerless


def reopen_refusals(index: Index) -> list[str]:
    """Have centres asked again for records whose rates differed, and say which stations' files to import again."""
    index.sql.execute("UPDATE misses SET offer = 0 WHERE reason = 'mixed_rates'")
    query = "SELECT station FROM misses WHERE reason IN ('mixed_rates', 'missing_component') AND centre = ''"
    if not (stations := [station for (station,) in index.rows(query)]):
        return []
    return [
        f"Note: {counted(len(stations), 'record')} of {some_of(sorted(set(stations)))} lacked a component or had mixed "
        "rates. More kinds of those are read than in an earlier pyglim: import their files again."
    ]
