"""Geometry, the lattice, travel times and rays, against closed forms, ObsPy and TauP."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from obspy.geodetics import gps2dist_azimuth
from obspy.taup import TauPyModel
from scipy.spatial import cKDTree

from pyglim.ccp.bins import Sites, find_bins
from pyglim.earth.lattice import lattice_points, lattice_size
from pyglim.earth.models import Model1D, model_names, named_model
from pyglim.earth.paths import Path
from pyglim.earth.rays import LEGS, Rays, Shells, vertical_slowness
from pyglim.earth.sphere import KM_PER_DEGREE, RADIUS_KM, chord, destination, distance_and_azimuth, to_vectors, wrap
from pyglim.earth.traveltimes import first_arrival, slowness_gradient

TAUP = TauPyModel("iasp91")
seeded = settings(derandomize=True, deadline=None, max_examples=60)
latitudes, longitudes = st.floats(-89.9, 89.9), st.floats(-360, 360)


@seeded
@given(latitudes, longitudes, st.floats(0, 360), st.floats(0.01, 179))
def test_going_somewhere_and_measuring_it_agree(latitude, longitude, azimuth, distance):
    there = destination(latitude, longitude, azimuth, distance)
    metres, bearing, _ = gps2dist_azimuth(latitude, wrap(longitude), *map(float, there), a=1000 * RADIUS_KM, f=0)
    measured = distance_and_azimuth(latitude, longitude, *there)
    assert [measured[0], metres / 1000 / KM_PER_DEGREE] == pytest.approx([distance, distance], abs=1e-6)
    assert [wrap(measured[1] - azimuth), wrap(bearing - azimuth)] == pytest.approx([0, 0], abs=1e-4)


def test_points_project_back_onto_a_bent_path():
    path = Path.through([(10, 175), (12, -175), (20, -170)])
    distance = np.array([100.0, 700, 1500, 2000])
    along, away = path.project(path.points(distance, aside=30))
    np.testing.assert_allclose([along, away], [distance, [30] * 4], atol=1e-6)
    assert np.isnan(path.project(to_vectors(np.array([9.0]), np.array([170.0])))[0])


@pytest.mark.parametrize("spacing", [5, 1, 0.5])
def test_the_default_radius_covers_the_whole_sphere(spacing):
    size, random = lattice_size(spacing), np.random.default_rng(0)
    tree = cKDTree(to_vectors(*lattice_points(np.arange(size), size)))
    cap = 90 - 3 * spacing * np.sqrt(random.random(50_000))
    latitude = np.concatenate([np.degrees(np.arcsin(random.uniform(-1, 1, 200_000))), cap, -cap, [90, -90]])
    points = np.vstack(
        [to_vectors(latitude, random.uniform(-180, 180, len(latitude))), to_vectors(latitude[:9999], 180)]
    )
    assert tree.query(points)[0].max() < chord(spacing * np.cos(np.radians(30)))


@pytest.mark.parametrize("site", [(45, 10), (-17, 179.9), (89.5, 0), (-90, 0)])
def test_bins_near_a_station_are_those_of_the_whole_lattice(site):
    size = lattice_size(0.4)
    everywhere = lattice_points(np.arange(size), size)
    expected = everywhere[0][distance_and_azimuth(*site, *everywhere)[0] <= 3]
    found = find_bins(Sites(*(np.array([value], float) for value in (*site, 3, 1))), 0.4)
    assert sorted(found[0]) == sorted(expected)


RANGES = {"P": (28.1, 95), "PP": (60, 170), "S": (55, 80), "SKS": (90, 120), "ScS": (50, 75)}


@pytest.mark.parametrize(("phase", "distances"), RANGES.items())
def test_travel_times_agree_with_taup(phase, distances):
    random = np.random.default_rng(1)
    for distance, depth in zip(random.uniform(*distances, 40), 700 * random.random(40) ** 2, strict=True):
        arrival = TAUP.get_travel_times(depth, distance, [phase])[0]
        time, slowness = first_arrival(phase, distance, depth)
        assert time == pytest.approx(arrival.time, abs=0.05)
        assert slowness == pytest.approx(arrival.ray_param_sec_degree, abs=0.01)


def test_no_arrival_in_the_shadow_or_from_an_unknown_place():
    assert np.isnan(first_arrival("P", [120, np.nan, 50, 50], [10, 10, np.nan, 900])).all()


@pytest.mark.parametrize("name", model_names())
def test_every_taup_model_loads(name):
    expected = TauPyModel(name).model.s_mod.v_mod
    for depth in (7.5, 300.5, 1234.5):
        speeds = [expected.evaluate_below(depth, wave)[0] for wave in "ps"]
        assert named_model(name).at(depth) == pytest.approx(speeds)


@pytest.mark.parametrize("wave", LEGS)
@pytest.mark.parametrize("top", [-2.5, 0.0, 4.2])
def test_shallow_rays_agree_with_a_flat_layer(wave, top):
    uniform = Model1D("uniform", np.array([0.0, 6371]), np.array([6.0, 6]), np.array([3.5, 3.5]))
    paths = Shells.of(uniform, np.array([-5.0, 10])).trace(Rays(np.array([7.0]), np.array([top])), wave)
    p = 7 / KM_PER_DEGREE
    q = vertical_slowness(np.array([3.5, 6.0]), p)
    assert paths.delay[wave][0, 1] == pytest.approx((10 - top) * q @ LEGS[wave], rel=1e-3)
    assert paths.offset[0, 1] * KM_PER_DEGREE == pytest.approx((10 - top) * p / q[int(wave == "Sp")], rel=5e-3)
    assert np.isnan(paths.delay[wave][0, 0])


CONVERSIONS = [("P", d, z) for d in (35, 50, 70, 90) for z in (35, 410, 660)] + [
    ("S", 62, 35),
    ("S", 70, 210),
    ("S", 79, 210),
]


@pytest.mark.parametrize(("phase", "distance", "depth"), CONVERSIONS)
def test_delays_and_piercing_points_agree_with_taup(phase, distance, depth):
    name = f"{phase}{'m' if depth == 35 else depth}{'s' if phase == 'P' else 'p'}"
    direct = TAUP.get_travel_times(33, distance, [phase])[0]
    converted = TAUP.get_pierce_points(33, distance, [name])[0]
    crossing = converted.pierce[np.isclose(converted.pierce["depth"], depth)][-1]
    slowness, wave = np.array([direct.ray_param_sec_degree]), "Ps" if phase == "P" else "Sp"
    rays = Rays(slowness, np.zeros(1), slowness_gradient(phase, slowness))
    paths = Shells.of(named_model("iasp91"), np.array([float(depth)])).trace(rays, wave)
    assert paths.delay[wave][0, 0] == pytest.approx(abs(converted.time - direct.time), abs=0.1)
    assert paths.offset[0, 0] == pytest.approx(distance - np.degrees(crossing["dist"]), abs=0.05)


def test_a_ray_ends_where_its_p_leg_turns():
    depth = np.arange(0.0, 700)
    delay = Shells.of(named_model("iasp91"), depth).trace(Rays(np.array([12.5]), np.zeros(1)), "Sp").delay["Sp"][0]
    horizontal = np.degrees(12.5) / (RADIUS_KM - depth) * named_model("iasp91").at(depth)[0] >= 1
    assert np.isnan(delay).argmax() == pytest.approx(horizontal.argmax(), abs=1.5)
    assert np.isnan(delay[np.isnan(delay).argmax() :]).all()
