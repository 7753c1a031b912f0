"""Find a table's header, or make one of the names that its owner gives."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, pairwise, zip_longest
from pathlib import Path

from pyglim.errors import InputError
from pyglim.formats.table_cells import DELIMITERS, NUMBER, holds_values, is_empty, split_lines
from pyglim.formats.table_columns import Columns, Fit, Match, Vocabulary, words_of
from pyglim.text import some_of

TITLE_LINES = 300  # the ISC's catalogues have up to about 100
MORE = "..."
"""As the last heading, it stands for any number of cells that are not read."""

_USUAL_TITLE_LINES = 30
_START_CHARACTERS = 100_000
_SAMPLE_ROWS = 1000
_COMMENT_MARK = re.compile(r"#+|%+|!|//")
_UNIT = re.compile(r"deg(rees?)?[nsew]?|min|sec|[nsew]|k?m|masl|ft|k?ms|utc|gmt|local|(yy|hh)[ymdhst]*")
_ZONE = re.compile(
    r"(UTC|GMT) ?[+-]\d[\d:.]*|[+-]\d\d:\d\d|(Asia|America|Europe|Africa|Australia)/\w+|BJT|JST|[CEMP][SD]T"
)
_LOCAL_TIME = re.compile(r"(UTC|GMT) ?[+-]0?[1-9]|(local|Beijing) time|北京时间|当地时间", re.IGNORECASE)
_HEMISPHERES = {"latitude": {"N", "S", "NORTH", "SOUTH"}, "longitude": {"E", "W", "EAST", "WEST"}}
_HEMISPHERE_HEADING = re.compile(r"hem|^(lat|lon)[a-z]*(dir|ref|sign|ns|ew)|^(ns|sn|ew|we)$")


@dataclass(frozen=True, eq=False)
class Header:
    """How a table's lines are to be read."""

    delimiter: str
    line: int  # the last that is not a row
    headings: Sequence[str]  # as the owner wrote them
    names: Sequence[str]  # ours for each, or "" if it is ignored
    scales: dict[str, float] = field(default_factory=dict)  # what turns a column's unit into ours
    filled: Collection[int] = ()  # the places of the columns that hold something in the first rows
    has_units_line: bool = False  # then that is `line`, and the headings are on the one before
    is_vague: bool = False  # a needed column has only a name such as "id"
    remark: str = ""

    @cached_property
    def labels(self) -> list[str]:
        """What each column is called in messages."""
        return [
            heading.lstrip("# ")[:40] if words_of(heading) or heading == MORE else f"column {place}"
            for place, heading in enumerate(self.headings, 1)
        ]

    @property
    def ignored(self) -> list[str]:
        """The columns that are not read, except those with neither heading nor content."""
        return [
            "all after that" if heading == MORE else label
            for place, (name, heading, label) in enumerate(zip(self.names, self.headings, self.labels, strict=True))
            if not name and (heading or place in self.filled)
        ]

    @cached_property
    def has_plain_positions(self) -> bool:
        """Whether nothing but their own cells bears on the latitude and the longitude."""
        in_parts = any(name.endswith(("_minutes", "_seconds", "hemisphere")) for name in self.names)
        return not in_parts and self.scales.get("latitude") == self.scales.get("longitude") == 1

    def heading(self, name: str) -> str:
        """What the owner calls one of our columns."""
        return self.labels[self.names.index(name)] if name in self.names else name

    def describe(self) -> str:
        """Which columns are used, and as what, and which are ignored."""
        used = [
            label if words_of(label) == words_of(name) else f"{label} as {name}"
            for label, name in zip(self.labels, self.names, strict=True)
            if name
        ]
        ignored = f"; ignored {some_of(self.ignored, 30)}" if self.ignored else ""
        return f"used the columns {', '.join(used)}{ignored}.{self.remark}"


@dataclass(frozen=True)
class _Line:
    """A line that may be the header."""

    delimiter: str
    number: int
    headings: list[str]
    matches: list[Match | None]
    marked: bool = False  # a comment mark stood before the headings, as a cell of its own

    @property
    def columns(self) -> set[str]:
        return {match.column for match in self.matches if match}


class MissingColumnsError(InputError):
    """No line of a table names the columns that are needed."""


def find_header(
    text: str, path: Path | str, columns: Columns, required: Collection[str], names: Sequence[str] = ()
) -> Header:
    """A table's header. `names` are the headings of a table that has none; a header that is there overrules them."""
    vocabulary, start = Vocabulary(columns), text[:_START_CHARACTERS]
    if len(text) > len(start):
        start = start.rpartition("\n")[0]
    best = _best_line(start, vocabulary, required, _USUAL_TITLE_LINES)
    if not best.columns >= set(required):
        best = _best_line(start, vocabulary, required, TITLE_LINES)
    remark = " It has a header, which overrules the names that were given." if names else ""
    if names and not best.columns >= set(required):
        best, remark = _named(start, path, vocabulary, names), ""
    rows = [cells for line, cells in split_lines(start, best.delimiter, strict=False) if line > best.number]
    has_units_line = bool(rows) and _are_units(rows[0], best)
    if has_units_line:
        headings = [f"{name} {unit}".strip() for name, unit in zip_longest(best.headings, rows.pop(0), fillvalue="")]
        best = _line(best.delimiter, best.number + 1, headings, vocabulary)
    rows = [cells for cells in islice(filter(holds_values, rows), _SAMPLE_ROWS) if cells != best.headings]
    if best.marked and _are_numbered(rows, best):
        best = replace(best, headings=["#", *best.headings], matches=[None, *best.matches])
    header = _settled(best, rows, path, columns)
    if missing := [column for column in required if column not in header.names]:
        found = f" Line {best.number} has {some_of(header.labels)}." if best.columns else ""
        raise MissingColumnsError(
            f"{path} has no column {', '.join(missing)}.{found} Its header must name {', '.join(required)}."
        )
    title = "\n".join(start.split("\n")[: max(best.number - 1 - has_units_line, 0)])
    if "time_zone" in columns and (local := _LOCAL_TIME.search(title)):
        remark += f" Its title says '{local[0]}', but times with no offset are read as UTC. Check that they are."
    plain = {match.column for match in best.matches if match and match.fit != Fit.VAGUE}
    return replace(header, has_units_line=has_units_line, is_vague=not plain >= set(required), remark=remark)


def _best_line(text: str, vocabulary: Vocabulary, required: Collection[str], most: int) -> _Line:
    def merit(line: _Line) -> tuple[int, ...]:
        plain = {match.column for match in line.matches if match and match.fit != Fit.VAGUE}
        is_comment = line.marked or not holds_values(line.headings)
        return line.columns >= set(required), len(plain), -DELIMITERS.index(line.delimiter), not is_comment

    lines = [
        _line(delimiter, number, cells, vocabulary)
        for delimiter in DELIMITERS
        if delimiter == "," or delimiter in text
        for number, cells in islice(split_lines(text, delimiter, strict=False), most)
    ]
    return max(lines, key=merit)


def _line(delimiter: str, number: int, cells: Sequence[str], vocabulary: Vocabulary) -> _Line:
    headings, marked = list(cells), False
    if delimiter == " " and cells:
        marked = bool(_COMMENT_MARK.fullmatch(cells[0]))
        headings = _with_their_units(cells[1:] if marked else cells)
    matches: list[Match | None] = []
    previous = ""
    for heading in headings:
        matches.append(match := None if heading.lstrip("+-")[:1].isdigit() else vocabulary.match(heading, previous))
        previous = match.column if match else ""
    return _Line(delimiter, number, headings, matches, marked)


def _with_their_units(words: Sequence[str]) -> list[str]:
    """Where spaces part the headings, what stands in brackets belongs to the heading before it."""
    headings: list[str] = []
    for word in words:
        in_brackets = bool(headings) and re.search(r"[(\[][^)\]]*$", headings[-1])
        if headings and (in_brackets or word.startswith(("(", "["))):
            headings[-1] += f" {word}"
        else:
            headings.append(word)
    return headings


def _named(text: str, path: Path | str, vocabulary: Vocabulary, names: Sequence[str]) -> _Line:
    """The owner's names as a header, above the first line that has a cell for each and a number in one."""
    named = _line(",", 0, names, vocabulary)
    count = len(names) - (names[-1] == MORE)
    starts = []
    for delimiter in "\t;|, ":  # a comma may be a decimal mark
        title: list[str] = []
        for number, cells in islice(split_lines(text, delimiter, strict=False), TITLE_LINES):
            fits = len(cells) >= count and (names[-1] == MORE or not any(cells[count:]))
            if holds_values(cells) and _is_row(cells, named):
                starts.append((number, not fits, -len(cells), delimiter, title))
                break
            title = cells if fits and any(cells) else title
    if not starts:
        raise InputError(f"{path} has no line with a value for each of {', '.join(names)}. Check those names.")
    number, _, _, delimiter, title = min(starts, key=lambda start: start[:3])
    own = _line(delimiter, 0, title, vocabulary)
    for heading, theirs, ours in zip(own.headings, own.matches, named.matches, strict=False):
        if theirs and ours and theirs.column != ours.column and theirs.column in named.columns:
            raise InputError(f"{path} has the heading '{heading}' where {ours.column} was named. Mend one of the two.")
    return replace(named, delimiter=delimiter, number=number - 1)


def _is_row(cells: Sequence[str], named: _Line) -> bool:
    """Only a line with no number in any column of a position is a title. A spoilt row must not pass for one."""
    placed = [
        cell
        for cell, match in zip(cells, named.matches, strict=False)
        if match and match.column in ("latitude", "longitude")
    ]
    return any(re.match(r"[NSEW]? ?[+−-]?\.?\d", cell) for cell in placed)


def _are_units(cells: Sequence[str], header: _Line) -> bool:
    """Whether the line under the headings gives their units."""
    if len(cells) > len(header.headings) or (header.delimiter == " " and len(cells) != len(header.headings)):
        return False
    marks = [cell for cell in cells if not re.fullmatch(r"[-–°()\[\] ]*", cell)]
    are_units = all(_UNIT.fullmatch("".join(words_of(mark))) for mark in marks)
    codes = (cell for cell, match in zip(cells, header.matches, strict=False) if match and match.column == "station")
    return len(cells) > 1 and holds_values(cells) and are_units and set(marks).isdisjoint(codes)


def _are_numbered(rows: Sequence[Sequence[str]], header: _Line) -> bool:
    """Whether the # before the headings is itself the heading of the rows' numbers."""
    if not rows or any(len(row) != len(header.headings) + 1 or not re.fullmatch(r"\d+|-", row[0]) for row in rows):
        return False
    # Otherwise the first cells might be the codes of stations, and the last an unnamed column.
    first = header.matches[0]
    if first and first.column in ("station", "network"):
        return not any(NUMBER.fullmatch(row[1]) and not row[1].isdigit() for row in rows)
    return all(a < b for a, b in pairwise(int(row[0]) for row in rows if row[0] != "-"))


def _settled(line: _Line, rows: Sequence[Sequence[str]], path: Path | str, columns: Columns) -> Header:
    """The best heading for each column, now that some of the cells under them are known."""
    cells = [
        [row[place] for row in rows if place < len(row) and not is_empty(row[place])]
        for place in range(len(line.headings))
    ]
    candidates = defaultdict(list)
    for place, match in enumerate(line.matches):
        if match and (not match.cells or all(re.fullmatch(match.cells, cell) for cell in cells[place])):
            candidates[match.column].append((match.fit, place, match.scale))
    if any(words_of(heading)[-1:] == ["max"] for heading in line.headings):  # then lat_min is a bound
        for name in ("latitude_minutes", "longitude_minutes"):
            candidates.pop(name, None)
    names, scales = [""] * len(line.headings), {}
    for name, found in candidates.items():
        fit, place, scales[name] = min(found)
        rivals = [line.headings[other] for other_fit, other, _ in found if other_fit == fit]
        if len(rivals) > 1 and not columns[name].may_repeat:
            raise InputError(
                f"{path}, line {line.number}: more than one column could be {name}: {some_of(rivals)}. "
                "Rename all but one."
            )
        names[place] = name
    if "latitude_minutes" in columns:
        _name_hemispheres(names, line.headings, cells)
    if "time_zone" in columns and "time_zone" not in names:
        _name_zone(names, cells)
    filled = {place for place, found in enumerate(cells) if found}
    header = Header(line.delimiter, line.number, line.headings, names, scales, filled)
    _refuse_unread_minutes(header, cells, path)
    return header


def _name_zone(names: list[str], cells: Sequence[Sequence[str]]) -> None:
    """A column of time zones is known by its cells, whatever its heading."""
    for place, found in enumerate(cells):
        if not names[place] and found and all(map(_ZONE.fullmatch, found)):
            names[place] = "time_zone"
            return


def _name_hemispheres(names: list[str], headings: Sequence[str], cells: Sequence[Sequence[str]]) -> None:
    """A column of N and S, or of E and W, is known by its heading or by standing beside its coordinate or the other."""
    for place, (first, second) in enumerate(pairwise({cell.upper() for cell in found} for found in cells)):
        is_pair = first and second and first <= _HEMISPHERES["latitude"] and second <= _HEMISPHERES["longitude"]
        if is_pair and not any(names[place : place + 2]):
            names[place : place + 2] = "latitude_hemisphere", "longitude_hemisphere"
    for place, heading in enumerate(headings):
        if names[place] or not cells[place]:
            continue
        letters = {cell.upper() for cell in cells[place]}
        is_named = bool(_HEMISPHERE_HEADING.search("".join(words_of(heading))))
        beside = {name.partition("_")[0] for name in names[max(place - 1, 0) : place + 2]}
        is_phase = words_of(heading) in (["phase"], ["wave"])
        for coordinate, its_letters in _HEMISPHERES.items():
            if letters <= its_letters and (is_named or coordinate in beside) and not is_phase:
                names[place] = f"{coordinate}_hemisphere"
        if is_named and not names[place] and "hemisphere" not in names:
            names[place] = "hemisphere"


def _refuse_unread_minutes(header: Header, cells: Sequence[Sequence[str]], path: Path | str) -> None:
    """Whole degrees, each followed by a number under 60, are degrees and minutes whatever the headings say."""
    suspects = []
    for name in ("latitude", "longitude"):
        place = header.names.index(name) + 1 if name in header.names else len(cells)
        if place < len(cells) and not header.names[place] and cells[place]:
            whole = all(re.fullmatch(r"[+−-]?\d+(\.0*)?°?", cell) for cell in cells[place - 1])
            if whole and all(re.fullmatch(r"-?[0-5]?\d([.,]\d*)?['′]?", cell) for cell in cells[place]):
                suspects.append(header.labels[place])
    if len(suspects) == 2:
        raise InputError(
            f"{path}: the positions are whole degrees, and {' and '.join(suspects)} may hold their minutes. "
            "If so, name those lat_min and lon_min. If not, remove them."
        )
