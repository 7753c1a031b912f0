"""Synthetic records, from files to H-κ and CCP."""

import numpy as np
import pytest
from support import EVENTS, IASP91, correlation, import_synthetic

import pyglim
from pyglim.demo.synthetic import SyntheticStation, crust, random_events

PLACES = {
    "mid-latitude": (45.0, 10.0, None),
    "turned sensor": (-20.0, -70.0, 203.0),
    "dateline": (-17.0, 179.99, None),
    "pole": (-89.93, 145.0, 50.0),
}


@pytest.mark.parametrize(("latitude", "longitude", "azimuth"), PLACES.values(), ids=PLACES)
def test_known_crust_is_recovered(tmp_path, latitude, longitude, azimuth):
    stations = [
        SyntheticStation("XX.HK", latitude, longitude, crust(41, 1.79), azimuth=azimuth),
        SyntheticStation("XX.CCP", latitude, longitude, IASP91, azimuth=azimuth),
    ]
    db = import_synthetic(tmp_path, stations, random_events(14, (latitude, longitude), seed=3))
    result = pyglim.hk_stack(db.receiver_functions("XX.HK"), vp=6.3)
    assert result.h_km == pytest.approx(41, abs=1)
    assert result.kappa == pytest.approx(1.79, abs=0.03)
    assert 0 < result.h_std_km < 1
    picks = db.ccp(station="XX.CCP", spacing=0.1, max_depth=60, jobs=1).pick(25, 55, min_hits=4)
    picks = picks.isel(bin=picks.lit_share == 1)
    assert picks.sizes["bin"] > 0
    np.testing.assert_allclose(picks.depth_km, 35, atol=1)


@pytest.mark.parametrize("rotation", ["rtz", "lqt", "psvsh"])
def test_each_frame_matches_the_forward_model(tmp_path, rotation):
    station = SyntheticStation("XX.A", 45, 10, IASP91, noise=0.002)
    db = import_synthetic(tmp_path, [station], EVENTS[:3], f"[recipes.P]\nrotation = '{rotation}'")
    rfs = db.receiver_functions()
    exact = pyglim.synthetic_rf(IASP91, rfs.slowness.values, rotation=rotation)
    for measured, expected in zip(rfs.rf.values, exact.rf.values, strict=True):
        assert correlation(measured, expected) > 0.99
        assert measured.max() == pytest.approx(expected.max(), rel=0.05)
    assert abs(rfs.transverse).max() < 0.01
