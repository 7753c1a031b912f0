"""The page of `pyglim explore` in headless Chromium, under real mouse events and keys."""

import io
import re

import numpy as np
import pytest
from exploring import COUNT, ORIGINS, PLACES, Tab, chromium, copy_of, explored_database, pyglim_command, station_rfs
from matplotlib.image import imread
from support import database_of

import pyglim
from pyglim.formats.exclusions import read_lines
from pyglim.formats.results import read_hk_table
from pyglim.plot.colours import DIVERGING

MARKUP = "<img src=x onerror=alert(1)>$$x$$"


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    return explored_database(tmp_path_factory.mktemp("page") / "db")


@pytest.fixture
def opened(browser):
    """Opens a database's page. In the end it must have asked only its own server, and always with the token."""
    started = []

    def open_page(database, host="127.0.0.1"):
        server = database.explore(browser=False, wait=False)
        url = server.url.replace("127.0.0.1", host)
        started.append([server, url, None])
        started[-1][2] = Tab(browser, url)
        return started[-1][2]

    yield open_page
    for server, url, tab in started:
        server.close()
        tab.page.close()
        root, _, token = url.partition("?")
        remote = [asked for asked in tab.asked if not asked.startswith(("data:", f"blob:{root}"))]
        assert len(remote) > 10 and all(asked.startswith(root) and asked.endswith(token) for asked in remote)
        assert not tab.faults


def check_section(tab, path, waypoints, width=0):
    """The page shows `Volume.section` of the line that it names, which is where the mouse went."""
    view, shown = tab.last("section")
    typed = np.array(tab.page.input_value("#waypoints").replace(",", "").split(), float).reshape(-1, 2)
    assert typed.tolist() == view["waypoints"]
    np.testing.assert_allclose(typed, waypoints, atol=0.005)
    with pyglim.read_ccp(path) as volume:
        section = volume.section(typed, width=width).sel(depth=shown["depth"]).transpose("depth", "distance", ...)
    for name in ("amplitude", "standard_error", "hits"):
        np.testing.assert_array_equal(shown[name], section[name].values.ravel().astype("f4"))
    return section


def test_a_drawn_line_gives_the_values_of_the_volumes_section(opened, database):
    tab, path, line = opened(database), database.path / "results/ccp.nc", [(44.93, 9.95), (45.08, 10.5)]
    tab.drag(*map(tab.on_map, line))
    section = check_section(tab, path, line)
    cell = section.sel(depth=slice(25, 50)).isel(distance=4)
    cell = cell.sel(depth=cell["amplitude"].idxmax())
    x, y = tab.value(f"section.pixel({cell['distance'].item()}, {cell['depth'].item()})")
    place, facts = tab.tip_at((x, y))
    assert place == f"{cell['latitude']:.3f}° N, {cell['longitude']:.3f}° E"
    assert facts["Depth"] == f"{cell['depth']:g} km" and facts["Hits"] == f"{cell['hits']:.0f}"
    assert float(facts["Amplitude"]) == pytest.approx(cell["amplitude"].item(), rel=0.005)
    assert float(facts["Standard error"]) == pytest.approx(cell["standard_error"].item(), rel=0.005)

    tab.page.select_option("#picks", "")
    tab.page.uncheck("#show-slice")
    tab.type_in("#limit", "0.3")
    painted = imread(io.BytesIO(tab.page.screenshot()))[round(y), round(x), :3]
    np.testing.assert_allclose(painted, DIVERGING(0.5 + cell["amplitude"].item() / 0.6)[:3], atol=0.04)

    line[1] = (44.85, 10.5)
    tab.drag(tab.on_map((45.08, 10.5)), tab.on_map(line[1]))
    line.insert(1, (45.05, 10.2))
    tab.drag(tab.on_map((44.89, 10.225)), tab.on_map(line[1]))
    tab.type_in("#width", "15")
    tab.type_in("#bottom", "50")
    assert check_section(tab, path, line, 15)["depth"].max() == 50
    tab.page.mouse.dblclick(*tab.on_map(line.pop(1)))
    tab.page.select_option("#volume", "coarse.nc")
    tab.settle()
    check_section(tab, path.with_name("coarse.nc"), line, 15)

    tab.type_in("#waypoints", "10 10, 11 11")
    assert "no ray passed" in tab.page.inner_text("#section-problem")


def test_the_slider_the_colours_moving_the_map_and_saving_a_figure(opened, database):
    tab, place = opened(database), (45.08, 10.0)
    tab.page.focus("#depth")
    tab.press("Home", *["PageUp"] * 4)
    facts = tab.tip_at(tab.on_map(place))[1]
    with pyglim.read_ccp(database.path / "results/ccp.nc") as volume:
        amplitude = volume.column(*place)["amplitude"].sel(depth=32).item()
    assert float(facts["Amplitude"]) == pytest.approx(amplitude, abs=0.01) and amplitude > 0.05
    assert facts["Depth"] == tab.page.inner_text("#depth-text") == "32 km"
    tab.page.select_option("#column", label="κ = Vp/Vs · hk.csv")
    tab.settle()
    name, facts = tab.tip_at(tab.on_map(PLACES["XB.THREE"]))
    assert name == "XB.THREE" and float(facts["κ = Vp/Vs"]) == pytest.approx(1.75, abs=0.03)
    line, before = tab.page.input_value("#waypoints"), np.array(tab.on_map((44.8, 10.1)))
    tab.page.click("#pan")
    tab.drag(before, np.add(before, (60, 20)))
    np.testing.assert_allclose(tab.on_map((44.8, 10.1)) - before, (60, 20), atol=2)
    assert tab.page.input_value("#waypoints") == line

    tab.page.click("#section-figure")
    with tab.page.expect_download() as download:
        tab.page.click("#figure-formats [value=pdf]")
    assert download.value.suggested_filename == "section.pdf" and download.value.path().read_bytes()[:4] == b"%PDF"
    assert re.fullmatch(
        r"pyglim plot section \S+ccp.nc --from .* -o section.pdf", tab.page.inner_text("#figure-command")
    )


def test_rejecting_three_rfs_and_saving_makes_pyglim_hk_equal_the_page(opened, database, tmp_path):
    database = copy_of(database, tmp_path)
    file, own = database.path / "exclusions.csv", b"# mine\r\nstation;event_time;why\r\n"
    tab = opened(database, "localhost")
    tab.click(tab.on_map(PLACES["XA.TWO"]))
    before, stack = tab.facts("#hk-result"), tab.last("stack")[1]["now"]["rf"]
    tab.click(tab.on_row(2))
    tab.drag(tab.on_row(10), tab.on_row(14))
    assert tab.page.inner_text("#counts").startswith(f"{COUNT - 6} of {COUNT}")
    tab.press("Control+z")
    tab.drag(tab.on_row(7), tab.on_row(8))
    tab.click(tab.on_row(7))
    tab.press(*["ArrowUp"] * 4, "x")
    assert tab.page.inner_text("#unsaved") == "3 rejections at XA.TWO not saved" and not file.exists()
    assert np.nanmax(np.abs(tab.last("stack")[1]["now"]["rf"] - stack)) > 1e-3

    asked = []
    tab.page.on("dialog", lambda dialog: (asked.append(dialog.type), dialog.accept()))
    tab.page.reload()
    tab.settle()
    tab.page.click("#station-tab")
    assert asked == ["beforeunload"] and "3 rejected" in tab.page.inner_text("#counts")
    shown = tab.facts("#hk-result")
    file.write_bytes(own)
    tab.page.click("#save")
    tab.settle()
    assert file.read_bytes().startswith(own) and not tab.page.inner_text("#unsaved")
    assert [line.start + 10 for line in read_lines(file, ())] == pytest.approx(ORIGINS[[2, 8, 11]], abs=1e-3)

    pyglim_command("hk", "--db", database.path, "--jobs", 1)
    row = read_hk_table(database.path / "results/hk.csv").isel(station=1)
    h, kappa = f"{row['h_km']:.2f} ± {row['h_std_km']:.2f}", f"{row['kappa']:.3f} ± {row['kappa_std']:.3f}"
    assert shown == tab.facts("#hk-result") == {"H (km)": h, "κ": kappa} != before
    assert row["n"] == COUNT - 3


def test_names_stay_text_in_a_read_only_database(opened, database, tmp_path):
    root = copy_of(database, tmp_path).path.rename(tmp_path / MARKUP)
    (root / "results/coarse.nc").rename(root / f"results/{MARKUP}.nc")
    table = root / "results/hk.csv"
    table.with_name(f"{MARKUP}.csv").write_text(re.sub(r",6\.3,[^,]*,", f",6.3,{MARKUP},", table.read_text()))
    root.chmod(0o555)
    tab = opened(pyglim.Database(root))
    tab.page.select_option("#column", label=f"Crustal thickness H (km) · {MARKUP}.csv")
    tab.click(tab.on_map(PLACES["XA.ONE"]))
    assert tab.tip_at(tab.on_map(PLACES["XA.TWO"]))[1]["Flags"] == MARKUP
    tab.click(tab.on_row(3))
    for part in ("#database", "#volume", "#results", "#hk-result", "#messages"):
        assert MARKUP in tab.page.text_content(part)
    assert tab.page.locator("img").count() == 1  # the figure's
    assert tab.page.is_disabled("#save") and "read-only" in tab.page.inner_text("#messages")
    with tab.page.expect_download() as download:
        tab.page.click("#lines")
    assert [line.stations for line in read_lines(download.value.path(), ())] == [["XA.ONE"]]
    tab.page.click("#discard")
    tab.settle()
    root.chmod(0o755)


def test_it_says_what_to_run(opened, tmp_path):
    tab = opened(pyglim.Database(tmp_path / "empty", create=True))
    assert "pyglim db import" in tab.page.inner_text("#views")
    tab = opened(
        database_of(tmp_path / "many", [station_rfs("XA.ONE", (45, 10), origins=1.6e9 + 1e5 * np.arange(300))])
    )
    tab.click(tab.on_row(200))  # too thin to reject by a click
    assert re.fullmatch(r"300 of 300 RFs kept · rows 17\d–22\d; scroll for more", tab.page.inner_text("#counts"))
    tab.page.click("#section-tab")
    assert f"pyglim ccp --db {tmp_path / 'many'}" in tab.page.inner_text("#views")
