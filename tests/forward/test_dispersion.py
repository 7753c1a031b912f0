"""The dispersion solver against closed forms, disba and BayHunter's tutorial."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import jv

from pyglim.earth.sphere import RADIUS_KM
from pyglim.forward.dispersion import dispersion, dispersion_solver, solve_from

PERIODS = np.geomspace(1, 60, 13)
ICE = (3.87, 1.95, 0.917)


def layers_of(thickness, vs, kappa=1.73):
    vp = np.multiply(vs, kappa)
    return np.column_stack([np.append(thickness, 0), vp, vs, 0.77 + 0.32 * vp])


def random_layers(rng):
    """Up to 20 layers in any order over a faster half-space; some lie under mud or ice."""
    depths = np.sort(rng.uniform(0, 80, rng.integers(1, 21)))
    vs = rng.uniform(rng.choice([0.3, 1.5, 3.0]), 4.9, len(depths))
    layers = layers_of(np.diff(depths, prepend=0), np.append(vs, 5.0), rng.uniform(1.6, 2.0))
    covers = [[], [[rng.uniform(0.01, 2), 1.7, rng.uniform(0.15, 0.6), 1.8]], [[rng.uniform(0.5, 4), *ICE]]]
    return np.array([*covers[rng.integers(3)], *layers])


def by_disba(layers, period, love, step):
    import disba

    found = disba.PhaseDispersion(*layers.T, dc=step)(np.array([period]), wave="love" if love else "rayleigh")
    return found.velocity[0]


@pytest.mark.parametrize("thickness", [[], [0.0, 1e-9, 3, 400]])
@pytest.mark.parametrize("group", [False, True])
def test_a_poisson_solid_has_rayleighs_velocity(thickness, group):
    layers = layers_of(thickness, [3.0] * (len(thickness) + 1), np.sqrt(3))
    assert dispersion(layers, PERIODS, False, group, False) == pytest.approx(3 * np.sqrt(2 - 2 / np.sqrt(3)), abs=1e-6)


@pytest.mark.parametrize(("thickness", "slow"), [(35, 3.5), (2, 0.3), (0.05, 1.0)])
def test_love_waves_in_one_layer_follow_the_closed_form(thickness, slow):
    layers = layers_of([thickness], [slow, 4.5])
    upper, lower = layers[:, 3] * layers[:, 2] ** 2
    phase, group = (dispersion(layers, PERIODS, True, kind, False) for kind in (False, True))
    omega = 2 * np.pi / PERIODS
    across, decay = omega * np.sqrt(slow**-2 - phase**-2), omega * np.sqrt(phase**-2 - 4.5**-2)
    assert across * thickness == pytest.approx(np.arctan(lower * decay / (upper * across)), rel=1e-4)
    # The group velocity is the ratio of the mode's energy integrals.
    shares = [
        thickness / 2 + np.sin(2 * across * thickness) / (4 * across),
        np.cos(across * thickness) ** 2 / 2 / decay,
    ]
    assert group == pytest.approx(np.dot([upper, lower], shares) / (phase * (layers[:, 3] @ shares)), rel=1e-3)


@pytest.mark.parametrize("love", [False, True])
def test_random_models_agree_with_disba(love):
    pytest.importorskip("disba")
    rng = np.random.default_rng(1)
    for _ in range(60):
        layers = random_layers(rng)
        for period, ours in zip(PERIODS, dispersion(layers, PERIODS, love, False, False), strict=True):
            theirs = by_disba(layers, period, love, 0.002)
            if theirs > ours + 1e-5:  # it stepped over two modes
                theirs = by_disba(layers, period, love, 2e-6)
            assert ours == pytest.approx(theirs, abs=1e-5)


@pytest.mark.parametrize("spherical", [False, True])
def test_the_start_does_not_change_the_answer(spherical):
    rng = np.random.default_rng(2)
    periods, love, group = np.tile(PERIODS, 4), np.repeat([0, 0, 1, 1], 13) > 0, np.repeat([0, 1, 0, 1], 13) > 0
    solver = dispersion_solver(periods, love, group, spherical)
    roots, warm = np.zeros(len(solver.omega)), np.empty(len(periods))
    for _ in range(300):
        layers = random_layers(rng)  # so the first start is from a quite different model
        for change in (0, 0.003, 0.1):
            layers[rng.integers(len(layers) - 1), 1:3] *= 1 - change * rng.random()
            assert solve_from(solver, layers, roots, warm)
            cold = dispersion(layers, periods, love, group, spherical)
            np.testing.assert_allclose(warm[~group], cold[~group], rtol=1e-6)
            np.testing.assert_allclose(warm[group], cold[group], rtol=1e-3)


@pytest.mark.parametrize("love", [False, True])
def test_twin_channels_do_not_hide_the_fundamental(love):
    """Two like channels have two modes at one velocity, where the misfit keeps its sign."""
    one, two = layers_of([30, 5], [4.5, 2, 4.5]), layers_of([30, 5, 30, 5], [4.5, 2, 4.5, 2, 4.5])
    expected = dispersion(one, [0.5, 1, 2], love, False, False)
    assert (expected < 2.4).all()
    assert dispersion(two, [0.5, 1, 2], love, False, False) == pytest.approx(expected, rel=1e-5)


def test_a_mode_that_leaks_is_lost():
    lid = layers_of([30], [4.5, 3.0])
    assert np.isnan(dispersion(lid, PERIODS, True, False, False)).all()
    solver, velocities = dispersion_solver([5, 500], False, False, False), np.empty(2)
    assert not solve_from(solver, lid, np.zeros(len(solver.omega)), velocities)
    assert np.isnan(velocities[0]) and 2.7 < velocities[1] < 3


def test_more_layers_than_there_is_room_for_are_refused():
    solver = dispersion_solver([5], False, False, most_layers=2)
    with pytest.raises(ValueError, match="fewer layers"):
        solve_from(solver, layers_of([1, 1], [2, 3, 4]), np.zeros(len(solver.omega)), np.empty(1))


def bessel(order, x):
    """The spherical Bessel function, but for a constant."""
    return jv(order + 0.5, x) / np.sqrt(x)


def toroidal(n, x, kappa):
    return (n - 1) * bessel(n, x) - x * bessel(n + 1, x)


def spheroidal(n, x, kappa):
    """Lamb's determinant for a uniform sphere; x is its radius times the wavenumber of S."""
    p, s = (y * bessel(n + 1, y) / bessel(n, y) for y in (x / kappa, x))
    return (n * (n - 1) - x**2 / 2 + 2 * p) * (n**2 - 1 - x**2 / 2 + s) - n * (n + 1) * (n - 1 - p) * (n - 1 - s)


@pytest.mark.parametrize("order", [50, 100, 250, 600])
@pytest.mark.parametrize(("love", "equation", "bounds"), [(True, toroidal, (1, 1.06)), (False, spheroidal, (0.9, 1))])
def test_flattening_gives_the_modes_of_a_uniform_sphere(order, love, equation, bounds):
    grid = np.linspace(*bounds, 200) * (order + 0.5)
    first = np.flatnonzero(np.diff(np.sign(equation(order, grid, 1.8))))[0]
    x = brentq(lambda x: equation(order, x, 1.8), *grid[first : first + 2])
    period, expected = 2 * np.pi * RADIUS_KM / (4.5 * x), 4.5 * x / (order + 0.5)
    assert dispersion(layers_of([], [4.5], 1.8), [period], love, False)[0] == pytest.approx(expected, rel=0.002)


@pytest.mark.parametrize("name", ["rdispph", "rdispgr", "ldispph", "ldispgr"])
def test_bayhunters_tutorial_curves(data, name):
    periods, expected = np.loadtxt(data / f"layers/bayhunter/st3_{name}.dat").T
    love, group = name.startswith("l"), name.endswith("gr")
    ours = dispersion(layers_of([5, 23, 8], [2.7, 3.6, 3.8, 4.4]), periods, love, group, False)
    assert ours == pytest.approx(expected, abs=1e-3 if group else 1e-4)


def test_joint96s_83_layers_agree_with_disba(data):
    pytest.importorskip("disba")
    layers, periods = np.loadtxt(data / "snu/end.mod", skiprows=12)[:, :4], np.geomspace(2, 230, 12)
    expected = [by_disba(layers, period, False, 0.002) for period in periods]
    assert dispersion(layers, periods, False, False, False) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("love", [False, True])
@pytest.mark.parametrize("column", range(4))
def test_a_layer_that_is_no_number_loses_the_root(love, column):
    layers = layers_of([10, 20], [3.0, 3.6, 4.5])
    layers[1, column] = np.nan
    is_unused = love and column == 1  # Love waves know no Vp
    assert (np.isnan(dispersion(layers, PERIODS, love, False, False)) != is_unused).all()
