"""`plot quality` stacks what was rejected as it would have been stacked had it been kept."""

import shutil
from collections import Counter

import numpy as np
import pytest
from drawn import panel, part, texts, wiggles
from support import database_of, import_synthetic, made_rfs, new_database, pulses

import pyglim
from pyglim.api import quality_stacks as gathering
from pyglim.demo.synthetic import SyntheticStation, random_events
from pyglim.jobs.query import Query
from pyglim.store.folder import Folder

pytestmark = pytest.mark.usefixtures("no_window")
SETTINGS = """
[recipes.P]
max_distance = 75
[recipes.ladder]
quality = "ladder"
bands = [[0.1, 0]]
[recipes.unchecked]
quality = "none"
bands = [[0.1, 0]]
max_amplitude = 1e9
[recipes.small]
max_amplitude = 0.01
[recipes.S]
"""


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    """A quiet and a noisy station, with six events within 75° and two beyond."""
    events = np.concatenate([random_events(8, (45, 10), 2, (58, 70))[:6], random_events(8, (45, 10), 3, (77, 79))[6:]])
    stations = [
        SyntheticStation("XA.QUIET", 45, 10, rate=10.0),
        SyntheticStation("XA.LOUD", 45, 10, noise=0.3, rate=10.0),
    ]
    return import_synthetic(tmp_path_factory.mktemp("quality"), stations, events, SETTINGS, ("P", "S"))


def drawn(figure, name):
    return wiggles(panel(figure, name))[0, :, 1]


def stack_of(rfs):
    return pytest.approx(pyglim.station_stack(rfs).rf.sel(time=slice(-5, 30)).values, abs=1e-5)


def test_each_outcome_of_the_ladder_is_the_stack_of_its_records_with_no_checks(database):
    reasons, everything = (
        database.outcomes(recipe="ladder").reason.values,
        database.receiver_functions(recipe="unchecked"),
    )
    counts, figure = Counter(reasons), pyglim.plot_quality(database, recipe="ladder")
    assert min(counts["accepted"], counts["low_snr"]) >= 4
    for reason in ("accepted", "low_snr"):
        assert drawn(figure, reason) == stack_of(everything.isel(record=reasons == reason))
    words = texts(figure)
    assert f"kept {counts['accepted']} of 16 records" in words and f"low_snr: {counts['low_snr']} records" in words
    assert "quarter" not in words and "sample" not in words


def test_weights_are_shown_by_quarter_and_reasons_with_no_rf_are_counted(database):
    rfs, figure = database.receiver_functions().sortby("weight", ascending=False), pyglim.plot_quality(database)
    heaviest = rfs.isel(record=slice(-(-rfs.sizes["record"] // 4)))
    assert drawn(figure, "accepted") == stack_of(rfs)
    assert drawn(figure, "Heaviest quarter") == stack_of(heaviest)
    assert f"Heaviest quarter: {float(heaviest.weight.sum() / rfs.weight.sum()):.0%}" in texts(figure)
    assert part(panel(figure, "weight"), "weights").get_data().values.sum() == rfs.sizes["record"]
    assert "Gave no RF: distance 4." in texts(figure)
    assert drawn(pyglim.plot_quality(database, equal_weights=True), "accepted") == stack_of(rfs.drop_vars("weight"))


def test_a_recipe_that_kept_nothing_and_an_s_recipe(database):
    figure = pyglim.plot_quality(database, "XA.QUIET", recipe="small")
    assert "XA.QUIET: recipe small kept 0 of 8 records" in texts(figure)
    assert drawn(figure, "amplitude")[50] > 0.2  # the direct P
    figure = pyglim.plot_quality(database, recipe="S")
    assert "Time before S" in texts(figure)
    assert drawn(figure, "accepted") == stack_of(database.receiver_functions(recipe="S"))


def test_a_large_database_is_sampled_alike_each_time_and_counted_whole(database, monkeypatch):
    monkeypatch.setattr(gathering, "MOST_KEPT", 4)
    monkeypatch.setattr(gathering, "MOST_REJECTED", 2)
    query = Query(Folder.at(database.path), "ladder")
    stacks = gathering.quality_stacks(query)
    assert stacks.n.sel(group=["accepted", "low_snr"]).values.tolist() == [4, 2]
    assert stacks["count"].sum() == 16
    assert stacks.identical(gathering.quality_stacks(query))
    words = texts(pyglim.plot_quality(database, recipe="ladder"))
    assert "(2 stacked)" in words and "random sample" in words


def test_the_sample_is_even_and_opens_few_stations():
    counts = Counter({f"XX.S{n}": 900 if n % 2 else 100 for n in range(20_000)})
    quotas = gathering._quotas({"low_snr": counts, "dead": counts})
    assert len(quotas) <= gathering.MOST_STATIONS
    assert sum(quota["low_snr"] for quota in quotas.values()) == gathering.MOST_REJECTED
    from_large = sum(quota["low_snr"] for name, quota in quotas.items() if counts[name] == 900)
    assert from_large / gathering.MOST_REJECTED == pytest.approx(0.9, abs=0.04)


def test_imported_rfs_have_one_stack(tmp_path):
    imported = database_of(tmp_path / "db", [made_rfs("XX.A", 0, 0, pulses([[4.0]] * 5, 0.1), 6.4, np.arange(5.0))])
    figure = pyglim.plot_quality(imported)
    assert len(figure.axes) == 1
    assert drawn(figure, "accepted").max() == pytest.approx(0.1, rel=0.01)


def test_changed_settings_and_wrong_arguments_are_told(database, tmp_path, caplog):
    changed = new_database(shutil.copytree(database.path, tmp_path / "db"), SETTINGS.replace("= 75", "= 76"))
    pyglim.plot_quality(changed, "XA.QUIET")
    assert "older than the settings" in caplog.text
    with pytest.raises(pyglim.InputError, match=r"takes a pyglim\.Database"):
        pyglim.plot_quality(database.receiver_functions())
    with pytest.raises(pyglim.InputError, match="holds no records"):
        pyglim.plot_quality(new_database(tmp_path / "empty"))
