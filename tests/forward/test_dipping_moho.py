"""The closed forms of a dipping Moho's waves, against Raysum's rays and the flat Moho."""

import numpy as np
from layered_stations import raysum_rays

from pyglim.forward.dipping_moho import along_and_across, moho_waves
from pyglim.station.hk.dip.rays import as_slope
from pyglim.station.hk.surface import delays_per_km

PHASES = ("1P0S", "1P0P0p0S", "1P0P0s0S")


def raysum_and_ours(data):
    """For each of Raysum's rays, the delays and the RF's radial and transverse heights of the three waves."""
    for (azimuth, p), phases in raysum_rays(data, "dip_moho").items():
        direct, theirs = np.array(along_and_across(*phases["1P0P"][1:3], azimuth)), []
        for name in PHASES:
            both = [phases[key] for key in (name, name[:-1] + "T") if key in phases]
            north, east, up = np.sum(both, axis=0)[1:]
            theirs.append([both[0][0], *(np.array(along_and_across(north, east, azimuth)) - up * direct)])
        yield p, np.array(theirs), direct, moho_waves(6.3, 1.75, p, *along_and_across(*as_slope(15, 120), azimuth))


def test_times_are_raysums(data):
    for _, theirs, _, ours in raysum_and_ours(data):
        np.testing.assert_allclose(35 * ours.per_km, theirs[:, 0], atol=1e-3)


def test_heights_have_raysums_pattern(data):
    rays = [ray for ray in raysum_and_ours(data) if ray[0] == 0.06]
    for wave, sign in enumerate((1, 1, -1)):
        theirs = np.ravel([sign * ray[1][wave, 1:] for ray in rays])
        ours = np.ravel([(ray[3].radial[wave], ray[3].transverse[wave]) for ray in rays])
        assert theirs @ ours / np.linalg.norm(theirs) / np.linalg.norm(ours) > 0.95
    radial = np.mean([ray[2][0] for ray in rays])
    np.testing.assert_allclose([ray[3].direct for ray in rays], [ray[2][1] / radial for ray in rays], atol=0.01)


def test_with_no_slope_they_are_the_flat_waves():
    p, none = np.linspace(0.04, 0.08, 5), np.zeros(5)
    waves = moho_waves(6.5, 1.8, p, none, none)
    np.testing.assert_allclose(waves.per_km, delays_per_km(6.5, 1.8, p))
    np.testing.assert_allclose(waves.radial, 1)
    np.testing.assert_allclose([*waves.transverse, waves.direct], 0)
