import csv
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter1d
from scipy.signal import hilbert
from support import cli, database_of, made_rfs, pulses

import pyglim
from pyglim.demo.synthetic import crust
from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.formats.hk import read_grid
from pyglim.formats.results import read_hk_table
from pyglim.rf.bootstrap import draw_counts
from pyglim.rf.dataset import to_dataset
from pyglim.station.hk.estimate import predicted_times
from pyglim.station.hk.surface import Search, Surface

TIMES = np.arange(-100, 1001) / 10


def delays(h, kappa, slowness, vp=6.3):
    """Ps, PpPs and PpSs as Zhu and Kanamori write them."""
    p = slowness / KM_PER_DEGREE
    s_leg, p_leg = h * np.sqrt((kappa / vp) ** 2 - p**2), h * np.sqrt(vp**-2 - p**2)
    return np.array([s_leg - p_leg, s_leg + p_leg, 2 * s_leg])


def station(h=38.3, kappa=1.774, count=30, noise=0.01, seed=0, heights=(0.13, 0.11, -0.09), name="XX.A", **columns):
    random = np.random.default_rng(seed)
    slowness = random.uniform(4.6, 8.6, count)
    data = pulses(delays(h, kappa, slowness).T, heights) + pulses(np.zeros(count), [0.45])
    smooth = gaussian_filter1d(random.normal(size=data.shape), 3)
    data += noise * smooth / smooth.std()
    return made_rfs(name, 10, 20, data, slowness, random.uniform(0, 360, count), **columns)


def stacked(rfs, **options):
    return pyglim.hk_stack(to_dataset([rfs]), **options)


def plain_stacks(rfs, counts, h, kappa, weights=(0.7, 0.2, 0.1), coherence=0):
    """The stack for each row of counts, by np.interp on every RF."""
    data = rfs.traces["rf"].data.astype(float)
    phasors = np.exp(1j * np.angle(hilbert(np.nan_to_num(data), 4096)[:, : len(TIMES)]))
    times = np.array([delays(h, kappa[:, None], p) for p in rfs.table["slowness"]])
    amplitude, phase = (
        np.array([np.interp(t, TIMES, trace, np.nan, np.nan) for t, trace in zip(times, traces, strict=True)])
        for traces in (data, phasors)
    )
    present = np.isfinite(amplitude)
    hits = np.maximum(np.tensordot(counts, present, 1), 1)
    mean, likeness = (np.tensordot(counts, np.where(present, part, 0), 1) / hits for part in (amplitude, phase))
    return np.einsum("w,dwkh->dkh", np.multiply(weights, [1, 1, -1]), mean * np.abs(likeness) ** coherence)


@pytest.mark.parametrize("options", [{}, {"weights": (0.4, 0.0, 0.6)}, {"coherence": 2}])
@pytest.mark.parametrize("slownesses", ["apart", "crowded"])
def test_the_surface_is_the_plain_stack(options, slownesses):
    rfs = station(count=12 if slownesses == "apart" else 60, noise=0.03)
    if slownesses == "apart":
        rfs.table["slowness"] = np.linspace(4.6, 8.6, len(rfs))
    result = stacked(rfs, **options)
    expected = plain_stacks(rfs, np.ones((1, len(rfs))), result.grid_h.values, result.grid_kappa.values, **options)[0]
    # RFs of nearly equal slowness are summed first. That is exact where no two are alike.
    tolerance = 2e-3 if slownesses == "apart" else 1e-2
    np.testing.assert_allclose(result["amplitude"], expected, atol=tolerance * expected.max())


@pytest.mark.parametrize(
    ("count", "noise", "coherence"), [(40, 0.02, 0), (25, 0.15, 0), (20, 0.5, 0), (3, 0.1, 0), (25, 0.1, 2)]
)
def test_no_draw_loses_its_maximum_to_the_pruning(count, noise, coherence, monkeypatch):
    rfs, h, kappa = station(count=count, noise=noise, seed=count), np.linspace(20, 80, 241), np.linspace(1.55, 2.05, 51)
    counts, search = draw_counts(rfs, 100), Search(h, kappa, 6.3, np.array([0.7, 0.2, -0.1]), coherence)
    surface = Surface(rfs.traces["rf"], rfs.table["slowness"] / KM_PER_DEGREE, search)
    found = surface.maxima(counts)
    monkeypatch.setattr(surface, "_candidates", lambda: np.arange(surface.values.size))
    np.testing.assert_allclose(found[:2], surface.maxima(counts)[:2], atol=1e-4)
    expected = plain_stacks(rfs, counts, h, kappa, coherence=coherence).reshape(100, -1).argmax(axis=1)
    rows, columns = np.divmod(expected, len(h))
    np.testing.assert_allclose(found.h, h[columns], atol=1)
    np.testing.assert_allclose(found.kappa, kappa[rows], atol=0.02)  # a tie of two nodes, and the step between nodes


def test_each_wave_is_the_mean_of_the_records_that_reach_it():
    rfs = station(count=12)
    rfs.table["slowness"] = np.linspace(4.6, 8.6, 12)
    rfs.traces["rf"].data[::2, TIMES > 14] = np.nan
    result = stacked(rfs)
    h, kappa = result.grid_h.values, result.grid_kappa.values
    difference = np.abs(result["amplitude"].values - plain_stacks(rfs, np.ones((1, 12)), h, kappa)[0])
    assert np.percentile(difference, 80) < 1e-5  # the rest have an arrival in a record's last interval
    assert difference.max() < 0.005


@pytest.mark.parametrize("seed", range(6))
def test_the_maximum_is_placed_between_nodes(seed):
    random = np.random.default_rng(seed)
    h, kappa = random.uniform(24, 70), random.uniform(1.62, 1.98)
    result = stacked(station(h, kappa, noise=0))
    assert (result.h_km, result.kappa) == (pytest.approx(h, abs=0.08), pytest.approx(kappa, abs=0.003))
    assert result.poisson_ratio == pytest.approx(0.5 - 0.5 / (kappa**2 - 1), abs=0.002)
    assert result.flags == ""
    np.testing.assert_allclose(list(predicted_times(result, 6.0).values()), delays(h, kappa, 6.0), atol=0.03)


@pytest.mark.parametrize(("h_step", "kappa_step"), [(1, 0.01), (2, 0.05)])
def test_a_coarse_grid_changes_neither_the_maximum_nor_its_error(h_step, kappa_step):
    rfs = station(noise=0.04)
    fine, coarse = stacked(rfs), stacked(rfs, h_step=h_step, kappa_step=kappa_step)
    xr.testing.assert_allclose(coarse, fine.sel(grid_h=coarse.grid_h, grid_kappa=coarse.grid_kappa, method="nearest"))
    assert coarse.grid_h[1] - coarse.grid_h[0] == h_step


def test_masked_and_short_records_do_not_make_up_the_number():
    rfs = to_dataset([station()])
    kept = rfs.record < 5
    masked = pyglim.hk_stack(rfs.where(kept))
    assert (masked.n, masked.flags) == (5, "few")
    assert "few" in pyglim.hk_stack(rfs.where(kept | (rfs.time < 10))).flags.item()
    with pytest.raises(pyglim.InputError, match="NaN"):
        pyglim.hk_stack(rfs.where(rfs.record < 0))


def test_sediment_needs_radial_rfs():
    with pytest.raises(pyglim.InputError, match="rotated to lqt"):
        pyglim.hk_stack(pyglim.synthetic_rf(crust(35), 6, rotation="lqt"), sediment=True)


def test_errors_match_the_scatter_of_repeated_experiments():
    results = [stacked(station(noise=0.05, seed=seed), h_range=(30, 46)) for seed in range(40)]
    covariance = np.cov([[float(result[name]) for result in results] for name in ("h_km", "kappa")])
    stated = [np.median([result[name] for result in results]) for name in ("h_std_km", "kappa_std", "h_kappa_cov")]
    np.testing.assert_allclose(stated[:2], np.sqrt(covariance.diagonal()), rtol=0.35)
    assert stated[2] / stated[0] / stated[1] == pytest.approx(
        covariance[0, 1] / np.sqrt(covariance.diagonal().prod()), abs=0.1
    )


def test_the_sensitivity_predicts_a_stack_with_another_vp():
    rfs = station(noise=0)
    slow, middle, fast = (stacked(rfs, vp=vp) for vp in (6.0, 6.3, 6.6))
    assert float(middle.dh_dvp) == pytest.approx(float(fast.h_km - slow.h_km) / 0.6, rel=0.04)
    assert float(middle.dkappa_dvp) == pytest.approx(float(fast.kappa - slow.kappa) / 0.6, abs=0.008)


def test_moho_depth_is_below_sea_level():
    result = stacked(station(station_elevation=2500, sensor_depth=100))
    assert float(result.moho_depth_km) == pytest.approx(float(result.h_km) - 2.4)
    assert np.isnan(stacked(station(station_elevation=np.nan)).moho_depth_km)


def changed(rfs, change):
    rfs.traces["rf"].data[:] = change(rfs.traces["rf"].data)
    return rfs


FAULTS = {
    "edge": lambda: station(h=19.5),
    "few": lambda: station(count=9),
    "polarity": lambda: changed(station(), np.negative),
    "sediment": lambda: changed(station(), lambda data: np.roll(data, 6, axis=1)),
    "weak": lambda: station(heights=(0.13, 0, 0)),
    "rival": lambda: changed(station(), lambda data: data + station(h=52).traces["rf"].data * 0.9),
    "uncertain": lambda: station(noise=0.3),
}


@pytest.mark.parametrize("flag", FAULTS)
def test_each_fault_raises_its_flag(flag):
    assert flag in stacked(FAULTS[flag]()).flags.item().split()


@pytest.mark.parametrize("sediment", [False, True])
@pytest.mark.parametrize(
    "change",
    [
        np.zeros_like,
        lambda data: np.where(TIMES < 10, data, np.nan),
        lambda data: np.where(TIMES < 3, np.roll(data, 10, axis=1), np.nan),
    ],
)
def test_records_that_hold_no_multiples_are_flagged(change, sediment):
    assert "weak" in stacked(changed(station(), change), sediment=sediment).flags.item()


def test_one_record_and_no_bootstrap_give_no_errors():
    assert np.isnan(stacked(station(count=1)).h_std_km)
    assert np.isnan(stacked(station(), bootstrap=0).h_kappa_cov)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"kappa_range": (0.9, 2)}, "above 1"),
        ({"h_range": (20_000, 60_000)}, "in km"),
        ({"h_range": (60, 20)}, "below the second"),
        ({"h_step": 0.002}, "nodes"),
        ({"kappa_step": 1}, "3 nodes"),
        ({"weights": (1, 0, 0)}, "at least two"),
        ({"weights": (0.7, 0.2, -0.1)}, "weights"),
        ({"vp": 6300}, "vp"),
        ({"sediments": True}, "'sediment'"),
        ({"vp_table": "vp.csv"}, "Database.hk"),
    ],
)
def test_bad_settings_are_explained(options, words):
    with pytest.raises(pyglim.InputError, match=words):
        stacked(station(count=2), **options)


def test_impossible_slownesses_are_left_out_or_refused(caplog):
    rfs = station()
    rfs.table["slowness"][0] = 20
    assert stacked(rfs).n == len(rfs) - 1
    assert "1 RF of XX.A" in caplog.text
    for slowness, words in ((20, "cannot cross"), (0.06, "s/km")):
        rfs.table["slowness"] = slowness
        with pytest.raises(pyglim.InputError, match=words):
            stacked(rfs)


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    stations = [station(30 + i, count=20 - 2 * i, seed=i, name=f"XX.S{i}", magnitude=6 + i % 2) for i in range(8)]
    return database_of(tmp_path_factory.mktemp("hk") / "db", stations)


def test_the_command_keeps_each_grid_and_any_number_of_workers_agree(database, tmp_path):
    (tmp_path / "vp.csv").write_text("Station;Vp (km/s)\nxx.s1;6,6\n")
    options = "--db", database.path, "--vp-table", tmp_path / "vp.csv", "--h-range", 25, 50, "--select", "magnitude=7.."
    done = cli("hk", *options, "-o", tmp_path / "one.csv", "--jobs", 1)
    cli("hk", *options, "-o", tmp_path / "two.csv", "--jobs", 2)
    assert "3 sound, 1 flagged" in done.stdout
    assert "few" in done.stdout
    assert "gives no Vp for" in done.stderr
    assert (tmp_path / "one.csv").read_bytes() == (tmp_path / "two.csv").read_bytes()
    rows = list(csv.DictReader((tmp_path / "one.csv").read_text().splitlines()))
    assert " ".join(list(rows[0])[:10]) == "station latitude longitude n h_km h_std_km kappa kappa_std vp_km_s flags"
    assert [(row["station"][-1], row["vp_km_s"], row["flags"]) for row in rows] == [
        ("1", "6.6", ""),
        ("3", "6.3", ""),
        ("5", "6.3", ""),
        ("7", "6.3", "few"),
    ]
    expected = pyglim.hk_stack(database.receiver_functions("XX.S1"), vp=6.6, h_range=(25, 50))
    xr.testing.assert_allclose(read_grid(tmp_path / "two_grids.nc", "XX.S1"), expected, atol=1e-6)
    with xr.open_dataset(tmp_path / "one_grids.nc") as one, xr.open_dataset(tmp_path / "two_grids.nc") as two:
        xr.testing.assert_identical(one, two)
        assert one["amplitude"].sel(station="XX.S1").max() == expected["amplitude"].max()
    with pytest.raises(pyglim.InputError, match=r"no grid of XX\.S0"):
        read_grid(tmp_path / "one_grids.nc", "XX.S0")


def test_each_recipe_has_a_table_of_its_own(tmp_path):
    database = database_of(tmp_path / "db", [station(count=3)], "low")
    cli("hk", "--db", database.path, "--recipe", "low", "--jobs", 1)
    assert sorted(path.name for path in (database.path / "results").iterdir()) == ["hk_low.csv", "hk_low_grids.nc"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("station,vp\nXX.S1,6300\n", "line 2.*km/s"),
        ("station,vp\nXX.S1,6.1\nXX.S1,6.2\n", "line 3.*already"),
        ("station,vp\nS1,6.1\n", "NET.STA"),
        ("station,vp\nYY.OTHER,6.1\n", "none of the stations"),
        ("station,speed\nXX.S1,6.1\n", "no column vp_km_s"),
    ],
)
def test_a_bad_vp_table_is_explained(database, tmp_path, text, words):
    (tmp_path / "vp.csv").write_text(text)
    with pytest.raises(pyglim.InputError, match=words):
        database.hk(vp_table=tmp_path / "vp.csv", jobs=1)


def real(data, paths, dialect=None):
    return pyglim.hk_stack(pyglim.read_rfs(sorted(data.glob(paths)), dialect=dialect))


def test_a_good_station_is_not_flagged(data):
    result = real(data, "ears/TA.Z16A/*")
    assert result.flags == ""
    assert (result.h_km, result.kappa) == (pytest.approx(26.3, abs=0.5), pytest.approx(1.75, abs=0.02))


def test_zhus_example_gives_his_result(data):
    result = real(data, "zhu-kul/pp.*.ri", "zhu")
    assert (result.h_km, result.kappa) == (pytest.approx(31.0, abs=0.5), pytest.approx(1.74, abs=0.02))


@pytest.mark.parametrize("band", ["lowfreq", "highfreq"])
def test_thick_sediment_is_flagged(data, band):
    assert "sediment" in real(data, f"netherlands/OPLO_rf_{band}.h5").flags.item()


def test_an_unconstrained_station_is_flagged(chile, tmp_path):
    database = pyglim.Database(tmp_path, create=True)
    documents = {"events": chile / "example_events.xml", "stations": chile / "example_inventory.xml"}
    database.import_files(chile / "example_data.mseed", **documents, jobs=1)
    assert {"few", "uncertain"} <= set(database.hk(jobs=1).flags.item().split())


@pytest.mark.parametrize(("degrees", "flagged"), [(0.01, False), (0.2, True)])
def test_records_from_two_sites_are_flagged(degrees, flagged):
    slowness = np.linspace(5, 8, 12)
    data = pyglim.synthetic_rf(crust(35), slowness).rf.values
    rfs = to_dataset([made_rfs("XX.A", 10 + degrees * (np.arange(12) > 5), 20, data, slowness, 0)])
    assert pyglim.hk_stack(rfs).flags.item() == "moved" * flagged


def test_a_table_and_grids_of_the_first_release_are_still_drawn():
    results = Path(__file__).parents[1] / "promised/format-1/database/results"
    result = read_grid(results / "hk_grids.nc", "XA.ONE")
    assert (result.n_stations, np.isnan(result.h_ps_km)) == (1, True)
    assert pyglim.plot_hk(result).get_images()
    assert pyglim.plot_hk_map(read_hk_table(results / "hk.csv")).collections
