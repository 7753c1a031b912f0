"""`pyglim hk --dip`, and the flag `dip` of the plain stack."""

import csv

import numpy as np
import pytest
from dipping_stations import dip_outcome
from drawn import panel, part, texts, wiggles
from layered_stations import CRUST, MANTLE, layer, noisy_rfs, raysum_rfs
from support import cli, database_of

import pyglim
from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.rf.dataset import one_station
from pyglim.rf.records import RFs

AROUND = np.arange(0, 360, 20.0)
DIP_COLUMNS = ["dip_deg", "dip_std_deg", "dip_direction_deg", "dip_direction_std_deg"]


def dipping(dip, direction, h=35.0, back_azimuth=AROUND, **options):
    slowness = np.resize([5.0, 8.0, 6.5], len(back_azimuth))
    layers = [(h, *CRUST), layer(*MANTLE, dip=dip, dip_direction=direction)]
    return pyglim.synthetic_rf(layers, slowness, back_azimuth=back_azimuth, lags=(-10, 60), **options)


def assert_found(result, h, dip, direction):
    assert result.h_km == pytest.approx(h, abs=1)
    assert result.dip_deg == pytest.approx(dip, abs=2)
    assert abs((result.dip_direction_deg - direction + 180) % 360 - 180) < 10


def test_raysums_dipping_moho_is_found_and_the_plain_stack_is_flagged(data):
    rfs = raysum_rfs(data, "dip_moho")
    plain, result = pyglim.hk_stack(rfs), pyglim.hk_stack(rfs, dip=True)
    assert plain.h_km == pytest.approx(30.3, abs=0.3)
    assert "dip" in plain.flags.item().split()
    assert not set(DIP_COLUMNS) & set(plain.variables)
    assert_found(result, 35, 15, 120)
    assert result.kappa == pytest.approx(1.75, abs=0.01)
    assert result.flags == ""
    assert abs(result.dip_deg - 15) < 2 * result.dip_std_deg
    peak = result.amplitude.argmax(...)
    assert result.grid_h[peak["grid_h"]] == pytest.approx(35, abs=0.5)


def test_a_third_of_the_circle_is_enough_with_the_transverse_rfs(data):
    rfs = raysum_rfs(data, "dip_moho")
    assert_found(pyglim.hk_stack(rfs.isel(record=rfs.back_azimuth < 130), dip=True), 35, 15, 120)


def test_radial_rfs_alone_show_the_dip(data):
    rfs = raysum_rfs(data, "dip_moho").drop_vars("transverse")
    assert "dip" in pyglim.hk_stack(rfs).flags.item().split()
    assert_found(pyglim.hk_stack(rfs, dip=True), 35, 15, 120)


@pytest.mark.parametrize("model", ["hti_crust", "plunge", "porter_aniso"])
def test_anisotropy_is_no_dip_and_the_flat_answer_is_kept(data, model):
    rfs = raysum_rfs(data, model)
    plain, result = pyglim.hk_stack(rfs), pyglim.hk_stack(rfs, dip=True)
    assert "dip" not in plain.flags.item().split()
    assert (result.h_km, result.kappa, result.dip_deg) == (plain.h_km, plain.kappa, 0)
    assert np.isnan(result.dip_direction_deg)
    assert result.h_std_km >= plain.h_std_km


@pytest.mark.parametrize("seed", range(4))
def test_any_dip_in_any_frame(seed):
    random = np.random.default_rng(seed)
    h, dip, direction = random.uniform(25, 60), random.uniform(6, 20), random.uniform(0, 360)
    rfs = dipping(dip, direction, h, rotation=("rtz", "lqt", "psvsh", "rtz")[seed])
    assert_found(pyglim.hk_stack(rfs, dip=True), h, dip, direction)


@pytest.mark.parametrize("dip", [0, 12])
def test_a_turned_sensor_neither_makes_a_dip_nor_hides_one(dip):
    layers = [(35, *CRUST), layer(*MANTLE, dip=dip, dip_direction=300)]
    result = pyglim.hk_stack(noisy_rfs(layers, 1, events=60, noise=0.03, scatter=0.01, turn=20), dip=True)
    assert result.h_km == pytest.approx(35, abs=1)
    assert result.dip_deg == pytest.approx(dip, abs=2)


def test_a_dipping_basement_is_not_taken_for_the_moho():
    layers = [(1.0, 5.0, 2.9, 2.5), layer(34, *CRUST, dip=12, dip_direction=40), MANTLE]
    rfs = pyglim.synthetic_rf(layers, 6.4, back_azimuth=AROUND)
    assert pyglim.hk_stack(rfs, dip=True).dip_deg == 0


def test_events_from_one_direction_leave_the_dip_and_h_in_doubt():
    rfs = dipping(0, 0, back_azimuth=np.full(18, 70.0)).drop_vars("transverse")
    rfs = rfs.assign(rf=rfs.rf + np.random.default_rng(0).normal(0, 0.02, rfs.rf.shape))
    result = pyglim.hk_stack(rfs, dip=True)
    assert result.dip_deg == 0
    assert result.dip_std_deg > 5
    assert result.h_std_km > 2 * pyglim.hk_stack(rfs).h_std_km


def test_rfs_with_no_back_azimuth_are_counted(caplog):
    rfs = dipping(12, 200)
    some = rfs.assign_coords(back_azimuth=rfs.back_azimuth.where(rfs.back_azimuth != 40))
    assert_found(pyglim.hk_stack(some, dip=True), 35, 12, 200)
    assert "leaves out 1 RF with no back-azimuth" in caplog.text
    result = pyglim.hk_stack(rfs.assign_coords(back_azimuth=rfs.back_azimuth * np.nan), dip=True)
    assert np.isnan(result.dip_deg) and np.isfinite(result.h_km)
    assert "leaves out 18 RFs" in caplog.text


def test_weights_keep_spoilt_rfs_out():
    rfs = dipping(12, 200, back_azimuth=np.tile(AROUND, 2))
    spoilt = np.arange(36) >= 18
    for name in ("rf", "transverse"):
        rfs[name][spoilt] = 3 * dipping(15, 20)[name].values
    rfs = rfs.assign_coords(weight=("record", np.where(spoilt, 1e-3, 1)))
    assert_found(pyglim.hk_stack(rfs, dip=True), 35, 12, 200)
    assert_found(pyglim.hk_stack(rfs, dip=True, equal_weights=True), 35, 15, 20)


@pytest.mark.parametrize(
    ("options", "cause"), [({"bootstrap": 0}, "needs the bootstrap"), ({"coherence": 2}, "coherence")]
)
def test_settings_that_the_search_cannot_honour_are_refused(options, cause):
    with pytest.raises(pyglim.InputError, match=cause):
        pyglim.hk_stack(dipping(10, 0), dip=True, **options)


def test_noisy_stations_have_no_false_dips_and_errors_that_hold():
    assert [dip_outcome("Flat", seed).found["dip_deg"] for seed in range(8)] == [0] * 8
    outcomes = [dip_outcome("Dipping 8° to 25°", seed) for seed in range(10)]
    sound = [one for one in outcomes if not one.found["flags"]]
    errors = np.array([one.errors(name) for one in sound for name in ("h_km", "dip_deg", "dip_direction_deg")])
    assert len(sound) >= 5
    assert np.mean(errors[:, 0] <= 2 * errors[:, 1]) >= 0.85


@pytest.fixture(scope="module")
def slope(tmp_path_factory):
    """Five nodes 8 km apart, down a Moho that dips 10° to the north. Each has seven events."""
    nodes = []
    for number in range(5):
        north = 8.0 * (number - 2)
        rfs = one_station(dipping(10, 0, 40 + north * np.tan(np.radians(10)), np.arange(7) * 360 / 7))
        rfs.table["event"] = rfs.table["fingerprint"] = 1 + np.arange(7)
        rfs.table["station_latitude"], rfs.table["station_longitude"] = 10 + north / KM_PER_DEGREE, 20
        rfs.table["station_elevation"] = 0
        nodes.append(RFs(f"XX.N{number}", "P", rfs.table, rfs.traces))
    return database_of(tmp_path_factory.mktemp("slope") / "db", nodes)


def test_a_pool_has_one_plane_and_each_station_its_own_depth(slope):
    table = slope.hk(dip=True, pool=20, jobs=1)
    np.testing.assert_allclose(table.h_km, 40 + 8 * np.arange(-2, 3) * np.tan(np.radians(10)), atol=0.4)
    np.testing.assert_allclose(table.dip_deg, 10, atol=1)
    assert table.flags.values.tolist() == [""] * 5
    assert all("dip" in flags.split() for flags in slope.hk(pool=20, jobs=1).flags.values)


def test_the_command_gives_the_same_on_two_ranks_and_its_figures(slope, tmp_path, run):
    common = f"hk --db {slope.path} --pool 20 --jobs 1"
    assert "--dip may mend" in run(f"{common} -o plain.csv", 0)
    said = run(f"{common} --dip -o one.csv", 0)
    assert "The Moho dips at 5 of the sound stations, by 10° in the median." in said
    cli("hk", "--db", slope.path, "--pool", 20, "--dip", "-o", tmp_path / "two.csv", ranks=2)
    assert (tmp_path / "one.csv").read_text() == (tmp_path / "two.csv").read_text()
    assert next(csv.reader((tmp_path / "one.csv").read_text().splitlines()))[-4:] == DIP_COLUMNS
    assert "that of one.csv" in run(f"plot hk --db {slope.path} --station XX.N0 --table one.csv --dpi 40 -o a.png", 0)
    assert "Wrote" in run("plot hk-map one.csv --column dip_deg --dpi 40", 0)


def test_the_figure_shows_the_rfs_before_and_after_beside_the_prediction(data, no_window):
    rfs = raysum_rfs(data, "dip_moho")
    figure = pyglim.plot_hk(pyglim.hk_stack(rfs, dip=True), rfs).figure

    def drawn(name):
        points = wiggles(panel(figure, name))
        return points[0, :, 0], points[..., 1] - np.arange(0, 360, 15)[:, None]

    def ppps_times(name):
        times, traces = drawn(name)
        window = (times > 12.5) & (times < 16)
        return times[window][traces[:, window].argmax(axis=1)]

    assert np.ptp(ppps_times("radial")) > 1.5
    assert np.ptp(ppps_times("corrected")) < 0.5
    for name in ("radial", "transverse"):
        assert np.corrcoef(drawn(name)[1].ravel(), drawn(f"predicted {name}")[1].ravel())[0, 1] > 0.8
    assert "towards 120°" in texts(figure)


def test_the_maps_arrows_point_down_dip(slope, no_window):
    arrows = part(pyglim.plot_hk_map(slope.hk(dip=True, pool=20, jobs=1), "dip_deg"), "down-dip")
    np.testing.assert_allclose([arrows.U, arrows.V], [[0] * 5, [1] * 5], atol=0.1)
