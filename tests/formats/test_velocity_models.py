"""Velocity models from files, and stacks in three dimensions."""

import re
from pathlib import Path

import numpy as np
import obspy
import pytest
import xarray as xr
from support import cli, database_of, made_rfs, pulses

import pyglim
from pyglim.config.recipe import Recipe
from pyglim.earth.models import named_model
from pyglim.earth.rays import Rays, Shells, vertical_slowness
from pyglim.earth.sphere import KM_PER_DEGREE, heading, to_vectors
from pyglim.formats.models import load_model
from pyglim.formats.surface import at_station

TAUP_DATA = Path(obspy.__file__).parent / "taup/data"
DEPTHS = np.array([5.0, 25, 50, 300, 700])


def model_of(path, **options):
    return load_model(str(path), **options)[0]


@pytest.mark.parametrize("name", ["iasp91.tvel", "ak135.tvel", "prem.nd", "sp6.nd"])
def test_taups_text_files_equal_its_models(name):
    np.testing.assert_allclose(model_of(TAUP_DATA / name).at(DEPTHS), named_model(name.split(".")[0]).at(DEPTHS))


CRUSTS = {
    "plain": "0 6 3.5\n30 6 3.5\n30 8 4.5\n210 8 4.5\n",
    "commented": "# my crust\n#depth vp vs rho\n0\t6\t3.5\t2.7\n30 6 3.5 2.7 # Moho\n\n30 8 4.5 3.3\n210 8 4.5 3.3",
    "csv": "\ufeffVs (km/s),Depth (km),rho,Vp\r\n3.5,0,2,6\r\n3.5,30,2,6\r\n4.5,30,3,8\r\n4.5,210,3,8\r\n,,,\r\n",
    "decimal commas": "depth;vp;vs\n0;6;3,5\n30;6;3,5\n30;8;4,5\n210;8;4,5\n",
    "layers": "thickness vp vs\n30 6 3.5\n0 8 4.5\n",
    "radius": "radius vp vs\n6161 8 4.5\n6341 8 4.5\n6341 6 3.5\n6371 6 3.5\n",
    "under water": "0 1.5 0\n3 1.5 0\n3 6 3.5\n30 6 3.5\n30 8 4.5\n210 8 4.5\n",
}


@pytest.mark.parametrize("text", CRUSTS.values(), ids=CRUSTS)
def test_plain_columns_in_any_form(tmp_path, text):
    (tmp_path / "crust.txt").write_text(text)
    model, notes = load_model(str(tmp_path / "crust.txt"))
    np.testing.assert_allclose(model.at([1, 29, 31, 200]), [[6, 6, 8, 8], [3.5, 3.5, 4.5, 4.5]])
    assert model.at(300) == pytest.approx(named_model("iasp91").at(300))
    assert notes == ["crust.txt is used down to 210 km, and iasp91 below that."]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("30 6 3.5\n0 8 4.5", "thickness vp vs"),
        ("0 6000 3500", "km/s"),
        ("0 3.5 6", "Vp before Vs"),
        ("0 6", "line 1"),
        ("h vp vs\nn/a 6 3.5\n0 8 4.5", "line 2"),
        ("h,vp,vs\n#REF!,6,3.5\n0,8,4.5", "line 2"),
        ("depth rho vp/vs\n0 2.7 1.75", "once each"),
        ("depth vs rho\n0 3.5 2.7", "once each"),
        ("", "no velocity model"),
    ],
)
def test_doubtful_columns_are_refused(tmp_path, text, message):
    (tmp_path / "crust.txt").write_text(text)
    with pytest.raises(pyglim.InputError, match=message):
        model_of(tmp_path / "crust.txt")


def cube(anomaly, longitude, latitude=(-10.0, 0, 10), depth=(0.0, 100, 800), names=("dvp", "dvs")):
    axes = {"depth": np.array(depth), "latitude": np.array(latitude), "longitude": np.array(longitude, float)}
    values = anomaly(*np.meshgrid(*axes.values(), indexing="ij"))
    return xr.Dataset({name: (tuple(axes), values, {"units": "%"}) for name in names}, axes)


def speeds_under(model, latitude, longitude, depth):
    boundaries = np.array([depth - 0.01, depth + 0.01])
    ray = np.zeros(1), to_vectors(latitude, longitude)[None], heading(latitude, longitude, 0.0)[None], np.zeros(1)
    return [float(1 / model.along(wave, model.steps(boundaries), *ray)[0][0, 0]) for wave in (0, 1)]


def slope(depth, latitude, longitude):
    return depth / 100 + latitude / 5 + (longitude % 360 - 180) / 4


def as_metres(model):
    return model.assign_coords(depth=("depth", -1000 * model.depth.values, {"units": "meters", "positive": "up"}))


FORMS = {
    "netCDF 4": (lambda model: model, "h5netcdf"),
    "netCDF 3": (lambda model: model, "scipy"),
    "turned": (
        lambda model: model.transpose("longitude", "depth", "latitude").isel(
            dict.fromkeys(model.dims, slice(None, None, -1))
        ),
        "scipy",
    ),
    "signed longitudes": (lambda model: model.assign_coords(longitude=[170, -180, -170]).sortby("longitude"), "scipy"),
    "short names": (lambda model: model.rename(latitude="Lat", longitude="Lon", dvs="dVs"), "h5netcdf"),
    "heights in metres": (as_metres, "h5netcdf"),
}


@pytest.mark.parametrize(("change", "engine"), FORMS.values(), ids=FORMS)
def test_netcdf_in_any_form_across_the_dateline(tmp_path, change, engine):
    change(cube(slope, [170, 180, 190])).to_netcdf(tmp_path / "model.nc", engine=engine)
    model, reference = model_of(tmp_path / "model.nc"), np.array(named_model("iasp91").at(60))
    assert speeds_under(model, 3, -176, 60) == pytest.approx(reference * (1 + slope(60, 3, -176) / 100))
    assert speeds_under(model, 3, 0, 60) == speeds_under(model, 11, 180, 60) == pytest.approx(reference)


def test_a_global_grid_closes_and_a_gap_falls_back(tmp_path):
    model = cube(lambda z, lat, lon: np.where(lon == 0, 4.0, np.where(lon == 120, np.nan, 2)), np.arange(0, 360, 30))
    model.to_netcdf(tmp_path / "model.nc", engine="scipy", encoding={"dvs": {"_FillValue": 99999.0}})
    reference = np.array(named_model("iasp91").at(60))
    assert speeds_under(model_of(tmp_path / "model.nc"), 0, -15, 60) == pytest.approx(1.03 * reference)
    assert speeds_under(model_of(tmp_path / "model.nc"), 0, 125, 60) == pytest.approx(reference)


@pytest.mark.parametrize("step", [1, -1])
def test_a_discontinuity_keeps_its_sides_in_either_direction(tmp_path, step):
    vs = np.array([3.0, 3, 4, 4])[::step, None, None] * np.ones((2, 2))
    np.savez(tmp_path / "model.npz", dep=[0, 30, 30, 60][::step], lat=[-5, 5], lon=[-5, 5], vs=vs)
    assert [speeds_under(model_of(tmp_path / "model.npz"), 0, 0, z)[1] for z in (20, 40)] == pytest.approx([3, 4])


def test_one_absolute_velocity_and_the_other_from_the_reference(tmp_path):
    values = np.full((3, 2, 2), 4.0)
    np.savez(tmp_path / "seispy.npz", dep=[0, 50, 100], lat=[-5, 5], lon=[-5, 5], vs=values)
    vp, vs = named_model("iasp91").at(50)
    assert speeds_under(model_of(tmp_path / "seispy.npz"), 0, 0, 50) == pytest.approx([vp, 4])
    assert speeds_under(model_of(tmp_path / "seispy.npz", keep_ratio=True), 0, 0, 50) == pytest.approx(
        [4 * vp / vs, 4], rel=1e-4
    )
    assert "has no Vp" in load_model(str(tmp_path / "seispy.npz"))[1][0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda model: model.rename(dvp="rho", dvs="q"), "it has rho, q"),
        (lambda model: model.drop_attrs(), "per cent"),
        (lambda model: (model.rename(dvp="vp", dvs="vs") + 4000).drop_attrs(), "km/s"),
    ],
)
def test_a_doubtful_grid_is_refused(tmp_path, change, message):
    change(cube(slope, [170, 180, 190])).to_netcdf(tmp_path / "model.nc", engine="scipy")
    with pytest.raises(pyglim.InputError, match=message):
        model_of(tmp_path / "model.nc")


def test_each_leg_meets_the_model_along_its_own_path(tmp_path):
    """From 100 km down, only the flatter P leg is far enough east to meet a slow wall."""
    wall = cube(lambda z, lat, lon: -10.0 * (lon > 0.39), np.arange(-1, 3, 0.02), (-1, 1), (0, 800))
    delays = {}
    for name in ("dvp", "dvs"):
        wall[[name]].to_netcdf(tmp_path / f"{name}.nc", engine="scipy")
        ray = Rays(np.array([8.0]), np.zeros(1), None, to_vectors(0, 0)[None], heading(0, 0, 90.0)[None])
        for key, model in ((name, model_of(tmp_path / f"{name}.nc")), ("plain", named_model("iasp91"))):
            delays[key] = Shells.of(model, np.array([40.0, 120, 300])).trace(ray, "Ps").delay["Ps"][0]
    assert np.sign(np.round(delays["dvp"] - delays["plain"], 3)).tolist() == [0, -1, -1]
    assert np.sign(np.round(delays["dvs"] - delays["plain"], 3)).tolist() == [0, 0, 1]


@pytest.fixture(scope="module")
def slow_east(tmp_path_factory):
    """A Moho at 35 km under an array whose eastern half has a crust that is 10% slower."""
    folder, stations = tmp_path_factory.mktemp("slow"), []
    for i, longitude in enumerate([-2, -1.5, -1, 1, 1.5, 2]):
        slowness, back_azimuth = np.linspace(5, 8.5, 12), np.arange(0, 360, 30)
        p, factor = slowness / KM_PER_DEGREE, 0.9 if longitude > 0 else 1
        layers = ((20, 5.8, 3.36), (15, 6.5, 3.75))
        delay = sum(h * (vertical_slowness(vs * factor, p) - vertical_slowness(vp * factor, p)) for h, vp, vs in layers)
        stations.append(made_rfs(f"XX.S{i}", 0, longitude, pulses(delay), slowness, back_azimuth))
    return database_of(folder, stations)


def test_a_model_that_is_the_same_everywhere_equals_the_1d_stack(slow_east, tmp_path):
    cube(lambda z, lat, lon: 0 * z, np.arange(0, 360, 10)).to_netcdf(tmp_path / "zero.nc", engine="scipy")
    reference = named_model("iasp91")
    speeds = {name: np.tile(getattr(reference, name)[:80, None, None], (1, 2, 2)) for name in ("vp", "vs")}
    np.savez(tmp_path / "same.npz", dep=reference.depth[:80], lat=[-20, 20], lon=[-20, 20], **speeds)
    plain = slow_east.ccp(tmp_path / "plain.nc", spacing=0.5, jobs=1).dataset
    for name in ("zero.nc", "same.npz"):
        volume = slow_east.ccp(tmp_path / f"{name}.out", spacing=0.5, model=tmp_path / name, jobs=1).dataset
        lit = [stack.isel(bin=stack.hits.values.any(axis=1)).load().sortby("latitude") for stack in (plain, volume)]
        np.testing.assert_allclose(lit[0].amplitude, lit[1].amplitude, atol=1e-4)
        assert volume.share_outside_model == 0


def test_a_3d_model_removes_a_false_step(slow_east, tmp_path):
    block = cube(lambda z, lat, lon: -10.0 * ((lon > 0) & (z < 35.005)), [-3, -0.1, 0.1, 3], depth=(0, 35, 35.01, 50))
    block.to_netcdf(tmp_path / "block.nc", engine="scipy")
    options = ["--db", slow_east.path, "--spacing", 0.25, "--radius", 0.3, "--max-depth", 100]
    said = cli("ccp", *options, "--model", tmp_path / "block.nc", "-o", tmp_path / "3d.nc", ranks=2).stdout
    flat = slow_east.ccp(tmp_path / "1d.nc", spacing=0.25, radius=0.3, max_depth=100, jobs=1).pick(25, 50, min_hits=12)
    solid = pyglim.read_ccp(tmp_path / "3d.nc")
    assert flat.depth_km[flat.longitude > 0].min() > 38
    np.testing.assert_allclose(flat.depth_km[flat.longitude < 0], 35, atol=0.3)
    np.testing.assert_allclose(solid.pick(25, 50, min_hits=12).depth_km, 35, atol=0.3)
    below = float(solid.dataset.hits.sel(depth=slice(51, None)).sum() / solid.dataset.hits.sum())
    assert f"{below:.1%} of the stacked samples lie outside block.nc" in said
    assert {path.name for path in tmp_path.iterdir()} == {"block.nc", "1d.nc", "3d.nc"}


def test_depth_conversion_and_piercing_points_say_when_they_leave_a_model(slow_east, tmp_path, caplog):
    path, rfs = tmp_path / "block.nc", slow_east.receiver_functions()
    cube(lambda z, lat, lon: 0 * z - 1, [-5, 5], depth=(0, 50)).to_netcdf(path, engine="scipy")
    pyglim.to_depth(rfs, model=path, max_depth=45)
    pyglim.piercing_points(rfs, 40, model=path)
    assert "lie outside" not in caplog.text
    pyglim.to_depth(rfs, model=path, max_depth=100)
    pyglim.piercing_points(rfs, 100, model=path)
    share = re.search(r"(\S+)% of the migrated samples lie outside block.nc, and used iasp91", caplog.text)[1]
    assert float(share) == pytest.approx(50, abs=1)
    assert "100.0% of the piercing points lie outside block.nc" in caplog.text


def test_both_real_models_load_and_run(data, tmp_path):
    gypsum, pacific = data / "models/GyPSuM", data / "models/PNW10-S_kmps.nc"
    row = np.flatnonzero((np.loadtxt(gypsum / "Grid.txt") == (45, -122)).all(axis=1))[0]
    anomaly = np.loadtxt(gypsum / "S.02.100-175km.txt")[row]
    assert speeds_under(model_of(gypsum), 45, -122, 150)[1] == pytest.approx(4.5 * (1 + anomaly / 100))
    stored = xr.open_dataset(pacific).vs.sel(latitude=45, longitude=-122, depth=20, method="nearest")
    assert speeds_under(model_of(pacific), 45, -122, 20)[1] == pytest.approx(float(stored), rel=1e-3)
    db = database_of(tmp_path, [made_rfs("XX.A", 45, -122, pulses([[4.4, 44]] * 8), 6.4, np.arange(0, 360, 45))])
    for model, outside in ((gypsum, (0, 0)), (pacific, (0.8, 0.9))):
        volume = db.ccp(tmp_path / f"{model.stem}.nc", model=model, spacing=1, jobs=1)
        assert outside[0] <= volume.dataset.share_outside_model <= outside[1]
        assert volume.pick(20, 60, min_hits=8).depth_km.median() == pytest.approx(35, abs=8)


def test_surface_velocities_from_maps_layers_and_cubes(tmp_path):
    axes = {"latitude": [0.0, 1], "longitude": [359.0, 360]}

    def maps(**values):
        return xr.Dataset({name: (tuple(axes), np.full((2, 2), value)) for name, value in values.items()}, axes)

    layers = {
        f"{part}_{rock}": [np.nan] * 4 for part in ("upper", "middle", "lower") for rock in ("sediments", "crust")
    }
    layers |= {"upper_sediments": [-1, 1, 2.0, 1.0], "upper_crust": [1, 15, 6.0, 3.2]}
    parts = ("top_depth", "bottom_depth", "top_vp", "top_vs")
    models = {
        "maps.nc": (maps(vp=5.0, vs=3.0), (5, 3)),
        "litho.nc": (
            maps(**{f"{name}_{p}": v for name, row in layers.items() for p, v in zip(parts, row, strict=True)}),
            (4.286, 2.222),
        ),
        "cube.nc": (cube(lambda z, lat, lon: 0 * z - 10, [-5, 5], names=["dvs"]), (5.22, 3.024)),
    }
    for name, (model, expected) in models.items():
        model.to_netcdf(tmp_path / name, engine="scipy")
        assert at_station(Recipe(surface_velocities=name), tmp_path, 0.2, -0.9).surface_velocities == expected
        assert at_station(Recipe(surface_velocities=name), tmp_path, 50, 0).surface_velocities is None
