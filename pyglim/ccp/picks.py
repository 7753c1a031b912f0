"""Depths of discontinuities in every bin of a volume, read a block at a time."""

import logging
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from pyglim.arguments import check_number
from pyglim.arrays import Floats, Mask, batches
from pyglim.ccp import horizon, significance
from pyglim.ccp.bins import BLOCK
from pyglim.earth.sphere import to_vectors
from pyglim.peaks import strongest_peak

log = logging.getLogger(__name__)

FLAGS = {
    "few": f"under {significance.LEAST_HITS} RFs",
    "weak": "noise could give such a pulse",
    "jump": "off the neighbours' horizon",
}

_CELLS_AT_ONCE = 4_000_000
_SIGNIFICANT = 3  # independent errors
_LEAST_SHARE = 0.2  # of a flank that rises out of the range, such as that of the direct wave
_INTERVAL = (15.87, 84.13)  # per cent: one standard deviation on each side
_MOST_EVIDENCE = 5.0  # standard errors: no single bin outvotes its neighbours

Columns = dict[str, Any]


def pick(volume: xr.Dataset, rows: slice, negative: bool, min_hits: int, follow: bool) -> xr.Dataset:
    """The strongest pulse of each bin among some rows of depth, or the one that lies on a horizon."""
    _warn_of_old_errors(volume)
    search = _Search(volume, rows, -1 if negative else 1, min_hits, follow)
    parts = []
    for bins in _blocks(volume):
        found, draws = search.block(bins)
        parts.append({**found, **_interval("depth", draws)})
    return _dataset(volume, parts, "depth_km")


def thickness(volume: xr.Dataset, top: slice, bottom: slice, min_hits: int, follow: bool) -> xr.Dataset:
    """The distance between the positive pulses among two sets of rows."""
    _warn_of_old_errors(volume)
    searches = [_Search(volume, rows, 1, min_hits, follow) for rows in (top, bottom)]
    parts = []
    for bins in _blocks(volume):
        (upper, upper_draws), (lower, lower_draws) = (search.block(bins) for search in searches)
        parts.append(
            {
                "thickness_km": lower["depth_km"] - upper["depth_km"],
                "top_km": upper["depth_km"],
                "bottom_km": lower["depth_km"],
                **{name: np.minimum(upper[name], lower[name]) for name in ("hits", "lit_share")},
                **_interval("thickness", lower_draws - upper_draws),
                **{name: np.maximum(upper[name], lower[name]) for name in ("p_value", *FLAGS)},
            }
        )
    return _dataset(volume, parts, "thickness_km")


def _warn_of_old_errors(volume: xr.Dataset) -> None:
    if "independent_error" not in volume:
        log.warning(
            "This volume's errors treat its RFs as independent, so noise that they share may go unflagged. "
            "Stack it again with `pyglim ccp`."
        )


def _blocks(volume: xr.Dataset) -> list[slice]:
    cells = BLOCK * volume.sizes["depth"] * volume.sizes.get("draw", 1)
    return batches(volume.sizes["bin"], BLOCK * max(_CELLS_AT_ONCE // cells, 1))


def _dataset(volume: xr.Dataset, parts: list[Columns], main: str) -> xr.Dataset:
    table = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    found = np.flatnonzero(np.isfinite(table[main]))
    table["p_value"] = table.pop("p_value")  # after the intervals, whose place in picks.csv is older
    table["flags"] = _words({name: table.pop(name) for name in FLAGS})
    variables = {
        name: ("bin", values[found], {"units": "km"} if name.endswith("_km") else {}) for name, values in table.items()
    }
    place = {name: ("bin", volume[name].values[found], volume[name].attrs) for name in ("latitude", "longitude")}
    return xr.Dataset(variables, {"bin": found, **place}, volume.attrs)


def _words(raised: dict[str, Mask]) -> Any:
    """The names of the flags that each bin has."""
    combinations, which = np.unique(np.column_stack(list(raised.values())), axis=0, return_inverse=True)
    return np.array([" ".join(np.array(list(raised))[some]) for some in combinations])[which.ravel()]


@dataclass(eq=False)
class _Search:
    """The search for pulses of one sign, in one range of depths."""

    volume: xr.Dataset
    rows: slice
    sign: int
    min_hits: int
    follow: bool

    def __post_init__(self) -> None:
        depth = self.volume["depth"].values
        # One more row on each side tells whether an end of the range is a peak.
        first = max(min(self.rows.start - 1, len(depth) - 3), 0)
        self._wide = slice(first, min(max(self.rows.stop + 1, first + 3), len(depth)))
        self._depth, self._depth_step, self._extent = depth[self._wide], depth[1] - depth[0], depth[-1] - depth[0]
        position = np.arange(first, first + len(self._depth))
        self._in_range = (position >= self.rows.start) & (position < self.rows.stop)
        self._least_hits = max(check_number(self.min_hits, "least number of hits"), 1)
        if self.follow:
            range_km = self._in_range.sum() * self._depth_step
            self._step = horizon.largest_step(self.volume.attrs["spacing"], range_km, self._depth_step)
            self._horizon, self._jumps = self._followed()

    def block(self, bins: slice) -> tuple[Columns, Floats]:
        """The picks of some bins, and the depth that each bootstrap draw gives."""
        amplitude, hits, error = self._fields(bins)
        independent = self._read("independent_error", bins) if "independent_error" in self.volume else error
        lit = (hits >= self._least_hits) & self._in_range
        lit_share = (lit.sum(axis=1) / self._in_range.sum()).astype(np.float32)
        picked, height, sample = strongest_peak(amplitude, self._depth, lit)
        hidden = self._may_hide_the_pulse(amplitude, height, independent[np.arange(len(sample)), sample], lit_share)
        allowed, jumps = lit, np.zeros(len(picked), bool)
        if self.follow:
            away, jumps = np.abs(self._depth - self._horizon[bins, None]), self._jumps[bins]
            picked, height, sample = strongest_peak(amplitude, self._depth, lit & (away <= self._depth_step))
            allowed = lit & (away <= self._step)
        picked[hidden] = np.nan
        at = np.arange(len(sample)), sample
        found = {
            "depth_km": picked,
            "amplitude": (self.sign * height).astype(np.float32),
            "hits": hits[at],
            "standard_error": error[at],
            "lit_share": lit_share,
            **self._tested(amplitude, lit, height, hits[at], error[at], independent[at]),
            "jump": jumps,
        }
        if "bootstrap" not in self.volume:
            return found, np.empty((len(picked), 0))
        stacks = self.sign * self._read("bootstrap", bins).swapaxes(1, 2)
        draws = strongest_peak(stacks, self._depth, allowed[:, None])[0]
        return found, np.where(hits[at][:, None] > 1, draws, np.nan)  # one RF cannot be resampled

    def _read(self, name: str, bins: slice) -> Any:
        return self.volume[name].variable[bins, self._wide].values

    def _fields(self, bins: slice) -> tuple[Floats, Any, Floats]:
        return self.sign * self._read("amplitude", bins), self._read("hits", bins), self._read("standard_error", bins)

    def _may_hide_the_pulse(self, amplitude: Floats, height: Floats, error: Floats, lit_share: Floats) -> Mask:
        """The true pulse may lie in a dark part of the range, or just beyond its end, and what is left is noise."""
        largest, significant = np.fmax.reduce(amplitude[:, self._in_range], axis=1), height > _SIGNIFICANT * error
        if_all_lit = (height >= largest) | (significant & (height > _LEAST_SHARE * largest))
        return ~np.where(lit_share < 1, significant & (height >= largest), if_all_lit)

    def _tested(
        self, amplitude: Floats, lit: Mask, height: Floats, hits: Any, error: Floats, independent: Floats
    ) -> Columns:
        """A followed pick is tested against the whole range too: its neighbours share its noise."""
        pulses = significance.count_pulses(amplitude, lit)
        share = np.divide(independent, error, out=np.ones_like(error), where=error > 0) ** 2
        pulse_km = np.maximum(lit.sum(axis=1), 1) * self._depth_step / pulses
        p_value = significance.p_value(height, error, significance.freedom(hits, share, pulse_km, self._extent), pulses)
        few = (hits < significance.LEAST_HITS) | np.isnan(error)
        p_value = np.where(few, np.nan, p_value).astype(np.float32)
        return {"p_value": p_value, "few": few, "weak": ~few & ~(p_value <= significance.LEVEL)}

    def _followed(self) -> tuple[Floats, Mask]:
        """The horizon's depth in every bin, and where it jumps."""
        depth, evidence = (np.concatenate(part) for part in zip(*map(self._pulses, _blocks(self.volume)), strict=True))
        some = np.flatnonzero(np.isfinite(depth[:, 0]))
        followed, jumps = np.full(len(depth), np.nan), np.zeros(len(depth), bool)
        if len(some):
            vectors = to_vectors(self.volume["latitude"].values[some], self.volume["longitude"].values[some])
            spacing = self.volume.attrs["spacing"]
            chosen, jumps[some] = horizon.follow(vectors, spacing, depth[some], evidence[some], self._step)
            followed[some] = depth[some, chosen]
        return followed, jumps

    def _pulses(self, bins: slice) -> tuple[Floats, Floats]:
        """The depths of some bins' strongest pulses, and their heights in units of the bin's noise."""
        amplitude, hits, error = self._fields(bins)
        left, rows = (hits >= self._least_hits) & self._in_range, np.arange(len(hits))
        depth, height, errors = np.empty((3, len(hits), horizon.PULSES))
        for pulse in range(horizon.PULSES):
            depth[:, pulse], height[:, pulse], sample = strongest_peak(amplitude, self._depth, left)
            left[rows, sample], errors[:, pulse] = False, error[rows, sample]
        noise = np.where(np.isnan(errors[:, 0]), height[:, 0], np.maximum(errors[:, 0], height[:, 0] / _MOST_EVIDENCE))
        return depth, height / noise[:, None]


def _interval(name: str, draws: Floats) -> dict[str, Floats]:
    if not draws.shape[1]:
        return {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a bin may have no draw with a pulse
        low, high = np.nanpercentile(draws, _INTERVAL, axis=1, method="weibull")
    return {f"{name}_low_km": low, f"{name}_high_km": high}
