"""A sensor's height, from the three numbers that station metadata give for it."""

import math

UNKNOWN_HEIGHT = 123456.0  # StationXML must give one, and this is what converters write
SAME_HEIGHT_M = 20.0  # it moves a Moho by less than any method resolves, and covers vaults and postholes
_HIGHEST_M = 12_000


def known_height(metres: float | None) -> float:
    """NaN for what stands for an unknown height, such as 123456 or -12345."""
    return float(metres) if metres is not None and abs(metres) < _HIGHEST_M else math.nan


def ground_and_burial(ground: float, sensor: float, depth: float) -> tuple[float, float, str]:
    """The ground's elevation and the sensor's depth under it, in m, and what was wrong, if anything.

    From the station's Elevation, and the channel's Elevation and Depth. By the standard, the first less the last is
    the second.
    """
    burial = 0 if math.isnan(depth) else depth
    if math.isnan(ground):
        return sensor + burial, depth, ""
    if math.isnan(sensor) or sensor == 0 or abs(ground - burial - sensor) <= SAME_HEIGHT_M:  # 0 is a blank too
        return ground, depth, ""
    flaw = f"has heights that disagree: Elevation {sensor:g} m and Depth {burial:g} m, at a station at {ground:g} m"
    if abs(ground - sensor) > SAME_HEIGHT_M:
        return max(ground, sensor), max(ground - sensor, 0), f"{flaw}. The sensor is put at {sensor:g} m"
    if sensor < 0 and abs(sensor + burial) <= max(SAME_HEIGHT_M, 0.05 * burial):
        return sensor, 0, f"{flaw}. The Depth is taken for the water's, and the sensor is put at {sensor:g} m"
    # Many networks repeat the ground's elevation on every channel, as the Swiss one does for its boreholes.
    advice = "If that is wrong, or came from FDSN text, give the metadata again with --stations"
    return ground, depth, f"{flaw}. The sensor is put at {ground - burial:g} m. {advice}"
