import numpy as np
import pytest
from support import made_rfs, pulses

import pyglim
from pyglim.rf.dataset import to_dataset

AROUND = np.arange(5, 360, 15.0)


def recorded(back_azimuth, north, east, slowness=6.4):
    """RFs of horizontal motion that is given in geographic axes, rotated by ObsPy."""
    from obspy.signal.rotate import rotate_ne_rt

    radial, transverse = np.array([rotate_ne_rt(*one) for one in zip(north, east, back_azimuth, strict=True)]).swapaxes(
        0, 1
    )
    dataset = to_dataset([made_rfs("XX.A", 0, 0, radial, slowness, back_azimuth)])
    return dataset.assign(transverse=(("record", "time"), transverse))


def towards(azimuth, traces):
    angle = np.radians(np.broadcast_to(azimuth, len(traces)))[:, None]
    return np.array([np.cos(angle) * traces, np.sin(angle) * traces])


def pulse(time, height, count=AROUND.size):
    return pulses(np.full(count, time), np.broadcast_to(height, count)[:, None])


def at(values, time):
    return values.sel(time=time, method="nearest").values


@pytest.mark.parametrize("back_azimuth", [AROUND, np.linspace(200, 355, 24)])
def test_a_dipping_interface_gives_the_first_harmonic(back_azimuth):
    # To first order, dip adds a conversion that is polarised along the dip, wherever the wave came from.
    motion = towards(back_azimuth + 180, pulse(4, 0.15)) + towards(60, pulse(4, 0.05))
    result = pyglim.harmonics(recorded(back_azimuth, *motion))
    expected = [0.15, -0.05 * np.cos(np.radians(60)), -0.05 * np.sin(np.radians(60)), 0, 0]
    np.testing.assert_allclose(at(result.amplitude, 4), expected, atol=1e-4)
    assert np.abs(result.unmodelled).max() < 1e-4


def test_a_split_conversion_gives_the_second_harmonic():
    angle = np.radians(AROUND + 180 - 25)
    motion = towards(25, pulse(3, 0.2 * np.cos(angle))) + towards(115, pulse(5, 0.2 * np.sin(angle)))
    result = pyglim.harmonics(recorded(AROUND, *motion))
    fast = 0.1 * np.array([np.cos(np.radians(50)), np.sin(np.radians(50))])
    np.testing.assert_allclose(at(result.amplitude, 3), [0.1, 0, 0, *fast], atol=1e-4)
    np.testing.assert_allclose(at(result.amplitude, 5), [0.1, 0, 0, *-fast], atol=1e-4)
    assert np.abs(result.unmodelled).max() < 1e-4


def test_a_turned_sensor_shows_in_the_unmodelled_constant():
    result = pyglim.harmonics(recorded(AROUND, *towards(AROUND + 200, pulse(0, 0.5))))
    np.testing.assert_allclose(at(result.unmodelled, 0), [0.5 * np.sin(np.radians(20)), 0, 0, 0, 0], atol=1e-4)


def test_flat_layers_give_only_the_constant_though_slowness_goes_with_direction():
    slowness = 6.5 + 2 * np.cos(np.radians(AROUND))
    ps = 60 * (np.sqrt(3.6**-2 - (slowness / 111.19) ** 2) - np.sqrt(6.3**-2 - (slowness / 111.19) ** 2))
    rfs = recorded(AROUND, *towards(AROUND + 180, pulses(ps, [0.2])), slowness)
    result = pyglim.harmonics(rfs)
    assert np.abs(result.amplitude[1:]).max() < 0.1 * result.amplitude[0].max()
    np.testing.assert_allclose(pyglim.harmonics(pyglim.moveout(rfs)).amplitude, result.amplitude, atol=1e-6)


def test_errors_match_the_noise_and_missing_time_is_left_out():
    noise = np.random.default_rng(0).normal(size=(2, 24, 1101)) * np.linspace(0.01, 0.1, 24)[:, None]
    noise[:, 3:, 800:] = noise[:, ::2, 600:] = np.nan
    result = pyglim.harmonics(recorded(AROUND, *noise).assign_attrs(moveout="Ps"))
    for part in (slice(600), slice(600, 800)):
        stated = np.sqrt((result.standard_error[:, part] ** 2).mean("time"))
        np.testing.assert_allclose(stated, result.amplitude[:, part].std("time"), rtol=0.2)
    assert np.isnan(result.amplitude[:, 800:]).all()


@pytest.mark.parametrize("back_azimuth", [np.linspace(10, 90, 24), np.tile([40.0, 220], 12), np.full(24, np.nan)])
def test_narrow_coverage_is_refused(back_azimuth):
    rfs = recorded(AROUND, *towards(0, pulse(4, 0.1))).assign_coords(back_azimuth=("record", back_azimuth))
    with pytest.raises(pyglim.InputError, match="too alike"):
        pyglim.harmonics(rfs)


def test_transverse_rfs_are_needed():
    with pytest.raises(pyglim.InputError, match="transverse"):
        pyglim.harmonics(recorded(AROUND, *towards(0, pulse(4, 0.1))).drop_vars("transverse"))


def test_s_receiver_functions_are_refused():
    with pytest.raises(pyglim.InputError, match="need P"):
        pyglim.harmonics(recorded(AROUND, *towards(0, pulse(4, 0.1))).assign_attrs(phase="S"))
