"""An import gives the same records whatever it holds in memory at a time."""

from collections import Counter
from contextlib import closing

import numpy as np

from pyglim.config.settings import Raw
from pyglim.formats.headers import Header
from pyglim.formats.waveforms import Stored
from pyglim.rf.cut import UnusableError
from pyglim.rf.sampling import Piece
from pyglim.sources import trace_index
from pyglim.sources.cutting import Choice, Cutter, Entry, Window

CHANNELS = ("BHZ", "BHN", "BHE")


def choice(event, samples):
    """Its onset is at 100 s, so that short traces miss it."""
    header = Header((event, 1, 2, 3, 6), (45, event, 0, 0))
    traces = (Stored("", "", event, "XA.ONE", "", code, 0, 10, samples + more) for more, code in enumerate(CHANNELS))
    return Choice(Window(100, "P", event, 0, 6), CHANNELS, [[Entry(trace, header)] for trace in traces])


def noise(trace, *_):
    size = 10.0 ** (trace.place % 3 - 2)  # some are too small for counts
    data = np.random.default_rng(trace.samples).normal(0, size, trace.samples)
    return [Piece("", trace.channel, trace.start, trace.rate, data)]


def summary(outcome):
    return str(outcome) if isinstance(outcome, UnusableError) else (outcome.table.tobytes(), outcome.data.tobytes())


def test_a_record_does_not_depend_on_its_batch():
    choices = [choice(*pair) for pair in enumerate(np.random.default_rng(0).integers(600, 2600, 150).tolist())]
    together, alone = (Cutter(noise, Raw(), True, {}, Counter()) for _ in range(2))
    found = [summary(outcome) for outcome in together.records(choices)]
    assert found == [summary(outcome) for one in choices for outcome in alone.records([one])]
    assert [outcome == "too_short" for outcome in found] == [one.entries[0][0].trace.end < 100 for one in choices]
    assert 0 < together.assumptions["counts"] == alone.assumptions["counts"] < len(choices)


def test_whole_days_are_not_held_together():
    read = []

    def noting(trace, *_):
        read.append(trace.place)
        return noise(trace)

    next(Cutter(noting, Raw(), False, {}, Counter()).records(choice(event, 864_000) for event in range(9)))
    assert read == [0, 0, 0]


def test_the_list_of_traces_keeps_its_order_on_disk(monkeypatch):
    monkeypatch.setattr(trace_index, "_HELD_ROWS", 4)
    with closing(trace_index.TraceIndex()) as index:
        for rows in ({"A": [1, 2], "B": [3]}, {"A": [4, 5, 6]}, {"B": [7]}):
            index.put(rows)
        assert list(index.get("A", "B")) == [1, 2, 4, 5, 6, 3, 7]
        assert index.counts == {"A": 5, "B": 2}
