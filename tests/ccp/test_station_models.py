"""Migration with each station's own ice, sediment or profile."""

import json

import numpy as np
import pytest
import xarray as xr
from ice_stations import exact_rfs, ice
from made_profiles import profile, profiles
from one_layer import delay
from support import database_of, made_rfs, pulses

import pyglim
from pyglim.earth.columns import Column
from pyglim.earth.models import Model1D, named_model
from pyglim.earth.models3d import Model3D
from pyglim.earth.rays import Shells, vertical_slowness
from pyglim.earth.sphere import KM_PER_DEGREE, distance_and_azimuth
from pyglim.rf.migrate import rays_of

BINS = {"spacing": 0.1, "max_depth": 70, "depth_step": 0.5, "plane_wave": True, "jobs": 1}
SLOWNESS, BACK_AZIMUTH = np.linspace(4.6, 8.8, 12), np.arange(12) * 150.0 % 360


def mohos(volume):
    """The depth of the strongest pulse under each station."""
    places = zip(volume.dataset.station_latitude.values, volume.dataset.station_longitude.values, strict=True)
    picks = volume.pick(15, 65, min_hits=3)
    near = [distance_and_azimuth(*place, picks.latitude.values, picks.longitude.values)[0] < 0.3 for place in places]
    return [float(np.median(picks.depth_km[rows])) for rows in near]


@pytest.mark.parametrize("seed", range(4))
def test_a_column_gives_the_delays_and_offsets_of_flat_layers(seed):
    random = np.random.default_rng(seed)
    thickness, vs, top = random.uniform(0.05, 2, 3), random.uniform(0.3, 3, 3), random.uniform(-3, 3)
    column, rock = (
        Column(thickness.cumsum(), 2 * vs, vs),
        Model1D("rock", np.array([0, 99.0]), *np.array([[6.0] * 2, [3.5] * 2])),
    )
    rfs = made_rfs("XX.A", 0, 0, np.zeros((12, 1101)), SLOWNESS, BACK_AZIMUTH, station_elevation=-1000 * top)
    rays = rays_of(rfs.table, "P", plane_wave=True)._replace(columns=np.array([column, None] * 6))
    axes = (np.array([-5.0, 5]), np.array([-5.0, 5]), np.array([0, 99.0]))
    same = Model3D("same", rock, *axes, np.ones((2, 2, 2, 2), np.float32), True)
    p = SLOWNESS[:, None] / KM_PER_DEGREE
    h = np.where(np.arange(12)[:, None] % 2, 0, thickness)
    h, alpha, beta = np.column_stack([h, 10 - top - h.sum(axis=1)]), np.append(2 * vs, 6), np.append(vs, 3.5)
    q_p, q_s = vertical_slowness(alpha, p), vertical_slowness(beta, p)
    for model in (rock, same):
        paths = Shells.of(model, np.array([10.0])).trace(rays, "Ps", "PpPs")
        assert paths.delay["Ps"][:, 0] == pytest.approx((h * (q_s - q_p)).sum(axis=1), abs=1e-3)
        assert paths.delay["PpPs"][:, 0] == pytest.approx((h * (q_s + q_p)).sum(axis=1), abs=2e-3)
        assert paths.offset[:, 0] * KM_PER_DEGREE == pytest.approx((h * p / q_s).sum(axis=1), rel=3e-3)


COVERS = {
    "ice": ([[], [ice(1.1)], [ice(2.2)], [ice(3.4), (0.3, 2.3, 0.8, 2.1)]], 2),
    "sediment": ([[], [(0.8, 2.1, 0.7, 2.1)], [(2.0, 2.8, 1.2, 2.25)]], 1),
}


@pytest.mark.parametrize("kind", COVERS)
def test_a_level_moho_under_a_varying_cover_comes_out_level(kind, tmp_path, run):
    covers, jobs = COVERS[kind]
    stations = [
        exact_rfs(f"XX.S{i}", cover, 35 + 0.5 * i - sum(row[0] for row in cover), (i, 0), station_elevation=500 * i)
        for i, cover in enumerate(covers)
    ]
    db = database_of(tmp_path / "db", stations)
    (tmp_path / "crust.txt").write_text("thickness vp vs\n35 6.3 3.6\n0 8.04 4.47\n")
    run(f"hk --db db --{kind} --jobs 1 -o hk.csv", 0)
    with db.ccp(model="crust.txt", **BINS) as plain:
        assert np.ptp(mohos(plain)) > 4
        assert "station_model" not in plain.dataset and "cover" not in plain.dataset.attrs["settings"]
    with db.ccp(model="crust.txt", cover="hk.csv", **BINS) as volume:
        assert mohos(volume) == pytest.approx([35] * len(covers), abs=0.5)
        assert volume.dataset.station_model.values[:3].tolist() == ["", f"{kind} echoes", f"{kind} echoes"]
        assert volume.dataset.attrs["cover"] == json.loads(volume.dataset.attrs["settings"])["ccp"]["cover"] == "hk.csv"
        with db.ccp(tmp_path / "two.nc", model="crust.txt", cover="hk.csv", **BINS | {"jobs": jobs}) as other:
            xr.testing.assert_equal(volume.dataset, other.dataset)


CRUSTS = [(3.2, 30.1, 1500), (3.9, 45.1, -2000), (3.6, 35.1, 0), (3.6, 35.1, 0)]  # Vs, thickness and elevation


@pytest.fixture(scope="module")
def inverted(tmp_path_factory):
    """Four stations whose RFs are Ps alone. The third has a flagged profile in vs.nc, and the fourth none."""
    folder, stations, found = tmp_path_factory.mktemp("inverted"), [], []
    for i, (vs, h, elevation) in enumerate(CRUSTS):
        data = pulses(delay(SLOWNESS, "Ps", h, 1.75 * vs))
        stations.append(made_rfs(f"XX.S{i}", i, 0, data, SLOWNESS, BACK_AZIMUTH, station_elevation=elevation))
        found.append(profile(f"XX.S{i}", i, 0, 2.0 if i == 2 else vs, h, elevation, "fit" * (i == 2)))
    profiles(*found[:3]).to_netcdf(folder / "vs.nc", engine="h5netcdf")
    return database_of(folder / "db", stations), folder / "vs.nc"


def test_profiles_put_each_moho_at_its_depth_and_the_others_take_the_reference(inverted, tmp_path, caplog):
    db, path = inverted
    with db.ccp(tmp_path / "plain.nc", model="ak135", **BINS) as plain:
        expected = [30.1 - 1.5, 45.1 + 2, *mohos(plain)[2:]]
    with db.ccp(tmp_path / "own.nc", model=path, reference="ak135", **BINS) as volume:
        assert mohos(volume) == pytest.approx(expected, abs=0.15)
        assert volume.dataset.station_model.values.tolist() == ["profile", "profile", "", ""]
        assert (volume.dataset.attrs["model"], volume.dataset.attrs["reference"]) == ("vs.nc", "ak135")
        assert volume.section([(0, 0), (3, 0)]).amplitude.notnull().any()
    assert "a flagged profile for 1 station, so ak135 is used: XX.S2" in caplog.text
    assert "no profile for 1 station, so ak135 is used: XX.S3" in caplog.text


def test_rfs_in_memory_take_profiles_too(inverted):
    db, path = inverted
    rfs = db.receiver_functions("XX.S[01]")
    migrated = pyglim.to_depth(rfs, model=path, max_depth=70, depth_step=0.1, plane_wave=True)
    assert migrated.rf.idxmax("depth").values == pytest.approx(np.repeat([28.6, 47.1], 12), abs=0.45)
    points = pyglim.piercing_points(rfs.isel(record=slice(12)), 25, model=path)
    away = distance_and_azimuth(0, 0, points.piercing_latitude.values, points.piercing_longitude.values)[0]
    p = points.slowness.values / KM_PER_DEGREE
    assert away * KM_PER_DEGREE == pytest.approx(26.5 * p / vertical_slowness(3.2, p), rel=0.01)
    with pytest.raises(pyglim.InputError, match=r"no profile for XX\.S3"):
        pyglim.to_depth(db.receiver_functions("XX.S3"), model=path)


def test_the_reference_takes_over_below_a_profile():
    model, depth = named_model("iasp91"), np.array([100.0, 410.0])
    rays = rays_of(made_rfs("XX.A", 0, 0, np.zeros((12, 9)), SLOWNESS, 0).table, "P", plane_wave=True)
    own = rays._replace(columns=np.full(12, Column(np.array([80.0]), np.array([6.0]), np.array([3.0]))))
    plain, changed = (Shells.of(model, depth).trace(one, "Ps").delay["Ps"] for one in (rays, own))
    assert (changed - plain > 2).all() and np.diff(changed) == pytest.approx(np.diff(plain), abs=1e-3)


def test_no_sample_is_lost_under_a_profile_that_is_faster_than_the_reference(tmp_path):
    db = database_of(tmp_path / "db", [made_rfs("XX.A", 0, 0, np.ones((12, 1101)), SLOWNESS, BACK_AZIMUTH)])
    (tmp_path / "slow.txt").write_text("thickness vp vs\n0 3 1.5\n")
    profiles(profile("XX.A", 0, 0, 4.4)).to_netcdf(tmp_path / "vs.nc", engine="h5netcdf")
    with db.ccp(model=tmp_path / "vs.nc", reference=tmp_path / "slow.txt", radius=0.5, **BINS) as volume:
        assert (volume.dataset.hits.max("bin") == 12).all()


def test_a_typed_table_corrects_the_delays_where_nothing_rings_and_says_what_it_lacks(inverted, tmp_path, run):
    rows = "XX.S0,,,,sediment\nXX.S1,1,2,0.5,water\nXX.S2,1,2,0.5,sediment weak\n"
    (tmp_path / "c.csv").write_text(f"station,sediment_km,sediment_vp_km_s,sediment_vs_km_s,flags\n{rows}")
    words = f"ccp --db {inverted[0].path} --spacing 0.1 --max-depth 70 --jobs 1"
    run(f"{words} -o plain.nc", 0)
    said = run(f"{words} --cover c.csv -o own.nc", 0)
    for line in ("no row for 1 station", "gives no cover, at 2 stations", "as poor at 1 station", "taken out at 0"):
        assert line in said
    with pyglim.read_ccp("plain.nc") as plain, pyglim.read_ccp("own.nc") as own:
        # The sediment delays Ps by 1.5 s, as does 11.3 km of the upper crust. Those are lost at the bottom.
        assert np.subtract(mohos(plain), mohos(own)) == pytest.approx([0, 0, 11.3, 0], abs=0.5)
    assert "the input" in run(f"{words} --cover c.csv -o c.csv", 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("station,h_km\nXX.S0,35", "no column ice_km or sediment_km"),
        ("station,sediment_km\nXX.S0,2", "line 2.*needs a sediment_vp_km_s"),
        ("station,sediment_km\nXX.S0,2000", "in km"),
        ("station,ice_km\nXX.S0,1\nXX.S0,2", "Keep one row"),
        ("station,ice_km\nYY.S0,1", "none of the stations"),
    ],
)
def test_a_bad_table_of_covers_is_refused(inverted, tmp_path, text, cause):
    (tmp_path / "c.csv").write_text(text)
    with pytest.raises(pyglim.InputError, match=cause):
        inverted[0].ccp(tmp_path / "v.nc", cover=tmp_path / "c.csv", **BINS)


def test_bad_profiles_are_refused(inverted, tmp_path):
    good = profiles(profile("XX.S0", 0, 0))
    for cause, bad in {
        "has no vp": good.drop_vars("vp"),
        "in km/s": good.assign(vp=good.vp * 1000),
        "from 0 down": good.assign_coords(depth=good.depth * 1000),
        "no profile for": good.assign_coords(station=["YY.S0"]),
    }.items():
        bad.to_netcdf(tmp_path / "vs.nc", engine="h5netcdf")
        with pytest.raises(pyglim.InputError, match=cause):
            inverted[0].ccp(tmp_path / "v.nc", model=tmp_path / "vs.nc", **BINS)
