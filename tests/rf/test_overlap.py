"""A record whose window holds a stronger earthquake is rejected, whenever the catalogue learns of that."""

import numpy as np
import pytest
from obspy.taup import TauPyModel
from support import EVENTS, cli, new_database, write_synthetic

from pyglim.arrays import blank, copy_columns
from pyglim.demo.synthetic import SyntheticStation
from pyglim.earth.sphere import destination
from pyglim.rf.overlap import crowded_events, holds_stronger_event
from pyglim.rf.plan import predict
from pyglim.rf.records import OUTCOME
from pyglim.store.documents import quakeml

STATION = SyntheticStation("XX.A", 45, 10, rate=10.0)


def first_record(phase="P"):
    outcome = copy_columns(EVENTS[:1], blank(OUTCOME, 1))
    outcome["station_latitude"], outcome["station_longitude"] = 45, 10
    predict(outcome, phase, "iasp91")
    return outcome


def rival(outcome, waves, distance, after, more):
    """An event, `more` in magnitude, whose first of these waves comes so long after the onset, by TauP."""
    event = EVENTS[:1].copy()
    event["event_latitude"], event["event_longitude"] = destination(45, 10, outcome["back_azimuth"] + 120, distance)
    event["event_time"] = outcome["onset"] + after - TauPyModel().get_travel_times(100, distance, waves)[0].time
    event["event"], event["event_depth"] = event["event_time"] * 1000, 100
    event["magnitude"] += more
    return event


@pytest.mark.parametrize(
    ("phase", "waves", "distance", "after", "more", "rejected"),
    [
        ("P", ["P"], 60, 50, 0.3, True),
        ("P", ["P"], 60, -20, 0.3, True),
        ("P", ["P"], 60, 50, -0.3, False),
        ("P", ["P"], 60, 50, np.nan, False),
        ("P", ["P"], 60, 115, 2, False),
        ("P", ["P"], 60, -35, 2, False),
        ("P", ["S"], 60, 50, 1, True),
        ("P", ["p", "P"], 2, 50, -1, True),
        ("P", ["PKIKP"], 150, 50, 1, True),
        ("P", ["PKIKP"], 150, 50, 0.3, False),
        ("S", ["P"], 40, 20, 0.3, True),
    ],
)
def test_what_counts_as_a_stronger_arrival(phase, waves, distance, after, more, rejected):
    outcome = first_record(phase)
    catalogue = crowded_events(np.concatenate([EVENTS, rival(outcome, waves, distance, after, more)]))
    assert len(catalogue) == 2
    assert holds_stronger_event(outcome, np.array([-30.0]), np.array([110.0]), catalogue, "iasp91") == [rejected]


def test_the_outcome_follows_the_catalogue(tmp_path):
    database = new_database(tmp_path / "db", "[recipes.P]\n[recipes.old]\nquality = 'ladder'")
    database.import_files(**write_synthetic(tmp_path / "input", [STATION], EVENTS[:2]), jobs=1)

    def reasons_with(more):
        (tmp_path / "more.xml").write_bytes(quakeml(rival(first_record(), ["P"], 60, 50, more)))
        database.import_files(events=tmp_path / "more.xml", jobs=1)
        outcomes = database.outcomes()
        return list(outcomes.reason.values[outcomes.event.isin(EVENTS["event"])])

    assert reasons_with(0.5) == ["other_event", "accepted"]
    assert "other_event" not in database.outcomes(recipe="old").reason
    cli("db", "reindex", "--db", database.path, "--jobs", 1)
    assert database.update(offline=True, jobs=1)["outcomes"] == {}
    assert reasons_with(-0.5) == ["accepted", "accepted"]
