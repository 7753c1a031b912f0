"""A result records the settings that made its RFs, whatever pyglim.toml says by then."""

import json

import h5py
import pytest
from support import ARRAY, EVENTS, cli, import_synthetic

import pyglim
from pyglim.report.station import page_files


@pytest.fixture
def stale(tmp_path):
    """Its RFs are of another recipe than the one in its settings."""
    db = import_synthetic(tmp_path, ARRAY[:1], EVENTS[:4])
    (db.path / "pyglim.toml").write_text("[recipes.P]\nrotation = 'lqt'\ndeconvolution = 'waterlevel'\ngauss = 1.0")
    db.update(offline=True, jobs=1)
    (db.path / "pyglim.toml").write_text("")
    return db


def in_volume(db):
    db.ccp(db.path / "volume.nc", spacing=0.5, max_depth=40, jobs=1)
    with h5py.File(db.path / "volume.nc") as file:
        return json.loads(file.attrs["settings"])["recipe"]


def way(made):
    return made["deconvolution"], made["rotation"], made["gauss"]


def test_stale_rfs_keep_their_own_settings(stale, tmp_path):
    assert way(in_volume(stale)) == ("waterlevel", "lqt", 1)
    assert stale.receiver_functions().rotation == "lqt"
    stale.export_rfs(tmp_path / "out", jobs=1)
    assert len(list(tmp_path.glob("out/*/*_Q.sac"))) == 4
    with pytest.raises(pyglim.InputError, match="rotated to lqt"):
        stale.hk(sediment=True, jobs=1)


def test_imported_rfs_are_recorded_as_imported(stale, tmp_path):
    stale.export_rfs(tmp_path / "out", dialect="cps", jobs=1)
    db = pyglim.Database(tmp_path / "theirs", create=True)
    db.import_rfs(tmp_path / "out", jobs=1)
    expected = {"imported": True, "phase": "P", "deconvolution": None, "rotation": "lqt", "gauss": 1}
    assert in_volume(db) == expected
    cli("hk", "--db", db.path, "--jobs", 1)
    with h5py.File(next(db.path.glob("results/hk*.nc"))) as file:
        assert json.loads(file.attrs["recipe_settings"]) == expected
    with pytest.raises(pyglim.InputError, match="rotated to lqt"):
        db.hk(sediment=True, jobs=1)
    cli("report", "--db", db.path, "-o", tmp_path / "site", "--jobs", 1)
    assert "P (imported, lqt, a = 1)" in (tmp_path / "site" / page_files(ARRAY[0].name)[0]).read_text()


def test_a_mixture_records_each_way_and_is_warned_of(stale, tmp_path, caplog):
    stale.export_rfs(tmp_path / "out", jobs=1)
    stale.import_rfs(sorted(tmp_path.glob("out/*/*_Q.sac"))[0], gauss=3, jobs=1)
    made = in_volume(stale)
    assert way(made) == (None, "lqt", None)
    assert {(one["deconvolution"], one["gauss"]) for one in made["mixture"]} == {("waterlevel", 1), (None, 3)}
    assert "This stack of recipe P mixes Gaussians (a = 1, 3)" in caplog.text
