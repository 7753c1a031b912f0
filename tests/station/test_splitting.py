"""The splitting of Ps: known crusts, what may pose as one, and the command."""

import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from drawn import part, places_of, texts, wiggles
from layered_stations import CRUST, MANTLE, layer, noisy_rfs, random_crust, raysum_rfs, true_delay
from split_stations import outcome
from support import cli, database_of

import pyglim
from pyglim.config.split import SplitSettings
from pyglim.earth.sphere import distance_and_azimuth
from pyglim.formats.results import read_split_table
from pyglim.rf.dataset import one_station
from pyglim.station.pooling import Pooled
from pyglim.station.splitting.estimate import estimate
from pyglim.station.splitting.fit import FAST_AXES, split
from pyglim.station.splitting.flags import MEANINGS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
AROUND = np.arange(2, 360, 15)


def crust(percent=4, trend=63, thickness=40, **dip):
    return [layer(thickness, *CRUST, anisotropy_percent=percent, trend=trend), layer(*MANTLE, **dip)]


def rfs_of(layers, back_azimuth=AROUND, **options):
    slowness = np.resize([5, 8, 6.4, 7, 5.5], len(back_azimuth))
    return pyglim.synthetic_rf(layers, slowness, back_azimuth=back_azimuth, lags=(-10, 50), **options)


def turned(rfs, angle):
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    return rfs.assign(rf=rfs.rf * cos + rfs.transverse * sin, transverse=rfs.transverse * cos - rfs.rf * sin)


def assert_finds(result, fast, delay):
    assert result.flags == ""
    assert (result.fast_deg - fast + 90) % 180 - 90 == pytest.approx(0, abs=3)
    assert result.delay_s == pytest.approx(delay, rel=0.12)


@pytest.mark.parametrize("name", ["hti_crust", "dip_hti"])
def test_raysums_anisotropic_crusts(data, name):
    result = pyglim.split_ps(raysum_rfs(data, name))
    assert result.flags == ""
    assert result.fast_deg == pytest.approx(63, abs=5)
    assert result.delay_s == pytest.approx(0.44, abs=0.06)


@pytest.mark.parametrize("name", ["dip_moho", "porter_dip"])
def test_raysums_dipping_interfaces_are_not_taken_for_splitting(data, name):
    rfs = raysum_rfs(data, name)
    assert pyglim.split_ps(rfs).flags == "null_split dip"
    for first in range(0, 360, 60):
        assert pyglim.split_ps(rfs.isel(record=(rfs.back_azimuth - first) % 360 < 150)).flags != ""


@pytest.mark.parametrize(
    ("percent", "trend", "thickness", "options"),
    [
        (2, 0, 30, {}),
        (8, 178, 55, {}),
        (5, 120, 24, {}),
        (4, 63, 40, {"rotation": "lqt"}),
        (4, 63, 40, {"rotation": "psvsh"}),
        (4, 63, 40, {"gauss": 1.0}),
        (6, 63, 25, {"gauss": 1.0}),
        (4, 63, 40, {"gauss": 5.0, "sampling_rate": 40}),
        (4, 63, 40, {"sampling_rate": 5}),
    ],
)
def test_known_crusts(percent, trend, thickness, options):
    layers = crust(percent, trend, thickness)
    assert_finds(pyglim.split_ps(rfs_of(layers, **options)), trend, true_delay(layers))


def test_the_direct_p_does_not_hide_the_splitting_of_a_thin_crust():
    layers = crust(6, thickness=15)
    assert_finds(pyglim.split_ps(rfs_of(layers), ps_time=2), 63, true_delay(layers))


def test_a_slow_axis_is_at_right_angles_to_the_fast_one():
    assert_finds(pyglim.split_ps(rfs_of(crust(-4, 20))), 110, true_delay(crust(-4)))


def test_dip_does_not_leak_into_the_splitting_through_uneven_back_azimuths():
    rfs = rfs_of(crust(dip=8, dip_direction=30), np.r_[10:60:8, 120:150:8, 175, 180])
    assert_finds(pyglim.split_ps(rfs), 63, 0.44)


def test_the_quick_misfit_is_the_sum_of_squares():
    fit = estimate(Pooled.of([one_station(noisy_rfs(crust(), 1, events=30))]), SplitSettings()).fit
    gather, misfit = fit.gather, fit.misfit()
    for row, column in ((0, 0), (10, 63), (40, 150)):
        terms = fit.delays[row] * np.exp(2j * np.radians(FAST_AXES[column]))
        left = split(fit.aligned(), gather.back_azimuth, -np.array([terms.real, terms.imag, 0, 0]), gather.omega)
        left[:, 0] -= gather.weights @ left[:, 0]
        assert misfit[row, column] == pytest.approx(gather.weights @ (left**2).sum(axis=1) @ fit.taper, rel=1e-3)


@pytest.mark.parametrize(
    ("flag", "rfs", "options"),
    [
        ("null_split", lambda: noisy_rfs(random_crust(3), 3, events=60), {}),
        ("null_split", lambda: rfs_of([(35, *CRUST), MANTLE]), {}),
        ("multiple", lambda: rfs_of(crust(6, thickness=12)), {}),
        ("few", lambda: rfs_of(crust(), AROUND[::3]), {}),
        ("azimuths", lambda: rfs_of(crust(), np.r_[20:50:2]), {}),
        ("azimuths", lambda: rfs_of(crust(), np.add.outer([18, 108, 198, 288], [-3, 0, 3]).ravel()), {}),
        ("edge", lambda: rfs_of(crust()), {"max_delay": 0.3}),
        ("weak", lambda: rfs_of(crust()), {"ps_time": 9}),
        ("dip", lambda: rfs_of(crust(1.5, dip=18, dip_direction=0), AROUND[::2]), {}),
        ("turned", lambda: turned(rfs_of(crust()), 180), {}),
        ("sediment", lambda: rfs_of([(1.5, 2.5, 1.0, 2.1), *crust()]), {}),
        ("sediment", lambda: rfs_of([(2.5, 3.87, 1.95, 0.917), *crust()]), {}),
        ("water", lambda: rfs_of(crust(), water_depth=3).assign_coords(station_elevation=-3000.0), {}),
    ],
)
def test_flags(flag, rfs, options):
    assert flag in pyglim.split_ps(rfs(), **options).flags.item().split()


def test_pandas_takes_no_flag_for_an_empty_cell():
    assert pd.read_csv(io.StringIO("\n".join(["flags", *MEANINGS])))["flags"].tolist() == list(MEANINGS)


def test_ps_that_varies_in_time_alone_is_a_misfit():
    """A ridge in the Moho does this, and anisotropy would move the transverse too."""
    rfs = rfs_of(crust())
    noise = noisy_rfs(random_crust(3), 3, events=60).transverse.sel(time=rfs.time).values[: len(AROUND)]
    assert pyglim.split_ps(rfs.assign(transverse=(("record", "time"), noise / 4))).flags in ("null_split", "misfit")


@pytest.mark.parametrize("angle", [-25, 7])
def test_a_turned_sensor_is_measured_and_turns_the_axis(angle):
    result = pyglim.split_ps(turned(rfs_of(crust()), angle))
    assert result.turn_deg == pytest.approx(angle, abs=0.5)
    assert ("turned" in result.flags.item()) == (abs(angle) > 10)
    assert result.fast_deg == pytest.approx(63 - angle, abs=1)
    assert result.fast_std_deg >= abs(angle)


def test_weights_keep_bad_rfs_out():
    good, bad = rfs_of(crust()), rfs_of(crust(8, 150))
    both = xr.concat([good, bad.assign_coords(weight=bad.weight / 1000)], "record")
    assert_finds(pyglim.split_ps(both), 63, 0.44)
    assert abs(pyglim.split_ps(both, equal_weights=True).fast_deg - 63) > 45


def test_unusable_rfs_are_left_out_and_counted(caplog):
    rfs = rfs_of(crust())
    rfs["back_azimuth"].values[0] = rfs["transverse"].values[1] = rfs["rf"].values[2, 140:] = np.nan
    result = pyglim.split_ps(rfs.sel(time=slice(None, 25)))
    assert_finds(result, 63, 0.44)
    assert result.n == len(AROUND) - 3
    assert "3 RFs" in caplog.text


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda rfs: rfs.drop_vars("transverse"), {}, "needs transverse"),
        (lambda rfs: rfs.drop_vars("back_azimuth"), {}, "needs back-azimuths"),
        (lambda rfs: rfs.sel(time=slice(-5, 5)), {"ps_time": 4.8}, "Give longer RFs"),
        (lambda rfs: rfs.assign_attrs(phase="S"), {}, "needs P receiver functions"),
        (pyglim.moveout, {}, "Give the originals"),
        (lambda rfs: rfs, {"pool": 10}, r"Database\.split"),
    ],
)
def test_what_cannot_be_measured_is_refused(change, options, message):
    with pytest.raises(pyglim.InputError, match=message):
        pyglim.split_ps(change(rfs_of(crust())), **options)


def test_noisy_stations_are_seldom_false_and_their_errors_hold():
    """A small version of benchmarks/split_reliability.py."""
    assert sum(not outcome((), seed, 60).flags for seed in range(500, 520)) <= 1
    sound = [one for seed in range(600, 630) if not (one := outcome(("anisotropy",), seed, 60)).flags]
    assert len(sound) >= 18
    assert np.mean([one.is_within_two_errors for one in sound]) >= 0.85
    assert np.median([abs(one.delay_off) for one in sound]) > 0.3, "the errors are too wide"


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    """Three close stations, each of which sees a third of the back-azimuths, and a far one with no transverse."""
    whole, stations = one_station(rfs_of(crust(), np.arange(2, 360, 7.5))), []
    whole.table["event"] = whole.table["fingerprint"] = 1 + np.arange(len(whole))
    for i in range(4):
        rfs = replace(whole.take(whole.table["back_azimuth"] // 40 == i), station=f"XX.N{i}")
        rfs.table["station_latitude"], rfs.table["station_longitude"] = 70 + (i / 20 if i < 3 else 5), 20
        stations.append(rfs if i < 3 else replace(rfs, traces={"rf": rfs.traces["rf"]}))
    return database_of(tmp_path_factory.mktemp("line") / "db", stations)


def test_a_pool_mends_poor_back_azimuths(line, caplog):
    assert all("azimuths" in flags for flags in line.split(jobs=1).flags.values)
    assert "XX.N3: Splitting needs transverse" in caplog.text
    pooled = line.split("XX.N1", pool=20, jobs=1).isel(station=0)
    assert_finds(pooled, 63, 0.44)
    assert pooled.n_stations == 3


def test_the_command_its_table_and_its_figures(line, run, tmp_path):
    said = run(f"split --db {line.path} --pool 20 --jobs 1", 0)
    assert re.search(r"XX.N0 +fast axis 6\d ± \d+°, delay 0.4\d ± 0.0\d s", said)
    table = line.path / "results/split.csv"
    cli("split", "--db", line.path, "--pool", 20, "-o", tmp_path / "ranks.csv", ranks=2)
    assert (tmp_path / "ranks.csv").read_bytes() == table.read_bytes()
    np.testing.assert_allclose(read_split_table(table).fast_deg, line.split(pool=20, jobs=1).fast_deg, rtol=1e-4)

    assert "settings are those of" in run(f"plot split --db {line.path} --station XX.N1 -o one.svg", 0)
    assert "3 stations pooled" in (tmp_path / "one.svg").read_text()
    refused = run(f"plot split --db {line.path} --station XX.N1 --table {table} --select slowness=5..7", 2)
    assert "holds no splitting of these RFs" in refused
    run(f"plot split-map --db {line.path} --dpi 30", 0)
    assert (line.path / "results/split_map.png").exists()


def test_the_figure_shows_the_data_the_prediction_and_the_correction(no_window):
    figure = pyglim.plot_split(pyglim.split_ps(rfs_of(crust())))
    assert "fast axis 63 ± 2°" in texts(figure)
    before, after = (wiggles(figure.axes[i])[..., 1] - AROUND[:, None] for i in (1, 3))
    assert np.abs(after).max() < np.abs(before).max() / 2
    for seen, predicted in zip(wiggles(figure.axes[1]), part(figure.axes[1], "predicted").get_segments(), strict=True):
        assert np.abs(np.interp(predicted[:, 0], *seen.T) - predicted[:, 1]).max() < np.abs(before).max() / 2


def test_bars_on_the_map_point_along_their_axes_where_north_is_not_up(no_window):
    columns = {
        "latitude": [75, 80, 72, 74, 76, np.nan],
        "longitude": [-30, 40, 0, 10, 20, 0],
        "fast_deg": [30, 100, 10, 10, 10, 10],
        "delay_s": [0.2, 0.4, 0.1, 1.5, 0.1, 0.3],
        "flags": ["", "", "null_split", "misfit", "null_split few", ""],
    }
    ax = pyglim.plot_split_map(xr.Dataset({name: ("station", values) for name, values in columns.items()}))
    bars = part(ax, "sound").get_segments()
    for bar, fast in zip(bars, (30, 100), strict=True):
        middle, end = places_of(ax, [bar.mean(axis=0), bar[1]])
        assert distance_and_azimuth(*middle, *end)[1] == pytest.approx(fast, abs=1)
    assert np.linalg.norm(np.diff(bars[1], axis=0)) == pytest.approx(2 * np.linalg.norm(np.diff(bars[0], axis=0)))
    assert len(part(ax, "flagged axes").get_segments()) == 1
    assert {"Unflagged (2)", "Null (1)", "Flagged (2)", "No position or value (1)"} <= set(texts(ax.figure).split("\n"))
