"""The import's warning about wrong coordinates or times."""

import numpy as np
import obspy
import pytest
from support import new_database

import pyglim
from pyglim.sources.timing import Arrivals, are_mistimed

RATE, ONSET = 10.0, 70.0
TIMES = np.arange(0, 190, 1 / RATE)
WARNING = "seldom show an arrival"


def arrivals(starts, magnitude, growth=0.5, size=12):
    """Of noise with a wave train that starts at each of these delays, or none for NaN."""
    random = np.random.default_rng(len(starts))
    since = np.nan_to_num(TIMES - ONSET - np.array(starts)[:, None], nan=0).clip(min=0)
    traces = 5000 + random.normal(size=since.shape) * (1 + size * np.tanh(since / growth) * np.exp(-since / 40))
    return shown_by(traces, ONSET, magnitude)


def shown_by(traces, onset, magnitude):
    collected = Arrivals()
    for trace in traces:
        collected.add(trace, RATE, onset, magnitude)
    return collected.found()


@pytest.mark.parametrize(
    ("starts", "magnitude", "mistimed"),
    [
        ([0, 2, -3, 1, 0], 6.5, False),
        ([30, 31, 29], 5.2, True),  # a wrong clock
        ([-45, 25, 70, 95], 5.2, True),  # a wrong position
        ([0] * 9 + [-27, 32, 43, 73, 83] + [np.nan] * 5, 5.2, False),  # the noisiest real node
        ([np.nan] * 6, 6.5, True),  # a wrong time zone
        ([np.nan] * 12, 5.1, False),
        ([np.nan] * 40, 5.1, True),
        ([0, 0, 0] + [np.nan] * 200, 4.6, False),
        ([40, 80], 6.5, False),
        ([], 6.5, False),
    ],
)
def test_only_waves_at_other_times_or_a_telling_silence_raise_the_warning(starts, magnitude, mistimed):
    assert are_mistimed(arrivals(starts, magnitude)) is mistimed


def test_large_earthquakes_that_barely_show_at_a_noisy_site_are_on_time():
    faint = arrivals([0] * 30, 6.5, size=0.6)
    assert sum(one.rise > 4 for one in faint) < 8
    assert not are_mistimed(faint)


def test_emergent_sources_are_on_time_and_dead_or_short_traces_say_nothing():
    assert not are_mistimed(arrivals([0] * 8, 7.5, growth=25))
    assert shown_by([np.full(1900, 7.0)], ONSET, 6) == []
    assert shown_by([np.arange(100.0)], 5, 6) == []


@pytest.mark.parametrize(("clock_error", "warned"), [(0, False), (-30, True)])
def test_noisy_real_nodes_are_named_only_when_their_clocks_are_wrong(data, caplog, clock_error, warned):
    folder, stream = data / "bayan-obo-month", obspy.Stream()
    for file in sorted((folder / "waveforms").iterdir()):
        stream += obspy.read(file, sourcename="BY.BY0[13]0.*") + obspy.read(file, sourcename="BY.BY003.*")
    for trace in stream:
        trace.stats.starttime += clock_error
    pyglim.compute_rfs(stream, folder / "stations.csv", folder / "events.csv", deconvolution="waterlevel")
    assert (WARNING in caplog.text) is warned


def test_a_real_station_with_swapped_coordinates_is_named(data, tmp_path, caplog):
    (tmp_path / "swapped.csv").write_text("station,latitude,longitude\nIU.BBSR,-64.6963,32.3713\n")
    new_database(tmp_path / "db").import_files(data / "bermuda/sac", stations=tmp_path / "swapped.csv", jobs=1)
    assert WARNING in caplog.text


def test_what_a_trace_shows_does_not_depend_on_its_batch():
    random = np.random.default_rng(0)
    traces = [random.normal(size=1900 - i % 3) * (1 + 9 * (TIMES[: 1900 - i % 3] > 2 * i)) for i in range(70)]
    alone = [shown for trace in traces for shown in shown_by([trace], ONSET, 6)]
    np.testing.assert_allclose(sorted(shown_by(traces, ONSET, 6)), sorted(alone), rtol=1e-9)
