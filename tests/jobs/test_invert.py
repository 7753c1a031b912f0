"""`pyglim invert` over a database: its files, its ranks, and going on after it was stopped."""

import csv

import numpy as np
import pytest
import xarray as xr
from inversions import write_curves
from support import ARRAY, cli

import pyglim
from pyglim import InputError
from pyglim.station.inversion import estimate

BRIEF = {"interfaces": (1, 3), "max_steps": 12_000, "max_gauss": 1.0, "jobs": 1}
WORDS = "--interfaces 1 3 --max-steps 12000 --max-gauss 1"


def test_the_command_its_twins_and_two_ranks_agree(array, tmp_path):
    curves = write_curves(tmp_path / "curves.csv", ARRAY[0].layers, "XA.ONE")
    words = f"invert --db {array.path} --dispersion {curves} -o {tmp_path}/ranks.nc {WORDS}"
    printed = cli(*words.split(), ranks=2)
    assert "At 2 stations absolute Vs rests on the RFs' apparent Vs" in printed.stdout
    assert "no dispersion for 2 stations" in printed.stderr
    profiles = array.invert(output=tmp_path / "vs.nc", dispersion=curves, **BRIEF)
    xr.testing.assert_equal(profiles, xr.load_dataset(tmp_path / "ranks.nc", decode_timedelta=False))
    assert profiles.vs.dims == ("station", "depth")
    assert profiles.n_dispersion.values.tolist() == [32, 0, 0]
    with (tmp_path / "vs.csv").open() as file:
        assert [float(row["moho_km"]) for row in csv.DictReader(file)] == pytest.approx(profiles.moho_km.values)
    options = {name: value for name, value in BRIEF.items() if name != "jobs"}
    alone = pyglim.invert_rfs(array.receiver_functions("XA.ONE"), curves, **options)
    assert np.array_equal(alone.vs, profiles.vs[0])
    assert not np.array_equal(
        alone.vs, pyglim.invert_rfs(array.receiver_functions("XA.ONE"), curves, seed=1, **options).vs
    )


@pytest.fixture
def sampled(monkeypatch):
    """A list that grows with each station that is sampled. The run is stopped at the third."""
    calls, sample = [], estimate.sample

    def counting(*arguments):
        calls.append(1)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return sample(*arguments)

    monkeypatch.setattr(estimate, "sample", counting)
    return calls


@pytest.mark.parametrize(
    ("change", "redone"),
    [({}, 1), ({"seed": 1}, 3), ({"equal_weights": True}, 3), ("damage", 2), ("ice", 2), ("rfs", 3)],
)
def test_a_stopped_run_goes_on_with_what_has_not_changed(array, tmp_path, sampled, change, redone):
    output, kept = tmp_path / "vs.nc", tmp_path / "vs.nc.unfinished"
    with pytest.raises(KeyboardInterrupt):
        array.invert(output=output, **BRIEF)
    assert [path.name for path in tmp_path.iterdir()] == [kept.name]
    if change == "damage":
        (kept / "XA.ONE.npz").write_bytes((kept / "XA.ONE.npz").read_bytes()[:5000])
    (tmp_path / "ice.csv").write_text("station,ice_km\nXA.TWO,0.5\n")
    named = {"damage": {}, "ice": {"ice_table": tmp_path / "ice.csv"}, "rfs": {"select": {"distance": (50, 90)}}}
    options = {**BRIEF, **(named[change] if isinstance(change, str) else change)}
    resumed = array.invert(output=output, **options)
    assert len(sampled) - 3 == redone
    assert not kept.exists()
    assert resumed.ice_km.values.tolist() == [0, 0.5 * (change == "ice"), 0]
    if not change:
        xr.testing.assert_identical(resumed, array.invert(output=output, **options))


def test_a_pool_takes_in_its_neighbours(array, tmp_path):
    alone, pooled = (array.invert("XA.ONE", output=tmp_path / "vs.nc", pool=km, **BRIEF) for km in (0, 22))
    assert (alone.n_stations.item(), pooled.n_stations.item()) == (1, 2)
    assert pooled.n > alone.n


def test_mistakes_are_refused_before_any_work(array, run, tmp_path):
    start = f"invert --db {array.path} --jobs 1 {WORDS}"
    assert "Name vs.nc" in run(f"{start} -o vs.csv", 2)
    write_curves(tmp_path / "vs.csv", ARRAY[0].layers, "XA.ONE")
    assert "would replace or change the input" in run(f"{start} --dispersion vs.csv -o vs.nc", 2)
    write_curves(tmp_path / "long.csv", ARRAY[0].layers, "XA.ONE", np.array([80.0, 100.0]))
    assert "Raise max_depth" in run(f"{start} --dispersion long.csv -o vs.nc", 2)
    (tmp_path / "ice.csv").write_text("station,ice_km\nYY.FAR,2\n")
    assert "none of the stations" in run(f"{start} --ice-table ice.csv -o vs.nc", 2)


def test_a_table_that_was_not_named_is_not_replaced(array, tmp_path):
    (theirs := tmp_path / "stations.csv").write_text("station,latitude\nXA.ONE,45\n")
    with pytest.raises(InputError, match="holds other data"):
        array.invert("XA.ONE", output=tmp_path / "stations.nc", **BRIEF)
    assert theirs.read_text() == "station,latitude\nXA.ONE,45\n"


def test_a_run_on_fewer_stations_says_which_profiles_it_drops(array, tmp_path, caplog):
    output = tmp_path / "vs.nc"
    array.invert("XA.ONE", output=output, **BRIEF)
    output.unlink()  # its table alone is no obstacle
    array.invert("XA.*", output=output, **BRIEF)
    assert "drops" not in caplog.text
    array.invert("XA.ONE", output=output, **BRIEF)
    assert "drops the profiles of 1 other station: XA.TWO." in caplog.text
