"""A station that several centres list: who is asked first, and whose metadata count."""

from dataclasses import replace

import obspy
import pytest
from centres import EVENTS, ONE, TWO, asked, database, holdings, update

from pyglim.demo.loopback.server import Server
from pyglim.demo.loopback.wire import status
from pyglim.demo.synthetic import inventory
from pyglim.sources.fdsn.providers import by_authority, expand

SOME = EVENTS[:3]


@pytest.fixture
def operator():
    with Server(holdings([TWO], SOME)) as running:
        yield running


@pytest.fixture
def mirror():
    """It has the sensor the wrong way round."""
    with Server(holdings([TWO], SOME)) as running:
        running.holdings.inventory = inventory([replace(TWO, azimuth=TWO.azimuth + 180)])
        yield running


@pytest.fixture
def both(tmp_path, operator, mirror):
    """Makes the database ask the named centres. The events come from a centre A of their own."""
    more = f"[providers.GEOFON]\nurl = '{operator.url}'\n[providers.EARTHSCOPE]\nurl = '{mirror.url}'\n"
    with Server(holdings([], SOME)) as events:
        yield lambda *names: database(tmp_path, events, stations={"providers": names}, more=more)


def direct_p(db):
    return db.receiver_functions().rf.sel(time=0, method="nearest").values


def test_all_has_the_mirrors_last():
    assert expand(["ALL"])[-2:] == ["ORFEUS", "EARTHSCOPE"]


def test_a_mirror_is_trusted_last_except_for_its_own_networks():
    centres = ["https://service.iris.edu", "ORFEUS", "LAB", "GEOFON"]
    assert by_authority(centres, "XA.ONE") == ["LAB", "GEOFON", "ORFEUS", "https://service.iris.edu"]
    assert [by_authority(centres, name)[0] for name in ("IU.HRV", "GE.WLF")] == ["https://service.iris.edu", "GEOFON"]


@pytest.mark.parametrize("names", [("EARTHSCOPE", "GEOFON"), ("GEOFON", "EARTHSCOPE")])
@pytest.mark.parametrize("operator_has_waveforms", [True, False])
def test_the_operators_azimuth_wins(both, operator, names, operator_has_waveforms):
    if not operator_has_waveforms:
        operator.holdings.records.clear()
    account = update(db := both(*names))
    assert "disagree on XA.TWO: the azimuth of BH1 is 111 at GEOFON and 291 at EARTHSCOPE" in "".join(account.notes)
    assert (direct_p(db) > 0.2).sum() == len(SOME)


@pytest.mark.parametrize("names", [("EARTHSCOPE", "GEOFON"), ("GEOFON",)])
def test_a_stored_stale_azimuth_is_corrected_once_without_a_download(both, operator, mirror, names):
    update(db := both("EARTHSCOPE"))
    assert (direct_p(db) < 0).all()
    mirror.history.clear()
    update(db := both(*names))
    assert (direct_p(db) > 0.2).sum() == len(SOME)
    assert not asked(operator, mirror)
    operator.history.clear()
    assert not update(db).outcomes
    assert len(operator.requests()) == 1


@pytest.mark.parametrize("word", ["station", "level=response"])
@pytest.mark.parametrize("first", ["GEOFON", "EARTHSCOPE"])
def test_an_operator_that_is_down_keeps_its_word(both, operator, mirror, word, first):
    for server in (operator, mirror):
        server.holdings = replace_waveforms(server.holdings, without=[(TWO, 0)])
    update(db := both(first, "GEOFON", "EARTHSCOPE"))
    operator.tamper = lambda request, answer: status(500) if word in request.target else answer
    mirror.holdings = replace_waveforms(mirror.holdings)
    assert update(db, recheck=True).unfinished
    assert (direct_p(db) > 0.2).all()
    operator.tamper = None
    update(db, recheck=True)
    assert (direct_p(db) > 0.2).sum() == len(SOME)


def replace_waveforms(held, without=()):
    held.records = holdings([TWO], SOME, without=without).records
    return held


def test_the_mirror_describes_the_time_that_the_operator_does_not(both, operator, mirror):
    mirror.holdings.inventory = inventory([replace(TWO, azimuth=TWO.azimuth + 5)])
    for channel in operator.holdings.inventory[0][0]:
        channel.start_date = obspy.UTCDateTime(SOME["event_time"][1] - 60)
    update(db := both("EARTHSCOPE", "GEOFON"))
    assert db.receiver_functions().response.values.tolist() == ["removed"] * len(SOME)


@pytest.mark.parametrize(
    ("name", "value", "said"),
    [("dip", 90, "dip of BHZ"), ("gain", 2, "sensitivity of BHZ"), ("gain", -1, "sensitivity of BHZ"),
     ("gain", 1.02, ""), ("azimuth", 45, ""), ("dip", None, "")],
)  # fmt: skip
def test_only_real_differences_are_named(tmp_path, name, value, said):
    with Server(holdings([ONE], SOME[:1])) as a, Server(holdings([ONE], SOME[:1])) as b:
        (vertical,) = (channel for channel in b.holdings.inventory[0][0] if channel.code == "BHZ")
        if name == "gain":
            vertical.response = obspy.core.inventory.Response(
                instrument_sensitivity=obspy.core.inventory.InstrumentSensitivity(6e8 * value, 1, "M/S", "COUNTS")
            )
        else:
            setattr(vertical, name, value)
        notes = [note for note in update(database(tmp_path, a, b)).notes if "disagree" in note]
    assert [said in note for note in notes] == ([True] if said else [])
    assert len(b.requests()) == 1


def test_what_was_lacking_is_not_asked_for_again_when_mirrors_move_last(both, operator, mirror):
    for server in (operator, mirror):
        server.holdings.records.clear()
    assert update(both("EARTHSCOPE", "GEOFON")).misses == {"no_data": len(SOME)}
    assert not update(both("GEOFON", "EARTHSCOPE")).misses
    assert asked(operator).total() == len(SOME)
