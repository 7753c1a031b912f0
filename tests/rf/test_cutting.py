"""One record from traces with gaps, overlaps, clipping and odd rates."""

import numpy as np
import pytest
from scipy.signal import firwin, resample_poly

from pyglim.config.settings import Raw
from pyglim.rf.components import component_sets
from pyglim.rf.cut import UnusableError, cut_record
from pyglim.rf.defects import is_clipped
from pyglim.rf.sampling import Piece, resample

ONSET = 1.6e9


def signal(times):
    return 1000 * np.sin(2 * np.pi * 0.37 * times) + 300 * np.cos(2 * np.pi * 1.9 * times + 1) + 5000


def piece(first=-150.0, last=150.0, rate=10.0, shape=signal):
    times = first + np.arange(round((last - first) * rate)) / rate
    return Piece("", "BHZ", ONSET + first, rate, shape(times))


def cut(*vertical, **raw):
    """The row, and the vertical's times and samples, with sound horizontals of the same rate."""
    sound = [piece(rate=vertical[0].rate)]
    record = cut_record([vertical, sound, sound], ONSET, Raw(**raw))
    row = record.table[0]
    times = row["start"][0] - ONSET + np.arange(row["samples"][0]) / row["sampling_rate"]
    return row, times, record.data[0, 0, : len(times)]


@pytest.mark.parametrize("rate", [5, 6.25, 10, 12.5, 19.99998, 20, 25, 31.25, 40, 50, 62.5, 80, 100, 125, 200, 250])
def test_resampling_keeps_amplitude_and_time(rate):
    row, times, data = cut(piece(-150.0137, rate=rate))
    assert (row["sampling_rate"], row["original_rate"]) == (min(rate, 10), rate)
    assert (times[0], times[-1]) == pytest.approx((-120, 120), abs=0.2)
    np.testing.assert_allclose(data, signal(times), atol=3)


@pytest.mark.parametrize(
    ("rate", "up", "down"), [(20, 1, 2), (100, 1, 10), (25, 2, 5), (31.25, 8, 25), (10.01, 999, 1000)]
)
@pytest.mark.parametrize("count", [2, 37, 3001])
def test_resampling_equals_scipys(rate, up, down, count):
    data = np.random.default_rng(count).normal(5000, 100, count)
    taps, level = firwin(30 * down + 1, 0.9 / down, window=("kaiser", 7.0)), data[count // 2]
    expected = resample_poly(data - level, up, down, window=taps, padtype="edge") + level
    resampled = resample(Piece("", "BHZ", ONSET, rate, data), 10, ONSET).data
    assert len(resampled) == (count - 1) * up // down + 1
    np.testing.assert_allclose(resampled, expected[: len(resampled)], rtol=0, atol=1e-9)


def test_a_rate_that_is_far_from_round_stays_true():
    _, times, data = cut(piece(rate=20.0123))
    np.testing.assert_allclose(data, signal(times), atol=3)


def test_nothing_is_aliased_and_native_keeps_all():
    hum = piece(rate=100, shape=lambda times: 1000 * np.sin(2 * np.pi * 8.7 * times))
    assert np.abs(cut(hum)[2]).max() < 1
    assert np.abs(cut(hum, sampling_rate="native")[2]).max() > 990


@pytest.mark.parametrize("seed", range(8))
def test_any_split_overlap_and_order_give_the_same_record(seed):
    random, whole = np.random.default_rng(seed), piece(rate=40)
    edges = [-150, *np.sort(random.uniform(-140, 140, 5)), 150]
    spans = zip(edges[:-1] - random.choice([0, 3, 30], 6), edges[1:], strict=True)
    parts = [whole.between(ONSET + first, ONSET + last) for first, last in spans]
    row, times, data = cut(*random.permutation([*parts, parts[2]]))
    assert not row["gap"]
    np.testing.assert_allclose(times, cut(whole)[1], atol=1e-6)
    np.testing.assert_array_equal(data, cut(whole)[2])


def test_a_gap_shortens_the_record_and_is_never_bridged():
    row, times, data = cut(piece(-150, -60), piece(-50, 70), piece(70.5, 150))
    assert row["gap"]
    assert (times[0], times[-1]) == pytest.approx((-50, 69.9), abs=1e-3)
    np.testing.assert_allclose(data, signal(times), atol=0.01)


def test_an_overlap_that_disagrees_is_not_mixed_in():
    row, times, data = cut(piece(-150, 60), piece(50, 150, shape=lambda times: -signal(times)))
    assert row["gap"]
    np.testing.assert_allclose(data, signal(times), atol=0.01)


@pytest.mark.parametrize("fill", [0, 5000, -(2**31)])
def test_a_filled_gap_is_a_gap(fill):
    row, times, _ = cut(piece(shape=lambda times: np.where((times > 59.95) & (times < 75), fill, signal(times))))
    assert row["gap"] and not row["clipped"]
    assert times[-1] == pytest.approx(59.9, abs=1e-3)


def test_missing_samples_that_are_nan_are_a_gap():
    row, times, data = cut(piece(rate=20, shape=lambda times: np.where(abs(times + 100) < 1, np.nan, signal(times))))
    assert row["gap"] and np.isfinite(data).all()
    assert times[0] == pytest.approx(-99, abs=0.2)


@pytest.mark.parametrize(
    ("pieces", "reason"),
    [
        ([piece(-150, -1), piece(1, 150)], "gap"),
        ([piece(shape=lambda times: np.where(abs(times) < 5, 0, signal(times)))], "gap"),
        ([piece(5, 150)], "too_short"),
        ([piece(500, 600)], "missing_component"),
    ],
)
def test_no_record_without_the_onset(pieces, reason):
    with pytest.raises(UnusableError, match=reason):
        cut(*pieces)


def test_slow_components_of_different_rates_are_refused():
    with pytest.raises(UnusableError, match="mixed_rates"):
        cut_record([[piece(rate=5)], [piece()], [piece()]], ONSET, Raw())


@pytest.mark.parametrize("rates", [(20, 20.002, 19.997), (5, 5.001, 5), (100.02, 100, 99.9), (10.01, 9.99, 10.002)])
@pytest.mark.parametrize("target", [10, "native"])
def test_rates_that_differ_slightly_are_brought_to_one(rates, target):
    record = cut_record([[piece(rate=rate, shape=slow)] for rate in rates], ONSET, Raw(sampling_rate=target))
    row = record.table[0]
    for start, count, data in zip(row["start"], row["samples"], record.data[0], strict=True):
        times = start - ONSET + np.arange(count) / row["sampling_rate"]
        assert (times[0], times[-1]) == pytest.approx((-120, 120), abs=0.21)
        np.testing.assert_allclose(data[:count], slow(times), atol=3)


def slow(times):
    return 1000 * np.sin(2 * np.pi * 0.37 * times) + 5000


def test_files_that_join_a_fraction_of_a_sample_apart_keep_their_times():
    row, times, data = cut(piece(-150, -20, shape=slow), piece(-19.97, 150, shape=slow))
    assert not row["gap"]
    away = np.abs(times + 20) > 0.5
    np.testing.assert_allclose(data[away], slow(times[away]), atol=3)


def test_clipping_is_seen_before_resampling_hides_it():
    def burst(times):
        return np.round(2e6 * np.sin(2 * np.pi * 0.5 * times) * np.exp(-((times / 9) ** 2)) + signal(times))

    assert not cut(piece(rate=40, shape=burst))[0]["clipped"]
    assert cut(piece(rate=40, shape=lambda times: np.minimum(burst(times), 2**20)))[0]["clipped"]


@pytest.mark.parametrize("amplitude", [3, 30, 300, 3000])
def test_a_smooth_peak_in_few_counts_is_not_clipped(amplitude):
    assert not is_clipped(np.round(amplitude * np.sin(np.arange(9000) / 300)).astype(np.int32))


def test_sets_never_mix_sensors():
    channels = [("00", "BHZ"), ("00", "BH1"), ("00", "BH2"), ("10", "BHN"), ("10", "BHE"), ("10", "HHZ")]
    assert component_sets(channels) == [("00", ("BHZ", "BH1", "BH2"))]
