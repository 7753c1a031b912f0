"""Type checkers, editors and `help()` see the whole API."""

import inspect
import os
import re
import runpy
import subprocess
import sys

import interface
import pytest

import pyglim
from pyglim.config.ccp import CCPSettings
from pyglim.config.hk import HKSettings
from pyglim.config.invert import InvertSettings
from pyglim.config.recipe import Recipe
from pyglim.config.split import SplitSettings

SCRIPT = """\
import pyglim
from pathlib import Path

db = pyglim.Database("database")
rfs = db.receiver_functions("XA.S01", select={"distance": (30, 90)})
pyglim.compute_rfs(None, phase="S", gauss=1, lags=(-5, 30), bands=[(0.1, 1)])
pyglim.hk_stack(rfs, 6.4, h_range=[20, 60], sediment=True)
db.hk(pool=25, vp_table="vp.csv")
volume = db.ccp("ccp.nc", spacing=0.5, model=Path("model.nc"), multiples="zhu")
pyglim.plot_section(volume.section([(46, 8), (46, 12)])).set_title("A")
pyglim.no_such_name(1)  # attr-defined
pyglim.compute_rfs(None, gaus=1)  # call-arg
pyglim.compute_rfs(None, rotation="zne")  # arg-type
pyglim.hk_stack(rfs, h_rang=(20, 60))  # call-arg
pyglim.hk_stack(rfs, pool=25)  # call-arg
db.hk(vp="fast")  # arg-type
db.ccp(spaceing=0.5)  # call-arg
volume.sektion([])  # attr-defined
"""


def test_mypy_checks_a_users_script_against_the_installed_package(tmp_path):
    """A folder on the module path counts as installed, so mypy needs `py.typed` and ignores the project's settings."""
    (tmp_path / "site").mkdir()
    (tmp_path / "site/pyglim").symlink_to(interface.ROOT / "pyglim")
    (tmp_path / "script.py").write_text(SCRIPT + "".join(f"reveal_type(pyglim.{name})\n" for name in pyglim.__all__))
    environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    command = [sys.executable, "-m", "mypy", "--config-file=", "script.py"]
    said = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True).stdout
    expected = [(str(i), line.split("# ")[1]) for i, line in enumerate(SCRIPT.splitlines(), 1) if "# " in line]
    assert re.findall(r"^script.py:(\d+): error: .*\[(\S+)\]$", said, re.MULTILINE) == expected, said
    revealed = re.findall(r'Revealed type is "(.*)"', said)
    assert len(revealed) == len(pyglim.__all__)
    assert "Any" not in revealed


@pytest.mark.parametrize(
    ("function", "settings", "left_out"),
    [
        (pyglim.compute_rfs, Recipe, ()),
        (pyglim.hk_stack, HKSettings, ("pool", "vp_table", "ice_table")),
        (pyglim.Database.hk, HKSettings, ()),
        (pyglim.split_ps, SplitSettings, ("pool",)),
        (pyglim.Database.split, SplitSettings, ()),
        (pyglim.invert_rfs, InvertSettings, ("dispersion", "ice_table", "pool")),
        (pyglim.Database.invert, InvertSettings, ()),
        (pyglim.Database.ccp, CCPSettings, ()),
    ],
)
def test_a_signature_has_each_option_with_its_type_and_default(function, settings, left_out):
    parameters = inspect.signature(function).parameters
    for name, default in settings():
        if name not in left_out:
            assert parameters[name].default == default
            assert parameters[name].annotation is not inspect.Parameter.empty


def test_the_options_types_follow_the_settings():
    generator = runpy.run_path(str(interface.ROOT / "docs/option_types.py"))
    assert generator["PATH"].read_text(encoding="utf-8") == generator["text"](), "run `make docs`"


def test_every_public_name_can_be_loaded():
    assert sorted(pyglim._MODULES) == sorted(pyglim.__all__)
    assert all(getattr(pyglim, name).__name__ == name for name in pyglim.__all__)
