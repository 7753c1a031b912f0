"""Few points are searched without a tree, with the same answers."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from pyglim.earth import nearest


@pytest.mark.parametrize("most_pairs", [0, 10**9])
def test_both_searches_agree_with_all_the_distances(monkeypatch, most_pairs):
    monkeypatch.setattr(nearest, "_MOST_PAIRS", most_pairs)
    random = np.random.default_rng(0)
    points, places, limits = random.normal(size=(300, 3)), random.normal(size=(250, 3)), random.uniform(0, 1, 250)
    distances, found = cdist(places, points), nearest.Points(points)
    for rank in (1, 2, 300):
        np.testing.assert_allclose(found.distance(places, rank), np.sort(distances)[:, rank - 1], rtol=1e-12)
    for near, row, limit in zip(found.within(places, limits), distances, limits, strict=True):
        np.testing.assert_array_equal(near, np.flatnonzero(row <= limit))
    assert found.distance(places[:0]).shape == (0,)
