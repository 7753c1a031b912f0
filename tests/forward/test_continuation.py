"""Downward continuation, against Telewavesim and the closed forms of a crust."""

import numpy as np
import pytest
from ice_stations import exact_rfs, ice
from one_layer import delay

from pyglim.earth.rays import vertical_slowness
from pyglim.earth.sphere import KM_PER_DEGREE
from pyglim.forward.continuation import continued
from pyglim.forward.spectral_ratio import radial_over_vertical
from pyglim.station.hk.ice_fit import Ground
from pyglim.station.hk.ice_stack import without_ice


def test_telewavesims_motion_on_ice_is_the_incident_p_alone_in_the_bedrock(data):
    table = np.genfromtxt(data / "layers/telewavesim/ice.csv", delimiter=",", names=True)
    times, omega = table["time_s"], 2 * np.pi * np.fft.rfftfreq(4096, 0.05)
    motion = np.fft.rfft([-table["north_0"], table["up_0"]], 4096)

    def rising(km):
        waves = continued(np.array([(*ice(km), 0), (0, 6.0, 3.5, 2.7, 0)]), 0.06, omega, *motion)
        return np.fft.irfft(waves[:2])[:, : len(times)][:, times < times[-1] - 3]

    p, s = rising(2.5)
    assert np.abs(p - np.exp(-((2.5 * times[: len(p)]) ** 2))).max() < 0.005
    assert np.abs(s).max() < 0.003
    assert np.abs(rising(2.35)[1]).max() > 0.05


@pytest.mark.parametrize("seed", range(5))
def test_the_rf_of_attenuating_layers_needs_no_rising_s(seed):
    random = np.random.default_rng(seed)
    vs = np.append(random.uniform(0.4, 3, 3), 3.6)
    layers = np.column_stack([random.uniform(0.1, 2, 4), 1.9 * vs, vs, random.uniform(0.9, 2.8, 4), [0.02, 0, 0.05, 0]])
    rf = np.empty((1, 1, 100), complex)
    radial_over_vertical(layers[None], np.array([0.07]), 0j, 0.1, rf)
    waves = continued(layers, 0.07, 0.1 * np.arange(100), rf[0, 0], np.ones(100))
    assert np.abs(waves.rising_s / waves.rising_p).max() < 1e-9


@pytest.mark.parametrize("km", [0.7, 2.5, 4.0])
def test_each_wave_comes_out_as_one_pulse_at_its_time_in_the_bare_crust(km):
    rfs = exact_rfs("XX.ICE", [ice(km)], count=3)
    traces, slowness = rfs.traces["rf"], rfs.table["slowness"]
    ground, times = Ground(ice=km, ice_loss=0.0), traces.axis.times
    waves = without_ice(traces, slowness / KM_PER_DEGREE, ground, 6.3)
    for wave, name, sign in zip(waves, ("Ps", "PpPs", "PpSs"), (1, 1, -1), strict=True):
        for trace, due in zip(sign * wave.data, delay(slowness, name), strict=True):
            near = np.abs(times - due) < 4
            assert times[near][trace[near].argmax()] == pytest.approx(due, abs=0.11)
    early = np.abs(waves[0].data[:, times < 3]).max(axis=1)
    assert (early < 0.05 * waves[0].data.max(axis=1)).all()
    p = slowness / KM_PER_DEGREE
    through = delay(slowness) + km * (vertical_slowness(1.95, p) - vertical_slowness(3.87, p))
    delayed = without_ice(traces, p, ground, 6.3, delayed=True)[0].data[:, times < 10]
    assert times[delayed.argmax(axis=1)] == pytest.approx(through, abs=0.06)
