"""The table of travel times is filled a row at a time."""

import numpy as np
import pytest
from obspy.taup import TauPyModel

from pyglim.earth import traveltimes


@pytest.mark.parametrize("model", ["iasp91", "ak135", "prem"])
def test_it_has_a_row_at_each_of_taups_discontinuities(model):
    kinks = TauPyModel(model).model.s_mod.v_mod.get_discontinuity_depths()
    expected = np.union1d(np.arange(0, 801, 10), kinks[kinks < 800])
    np.testing.assert_array_equal(traveltimes._Table("P", model).depths, expected)


def test_only_the_rows_around_a_source_are_made_and_then_kept(tmp_path, monkeypatch):
    monkeypatch.setenv("PYGLIM_CACHE", str(tmp_path))
    monkeypatch.setattr(traveltimes, "_table", traveltimes._Table)
    first = traveltimes.first_arrival("P", 60.0, 123.0)
    assert len(list(tmp_path.glob("*.npz"))) == 2
    monkeypatch.setattr(traveltimes, "_tabulate", lambda *_: pytest.fail("a kept row was made again"))
    assert traveltimes.first_arrival("P", 60.0, 123.0) == first
