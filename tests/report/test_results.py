"""What the report shows of the files in the results folder."""

import os
import re
from dataclasses import replace

import pytest
from drawn import texts
from made_profiles import profile, profiles
from support import ARRAY, EVENTS, import_synthetic

from pyglim import InputError, parallel, plot
from pyglim.api.figure_data import current_hk
from pyglim.config.hk import HKSettings
from pyglim.config.selection import Selection
from pyglim.config.split import SplitSettings
from pyglim.formats.results import write_picks
from pyglim.jobs.hk import hk
from pyglim.jobs.query import Query
from pyglim.jobs.split import split
from pyglim.report import sections
from pyglim.report.origins import Origins
from pyglim.report.pictures import Gallery
from pyglim.report.site import write_report
from pyglim.store.folder import Folder


@pytest.fixture
def database(tmp_path):
    made = import_synthetic(tmp_path, ARRAY[:2], EVENTS[:12])
    (made.path / "results").mkdir(exist_ok=True)
    return made


def save_profiles(database, n=12, **attributes):
    made = profiles(profile("XA.ONE", 45, 10, n=n, flags="edge"), profile("XA.TWO", 45.1, 10.2, n=n))
    made.assign_attrs(attributes).to_netcdf(database.path / "results/vs.nc", engine="h5netcdf")


def save_volume(database, **options):
    return database.ccp(database.path / "results/ccp.nc", **{"spacing": 0.1, "max_depth": 80, "jobs": 1, **options})


def origins(database, *patterns):
    query = Query(Folder.at(database.path), patterns=patterns or ["*"])
    return Origins(query, query.stations())


def report(database, *patterns):
    written = parallel.run(lambda pool: write_report(pool, origins(database, *patterns).query), 1)
    parts = re.findall(r'<section id="(\w+)">(.*?)</section>', written.front_page.read_text(), re.DOTALL)
    return written, dict(parts)


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(Gallery, "draw", lambda *_, **__: None)


def test_every_result_is_shown_with_its_file_and_goes_when_that_does(database):
    save_profiles(database)
    save_volume(database).close()
    written, parts = report(database)
    root = written.front_page.parent
    assert not written.failures
    assert "From results/ccp.nc. It is current." in parts["ccp"] and "From results/vs.nc. It is current." in parts["vs"]
    assert "leans on a bound" in parts["vs"] and 'href="stations/XA.TWO.html"' in parts["vs"]
    pictures = re.findall(r'src="(.*?)"', parts["ccp"] + parts["vs"])
    assert len(pictures) == 6 and all((root / name).exists() for name in pictures)
    flagged, sound = ((root / f"stations/{name}.html").read_text() for name in ("XA.ONE", "XA.TWO"))
    assert "XA.ONE.vs.png" in flagged and "leans on a bound" in flagged and "leans on a bound" not in sound

    (root.parent / "ccp.nc").unlink()
    (root.parent / "vs.nc").write_text("damaged")
    written, parts = report(database, "XA.ONE")
    assert "There is no results/ccp.nc. <code>pyglim ccp</code> makes it." in parts["ccp"]
    assert "<code>pyglim hk --dip</code>" in parts["dip"]
    assert len(written.failures) == 1 and "vs.nc" in written.failures[0] and "damaged" in parts["vs"]
    assert not any((root / name).exists() for name in [*pictures, "stations/XA.ONE.vs.png"])


@pytest.mark.usefixtures("no_figures")
def test_a_result_is_out_of_date_once_its_rfs_or_exclusions_change(database, tmp_path):
    def said():
        return [part(tmp_path, origins(database)).origin for part in (sections.volume, sections.profiles)]

    exclusions = Folder.at(database.path).exclusions_file
    save_volume(database).close()
    save_profiles(database)
    exclusions.write_text("station,start,end\nXA.ONE,2020-01-01,2020-01-04\n")
    assert all(origin.is_stale and "exclusions.csv has changed" in origin.text for origin in said())
    save_volume(database).close()
    save_profiles(database, n=10)
    assert not any(origin.is_stale for origin in said())
    exclusions.unlink()
    assert all("24 RFs, but used only" in origin.text for origin in said())
    save_volume(database, station="XA.ONE", select={"distance": (30, 70)}).close()
    save_profiles(database, recipe="other")
    volume, vs = said()
    assert not volume.is_stale and "selected by distance. It lacks 1 station of the 2" in volume.text
    assert vs.is_stale and "recipe other" in vs.text
    Folder.at(database.path).settings_file.write_text("[recipes.P]\ngauss = 2.0\n")
    database.update(offline=True, jobs=1)
    assert "the RFs of 1 station have changed since. `pyglim ccp` makes it again." in said()[0].text


def test_splitting_is_drawn_with_the_settings_of_its_table(database, tmp_path, no_window):
    query, table = origins(database).query, database.path / "results/split.csv"
    assert "`pyglim split` makes it" in sections.splitting(tmp_path, origins(database)).origin.text
    chosen = replace(query, selection=Selection(distance=(30, 70)))
    rows = parallel.run(lambda pool: split(pool, chosen, SplitSettings(pool=50), table), 1)
    section = sections.splitting(tmp_path, origins(database, "XA.ONE"))
    assert "within 50 km" in section.origin.text and section.gallery.files() == ["split.png"]
    assert list(section.stations) == ["XA.ONE"] and 12 < rows["n"][0] < 24
    assert f"{rows['n'][0]} RFs" in texts(section.stations["XA.ONE"].draw())
    os.utime(table, (0, 0))
    with pytest.raises(InputError, match="no figure"):
        sections.splitting(tmp_path, origins(database)).stations["XA.ONE"].draw()


def test_dips_are_mapped_from_a_current_table(database, tmp_path):
    found, table = origins(database), database.path / "results/hk.csv"
    parallel.run(lambda pool: hk(pool, found.query, HKSettings(dip=True, h_range=(25, 45)), table), 1)
    section = sections.dips(tmp_path, found, current_hk(table, found.readers))
    (picture,) = section.gallery.pictures
    assert picture.file == "dip.png" and [link[0] for link in picture.links] == ["XA.ONE", "XA.TWO"]


def test_the_users_picks_are_shown_only_if_they_are_of_this_moho(database, tmp_path):
    volume_file, table = database.path / "results/ccp.nc", database.path / "results/picks.csv"
    with save_volume(database, max_depth=200) as volume:
        for depths, negative, is_shown in [((25, 45), True, False), ((90, 190), False, False), ((25, 45), False, True)]:
            write_picks(table, volume.pick(*depths, negative=negative))
            assert (sections._own_picks(table, volume_file) is not None) == is_shown
    assert sections.volume(tmp_path, origins(database)).gallery.pictures[0].note.startswith("From results/picks.csv.")
    os.utime(table, (0, 0))
    assert sections._own_picks(table, volume_file) is None


def test_a_figure_that_fails_costs_only_itself(database, tmp_path, monkeypatch):
    def damaged(*_):
        raise OSError("a chunk cannot be read")

    monkeypatch.setattr(plot, "plot_slice", damaged)
    save_volume(database, station="XA.ONE").close()  # the section of a lone station runs through its bins
    gallery = sections.volume(tmp_path, origins(database)).gallery
    assert gallery.files() == ["ccp_picks.png", "ccp_section.png"]
    assert gallery.failures == ["Front page, ccp_slice: a chunk cannot be read"]


def test_a_full_disk_ends_the_run(database, tmp_path, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr("pyglim.report.pictures.draw_to", full)
    save_profiles(database)
    with pytest.raises(OSError, match="No space"):
        sections.profiles(tmp_path, origins(database))
