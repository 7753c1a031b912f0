"""`pyglim report`: its files, and its pages in a real browser."""

import os
import re
import shutil

import numpy as np
import pytest
from browser import Browser
from support import ARRAY, EVENTS, cli, database_of, import_synthetic, made_rfs, pulses

import pyglim
from pyglim import parallel
from pyglim.api.figure_data import current_hk
from pyglim.config.hk import HKSettings
from pyglim.demo.synthetic import SyntheticStation
from pyglim.jobs.hk import hk
from pyglim.jobs.query import Query
from pyglim.report.site import write_report
from pyglim.store.folder import Folder

MARKUP = "<b>R&D"


def run_hk(database, patterns=("*",), **settings):
    folder = Folder.at(database.path)
    table = folder.results / "hk.csv"
    query = Query(folder, patterns=patterns)
    parallel.run(lambda pool: hk(pool, query, HKSettings(**settings), table), 1)
    return table


def report(database, *patterns, recipe="P", root=None):
    query = Query(Folder.at(database.path), recipe, patterns or ["*"])
    return parallel.run(lambda pool: write_report(pool, query, root), 1)


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    """Two sound stations and one whose noise is all rejected, in a folder whose name looks like markup."""
    stations = [*ARRAY[:2], SyntheticStation("XC.NOISE", 44.9, 9.8, noise=30)]
    settings = "[recipes.P]\nquality = 'weighted'\nmin_snr_vertical = 10"
    made = import_synthetic(tmp_path_factory.mktemp("report"), stations, EVENTS[:12], settings)
    return pyglim.Database(made.path.rename(made.path.with_name(MARKUP)))


@pytest.fixture(scope="module")
def site(database):
    """The report of two workers, moved away from its database. The grid's edge flags the thicker crust."""
    table = run_hk(database, h_range=(20, 36))
    table.write_text(table.read_text().replace("edge", "edge <i>mine"))  # a user's own flag
    done = cli("report", "--db", database.path, "--jobs", 2)
    assert "those of results/hk.csv" in done.stdout and "report/index.html" in done.stdout
    assert re.search(r"stations, [\d,]+ receiver", (table.parent / "report" / "index.html").read_text())
    return (database.path / "results" / "report").rename(database.path.with_name("moved site"))


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on PATH")
    with Browser(program, tmp_path_factory.mktemp("profile")) as browser:
        yield browser


def names(browser):
    return browser.texts("#results tbody td:first-child")


def assert_whole_and_local(browser):
    assert browser.value("[...document.images].every(image => image.naturalWidth > 300)")
    assert not browser.told("Runtime.exceptionThrown") and not browser.told("Network.loadingFailed")
    assert all(
        sent["request"]["url"].startswith(("file:", "data:")) for sent in browser.told("Network.requestWillBeSent")
    )


def test_the_front_page_shows_results_flags_and_counts(browser, site, database):
    browser.open(site / "index.html")
    assert browser.texts("h1") == [MARKUP] and not browser.texts("b")
    rows = [browser.texts(f"#results tbody tr:nth-child({row}) td") for row in (1, 2, 3)]
    one, two, noise = (dict(zip(browser.texts("#results th"), row, strict=True)) for row in rows)
    assert float(one["H (km)"]) == pytest.approx(30, abs=0.5) and (one["RFs"], one["Flags"]) == ("12", "")
    assert "edge" in two["Flags"] and "edge" in browser.texts("#flags td")
    assert "<i>mine" in two["Flags"] and not browser.texts("i")
    assert (noise["RFs"], noise["H (km)"]) == ("0", "")
    cells = browser.texts("#outcomes td")
    assert dict(zip(cells[::3], map(int, cells[1::3]), strict=True)) == database.status()["outcomes"]
    assert browser.value("document.images.length") == 3
    assert_whole_and_local(browser)


def test_the_table_sorts_by_number_with_blanks_last_and_filters(browser, site):
    browser.open(site / "index.html")
    browser.click("#results th:nth-child(3) button")
    assert names(browser) == ["XC.NOISE", "XA.ONE", "XA.TWO"]  # longitude 9.8 before 10.0, unlike their text
    browser.click("#results th:nth-child(5) button")
    assert names(browser) == ["XA.ONE", "XA.TWO", "XC.NOISE"]
    browser.click("#results th:nth-child(5) button")
    assert names(browser) == ["XA.TWO", "XA.ONE", "XC.NOISE"]
    browser.click("#filter")
    browser.call("Input.insertText", text="EDGE")
    assert names(browser) == ["XA.TWO"]


def test_a_click_on_the_map_leads_to_the_station(browser, site):
    from PIL import Image

    browser.open(site / "index.html")
    link = '.map a[title="XA.TWO"]'
    left, top = (
        float(browser.value(f"document.querySelector('{link}').style.{side}")[:-1]) for side in ("left", "top")
    )
    with Image.open(site / "n.png") as picture:
        assert sum(picture.getpixel((left * picture.width / 100, top * picture.height / 100))[:3]) < 300  # its dot
    browser.follow(link)
    assert browser.texts("h1") == ["XA.TWO"] and browser.value("document.images.length") == 4
    assert_whole_and_local(browser)
    browser.follow("a[rel=next]")
    assert "no receiver function" in browser.texts(".note")[0] and "A rejected record" in browser.texts("h2")
    assert browser.value("document.images.length") == 2
    assert_whole_and_local(browser)


def test_s_rfs_with_an_odd_name_and_no_back_azimuth(browser, tmp_path):
    name = "XX.A%26B%20C"
    rfs = made_rfs(name, 10, 20, pulses([[4.0]] * 3), 11.0, np.nan, phase="S")
    written = report(database_of(tmp_path, [rfs], "S"), recipe="S")
    assert not written.failures and not written.hk_source
    browser.open(written.front_page)
    assert browser.texts("#results th") == ["Station", "Latitude (°)", "Longitude (°)", "RFs"]
    browser.follow("#results a")
    assert browser.texts("h1") == [name] and browser.value("document.images.length") == 1
    assert_whole_and_local(browser)


def test_only_its_own_files_are_replaced_or_deleted(database, site, tmp_path):
    root = shutil.copytree(site, tmp_path / "again")
    (root / "notes.txt").write_text("mine")
    (root / "stations" / "XA.ONE.mine.png").write_text("mine")
    assert report(database, "XC.*", root=root).stations == 1  # it has no RFs, which is no error here
    assert {path.name.rpartition(".")[0] for path in (root / "stations").iterdir()} == {
        *("XA.ONE.mine", "XC.NOISE", "XC.NOISE.events", "XC.NOISE.record")
    }
    assert (root / "notes.txt").exists() and not (root / "h_km.png").exists()
    (tmp_path / "index.html").write_text("mine")
    with pytest.raises(pyglim.InputError, match="was not written by"):
        report(database, root=tmp_path)
    assert (tmp_path / "index.html").read_text() == "mine"


def test_a_table_is_used_only_while_it_is_current(array_copy):
    folder = Folder.at(array_copy.path)

    def current(*patterns):
        return current_hk(table, Query(folder, patterns=patterns or ["*"]).stations()) is not None

    table = run_hk(array_copy, ["XA.*"])
    assert current("XA.ONE") and not current()
    folder.exclusions_file.write_text("station,start,end\nXA.ONE,2020-01-01,2020-01-04\n")
    os.utime(table, (0, 0))
    assert not current("XA.ONE")
    run_hk(array_copy)
    assert current()
    folder.exclusions_file.unlink()
    assert not current()
    run_hk(array_copy, vp=6.6)
    folder.settings_file.write_text("[recipes.P]\ngauss = 2.0\n")
    array_copy.update(offline=True, jobs=1)
    written = report(array_copy, "XA.ONE")
    assert "is not current" in written.hk_source and re.search(r">6\.30<", written.front_page.read_text())


def test_a_damaged_station_is_reported_and_does_not_end_the_run(array_copy):
    for file in (array_copy.path / "rf" / "P" / "XA" / "ONE").iterdir():
        file.write_bytes(b"damaged")
    written = report(array_copy, "XA.*")
    assert written.failures and all("XA.ONE" in line and "damaged" in line for line in written.failures)
    assert (written.front_page.parent / "stations" / "XA.TWO.hk.png").exists()
