"""The CCP stack, against a brute-force loop, TauP and known structures."""

import numpy as np
import pytest
import xarray as xr
from obspy.taup import TauPyModel
from support import cli, database_of, launch, made_rfs, pulses

import pyglim
from pyglim.ccp.stack import TileStack
from pyglim.earth.models import named_model
from pyglim.earth.rays import vertical_slowness
from pyglim.earth.sphere import KM_PER_DEGREE, RADIUS_KM, distance_and_azimuth
from pyglim.jobs import ccp as workflow


def moho_delay(slowness, layers=((20, 5.8, 3.36), (15, 6.5, 3.75))):
    p = np.asarray(slowness) / KM_PER_DEGREE
    return sum(h * (vertical_slowness(vs, p) - vertical_slowness(vp, p)) for h, vp, vs in layers)


def rays(seed, count):
    random = np.random.default_rng(seed)
    return random.uniform(4.6, 8.8, count), random.uniform(0, 360, count)


def noise_database(path, places, phase="P"):
    stations = []
    for i, (latitude, longitude, elevation) in enumerate(places):
        data, (slowness, back_azimuth) = np.random.default_rng(i).normal(size=(12, 1101)), rays(i, 12)
        data[::4, 250:] = np.nan
        slowness = slowness + 4 * (phase == "S")
        columns = {"station_elevation": elevation, "weight": np.random.default_rng(i).uniform(0.2, 1, 12)}
        stations.append(made_rfs(f"XX.S{i}", latitude, longitude, data, slowness, back_azimuth, phase, **columns))
    return database_of(path, stations)


BRUTE_FORCE = {
    "plain": ([(45, 10, 1500), (45.4, 10.3, -3200)], "P", {}),
    "equal weights": ([(45, 10, 0), (45.4, 10.3, 0)], "P", {"equal_weights": True}),
    "dateline": ([(-17, 179.9, 0), (-17.2, -179.8, 0)], "P", {"taper": True}),
    "pole": ([(90, 0, 2800), (89.6, 100, 0)], "P", {"fresnel": 8.0}),
    "S": ([(0, 0, 0), (0.5, 0, 0)], "S", {"fresnel": 8.0, "taper": True}),
}


@pytest.mark.parametrize(("places", "phase", "options"), BRUTE_FORCE.values(), ids=BRUTE_FORCE)
def test_the_kernel_equals_a_loop_over_piercing_points_and_bins(tmp_path, places, phase, options):
    db = noise_database(tmp_path, places, phase)
    volume = db.ccp(spacing=0.3, max_depth=300, depth_step=4, jobs=1, **options).dataset.load()
    points = pyglim.to_depth(db.receiver_functions(), max_depth=300, depth_step=4)
    depth, radius = volume.depth.values, np.full(volume.sizes["depth"], 0.3 * np.cos(np.radians(30)))
    if "fresnel" in options:
        wavelength = 8 * named_model("iasp91").at(depth)[phase == "P"]
        zone = np.sqrt((depth.clip(0) + wavelength / 2) ** 2 - depth.clip(0) ** 2)
        radius = np.maximum(radius, np.degrees(zone / (RADIUS_KM - depth)))
    values, stacked = points.rf.values, np.zeros(points.rf.shape, bool)
    of_rfs = 1 if options.get("equal_weights") else db.receiver_functions().weight.values[:, None]
    assert options.get("equal_weights") or of_rfs.min() < 0.3
    for i, place in enumerate(zip(volume.latitude.values, volume.longitude.values, strict=True)):
        away = (
            distance_and_azimuth(*place, points.piercing_latitude.values, points.piercing_longitude.values)[0] / radius
        )
        inside = (away <= 1) & np.isfinite(values)
        weights = np.where(inside, (1 - away**2) ** 2 if options.get("taper") else 1, 0)
        weights = weights * of_rfs
        stacked |= inside
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = np.nansum(weights * values, 0) / weights.sum(0)
            error = np.sqrt(
                np.nansum((weights * (values - mean)) ** 2, 0) / (weights.sum(0) ** 2 - (weights**2).sum(0))
            )
        found = {name: volume[name].values[i] for name in volume.data_vars}
        np.testing.assert_array_equal(found["hits"], inside.sum(0))
        np.testing.assert_allclose(found["amplitude"], mean, atol=2e-3)
        several = inside.sum(0) > 2
        np.testing.assert_allclose(found["independent_error"][several], error[several], atol=1e-2)
        assert np.isnan(found["standard_error"][inside.sum(0) < 2]).all()
    np.testing.assert_array_equal(stacked, np.isfinite(values))


@pytest.mark.parametrize("bins", [{"spacing": 0.3, "max_depth": 300}, {"depth_step": 5}])
def test_the_tiling_changes_nothing(tmp_path, monkeypatch, bins):
    db = noise_database(tmp_path, [(40 + i % 3, 10 + i, 100 * i) for i in range(6)])
    whole = db.ccp(tmp_path / "whole.nc", bootstrap=20, jobs=1, **bins)
    monkeypatch.setattr(workflow, "_TILE_BYTES", 1)
    tiled = db.ccp(tmp_path / "tiled.nc", bootstrap=20, jobs=1, **bins)
    assert whole.dataset.sizes["bin"] > 100
    xr.testing.assert_identical(whole.dataset, tiled.dataset)


def test_finished_bins_hand_their_memory_on(tmp_path, monkeypatch):
    """Stations far apart from south to north, which are not named in that order."""
    db = noise_database(tmp_path, [(30 + 3 * (i * 3 % 8), 10, 0) for i in range(8)])
    options = {"spacing": 0.08, "max_depth": 200, "depth_step": 10, "jobs": 1}
    whole, stacks = db.ccp(tmp_path / "whole.nc", **options), []
    monkeypatch.setattr(workflow, "_FEW_RFS", 0)
    monkeypatch.setattr(workflow, "_TILE_BYTES", 2_500_000)
    prepare = TileStack.__post_init__
    monkeypatch.setattr(TileStack, "__post_init__", lambda stack: (stacks.append(stack), prepare(stack)))
    swept = db.ccp(tmp_path / "swept.nc", **options)
    assert any(2 * stack.most_open < len(stack.bins) for stack in stacks if stack.most_open)
    xr.testing.assert_identical(whole.dataset, swept.dataset)


def test_compiling_ahead_uses_the_types_of_a_real_stack(tmp_path):
    db = noise_database(tmp_path, [(40, 10, 0)])
    script = f"""
import gc, numba, pyglim
from pyglim.ccp.first_use import SHARES

def compiled():
    kernels = [one for one in gc.get_objects() if type(one) is numba.core.registry.CPUDispatcher]
    return sorted((one.__name__, len(one.signatures)) for one in kernels if one.targetoptions.get("nogil"))

[share() for share in SHARES]
ahead = compiled()
pyglim.Database({str(db.path)!r}).ccp(max_depth=50, jobs=1)
assert len(ahead) == 5 and compiled() == ahead, (ahead, compiled())
"""
    launch("-c", script)


@pytest.mark.parametrize("distance", [35, 45, 60, 75, 90])
def test_spikes_at_taups_times_stack_at_410_and_660(tmp_path, distance):
    arrivals = TauPyModel("iasp91").get_travel_times(100, distance, ["P", "P410s", "P660s"])
    first = {name: next(a for a in arrivals if a.name == name) for name in ("P", "P410s", "P660s")}
    times = [[first[name].time - first["P"].time for name in ("P410s", "P660s")]]
    db = database_of(
        tmp_path, [made_rfs("XX.A", 10, 20, pulses(times, gauss=1.0), first["P"].ray_param_sec_degree, 30)]
    )
    volume = db.ccp(spacing=1, radius=5, jobs=1)
    for depth in (410, 660):
        picks = volume.pick(depth - 30, depth + 30)
        np.testing.assert_allclose(picks.depth_km, depth, atol=1.5)
        assert picks.sizes["bin"] > 10
    np.testing.assert_allclose(volume.thickness().thickness_km, 250, atol=2)
    if distance == 35:
        assert db.ccp(tmp_path / "plane.nc", spacing=1, plane_wave=True, jobs=1).pick(630, 690).depth_km.median() < 657


@pytest.mark.parametrize(("elevation", "burial", "layers"), [(2000, 0, 22), (500, 1500, 19), (-4000, 0, 16)])
def test_depth_is_below_sea_level_on_mountains_in_boreholes_and_on_the_sea_floor(tmp_path, elevation, burial, layers):
    slowness, back_azimuth = rays(0, 30)
    data = pulses(moho_delay(slowness, ((layers, 5.8, 3.36), (15, 6.5, 3.75))))
    db = database_of(
        tmp_path,
        [made_rfs("XX.A", 0, 0, data, slowness, back_azimuth, station_elevation=elevation, sensor_depth=burial)],
    )
    volume = db.ccp(spacing=0.2, radius=0.5, max_depth=60, depth_step=0.25, jobs=1)
    assert volume.dataset.depth[0] == 20 - layers
    assert volume.pick(25, 45, min_hits=20).depth_km.median() == pytest.approx(35, abs=0.2)


@pytest.mark.parametrize("multiples", ["PpPs", "PpSs", "zhu", "equal"])
def test_multiples_stack_at_the_interface(tmp_path, multiples):
    slowness, back_azimuth = rays(0, 20)
    layers = [(20, 5.8, 3.36, 2.7), (0, 7.5, 4.3, 3.2)]
    data = pyglim.synthetic_rf(layers, slowness, rotation="psvsh").rf.values
    volume = database_of(tmp_path, [made_rfs("XX.A", 0, 0, data, slowness, back_azimuth)]).ccp(
        spacing=1, multiples=multiples, jobs=1
    )
    assert volume.dataset.depth[-1] == 200
    assert volume.pick(10, 30, min_hits=20).depth_km.median() == pytest.approx(20, abs=0.7)


def test_a_filter_before_migration_removes_what_is_outside_its_band(tmp_path):
    time = np.arange(-100, 1001) / 10
    db = database_of(tmp_path, [made_rfs("XX.A", 0, 0, [1 + np.sin(2 * np.pi * time)], 6, 0)])
    low, high = (
        db.ccp(tmp_path / f"{key}.nc", spacing=5, max_depth=400, jobs=1, **{key: 0.3})
        for key in ("lowpass", "highpass")
    )
    np.testing.assert_allclose(low.column(0, 0).amplitude[50:], 1, atol=0.02)
    assert (high.column(0, 0).amplitude[50:].mean(), high.column(0, 0).amplitude.max()) == pytest.approx(
        (0, 0.97), abs=0.05
    )


def test_68_percent_intervals_hold_the_truth_68_percent_of_the_time(tmp_path):
    random, stations = np.random.default_rng(11), []
    for i in range(200):  # far apart, so that each is an experiment of its own
        slowness, back_azimuth = rays(i, 40)
        noise = pulses(random.uniform(-5, 15, (40, 60)), random.normal(0, 0.08, (40, 60)), lags=(-2, 12))
        data = 0.25 * pulses(moho_delay(slowness, ((20, 5.8, 3.36), (10, 6.5, 3.75))), lags=(-2, 12)) + noise
        stations.append(made_rfs(f"XX.S{i}", 3 * (i // 20), 3 * (i % 20), data, slowness, back_azimuth, lags=(-2, 12)))
    volume = database_of(tmp_path, stations).ccp(
        spacing=1, radius=1, max_depth=45, depth_step=0.5, bootstrap=100, jobs=1
    )
    picks = volume.pick(20, 40, min_hits=40)
    picks = picks.isel(
        bin=np.unique(np.round(picks.latitude / 3) * 100 + np.round(picks.longitude / 3), return_index=True)[1]
    )
    assert picks.sizes["bin"] == 200
    spread = 3 * np.sqrt(0.68 * 0.32 / 200)
    assert ((picks.depth_low_km <= 30) & (picks.depth_high_km >= 30)).mean() == pytest.approx(0.68, abs=spread)
    empty = volume.dataset.sel(depth=15).isel(bin=picks.bin)
    assert (abs(empty.amplitude) <= empty.standard_error).mean() == pytest.approx(0.68, abs=spread)


def test_noise_is_not_picked_when_the_pulse_lies_just_beyond_the_range(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.01, (30, 1101))
    db = database_of(tmp_path, [made_rfs("XX.A", 0, 0, 0.2 * pulses([moho_delay(6.4)] * 30) + noise, 6.4, 0)])
    volume = db.ccp(spacing=1, max_depth=60, jobs=1)
    assert (volume.pick(10, 33).sizes["bin"], volume.pick(10, 40).depth_km.median()) == (0, pytest.approx(35, abs=0.5))


def test_rfs_that_cannot_be_placed_are_counted_and_left_out(tmp_path, caplog):
    partly = made_rfs("XX.A", 0, 0, pulses([4] * 3), 6.4, [10, np.nan, np.nan])
    db = database_of(tmp_path, [partly, made_rfs("XX.LOST", np.nan, np.nan, pulses([4]), 6.4, 10)])
    assert db.ccp(spacing=1, max_depth=60, jobs=1).dataset.receiver_functions == 1
    assert "2 receiver functions came with no back-azimuth" in caplog.text
    assert "The position of XX.LOST is unknown" in caplog.text
    assert db.hk(jobs=1).n.values.tolist() == [3, 1]
    with pytest.raises(pyglim.InputError, match="is unknown"):
        db.ccp(station="XX.LOST", jobs=1)


def test_the_default_spacing_follows_the_stations_and_says_why(tmp_path):
    noise_database(tmp_path, [(0, 0.4 * i, 0) for i in range(5)])
    said = cli("ccp", "--db", tmp_path, "--max-depth", 100, "--select", "longitude=-1..0.9", "--jobs", 1).stdout
    assert "Bins lie 0.4° apart, with a radius of 0.35°" in said
    assert "the median distance between neighbouring stations" in said
    assert "36 receiver functions from 3 stations" in said


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spacing": 0.0001}, r"needs about \S+ bins and [\d,]+ GB"),
        ({"depth_step": 0.001}, "750,000 depths"),
        ({"multiples": "zhu", "max_depth": 400}, "200 km at most"),
        ({"model": "iasp"}, "neither a file nor one of"),
        ({"spaceing": 1}, "nearest known one is 'spacing'"),
        ({"select": {"distance": (1, 2)}}, "left by the range of distance"),
        ({"station": "YY.*"}, "No station matches"),
        ({"recipe": "S"}, "no recipe 'S'"),
    ],
)
def test_an_impossible_request_is_refused_and_leaves_the_old_volume(tmp_path, options, message):
    db = noise_database(tmp_path / "db", [(80 - 40 * (i // 6), 60 * i, 0) for i in range(30)])
    (tmp_path / "ccp.nc").write_text("old")
    with pytest.raises(pyglim.InputError, match=message):
        db.ccp(tmp_path / "ccp.nc", jobs=1, **options)
    assert (tmp_path / "ccp.nc").read_text() == "old"
    assert {path.name for path in tmp_path.iterdir()} == {"db", "ccp.nc"}


def test_the_main_job_on_real_records(data, tmp_path):
    def run(command, **options):
        return cli(*command.split(), cwd=tmp_path, **options)

    cli("db", "import", data / "bayan-obo/sac", "--db", "bo", cwd=tmp_path)
    run("ccp --db bo --max-depth 100 -o bo.nc", ranks=2)
    said = run("pick bo.nc --depth 30 70 -o moho.csv").stdout
    run("plot section bo.nc --from 41.2 110 --to 42.3 110 --picks moho.csv -o section.png")
    assert pyglim.Database(tmp_path / "bo").status()["records"] == 429
    assert 42 < float(said.split("median depth is ")[1].split()[0]) < 46.6  # as published
    with pyglim.read_ccp(tmp_path / "bo.nc") as volume:
        picks = volume.pick(30, 70)
    sound = picks.depth_km[picks["flags"] == ""]
    assert len(sound) > 40 and ((sound > 40) & (sound < 50)).mean() > 0.9
    assert (tmp_path / "section.png").read_bytes().startswith(b"\x89PNG")
