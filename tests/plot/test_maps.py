"""Maps and sections show the right thing in the right place, with no network."""

import cartopy.crs as ccrs
import cartopy.io
import numpy as np
import pytest
import xarray as xr
from drawn import colours_at, colours_on_map, part, places_of, texts
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from support import database_of, made_rfs, pulses

import pyglim
from pyglim.formats.results import read_hk_table, read_picks, write_picks
from pyglim.formats.tables import write_table
from pyglim.plot import colours
from pyglim.plot.figure import offscreen
from pyglim.plot.maps import LAND, SEA

LINE = [(-17.0, 179.0), (-17.0, -178.6)]
WEST, EAST, THIN, GAP = 179.2, -179.8, -179.4, -178.7


@pytest.fixture(autouse=True)
def no_window_and_no_download(monkeypatch):
    monkeypatch.setattr(cartopy.io.Downloader, "path", lambda *_: pytest.fail("cartopy looked for its own data"))
    with offscreen():
        yield


@pytest.fixture(scope="module")
def volume(tmp_path_factory):
    """Across the dateline: a strong direct P, and a pulse at 4.4 s that is positive in the west, else negative."""
    stations = []
    for number, (longitude, count) in enumerate(
        [(179.0, 20), (WEST, 20), (179.4, 20), (180, 20), (EAST, 20), (THIN, 1)]
    ):
        data = pulses([[0, 4.4]] * count, [0.9, 0.1 if 0 < longitude < 180 else -0.1])
        stations.append(made_rfs(f"XX.S{number}", -17, longitude, data, 6.4, np.arange(count) * 18.0))
    database = database_of(tmp_path_factory.mktemp("fiji"), stations)
    with database.ccp(spacing=0.1, radius=0.18, max_depth=300, jobs=1) as volume:
        yield volume


def along(longitude):
    return (longitude - 179) % 360 * 111.195 * np.cos(np.radians(17))


def is_red(colour):
    return colour[0] > 0.55 and max(colour[1:]) < 0.4


def is_blue(colour):
    return colour[2] > 0.55 and colour[0] < 0.4


def table_of(latitude, longitude, **columns):
    columns = {"h_km": np.arange(30.0, 30 + len(latitude)), "flags": [""] * len(latitude), **columns}
    columns |= {"latitude": latitude, "longitude": longitude}
    return xr.Dataset({name: ("station", np.array(values)) for name, values in columns.items()})


def test_section_is_red_for_an_increase_blue_for_a_drop_faded_for_few_hits_and_grey_for_none(volume):
    ax = pyglim.plot_section(volume.section(LINE))
    west, east, thin, gap = colours_at(ax, *[(along(longitude), 35) for longitude in (WEST, EAST, THIN + 0.08, GAP)])
    assert is_red(west) and is_blue(east)
    assert gap == pytest.approx(to_rgb(colours.UNLIT), abs=0.01)
    assert thin[2] > thin[0] > 0.6
    low, high = ax.images[0].get_clim()
    assert -low == high and 0.09 < high < 0.13  # the conversion sets the scale, not the direct P of 0.9
    assert ax.get_ylim() == (150, 0) and "(km)" in ax.get_xlabel() and "(km)" in ax.get_ylabel()
    expected = along(np.array([179.0, WEST, 179.4, 180, EAST, THIN]))
    assert np.sort(part(ax, "stations").get_xdata()) == pytest.approx(expected, abs=0.5)
    (locator,) = [other for other in ax.figure.axes if hasattr(other, "projection")]
    assert places_of(locator, part(locator, "path").get_xydata()[[0, -1]]) == pytest.approx(np.array(LINE), abs=1e-6)


def test_section_in_given_axes_with_picks_and_a_waypoint(volume):
    figure = Figure()
    ax, picks = figure.add_subplot(), volume.pick(25, 50, min_hits=5)
    section = volume.section([LINE[0], (-17, 179.5), LINE[1]])
    assert pyglim.plot_section(section, ax=ax, picks=picks, depth=(20, 250), colorbar=False, name="B") is ax
    assert figure.axes == [ax] and ax.get_ylim() == (250, 20)
    assert {"B", "B₁", "B′"} <= set(texts(figure).split())
    distance, depth = ax.get_legend_handles_labels()[0][0].get_data()
    assert len(depth) > 2 and depth == pytest.approx(35, abs=1.5) and distance.max() < along(179.7)


def test_section_shows_the_moho_of_unflagged_stations_only(volume):
    table = table_of(
        [-17, -17, -15], [WEST, EAST, WEST], flags=np.array([np.nan, "edge", ""], object), h_std_km=[1.0] * 3
    )
    ax = pyglim.plot_section(volume.section(LINE), picks=table.assign(moho_depth_km=table.h_km - 1), locator=False)
    assert ax.containers[0].lines[0].get_xydata() == pytest.approx(np.array([[along(WEST), 29]]), abs=0.1)


def test_slice_across_the_dateline(volume):
    ax = pyglim.plot_slice(volume.depth_slice(35).sortby("longitude", ascending=False))
    west, east, unlit = colours_on_map(ax, (-17.06, WEST + 0.06), (-17.06, EAST - 0.06), (-17.3, 179.75))
    assert is_red(west) and is_blue(east)
    assert unlit == pytest.approx(to_rgb(colours.UNLIT), abs=0.05), "unlit ground must not look like an amplitude of 0"
    assert np.ptp(ax.get_xlim()) < 400e3 and "35 km" in ax.get_title("left")


def test_illumination_gives_each_bin_its_hits(volume):
    ax = pyglim.plot_illumination(volume, 35, sections=[LINE])
    bins, image = volume.dataset.sel(depth=35), ax.images[0]
    lit = bins.isel(bin=bins.hits.values > 0)
    x, y = np.asarray(part(ax, "bins").get_offsets()).T
    assert places_of(ax, np.c_[x, y]) == pytest.approx(np.c_[lit.latitude, lit.longitude], abs=1e-6)
    column, row = (ax.transLimits.transform(np.c_[x, y]) * image.get_array().shape[::-1]).astype(int).T
    assert (image.get_array()[row, column] == lit.hits.values).all()
    assert len(part(ax, "stations").get_offsets()) == 6
    assert np.isfinite(part(ax, "path").get_xydata()).all()  # unbroken at the dateline


def test_picks_are_mapped_alike_from_a_volume_and_from_their_table(volume, tmp_path):
    picks = volume.pick(25, 50, negative=True, min_hits=5)
    write_table(tmp_path / "picks.csv", {name: picks[name].values for name in ("latitude", "longitude", *picks)})
    direct, read = (pyglim.plot_picks(found).images[0] for found in (picks, read_picks(tmp_path / "picks.csv")))
    assert np.unique(direct.get_array().compressed()) == pytest.approx(np.unique(picks.depth_km))
    assert read.get_array().count() == pytest.approx(direct.get_array().count(), rel=0.15)
    assert len(part(direct.axes, "doubtful").get_xdata()) == (picks.lit_share < 1).sum() > 0


def test_flagged_picks_are_set_apart(volume, tmp_path):
    picks = volume.pick(25, 50, min_hits=5)
    east = picks.longitude.values > WEST
    picks = picks.assign(flags=("bin", np.where(east, "weak", "")), depth_km=picks.depth_km + 10 * east)
    write_picks(tmp_path / "picks.csv", picks)
    for found in (picks.assign(lit_share=1 + 0 * picks.lit_share), read_picks(tmp_path / "picks.csv")):
        ax = pyglim.plot_picks(found)
        assert ax.images[0].get_array().max() < 40 and part(ax, "flagged").get_array().count()
        assert f"{east.sum()} flagged" in ax.get_title("left")
    ax = pyglim.plot_section(volume.section(LINE), picks=picks, locator=False)
    assert part(ax, "flagged").get_ydata().min() > 40 > ax.get_legend_handles_labels()[0][0].get_ydata().max()
    assert pyglim.plot_picks(picks.drop_vars("flags")).images[0].get_array().max() > 40


def test_a_single_pick_and_picks_with_no_position(volume):
    picks = volume.pick(25, 50, min_hits=5)
    assert pyglim.plot_picks(picks.isel(bin=0)).get_title("left") == "1 pick"
    masked = picks.reset_coords().where(picks.bin <= picks.bin[1]).assign_attrs(spacing=None)
    assert pyglim.plot_picks(masked).get_title("left") == "2 picks"


def test_a_table_that_another_program_saved(tmp_path):
    text = "Station;Lat;Lon;H (km);Flags\r\nA.B;1,5;2;30,5;NA\r\nA.C;2;3;;edge\r\nFrom the second run\r\n"
    (tmp_path / "hk.csv").write_text(text, "utf-16")
    table = read_hk_table(tmp_path / "hk.csv")
    assert table["flags"].values.tolist() == ["", "edge"] and table.latitude.values.tolist() == [1.5, 2]
    assert table.h_km.values == pytest.approx([30.5, np.nan], nan_ok=True)


def test_flagged_stations_are_hollow_and_do_not_set_the_scale():
    table = table_of([40, 41, 42, 43], [10, 11, 12, 13], h_km=[30, 80, 40, np.nan], flags=["", "edge few", "", ""])
    ax = pyglim.plot_hk_map(table)
    filled, hollow = part(ax, "filled"), part(ax, "hollow")
    assert filled.get_array().tolist() == [30, 40] and filled.get_clim() == (30, 40)
    assert places_of(ax, hollow.get_offsets()) == pytest.approx(np.array([[41, 11]]))
    assert not len(hollow.get_facecolor())
    assert all(words in texts(ax.figure) for words in ("Flagged (1)", "No value (1)", "H (km)"))


@pytest.mark.parametrize(
    ("latitude", "longitude", "projection", "land", "sea"),
    [
        ([-60, 0, 70], [-100, 20, 150], ccrs.Robinson, [(22, 10), (-80, 45), (-22, 135)], [(-20, -140), (10, -40)]),
        ([58, 70], [170, -160], ccrs.LambertAzimuthalEqualArea, [(67.3, 178), (67.3, -178.5)], [(60.7, -178)]),
        ([-66, -66, -66], [0, 120, -120], ccrs.LambertAzimuthalEqualArea, [(-86, 10), (-82, 100)], [(-71.7, -108)]),
        ([75, 75, 75], [-45, 90, 170], ccrs.LambertAzimuthalEqualArea, [(77, -40)], [(87, 10)]),
        ([44, 50], [-93, -82], ccrs.LambertAzimuthalEqualArea, [(45.3, -90.5)], [(47.6, -87.2)]),  # Lake Superior
    ],
)
def test_land_and_sea_lie_where_they_are(latitude, longitude, projection, land, sea):
    ax = pyglim.plot_hk_map(table_of(latitude, longitude))
    assert isinstance(ax.projection, projection)
    expected = [to_rgb(LAND)] * len(land) + [to_rgb(SEA)] * len(sea)
    assert colours_on_map(ax, *land, *sea) == pytest.approx(np.array(expected), abs=0.02)
    shore = places_of(ax, part(ax, "coast").get_xydata())
    on_cut = (np.abs(shore[:, 1]) > 179.9999) | (shore[:, 0] < -88)
    assert not (on_cut[1:] & on_cut[:-1]).any()  # no shore is drawn along the cuts in the data


def test_plain_axes_are_replaced_and_cartopy_axes_are_kept(volume):
    figure = Figure()
    left = figure.add_subplot(121)
    right = figure.add_subplot(122, projection=ccrs.Mercator(central_longitude=180))
    ax = pyglim.plot_slice(volume.depth_slice(35), ax=left)
    assert left not in figure.axes and ax.get_position().x1 < 0.5
    assert pyglim.plot_slice(volume.depth_slice(35), ax=right) is right
    assert pyglim.plot_hk_map(table_of([-17], [179.8]), ax=right) is right
    assert part(right, "coast").get_paths() and is_red(colours_on_map(right, (-17.08, WEST + 0.1))[0])


def test_the_diverging_colours_are_uniform_and_balanced():
    rgb = colours.DIVERGING(np.arange(255))[:, :3]
    luminance = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92) @ [0.2126, 0.7152, 0.0722]
    lightness = 116 * np.cbrt(luminance) - 16  # CIE L*, which the colour map was not made with
    assert lightness == pytest.approx(lightness[::-1], abs=3)
    assert np.abs(np.diff(lightness)) == pytest.approx(np.ptp(lightness) / 127, rel=0.15)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda v: pyglim.plot_section(v.section(LINE), depth=(400, 500)), "rays passed from 0 to"),
        (lambda v: pyglim.plot_section(v.section(LINE), depth=(50, 20)), "smaller first"),
        (lambda v: pyglim.plot_section(v.section(LINE), limit=0), "above 0"),
        (lambda v: pyglim.plot_section(v), "Volume.section"),
        (lambda v: pyglim.plot_slice(v.grid(depth=(30, 32))), "one depth"),
        (lambda v: pyglim.plot_illumination(v, 900), "spans 0 to 300"),
        (lambda v: pyglim.plot_picks(v.pick(25, 50, min_hits=999)), "fewer hits"),
        (lambda v: pyglim.plot_picks(v.pick(25, 50), "depht"), "'depth_km'"),
        (lambda v: pyglim.plot_hk_map(table_of([np.nan], [np.nan])), "no position"),
    ],
)
def test_an_empty_or_wrong_request_says_why(volume, draw, message):
    with pytest.raises(pyglim.InputError, match=message):
        draw(volume)
