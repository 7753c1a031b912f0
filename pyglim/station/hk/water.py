"""Which stations have water above them or below them, by their elevation."""

import numpy as np

from pyglim.arrays import Table
from pyglim.forward.continuation import ICE
from pyglim.rf.heights import SAME_HEIGHT_M

_LOWEST_LAND_M = -200.0  # Lake Assal and Turpan lie at -155 m. Shallower water echoes above the band of RFs
_JORDAN_RIFT = (30.3, 33.2), (35.0, 35.9), -450.0  # latitudes, longitudes and the floor of the only land that is lower
_DEEP_M = 1000.0  # a sensor so far under an elevation of exactly 0 is on the sea floor, in metadata of an older kind
_SEA_DENSITY = 1.027
_FIRN_AND_GEOID_M = 50.0  # by which floating ice may stand higher than its thickness says


def is_under_water(site: Table) -> bool:
    """Whether a row's ground is the sea floor. A sensor in a borehole on land is not, however deep."""
    ground, burial = site["station_elevation"], 0.0 if np.isnan(site["sensor_depth"]) else site["sensor_depth"]
    (south, north), (west, east), rift = _JORDAN_RIFT
    in_rift = south <= site["station_latitude"] <= north and west <= site["station_longitude"] <= east
    if ground + burial > SAME_HEIGHT_M:  # if the elevation is negative, it is that of a sensor in a borehole
        return bool(ground == 0 and burial > _DEEP_M)
    return bool(ground < (rift if in_rift else _LOWEST_LAND_M))


def may_float(site: Table, ice_km: float) -> bool:
    """Whether ice so thick stands no higher than the sea would hold it. An elevation of 0 is taken as unknown."""
    freeboard = 1000 * ice_km * (1 - ICE[2] / _SEA_DENSITY)
    return bool(site["station_elevation"] != 0 and site["station_elevation"] < freeboard + _FIRN_AND_GEOID_M)
