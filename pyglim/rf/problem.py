"""What every deconvolution takes and gives."""

from dataclasses import dataclass

from pyglim.arrays import Floats
from pyglim.rf.records import Axis


@dataclass(frozen=True, eq=False)
class Problem:
    """Windowed float32 traces on one axis, scaled so that the source is about 1. Missing time is 0."""

    axis: Axis
    source: Floats  # (record, sample)
    responses: Floats  # (record, component, sample): the one in the ray's plane, then the transverse
    noise: Floats  # (record, 2, sample): the source's and the first response's, before the onset
    lags: Axis  # by which the responses trail the source; an S wave's conversions have negative ones
    whitened_bands: Floats | None = None  # (record, 2): the corners in Hz between which noise is to be made white


@dataclass(frozen=True, eq=False)
class Solution:
    """Unit-peak RFs at the problem's lags."""

    rfs: Floats  # (record, component, lag)
    fit: Floats  # (record, component): the share of the response's energy that is explained, in per cent
    variance: Floats | None = None  # (record,), of the first component
