"""The bins that a stack chooses, and the line that a section takes along stations."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support import cli, database_of, made_rfs, pulses

import pyglim
from pyglim.ccp.station_line import station_line
from pyglim.earth.paths import Path as Line
from pyglim.earth.sphere import KM_PER_DEGREE, to_vectors


def nodal_line(path, events, weight, phase="P", stations=24):
    random = np.random.default_rng(0)
    slowness, back_azimuth = random.uniform(5, 8, events) + 5 * (phase == "S"), random.uniform(0, 360, events)
    rest = pulses([4.4] * events), slowness, back_azimuth, phase
    return database_of(path, [made_rfs(f"XX.N{i}", 0, 0.036 * i, *rest, weight=weight) for i in range(stations)])


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    return nodal_line(tmp_path_factory.mktemp("line"), 20, 0.25)


def test_bins_are_widened_until_they_hold_a_weighted_fold_of_40(line, tmp_path, caplog):
    volume = line.ccp(tmp_path / "ccp.nc", max_depth=100, jobs=1)
    assert 0.25 * float(volume.column(0, 0.41).hits.sel(depth=40)) == pytest.approx(43, abs=6)
    assert "widened for the fold" in caplog.text


def test_bins_with_fold_to_spare_are_a_fresnel_zone_wide(line, tmp_path, caplog):
    radius = line.ccp(tmp_path / "ccp.nc", max_depth=100, equal_weights=True, jobs=1).dataset.radius
    assert radius * KM_PER_DEGREE == pytest.approx(np.sqrt(4.47 * 40), abs=1)
    assert "Fresnel zone at 1 s" in caplog.text


def test_a_deep_volume_keeps_the_crust_sharp_and_widens_below(line, tmp_path):
    crust, deep = (line.ccp(tmp_path / f"{z}.nc", max_depth=z, depth_step=5, jobs=1).dataset for z in (100, 750))
    assert deep.radius == pytest.approx(crust.radius, rel=0.1)
    assert deep.widest_radius > 3 * deep.radius
    assert 0.25 * deep.hits.sel(depth=410).max() >= 40


def test_bins_stop_growing_where_no_width_holds_enough(tmp_path):
    p, s = (nodal_line(tmp_path / phase, 1, 0.1, phase).ccp(max_depth=100, jobs=1).dataset.radius for phase in "PS")
    assert 2 * np.sqrt(4.47 * 40) < p * KM_PER_DEGREE < 2.6 * np.sqrt(4.47 * 40)
    assert s > p


@pytest.mark.parametrize(
    ("given", "expected"),
    [({"spacing": 0.1}, (0.1, 0.0866)), ({"radius": 0.2}, (0.036, 0.2)), ({"spacing": 0.1, "radius": 0.3}, (0.1, 0.3))],
)
def test_what_is_given_keeps_its_meaning(line, tmp_path, given, expected):
    volume = line.ccp(tmp_path / "ccp.nc", max_depth=100, jobs=1, **given).dataset
    assert (volume.spacing, volume.radius) == pytest.approx(expected, abs=1e-4)
    assert volume.widest_radius == volume.radius


def test_a_recipe_of_format_1_keeps_its_bins(tmp_path, caplog):
    folder = shutil.copytree(Path(__file__).parents[1] / "promised/format-1/database", tmp_path / "database")
    volume = pyglim.Database(folder).ccp(tmp_path / "ccp.nc", jobs=1).dataset
    assert volume.widest_radius == volume.radius == pytest.approx(volume.spacing * np.cos(np.radians(30)))
    assert "For wider ones give --radius" in caplog.text


ARC = np.linspace(0, np.pi / 2, 60)
LINES = {
    "straight": (np.linspace(40, 42, 30), np.linspace(10, 10.5, 30)),
    "curved": (30 + 2 * np.sin(ARC), 92 - 2 * np.cos(ARC)),
    "bent over the dateline": (np.abs(np.linspace(-0.7, 0.7, 41)), np.linspace(179, 181, 41)),
    "two stations": (np.array([1.0, 2]), np.array([5.0, 5])),
}


@pytest.mark.parametrize(("latitude", "longitude"), LINES.values(), ids=LINES)
def test_a_line_passes_every_station_from_its_west_or_south_end(latitude, longitude):
    waypoints = station_line(latitude, longitude, None, None)
    path = Line.through(waypoints)
    assert path.project(to_vectors(latitude, longitude))[1].max() < 0.03 * path.ends[-1]
    assert waypoints[0] == pytest.approx((latitude[0], longitude[0]), abs=0.05)
    assert len(waypoints) <= 6


def test_a_zigzag_of_stations_gives_a_straight_line():
    assert len(station_line(46 + 0.04 * (-1) ** np.arange(21), np.linspace(8, 12, 21), None, None)) == 2


def test_a_line_between_given_ends_leaves_out_other_stations():
    latitude, longitude = LINES["curved"]
    ends = (latitude[50], longitude[50]), (latitude[5], longitude[5])
    waypoints = station_line(np.append(latitude, [20, 21]), np.append(longitude, [91, 91]), *ends)
    np.testing.assert_allclose([waypoints[0], waypoints[-1]], ends, atol=1e-4)
    assert Line.through(waypoints).project(to_vectors(latitude[5:51], longitude[5:51]))[1].max() < 6


@pytest.mark.parametrize(
    ("places", "ends", "message"),
    [
        (np.mgrid[0:6, 0:12].reshape(2, -1) / 10, (None, None), "form no line"),
        (np.mgrid[0:12, 0:12].reshape(2, -1) / 10, ((0, 0.5), (1.1, 0.5)), "form no line"),
        (np.array([[0, 0, 0.8], [0, 1, 0.5]]), (None, None), "form no line"),
        (np.ones((2, 3)), (None, None), "One station"),
        (LINES["straight"], ((0, 0), (1, 1)), "Fewer than two stations"),
        (LINES["straight"], ((40, 10), None), "both ends"),
    ],
)
def test_stations_that_form_no_line_are_refused(places, ends, message):
    with pytest.raises(pyglim.InputError, match=message):
        station_line(*places, *ends)


def test_a_section_along_the_stations_needs_no_ends(line, tmp_path):
    line.ccp(tmp_path / "ccp.nc", max_depth=60, jobs=1).close()
    said = cli("plot", "section", tmp_path / "ccp.nc", "--along-stations", "--no-locator", "--dpi", 40).stdout
    assert "through 0.000 0.000, 0.000 0.828" in said
    assert (tmp_path / "section.png").exists()
    assert "--along-stations" in cli("plot", "section", tmp_path / "ccp.nc", status=2).stderr
