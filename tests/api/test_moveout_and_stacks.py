"""Moveout, depth conversion, piercing points and stacks in memory."""

import numpy as np
import pytest
import xarray as xr
from one_layer import delay, peak_time
from support import made_rfs, pulses

import pyglim
from pyglim.demo.synthetic import crust
from pyglim.earth.sphere import KM_PER_DEGREE, distance_and_azimuth
from pyglim.rf.dataset import to_dataset


@pytest.mark.parametrize("wave", ["Ps", "PpPs", "PpSs", "PsSs", "Sp"])
def test_moveout_aligns_each_wave_at_the_reference(layer, wave):
    slowness, phase = (np.linspace(10.5, 13, 5), "S") if wave == "Sp" else (np.linspace(4.5, 8.8, 5), "P")
    times = np.column_stack([delay(slowness, wave), np.full(5, -4)])
    rfs = to_dataset([made_rfs("XX.A", 0, 0, pulses(times), slowness, 0, phase)])
    moved = pyglim.moveout(rfs, wave, model=layer)
    np.testing.assert_allclose(peak_time(moved.rf, 1, 40), delay(6.4, wave), atol=0.06)
    xr.testing.assert_allclose(
        moved.rf.sel(time=slice(-10, 0)).variable, rfs.rf.sel(time=slice(-10, 0)).variable, atol=1e-4
    )
    assert (moved.slowness == 6.4).all()
    assert (moved.incident_slowness == slowness).all()
    for refused in (pyglim.moveout, pyglim.to_depth, pyglim.hk_stack):
        with pytest.raises(pyglim.InputError, match="moveout"):
            refused(moved)


@pytest.mark.parametrize(("phase", "slowness", "speed"), [("P", 7.0, 3.6), ("S", 12.0, 6.3)])
def test_piercing_points_lie_on_the_converted_leg_towards_the_source(layer, phase, slowness, speed):
    rfs = to_dataset([made_rfs("XX.A", 60, 179.9, pulses([4, 4]), slowness, [80, 200], phase)])
    for source in (rfs, pyglim.moveout(rfs)):
        points = pyglim.piercing_points(source, 30, model=layer)
        distance, azimuth = distance_and_azimuth(
            60, 179.9, points.piercing_latitude.values, points.piercing_longitude.values
        )
        np.testing.assert_allclose(
            distance * KM_PER_DEGREE, 30 * np.tan(np.arcsin(speed * slowness / KM_PER_DEGREE)), rtol=0.02
        )
        np.testing.assert_allclose(azimuth, [80, 200], atol=0.01)


@pytest.mark.parametrize("multiples", [None, "PpPs", "PpSs", "zhu", "equal"])
def test_depth_conversion_finds_the_moho_with_each_wave(layer, multiples):
    rfs = pyglim.synthetic_rf(crust(35), [5, 6.5, 8], rotation="psvsh")
    stack = pyglim.station_stack(pyglim.to_depth(rfs, model=layer, max_depth=60, depth_step=0.25, multiples=multiples))
    assert stack.rf.sel(depth=slice(15, 60)).idxmax() == pytest.approx(35, abs=1)


def test_bins_wrap_around_north_and_keep_every_record():
    back_azimuth = np.array([350, 5, 14, 16, 100, 344])
    rfs = to_dataset([made_rfs("XX.A", 0, 0, pulses(np.zeros(6)) * np.arange(6)[:, None], 6.4, back_azimuth)])
    stack = pyglim.station_stack(rfs, "back_azimuth")
    assert stack["n"].sel(back_azimuth=[0, 30, 60, 90, 330]).values.tolist() == [3, 1, 0, 1, 1]
    np.testing.assert_allclose(stack.rf.sel(back_azimuth=[0, 30, 60], time=0), [1, 3, np.nan], atol=1e-5)
    assert pyglim.station_stack(rfs, "slowness")["n"].item() == 6


def test_records_that_no_bin_can_take_are_counted(caplog):
    rfs = to_dataset([made_rfs("XX.A", 0, 0, pulses(np.zeros(3)), 6.4, [10, np.nan, np.nan])])
    assert pyglim.station_stack(rfs, "back_azimuth")["n"].sum() == 1
    assert "2 RFs with no back_azimuth" in caplog.text


def test_the_bootstrap_band_is_the_standard_error():
    noise = np.random.default_rng(0).normal(0, 0.1, (100, 1101))
    stack = pyglim.station_stack(to_dataset([made_rfs("XX.A", 0, 0, noise, 6.4, 0)]))
    assert ((stack.rf_high - stack.rf_low) / 2).mean() == pytest.approx(0.01, rel=0.06)


def test_a_profile_stacks_by_piercing_point_and_not_by_station():
    west_and_east = made_rfs("XX.A", 0, 180, pulses([3, 3, 5]), 6.4, [270, 270, 90])
    aside = made_rfs("XX.B", 1, 180, pulses([9]), 6.4, 90)
    found = pyglim.profile(to_dataset([west_and_east, aside]), [(0, 179.7), (0, -179.7)], depth=80, width=40, step=22)
    assert found["n"].values.tolist() == [2, 0, 1]
    assert peak_time(found.rf.isel(distance=[0, 2]), 0, 20).tolist() == [3, 5]
    np.testing.assert_allclose(abs(found.box_latitude), 20 / KM_PER_DEGREE)
