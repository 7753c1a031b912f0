"""Faults that show only in the samples as recorded, before any resampling."""

from typing import Any

import numpy as np

_CLIPPED_RUN = 3
_FILLED_S, _FILLED_SAMPLES = 2.0, 10


def has_flats(data: Any) -> bool:
    """Whether a trace has one value three times in a row. If not, it is neither clipped nor filled."""
    unchanged = data[1:] == data[:-1]
    return bool(np.count_nonzero(unchanged[1:] & unchanged[:-1]))


def is_clipped(data: Any) -> bool:
    """Whether the trace runs into a flat top or bottom."""
    low, high = data[data.argmin()], data[data.argmax()]  # quicker than min and max, on a short trace
    return bool(high > low and any(_flat_at(data, level, float(high) - float(low)) for level in (low, high)))


def _flat_at(data: Any, level: Any, span: float) -> bool:
    if np.count_nonzero(data == level) < _CLIPPED_RUN or abs(level - np.median(data)) < span / 4:
        return False
    # A smooth peak is also flat once it is rounded to counts, but it is entered by a step of a few counts.
    steps = np.abs(np.diff(data.astype(float)))
    abrupt = max(span / 500, 100 * steps[steps > 0].min())
    first, stop = _runs(data == level, _CLIPPED_RUN)
    return bool((steps[np.clip(np.concatenate([first - 1, stop - 1]), 0, len(steps) - 1)] > abrupt).any())


def may_be_filled(data: Any, rate: float) -> bool:
    """Whether a trace stays constant for long enough to be a gap that was filled, but not throughout."""
    unchanged = (data[1:] == data[:-1]).tobytes()
    return b"\1" * _filled_length(rate) in unchanged and b"\0" in unchanged


def _filled_length(rate: float) -> int:
    return max(_FILLED_SAMPLES, round(_FILLED_S * rate))


def unfilled_span(data: Any, onset: int, rate: float) -> tuple[int, int]:
    """The samples around the onset that lie between gaps that were filled with a constant."""
    begin, end = 0, len(data)
    if not may_be_filled(data, rate):
        return begin, end
    span = float(data.max()) - float(data.min())
    for first, last in zip(*_runs(data[1:] == data[:-1], _filled_length(rate)), strict=True):
        # A noise-free synthetic is flat too, but it leaves its flat stretch gently.
        beside = data[[max(first - 1, 0), min(last + 1, len(data) - 1)]].astype(float)
        if np.abs(beside - data[first]).max() <= 1e-6 * span:
            continue
        if last < onset:
            begin = last + 1
        else:
            return (begin, first) if first > onset else (onset, onset)
    return begin, end


def _runs(mask: Any, length: int) -> tuple[Any, Any]:
    """Where each run of at least `length` true values starts and stops."""
    first, stop = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).T
    return first[stop - first >= length], stop[stop - first >= length]
