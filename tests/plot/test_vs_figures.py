"""The figures of Vs profiles show the right values in the right places."""

import numpy as np
import pytest
from drawn import colours_at, panel, part, texts
from made_profiles import profile, profiles

from pyglim import InputError
from pyglim.plot import plot_vs, plot_vs_map, plot_vs_section
from pyglim.plot.colours import UNLIT, VELOCITY

pytestmark = pytest.mark.usefixtures("no_window")
DEGREE = 111.195
LINE = [(0, 179.5), (0, -177)]


@pytest.fixture
def array():
    """Across the dateline, with a gap: a low station, a high one, a flagged one, a far one and a failed one."""
    made = profiles(
        profile("XX.LOW", 0, 179.8, 3.4, 30),
        profile("XX.HIGH", 0, -179.9, 3.8, 40, elevation=4000),
        profile("XX.BAD", 0, -179.6, 2.0, 60, flags="fit edge"),
        profile("XX.FAR", 0, -177.5),
        profile("XX.NONE", 0, -178.5),
    )
    made["vs"][-1] = np.nan
    return made


def test_a_station_shows_its_profile_fits_and_flags(array):
    figure = plot_vs(array, "xx.bad")
    median = part(panel(figure, "vs"), "median")
    assert np.interp([59, 61], median.get_ydata(), median.get_xdata()) == pytest.approx([2, 4.5])
    assert panel(figure, "vs").get_ylim() == (80, 0)
    assert part(panel(figure, "rfs"), "predicted 0").get_ydata().max() == pytest.approx(0.45)
    curve = part(panel(figure, "dispersion"), "Rayleigh phase")
    np.testing.assert_allclose(curve.get_xydata(), [[10, 3.21], [20, 3.41], [30, 3.61]])
    for words in ("XX.BAD: Moho at 60.0 km (59.0 to 62.0)", "Flagged: fit, edge", "Love group", "7.5 s/deg, 5 RFs"):
        assert words in texts(figure)


def test_without_dispersion_it_says_what_vs_rests_on():
    result = profile("XX.A", 0, 0).drop_dims("point").assign(vs_from="apparent_vs")
    words = texts(plot_vs(result, depth=(0, 20)))
    assert "rests on the RFs' apparent Vs" in words and "Dispersion" not in words


def test_a_section_paints_only_near_stations_and_below_them(array):
    ax = plot_vs_section(array, LINE, limits=(3, 5), locator=False)
    low, high, gap = 0.3 * DEGREE + 5, 0.6 * DEGREE + 5, 2 * DEGREE  # the failed station is in the gap
    seen = colours_at(ax, (low, 28), (low, 32), (high, -2), (high, 34), (high, 38), (low, -2), (gap, 20))
    np.testing.assert_allclose(seen[:5], VELOCITY((np.array([3.4, 4.5, 3.8, 3.8, 4.5]) - 3) / 2)[:, :3], atol=0.02)
    np.testing.assert_allclose(seen[5:], float(UNLIT), atol=0.01)
    assert part(ax, "moho").get_ydata().tolist() == [30, 36, 35]  # in the order of the file, less the flagged one
    hatched = part(ax, "flagged")
    assert hatched.get_x() == pytest.approx(0.75 * DEGREE, abs=1)
    assert hatched.get_x() + hatched.get_width() == pytest.approx(0.9 * DEGREE + 0.75 * 0.3 * DEGREE, abs=1)


def test_a_section_follows_the_stations_and_flagged_ones_set_no_colours(array):
    ax = plot_vs_section(array)
    assert ax.get_xlim()[1] == pytest.approx(2.7 * DEGREE, abs=1)
    assert ax.images[0].get_clim() == pytest.approx((3.35, 4.55))
    short = plot_vs_section(array, [(0, 179.85), (0, -179.95)], locator=False)  # both stations lie beyond its ends
    np.testing.assert_allclose(part(short, "moho").get_xydata(), [[0, 30], [0.2 * DEGREE, 36]], atol=0.01)


def test_a_map_is_at_a_depth_below_sea_level(array):
    ax = plot_vs_map(array, 37)
    assert part(ax, "filled").get_array().tolist() == [4.5, 4.5, 4.5]
    assert len(part(ax, "hollow").get_offsets()) == 1
    assert np.ptp(part(ax, "filled").get_clim()) == pytest.approx(0.2)  # the 90% interval
    assert part(plot_vs_map(array, -2), "filled").get_array().tolist() == [3.8]


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda array: plot_vs(array), "one station"),
        (lambda array: plot_vs(array, "XX.LOWW"), "XX.LOW"),
        (lambda array: plot_vs(array, "XX.NONE"), "no Vs profile"),
        (lambda array: plot_vs(array.isel(station=0), "XX.FAR"), "not of XX.FAR"),
        (lambda array: plot_vs(array, "XX.LOW", depth=(90, 100)), "0 to 80 km"),
        (lambda array: plot_vs_section(array, [(10, 0), (11, 0)]), "latitude first"),
        (lambda array: plot_vs_section(array.isel(station=[0])), "forms no line"),
        (lambda array: plot_vs_map(array, 200), "No profile holds 200 km"),
        (lambda array: plot_vs_map(array.isel(station=0), 20), "along station"),
    ],
)
def test_refusals(array, draw, message):
    with pytest.raises(InputError, match=message):
        draw(array)


def test_the_commands_write_beside_the_file(array, run, tmp_path):
    array.to_netcdf(tmp_path / "vs_fine.nc", engine="h5netcdf")
    assert "XX.LOW_vs_fine.png" in run("plot vs vs_fine.nc --station XX.LOW --dpi 30", 0)
    assert "vs_section_fine.png" in run("plot vs-section vs_fine.nc --from 0 179 --to 0 -179 --dpi 30", 0)
    assert "vs_map_fine.png" in run("plot vs-map vs_fine.nc --depth 20 --dpi 30", 0)
    assert len(list(tmp_path.glob("*.png"))) == 3
    assert "no Vs profiles" in run("plot vs vs_map_fine.png -o other.png", 2)
    assert "pyglim invert" in run("plot vs absent.nc", 2)
