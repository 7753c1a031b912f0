import logging
import os
import shutil
import signal
import sys
from pathlib import Path

import pytest
from support import ARRAY, EVENTS, import_synthetic

from pyglim import progress
from pyglim.cli import main


@pytest.fixture(scope="session")
def data():
    """The folder of real records and other programs' outputs."""
    if not os.environ.get("PYGLIM_TEST_DATA"):
        pytest.skip("PYGLIM_TEST_DATA does not name the folder of real test data")
    return Path(os.environ["PYGLIM_TEST_DATA"])


@pytest.fixture(scope="session")
def chile():
    """The folder in which the rf package keeps its CX.PB01 records."""
    return Path(pytest.importorskip("rf").__file__).parent / "example"


@pytest.fixture(scope="session")
def array(tmp_path_factory):
    """A database of the synthetic ARRAY. Tests must not change it."""
    return import_synthetic(tmp_path_factory.mktemp("array"), ARRAY, EVENTS)


@pytest.fixture
def array_copy(array, tmp_path):
    """A copy of that database, for a test to change."""
    return type(array)(shutil.copytree(array.path, tmp_path / "copy"))


@pytest.fixture
def no_window():
    """Figures are made without pyplot."""
    from pyglim.plot.figure import offscreen

    with offscreen():
        yield


@pytest.fixture(scope="session")
def layer(tmp_path_factory):
    """The file of a 1-D model with one crustal layer."""
    path = tmp_path_factory.mktemp("model") / "crust.txt"
    path.write_text("thickness vp vs\n35 6.3 3.6\n0 8.04 4.47\n")
    return path


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run `pyglim` in this process and an empty folder, check its exit status, and give all that it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", {name: value for name, value in os.environ.items() if name != "PYGLIM_DB"})
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr(progress, "enabled", progress.enabled)

    def command(words, status):
        monkeypatch.setattr(sys, "argv", ["pyglim", *words.split()])
        monkeypatch.setattr(logging.getLogger("pyglim"), "handlers", [])
        with pytest.raises(SystemExit) as end:
            main()
        printed = "".join(capsys.readouterr())
        assert end.value.code == status, printed
        return printed

    return command
