"""Values between the bins of a volume, read a block at a time."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pyglim.arrays import Floats, Integers, batches
from pyglim.ccp.bins import BLOCK
from pyglim.earth.sphere import chord, to_vectors

FIELDS = ("amplitude", "hits", "standard_error")
_NEIGHBOURS = 8
_SUPPORT = 1.25  # spacings within which a bin has weight; no point has more than _NEIGHBOURS there
_COVER = 0.87  # spacings within which every point has a lattice point
_CELLS_AT_ONCE = 2_000_000


@dataclass(eq=False)
class Interpolator:
    """Interpolates a dataset over `bin` and `depth` that may be too large to load."""

    dataset: Any

    @cached_property
    def vectors(self) -> Floats:
        return to_vectors(self.dataset["latitude"].values, self.dataset["longitude"].values)

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import cKDTree

        return cKDTree(self.vectors)

    def at(self, points: Floats, depths: slice = slice(None)) -> dict[str, Floats]:
        """The FIELDS at unit vectors, as (point, depth).

        A point is lit only where its nearest bin is. The weights fall smoothly to 0, and are exact at a bin.
        """
        count = len(self.dataset["depth"].values[depths])
        result = {name: np.full((len(points), count), 0 if name == "hits" else np.nan, np.float32) for name in FIELDS}
        unit = chord(self.dataset.attrs["spacing"])
        nearest, order = self._tree.query(points, distance_upper_bound=_COVER * unit)
        inside = np.flatnonzero(np.isfinite(nearest))
        inside = inside[np.argsort(order[inside], kind="stable")]  # neighbours in the file come together
        for part in batches(len(inside), max(_CELLS_AT_ONCE // (_NEIGHBOURS * max(count, 16)), 1)):
            distance, bins = self._tree.query(points[inside[part]], _NEIGHBOURS, distance_upper_bound=_SUPPORT * unit)
            found = np.isfinite(distance)
            share = np.where(found, distance / (_SUPPORT * unit), 1)
            weights = (1 - share) ** 2 / np.maximum(share, 1e-9)
            wanted, where = np.unique(np.where(found, bins, bins[:, :1]), return_inverse=True)
            fields, where = {name: self._rows(name, wanted, depths) for name in FIELDS}, where.reshape(bins.shape)
            lit = fields["hits"][where[:, 0]] > 0
            for name, values in fields.items():
                means = _means_of_rows(values, where, weights)
                result[name][inside[part]] = np.where(lit, means, 0 if name == "hits" else np.nan)
        return result

    def _rows(self, name: str, bins: Integers, depths: slice) -> Floats:
        runs = np.split(bins, np.flatnonzero((np.diff(bins) > BLOCK) | (np.diff(bins // (64 * BLOCK)) > 0)) + 1)
        variable = self.dataset[name].variable
        return np.concatenate([variable[run[0] : run[-1] + 1, depths].values[run - run[0]] for run in runs])


def _means_of_rows(values: Floats, rows: Integers, weights: Floats) -> Floats:
    """`weighted_mean` of values[rows] over axis 1, as a sparse product, which copies no row eight times."""
    from scipy.sparse import csr_array

    starts, known = np.arange(0, rows.size + 1, rows.shape[1]), ~np.isnan(values)
    matrix = csr_array((weights.ravel(), rows.ravel(), starts), (len(rows), len(values)))
    with np.errstate(invalid="ignore"):
        return (matrix @ np.where(known, values, 0)) / (matrix @ known)


def weighted_mean(values: Floats, weights: Any, axis: int) -> Floats:
    """The mean of the values that are not NaN; NaN where there are none."""
    weights = np.where(np.isnan(values), 0, weights)
    with np.errstate(invalid="ignore"):
        return (np.nan_to_num(values) * weights).sum(axis) / weights.sum(axis)
