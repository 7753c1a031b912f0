"""The columns of a 1-D velocity model, with or without a header."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyglim.arrays import Floats
from pyglim.errors import InputError
from pyglim.formats.table_cells import SPREADSHEET_ERROR
from pyglim.formats.table_columns import words_of
from pyglim.formats.tables import report_columns
from pyglim.formats.workbooks import is_workbook, read_sheets
from pyglim.text import decode, read_bytes, some_of

_MOST_ROWS = 100_000
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_DEFAULT_ORDER = ("depth", "vp", "vs")
_LEVELS = ("depth", "radius", "thickness", "top", "bottom")  # in the order in which they are preferred
_RATIOS = ("vp/vs", "vs/vp", "poisson")
# Patterns for the start of a heading's words. The first that fits names the column.
_HEADINGS = {
    "vp/vs": r"vp ?(to |over )?vs|kappa|k|κ|ratio",
    "vs/vp": r"vs ?(to |over )?vp",
    "poisson": r"poissons?|pr|nu|sigma|ν|σ",
    "top": r"((depth|dep|z|layer) ?(to |of )?)?top",
    "bottom": r"((depth|dep|z|layer) ?(to |of )?)?(bottom|bot|base)",
    "depth": r"depth|dep|z",
    "radius": r"radius|r",
    "thickness": r"(layer )?(thickness|thick|thk)|h|dz",
    "vp": r"vp",
    "vs": r"vs",
    "other vp": r"vp[v\d]|p$|v p|alpha|α|p ?(wave )?(vel|velocity|speed)|vel(ocity)? ?p",
    "other vs": r"vs[v\d]|s$|v s|beta|β|s ?(wave )?(vel|velocity|speed)|vel(ocity)? ?s",
}
_UNIT = re.compile(r"(k?m|k?g|c?m3|cm|cc|s|sec|kms|kmps|3|1| )+")
_METRES = {"m", "meter", "meters", "metre", "metres", "mps", "ms"}
_PROSE = {"model", "and", "from", "for", "with", "the"}
_USUAL_RATIOS = (1.4, 2.3)  # of Vp to Vs in rock
_LEAST_BASEMENT_VP = 5.5


class _Line(NamedTuple):
    number: int
    text: str


def read_model_table(path: Path) -> tuple[str, Floats, Floats, Floats]:
    """Which of depth, radius, thickness, top or bottom places the rows; that column in km; and Vp and Vs in km/s."""
    titles, lines = _parts(path)
    rows = [_cells(line.text) for line in lines]
    headings, doubt = _header(path, titles, min(map(len, rows)))
    names = _chosen([_name(heading) for heading in headings])
    if "\t" in lines[0].text and any(title.text.count("\t") == lines[0].text.count("\t") for title in titles[-2:]):
        rows = [_tabbed(line.text, row, len(headings)) for line, row in zip(lines, rows, strict=True)]
    places = [place for place, name in enumerate(names) if name]
    for line, row in zip(lines, rows, strict=True):
        if len(row) <= places[-1] or not all(_NUMBER.fullmatch(row[place]) for place in places):
            raise InputError(f"{path}, line {line.number}: expected numbers for {', '.join(filter(None, names))}.")
    columns = {}
    for place in places:
        values = np.array([float(row[place]) for row in rows])
        columns[names[place]] = values / 1000 if _METRES & set(words_of(headings[place])) else values
    level = next(name for name in _LEVELS if name in columns)
    vp, vs = _velocities(columns)
    if tuple(headings) == _DEFAULT_ORDER and not any(_headings(title.text) == headings for title in titles):
        _refuse_ratio(path, vp, vs)
    _report(path, headings, names, max(map(len, rows)), doubt)
    return level, columns[level], vp, vs


def _parts(path: Path) -> tuple[list[_Line], list[_Line]]:
    """The lines above the first row, and the rows."""
    lines = [_Line(*line) for line in enumerate(_text(path).splitlines(), 1)][2 * (path.suffix.lower() == ".tvel") :]
    titles, rows = list[_Line](), list[_Line]()
    for line in lines[:_MOST_ROWS]:
        cells = [cell for cell in _cells(line.text) if cell]
        numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
        if cells and _NUMBER.fullmatch(cells[0]):
            rows.append(line)
        elif not rows and numbers < max(len(cells) - 1, 2):  # not a spoilt row
            titles.append(line)
        elif len(cells) > 1:  # one word alone names a discontinuity, as in .nd files
            raise InputError(
                f"{path}, line {line.number}: '{line.text[:40]}' is not a row of numbers. Mend or remove it."
            )
    if not rows or len(lines) > _MOST_ROWS:
        raise InputError(f"{path} is no velocity model: it needs 1 to {_MOST_ROWS:,} rows of depth, Vp and Vs.")
    margin = min(len(row.text) - len(row.text.lstrip(",;\t")) for row in rows)  # a spreadsheet's empty first columns
    empty = re.compile(f"^[,;\t]{{,{margin}}}")
    titles, rows = ([_Line(number, empty.sub("", text)) for number, text in part] for part in (titles, rows))
    return [title for title in titles if words_of(title.text)], rows


def _text(path: Path) -> str:
    content = read_bytes(path)
    if not is_workbook(content):
        return decode(content)
    sheets = read_sheets(content, path)
    named = {title: text for title, text in sheets.items() if "vp" in words_of(text[:2000])} or sheets
    if len(named) > 1:
        raise InputError(f"{path} may have a model on the sheets {some_of(list(named))}. Hide or remove all but one.")
    return next(iter(named.values()), "").replace("\t", ";")


def _cells(line: str) -> list[str]:
    """An empty cell between commas or semicolons keeps its place."""
    content = re.split("#|//", SPREADSHEET_ERROR.sub("error", line))[0].replace('"', "").replace("−", "-").strip()
    if ";" in content or re.search(r"\d,\d+\s+\d|\d\s+\d+,\d", content):
        content = content.replace(",", ".")
    content = content.rstrip(",; \t")
    return re.split(r"\s*;\s*" if ";" in content else r"\s*,\s*|\s+", content)


def _tabbed(line: str, cells: list[str], count: int) -> list[str]:
    """Tabs may only line columns up. But where a row is a cell short, two of them have an empty cell between."""
    tabbed = [_cells(cell)[0] for cell in line.replace(",", ".").split("\t")]
    return tabbed if len(cells) < count == len(tabbed) else cells


def _headings(line: str) -> list[str]:
    line = re.sub(r"^\s*[#%!/]*\s*((columns?|fields|format)\s*:)?", "", line, flags=re.IGNORECASE)
    line = re.sub(r"(?i)\b(v[ps])\s*[/:]\s*(v[ps])", r"\1/\2", line)
    line = re.sub(r"\(.*?\)|\[.*?\]", lambda unit: re.sub(r"[\s,;]", "_", unit[0]), line).rstrip(",; \t")
    if re.search("[,;\t]", line):
        return [cell.strip(' "') for cell in re.split("[,;]" if re.search("[,;]", line) else r"\t[\t ]*", line)]
    headings: list[str] = []
    for word in line.split():
        is_unit = word.startswith(("(", "[")) or (word.islower() and _UNIT.fullmatch(" ".join(words_of(word))))
        if headings and is_unit:
            headings[-1] += f" {word}"
        else:
            headings.append(word)
    return headings


def _name(heading: str) -> str:
    words = " ".join(words_of(heading))
    return next((name for name, pattern in _HEADINGS.items() if re.match(rf"({pattern})\b", words)), "")


def _chosen(names: list[str]) -> list[str]:
    """The names of one level and of two columns that give Vp and Vs, with "" for the rest; none if they are unclear."""
    names = [name.removeprefix("other ") if name.removeprefix("other ") not in names else name for name in names]
    levels = [name for name in _LEVELS if name in names]
    speeds = [name for name in ("vp", "vs", *_RATIOS) if name in names][:2]
    if not levels or len(speeds) < 2 or speeds[0] in _RATIOS or any(names.count(name) > 1 for name in speeds):
        return []
    if len({"depth", "radius", "thickness"} & set(levels)) > 1:
        return []
    wanted = {names.index(name) for name in (levels[0], *speeds)}
    return [name if place in wanted else "" for place, name in enumerate(names)]


def _header(path: Path, titles: list[_Line], width: int) -> tuple[list[str], str]:
    """The headings, and what is doubtful about them. The default order holds only where no line contradicts it."""
    doubt = ""
    for place, title in reversed(list(enumerate(titles))):
        headings = _headings(title.text)
        names = [_name(heading) for heading in headings]
        known, is_comment = sum(map(bool, names)), title.text.lstrip().startswith(("#", "%", "!", "//"))
        is_prose = len(headings) > width and known <= len(headings) / 2
        if (chosen := _chosen(names)) and not (is_prose and any(chosen[width:])):
            return _with_units(headings, titles[place + 1 :]), ""
        is_prose |= not _PROSE.isdisjoint(heading.lower() for heading in headings)
        has_shape = not is_prose and len(_DEFAULT_ORDER) <= len(headings) <= width
        if names[1:3] == ["vp", "vs"] and not names[0] and has_shape:
            doubt = f" The first heading, '{headings[0]}', is taken to mean depth."
        elif (known > 1 and not is_prose and len(headings) > 2) or (known and has_shape and not is_comment):
            raise InputError(
                f"{path}, line {title.number}: the header '{title.text.strip()[:80]}' must name depth, thickness, top "
                "or radius, and two of vp, vs and vp/vs, once each. If it is a title, remove it."
            )
        elif len(headings) == width and title is titles[-1] and (known or not is_comment):
            doubt = f" Line {title.number} is taken for a title. If it is a header, name depth, vp and vs in it."
    return list(_DEFAULT_ORDER), doubt


def _with_units(headings: list[str], below: list[_Line]) -> list[str]:
    """The headings, with the units that the next line may give them."""
    units = re.split(r"\s*[,;]\s*|\s+", below[0].text.strip("#,; \t")) if below else []
    if len(units) == len(headings) and all(_UNIT.fullmatch(" ".join(words_of(unit)) or " ") for unit in units):
        return [f"{heading} {unit}" for heading, unit in zip(headings, units, strict=True)]
    return headings


def _velocities(columns: dict[str, Floats]) -> tuple[Floats, Floats]:
    if "vp" in columns and "vs" in columns:
        return columns["vp"], columns["vs"]
    with np.errstate(all="ignore"):  # what is not finite is refused later
        if "poisson" in columns:
            ratio = np.sqrt((2 - 2 * columns["poisson"]) / (1 - 2 * columns["poisson"]))
        else:
            ratio = columns["vp/vs"] if "vp/vs" in columns else 1 / columns["vs/vp"]
        return (columns["vp"], columns["vp"] / ratio) if "vp" in columns else (columns["vs"] * ratio, columns["vs"])


def _refuse_ratio(path: Path, vp: Floats, vs: Floats) -> None:
    """No rock as fast as the basement has so low a Vs."""
    if vp.max() >= _LEAST_BASEMENT_VP and _USUAL_RATIOS[0] <= vs[vp.argmax()] <= _USUAL_RATIOS[1]:
        raise InputError(
            f"{path}: the third column looks like Vp/Vs, not Vs. Add the header 'depth vp vp/vs' or 'depth vp vs'."
        )


def _report(path: Path, headings: list[str], names: list[str], width: int, doubt: str) -> None:
    used = [
        heading if heading.lower() == name else f"{heading} as {name}"
        for heading, name in zip(headings, names, strict=True)
        if name
    ]
    ignored = [heading for heading, name in zip(headings, names, strict=True) if heading and not name]
    if path.suffix.lower() not in (".tvel", ".nd"):  # whose further columns are density and attenuation
        ignored += [f"column {place}" for place in range(len(headings) + 1, width + 1)]
    rest = f"; ignored {some_of(ignored)}" if ignored else ""
    report_columns(
        path, f"used the columns {', '.join(used)}{rest}.{doubt}", doubtful=bool(ignored or doubt), announce=True
    )
