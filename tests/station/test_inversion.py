"""Whole inversions of stations whose crust is known."""

import numpy as np
import pytest
import xarray as xr
from inversions import MANTLE, ONE_LAYER, calibration_trial, noise, noisy, rock, write_curves
from layered_stations import noisy_rfs

import pyglim
from pyglim.forward.continuation import ICE

QUICK = {"interfaces": (1, 4), "chains": 2, "temperatures": 4, "max_steps": 160_000, "max_gauss": 1.5}


def vs_at(result, *depths):
    return result.vs.sel(depth=list(depths)).values


def one_rf(times, trace, slowness, **attributes):
    return xr.Dataset(
        {"rf": (("record", "time"), [trace])}, {"time": times, "slowness": ("record", [slowness])}, attributes
    )


def test_intervals_hold_models_of_the_prior():
    """benchmarks/invert_reliability.py does this for 200."""
    held = np.array([calibration_trial(seed, interfaces=(1, 3), max_steps=120_000)[0] for seed in range(12)])
    assert 0.75 <= held.mean() < 1


def test_a_slow_layer_and_an_underplate_are_found_from_noisy_records(tmp_path):
    layers = [rock(14, 3.55), rock(8, 3.15), rock(12, 3.7), rock(8, 4.05), MANTLE]
    rfs = noisy_rfs(layers, 1, events=80, noise=0.05)
    result = pyglim.invert_rfs(
        rfs, write_curves(tmp_path / "curves.csv", layers), flat_earth=True, chains=2, max_steps=600_000
    )
    assert vs_at(result, 7, 18, 28, 38, 55) == pytest.approx([3.55, 3.15, 3.7, 4.05, 4.5], abs=0.15)
    assert result.moho_km == pytest.approx(42, abs=2)
    assert result.vs_from == "dispersion"
    for depth in (14, 22, 34, 42):
        assert result.interface_probability.sel(depth=slice(depth - 2, depth + 2)).sum() > 0.7
    assert np.abs(result.dispersion_predicted - result.dispersion_observed).max() < 0.05


def test_bayhunters_tutorial(data, tmp_path):
    """With its noise. The file does not say which velocities rotated it."""
    folder, random = data / "layers/bayhunter", np.random.default_rng(0)
    times, trace = np.loadtxt(folder / "st3_prf.dat").T
    rfs = one_rf(times, trace + 0.005 * noise(random, (402,), 1.0)[::2], 6.4, rotation="psvsh").assign_coords(gauss=1.0)
    periods, velocities = np.loadtxt(folder / "st3_rdispph.dat").T
    rows = [f"rayleigh,phase,{t},{c + random.normal(0, 0.012)},0.012" for t, c in zip(periods, velocities, strict=True)]
    (tmp_path / "c.csv").write_text("\n".join(["wave,kind,period_s,velocity_km_s,error_km_s", *rows]))
    result = pyglim.invert_rfs(rfs, tmp_path / "c.csv", flat_earth=True, chains=2, max_steps=600_000)
    assert vs_at(result, 2, 15, 32, 50) == pytest.approx([2.7, 3.6, 3.8, 4.4], abs=0.15)
    assert result.moho_km == pytest.approx(36, abs=2)
    assert result.kappa == pytest.approx(1.73, abs=0.06)


def test_snu_agrees_with_joint96(data):
    rfs = pyglim.read_rfs(data / "snu/rf", dialect="cps")
    result = pyglim.invert_rfs(rfs, data / "snu/nnall.dsp", chains=2, max_steps=400_000)
    theirs = np.loadtxt(data / "snu/end.mod", skiprows=12)[:14, 2]  # layers of 2 km, to 28 km
    assert 27 < result.moho_km < 32
    assert vs_at(result, *range(3, 27, 2)) == pytest.approx(theirs[1:13], abs=0.15)
    assert result.vs_km_s == pytest.approx(1 / np.mean(1 / theirs), abs=0.05)
    assert result.n == 39
    assert "poor_fit" not in result["flags"].item()


def test_rfs_alone_agree_with_hk_at_z16a(data):
    rfs = pyglim.read_rfs(data / "ears/TA.Z16A")
    result = pyglim.invert_rfs(rfs, chains=2, max_steps=600_000)
    assert result.moho_km == pytest.approx(pyglim.hk_stack(rfs).h_km.item(), abs=4)
    assert result.vs_from == "apparent_vs"


def test_the_troughs_of_a_water_level_are_not_taken_for_layers():
    recipe = {"deconvolution": "waterlevel", "bands": [(0.1, 0)], "quality": "weighted"}
    rfs = noisy_rfs(ONE_LAYER, 2, events=40, noise=0.02, scatter=0, recipe=recipe)
    assert rfs.rf.mean("record").sel(time=slice(-3, -1)).min() < -0.04
    result = pyglim.invert_rfs(rfs, **QUICK)
    assert result.high_pass_hz > 0.05
    assert vs_at(result, 5, 15, 25) == pytest.approx(3.6, abs=0.15)
    assert result.moho_km == pytest.approx(35, abs=2)


def test_known_ice_is_fixed_and_counts_in_the_depths():
    result = pyglim.invert_rfs(noisy([(2.5, *ICE), *ONE_LAYER], 0.03), ice_km=2.5, **QUICK)
    assert result.moho_km == pytest.approx(37.5, abs=2)
    assert result.vs_low.sel(depth=2) == result.vs_high.sel(depth=2) == np.float32(ICE[1])
    assert result.vs_km_s == pytest.approx(3.6, abs=0.15)


def test_a_sound_result_has_no_flag_and_all_its_parts():
    result = pyglim.invert_rfs(noisy(ONE_LAYER, 0.05), **{**QUICK, "max_steps": 2_000_000})
    assert result["flags"] == ""
    assert result.steps < 2_000_000
    assert result.moho_low_km < 35 < result.moho_high_km
    assert result.kappa_low < 1.75 < result.kappa_high
    assert result.vp_km_s == pytest.approx(6.3, abs=0.25)
    assert result.moho_probability.sum() == pytest.approx(1)
    assert ((result.vs_low <= result.vs) & (result.vs <= result.vs_high)).all()
    assert np.median(result.sample_moho_km) == pytest.approx(result.moho_km.item(), abs=0.5)
    assert (result.rf_observed - result.rf_predicted).std() == pytest.approx(result.rf_error.mean().item(), rel=0.4)


@pytest.mark.parametrize(("name", "bounds"), [("moho_range", (15, 31)), ("kappa_range", (1.82, 2.0))])
def test_a_prior_that_shuts_out_the_truth_is_named(name, bounds):
    result = pyglim.invert_rfs(noisy(ONE_LAYER, 0.02), **{**QUICK, "interfaces": (1, 1), name: bounds})
    assert "edge" in result["flags"].item().split()
    assert name in result.edge_of.item().split()


def test_short_chains_and_a_reversed_sensor_are_flagged():
    rfs = noisy(ONE_LAYER, 0.03)
    assert "unconverged" in pyglim.invert_rfs(rfs, max_steps=5000)["flags"].item()
    assert "poor_fit" in pyglim.invert_rfs(rfs.assign(rf=-rfs.rf), **QUICK)["flags"].item()


def test_a_station_on_the_sea_floor_is_flagged():
    rfs = noisy(ONE_LAYER, 0.03)
    for elevation, is_flagged in ((-3000.0, True), (-100.0, False)):
        sunk = rfs.assign_coords(station_elevation=("record", np.full(rfs.sizes["record"], elevation)))
        assert ("water" in pyglim.invert_rfs(sunk, max_steps=5000)["flags"].item().split()) == is_flagged


@pytest.mark.parametrize(("metres", "is_flagged"), [(1500, True), (10, False), (np.nan, False)])
def test_a_sensor_in_a_deep_borehole_is_flagged(metres, is_flagged):
    rfs = noisy(ONE_LAYER, 0.03)
    buried = rfs.assign_coords(sensor_depth=("record", np.full(rfs.sizes["record"], float(metres))))
    assert ("borehole" in pyglim.invert_rfs(buried, max_steps=5000)["flags"].item().split()) == is_flagged


def test_rfs_of_another_unit_are_fitted_by_their_shape(caplog):
    rfs = noisy(ONE_LAYER, 0.03)
    result = pyglim.invert_rfs(rfs.assign(rf=rfs.rf / 100), **QUICK)
    assert "Only its shape" in caplog.text
    assert result.vs_from == "prior"
    assert result.moho_km == pytest.approx(35, abs=3)
    assert result.rf_gain == pytest.approx(0.01, rel=0.2)


def test_unusable_rfs_are_counted_and_short_ones_used(caplog):
    rfs = noisy(ONE_LAYER, 0.03)
    rfs["rf"][0], rfs["slowness"][1] = np.nan, 14
    result = pyglim.invert_rfs(rfs.sel(time=slice(-2, 20)), max_steps=5000)
    assert result.n == 18
    assert "1 RF with no samples" in caplog.text
    assert "1 RF with a slowness above" in caplog.text
    assert result.rf_predicted.dropna("time").time[[0, -1]].values.tolist() == [-2, 20]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda rfs: rfs.assign(rf=0 * rfs.rf), {}, "are 0 after direct P"),
        (lambda rfs: rfs.sel(time=slice(-5, 3)), {}, "must cover 0 to 5 s"),
        (pyglim.moveout, {}, "stretched by `moveout`"),
        (lambda _: pyglim.synthetic_rf(ONE_LAYER, 11, phase="S"), {}, "needs P receiver functions"),
        (lambda rfs: rfs, {"pool": 5}, "pool is for"),
        (lambda rfs: rfs, {"ice_km": 2500}, "ice_km: should be less than"),
        (lambda rfs: rfs, {"moho_range": (20, 120)}, "max_depth, which is 100"),
        (lambda rfs: rfs, {"vs_range": (2500, 4200)}, "vs_range is in km/s"),
    ],
)
def test_refusals(change, options, message):
    with pytest.raises(pyglim.InputError, match=message):
        pyglim.invert_rfs(change(noisy(ONE_LAYER, 0.03)), **options)
