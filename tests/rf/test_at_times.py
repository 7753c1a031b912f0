import numpy as np
import pytest

from pyglim.rf.migrate import at_times
from pyglim.rf.records import Axis, Traces


@pytest.mark.parametrize("samples", [1, 2, 50])
@pytest.mark.parametrize("beyond", [np.nan, 0.0])
def test_chosen_traces_are_read_as_numpy_interpolates_them(samples, beyond):
    random, axis = np.random.default_rng(samples), Axis(-4, samples, 4.0)
    data, rows = random.normal(size=(5, samples)).astype(np.float32), np.array([4, 0, 0, 2])
    times = random.uniform(-2, axis.times[-1] + 1, (len(rows), 70))
    times[:, :5] = axis.times[0], axis.times[-1], -np.inf, np.inf, 1e30
    expected = [np.interp(own, axis.times, data[row], beyond, beyond) for row, own in zip(rows, times, strict=True)]
    np.testing.assert_allclose(at_times(Traces(axis, data), times, beyond, rows), expected, atol=1e-5)


def test_a_missing_sample_or_time_gives_nan_and_spoils_no_other():
    traces = Traces(Axis(0, 5, 1.0), np.array([[np.nan, 1, 2, np.nan, 4]], np.float32))
    found = at_times(traces, np.array([[0.5, 1.5, 2.5, 4, np.nan]]))
    np.testing.assert_array_equal(found, [[np.nan, 1.5, np.nan, 4, np.nan]])
