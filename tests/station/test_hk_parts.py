import numpy as np
import pytest

from pyglim.peaks import vertex
from pyglim.station.hk.ridge import between_nodes
from pyglim.station.hk.two_by_two import inverse, principal_axes, pseudo_inverse

H, KAPPA = np.linspace(20, 50, 31), np.linspace(1.6, 2.0, 9)
REACH = 6  # Ps moves by 4.2 nodes of H for one of κ


def plain_maximum(values):
    row, column = np.unravel_index(values.argmax(), values.shape)
    if row in (0, len(KAPPA) - 1) or column in (0, len(H) - 1):
        return H[column], KAPPA[row], True
    crests, heights = [], []
    for line in values[row - 1 : row + 2]:
        near = np.pad(line, REACH, "edge")[column : column + 2 * REACH + 1]
        crest = near[1:-1].argmax() + 1
        shift, height = vertex(near[crest - 1 : crest + 2])
        crests.append(column - REACH + crest + shift)
        heights.append(height)
    along = vertex(np.array(heights))[0]
    place = np.interp(along, [-1, 0, 1], crests)
    return np.interp(place, np.arange(len(H)), H), np.interp(row + along, np.arange(len(KAPPA)), KAPPA), False


def maxima_of(stacks):
    flat = stacks.reshape(len(stacks), -1)
    return between_nodes(H, KAPPA, flat.argmax(axis=1), lambda nodes: flat[:, nodes])


def test_ridges_are_followed_as_plain_code_does_in_noise_and_near_the_edges():
    stacks = np.random.default_rng(0).normal(size=(300, len(KAPPA), len(H))).astype(np.float32)
    np.testing.assert_allclose(np.array(maxima_of(stacks)).T, [plain_maximum(one) for one in stacks], rtol=1e-12)


def test_the_top_of_a_slanting_paraboloid_is_found_exactly():
    across, along = (H - 36.3) + 50 * (KAPPA[:, None] - 1.78), KAPPA[:, None] - 1.78
    found = maxima_of((-(across**2) - 400 * along**2)[None].astype(np.float32))
    np.testing.assert_allclose([found.h[0], found.kappa[0]], [36.3, 1.78], rtol=1e-6)


@pytest.mark.parametrize("rank", [0, 1, 2])
def test_two_by_two_matrices_agree_with_lapack(rank):
    random = np.random.default_rng(rank)
    for scale in 10.0 ** np.arange(-8, 4):
        factor = scale * random.normal(size=(2, rank))
        matrix, small = factor @ factor.T, 1e-12 * scale**2
        values, axes = principal_axes(matrix)
        np.testing.assert_allclose(values, np.linalg.eigvalsh(matrix), atol=small)
        np.testing.assert_allclose(axes * values @ axes.T, matrix, atol=small)
        np.testing.assert_allclose(axes @ axes.T, np.eye(2), atol=1e-12)
        np.testing.assert_allclose(pseudo_inverse(matrix, 1e-6), np.linalg.pinv(matrix, 1e-6), rtol=1e-8)
        np.testing.assert_allclose(inverse(matrix, scale**2), np.linalg.inv(matrix + scale**2 * np.eye(2)))
