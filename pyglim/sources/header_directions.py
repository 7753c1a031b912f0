"""Which of the directions in a record's headers can be believed."""

import math
from collections.abc import Sequence

from pyglim.formats.headers import Header
from pyglim.rf.directions import is_upright

_ROTATED_WITHIN = 20  # degrees from the great circle
_TILTED, _STEEPEST_RAY = 1.0, 75.0  # degrees from the vertical between which an L can lie
_UNKNOWN = [math.nan] * 3


def believed(
    letters: str, headers: Sequence[Header], back_azimuth: float
) -> tuple[list[float], list[float], list[str]]:
    """The azimuths and dips of three channels, NaN where they are not known, and what is in doubt.

    That is "dip", "azimuth" or, for L and Q with no angle of incidence, "incidence".
    A transverse channel that was not kept has no header, and is put at right angles to the radial one.
    """
    azimuths, dips = [header.azimuth for header in headers], [header.dip for header in headers]
    if len(headers) == 2:
        azimuths.append((azimuths[1] + 90) % 360)
        dips.append(0.0)
    if letters == "LQT":
        if not _lie_along_ray(azimuths[:2], dips[:2], back_azimuth):
            return _UNKNOWN, _UNKNOWN, ["incidence"]
        if math.isnan(azimuths[2]) or _off_line(azimuths[2] - back_azimuth - 90):
            azimuths[2] = (azimuths[0] + 90) % 360
        return azimuths, [*dips[:2], 0.0], []
    if not is_upright(letters):
        return azimuths, dips, []
    doubts = []
    # Converters often put SEED's dip into `cmpinc`.
    if abs(abs(dips[0]) - 90) > 45 or abs(dips[1]) > 45 or abs(dips[2]) > 45:
        dips = _UNKNOWN
        doubts.append("dip")
    # ObsPy's rotation leaves the sensor's azimuths in the headers of R and T.
    stale = letters[1:] == "RT" and (azimuths[1:] == [0, 90] or _off_line(azimuths[1] - back_azimuth))
    if stale or azimuths[1] == azimuths[2]:
        azimuths = _UNKNOWN
        doubts.append("azimuth")
    return azimuths, dips, doubts


def _lie_along_ray(azimuths: list[float], dips: list[float], back_azimuth: float) -> bool:
    """Otherwise they are unset, or still those of the sensor."""
    in_plane = not any(_off_line(azimuth - back_azimuth) for azimuth in azimuths)
    return math.isfinite(sum(azimuths + dips)) and in_plane and _TILTED < 90 + dips[0] < _STEEPEST_RAY and dips[1] != 0


def _off_line(angle: float) -> bool:
    return abs((angle + 90) % 180 - 90) > _ROTATED_WITHIN
