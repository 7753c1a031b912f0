"""A dataset keeps its phase, moveout and frame through xarray operations that drop attributes."""

import numpy as np
import obspy
import pytest
import xarray as xr

import pyglim
from pyglim.demo.synthetic import crust

SLOWNESS = np.linspace(5, 8.5, 12)
STRIPPINGS = {
    "one variable": lambda rfs: rfs.rf.to_dataset(),
    "concatenated": lambda rfs: xr.concat(
        [rfs.isel(record=[0, 1]), rfs.isel(record=slice(2, None))], "record", combine_attrs="drop"
    ),
    "no attributes": lambda rfs: rfs.drop_attrs(),
}
stripped = pytest.mark.parametrize("strip", STRIPPINGS.values(), ids=STRIPPINGS)


@stripped
def test_s_rfs_are_still_migrated_as_s(strip):
    rfs = pyglim.synthetic_rf(crust(35), SLOWNESS + 4.5, phase="S").assign_coords(
        {name: ("record", np.zeros(12)) for name in ("station_latitude", "station_longitude", "back_azimuth")}
    )
    for function in (pyglim.to_depth, pyglim.moveout, pyglim.station_stack):
        result = function(strip(rfs))
        np.testing.assert_array_equal(result.rf, function(rfs).rf)
        assert result.phase == "S"
    xr.testing.assert_equal(*(pyglim.piercing_points(one, 100).piercing_latitude for one in (rfs, strip(rfs))))
    assert pyglim.to_stream(strip(rfs))[0].stats.phase == "S"
    with pytest.raises(pyglim.InputError, match="these are S"):
        pyglim.hk_stack(strip(rfs))


@stripped
def test_a_moveout_is_remembered(strip):
    moved = pyglim.moveout(pyglim.synthetic_rf(crust(35), SLOWNESS), "PpPs")
    for function in (pyglim.hk_stack, pyglim.to_depth, pyglim.moveout):
        with pytest.raises(pyglim.InputError, match="moveout"):
            function(strip(moved))
    np.testing.assert_array_equal(pyglim.station_stack(strip(moved)).rf, pyglim.station_stack(moved).rf)
    assert isinstance(stream := pyglim.to_stream(strip(moved)), obspy.Stream) and stream[0].stats.moveout == "PpPs"


@stripped
def test_the_frame_is_remembered(strip):
    with pytest.raises(pyglim.InputError, match="rtz"):
        pyglim.hk_stack(strip(pyglim.synthetic_rf(crust(35), SLOWNESS, rotation="lqt")), sediment=True)


@pytest.mark.parametrize("function", [pyglim.hk_stack, pyglim.to_depth, pyglim.station_stack, pyglim.to_stream])
def test_a_mixture_is_refused(function):
    p, s = (pyglim.synthetic_rf(crust(35), SLOWNESS, phase=phase) for phase in "PS")
    with pytest.raises(pyglim.InputError, match="mixes the phases P and S"):
        function(xr.concat([p, s], "record"))
    with pytest.raises(pyglim.InputError, match="mixes the moveouts PpPs and Ps"):
        function(xr.concat([pyglim.moveout(p), pyglim.moveout(p, "PpPs")], "record"))
    with pytest.raises(pyglim.InputError, match="mixes the moveouts none and Ps"):
        function(xr.concat([p, pyglim.moveout(p).drop_vars("incident_slowness")], "record"))


def test_a_dataset_with_attributes_alone_works_as_before():
    rfs = pyglim.synthetic_rf(crust(35), SLOWNESS + 4.5, phase="S")
    bare = rfs.drop_vars(["incident_phase", "moveout_wave", "frame"])
    np.testing.assert_array_equal(pyglim.to_depth(bare).rf, pyglim.to_depth(rfs).rf)
