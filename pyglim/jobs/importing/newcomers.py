"""Decide which of an import's records are stored, where the station has one for that event and phase already."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyglim.jobs.station import StationWork
from pyglim.rf.directions import lack_transverse
from pyglim.rf.plan import covered
from pyglim.rf.records import Records, record_keys, same_record
from pyglim.sources.assemble import Assembly, windows_of
from pyglim.sources.restated import differences
from pyglim.sources.sensors import sensor_of

_SLACK_SAMPLES = 1.5  # two cuts of the same stretch may differ by a sample


@dataclass(eq=False)
class Newcomers:
    """The records of an assembly that add to a station, or take the place of stored ones."""

    work: StationWork
    assembly: Assembly
    found: set[int] = field(default_factory=set)
    """The events that the assembly has a record of. Where two events' headers were swapped, that is both."""
    redated: set[int] = field(default_factory=set)
    """The events whose very samples have come again at another time, as when a file's clock is corrected."""
    _onsets: dict[str, dict[int, float]] = field(default_factory=dict)  # by phase and event

    def among(self, records: Iterable[Records]) -> Iterator[Records]:
        """Those to store. The others are counted in the account."""
        raw, choices = self.work.raw, self.assembly.sensors.kept
        stored = {key: row for row, key in enumerate(record_keys(raw.records).tolist())}
        counted = dict(choices)
        for record in records:
            new, event = record.table[0], record.table["event"].item()
            self.found.add(event)
            row = stored.get((event, record.table["phase"].item()))
            if row is None:
                self._note_if_redated(new)
                yield record
            elif sensor_of(new) == sensor_of(raw.records[row]):
                if self._revises(record, row):
                    yield record
            else:
                choices.subtract(choices - Counter(counted))  # a choice among new ones was not the last word
                if self._is_better_sensor(record, row):
                    yield record
            counted = dict(choices)
        self.work.account.sensors.update({(raw.station, sensor): n for sensor, n in choices.items() if n})

    def _note_if_redated(self, new: Any) -> None:
        raw = self.work.raw
        if not len(raw.records):
            return
        for old in raw.records[(raw.records["checksum"] == new["checksum"]) & (raw.records["phase"] == new["phase"])]:
            _, *event = raw.events_of(old[None])[0].tolist()
            same_place = np.isfinite(new["header_event"][0]) and not differences(new["header_event"], event)[1:3].any()
            if same_place and old["event"] not in self.assembly.events["event"]:
                self.redated.add(int(old["event"]))

    def _revises(self, record: Records, row: int) -> bool:
        """Whether a record differs from the stored one of its sensor, and is no shorter."""
        new, old, account = record.table[0], self.work.raw.records[row], self.work.account
        if same_record(new, old):
            if self._has_news_of_event(new, old):
                return True
        elif not self._holds_less(record, row):
            return True
        else:  # as from one of two day files that it spans
            account.shorter += 1
        account.already_stored += 1
        return False

    def _holds_less(self, record: Records, row: int) -> bool:
        raw = self.work.raw
        if lack_transverse(record)[0] and not lack_transverse(raw.read(np.array([row])))[0]:
            return True
        slack = _slack(record.table[0], raw.records[row])
        return self._seconds(record.table) < self._seconds(raw.records[[row]]) - slack

    def _has_news_of_event(self, new: Any, old: Any) -> bool:
        """What a header says of its event is kept, to tell a later correction. Format 1 needs no rewriting for that."""
        if np.isnan(new["header_event"][0]) or np.array_equal(new["header_event"], old["header_event"], equal_nan=True):
            return False
        return bool(np.isfinite(old["header_start"]) or new["event"] in self.work.task.revisions["event"])

    def _is_better_sensor(self, record: Records, row: int) -> bool:
        sensors, old, onset = self.assembly.sensors, self.work.raw.read(np.array([row])), self._onset(record.table[0])
        better = sensors.merit(record, onset).beats(sensors.merit(old, onset))
        sensors.kept[sensor_of((record if better else old).table[0])] += 1
        return better

    def _seconds(self, table: Any) -> float:
        """How much of its window a record holds. A revised origin may have moved the window since it was cut."""
        half = self.assembly.settings.raw.half_window
        first, last = np.clip(covered(table, np.array([self._onset(table[0])])), -half, half)
        return float(last[0] - first[0])

    def _onset(self, row: Any) -> float:
        if (phase := str(row["phase"])) not in self._onsets:
            windows = windows_of(self.assembly.pairs(), self.assembly.recipe_of(phase), in_range=False)
            self._onsets[phase] = {window.event: window.onset for window in windows}
        return self._onsets[phase][int(row["event"])]


def _slack(new: Any, old: Any) -> float:
    return float(_SLACK_SAMPLES / min(new["sampling_rate"], old["sampling_rate"]))
