"""The solvers for dipping and anisotropic layers, against other programs, each other and closed forms."""

import re

import numpy as np
import pytest
from layered_stations import CRUST, MANTLE, RAYSUM_MODELS, layer, raysum_rays
from support import IASP91

import pyglim
from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.forward.dipping import advance, incident_rays
from pyglim.forward.layers import read_layers, water
from pyglim.forward.plane_waves import DOWN, directions, incident_wave, plane_waves
from pyglim.forward.propagator import surface_motion
from pyglim.forward.reflectivity import flat_response
from pyglim.forward.response import response

OMEGA = np.linspace(0, 20, 201)
AROUND = np.arange(0, 360, 30)
TELEWAVESIM = {
    "hti_crust": (RAYSUM_MODELS["hti_crust"], 0),
    "plunging_slow_axis": ([layer(30, *CRUST, anisotropy_percent=-10, trend=40, plunge=30), MANTLE], 0),
    "seafloor_crust": ([(7, 6.5, 3.7, 2.9), MANTLE], 4),
    "seafloor_sediment": ([(0.5, 1.8, 0.4, 1.9), (0, 6.5, 3.7, 2.9)], 4),
    "ice": ([(2.5, 3.87, 1.95, 0.917), (0, 6.0, 3.5, 2.7)], 0),
}


def random_layers(random, anisotropic=True):
    layers = []
    for vs in random.uniform(1.5, 4.2, random.integers(1, 5)):
        fabric = {"anisotropy_percent": random.uniform(-15, 15), "trend": random.uniform(0, 360)}
        fabric = {**fabric, "plunge": random.uniform(0, 90)} if anisotropic else {}
        layers.append(layer(random.uniform(1, 20), vs * random.uniform(1.65, 1.85), vs, 1.6 + vs / 3, **fabric))
    return [*layers, MANTLE]


@pytest.mark.parametrize("name", TELEWAVESIM)
def test_flat_layers_agree_with_telewavesim(data, name):
    table = np.genfromtxt(data / "layers/telewavesim" / f"{name}.csv", delimiter=",", names=True)
    azimuths = np.array([float(column[3:]) for column in table.dtype.names if column.startswith("up_")])
    layers, depth = TELEWAVESIM[name]
    ours = pyglim.synthetic_seismograms(
        layers, 0.06 * KM_PER_DEGREE, back_azimuth=azimuths, water_depth=depth, sampling_rate=100, window=(-15, 60)
    )
    top = read_layers(layers)[0]
    along = incident_wave(top, np.full(len(azimuths), 0.06), azimuths, False)[0] * [1, 1, 0]
    crossing = -top.thickness * plane_waves(top, DOWN, along).q[:, 0].real  # its time 0 is at the half-space
    for record, azimuth in enumerate(azimuths):
        z, r, t = (np.interp(table["time_s"] - crossing[record], ours.time, part[record]) for part in ours.values())
        cos, sin = np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))
        theirs = np.array([table[f"{axis}_{azimuth:.0f}"] for axis in ("north", "east", "up")])
        misfit = np.abs([t * sin - r * cos, -r * sin - t * cos, z] - theirs).max() / np.abs(theirs).max()
        assert misfit < 0.02


def follow(layers, azimuth, slowness, phase):
    """The times and the motions north, east and up of the rays that have Raysum's name for a phase."""
    rays = incident_rays(layers, slowness, azimuth, False)
    for number, wave in re.findall(r"(\d)(\w)", phase)[1:]:
        waves = ["PSTpst".index(wave)]
        if wave in "STst" and not layers[int(number)].anisotropy_percent:
            waves = [1, 2] if wave.isupper() else [4, 5]
        rays = advance(layers, water(0), rays)[0]
        rays = rays[(rays["layer"] == int(number)) & np.isin(rays["wave"], waves)]
    arrivals = advance(layers, water(0), rays)[1]
    time, motion = np.full(len(azimuth), np.nan), np.zeros((len(azimuth), 3), complex)
    time[arrivals["record"]] = arrivals["time"]
    np.add.at(motion, arrivals["record"], arrivals["displacement"] * [1, 1, -1])
    return time, motion


@pytest.mark.parametrize("name", RAYSUM_MODELS)
def test_rays_agree_with_raysum_before_the_critical_angle(data, name):
    layers, rays = read_layers(RAYSUM_MODELS[name]), raysum_rays(data, name)
    azimuth, slowness = np.array(list(rays)).T
    isotropic = "".join(str(number) for number, one in enumerate(layers) if not one.anisotropy_percent)
    theirs = {}
    for record, phases in enumerate(rays.values()):
        for phase, (delay, *motion) in phases.items():
            both = re.sub(f"(?<=[{isotropic}])[Tt]", lambda wave: "S" if wave[0] == "T" else "s", phase)
            sums = theirs.setdefault(both, np.full((len(rays), 4), [np.nan, 0, 0, 0]))
            sums[record] = delay, *(sums[record, 1:] + motion)
    start, direct = follow(layers, azimuth, slowness, next(iter(theirs)))
    compared = listed = 0
    for phase, expected in theirs.items():
        time, motion = follow(layers, azimuth, slowness, phase)
        motion /= direct[:, 2:]
        real = np.isfinite(expected[:, 0]) & (np.abs(motion.imag).max(axis=1) < 1e-9)
        np.testing.assert_allclose(motion.real[real], expected[real, 1:], atol=0.001, err_msg=phase)
        np.testing.assert_allclose((time - start)[real], expected[real, 0], atol=0.001, err_msg=phase)
        compared, listed = compared + real.sum(), listed + np.isfinite(expected[:, 0]).sum()
    assert compared > listed / 2


@pytest.mark.parametrize("shear", [False, True])
def test_the_recursion_agrees_with_propagator_matrices(shear):
    random = np.random.default_rng(1)
    for _ in range(10):
        layers, slowness = read_layers(random_layers(random, False)), np.array([0, random.uniform(0.03, 0.12)])
        azimuth = random.uniform(0, 360, 2)
        motion = directions(azimuth) @ flat_response(layers, water(0), slowness, azimuth, shear, OMEGA)
        rows = np.array([(one.thickness, one.vp, one.vs, one.density) for one in layers])
        np.testing.assert_allclose(motion[:, :2], [surface_motion(rows, p, OMEGA, shear) for p in slowness], atol=1e-9)
        np.testing.assert_allclose(motion[:, 2], 0, atol=1e-9)


@pytest.mark.parametrize(
    ("layers", "options"),
    [
        (IASP91, {}),
        (IASP91, {"phase": "S"}),
        (RAYSUM_MODELS["plunge"], {}),
        (RAYSUM_MODELS["hti_crust"], {"phase": "S"}),
        ([(1, 2.5, 1.0, 2.1), (30, *CRUST), MANTLE], {}),
        ([(7, 6.5, 3.7, 2.9), MANTLE], {"water_depth": 3}),
    ],
)
def test_rays_tend_to_the_exact_response_as_the_dip_vanishes(layers, options):
    tilted = [*layers[:-1], layer(*layers[-1], dip=1e-7, dip_direction=10)]
    exact, rays = (
        pyglim.synthetic_seismograms(model, [5, 8], back_azimuth=[20, 250], **options).to_array()
        for model in (layers, tilted)
    )
    assert np.abs(rays - exact).max() < 0.005 * np.abs(exact).max()


def test_an_s_wave_is_stable_where_p_is_evanescent():
    """Through 300 km, P decays by e⁻⁴⁰⁰, which propagator matrices cannot hold. Mantle on mantle must do nothing."""
    crust = RAYSUM_MODELS["hti_crust"][0]
    thin, thick = (
        pyglim.synthetic_seismograms(model, [14.5, 16], phase="S", back_azimuth=20).to_array()
        for model in ([crust, MANTLE], [crust, (300, *MANTLE[1:]), MANTLE])
    )
    assert 1 < np.abs(thin).max() < 10
    np.testing.assert_allclose(thick, thin, atol=1e-6)


def test_a_half_space_shifts_the_phase_of_s_past_the_critical_angle():
    vp, vs, p = 6.0, 3.5, 0.19
    qa, qb, bend = -1j * np.sqrt(p**2 - vp**-2), np.sqrt(vs**-2 - p**2), vs**-2 - 2 * p**2
    expected = np.array([-4 * p * qa * qb, 2 * qb * bend]) / (vs * (bend**2 + 4 * p**2 * qa * qb))
    motion = response(read_layers([(0, vp, vs, 2.7)]), water(0), np.array([p]), np.zeros(1), True, OMEGA)
    np.testing.assert_allclose(motion[0, :2, 50], expected)


def test_turning_the_layers_and_the_rays_together_changes_nothing():
    def turned(angle):
        crust = layer(30, *CRUST, anisotropy_percent=6, trend=20 + angle, plunge=25)
        layers = [crust, layer(*MANTLE, dip=12, dip_direction=100 + angle)]
        return pyglim.synthetic_rf(layers, 7, back_azimuth=AROUND[::3] + angle).to_array()

    np.testing.assert_allclose(turned(77), turned(0), atol=1e-5)


def test_splitting_an_anisotropic_layer_changes_nothing():
    random = np.random.default_rng(2)
    for _ in range(5):
        top, *rest = random_layers(random)
        half = {**top, "thickness": top["thickness"] / 2}
        whole, halves = (
            response(read_layers(model), water(2), np.array([0, 0.07]), np.array([10.0, 200.0]), False, OMEGA)
            for model in ([top, *rest], [half, half, *rest])
        )
        np.testing.assert_allclose(halves, whole, atol=1e-8)


def test_only_a_back_azimuth_brings_the_transverse():
    plain, turned = pyglim.synthetic_rf(IASP91, 6.4), pyglim.synthetic_rf(IASP91, 6.4, back_azimuth=[-10, 40])
    assert list(plain) == ["rf"]
    assert list(pyglim.synthetic_seismograms(IASP91, 6.4)) == ["vertical", "radial"]
    assert turned.back_azimuth.values.tolist() == [350, 40]
    np.testing.assert_allclose(turned.rf, plain.rf[[0, 0]], atol=1e-6)
    np.testing.assert_allclose(turned.transverse, 0, atol=1e-6)


def test_an_rf_under_water_dies_away():
    rf = pyglim.synthetic_rf([(7, 6.5, 3.7, 2.9), MANTLE], 6.4, water_depth=4, lags=(-10, 200)).rf[0]
    assert rf.idxmax() == 0
    assert np.abs(rf.sel(time=slice(150, 200))).max() < 0.2 * np.abs(rf.sel(time=slice(3, 20))).max()


SLAB = layer(*MANTLE, dip=40, dip_direction=0)


@pytest.mark.parametrize(
    ("layers", "options", "message"),
    [
        ([(35, *CRUST), (5, 7, 4, 3), SLAB], {}, "layer 2 cross 6.0 km from the station"),
        ([(35, *CRUST), (0, 7, 4, 3), SLAB], {}, "layer 2 cross 0.0 km"),
        ([(35, *CRUST), {**SLAB, "dip": 70}], {}, "No direct wave"),
        ([(35, *CRUST), SLAB], {"back_azimuth": None}, "Give a back_azimuth"),
        ([(35, *CRUST), layer(*MANTLE, dip=10)], {}, "layer 2 its dip_direction"),
        ([(35, *CRUST), layer(*MANTLE, dip=10, strike=0)], {}, "strike plus 90"),
        ([(35, *CRUST), {**SLAB, "dip": -5}], {}, "dip of layer 2 must be from 0"),
        ([layer(35, *CRUST, dip=5, dip_direction=0), MANTLE], {}, "surface is level"),
        ([layer(35, *CRUST, anisotropy_percent=4), MANTLE], {}, "layer 1 its trend"),
        ([layer(35, *CRUST, trend=4), MANTLE], {}, "its anisotropy_percent"),
        ([layer(35, 6, 5, 3, anisotropy_percent=40, trend=0), MANTLE], {}, "No solid"),
        ([(35, *CRUST), layer(*MANTLE, anisotropy_percent=4, trend=0)], {}, "must be isotropic"),
        ([{"vp": 6, "vs": 3, "density": 3}, MANTLE], {}, "layer 1 its thickness"),
        (IASP91, {"slowness": [5, 6], "back_azimuth": [1, 2, 3]}, "2 slownesses and 3 back-azimuths"),
        (IASP91, {"water_depth": 4000}, "water depth in km"),
        (IASP91, {"slowness": 26, "phase": "S"}, "S cannot cross"),
        (IASP91, {"slowness": 20, "phase": "S", "rotation": "psvsh"}, "needs a P wave"),
    ],
)
def test_nonsense_is_refused(layers, options, message):
    with pytest.raises(pyglim.InputError, match=message):
        pyglim.synthetic_rf(layers, **{"slowness": 5.5, "back_azimuth": 0, **options})
