"""A recipe that has the ladder's RFs keeps them, whatever else changes, until its owner sets `quality`."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support import cli, write_synthetic

import pyglim
from pyglim.config.recipe import LADDER_SETTINGS, Recipe
from pyglim.demo.synthetic import SyntheticStation, random_events
from pyglim.jobs.query import Query
from pyglim.store.folder import Folder


@pytest.fixture
def released(tmp_path):
    return pyglim.Database(shutil.copytree(Path(__file__).parents[1] / "promised/format-1/database", tmp_path / "db"))


def edit(database, old, new):
    path = database.path / "pyglim.toml"
    path.write_text(path.read_text().replace(old, new, 1))
    database.update(offline=True, jobs=1)


def is_kept(database, recipe="P"):
    equal = bool((database.receiver_functions(recipe=recipe).weight == 1).all())
    assert equal == (database.status()["quality"][recipe] == "ladder")
    assert equal == Query(Folder.at(database.path), recipe).keeps_format_1()
    return equal


@pytest.mark.parametrize("name", sorted(LADDER_SETTINGS))
def test_naming_a_setting_of_the_ladder_keeps_the_ladder(name):
    for phase in ("P", "S"):
        ladder = Recipe(phase=phase, quality="ladder")
        assert Recipe(phase=phase).quality == "weighted"
        assert Recipe.checked({"phase": phase, name.upper(): getattr(ladder, name)}) == ladder


def test_weighted_uses_the_settings_that_it_shares_and_refuses_the_others():
    assert Recipe(quality="weighted", min_snr_vertical=5).min_snr_vertical == 5
    with pytest.raises(pyglim.InputError, match="max_coda_ratio belongs to the ladder"):
        Recipe.checked({"quality": "weighted", "max_coda_ratio": 2})


def test_status_says_how_to_change_and_that_works(released):
    assert 'quality = "weighted" under [recipes.P]' in cli("db", "status", "--db", released.path).stdout
    assert is_kept(released)
    edit(released, "[recipes.P]", '[recipes.P]\nquality = "weighted"')
    assert not is_kept(released)
    assert "ladder" not in cli("db", "status", "--db", released.path).stdout
    edit(released, 'quality = "weighted"', "")
    assert not is_kept(released)


def test_new_stations_and_other_settings_keep_the_ladder(released, tmp_path):
    station = SyntheticStation("AA.NEW", 45, 10)
    released.import_files(**write_synthetic(tmp_path / "new", [station], random_events(3, (45, 10), seed=11)), jobs=1)
    assert "AA.NEW" in released.receiver_functions().station
    assert is_kept(released)
    edit(released, "[recipes.P]", "[recipes.P]\ngauss = 1.5")
    assert (released.receiver_functions().gauss == 1.5).all()
    assert is_kept(released)


def test_a_renamed_recipe_keeps_the_ladder_and_a_new_one_does_not(released):
    edit(released, "[recipes.P]", "[recipes.new]\nsampling_rate = 5\n[recipes.renamed]")
    assert is_kept(released, "renamed")
    assert not is_kept(released, "new")


def test_the_ladder_outlives_the_loss_of_every_rf_file(released):
    before = released.receiver_functions().rf
    for path in released.path.glob("rf/P/*/*/*.h5"):
        path.write_bytes(b"damaged")
    cli("db", "verify", "--db", released.path, "--jobs", 1, status=1)
    released.update(offline=True, jobs=1)
    assert is_kept(released)
    np.testing.assert_allclose(released.receiver_functions().rf, before, atol=5e-3)
