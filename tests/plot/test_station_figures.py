"""A station's figures and profiles draw the data that they are given."""

import matplotlib as mpl
import numpy as np
import pytest
from drawn import colours_on_map, panel, part, places_of, texts, wiggles
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from obspy.geodetics import gps2dist_azimuth
from support import EVENTS, import_synthetic, made_rfs, pulses

import pyglim
from pyglim.demo.synthetic import SyntheticStation, random_events
from pyglim.plot.maps import LAND, SEA
from pyglim.rf.dataset import to_dataset

pytestmark = pytest.mark.usefixtures("no_window")
SETTINGS = """
[recipes.P]
max_distance = 75
[recipes.strict]
min_snr_vertical = 1e9
[recipes.small]
max_amplitude = 0.01
[recipes.S]
"""


@pytest.fixture(scope="module")
def rfs(array):
    return array.receiver_functions("XA.TWO")


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """One station, whose records meet many fates."""
    events = np.concatenate([random_events(5, (45, 10), 2, (58, 70))[:4], random_events(5, (45, 10), 3, (77, 79))[4:]])
    station = SyntheticStation("XA.ONE", 45, 10)
    return import_synthetic(tmp_path_factory.mktemp("mixed"), [station], events, SETTINGS, ("P", "S"))


def test_rfs_name_their_component_and_the_moveout_of_their_stack(rfs):
    few = rfs.isel(record=[0, 1])
    assert panel(pyglim.plot_rfs(few), "rf stack").get_title("left") == "Radial"
    words = texts(pyglim.plot_rfs(few.assign_attrs(rotation="lqt")))
    assert "Q" in words.split() and "Radial" not in words and "Ps moveout to 6.4 s/deg" in words


@pytest.mark.parametrize("sort", ["back_azimuth", "distance"])
def test_wiggles_are_the_sorted_rfs_at_the_stated_scale(rfs, sort):
    figure = pyglim.plot_rfs(rfs, sort, window=(-2, 20))
    expected = rfs.sortby(sort).sel(time=slice(-2, 20))
    ax, rows = panel(figure, "rf"), np.arange(1, len(EVENTS) + 1)
    per_row = float(ax.get_ylabel().split("amplitude ")[1].split()[0])
    for name in ("rf", "transverse"):
        drawn = wiggles(panel(figure, name))
        assert drawn[0, :, 0] == pytest.approx(expected.time.values)
        assert (drawn[..., 1] - rows[:, None]) * per_row == pytest.approx(expected[name].values, abs=1e-5)
    for name in ("back_azimuth", "distance"):
        assert part(panel(figure, name), name).get_xydata() == pytest.approx(np.c_[expected[name], rows])
    stack = pyglim.station_stack(rfs).rf.sel(time=slice(-2, 20))
    assert wiggles(panel(figure, "rf stack"))[0, :, 1] == pytest.approx(stack.values, abs=1e-6)
    up, down = part(ax, "positive"), part(ax, "negative")
    assert up.get_paths()[0].vertices[:, 1].min() == 1 == down.get_paths()[0].vertices[:, 1].max()
    assert up.get_facecolor()[0, :3].argmax() == 0 and down.get_facecolor()[0, :3].argmax() == 2


def test_many_rfs_become_means_and_missing_parts_are_left_out():
    data = pulses([[0.0]] * 250, np.arange(250.0)[:, None] / 250)
    data[::2, 300:] = np.nan
    figure = pyglim.plot_rfs(to_dataset([made_rfs("XX.A", 0, 0, data, 6.4, np.arange(250.0))]), max_rows=50)
    drawn = wiggles(ax := panel(figure, "rf"))[..., 1]
    assert "Means of 5 RFs" in ax.get_ylabel() and "Transverse" not in texts(figure)
    peaks = drawn.max(axis=1) - np.arange(1, 51)
    assert peaks / peaks[0] == pytest.approx(np.arange(2, 250, 5) / 2, rel=1e-3)


@pytest.mark.parametrize(("sort", "column"), [("time", "event_time"), ("weight", "weight")])
def test_rows_sort_by_time_and_by_weight(rfs, sort, column):
    shuffled = rfs.isel(record=np.random.default_rng(0).permutation(rfs.sizes["record"]))
    figure, expected = pyglim.plot_rfs(shuffled, sort), rfs.sortby(column)
    assert (part(panel(figure, sort), sort).get_xdata() == expected[column].values).all()
    assert part(panel(figure, "distance"), "distance").get_xdata() == pytest.approx(expected.distance.values)


def test_rfs_with_no_times_or_weights_say_so_or_do_without(rfs):
    bare = rfs.drop_vars(["event_time", "onset", "weight"])
    assert "Weight" not in texts(pyglim.plot_rfs(bare))
    with pytest.raises(pyglim.InputError, match="no event times"):
        pyglim.plot_rfs(bare, "time")


def test_light_rfs_neither_set_the_scale_nor_spoil_the_means():
    data = pulses([[4.0]] * 40, 0.12)
    light = np.arange(40) % 4 > 0
    data[light] += np.random.default_rng(0).normal(0, 1, data[light].shape).astype(np.float32)
    rfs = to_dataset([made_rfs("XX.A", 0, 0, data, 6.4, np.arange(40.0))])
    rfs = rfs.assign_coords(weight=("record", np.where(light, 1e-4, 1)))
    ax = panel(pyglim.plot_rfs(rfs), "rf")
    assert "amplitude 0.1 per row" in ax.get_ylabel()
    opacity = part(ax, "positive").get_facecolor()[:, 3]
    assert opacity[light].max() < opacity[~light].min() / 4
    ax = panel(pyglim.plot_rfs(rfs, max_rows=10), "rf")
    assert "Weighted means of 4 RFs" in ax.get_ylabel()
    assert wiggles(ax)[..., 1].max(axis=1) - np.arange(1, 11) == pytest.approx(np.full(10, 1.2), rel=0.02)


def test_hk_shows_the_maximum_its_ellipse_and_the_predicted_phases(rfs):
    result = pyglim.hk_stack(rfs)
    ax = pyglim.plot_hk(result, rfs)
    best = np.array([result.h_km, result.kappa])
    assert part(ax, "maximum").get_xydata()[0] == pytest.approx(best)
    image = ax.images[0]
    left, right, bottom, top = image.get_extent()
    row, column = np.add(np.unravel_index(image.get_array().argmax(), image.get_array().shape), 0.5)
    assert left + column / image.get_array().shape[1] * (right - left) == pytest.approx(38, abs=0.6)
    assert bottom + row / image.get_array().shape[0] * (top - bottom) == pytest.approx(1.8, abs=0.02)
    covariance = np.array([[result.h_std_km**2, result.h_kappa_cov], [result.h_kappa_cov, result.kappa_std**2]])
    away = part(ax, "ellipse").get_xydata() - best
    assert (away @ np.linalg.inv(covariance) * away).sum(axis=1) == pytest.approx(5.991, rel=1e-3)  # χ², 95%
    for wave, (shear, compression) in {"Ps": (1, -1), "PpPs": (1, 1), "PpSs": (2, 0)}.items():
        time, slowness = part(ax.figure.axes[1], wave).get_data()
        q_alpha, q_beta = (np.sqrt(v**-2 - (slowness / 111.195) ** 2) for v in (6.3, 6.3 / 1.8))
        assert time == pytest.approx(38 * (shear * q_beta + compression * q_alpha), abs=0.15)


def test_hk_of_one_rf_names_its_flag_and_claims_no_error(rfs):
    title = pyglim.plot_hk(pyglim.hk_stack(rfs.isel(record=[0])), ax=Figure().add_subplot()).get_title("left")
    assert "few" in title and not any(word in title for word in ("±", "nan", "ellipse"))


def test_a_harmonic_is_drawn_in_its_own_row(rfs):
    angle, pulse = 2 * np.radians(rfs.back_azimuth), 0.2 * np.exp(-((2.5 * (rfs.time - 8)) ** 2))
    turned = rfs.assign(rf=rfs.rf + np.sin(angle) * pulse, transverse=rfs.transverse + np.cos(angle) * pulse)
    ax = pyglim.plot_harmonics(pyglim.harmonics(turned), window=(7, 9)).axes[0]
    heights = wiggles(ax)[..., 1].max(axis=1) - ax.get_yticks()
    assert ax.get_yticklabels()[heights.argmax()].get_text() == "sin 2φ"


def test_events_lie_at_their_distance_and_back_azimuth(mixed):
    outcomes = mixed.outcomes()
    ax = pyglim.plot_events(outcomes)
    assert "4 of 5 events accepted" in ax.get_title()
    (rejected,) = part(ax, "rejected").get_offsets()
    far = outcomes.isel(record=int(np.flatnonzero(outcomes.reason == "distance")[0]))
    place = float(far.event_latitude), float(far.event_longitude)
    metres, azimuth, _ = gps2dist_azimuth(45, 10, *place)
    assert np.hypot(*rejected) == pytest.approx(metres, rel=0.005)
    assert np.degrees(np.arctan2(*rejected)) % 360 == pytest.approx(azimuth, abs=0.3)
    assert places_of(ax, [rejected])[0] == pytest.approx(place, abs=1e-4)  # so the coasts agree with the events
    assert sorted(part(ax, "used").get_array()) == sorted(outcomes.event_depth.values[outcomes.reason == "accepted"])


@pytest.mark.parametrize(
    ("station", "land", "sea"), [((-35, -75), (-8, -58), (-12, -120)), ((90, 0), (20, 15), (25, -40))]
)
def test_the_event_map_is_right_where_the_antipode_is_on_land(station, land, sea):
    rfs = made_rfs("XX.A", *station, pulses([[0.0]]), 6.4, 100.0, distance=50.0)
    shown = colours_on_map(pyglim.plot_events(to_dataset([rfs])), land, sea)
    assert shown == pytest.approx(np.array([to_rgb(LAND), to_rgb(SEA)]), abs=0.02)


@pytest.mark.parametrize("recipe", ["P", "S"])
def test_a_record_ends_in_its_stored_rf(mixed, recipe):
    stored = mixed.receiver_functions(recipe=recipe).isel(record=-1)
    figure = pyglim.plot_record(mixed, "XA.ONE", stored.event_time, recipe=recipe)
    drawn = wiggles(ax := panel(figure, "rf"))[0, :, 1]
    assert drawn / np.nanmax(drawn) == pytest.approx((stored.rf / stored.rf.max()).values, abs=1e-5, nan_ok=True)
    assert ax.get_xlabel() == ("Time after P (s)" if recipe == "P" else "Time before S (s)")
    assert len(figure.axes) == (3 if recipe == "P" else 4) and "Accepted" in figure.get_suptitle()


def test_a_rejected_record_shows_the_windows_that_gave_its_ratios(mixed):
    figure = pyglim.plot_record(mixed, "XA.ONE", recipe="strict", reason="low_snr")
    assert [ax.get_label() for ax in figure.axes] == ["raw", "filtered"] and "low_snr" in figure.get_suptitle()
    ax = panel(figure, "filtered")
    time, vertical = ax.lines[0].get_data()

    def power(window):
        box = part(ax, window)
        return np.mean(vertical[(time >= box.get_x()) & (time <= box.get_x() + box.get_width())] ** 2)

    ratio = float(mixed.outcomes(recipe="strict").sortby("event_time").snr_vertical[0])
    assert power("signal") / power("noise") == pytest.approx(ratio, rel=1e-3)
    assert f"Z signal/noise {ratio:.3g} (needs > 1e+09)" in ax.get_title("right")


@pytest.mark.parametrize(("recipe", "reason", "last"), [("P", "distance", "raw"), ("small", "amplitude", "rf")])
def test_a_record_is_drawn_as_far_as_it_came(mixed, recipe, reason, last):
    figure = pyglim.plot_record(mixed, "xa.one", recipe=recipe, reason=reason)
    assert figure.axes[-1].get_label() == last and f"Rejected ({reason})" in figure.get_suptitle()


def test_a_record_is_found_by_its_date_and_a_miss_says_what_there_is(mixed):
    assert "2020-01-03T" in pyglim.plot_record(mixed, "XA.ONE", "2020-01-03").get_suptitle()
    for choice, message in [
        ({"event": "1999-01-01"}, "Choose from 2020-01-01T"),
        ({"reason": "dead"}, "accepted, distance"),
        ({"recipe": "strikt"}, "'strict'"),
    ]:
        with pytest.raises(pyglim.InputError, match=message):
            pyglim.plot_record(mixed, "XA.ONE", **choice)


def test_piercing_points_boxes_and_the_profile(array):
    rfs = array.receiver_functions()
    points = pyglim.piercing_points(rfs, 40)
    profile = pyglim.profile(rfs, [(45, 9.5), (45, 10.6)], depth=40, width=60, step=10)
    ax = pyglim.plot_piercing_points(points, profile=profile)
    expected = np.c_[points.piercing_latitude, points.piercing_longitude]
    assert places_of(ax, part(ax, "points").get_xydata()) == pytest.approx(expected, abs=1e-6)
    outlines = places_of(ax, part(ax, "boxes").get_xydata())
    assert np.nanmax(outlines[:, 0]) - np.nanmin(outlines[:, 0]) == pytest.approx(60 / 111.2, abs=0.005)

    ax = pyglim.plot_profile(profile)
    fold, used = panel(ax.figure, "fold"), profile["n"].values > 0
    assert [bar.get_height() for bar in fold.patches] == profile["n"].values.tolist() and not used.all()
    per_km = float(ax.get_xlabel().split("amplitude ")[1].split()[0]) / float(profile.distance.diff("distance")[0])
    drawn = (wiggles(ax)[..., 0] - profile.distance.values[used, None]) * per_km
    assert drawn == pytest.approx(profile.rf.sel(time=slice(-2, 20)).values[used], abs=1e-5)
    assert ax.yaxis_inverted()


def test_figures_reach_pyplot_unshown_and_change_no_setting(rfs, monkeypatch):
    import contextvars

    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda: pytest.fail("shown"))
    before = dict(mpl.rcParams)
    figure = contextvars.Context().run(pyglim.plot_rfs, rfs)  # outside `offscreen`, as a user calls it
    assert plt.gcf() is figure and dict(mpl.rcParams) == before
    plt.close(figure)
