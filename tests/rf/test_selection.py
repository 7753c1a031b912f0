"""Choosing receiver functions by ranges."""

import pytest
from support import database_of, made_rfs, pulses

import pyglim


def test_selection_by_each_property(array):
    everything = array.receiver_functions()
    median = float(everything.snr_vertical.median())
    cases = {
        "time": (("2020-01-03", "2020-01-06"), everything.event_time.dt.day.isin([3, 4, 5])),
        "distance": ((None, 60), everything.distance <= 60),
        "back_azimuth": ((300, 60), (everything.back_azimuth > 300) | (everything.back_azimuth < 60)),
        "magnitude": ((6.5, None), everything.magnitude >= 6.5),
        "snr": ((median, None), everything.snr_vertical >= median),
        "longitude": ((10.1, -170), everything.station != "XA.ONE"),
    }
    for name, (ends, expected) in cases.items():
        assert 0 < expected.sum() < len(expected), name
        assert array.receiver_functions(select={name: ends}).identical(everything.isel(record=expected.values)), name
    with pytest.raises(pyglim.InputError, match="left by the range of magnitude"):
        array.receiver_functions(select={"magnitude": (9, None)})


def test_likeness_removes_the_odd_one(tmp_path):
    db = database_of(tmp_path, [made_rfs("XX.A", 0, 0, pulses([4, 4.1, 3.9, 12, 4]), 6.4, 0)])
    assert db.receiver_functions(select={"likeness": (0.5, None)}).event.values.tolist() == [1, 2, 3, 5]
