"""What a release made public stays, and what it stored still opens. See docs/compatibility.md."""

import shutil
from pathlib import Path

import interface
import numpy as np
import pytest
from support import launch

import pyglim
from pyglim.formats.hk import read_grid
from pyglim.store.version import FORMAT

PROMISED = Path(__file__).with_name("promised")


def test_every_promised_name_is_still_there():
    current, promised = set(interface.lines()), interface.promised()
    freed = {line for line in promised if line.startswith("required ")}  # an option may stop being required
    assert not promised - current - freed, "these are promised to users; put them back"
    assert not current - promised, "these are new; if they are meant to stay for good, run `make docs`"


def stored_values(folder):
    """Everything that the public interface reads from a database and its volume, as flat arrays."""
    db, volume = pyglim.Database(folder), pyglim.read_ccp(folder / "results/ccp.nc")
    datasets = {
        "volume": volume.dataset,
        "picks": volume.pick(25, 50),
        "preprocessed": db.preprocessed(),
        "outcomes": db.outcomes(),
        **{f"rfs {name}": db.receiver_functions(recipe=name) for name in ("P", "S", "imported")},
    }
    datasets["grid"] = read_grid(folder / "results/hk_grids.nc", "XA.ONE")
    values = {f"{kind}: {name}": data[name].values for kind, data in datasets.items() for name in data.variables}
    status = db.status()
    values |= {f"status: {key}": np.array(status[key]) for key in ("stations", "events", "records")}
    values |= {
        f"status: {key} {k}": np.array(n) for key in ("receiver_functions", "outcomes") for k, n in status[key].items()
    }
    return {name: array.astype(str) if array.dtype.kind in "OT" else array for name, array in values.items()}


@pytest.fixture(params=range(1, FORMAT + 1), ids="format {}".format)
def sample(request, tmp_path):
    """A copy of each format's database, with its values beside it."""
    return shutil.copytree(PROMISED / f"format-{request.param}", tmp_path / "sample") / "database"


def assert_as_released(folder):
    found = stored_values(folder)
    with np.load(folder.with_name("values.npz")) as released:
        for name, expected in released.items():
            if name.startswith("picks"):  # computed, not stored
                np.testing.assert_allclose(found[name], expected, rtol=1e-6, err_msg=name)
            else:
                np.testing.assert_array_equal(found[name], expected, name)


def test_each_format_opens_with_the_same_values(sample):
    assert_as_released(sample)


def test_each_format_is_sound_and_can_be_reindexed_and_compacted(sample):
    launch("-m", "pyglim", "db", "verify", "--db", sample)
    (sample / "index.sqlite").unlink()
    for command in ("reindex", "compact"):
        launch("-m", "pyglim", "db", command, "--db", sample)
    assert_as_released(sample)


def test_each_format_has_its_raw_records_and_needs_no_reprocessing(sample):
    db = pyglim.Database(sample)
    assert db.update(offline=True, jobs=1)["outcomes"] == {}
    settings = sample / "pyglim.toml"
    settings.write_text(settings.read_text().replace("[recipes.P]", "[recipes.again]"))
    db.update(offline=True, jobs=1)
    np.testing.assert_allclose(db.receiver_functions(recipe="again").rf, db.receiver_functions().rf, atol=5e-3)


def test_records_that_were_set_aside_in_format_2_can_be_restored(tmp_path):
    db = pyglim.Database(shutil.copytree(PROMISED / "format-2/database", tmp_path / "database"))
    filtered = db.waveforms("XA.ONE")[0][0].data
    db.restore(jobs=1)
    restored = db.waveforms("XA.ONE")[0][0].data
    assert np.abs(np.diff(restored)).mean() > np.abs(np.diff(filtered)).mean()


def test_the_columns_of_hk_csv(array):
    promised = [
        "latitude",
        "longitude",
        "n",
        "h_km",
        "h_std_km",
        "kappa",
        "kappa_std",
        "vp_km_s",
        "flags",
        "moho_depth_km",
        "poisson_ratio",
        "h_kappa_cov",
        "dh_dvp",
        "dkappa_dvp",
        "sediment_km",
        "sediment_vp_km_s",
        "sediment_vs_km_s",
        "sediment_delay_s",
        "sediment_two_way_s",
        "h_total_std_km",
        "h_ps_km",
        "h_ps_std_km",
        "n_stations",
        "effective_events",
    ]
    assert list(array.hk(jobs=1).data_vars)[: len(promised)] == promised


@pytest.mark.parametrize(
    "statement", ["import pyglim", "from pyglim.cli import main; sys.argv[1:] = ['--help']; main()"]
)
def test_starting_loads_no_scientific_library(statement):
    heavy = "{'numpy', 'scipy', 'obspy', 'h5py', 'numba', 'matplotlib', 'xarray', 'pandas', 'sklearn', 'mpi4py'}"
    script = (
        f"import atexit, sys; atexit.register(lambda: print('loaded', sorted({heavy} & set(sys.modules)))); {statement}"
    )
    assert launch("-c", script).stdout.endswith("loaded []\n")
