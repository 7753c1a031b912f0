import os
import shutil
from pathlib import Path

import pytest
from support import ARRAY, EVENTS, import_synthetic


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
