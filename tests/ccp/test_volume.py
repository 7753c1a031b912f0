"""Sections, slices, grids, picks and exports, on volumes whose every value is known."""

import numpy as np
import pytest
import xarray as xr
from support import cli

import pyglim
from pyglim.earth.lattice import lattice_points, lattice_size
from pyglim.earth.sphere import KM_PER_DEGREE, RADIUS_KM, to_vectors
from pyglim.formats import ccp

DEPTH = np.arange(0.0, 61)


def moho(latitude, longitude):
    return 35 + to_vectors(latitude, longitude) @ [3, 5, -4]


def write_volume(path, keep=lambda latitude, longitude: latitude < 91, spacing=2.0):
    """A pulse at `moho` and a trough 15 km below, lit except from 10° to 30° of latitude and longitude."""
    latitude, longitude = lattice_points(np.arange(lattice_size(spacing)), lattice_size(spacing))
    latitude, longitude = (values[keep(latitude, longitude)] for values in (latitude, longitude))
    away = DEPTH - moho(latitude, longitude)[:, None]
    hits = np.full(away.shape, 9, np.int32) * ~((abs(latitude - 20) < 10) & (abs(longitude - 20) < 10))[:, None]
    amplitude = np.where(hits, np.exp(-((away / 4) ** 2)) - 0.5 * np.exp(-(((away - 15) / 4) ** 2)), np.nan)
    coordinates = {"latitude": latitude, "longitude": longitude, "depth": DEPTH, "station": ["XX.ON", "XX.OFF"]}
    coordinates |= {"station_latitude": [0.5, 9], "station_longitude": [-175, -175], "station_elevation": [0, 0]}
    with ccp.creating(path, coordinates, 0, {"spacing": spacing, "radius": spacing, "phase": "P"}) as file:
        file.write(
            ccp.packed({"amplitude": amplitude, "hits": hits, "standard_error": amplitude * 0 + 0.1}, 0, len(hits))
        )
    return path


@pytest.fixture(scope="module")
def globe(tmp_path_factory):
    return pyglim.read_ccp(write_volume(tmp_path_factory.mktemp("globe") / "ccp.nc"))


def centre(fields):
    pulse = fields.amplitude.clip(0.2) - 0.2
    return (pulse * fields.depth).sum("depth") / pulse.sum("depth")


PATHS = {
    "dateline": [(0, 160), (0, -160)],
    "north pole": [(70, 40), (70, -140)],
    "south pole": [(-70, 0), (-70, 180)],
    "bent": [(40, -125), (40, -100), (35, -80)],
}


@pytest.mark.parametrize("waypoints", PATHS.values(), ids=PATHS)
@pytest.mark.parametrize("width", [0, 600])
def test_a_section_is_continuous_and_true(globe, waypoints, width):
    section = globe.section(waypoints, width=width)
    assert np.isfinite(section.amplitude).all()
    np.testing.assert_allclose(centre(section), moho(section.latitude.values, section.longitude.values), atol=0.25)
    assert abs(section.amplitude.diff("distance")).max() < 0.04
    np.testing.assert_allclose(
        [section.latitude[-1], section.longitude[-1] % 360], [waypoints[-1][0], waypoints[-1][1] % 360], atol=1e-9
    )


def test_a_section_knows_its_length_and_its_stations(globe):
    section = globe.section(PATHS["dateline"])
    assert section.distance[-1] == pytest.approx(40 * KM_PER_DEGREE)
    assert (section.station.item(), section.station_distance.item()) == ("XX.ON", pytest.approx(25 * KM_PER_DEGREE))


def test_nothing_is_drawn_into_unlit_ground(globe):
    section = globe.section([(20, 0), (20, 40)])
    dark = abs(section.longitude - 20) < 8
    assert np.isnan(section.amplitude[dark]).all()
    assert not section.hits[dark].any()
    assert np.isfinite(section.amplitude[abs(section.longitude - 20) > 12]).all()
    assert np.isnan(globe.grid(region=(0, 40, 0, 40), smooth=500).amplitude.sel(latitude=20, longitude=20)).all()
    with pytest.raises(pyglim.InputError, match="no ray passed"):
        globe.column(20, 20)


def test_a_column_at_a_bin_is_that_bin(globe):
    stored = globe.dataset.isel(bin=1234)
    np.testing.assert_allclose(
        globe.column(float(stored.latitude), float(stored.longitude)).amplitude, stored.amplitude, atol=1e-5
    )


def test_picks_lie_between_samples(globe):
    for picks, below in ((globe.pick(20, 50), 0), (globe.pick(35, 59, negative=True), 15)):
        np.testing.assert_allclose(
            picks.depth_km, moho(picks.latitude.values, picks.longitude.values) + below, atol=0.03
        )
        np.testing.assert_allclose(picks.amplitude, -0.5 if below else 1, atol=0.01)
        assert picks.sizes["bin"] == (globe.dataset.hits[:, 0] > 0).sum()
    assert not globe.pick(20, 50, min_hits=10).sizes["bin"]
    assert not globe.pick(10, 25).sizes["bin"], "a rising flank is no pulse"


def test_a_grid_across_the_dateline_is_one_piece(tmp_path):
    pacific = pyglim.read_ccp(write_volume(tmp_path / "ccp.nc", lambda lat, lon: (abs(lat) < 10) & (abs(lon) > 165)))
    grid = pacific.grid(spacing=1)
    assert (grid.longitude[0], grid.longitude[-1]) == pytest.approx((165, 195), abs=1)
    inner = grid.sel(latitude=slice(-8, 8), longitude=slice(168, 192))
    np.testing.assert_allclose(centre(inner), moho(inner.latitude.values[:, None], inner.longitude.values), atol=0.25)
    xr.testing.assert_equal(pacific.depth_slice(35.2, spacing=1), grid.sel(depth=35))


@pytest.mark.parametrize("kernel", ["gaussian", "mean"])
def test_smoothing_has_the_stated_length_at_any_latitude(kernel):
    from pyglim.ccp.grid import smoothed

    latitude, longitude = np.arange(50, 70.1, 0.1), np.arange(-180, 180.05, 0.1)
    cube = np.zeros((1, len(latitude), len(longitude)), np.float32)
    cube[0, 100, [0, -1]] = 1
    spread = smoothed(cube, latitude, longitude, 150, kernel)[0, :, :-1]
    east = ((longitude[:-1] % 360) - 180) * KM_PER_DEGREE * np.cos(np.radians(60))
    north = (latitude[:, None] - 60) * KM_PER_DEGREE
    widths = [np.sqrt((spread * away**2).sum() / spread.sum()) for away in (east, north)]
    assert widths == pytest.approx([150 if kernel == "gaussian" else 150 / np.sqrt(12)] * 2, rel=0.03)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda volume: volume.section([(110, 41), (110, 42)]), "swapped"),
        (lambda volume: volume.section([(1, 2)]), "two or more waypoints"),
        (lambda volume: volume.section([(0, 0), (0, 180)]), "same or opposite"),
        (lambda volume: volume.section([(15, 15), (25, 25)]), "spans latitudes"),
        (lambda volume: volume.pick(400, 420), "spans 0 to 60 km"),
        (lambda volume: volume.grid(spacing=0.001), "GB"),
        (lambda volume: volume.pick("25", "60"), "must be two numbers"),
        (lambda volume: volume.pick(50, 20), "the smaller first"),
        (lambda volume: volume.depth_slice("35"), "must be a number, not '35'"),
        (lambda volume: volume.depth_slice(61), "spans 0 to 60 km"),
        (lambda volume: volume.column([1, 2], [3, 4]), "latitude must be a number"),
        (lambda volume: volume.grid(depth=35), "must be two numbers"),
        (lambda volume: volume.grid(region=(15, 25)), "west, east, south and north"),
        (lambda volume: volume.grid(region=(15, 25, 15, 25)), "no ray passed.*west, east, south and north"),
        (lambda volume: pyglim.read_ccp(__file__), "cannot be read as netCDF"),
    ],
)
def test_mistakes_are_explained(globe, call, message):
    with pytest.raises(pyglim.InputError, match=message):
        call(globe)


def test_a_volume_from_a_later_version_is_refused(tmp_path):
    import h5py

    with h5py.File(write_volume(tmp_path / "ccp.nc", spacing=20), "r+") as file:
        file.attrs["pyglim_format"] = 99
    with pytest.raises(pyglim.InputError, match="Upgrade pyglim"):
        pyglim.read_ccp(tmp_path / "ccp.nc")


def test_exports_hold_the_grid(globe, tmp_path):
    volume, box = globe.dataset.encoding["source"], ["--region", -30, -10, -5, 5, "--spacing", 1]
    expected = globe.grid(region=(-30, -10, -5, 5), spacing=1)
    cli("export", volume, *box, "--depth", 35, 35, "-o", tmp_path / "slice.nc")
    with xr.open_dataset(tmp_path / "slice.nc") as flat:
        assert (flat.amplitude.dims, list(flat.longitude.actual_range)) == (("latitude", "longitude"), [-30, -10])
        np.testing.assert_array_equal(flat.amplitude, expected.amplitude.sel(depth=35))
    pyglim.export_grid(expected, tmp_path / "cube.vtk")
    head, rest = (tmp_path / "cube.vtk").read_bytes().split(b" float\n", 1)
    assert head.endswith(b"DIMENSIONS 21 11 61\nPOINTS 14091")
    points = np.frombuffer(rest, ">f4", 3 * 14091).reshape(-1, 3)
    np.testing.assert_allclose(points[0], to_vectors(-5, -30) * (RADIUS_KM - 60), rtol=1e-6)
    assert np.linalg.det(points[[1, 21, 21 * 11]] - points[0]) > 0, "VTK's cells are right-handed"
    amplitude = np.frombuffer(rest.split(b"SCALARS amplitude float\nLOOKUP_TABLE default\n")[1], ">f4", 14091)
    np.testing.assert_array_equal(amplitude, expected.amplitude.values[::-1].ravel())


def test_an_exported_section_keeps_its_positions_and_units(globe, tmp_path):
    import h5py

    section = globe.section(PATHS["bent"])
    pyglim.export_grid(section, tmp_path / "section.nc")
    with h5py.File(tmp_path / "section.nc") as file:
        np.testing.assert_array_equal(file["latitude"], section.latitude)
        assert file["distance"].attrs["units"] == b"km", "GMT reads characters, and no strings"
    assert section.distance.units == "km"


def test_a_range_that_leaves_the_volume_is_not_searched_in_silence(globe, caplog):
    globe.pick(0, 60)
    assert not caplog.text
    globe.pick(30, 90)
    assert "spans 0 to 60 km, so only part of the range from 30 to 90 km" in caplog.text
