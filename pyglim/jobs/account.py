"""Counts and notes that an update or import prints when it ends."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pyglim.rf.reasons import ACCEPTED, MEANINGS, REMEDIES
from pyglim.text import counted, some_of

_TALLIES = (
    *("stored", "replaced", "sensors", "misses", "refusals"),
    *("outcomes", "mendable", "caveats", "flaws", "skipped"),
)
_EXAMPLES = 5
_MOST_REFUSALS = 12
_MOST_FLAWS = 20


@dataclass
class Account:
    """Counts of what happened. Workers fill one for each station, and rank 0 adds them up."""

    stored: Counter[str] = field(default_factory=Counter)  # new raw records by phase
    already_stored: int = 0
    shorter: int = 0  # of those, the ones that differ from the stored record, and hold less of its window
    replaced: Counter[Path] = field(default_factory=Counter)  # stored records, by the folder that keeps them now
    sensors: Counter[tuple[str, str]] = field(default_factory=Counter)  # by station and the sensor that was chosen
    revised_events: int = 0  # by corrected headers
    misses: Counter[str] = field(default_factory=Counter)  # candidates that gave no raw record, by reason
    refusals: Counter[tuple[str, str]] = field(default_factory=Counter)  # some of those, by their channels and station
    outcomes: Counter[tuple[str, str]] = field(default_factory=Counter)  # by recipe and reason
    mendable: Counter[tuple[str, str]] = field(default_factory=Counter)  # by reason and station
    caveats: Counter[str] = field(default_factory=Counter)  # RFs that rest on each assumption
    flaws: Counter[tuple[str, str]] = field(default_factory=Counter)  # records by flaw of the metadata, and station
    skipped: dict[str, str] = field(default_factory=dict)  # files, and why
    damage: list[str] = field(default_factory=list)  # what was found damaged, and what follows from that
    notes: list[str] = field(default_factory=list)
    routine: list[str] = field(default_factory=list)  # notes that a command prints, and that are no cause for a warning
    unfinished: list[str] = field(default_factory=list)  # work that the next update will retry

    def add(self, other: "Account") -> None:
        """Take in another account."""
        self.already_stored += other.already_stored
        self.shorter += other.shorter
        self.revised_events += other.revised_events
        for name in _TALLIES:
            getattr(self, name).update(getattr(other, name))
        self.damage += other.damage
        self.notes += other.notes
        self.unfinished += other.unfinished

    def as_dict(self) -> dict[str, Any]:
        """What the Python interface returns."""
        outcomes = Counter(self.misses)
        for (_, reason), count in self.outcomes.items():
            outcomes[reason] += count
        return {
            "records": self.stored.total(),
            "replaced": self.replaced.total(),
            "receiver_functions": {r: count for (r, reason), count in self.outcomes.items() if reason == ACCEPTED},
            "outcomes": dict(outcomes),
            "skipped": dict(self.skipped),
            "damage": list(self.damage),
            "unfinished": list(self.unfinished),
        }

    def lines(self) -> list[str]:
        """What a command prints at its end."""
        counts = self.counts()
        if not self.outcomes:
            counts.append(
                "Processed 0 records." if self.unfinished else "Processed 0 records: nothing was new or stale."
            )
        return [*self.routine, *self._findings(), *counts, *self._advice()]

    def counts(self) -> list[str]:
        """The lines that count what was stored and processed."""
        lines = []
        if self.stored or self.already_stored:
            line = f"Stored {counted(self.stored.total(), 'raw record')}"
            if self.stored:
                line += f" ({', '.join(f'{count:,} {phase}' for phase, count in sorted(self.stored.items()))})"
            if self.already_stored:
                line += f"; {self.already_stored:,} were already there"
            lines.append(f"{line}.")
        if self.misses:
            lines += [f"{counted(self.misses.total(), 'candidate')} gave no raw record:", *tally_lines(self.misses)]
        for recipe in sorted({recipe for recipe, _ in self.outcomes}):
            tally = Counter({reason: count for (name, reason), count in self.outcomes.items() if name == recipe})
            lines += [f"Recipe {recipe}: processed {counted(tally.total(), 'record')}.", *tally_lines(tally)]
        return lines

    def remarks(self) -> list[str]:
        """The other lines: what was skipped, assumed or left to do."""
        return [*self._findings(), *self._advice()]

    def _findings(self) -> list[str]:
        by_reason = defaultdict(list)
        for file, reason in sorted(self.skipped.items()):
            by_reason[reason].append(file)
        lines = []
        for reason, files in by_reason.items():
            lines.append(f"Skipped {counted(len(files), 'file')}: {reason.rstrip('.')}.")
            lines += [f"  {file}" for file in files[:_EXAMPLES]]
            if len(files) > _EXAMPLES:
                lines.append(f"  and {len(files) - _EXAMPLES:,} more")
        return [*lines, *self.damage, *self.notes, *self._choices(), *refusal_lines(self.refusals)]

    def _choices(self) -> list[str]:
        """What was kept, where a station had two records of one event."""
        lines = [
            f"Replaced {counted(count, 'stored raw record')}. The old samples are kept in {place}, and "
            f"`pyglim db restore {place.name}` puts them back."
            for place, count in self.replaced.items()
        ]
        if self.shorter:
            lines.append(f"Note: {counted(self.shorter, 'record')} held less than the stored ones, which were kept.")
        if self.sensors:
            kept = [f"{'.'.join(sensor)} ({count:,})" for sensor, count in sorted(self.sensors.items())]
            lines.append(
                f"Note: {counted(self.sensors.total(), 'record')} came from more than one sensor. Of each, the "
                f"better was kept, or the first of equals: {some_of(kept)}."
            )
        return lines

    def _advice(self) -> list[str]:
        lines = [f"Note: {counted(count, 'receiver function')} {text}" for text, count in sorted(self.caveats.items())]
        for reason, remedy in REMEDIES.items():
            stations = sorted((station, count) for (why, station), count in self.mendable.items() if why == reason)
            for station, count in stations[:_EXAMPLES]:
                lines.append(f"{station}: {counted(count, 'record')} not used: {MEANINGS[reason]}.")
            if len(stations) > _EXAMPLES:
                lines.append(f"The same holds for {counted(len(stations) - _EXAMPLES, 'more station')}.")
            if stations:
                lines.append(remedy)
        return [*lines, *self._flaw_lines(), *self.unfinished]

    def _flaw_lines(self) -> list[str]:
        worst = _by_cause(self.flaws)
        lines = [f"{some_of(list(at))}, {counted(at.total(), 'record')}: {flaw}." for flaw, at in worst[:_MOST_FLAWS]]
        if len(worst) > _MOST_FLAWS:
            lines.append(f"pyglim.log names {counted(len(worst) - _MOST_FLAWS, 'more flaw')} of the metadata.")
        return lines

    def flaws_in_full(self) -> list[str]:
        """For the log: a line for each station and flaw, if the summary could not name them all."""
        if len(self.flaws) <= _EXAMPLES:
            return []
        return [f"{station}, {counted(count, 'record')}: {flaw}." for (flaw, station), count in self.flaws.items()]


def _by_cause(counts: Counter[tuple[str, str]]) -> list[tuple[str, Counter[str]]]:
    """From counts by cause and station: each cause with its stations' counts, the commonest first."""
    grouped: dict[str, Counter[str]] = defaultdict(Counter)
    for (cause, station), count in sorted(counts.items()):
        grouped[cause][station] = count
    return sorted(grouped.items(), key=lambda item: -item[1].total())


def refusal_lines(refusals: Counter[tuple[str, str]]) -> list[str]:
    """A line for each set of channels that gave no record, the commonest first."""
    order = _by_cause(refusals)
    lines = [f"{some_of(list(at))}: {counted(at.total(), 'record')} had {seen}." for seen, at in order[:_MOST_REFUSALS]]
    if len(order) > _MOST_REFUSALS:
        lines.append(f"{counted(len(order) - _MOST_REFUSALS, 'more set')} of channels gave no record either.")
    return lines


def tally_lines(tally: Counter[str]) -> list[str]:
    """A line for each reason: accepted first, then the commonest."""
    order = sorted(tally, key=lambda reason: (reason != ACCEPTED, -tally[reason], reason))
    return [f"  {tally[reason]:>10,}  {reason:<18} {MEANINGS.get(reason, '')}".rstrip() for reason in order]
