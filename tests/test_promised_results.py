"""The result files that a release wrote still open with the same values, and the commands still take them.

They are of two synthetic stations. XA.DIP has 35 km of anisotropic crust over a Moho that dips 12° towards 120°, and
XA.ICE has 2 km of ice on 35 km of crust. Each file's `settings` say how it was made.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pyglim
from pyglim.formats.covers import read_covers
from pyglim.formats.hk import read_grid, read_ice_table, read_vp_table
from pyglim.formats.results import read_hk_table, read_picks, read_split_table
from pyglim.formats.split import read_split_run
from pyglim.formats.vs_profiles import open_profiles

PROMISED = Path(__file__).with_name("promised") / "format-2"


def stored_values(folder):
    """Everything that commands and users read from the files, as flat arrays."""
    with open_profiles(folder / "vs.nc") as profiles, pyglim.read_ccp(folder / "ccp.nc") as volume:
        datasets = {
            "vs.nc": profiles.load(),
            "ccp.nc": volume.dataset.load(),
            "picks.csv": read_picks(folder / "picks.csv"),
            "split.csv": read_split_table(folder / "split.csv"),
            "split_grids.nc": xr.load_dataset(folder / "split_grids.nc", engine="h5netcdf"),
        }
    for kind in ("dip", "ice"):
        datasets[f"{kind}.csv"] = read_hk_table(folder / f"{kind}.csv")
        datasets[f"{kind}_grids.nc"] = read_grid(folder / f"{kind}_grids.nc", f"XA.{kind.upper()}")
    values = {f"{file}: {name}": data[name].values for file, data in datasets.items() for name in data.variables}
    return {name: array.astype(str) if array.dtype.kind in "OT" else array for name, array in values.items()}


@pytest.fixture
def results(tmp_path):
    """They are kept in an archive, since small netCDF files are mostly padding."""
    shutil.unpack_archive(PROMISED / "results.zip", tmp_path)
    return tmp_path


@pytest.fixture(scope="module")
def released():
    with np.load(PROMISED / "results.npz") as values:
        return dict(values)


def test_the_results_open_with_the_same_values(results, released):
    found = stored_values(results)
    for name, expected in released.items():
        np.testing.assert_array_equal(found[name], expected, name)


def test_the_settings_of_the_splitting_are_still_read(results):
    run = read_split_run(results / "split.csv")
    assert (run.recipe, run.selection, run.settings.max_delay) == ("P", {}, 0.6)


def test_the_profiles_still_give_velocities(results, released):
    for name in ("vs.nc", "vs.csv"):
        assert read_vp_table(results / name).values == pytest.approx({"XA.ICE": released["vs.nc: vp_km_s"].item()})
    rfs = pyglim.synthetic_rf([(35, 6.3, 3.6, 2.8), (0, 8.1, 4.5, 3.3)], 6.4)
    rfs = rfs.assign_coords(station=("record", ["XA.ICE"]))
    plain, on_ice = (pyglim.to_depth(rfs, model=model, max_depth=60).rf[0] for model in ("iasp91", results / "vs.nc"))
    assert on_ice.sel(depth=slice(20, 50)).idxmax() < plain.sel(depth=slice(20, 50)).idxmax()


def test_the_table_of_ice_still_gives_covers(results, released):
    ice = released["ice.csv: ice_km"].item()
    assert read_ice_table(results / "ice.csv") == {"XA.ICE": ice}
    assert read_covers(results / "ice.csv")["XA.ICE"].ice == ice


@pytest.mark.parametrize("words", ["vs vs.nc", "split-map split.csv", "hk-map dip.csv --column dip_deg"])
def test_the_results_are_still_drawn(run, results, words):
    run(f"plot {words} --dpi 20 -o drawn.png", 0)
    assert (results / "drawn.png").stat().st_size
