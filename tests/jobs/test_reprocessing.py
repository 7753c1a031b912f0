"""An update or import redoes what has changed, and nothing else."""

import numpy as np
import obspy
import pytest
from support import ARRAY, EVENTS

import pyglim


def test_importing_twice_adds_nothing(array, array_copy):
    files, source = set(array_copy.path.rglob("*.h5")), array.path.parent / "input"
    done = array_copy.import_files(
        source / "waveforms", events=source / "events.xml", stations=source / "stations.xml", jobs=1
    )
    assert (done["records"], done["outcomes"]) == (0, {})
    assert set(array_copy.path.rglob("*.h5")) == files
    assert array_copy.status() == array.status()


def test_only_a_changed_recipe_recomputes(array, array_copy):
    assert array_copy.update(offline=True, jobs=1)["outcomes"] == {}
    raw = set(array_copy.path.glob("raw/*/*/*"))
    (array_copy.path / "pyglim.toml").write_text("[recipes.P]\ngauss = 1.0")
    assert array_copy.update(offline=True, jobs=1)["receiver_functions"] == {"P": len(ARRAY) * len(EVENTS)}
    assert set(array_copy.path.glob("raw/*/*/*")) == raw
    assert array_copy.status() == array.status()
    narrow, wide = (db.receiver_functions("XA.ONE").rf.mean("record") for db in (array, array_copy))
    assert wide.sel(time=0.8) / wide.sel(time=0) == pytest.approx(np.exp(-(0.8**2)), abs=0.05)
    assert narrow.sel(time=0.8) / narrow.sel(time=0) < 0.1


def test_a_correction_redoes_only_what_it_touches(array, array_copy):
    (array_copy.path / "corrections.csv").write_text("station,start,end,azimuth\nXA.ONE,2020-01-05,2020-01-08,90\n")
    assert sum(array_copy.update(offline=True, jobs=1)["outcomes"].values()) == 3
    (array_copy.path / "corrections.csv").unlink()
    assert array_copy.update(offline=True, jobs=1)["outcomes"] == {"accepted": 3}
    assert array_copy.receiver_functions().identical(array.receiver_functions())


def test_stale_receiver_functions_are_read_with_a_warning(array_copy, caplog):
    (array_copy.path / "pyglim.toml").write_text("[recipes.P]\ngauss = 1.0")
    assert array_copy.receiver_functions("XA.ONE").gauss[0] == 2.5
    assert "older than the settings" in caplog.text


def test_many_small_imports_equal_one_and_keep_files_few(tmp_path, array):
    db = pyglim.Database(tmp_path / "db", create=True)
    source = array.path.parent / "input"
    stream = obspy.read(source / "waveforms/XA.ONE.mseed").sort(["starttime"])
    for first in range(len(stream) - 3, -1, -3):
        stream[first : first + 3].write(tmp_path / "one.mseed", "MSEED")
        db.import_files(tmp_path / "one.mseed", events=source / "events.xml", stations=source / "stations.xml", jobs=1)
        assert max(len(list(db.path.glob(f"{stage}/XA/ONE/*"))) for stage in ("raw", "rf/P")) <= 4
    assert db.receiver_functions().identical(array.receiver_functions("XA.ONE"))
